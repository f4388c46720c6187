"""The HelaFlow thesis's two problems, and the search against brute force."""

from dataclasses import replace
from itertools import product

import ezdxf
import numpy as np
import pandas as pd
import pytest
import shapely

from gistools import InputError, Model
from gistools.barrage.seepage import NumericalUplift, SoilLayers, solve_section
from gistools.editing import patch_model
from gistools.samples import copy_sample
from solvers.headworks.design_data import Bays, DesignCriteria, RateBands, River
from solvers.headworks.least_cost import LeastCostSearch, analyse_by
from solvers.headworks.stability import analyse_floors
from solvers.headworks.surface_flow import BarragePart
from solvers.headworks.uplift import LANE, Floors, Khosla, corner, creep
from solvers.headworks.waterway import Waterway, lay_out
from tests.support.layers import EAST, NORTH, ROOT, end, layer, simple, told, write_dem

RIVER = {"flood": 8100, "flood_level": 262.2, "pond_level": 260.6, "pond_tailwater": 260.2, "bed": 257}
RATES = (
    RateBands((1, 2, 3), (1100, 1200, 1300, 1400)),
    RateBands((3, 5, 7, 10), (1200, 1300, 1400, 1500, 1600)),
)
CRITERIA = DesignCriteria(
    exit_gradient=1 / 6,
    least_thickness=0.5,
    specific_gravity=2.24,
    jump_share=1,
    shortest_apron=5,
    slopes=(3,),
    overturning=1.5,
    sliding=0.35,
    precision=0.05,
    deepest_pile=np.inf,
    longest_floor=np.inf,
    base=-np.inf,
    floor_rates=RATES[0],
    pile_rates=RATES[1],
)
FREE = np.full(4, np.nan)
TABLE_7 = {
    "unit_discharge": (27.667, 33.2, 11.612, 13.934),
    "upstream_energy": (263.422, 264.252, 260.822, 261.065),
    "downstream_energy": (262.422, 261.922, 260.422, 259.922),
    "head_loss": (1.0, 2.33, 0.4, 1.143),
    "energy2": (7.506, 9.1, 4.099, 5.028),
    "jump_level": (254.916, 252.822, 256.323, 254.894),
    "energy1": (8.506, 11.43, 4.499, 6.171),
    "y1": (2.562, 2.509, 1.518, 1.447),
    "y2": (6.615, 8.28, 3.555, 4.55),
    "length": (20.265, 28.854, 10.185, 15.512),
    "froude": (2.155, 2.666, 1.982, 2.555),
}


def part(which="sluice", **criteria):
    river = River(**RIVER, afflux=1, silt_factor=1, retrogression=0.5, concentration=0.2)
    bays = Bays("under-sluice", 15, 2.5, 257, 1.7), Bays("weir", 12, 2, 258.3, 1.84)
    waterway = lay_out(Waterway(river, *bays, 3, 0.1), (0.15, 0.2), np.inf)
    return BarragePart(waterway, getattr(waterway, which), replace(CRITERIA, **criteria))


def soils(bottoms, kx=1.0, ky=1.0):
    return SoilLayers(*np.broadcast_arrays(np.atleast_1d(bottoms).astype(float), kx, ky))


def flat(ground, piles=(6, 8), length=30):
    return solve_section(np.array([[0.0, 0], [length, 0]]), (0, 0), -np.array(piles, float), ground)


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    return Model.open(ROOT / "sample_gis" / "barrage").run(tmp_path_factory.mktemp("barrage"))


def test_khoslas_hand_calculation():
    """Its corrections are those of a floor of 0.5 m: 0.8949 = (44.218 − 29.90) × 0.5/8."""
    assert 100 * (1 - corner(30, 6, 8, 0.5).corrected) == pytest.approx(66.38, abs=0.1)
    assert 100 * corner(30, 8, 6, 0.5).corrected == pytest.approx(39.76, abs=0.1)


def test_creep_paths():
    floors = Floors(part(), 10, np.array([[6.0, 8, 5, 15]]))
    (bligh, by_bligh), (lane, by_lane) = creep(floors, 1), creep(floors, LANE)
    assert (bligh[0], lane[0]) == pytest.approx((58, 38))
    assert (*by_bligh[0, [0, -1]], *by_lane[0, [0, -1]]) == pytest.approx(
        (46 / 58, 16 / 58, 26 / 38, 16 / 38)
    )


