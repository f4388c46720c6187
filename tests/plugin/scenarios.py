"""What a user does with the plugin, run inside the QGIS desktop by desktop.py. The scenarios run in order."""

import csv
import faulthandler
import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tarfile
import time
import traceback
from pathlib import Path
from unittest import mock

import processing
import pyplugin_installer
import qgis.utils
from qgis import core
from qgis.PyQt.QtCore import QPoint, Qt, QTimer
from qgis.PyQt.QtGui import QImage
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QDialog, QDockWidget
from qgis.utils import iface

JOB = json.loads(os.environ["SCENARIOS"])
FOLDER, RIVER = Path(JOB["folder"]), Path(JOB["root"], "sample_gis/river-backwater")
CATCHMENT = RIVER.with_name("catchment")
project, canvas = core.QgsProject.instance(), iface.mapCanvas()
unhandled = []


def panel():
    return qgis.utils.plugins["thalweg"].panel


def wait(until=lambda: panel().activity.task is None, seconds=400):
    """Returns the longest time that the window did not answer."""
    began = last = time.monotonic()
    longest = 0
    while not until():
        assert last < began + seconds, f"still waiting: {status()}"
        QTest.qWait(20)
        longest, last = max(longest, time.monotonic() - last), time.monotonic()
    return longest


def status():
    return panel().activity.status.text()


def press(button):
    assert button.isEnabled(), button.text()
    button.click()
    return wait()


def shoot(name, widget=None):
    QTest.qWait(500)
    iface.messageBar().clearWidgets()
    wait(lambda: not canvas.isDrawing())
    (widget or iface.mainWindow()).grab().save(str(FOLDER / f"{name}.png"))


def afresh(sample=None):
    project.setDirty(False)
    iface.newProject(False)
    iface.messageBar().clearWidgets()
    if sample:
        panel().open_sample(sample, FOLDER / f"{sample} {time.monotonic_ns()}")
        wait()


def results():
    (group,) = [group for group in project.layerTreeRoot().findGroups() if group.name().endswith(": results")]
    return {node.name(): node.layer() for node in group.findLayers()}


def click_on(geometry):
    canvas.refresh()
    QTest.qWait(300)
    pixel = canvas.getCoordinateTransform().transform(geometry.pointOnSurface().asPoint())
    QTest.mouseClick(
        canvas.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(round(pixel.x()), round(pixel.y()))
    )
    return panel().plots.chart.plot


def named(layer, name):
    return next(feature for feature in layer.getFeatures() if feature["name"] == name)


def setting(table, name):
    return panel().settings.widgets[table].widgets[name]


def use_engine(path):
    sys.modules["thalweg.engine.client"].choose_engine(str(path))
    panel().connect_engine()
    wait()


def engines():
    found = subprocess.run(["pgrep", "-P", str(os.getpid()), "-f", " run "], capture_output=True, text=True)
    return [int(number) for number in found.stdout.split()]


def start_long_run():
    setting("time", "step").setText("0.01")
    panel().run_button.click()
    wait(lambda: status() == "Solving…")


def install_the_zip():
    pyplugin_installer.instance().installFromZipFile(JOB["zip"])
    assert "thalweg" in qgis.utils.active_plugins
    assert str(FOLDER) in sys.modules["thalweg"].__file__
    with mock.patch.dict(os.environ, PATH="/usr/bin:/bin"):
        qgis.utils.plugins["thalweg"].action.trigger()
        wait()
    assert panel().setup.isVisible()
    assert "not set up" in status()
    iface.mainWindow().resizeDocks([panel()], [370], Qt.Orientation.Horizontal)
    iface.messageBar().clearWidgets()
    shoot("setup", panel())


def a_failed_set_up_says_why():
    with mock.patch.dict(os.environ, PIP_NO_INDEX="1"):
        press(panel().setup.install)
    assert "Installing the engine failed. A library could not be found" in status()
    assert "No matching distribution" in panel().setup.details.toPlainText()
    with mock.patch("thalweg.engine.install._candidates", return_value=[["/bin/false"]]):
        press(panel().setup.install)
    assert panel().setup.fetch.isVisible()


