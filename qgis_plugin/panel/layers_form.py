"""A picker of project layers for each role of a model."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsIconUtils, QgsProject, QgsVectorLayer
from qgis.PyQt.QtWidgets import QComboBox, QGridLayout, QLabel, QToolButton, QWidget

from ..layers import SNAPSHOTS, fingerprint, fits, open_source, source_of
from ..results import MODEL, unfold
from .fields_dialog import FieldsDialog
from .guesses import guess_fields, guess_layer

_AS_FILED = "as filed"  # the picker's value for a source that no project layer shows
_SNAPSHOT_OF = "thalweg/snapshot"  # on a layer: the snapshot that was last made of it


class RoleRow:
    """One role in the form: its picker, the layer that is chosen, and that layer's options.

    `filed` is the role's entry as the model file has it.
    """

    def __init__(self, role: dict[str, Any], given: Any, folder: Path) -> None:
        self.role, self.folder = role, folder
        self.filed: dict[str, Any] = (
            {} if given is None else given if isinstance(given, dict) else {"source": given}
        )
        self.options = dict(self.filed)
        self.picker, self.button, self.remark = QComboBox(), QToolButton(), QLabel()
        self.picker.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.button.setIcon(QgsApplication.getThemeIcon("/mSourceFields.svg"))
        self.button.setToolTip("Fields and units")
        self.remark.setEnabled(False)
        self.remark.setWordWrap(True)
        self._chosen = _AS_FILED if self.filed else None
        self._as_filed: tuple[str, ...] = ()  # the fingerprint of the layer that shows the filed source
        self.picker.activated.connect(lambda: self.choose(self.picker.currentData()))

    @property
    def layer(self) -> Any:
        """The chosen project layer, or None."""
        return QgsProject.instance().mapLayer(self._chosen or "")

    def candidates(self) -> list[Any]:
        """The project's layers that could play this role, by name. Results are left out."""
        layers = QgsProject.instance().mapLayers().values()
        return sorted(
            (one for one in layers if fits(one, self.role) and not one.customProperty(MODEL)),
            key=lambda one: one.name(),
        )

    def show(self, layer: Any, is_the_file: bool) -> None:
        """Pick the layer that stands for the filed source: that file, or what it is a snapshot of."""
        self._chosen, self._as_filed = layer.id(), fingerprint(layer) if is_the_file else ()

    def choose(self, key: str | None) -> None:
        """Pick a layer by its id, or none, and guess which of its fields is which."""
        if key != self._chosen:
            self._chosen, self.options, self._as_filed = key, dict(self.filed) if key == _AS_FILED else {}, ()
            if present := self.present():
                self.options["fields"] = guess_fields(
                    [field["name"] for field in self.role["fields"]], present
                )
        self.refresh()

    def present(self) -> list[str]:
        """The names of the chosen layer's fields."""
        return self.layer.fields().names() if isinstance(self.layer, QgsVectorLayer) else []

    def refresh(self) -> None:
        """Fill the picker from the project's layers, and sum up the options under it."""
        if self._chosen not in (None, _AS_FILED) and self.layer is None:  # it has left the project
            self._chosen, self.options = _AS_FILED if self.filed else None, dict(self.filed)
        self.picker.clear()
        self.picker.addItem("(none)", None)
        if self._chosen == _AS_FILED:
            self.picker.addItem(f"File: {self.filed.get('source')}", _AS_FILED)
        for layer in self.candidates():
            self.picker.addItem(QgsIconUtils.iconForLayer(layer), layer.name(), layer.id())
        self.picker.setCurrentIndex(max(self.picker.findData(self._chosen), 0))
        self.button.setEnabled(self._chosen is not None)
        remarks = [f"{name} from {field}" for name, field in self.options.get("fields", {}).items()]
        remarks += [f"{name} {value} where empty" for name, value in self.options.get("defaults", {}).items()]
        remarks += [f"heights in {unit}"] if (unit := self.options.get("z_unit")) else []
        self.remark.setText("; ".join(remarks))
        self.remark.setVisible(bool(remarks))

    def patch(self) -> dict[str, Any] | None:
        """Make the patch for this role's entry in the model file. A layer with no file is copied to one."""
        if self._chosen is None:
            return None
        wanted = dict(self.options)
        # An entry that the user has left alone keeps their own spelling.
        if self.layer is not None and not (self._as_filed and self._as_filed == fingerprint(self.layer)):
            wanted |= source_of(self.layer, self.role["name"], self.folder)
            copied = wanted["source"].startswith(f"{SNAPSHOTS}/")
            self.layer.setCustomProperty(_SNAPSHOT_OF, str(self.folder / wanted["source"]) if copied else "")
        for table in ("fields", "defaults"):
            wanted[table] = dict.fromkeys(self.filed.get(table, {})) | wanted.get(table, {})
        return dict.fromkeys(self.filed) | wanted