@pytest.mark.parametrize(
    ("depth", "ratio", "first", "last", "flow"),
    [
        (10, 1, 72.7, 40.7, 0.146),
        (50, 1, 66.7, 39.8, 0.557),
        (30, 10, 58.1, 54.1, 0.568),
        (30, 0.1, 82.7, 20.8, 0.217),
    ],
)
def test_numerical_uplift_is_converged(depth, ratio, first, last, flow):
    found = flat(soils(-depth, ratio))
    assert 100 * found.residual_head[[0, -1]] == pytest.approx((first, last), abs=0.15)
    assert found.discharge / ratio**0.5 == pytest.approx(flow, rel=0.005)


def test_numerical_exit_gradient_is_khoslas_exact_one_for_a_single_pile():
    assert flat(soils(-np.inf), (0.02, 8)).exit_gradient == pytest.approx(
        1 / (8 * np.pi * 2.4405**0.5), rel=0.01
    )


def test_a_tight_layer_acts_as_the_base_and_an_open_one_draws_the_flow():
    assert flat(soils([-20, -60], [1, 1e-6], [1, 1e-6])).residual_head[[0, -1]] == pytest.approx(
        (0.688, 0.387), abs=0.002
    )
    # Over a very open layer the head is a half, so the flow comes straight up through the 10 m on top.
    # The piles almost reach it, or water would also come round their toes.
    found = flat(soils([-10, -30], [1, 1e5], [1, 1e5]), piles=(9.8, 9.8))
    assert found.exit_gradient == pytest.approx(0.5 / 10, rel=0.01)


def test_problem_2_has_the_same_bays_and_tables(sample):
    summary, sluice = sample.summary, sample.summary["sluice"]
    assert (sluice["bays"], summary["weir"]["bays"], summary["span"], summary["weir"]["crest"]) == (
        4,
        30,
        488.5,
        258.3,
    )
    for name, values in TABLE_7.items():
        tolerance = {"abs": 0.05} if values[0] > 200 else {"rel": 0.01}
        assert [one[name] for one in sluice["conditions"].values()] == pytest.approx(values, **tolerance), (
            name
        )
    usual = sluice["usual"]
    assert (*usual["toes"], sluice["floor_level"]) == pytest.approx((249.8, 245.66, 252.8), abs=0.05)
    names = "upstream_pile", "downstream_pile", "upstream_apron", "glacis", "downstream_apron", "length"
    assert [usual[name] for name in names] == pytest.approx((7.2, 7.1, 5.7, 12.6, 36.67, 55), rel=0.01)
    assert (sluice["scour"], sluice["greatest_head"], sluice["discharge"]) == pytest.approx(
        (10.69, 7.8, 1504.57), rel=0.001
    )


def test_the_optimum_passes_every_check_and_its_bill_and_drawing_agree(sample):
    bill, floor = sample.table("quantities"), sample.table("floor")
    for key, name in (("sluice", "under-sluice"), ("weir", "weir")):
        own, rows = sample.summary[key], floor[floor["part"] == name]
        best = own["least_cost"]
        assert (
            all(check["passes"] for check in best["checks"].values()) and best["cost"] < own["usual"]["cost"]
        )
        assert bill[bill["part"] == name]["cost"].sum() == pytest.approx(best["cost"] * own["span"])
        assert (1.24 * rows["thickness"] >= rows["unbalanced_head"] - 1e-6).all()
        drawn = sample.layer("section").query("part == @name and element not in ('pile', 'pier', 'gate')")
        assert (drawn.area / drawn["scale"] ** 2).sum() == pytest.approx(best["concrete"], rel=1e-3)
    drawing = ezdxf.readfile(sample.folder / "barrage.dxf")
    measured = {round(one.get_measurement(), 2) for one in drawing.modelspace().query("DIMENSION")}
    assert {488.5, 67.5, 418, best["length"], best["downstream_pile"]} <= measured
    assert not drawing.audit().errors