def set_up_the_engine_with_uv():
    """The real uv comes from a folder laid out as its releases are, and finds the system's Python."""
    release = (
        FOLDER
        / "mirror/astral-sh/uv/releases/latest/download"
        / sys.modules["thalweg.engine.uv"].release_file()
    )
    release.parent.mkdir(parents=True)
    panel().schema = {}
    mirror = {"UV_INSTALLER_GITHUB_BASE_URL": (FOLDER / "mirror").as_uri(), "UV_PYTHON_DOWNLOADS": "never"}
    with mock.patch.dict(os.environ, mirror, PATH="/usr/bin:/bin"):
        press(panel().setup.fetch)
        assert "uv cannot be fetched" in status()
        with tarfile.open(release, "w:gz", compresslevel=1) as archive:
            archive.add(Path(JOB["engine"]).with_name("uv"), "uv-release/uv")
        Path(f"{release}.sha256").write_text(hashlib.sha256(release.read_bytes()).hexdigest())
        press(panel().setup.fetch)
    assert panel().schema, status() + panel().setup.details.toPlainText()
    python = Path(sys.modules["thalweg.engine.client"].Engine().command[0])
    assert "uv = " in (python.parents[1] / "pyvenv.cfg").read_text()


def set_up_the_engine():
    stages = set()
    panel().schema = {}
    panel().setup.install.click()
    panel().activity.task.stepped.connect(lambda stage, _: stages.add(stage))
    assert wait() < 1
    assert set(panel().schema["kinds"]) >= {"steady", "unsteady"}, status()
    assert "Installing the libraries" in stages
    assert "thalweg-engine" in sys.modules["thalweg.engine.client"].Engine().command[0]


def run_a_sample_to_styled_layers():
    afresh("river-backwater")
    panel().model.write_text(panel().model.read_text().replace('"dem.tif"', '"./dem.tif"'))
    panel().open_model(panel().model)
    wait()
    before = panel().model.read_bytes()
    assert panel().layers.rows["terrain"].picker.currentText() == "Terrain"
    press(panel().run_button)
    assert status() == "Solved. Errors: 0, warnings: 0."
    layers = results()
    assert all(layer.isValid() for layer in layers.values())
    assert layers["Greatest flood depth"].renderer().type() == "singlebandpseudocolor"
    assert layers["Reaches"].renderer().type() == "RuleRenderer"
    assert panel().model.read_bytes() == before
    assert (panel().model.parent / "results/report.html").exists()

    press(panel().plot_button)
    section = named(layers["Sections"], "XS 5")
    plot = click_on(section.geometry().interpolate(90))
    assert (plot.title, len(plot.series)) == ("Section XS 5, looking downstream", 4)
    assert abs(plot.series[0].y[0] - section["level"]) < 1e-6
    shoot("section")
    assert click_on(named(layers["Reaches"], "Mill Brook").geometry()).title == "Mill Brook"
    use_engine(JOB["engine"])  # which need not compile the other solvers a second time


def a_rerun_replaces_the_results_and_keeps_comments():
    count, cells = len(project.mapLayers()), results()["Reaches"].featureCount()
    before = panel().model.read_text()
    setting("grid", "spacing").setText("12,5")
    press(panel().run_button)
    assert len(project.mapLayers()) == count
    assert results()["Reaches"].featureCount() > 1.5 * cells
    assert panel().model.read_text() == before.replace("= 25", "= 12.5")
    with mock.patch("thalweg.results.is_locked", lambda folder: folder.name == "results"):
        press(panel().run_button)
    assert "results-2" in results()["Reaches"].source()


