"""A form for the settings that the schema describes."""

from __future__ import annotations

import re
from typing import Any

from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QLabel,
    QLineEdit,
    QVBoxLayout,
    QWidget,
)

MANY = 8  # settings: a longer table is folded up until it is used
SWITCH = "enabled"  # a table with this setting is on by being in the file, even with nothing in it


def typed(text: str) -> Any:
    """A number where the text is one. The engine judges the rest, such as "10min" or an unclear "1,500"."""
    if re.fullmatch(r"[-+]?\d+", text):
        return int(text)
    if re.fullmatch(r"[-+]?(\d*\.\d+|\d+\.?)([eE][-+]?\d+)?|[-+]?(0,\d+|\d+,(\d\d?|\d{4,}))", text):
        return float(text.replace(",", "."))
    return text


def _parsed(text: str, kind: str) -> Any:
    """A list is typed as "a, b", and a table as "a = 1, b = 2"."""
    if not text:
        return None
    if kind == "array":
        return [part.strip() for part in re.split("[,;]", text) if part.strip()]
    if kind == "object":
        pairs = [part.partition("=") for part in re.split(r"[,;]\s*(?=[^\W\d])", text)]
        return {name.strip(): typed(value.strip()) for name, _, value in pairs}
    return typed(text) if kind in ("number", "integer") else text


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} = {inner}" for name, inner in value.items())
    return ", ".join(map(str, value)) if isinstance(value, list) else "" if value is None else str(value)


class SettingsForm(QWidget):
    """A form for one table of settings. An empty box stands for the default, which it shows in grey."""

    def __init__(self, settings: list[dict[str, Any]], values: dict[str, Any]) -> None:
        super().__init__()
        self._settings = {setting["name"]: setting for setting in settings}
        self.widgets: dict[str, Any] = {}
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        for name, setting in self._settings.items():
            if setting["type"] == "table":
                given = values.get(name)
                if given == {} and any(one["name"] == SWITCH for one in setting["settings"]):
                    given = {SWITCH: True}
                self.widgets[name] = SettingsForm(
                    setting["settings"], given if isinstance(given, dict) else {}
                )
                box = QgsCollapsibleGroupBoxBasic(name.capitalize())
                box.setToolTip(setting["help"])
                QVBoxLayout(box).addWidget(self.widgets[name])
                box.setCollapsed(len(setting["settings"]) > MANY and not given)
                form.addRow(box)
                continue
            self.widgets[name] = widget = _editor(setting, values.get(name))
            title = "CRS" if name == "crs" else name.replace("_", " ").capitalize()
            label = QLabel(
                title + (f" ({setting['unit']})" if setting["unit"] else "") + " *" * setting["required"]
            )
            for part in (label, widget):
                part.setToolTip(setting["help"])
            form.addRow(label, widget)
        self._saved = self.values()

    def values(self) -> dict[str, Any]:
        """What stands in each box, with None for a default. Inner tables are left out."""
        values = {}
        for name, widget in self.widgets.items():
            setting = self._settings[name]
            if isinstance(widget, QCheckBox):
                values[name] = None if widget.isChecked() == setting["default"] else widget.isChecked()
            elif isinstance(widget, QComboBox):
                values[name] = widget.currentData()
            elif isinstance(widget, QLineEdit):
                values[name] = _parsed(widget.text().strip(), setting["type"])
        return values

    def changes(self) -> dict[str, Any]:
        """What the user changed, as a patch: all else stays as they typed it in the file."""
        inner = {
            name: widget.changes()
            for name, widget in self.widgets.items()
            if isinstance(widget, SettingsForm)
        }
        changed = {name: value for name, value in self.values().items() if value != self._saved[name]}
        for name, value in changed.items():  # a patch merges tables, so a name that has gone must be named
            if isinstance(value, dict) and isinstance(self._saved[name], dict):
                changed[name] = dict.fromkeys(self._saved[name]) | value
        return changed | {
            name: None if self.widgets[name].switched_off() else patch
            for name, patch in inner.items()
            if patch
        }

    def switched_off(self) -> bool:
        """Whether every box is empty in a table that would stay on if its header were left in the file."""
        return SWITCH in self.widgets and all(value is None for value in self.values().values())


def _editor(setting: dict[str, Any], value: Any) -> QWidget:
    if setting["type"] == "boolean" and setting["default"] is None:  # a tick cannot show "automatic"
        switch = QComboBox()
        for text, state in (("(automatic)", None), ("yes", True), ("no", False)):
            switch.addItem(text, state)
        switch.setCurrentIndex(0 if value is None else 1 if value else 2)
        return switch
    if setting["type"] == "boolean":
        box = QCheckBox()
        box.setChecked(bool(setting["default"] if value is None else value))
        return box
    if setting["choices"]:
        picker = QComboBox()
        picker.addItem(f"({setting['default'] or 'automatic'})", None)
        for choice in dict.fromkeys(one for one in (*setting["choices"], value) if one is not None):
            picker.addItem(str(choice), choice)
        picker.setCurrentIndex(max(picker.findData(value), 0))
        return picker
    edit, example = QLineEdit(_shown(value)), _shown(setting["example"])
    edit.setPlaceholderText(_shown(setting["default"]) or (example and f"such as {example}"))
    return edit