def test_the_thesis_saves_a_fifth_under_still_water_alone():
    still = part(jump_share=0)
    usual, best = (
        analyse_by(Floors(still, glacis, np.array([sizes])), Khosla()).concrete[0]
        for glacis, sizes in ((12.6, (7.2, 7.1, 5.7, 36.67)), (8.4, (9.2, 8.5, 6.1, 28.9)))
    )
    assert 1 - best / usual == pytest.approx(0.2017, abs=0.03)


def test_forces_on_a_block_are_those_of_the_water_pressure_all_round_it():
    own = part()
    floors = Floors(own, 12.6, np.array([[8.0, 8, 10, 30]]))
    found = analyse_floors(floors, np.full_like(floors.x, 0.6), np.zeros(1))
    x, head = floors.x[0], 252.8 + 0.6 * 7.8
    top = own.top(x, 12.6)
    bottom, on_top = top - found.thickness[0], np.where(x < 0, 3.6, 0)
    ring = np.r_[np.c_[x, bottom], np.c_[x, top][::-1], [[x[0], bottom[0]]]]
    pressure = np.r_[head - bottom, on_top[::-1], head - bottom[0]]
    mean = (pressure[1:] + pressure[:-1]) / 2
    mean[[len(x) - 1, -1]] = head - (top + bottom)[[-1, 0]] / 2  # the ends stand in the ground
    along, up = mean @ (np.diff(ring, axis=0)[:, ::-1] * (-1, 1))
    piers = 7.5 / 67.5 * (2.24 * (7.2 * 17.6 + 4.2 * 12.6 / 2) - 3.6 * 5)
    shut = found.forces[-1]
    assert shut.thrust[0] == pytest.approx(along + 3.6**2 / 2, rel=1e-4)
    assert shut.weight[0] == pytest.approx(2.24 * shapely.Polygon(ring).area - up + piers, rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_the_search_equals_brute_force(seed):
    random = np.random.default_rng(seed)
    piles = RateBands((3, 5, 7, 10), tuple(random.uniform(0.1, 2) * np.array(RATES[1].rates)))
    criteria = {"exit_gradient": random.uniform(0.13, 0.2), "jump_share": random.choice([0, 2 / 3, 1])}
    own = part(
        ("sluice", "weir")[seed % 2],
        precision=1.0,
        deepest_pile=15,
        longest_floor=75,
        pile_rates=piles,
        **criteria,
    )
    axes = [np.arange(low, high + 1) for low, high in zip(own.least_sizes, (15, 15, 40, 45), strict=True)]
    every = analyse_by(Floors(own, own.glacis(3), np.array(list(product(*axes)))), Khosla())
    found = LeastCostSearch(own, FREE).by_khosla()
    assert found.cost[0] == pytest.approx(every.cost[every.excess == 0].min(), rel=1e-9)


@pytest.mark.slow
def test_the_numerical_search_equals_brute_force():
    own = part("weir", precision=2.0, deepest_pile=10, longest_floor=56, base=235.0, exit_gradient=0.08)
    solver, fixed = NumericalUplift(soils(235)), np.array([np.nan, np.nan, np.nan, 26])
    every = [
        analyse_floors(floors := Floors(own, own.glacis(3), np.array([[*sizes, 26.0]])), *solver(floors))
        for sizes in product((6, 8, 10), (6, 8, 10), (6, 8, 10))
    ]
    assert 0 < sum(one.excess[0] == 0 for one in every) < len(every)
    found = LeastCostSearch(own, fixed).by_solver(solver)
    assert found.cost[0] == pytest.approx(min(one.cost[0] for one in every if one.excess[0] == 0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"floor": {"deepest_pile": 7.5, "longest": 48}}, "What binds is: exit gradient"),
        ({"floor": {"deepest_pile": 6}}, "deepest pile (7.2 m, where the most is 6)"),
        ({"ground": {"depth": 10}}, "scour binds: the downstream pile must reach 245.66 m"),
        ({"sluice": {"downstream_apron": 20}}, "downstream apron against the jump"),
        ({"weir": {"bays": 10}, "sluice": {"bays": 4}}, "The afflux binds"),
        ({"river": RIVER | {"width": 400}}, "The width of the river binds"),
        ({"river": RIVER | {"bed": 0}}, "one datum"),
        ({"river": RIVER | {"pond_tailwater": 261}}, "between the bed and the pond level"),
        ({"weir": {"crest": 261}}, "[weir] crest"),
        ({"costs": {"floor": [100]}}, "one more rate"),
    ],
)
def test_what_binds_is_named(settings, words):
    with pytest.raises(InputError) as failure:
        Model("barrage", **{"river": RIVER} | settings).run()
    assert words in str(failure.value)