def a_problem_zooms_to_its_feature_and_unsaved_edits_count():
    stations = panel().layers.rows["stations"].layer
    stray = core.QgsPointXY(412_500, 5_316_000)  # so far that it is an error, not a warning
    stations.startEditing()
    stations.changeGeometry(named(stations, "Narrows").id(), core.QgsGeometry.fromPointXY(stray))
    press(panel().run_button)
    assert status().startswith("Not solved. Errors: 1")
    assert results()["Reaches"].isValid()
    first = panel().problems.item(0)
    assert "'Narrows': It is" in first.text()
    QTest.mouseClick(
        panel().problems.viewport(),
        Qt.MouseButton.LeftButton,
        pos=panel().problems.visualItemRect(first).center(),
    )
    assert canvas.center().distance(stray) < 1

    stations.commitChanges()  # into the GeoPackage's journal, while QGIS has it open
    press(panel().check_button)
    assert status().startswith("Not ready. Errors: 1")
    assert 'stations = "gis.gpkg"' in panel().model.read_text()
    stations.setSubsetString("name <> 'Narrows'")
    press(panel().check_button)
    assert status().startswith("Ready to run")


def export_a_script():
    script = FOLDER / "exported.py"
    panel().save("--script", script)
    wait()
    clean = sys.modules["thalweg.engine.process"].clean_environment()
    printed = subprocess.check_output([Path(JOB["engine"]).with_name("python"), script], env=clean, text=True)
    assert "Upper ford" in printed
    assert "Narrows" not in printed


def plots_follow_the_time_slider():
    afresh("tidal-canals")
    press(panel().run_button)
    slider = canvas.temporalController()
    assert slider.totalFrameCount() in (432, 433)
    press(panel().plot_button)
    canvas.zoomToFullExtent()
    plot = click_on(named(results()["Stations"], "node 2").geometry())
    assert [series.label for series in plot.series] == ["Computed", "Observed"]
    slider.setCurrentFrameNumber(360)
    assert panel().plots.chart.plot.cursor == 60
    shoot("tide")
    chart = panel().plots.chart
    chart.plot.save_csv(FOLDER / "plot.csv")
    chart.save_png(FOLDER / "plot.png")
    assert list(csv.reader((FOLDER / "plot.csv").open()))[-1] == ["Observed", "60", "-0.556"]
    assert QImage(str(FOLDER / "plot.png")).width() == 1800

    low = click_on(core.QgsGeometry.fromPointXY(core.QgsPointXY(226_500, 9_640_000))).series[0]
    slider.setCurrentFrameNumber(288)
    assert (chart.plot.title, round(low.y[0], 6), round(chart.plot.series[0].y[0], 6)) == ("primary", -1, 1)
    shoot("profile")


def run_a_section_and_a_polluted_river():
    afresh("weir-seepage")
    before = panel().model.read_bytes()
    press(panel().run_button)
    assert (status(), panel().model.read_bytes()) == ("Solved. Errors: 0, warnings: 0.", before)
    assert all(layer.isValid() for layer in results().values())
    press(panel().plot_button)
    assert click_on(named(results()["Stations"], "P2").geometry()).up == "Head (m)"
    shoot("seepage")

    afresh("river-pollution")
    assert {"oxygen", "bod5"} < {field["name"] for field in panel().layers.inflow_fields()}
    setting("quality", "limits").setText("oxygen = 7.5")
    press(panel().run_button)
    assert [feature["constituent"] for feature in results()["Worst points"].getFeatures()] == ["oxygen"]
    shoot("pollution")


def plot_a_piezometer():
    afresh("dam-piezometers")
    press(panel().run_button)
    press(panel().plot_button)
    assert [one.label for one in click_on(named(results()["Piezometers"], "P4").geometry()).series] == [
        "Computed",
        "Observed",
    ]
    assert not panel().studies.isEnabled()


