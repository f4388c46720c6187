"""The panel: open a model, choose its layers and settings, check it and run it."""

from __future__ import annotations

import html
import json
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProject,
)
from qgis.gui import QgsDockWidget, QgsProjectionSelectionDialog
from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import (
    QFileDialog,
    QHBoxLayout,
    QMenu,
    QPushButton,
    QScrollArea,
    QStackedWidget,
    QTabWidget,
    QToolBar,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..engine.client import Engine, NoEngine, Outcome, choose_engine
from ..engine.install import NoPython, install
from ..engine.process import Cancelled, EngineError, Watcher
from ..plots.dock import PlotDock
from ..qgis_plugin_tools.tools.messages import MsgBar
from ..qgis_plugin_tools.tools.settings import get_project_setting, set_project_setting
from ..results import FOLDER, free_folder, load_results, result_layers, unload_results
from .fields_dialog import inflow_fields
from .first_view import reveal
from .layers_form import LayersForm
from .pages import Activity, NewModelDialog, SetupPage, text_label
from .problem_list import ProblemList
from .settings_form import SettingsForm
from .study_dialog import TITLES, StudyDialog

LOGGER = logging.getLogger(__name__)
LAYERS, SETTINGS, PROBLEMS = range(3)


class Panel(QgsDockWidget):
    """The dock that holds one model, and sends every job on it to the engine."""

    def __init__(self, iface: Any) -> None:
        super().__init__("Thalweg", iface.mainWindow())
        self.setObjectName("ThalwegPanel")
        self.iface, self.canvas = iface, iface.mapCanvas()
        self.schema: dict[str, Any] = {}
        self.model: Path | None = None
        self.layers: Any = None
        self.settings: Any = None
        self.setup, self.pages, self.plots = SetupPage(), QStackedWidget(), PlotDock(iface)
        self.activity = Activity(self._set_busy)
        self.pages.addWidget(self.setup)
        self.pages.addWidget(self._model_page())
        self.setWidget(QWidget())
        layout = QVBoxLayout(self.widget())
        layout.setContentsMargins(4, 0, 4, 4)
        layout.addWidget(self.pages, 1)
        layout.addWidget(self.activity)

        self.setup.install.clicked.connect(lambda: self.set_up_engine(False))
        self.setup.fetch.clicked.connect(lambda: self.set_up_engine(True))
        self.setup.browse.clicked.connect(self._ask_engine)
        self.setup.back.clicked.connect(lambda: self.pages.setCurrentIndex(1))
        iface.projectRead.connect(self._follow_project)
        iface.newProjectCreated.connect(self._follow_project)
        self._show_model(None, {})
        self.connect_engine()

    def _model_page(self) -> QWidget:
        def tool(icon: str, title: str, slot: Callable[[], None] | None = None) -> Any:
            action = bar.addAction(QgsApplication.getThemeIcon(icon), title)
            if slot is None:
                action.setMenu(QMenu(bar))
                bar.widgetForAction(action).setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
            else:
                action.triggered.connect(lambda: slot())
            return action

        page, bar = QWidget(), QToolBar()
        bar.setIconSize(self.iface.iconSize(True))
        bar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
        tool("/mActionFileNew.svg", "New", self._ask_new)
        tool("/mActionFileOpen.svg", "Open", self._ask_open)
        self.samples = tool("/mIconFolder.svg", "Samples").menu()
        save = tool("/mActionFileSave.svg", "Save", self.save)
        self.studies = tool("/mActionCalculateField.svg", "Study")
        for command, title in TITLES.items():
            self.studies.menu().addAction(f"{title}…", lambda command=command: self._ask_study(command))
        more = tool("/mActionOptions.svg", "More").menu()
        more.addAction("Import a HEC-RAS project…", self._ask_ras)
        export = more.addAction("Export as a Python script…", self._ask_script)
        more.addAction("Engine…", self._show_setup)

        self.title, self.tabs, self.problems = text_label(), QTabWidget(), ProblemList(self.canvas)
        for name in ("Layers", "Settings"):
            self.tabs.addTab(area := QScrollArea(), name)
            area.setWidgetResizable(True)
        self.tabs.addTab(self.problems, "Problems")
        self.check_button, self.run_button = QPushButton("Check"), QPushButton("Run")
        self.plot_button, self.report_button = QPushButton("Plot"), QPushButton("Report")
        self.plot_button.setToolTip("Click a station, a section or a reach on the map")
        self.check_button.clicked.connect(lambda: self.save(then=lambda: self._solve("check")))
        self.run_button.clicked.connect(lambda: self.save(then=lambda: self._solve("run")))
        self.plot_button.clicked.connect(self._plot)
        self.report_button.clicked.connect(self._open_report)
        self._need_a_model = (save, export, self.tabs, self.check_button, self.run_button)

        layout, buttons = QVBoxLayout(page), QHBoxLayout()
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (bar, self.title, self.tabs):
            layout.addWidget(widget)
        for button in (self.check_button, self.run_button, self.plot_button, self.report_button):
            buttons.addWidget(button)
        layout.addLayout(buttons)
        return page

    def shut_down(self) -> None:
        """Cancel any work, and let go of QGIS's signals, before the plugin is unloaded."""
        self.activity.abandon()
        self.iface.projectRead.disconnect(self._follow_project)
        self.iface.newProjectCreated.disconnect(self._follow_project)
        self.plots.shut_down()

    def _set_busy(self, busy: bool) -> None:
        self.pages.setEnabled(not busy)

    def _start(
        self,
        title: str,
        work: Callable[[Watcher], Any],
        then: Callable[[Any], None],
        undo: Callable[[], None] = lambda: None,
    ) -> None:
        def ended(result: Any) -> None:
            if isinstance(result, Exception):
                undo()
                self._fail(result)
            else:
                then(result)

        self.activity.start(title, work, ended)

    def _fail(self, error: Exception) -> None:
        message = "Cancelled." if isinstance(error, Cancelled) else str(error)
        details = error.details if isinstance(error, EngineError) else ""
        self.activity.status.setText(message)
        if isinstance(error, NoEngine | NoPython) or self.pages.currentWidget() is self.setup:
            self._show_setup(details, isinstance(error, NoPython) or self.setup.fetch.isVisible())
        elif not isinstance(error, Cancelled):
            MsgBar.error("Thalweg", html.escape(message))
            LOGGER.info(details or repr(error))

    # The engine

    def _show_setup(self, details: str = "", offer_python: bool = False) -> None:
        self.setup.explain(details, offer_python, can_go_back=bool(self.schema))
        self.pages.setCurrentWidget(self.setup)

    def _ask_engine(self) -> None:
        if path := QFileDialog.getOpenFileName(
            self, "The thalweg command", "", "thalweg (thalweg thalweg.exe)"
        )[0]:
            choose_engine(path)
            self.connect_engine()

    def set_up_engine(self, fetch_python: bool) -> None:
        """Install the engine in the background, and then connect to it."""

        def installed(_: None) -> None:
            choose_engine("")
            self.connect_engine()

        self._start("Setting up the engine", lambda watcher: install(watcher, fetch_python), installed)

    def connect_engine(self) -> None:
        """Ask the engine for its schema, and show the page of the model once it answers."""

        def connected(schema: dict[str, Any]) -> None:
            self.schema = schema
            self.samples.clear()
            for name, sample in schema["samples"].items():
                self.samples.addAction(
                    f"{sample['title']} ({sample['kind']})", lambda name=name: self._ask_sample(name)
                )
            self.pages.setCurrentIndex(1)
            if self.model is None:
                self._follow_project()

        self._start("Starting the engine", lambda watcher: Engine().schema(watcher), connected)

    # Opening and saving

    def _ask_new(self) -> None:
        dialog = NewModelDialog(self.schema["kinds"], self)
        if dialog.exec():
            self.new_model(*dialog.answers())
        dialog.deleteLater()

    def _ask_open(self) -> None:
        if path := QFileDialog.getOpenFileName(
            self, "Open a model", str(self.model or ""), "Models (*.toml)"
        )[0]:
            self.open_model(Path(path))

    def _ask_sample(self, name: str) -> None:
        if folder := QFileDialog.getExistingDirectory(self, f"Where shall the folder {name} go?"):
            self.open_sample(name, Path(folder, name))

    def _ask_ras(self) -> None:
        path = QFileDialog.getOpenFileName(self, "Import a HEC-RAS project", "", "Projects (*.prj *.PRJ)")[0]
        if path and (folder := QFileDialog.getExistingDirectory(self, "Where shall the model's folder go?")):
            chooser = QgsProjectionSelectionDialog(self)
            chooser.setWindowTitle("The project's CRS")
            chooser.setMessage("Cancel to take it from the project's projection file, or if it has none.")
            crs = chooser.crs() if chooser.exec() else None
            self.import_ras(
                Path(path), Path(folder, f"{Path(path).stem}-thalweg"), crs.toWkt() if crs else ""
            )

    def _ask_script(self) -> None:
        start = str(self.model and self.model.with_suffix(".py"))
        if path := QFileDialog.getSaveFileName(self, "Export as a Python script", start, "Python (*.py)")[0]:
            self.save("--script", path)

    def _ask_study(self, command: str) -> None:
        def ask() -> None:
            dialog = StudyDialog(command, self.schema, self.document, self)
            if dialog.exec():
                self.study(dialog)
            dialog.deleteLater()

        self.save(then=ask)  # so that it offers the layers as they are now

    def study(self, dialog: StudyDialog) -> None:
        """Save the dialog's parameters and options to the model file, and run its study."""
        command, name, words = dialog.command, dialog.name, dialog.words()
        self.save(more=dialog.patch(), then=lambda: self._solve(command, name, *words))

    def new_model(self, kind: str, folder: Path, crs: str, guess: bool) -> None:
        """Make an empty model and open it. With `guess`, fill its roles from the project's layers."""
        self.open_model(folder / "model.toml", ("new", kind, folder, "--crs", crs), guess)

    def open_sample(self, name: str, folder: Path) -> None:
        """Copy a sample to a folder, and open it."""
        self.open_model(folder / "model.toml", ("sample", name, folder))

    def import_ras(self, project: Path, folder: Path, crs: str) -> None:
        """Import a HEC-RAS project to a folder, and open it. An empty `crs` means the project's own."""
        self.open_model(
            folder / "model.toml", ("import-ras", project, folder, *(("--crs", crs) if crs else ()))
        )

    def open_model(self, path: Path, make: tuple[object, ...] = (), guess: bool = False) -> None:
        """Show a model file in the panel, and its layers on the map.

        `make` holds the words of a command that writes the file first. `guess` is as in `new_model`.
        """
        told: list[dict[str, Any]] = []

        def work(watcher: Watcher) -> dict[str, Any]:
            if make:
                made = Engine().call(watcher, *make)
                made.require()
                told.extend(made.problems)
            return Engine().call(watcher, "edit", path).require()["model"]

        def opened(document: dict[str, Any]) -> None:
            if document.get("kind") not in self.schema["kinds"]:
                self._fail(EngineError(f"{path.name} is not a model of a kind that this engine knows."))
                return
            self._show_model(path.resolve(), document)
            self._show_problems(told)
            self.tabs.setCurrentIndex(PROBLEMS if told else LAYERS)
            set_project_setting("model", QgsProject.instance().writePath(str(self.model)))
            reveal(self.layers.added, self.canvas)
            if guess:
                self.layers.guess()

        self._start("Opening the model", work, opened)

    def _follow_project(self) -> None:
        """A saved project remembers its model."""
        self.activity.abandon()
        self._set_busy(False)
        self._show_model(None, {})
        path = Path(QgsProject.instance().readPath(get_project_setting("model") or ""))
        if self.schema and path.is_file():
            self.open_model(path)

    def _show_model(self, path: Path | None, document: dict[str, Any]) -> None:
        self.model, self.document = path, document
        # The menu itself, as its button follows it whenever the panel wakes from a task.
        self.studies.menu().setEnabled(path is not None and self.schema["kinds"][document["kind"]]["studied"])
        for part in self._need_a_model:
            part.setEnabled(path is not None)
        if path is None:
            self.layers, self.settings = QWidget(), QWidget()
            self.title.setText("Start a new model, open one, or try a sample.")
        else:
            kind = self.schema["kinds"][document["kind"]]
            title = str(document.get("title") or path.parent.name)
            self.layers = LayersForm(
                kind["roles"], document.get("layers", {}), self.schema["layer_options"], path.parent, title
            )
            self.settings = SettingsForm(kind["settings"], document)
            self.layers.inflow_fields = lambda: inflow_fields(self.settings, self.schema["inflow_fields"])
            self.settings.layout().setContentsMargins(6, 6, 6, 6)
            self.title.setText(f"{title} ({document['kind']})")
            self.title.setToolTip(html.escape(str(path)))
        self.tabs.widget(LAYERS).setWidget(self.layers)
        self.tabs.widget(SETTINGS).setWidget(self.settings)
        self._offer_results()

    def save(
        self, *words: object, more: dict[str, Any] | None = None, then: Callable[[], None] | None = None
    ) -> None:
        """Write the panel's state to the model file, and show what the file then holds."""
        try:
            changes = self.settings.changes() | {"layers": self.layers.changes()}
            patch, model = json.dumps(changes | (more or {})), self.model
        except (EngineError, OSError) as error:
            self._fail(error)
            return

        def saved(outcome: dict[str, Any]) -> None:
            self._show_model(model, outcome["model"])
            self.activity.status.setText("Saved.")
            if then:
                then()

        # Never cancelled halfway, or the panel would not know what the file holds.
        self._start(
            "Saving",
            lambda _: Engine().call(Watcher(), "edit", model, "--patch", patch, *words).require(),
            saved,
        )

    # Checking and running

    def _solve(self, command: str, name: str = "results", *words: str) -> None:
        model = self.model
        assert model is not None
        # The files must be closed before the run can replace them. If it fails, they come back.
        earlier = unload_results(model) if command != "check" else None
        out = ("--out", free_folder(model, name), *words) if command != "check" else ()

        def restore() -> None:
            if earlier is not None:
                self._load(earlier)

        def solved(outcome: Outcome) -> None:
            self._show_problems(outcome.problems)
            if "results" in outcome.done:
                self._load(Path(outcome.done["results"]), first=earlier is None)
            else:
                restore()
            counts = [
                sum(one["severity"] == word for one in outcome.problems) for word in ("error", "warning")
            ]
            verdicts = ("Not ready", "Ready to run") if command == "check" else ("Not solved", "Solved")
            text = f"{verdicts[outcome.ok]}. Errors: {counts[0]}, warnings: {counts[1]}."
            for label, value in outcome.done.get("summary", {}).get("parameters", {}).items():
                text += f" {label} = {value:.4g}."
            self.activity.status.setText(text)
            if any(counts) or command == "check":
                self.tabs.setCurrentIndex(PROBLEMS)

        title = "Checking" if command == "check" else "Running"
        self._start(title, lambda watcher: Engine().call(watcher, command, model, *out), solved, restore)

    def _show_problems(self, problems: list[dict[str, Any]]) -> None:
        self.problems.fill(problems)
        self.tabs.setTabText(PROBLEMS, f"Problems ({len(problems)})" if problems else "Problems")

    def _load(self, folder: Path, first: bool = False) -> None:
        if self.model is not None and (folder / "summary.json").exists():
            load_results(
                self.model,
                folder,
                json.loads((folder / "summary.json").read_text("utf-8"))["title"],
                self.canvas,
                first,
            )
            self.plots.reload()
        self._offer_results()

    def _offer_results(self) -> None:
        for button in (self.plot_button, self.report_button):
            button.setEnabled(bool(self.model and result_layers(self.model)))

    def _plot(self) -> None:
        if self.model is not None:
            self.plots.pick(self.model, self.schema["quantities"])

    def _open_report(self) -> None:
        for layer in result_layers(self.model)[:1] if self.model else ():
            QDesktopServices.openUrl(
                QUrl.fromLocalFile(str(Path(layer.customProperty(FOLDER), "report.html")))
            )
