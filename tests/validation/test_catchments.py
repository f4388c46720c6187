"""Public river lines and DEMs, run as they were downloaded."""

import numpy as np
import pandas as pd
import pytest

from tests.support import catchments, pages
from tests.support.catchments import downloaded, read_raster, volume_ratio
from tests.support.qgis_runner import probe


def deepest_on_map(results):
    return np.nanmax(read_raster(results.folder / "max_depth.tif")[0])


@pytest.mark.parametrize(("name", "change"), [("piru", 0.1), ("sinsinawa", 0.03)])
def test_the_map_holds_the_models_water_and_the_spacing_is_fine_enough(name, change):
    results = downloaded(name).run()
    assert volume_ratio(results) == pytest.approx(1, abs=0.03)
    assert deepest_on_map(results) < results.layer("reaches")["depth"].max() + 1
    assert catchments.change_with_half_the_spacing(name, results) < change


# The aim for the overlap is 0.85. Piru misses it: see docs/validation.md.
@pytest.mark.slow
@pytest.mark.parametrize(("name", "overlap", "level"), [("piru", 0.78, 0.25), ("sinsinawa", 0.85, 0.16)])
def test_the_map_agrees_with_a_2d_run(name, overlap, level):
    network = downloaded(name).run()
    found = catchments.agreement(network, catchments.same_flood_in_2d(name, network).run())
    assert found[0] > overlap and found[1] < level


def test_a_hydrograph_passes_down_piru_creek():
    storm = pd.DataFrame({"time": [0, 2 * 3600, 4 * 3600], "storm": [0.05, 1, 0.3]})
    flows = {"discharge": 600, "pattern": "storm"}
    results = downloaded(
        "piru", "unsteady", flows=flows, layers={"series": storm}, time={"duration": "4h"}
    ).run()
    assert results.summary["volumes"]["inflow"] == pytest.approx(600 * 7200 * (0.525 + 0.65), rel=1e-6)
    assert results.summary["balance_error"] < 1e-9
    assert results.summary["map"]["volume"] == pytest.approx(results.summary["map"]["model_volume"], rel=0.05)
    assert probe(results.folder)["project"]["broken"] == []


def test_piru_creek_from_its_dem_alone():
    traced = downloaded("piru", lines=False, prepare={"min_area": 1, "manning": catchments.MANNING}).run()
    assert volume_ratio(traced) == pytest.approx(1, abs=0.03)
    reaches, drawn = traced.layer("reaches"), downloaded("piru").run().layer("reaches")
    assert reaches["discharge"].max() == pytest.approx(600, rel=0.01)
    assert (reaches.distance(drawn.union_all()) < 50).mean() > 0.85


def test_shellmound_runs_and_says_what_it_cannot_know():
    results = downloaded("shellmound").run()
    warnings = [one["message"] for one in results.summary["problems"] if one["severity"] == "warning"]
    for doubt in ("too coarse for this flood map", "tops a divide", "was guessed", "The bed is flat"):
        assert doubt in " ".join(warnings)
    assert len(warnings) < 15 < len(results.layer("problems"))
    assert volume_ratio(results) == pytest.approx(1, abs=0.15)
    assert deepest_on_map(results) < 8


def test_the_report_keys_the_spills_and_its_balance_adds_up():
    results = downloaded("piru").run()
    page, summary = pages.words(pages.source(results)), results.summary
    assert all(words in page for words in ("Over a divide", "Embankment breached", "All sources"))
    assert sum(summary["boundaries"].values()) == pytest.approx(-summary["source_totals"][0])