def import_a_project_and_run_canals():
    afresh("irrigation-canal")
    press(panel().run_button)
    assert status() == "Solved. Errors: 0, warnings: 0." and results()["Offtakes"].featureCount() == 15
    shoot("canals")

    afresh()
    panel().import_ras(FOLDER / "ras" / "Brook.prj", FOLDER / "brook", "")
    wait()
    assert panel().model.parent.name == "brook" and panel().tabs.currentWidget() is panel().problems
    shoot("imported")
    press(panel().run_button)
    assert status().startswith("Solved. Errors: 0")


def calibrate_and_run_a_batch_from_the_panel():
    def study(command, fill):
        def answer(dialog):
            fill(dialog)
            shoot(command, dialog)

        answer_dialog(answer)
        panel()._ask_study(command)
        wait(lambda: not panel().activity.task and status().startswith(("Solved", "Not solved")))
        assert status().startswith("Solved"), status()
        panel().activity.status.clear()

    afresh("river-pollution")
    study(
        "calibrate", lambda dialog: dialog.add_row({"target": "reaches.manning", "min": "0,02", "max": 0.04})
    )
    assert len(json.loads((panel().model.parent / "calibration/summary.json").read_text())["parameters"]) == 4
    study("batch", lambda dialog: dialog.options.widgets["samples"].setText("4"))
    assert "Chance of breaking a limit" in results()
    study("sensitivity", lambda _: None)
    assert (panel().model.parent / "sensitivity/tornado.png").exists()


def run_every_sample():
    """It leaves a picture of each."""
    for name in panel().schema["samples"]:
        afresh(name)
        before = panel().model.read_bytes()
        press(panel().run_button)
        verdict = f"Solved. Errors: 0, warnings: {2 if name == 'catchment' else 0}."  # of its embankments
        assert (status(), panel().model.read_bytes()) == (verdict, before), name
        assert all(layer.isValid() for layer in results().values()), name
        press(panel().plot_button)
        for role in {"Stations", "Piezometers"} & set(results()):
            for feature in list(results()[role].getFeatures())[:1]:
                assert feature["name"] in click_on(feature.geometry()).title, name
        shoot(f"sample {name}")


def a_saved_project_remembers_its_model():
    model, count = panel().model, len(project.mapLayers())
    project.write(str(FOLDER / "saved.qgz"))
    afresh()
    assert panel().model is None
    iface.addProject(str(FOLDER / "saved.qgz"))
    wait()
    assert (panel().model, len(project.mapLayers())) == (model, count)
    assert panel().plot_button.isEnabled()


def cancel_a_run():
    start_long_run()
    assert wait(lambda: panel().activity.bar.maximum() == 100) < 1
    press(panel().activity.cancel)
    assert (status(), engines()) == ("Cancelled.", [])
    assert results()["Reaches"].isValid()


def survive_a_killed_engine():
    start_long_run()
    os.kill(engines()[0], signal.SIGKILL)
    wait()
    assert "was killed" in status()
    setting("time", "step").setText("10min")
    press(panel().run_button)
    assert status().startswith("Solved")
    assert 'step = "10min"' in panel().model.read_text()


def survive_a_missing_engine():
    link = FOLDER / "thalweg"
    link.symlink_to(JOB["engine"])
    use_engine(link)
    link.unlink()
    press(panel().run_button)
    assert "no longer at" in status()
    assert panel().setup.isVisible()
    use_engine("/bin/true")
    assert "does not answer" in status()
    use_engine(JOB["engine"])
    assert panel().run_button.isVisible()


def unload_during_a_run_and_reload():
    start_long_run()
    assert qgis.utils.unloadPlugin("thalweg")
    QTest.qWait(500)
    assert engines() == []
    assert core.QgsApplication.processingRegistry().providerById("thalweg") is None
    assert not [
        dock
        for dock in iface.mainWindow().findChildren(QDockWidget)
        if "Thalweg" in dock.objectName() and dock.isVisible()
    ]
    assert qgis.utils.loadPlugin("thalweg")
    assert qgis.utils.startPlugin("thalweg")
    qgis.utils.plugins["thalweg"].action.trigger()
    wait()
    assert panel().run_button.isVisible()
    iface.mainWindow().resizeDocks([panel()], [370], Qt.Orientation.Horizontal)


