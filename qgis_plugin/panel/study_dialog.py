"""The parameters and options of a calibration, a sensitivity study or a batch."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QHeaderView,
    QLineEdit,
    QTableWidget,
    QVBoxLayout,
    QWidget,
)

from .pages import text_label
from .settings_form import SettingsForm, typed

TITLES = {"calibrate": "Calibrate", "sensitivity": "Sensitivity", "batch": "Scenarios and Monte Carlo"}


def targets(kind: dict[str, Any], document: dict[str, Any]) -> Iterator[str]:
    """List what a study may vary: the numeric fields of the model's layers, and its numeric settings."""

    def settings(rows: list[dict[str, Any]], path: str) -> Iterator[str]:
        for row in rows:
            if row["type"] == "table":
                yield from settings(row["settings"], f"{path}{row['name']}.")
            elif row["type"] == "number" and path:
                yield path + row["name"]

    for role in (role for role in kind["roles"] if role["name"] in document.get("layers", {})):
        yield from (
            f"{role['name']}.{one['name']}" for one in role["fields"] if one["type"] in ("number", "varying")
        )
    yield from settings([row for row in kind["settings"] if row["name"] in document], "")


class StudyDialog(QDialog):
    """Asks for a study's parameters, in a table, and for its options."""

    def __init__(
        self, command: str, schema: dict[str, Any], document: dict[str, Any], parent: QWidget
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(TITLES[command])
        self.resize(1040, 520)
        self.command, study, self._columns = command, schema["studies"][command], schema["parameter"]
        self.name, self._targets = study["name"], list(targets(schema["kinds"][document["kind"]], document))
        self.table, self.options = (
            QTableWidget(0, len(self._columns)),
            SettingsForm(study["settings"], document.get(study["name"], {})),
        )
        self.table.setHorizontalHeaderLabels([column["name"].capitalize() for column in self._columns])
        self.table.horizontalHeader().setDefaultSectionSize(82)
        self.table.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        for index, column in enumerate(self._columns):
            self.table.horizontalHeaderItem(index).setToolTip(column["help"])
            if column["name"] in ("name", "where"):
                self.table.setColumnWidth(index, 150)
        given = document.get("parameters", [])
        for parameter in given if isinstance(given, list) else ():
            self.add_row(parameter)
        self.add_row({})
        self._saved, self.scheduler = self.parameters(), QLineEdit()
        self.scheduler.setPlaceholderText("this machine's cores")
        self.scheduler.setToolTip("The address of a Dask scheduler, such as tcp://10.0.0.5:8786")
        self.options.layout().addRow("Cluster", self.scheduler)
        self.options.layout().setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        buttons.addButton("Run", QDialogButtonBox.ButtonRole.AcceptRole)
        more = buttons.addButton("Add a parameter", QDialogButtonBox.ButtonRole.ResetRole)
        more.clicked.connect(lambda: self.add_row({}))
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        about, layout = text_label(), QVBoxLayout(self)
        text = "Each parameter needs a target, a min and a max. To remove one, clear its target."
        if command == "batch" and (scenarios := document.get("scenarios")):
            text += f" The model file also has {len(scenarios)} scenarios."
        about.setText(text)
        for widget in (about, self.table, self.options, buttons):
            layout.addWidget(widget)

    def add_row(self, parameter: dict[str, Any]) -> None:
        """Add a row to the table, filled from a parameter of the model file."""
        self.table.insertRow(row := self.table.rowCount())
        for index, column in enumerate(self._columns):
            text, choices = (
                str(parameter.get(column["name"], "")),
                column["choices"] or self._targets * (index == 0),
            )
            editor = QComboBox() if choices else QLineEdit(text)
            if choices:
                editor.setEditable(index == 0)
                editor.addItems(list(dict.fromkeys(["", *choices, text])))
                editor.setCurrentText(text)
            if line := editor.lineEdit() if choices else editor:
                line.setCursorPosition(0)
            self.table.setCellWidget(row, index, editor)

    def parameters(self) -> list[dict[str, Any]]:
        """The rows that have a target, as parameters for the model file."""
        found = []
        for row in range(self.table.rowCount()):
            values = {}
            for index, column in enumerate(self._columns):
                editor = self.table.cellWidget(row, index)
                if text := (editor.currentText() if isinstance(editor, QComboBox) else editor.text()).strip():
                    values[column["name"]] = typed(text) if column["type"] == "number" else text
            found += [values] if "target" in values else []
        return found

    def patch(self) -> dict[str, Any]:
        """What the user changed, for the model file."""
        patch: dict[str, Any] = {self.name: changes} if (changes := self.options.changes()) else {}
        return patch | ({"parameters": self.parameters() or None} if self.parameters() != self._saved else {})

    def words(self) -> list[str]:
        """The flags for the study's command."""
        return ["--scheduler", address] if (address := self.scheduler.text().strip()) else []
