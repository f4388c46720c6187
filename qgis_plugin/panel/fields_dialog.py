"""Which of a layer's fields the model reads, and how."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QGridLayout,
    QLabel,
    QLineEdit,
    QVBoxLayout,
    QWidget,
)

from .settings_form import SettingsForm, typed

_FROM_THE_LAYER = ("source", "layer", "where", "crs", "fields", "defaults")


def inflow_fields(settings: SettingsForm, known: dict[str, Any]) -> list[dict[str, Any]]:
    """The fields for the concentrations of an inflow, one for each constituent now in the form."""
    given = settings.widgets["quality"].values()["constituents"] if "quality" in settings.widgets else None
    names = [name.casefold().replace(" ", "_") for name in given or [] if name != "bottom_algae"]
    for name, others in (("cbod", ["bod5"]), ("bod5", ["cbod"]), ("ph", ["alkalinity"])):
        names += others * (name in names)
    tracer = known["tracer"] | {"help": "Of the water that flows in"}
    return [known.get(name, tracer) | {"name": name} for name in dict.fromkeys(names)]


class FieldsDialog(QDialog):
    """Asks which of a layer's fields stands for each of Thalweg's, with defaults and units."""

    def __init__(
        self,
        role: dict[str, Any],
        present: list[str],
        options: dict[str, Any],
        known: list[dict[str, Any]],
        parent: QWidget,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"{role['name'].replace('_', ' ').capitalize()}: fields and units")
        self._options, self.rows = options, {}
        grid = QGridLayout()
        for column, title in enumerate(
            ("Thalweg reads", "from the field", "or, where empty") if role["fields"] else ()
        ):
            grid.addWidget(QLabel(f"<b>{title}</b>"), 0, column)
        for row, field in enumerate(role["fields"], 1):
            name, picker = field["name"], QComboBox()
            own = next((one for one in present if one.strip().casefold() in (name, name[:10])), None)
            picker.addItem(own or "(none)", None)
            mapped = options.get("fields", {}).get(name)
            for other in dict.fromkeys(one for one in (*present, mapped) if one and one != own):
                picker.addItem(other, other)
            picker.setCurrentIndex(max(picker.findData(mapped), 0))
            default = QLineEdit(str(options.get("defaults", {}).get(name, "")))
            default.setPlaceholderText(", ".join(field["choices"]))
            label = QLabel(name + (f" ({field['unit']})" if field["unit"] else "") + " *" * field["required"])
            for column, widget in enumerate((label, picker, default)):
                widget.setToolTip(field["help"])
                grid.addWidget(widget, row, column)
            self.rows[name] = field, picker, default

        wanted = (
            ("z_unit", "fill") if role["raster"] else [one["name"] for one in known if one["name"] != "fill"]
        )
        self.reading = SettingsForm(
            [one for one in known if one["name"] in wanted and one["name"] not in _FROM_THE_LAYER], options
        )
        buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
        )
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        layout.addLayout(grid)
        layout.addWidget(self.reading)
        layout.addWidget(buttons)

    def options(self) -> dict[str, Any]:
        """The layer's options for the model file, with the user's changes."""
        fields = {
            name: picker.currentData() for name, (_, picker, _) in self.rows.items() if picker.currentData()
        }
        defaults = {
            name: text if field["type"] in ("text", "choice") else typed(text)
            for name, (field, _, edit) in self.rows.items()
            if (text := edit.text().strip())
        }
        tables = {
            table: {
                name: value for name, value in self._options.get(table, {}).items() if name not in self.rows
            }
            | shown
            for table, shown in (("fields", fields), ("defaults", defaults))
        }
        return self._options | self.reading.changes() | tables