def answer_dialog(fill):
    def answer():
        if (dialog := QApplication.activeModalWidget()) is None:
            QTimer.singleShot(200, answer)
            return
        try:
            fill(dialog)
        finally:
            dialog.done(QDialog.DialogCode.Accepted)

    QTimer.singleShot(200, answer)


def tutorial():
    """From a DEM, a shapefile of centrelines and three points drawn in a scratch layer, to a flood map."""
    afresh()
    raw = FOLDER / "raw"
    raw.mkdir()
    dem = iface.addRasterLayer(str(shutil.copy(RIVER / "dem.tif", raw)), "dem")
    dem.setOpacity(0.45)
    copy = {"INPUT": f"{RIVER / 'gis.gpkg'}|layername=reaches", "OUTPUT": str(raw / "rivers.shp")}
    copy["FIELDS_MAPPING"] = [{"name": "RIVER_NAME", "type": 10, "length": 20, "expression": "name"}]
    rivers = iface.addVectorLayer(processing.run("native:refactorfields", copy)["OUTPUT"], "", "ogr")
    points = core.QgsVectorLayer(
        "Point?crs=EPSG:32633&field=type:string&field=value:double", "boundary points", "memory"
    )
    river, brook = (list(feature.geometry().vertices()) for feature in rivers.getFeatures())
    for place, values in (
        (river[0], ["discharge", 190]),
        (brook[0], ["discharge", 22]),
        (river[-1], ["level", 242.4]),
    ):
        feature = core.QgsFeature(points.fields())
        feature.setGeometry(place)
        feature.setAttributes(values)
        points.dataProvider().addFeature(feature)
    project.addMapLayer(points)
    project.setCrs(points.crs())
    QTest.qWait(300)
    canvas.zoomToFullExtent()

    def new_model(dialog):
        dialog.crs.setCrs(rivers.crs())
        dialog.resize(520, 100)
        dialog.folder.lineEdit().setText("Documents/Alder")
        shoot("new-model", dialog)
        dialog.folder.setFilePath(str(FOLDER / "Alder"))

    answer_dialog(new_model)
    panel()._ask_new()
    wait()
    rows = panel().layers.rows
    assert [rows[role].picker.currentText() for role in ("reaches", "terrain", "boundaries")] == [
        "rivers",
        "dem",
        "boundary points",
    ]
    assert rows["reaches"].remark.text() == "name from RIVER_NAME"
    form = project.mapLayersByName("Boundaries")[0]
    assert form.editorWidgetSetup(form.fields().indexOf("type")).type() == "ValueMap"
    shoot("layers")

    press(panel().check_button)
    assert "'Alder River', field manning: It has no friction" in panel().problems.item(0).text()
    shoot("problems")

    def roughness(dialog):
        dialog.rows["manning"][2].setText("0.04")
        shoot("fields", dialog)

    answer_dialog(roughness)
    panel().layers.rows["reaches"].button.click()
    panel().settings.widgets["title"].setText("Alder River")
    press(panel().run_button)
    assert status().startswith("Solved. Errors: 0")
    assert panel().layers.rows["boundaries"].layer is points
    assert next(results()["Flood extent"].getFeatures()).geometry().area() > 5e5
    press(panel().plot_button)
    panel().tabs.setCurrentIndex(1)
    canvas.zoomToFullExtent()
    assert click_on(named(results()["Reaches"], "Alder River").geometry()).title == "Alder River"
    shoot("flood")


def tables():
    """The model file as it was last saved, without the tables that a new model leaves empty."""
    return {name: table for name, table in panel().document.items() if isinstance(table, dict) and table}


def save():
    panel().save()
    wait()
    assert status() == "Saved."


