"""Whole models against published results, an independent program and real terrain."""

import geopandas as gpd
import numpy as np
import pytest
import rasterio

from benchmarks import canals
from gistools import Model
from gistools.samples import copy_sample
from tests.support.catchments import sinsinawa
from tests.support.layers import shared, told
from tests.support.qgis_runner import probe


@pytest.mark.slow
@pytest.mark.parametrize("spacing", [1000, 250])
@pytest.mark.parametrize("scheme", ["staggered", "box"])
def test_irrsys_agrees_with_duflow(tmp_path, scheme, spacing):
    path = copy_sample("tidal-canals", tmp_path)
    path.write_text(
        path.read_text().replace('= "staggered"', f'= "{scheme}"').replace("= 250", f"= {spacing}")
    )
    results = Model.open(path).run()
    table = results.stations.set_index(["station", "time"])
    times = [3530 * 60, 3590 * 60, 3600 * 60]
    assert table["level"]["node 2"][times].tolist() == pytest.approx([-0.486, -0.548, -0.556], abs=0.002)
    assert table["discharge"]["node 1"][times].tolist() == pytest.approx([-24.15, -22.94, -22.71], rel=0.004)
    assert np.ptp(table["level"]["node 4"].loc[48 * 3600 :]) / 2 == pytest.approx(0.42, abs=0.007)
    assert table["discharge"]["node 1"].loc[36 * 3600 :].max() == pytest.approx(32.8, rel=0.003)
    assert table["discharge"]["node 9"].abs().max() < 1e-3
    assert results.summary["balance_error"] < 1e-10


@pytest.mark.slow
def test_a_looped_network_agrees_with_swmm(tmp_path):
    network = canals.loops()
    ours = canals.hydrographs(canals.thalweg_model(network).run()).loc[12 * 3600 :]
    theirs = canals.run_swmm(network, tmp_path, 5)[0].loc[12 * 3600 :]
    assert ours.max().to_dict() == pytest.approx(theirs.max().to_dict(), rel=0.013)
    assert (ours.idxmax() - theirs.idxmax()).abs().max() <= canals.OUTPUT


@pytest.mark.parametrize("discharge", [10, 150])
def test_sinsinawa_creek_steady_and_from_a_dry_bed(discharge):
    steady, unsteady = (sinsinawa(kind, "riffle_channel", discharge).run() for kind in ("steady", "unsteady"))
    assert "drawn upstream" in told(steady)
    assert len(steady.layer("sections")) == 10
    assert unsteady.layer("sections")["level"].to_numpy() == pytest.approx(
        steady.layer("sections")["level"], abs=0.01
    )
    assert unsteady.layer("reaches")["discharge"].to_numpy() == pytest.approx(discharge, rel=1e-4)
    assert unsteady.summary["balance_error"] < 1e-10


def test_sinsinawas_sections_lie_on_the_ground_that_its_authors_sampled():
    points = gpd.read_file(shared("gis-sinsinawa") / "sinsinawa.gpkg", layer="riffle_floodplain_points")
    sections = sinsinawa(sections="riffle_channel").run().layer("sections")
    lowest = [points["DEM_Z"][points.distance(line) < 2].min() * 0.3048 for line in sections.geometry]
    assert sections["bed"].to_numpy() == pytest.approx(lowest, abs=0.2)  # theirs is the 1 m DEM


def test_sinsinawas_floodplain_lines_are_named():
    errors = told(sinsinawa(sections="riffle_floodplain"), "error").splitlines()
    assert len(errors) == 2
    assert "'section 1': It crosses the river 3 times" in errors[0]
    assert "'section 8': It crosses the section 'section 9'" in errors[1]


def test_sinsinawas_generated_sections_map_the_floodplain(tmp_path):
    results = sinsinawa().run(tmp_path)
    lines, river = results.layer("generated_sections"), results.layer("reaches").union_all()
    assert len(lines.sindex.query(lines.geometry, "intersects").T) == len(lines) > 40
    assert lines.intersection(river).buffer(6).count_geometries().eq(1).all()
    assert results.layer("flood_extent").area.sum() > 2692 * 75  # the channel is 20 to 30 m wide
    assert results.layer("flood_extent").union_all().intersection(river).length > 0.99 * river.length
    with rasterio.open(tmp_path / "max_depth.tif") as raster:
        assert raster.read(1, masked=True).max() == pytest.approx(
            results.layer("reaches")["depth"].max(), abs=0.5
        )
    facts = probe(tmp_path)
    assert facts["project"]["broken"] == []


@pytest.mark.parametrize(
    ("discharge", "mean", "most"), [(10, 0.003, 0.07), (150, 0.06, 0.7), (300, 0.11, 0.9)]
)
def test_sinsinawas_generated_sections_steady_and_from_a_dry_bed(discharge, mean, most):
    steady, unsteady = (sinsinawa(kind, None, discharge).run() for kind in ("steady", "unsteady"))
    gap = (steady.layer("reaches")["level"] - unsteady.layer("reaches")["level"]).abs()
    assert gap.mean() < mean and gap.max() < most