def test_the_afflux_that_a_narrow_river_is_offered_does_fit():
    afflux = float(told(Model("barrage", river=RIVER | {"width": 400})).split("afflux of ")[1].split()[0])
    assert not told(Model("barrage", river=RIVER | {"width": 400, "afflux": afflux}), "error")


@pytest.mark.slow
def test_drowned_crests_and_khosla_on_the_wrong_ground_are_doubted():
    assert "drowns the crests" in told(Model("barrage", river=RIVER | {"afflux": 0.3}), "warning")
    table = pd.DataFrame({"bottom": [243, 220], "kx": [1e-5, 1e-3]})
    results = Model("barrage", {"soils": table}, river=RIVER, ground={"uplift": "khosla"}).run()
    assert "Khosla's method is unsafe" in told(results)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.slow
def test_the_bed_the_tailwater_and_the_direction_come_from_the_terrain_and_a_steady_run(tmp_path, way):
    ends = layer(end((0, 0), "discharge", "q"), end((2000, 0), "normal_depth", 0.001))
    reaches = simple()["reaches"].assign(width=100)
    flows = pd.DataFrame({"profile": list("abc"), "q": [100, 400, 800]})
    steady = Model("steady", simple(boundaries=ends, reaches=reaches, series=flows)).run(tmp_path / "river")
    dem = write_dem(tmp_path / "dem.tif", lambda x, y: np.where(abs(y) < 50, 11.0, 20.0))
    axis = layer(([(1000, 70 * way), (1000, -70 * way)], {}))
    river = {
        "flood": 400,
        "pond_level": 13,
        "pond_discharge": 100,
        "afflux": 0.8,
        "results": str(steady.folder),
    }
    bays = {"bay_width": 6, "pier_width": 1}
    results = Model(
        "barrage", {"axis": axis, "terrain": dem}, river=river, sluice=bays, weir=bays | {"crest": 11.5}
    ).run()
    levels = steady.stations["level"].tolist()
    assert results.summary["bed"] == 11 and results.summary["flood_level"] == pytest.approx(
        levels[1], abs=1e-3
    )
    assert results.summary["sluice"]["conditions"]["pond"]["downstream_level"] == pytest.approx(
        levels[0], abs=1e-3
    )
    apron = results.layer("footprint").query("part == 'under-sluice' and element == 'downstream apron'")
    assert apron.centroid.x.item() > EAST + 1000 and apron.centroid.y.item() > NORTH + 25
    assert "Run it with that flow too" in told(Model("barrage", {"axis": axis}, river=river | {"flood": 900}))


@pytest.mark.slow
def test_a_thin_seam_of_clay_is_not_lost():
    seam = flat(soils([-10, -10.3, -50], [1, 1e-7, 1], [1, 1e-7, 1]))
    assert 100 * seam.residual_head[[0, -1]] == pytest.approx((72.7, 40.7), abs=0.2)  # as on rock at 10 m


@pytest.mark.slow
def test_the_search_saves_the_concrete_that_the_docs_give(sample, tmp_path):
    path = copy_sample("barrage", tmp_path / "still")
    patch_model(path, {"floor": {"jump_share": 0}})
    (usual, best), (usual_with_jump, best_with_jump) = (
        [results.summary["sluice"][design]["concrete"] for design in ("usual", "least_cost")]
        for results in (Model.open(path).run(), sample)
    )
    # The thesis has 122.07 and 97.45 m³, for still water alone.
    assert usual == pytest.approx(122.07, rel=0.15) and best == pytest.approx(97.45, rel=0.035)
    assert (1 - best / usual, 1 - best_with_jump / usual_with_jump) == pytest.approx((0.28, 0.16), abs=0.02)