def new_model_from(folder, *files):
    """Add copies of the catchment's files to an empty project, and press New."""
    afresh()
    folder.mkdir()
    for file, name in files:
        copy = str(shutil.copy(CATCHMENT / file, folder))
        layer = core.QgsRasterLayer(copy, name) if file.endswith(".tif") else core.QgsVectorLayer(copy, name)
        project.addMapLayer(layer)
    panel().new_model("steady", folder, "EPSG:32633", True)
    wait()


def show_flows():
    panel().tabs.setCurrentIndex(1)
    QTest.qWait(200)
    area = panel().tabs.currentWidget()
    area.verticalScrollBar().setValue(panel().settings.widgets["flows"].parent().y() - 6)


def map_a_whole_catchment():
    """From river lines and a DEM as downloaded, a Manning value and one discharge."""
    new_model_from(FOLDER / "Larch", ("dem.tif", "dem"), ("rivers.gpkg", "NHDFlowline"))
    rows = panel().layers.rows
    assert [rows[role].picker.currentText() for role in ("reaches", "terrain")] == ["NHDFlowline", "dem"]
    rows["terrain"].layer.setOpacity(0.45)
    rows["boundaries"].choose(None)
    save()
    assert not {"flows", "prepare"} & set(panel().document)

    setting("flows", "discharge").setText("60")
    setting("prepare", "manning").setText("0,045")
    panel().settings.widgets["title"].setText("Larch Water")
    press(panel().run_button)
    assert status().startswith("Solved. Errors: 0"), status()
    assert (tables()["flows"], tables()["prepare"]) == ({"discharge": 60}, {"manning": 0.045})
    assert "boundaries" not in tables()["layers"]
    assert all(layer.isValid() for layer in results().values())
    assert abs(max(one["discharge"] for one in results()["Reaches"].getFeatures()) - 60) < 1
    show_flows()
    canvas.zoomToFullExtent()
    shoot("catchment")


def map_a_dem_with_land_cover():
    folder = FOLDER / "Traced"
    new_model_from(folder, ("dem.tif", "dem"))
    setting("flows", "discharge").setText("60")
    press(panel().check_button)
    assert "min_area" in panel().problems.item(0).text()

    setting("prepare", "min_area").setText("2")
    setting("prepare", "manning").setText("0.03")
    press(panel().run_button)  # with the empty layer of reaches that New made
    assert status().startswith("Solved. Errors: 0"), status()
    smooth = max(one["depth"] for one in results()["Reaches"].getFeatures())

    everywhere = {"EXTENT": panel().layers.rows["terrain"].layer, "TARGET_CRS": "EPSG:32633", "NUMBER": 7}
    processing.run(
        "native:createconstantrasterlayer",
        everywhere | {"PIXEL_SIZE": 10, "OUTPUT": str(folder / "cover.tif")},
    )
    (folder / "classes.csv").write_text("class,manning\n7,0.12\n")
    cover = project.addMapLayer(core.QgsRasterLayer(str(folder / "cover.tif"), "cover"))
    classes = project.addMapLayer(core.QgsVectorLayer(str(folder / "classes.csv"), "classes"))
    for role, layer in (("land_cover", cover), ("land_classes", classes), ("reaches", None)):
        row = panel().layers.rows[role]
        row.picker.setCurrentIndex(row.picker.findData(layer.id()) if layer else 0)
        row.picker.activated.emit(row.picker.currentIndex())
    setting("prepare", "manning").clear()
    press(panel().run_button)
    assert status().startswith("Solved. Errors: 0"), status()
    assert "reaches" not in tables()["layers"] and tables()["layers"]["land_cover"] == "cover.tif"
    assert max(one["depth"] for one in results()["Reaches"].getFeatures()) > 1.2 * smooth