class LayersForm(QWidget):
    """The tab with a row for each role. Making it adds the model's layers to the project."""

    def __init__(
        self,
        roles: list[dict[str, Any]],
        filed: dict[str, Any],
        known: list[dict[str, Any]],
        folder: Path,
        title: str,
    ) -> None:
        super().__init__()
        self._known = known
        self.inflow_fields: Callable[[], list[dict[str, Any]]] = list  # of the constituents that are set
        self.rows = {role["name"]: RoleRow(role, filed.get(role["name"]), folder) for role in roles}
        grid = QGridLayout(self)
        grid.setColumnStretch(1, 1)
        grid.setVerticalSpacing(3)
        for i, (name, row) in enumerate(self.rows.items()):
            label = QLabel(name.replace("_", " ").capitalize() + " *" * row.role["required"])
            for column, widget in enumerate((label, row.picker, row.button)):
                grid.addWidget(widget, 2 * i, column)
            grid.addWidget(row.remark, 2 * i + 1, 1, 1, 2)
            label.setToolTip(row.role["help"])
            row.picker.setToolTip(row.role["help"])
            row.button.clicked.connect(lambda _, row=row: self._edit(row))
        grid.setRowStretch(2 * len(self.rows), 1)
        self.added = self._show_filed(title)
        self.refresh()
        QgsProject.instance().layersAdded.connect(self.refresh)
        QgsProject.instance().layersRemoved.connect(self.refresh)

    def _show_filed(self, title: str) -> list[Any]:
        """Put the model's layers in the project, unless they are there. Returns the new ones."""
        project, added = QgsProject.instance(), []
        # Points on top, terrain below.
        for row in sorted(
            self.rows.values(), key=lambda row: (row.role["raster"], row.role["geometry"][:1] != ["point"])
        ):
            filed = str(row.folder / str(row.filed.get("source")))
            live = [layer for layer in row.candidates() if layer.customProperty(_SNAPSHOT_OF) == filed]
            if (layer := live[0] if live else open_source(row.filed, row.role, row.folder)) is None:
                continue
            if project.mapLayer(layer.id()) is None:
                root, name = project.layerTreeRoot(), f"{title}: inputs"
                group = root.findGroup(name) or root.insertGroup(0, name)
                group.addLayer(project.addMapLayer(layer, False)).setExpanded(False)
                unfold(group)
                added.append(layer)
            row.show(layer, is_the_file=not live)
        return added

    def refresh(self) -> None:
        """Bring every picker up to date with the project's layers."""
        for row in self.rows.values():
            row.refresh()

    def guess(self) -> None:
        """Fill each role that has no layer, or an empty one, from the names of the project's other layers."""
        for name, row in self.rows.items():
            if row.layer is not None and (
                not isinstance(row.layer, QgsVectorLayer) or row.layer.featureCount() > 0
            ):
                continue
            taken = {other.layer.id() for other in self.rows.values() if other.layer is not None}
            free = [layer for layer in row.candidates() if layer.id() not in taken]
            if (found := guess_layer(name, [layer.name() for layer in free])) is not None:
                row.choose(free[found].id())

    def _edit(self, row: RoleRow) -> None:
        more = self.inflow_fields() if row.role["constituents"] == "inflow" else []
        dialog = FieldsDialog(
            row.role | {"fields": row.role["fields"] + more}, row.present(), row.options, self._known, self
        )
        if dialog.exec():
            row.options = dialog.options()
            row.refresh()
        dialog.deleteLater()

    def changes(self) -> dict[str, Any]:
        """Make the patch for the table [layers] of the model file."""
        return {name: row.patch() for name, row in self.rows.items()}