def flows_and_prepare_go_through_the_form_unchanged():
    def reopen(text):
        panel().model.write_text(text)
        panel().open_model(panel().model)
        wait()
        save()
        assert panel().model.read_text() == text

    afresh("catchment")
    sample = panel().model.read_text()
    reopen(sample + '\n[prepare]  # mine\nenabled = false\nsearch = 0\nembankments = "keep"\n')
    assert setting("flows", "discharge").text() == "outlet"
    assert (setting("prepare", "enabled").currentText(), setting("prepare", "search").text()) == ("no", "0")
    setting("prepare", "enabled").setCurrentIndex(0)
    setting("prepare", "embankments").setCurrentIndex(0)
    save()
    assert panel().model.read_text() == sample + "\n[prepare]  # mine\nsearch = 0\n"

    setting("prepare", "search").clear()
    setting("flows", "discharge").clear()
    save()
    assert "prepare" not in panel().document and "flows" not in tables()

    reopen(sample + "\n[prepare]\n")  # which is on, though it is empty
    assert setting("prepare", "enabled").currentText() == "yes"
    setting("prepare", "enabled").setCurrentIndex(0)
    save()
    assert "prepare" not in panel().document


def prepare_loads_its_layers():
    def prepare(text, out):
        model.write_text(text)
        before = set(project.mapLayers())
        found = processing.runAndLoadResults("thalweg:prepare", {"MODEL": str(model), "OUTPUT": out})
        return found, [layer for key, layer in project.mapLayers().items() if key not in before]

    def reaches(layers):
        return list(next(one for one in layers if one.name() == "Prepared reaches").getFeatures())

    def symbols_of_sources(layers):
        sources = [one for one in layers if one.name() == "Prepared sources"]
        return sorted(type(one.renderer().symbol()).__name__ for one in sources)

    afresh("catchment")
    model, out = panel().model, str(panel().model.with_name("prepared.gpkg"))
    sample = model.read_text()
    dialog = processing.createAlgorithmDialog("thalweg:prepare", {"MODEL": str(model), "OUTPUT": out})
    dialog.show()
    dialog.runButton().click()  # from the toolbox, it works in another thread
    wait(dialog.results, 100)
    found, layers = dialog.results(), [one for one in project.mapLayers().values() if out in one.source()]
    dialog.close()
    assert symbols_of_sources(layers) == ["QgsLineSymbol"]
    assert sorted(layer.name() for layer in layers) == [
        f"Prepared {name}" for name in ("boundaries", "conditioning", "problems", "reaches", "sources")
    ]
    assert all(layer.isValid() and layer.isSpatial() and layer.featureCount() > 0 for layer in layers)
    assert (found["ERRORS"], found["REACHES"]) == (0, f"{out}|layername=reaches")
    assert "Larch Water" in [one["name"] for one in reaches(layers)]
    (form,) = project.mapLayersByName("Prepared boundaries")
    assert form.editorWidgetSetup(form.fields().indexOf("type")).type() == "ValueMap"
    canvas.zoomToFullExtent()
    shoot("prepared")

    # Into the same file, which QGIS has open and has written to.
    form.startEditing()
    form.deleteFeature(next(form.getFeatures()).id())
    form.commitChanges()
    traced = sample.replace("reaches =", "# reaches =") + "\n[prepare]\nmin_area = 2\nmanning = 0.04\n"
    _, layers = prepare(traced, out)
    assert {one["name"].split()[0] for one in reaches(layers)} == {"stream"}

    # A source of the user's own is a point, among the lines of [flows].
    place = reaches(layers)[0].geometry().interpolate(100).asWkt()
    model.with_name("works.csv").write_text(f'WKT,discharge\n"{place}",1\n')
    works = '[layers]\nsources = { source = "works.csv", crs = "EPSG:32633" }'
    _, layers = prepare(traced.replace("[layers]", works), "TEMPORARY_OUTPUT")
    assert symbols_of_sources(layers) == ["QgsLineSymbol", "QgsMarkerSymbol"]

    flat = sample.replace("terrain =", "# terrain =")
    found, layers = prepare(flat.partition("[flows]")[0], "TEMPORARY_OUTPUT")
    assert found["ERRORS"] > 0 and found["CONDITIONING"] is None
    assert sorted(layer.name() for layer in layers) == ["Prepared problems", "Prepared reaches"]
    try:
        prepare(flat, "TEMPORARY_OUTPUT")
    except core.QgsProcessingException as error:
        assert "With no terrain" in str(error), error
    else:
        raise AssertionError("It did not fail.")


def algorithms_chain_in_a_designed_model():
    parameter = core.QgsProcessingModelChildParameterSource
    model = core.QgsProcessingModelAlgorithm("sections")
    terrain = [parameter.fromStaticValue(str(RIVER / "dem.tif"))]
    lines = parameter.fromStaticValue(f"{RIVER / 'gis.gpkg'}|layername=reaches")
    for key, source in (
        ("generatesections", lines),
        ("samplesections", parameter.fromChildOutput("generatesections", "OUTPUT")),
    ):
        child = core.QgsProcessingModelChildAlgorithm(f"thalweg:{key}")
        child.setChildId(key)
        child.addParameterSources("INPUT", [source])
        child.addParameterSources("TERRAIN", terrain)
        if key == "samplesections":
            output = core.QgsProcessingModelOutput("cuts")
            output.setChildId(key)
            output.setChildOutputName("OUTPUT")
            child.setModelOutputs({"cuts": output})
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    name = model.destinationParameterDefinitions()[0].name()
    cuts = processing.run(model, {name: "TEMPORARY_OUTPUT"})[name]
    heights = [point.z() for feature in cuts.getFeatures() for point in feature.geometry().vertices()]
    assert cuts.featureCount() > 30
    assert 238 < min(heights) < 239


SCENARIOS = [
    install_the_zip, a_failed_set_up_says_why, set_up_the_engine_with_uv, set_up_the_engine,
    run_a_sample_to_styled_layers,
    a_rerun_replaces_the_results_and_keeps_comments, a_problem_zooms_to_its_feature_and_unsaved_edits_count,
    export_a_script, plots_follow_the_time_slider, a_saved_project_remembers_its_model, cancel_a_run,
    survive_a_killed_engine, survive_a_missing_engine, unload_during_a_run_and_reload, tutorial,
    algorithms_chain_in_a_designed_model, run_a_section_and_a_polluted_river,
    import_a_project_and_run_canals, calibrate_and_run_a_batch_from_the_panel, plot_a_piezometer,
    map_a_whole_catchment, map_a_dem_with_land_cover,
    flows_and_prepare_go_through_the_form_unchanged, prepare_loads_its_layers,
]  # fmt: skip
ON_REQUEST = [run_every_sample]  # too slow for every change


def main():
    faulthandler.enable(sys.__stderr__)
    sys.excepthook = lambda *error: unhandled.append("".join(traceback.format_exception(*error)))
    iface.mainWindow().setGeometry(0, 0, 1440, 900)
    for dock in iface.mainWindow().findChildren(QDockWidget):
        dock.setVisible(dock.objectName() == "Layers")
    outcomes = {}
    for scenario in [*SCENARIOS, *ON_REQUEST] if JOB["only"] else SCENARIOS:
        if JOB["only"] and scenario.__name__ not in JOB["only"]:
            continue
        faulthandler.dump_traceback_later(
            int(os.environ.get("PATIENCE", 300)), file=sys.__stderr__, exit=True
        )  # a dialog may block
        try:
            scenario()
            if scenario is install_the_zip and JOB["only"]:
                use_engine(JOB["engine"])
        except Exception:
            unhandled.append(traceback.format_exc() + (status() if "thalweg" in qgis.utils.plugins else ""))
        outcomes[scenario.__name__] = "\n".join(unhandled) or None
        unhandled.clear()
        (FOLDER / "outcomes.json").write_text(json.dumps(outcomes, indent=1))
    core.QgsSettings().sync()
    os._exit(0)


QTimer.singleShot(1000, main)
