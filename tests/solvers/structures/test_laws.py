import numpy as np
import pytest
from scipy.optimize import fsolve

from gistools.schema import structure_roles
from solvers.calculators import gate, weir
from solvers.structures.laws import discharge
from solvers.structures.pumps import pump_runs, sensed_level
from solvers.structures.records import GATE_LAWS, TYPES, Side, Structure, pack
from solvers.structures.weirs import crest_discharge, rated_with_slope
from tests.support.structure_laws import table_misses
from tests.support.structures import GATE_TABLE, notch_head

G = 9.81
ALL = [
    *(Structure(type, 0.5, width=2.0) for type in ("weir", "sharp_weir", "duckbill", "side_weir", "v_notch")),
    *(Structure("gate", 0.0, width=width, opening=0.6, law=law) for law in GATE_LAWS for width in (2.0, 4.0)),
    Structure("orifice", 0.2, diameter=0.8),
    Structure("orifice", 0.2, width=1.0, opening=0.5),
    Structure("culvert", 0.2, 0.1, diameter=1.0, length=20),
    Structure("culvert", 0.4, 0.0, width=1.5, height=1.0, length=20),
    Structure("culvert", 0.1, 0.1, width=1.5, height=1.0, length=200, opening=0.5),
    Structure("siphon", 0.1, 0.0, diameter=1.0, length=50),
    Structure("module", 0.5, width=1.0, opening=0.213),
    Structure("rating", 0.5, curve=np.array([[0.5, 0], [1, 1], [2, 5.0]])),
]


def flow(structure, start, end, width=4.0):
    rows, curves = pack([structure])
    sides = (Side(float(level), 0.0, max(level, 1e-9) * width, width) for level in (start, end))
    return discharge(rows[0], curves, *sides, 1.0)


def test_the_schema_offers_what_the_laws_know():
    assert (tuple(structure_roles.TYPE_FIELDS), structure_roles.GATE_LAWS) == (TYPES, GATE_LAWS)


@pytest.mark.slow
@pytest.mark.parametrize("structure", ALL, ids=lambda one: f"{one.type}-{one.law}-{one.width}")
def test_a_law_has_no_jump_and_rises_with_the_head(structure):
    levels = np.linspace(0, 3, 1201)
    for tail in (0.0, 0.55, 0.9, 1.6):
        flows = np.array([flow(structure, level, tail) for level in levels])
        assert flow(structure, tail, tail) == 0 and (flows * (levels - tail) >= 0).all()
        for i in np.argsort(np.abs(np.diff(flows)))[-3:]:  # a jump would not shrink with the step
            closer = [flow(structure, level, tail) for level in np.linspace(*levels[i : i + 2], 101)]
            assert np.abs(np.diff(closer)).max() < 0.1 * abs(flows[i + 1] - flows[i])
        assert (np.maximum.accumulate(flows) - flows)[levels > tail].max() < 0.015 * flows[-1]
    if structure.crest_down in (structure.crest, -np.inf):
        assert flow(structure, 1.0, 1.7) == -flow(structure, 1.7, 1.0)


def test_the_gate_meets_table_2():
    assert len(GATE_TABLE) == 62 and (table_misses("traditional") < 0.005).sum() >= 55


def test_the_explicit_formula_meets_its_own_column():
    assert table_misses("explicit", law="explicit").max() < 0.003


def test_the_gate_solves_energy_and_momentum():
    def residuals(unknown):
        q, y = unknown
        jet = 0.61 * 0.5
        return 3 + q**2 / (2 * G * 9) - y - q**2 / (2 * G * jet**2), y**2 / 2 + q**2 / (
            G * jet
        ) - 2.4**2 / 2 - q**2 / (G * 2.4)

    found = gate(upstream=3, downstream=2.4, opening=0.5)
    assert (found["discharge"], found["depth_behind"]) == pytest.approx(fsolve(residuals, (1.2, 2.2)))
    assert gate(upstream=3, downstream=2.4, discharge=found["discharge"])["opening"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("law", "coefficient"),
    [
        ("momentum", 0.61 / (1 + 0.61 / 4) ** 0.5),
        ("henry", 0.6108 / (1 + 0.6108 / 4) ** 0.5),
        ("garbrecht", 0.6468 - 0.1641 / 2),
        ("swamee", 0.611 * (1.5 / 9.5) ** 0.072),
    ],
)
def test_a_free_gate_has_the_coefficient_of_its_law(law, coefficient):
    found = gate(upstream=2, opening=0.5, law=law)
    assert (found["regime"], found["coefficient"]) == ("free", pytest.approx(coefficient))


def test_weirs_meet_their_standard_ratings():
    assert weir(head=0.5, width=2)["discharge"] == pytest.approx(2 * G**0.5 * (1 / 3) ** 1.5)
    rehbock = 2 / 3 * (0.602 + 0.083 * 0.2 / 0.6) * (2 * G) ** 0.5 * 0.2012**1.5
    assert weir(type="sharp_weir", head=0.2, width=1, height=0.6)["discharge"] == pytest.approx(
        rehbock, rel=0.015
    )
    assert weir(type="v_notch", discharge=0.04)["head"] == pytest.approx(notch_head(0.04), rel=4e-4)
    assert weir(head=0.5, width=2, tailwater=0.3)["regime"] == "free"
    assert weir(head=0.5, width=2, tailwater=0.45)["discharge"] == pytest.approx(0.9 * (2 * G * 0.05) ** 0.5)


def test_a_level_road_and_a_levee_are_the_broad_crested_weir():
    free = G**0.5 * (2 / 3 * 0.6) ** 1.5
    road = Structure("weir", 0.5, curve=np.array([[0, 0.5], [2, 0.5]]))
    assert flow(road, 1.1, 0.1, 1e9) == pytest.approx(2 * free)
    assert [crest_discharge(0.6, tail) for tail in (-1.0, 0.5, 0.7)] == pytest.approx(
        [free, 0.5 * (0.2 * G) ** 0.5, 0]
    )


@pytest.mark.parametrize(
    ("level", "expected"), [(9.0, (0, 0)), (10.5, (1, 2)), (11.5, (5, 6)), (14.0, (28, 10))]
)
def test_a_rating_goes_straight_to_the_bed_and_straight_on(level, expected):
    assert rated_with_slope(np.array([(11.0, 2), (12, 8), (13, 18)]), 10.0, level) == pytest.approx(expected)


def test_a_pump_goes_on_as_it_was_between_its_levels():
    for running in (False, True):
        assert [pump_runs(running, level, 2.0, 1.0) for level in (1.0, 1.5, 2.0)] == [False, running, True]
        assert [pump_runs(running, level, 1.0, 2.0) for level in (1.0, 1.5, 2.0)] == [True, running, False]
    assert (sensed_level(5.0, 7.0, 2.0, 1.0), sensed_level(5.0, 7.0, 1.0, 2.0)) == (5, 7)


@pytest.mark.parametrize("ratio", [0.6, 1.0, 2.0, 3.0])
def test_a_steep_culvert_meets_the_inlet_equations_of_hds_5(ratio):
    """For a concrete pipe with a square edge in a headwall, with Q/(A√D) in feet."""
    pipe = Structure("culvert", 2.0, 1.0, diameter=1.0, length=20)
    q = flow(pipe, 2 + ratio, 0.0, 1e6)
    intensity, angles = 1.811 * q / (np.pi / 4), np.linspace(0.1, 6, 3000)
    area, top, depth = (angles - np.sin(angles)) / 8, np.sin(angles / 2), (1 - np.cos(angles / 2)) / 2
    energy = np.interp(q, np.sqrt(G * area**3 / top), depth + area / top / 2)
    assert (energy + 0.0098 * intensity**2 if ratio < 1.2 else 0.0398 * intensity**2 + 0.67) == pytest.approx(
        ratio, rel=0.04
    )


def test_a_drowned_barrel_loses_its_entry_friction_and_exit():
    losses = 1.5 + 2 * G * 0.013**2 * 40 / 0.25 ** (4 / 3)
    for type in ("culvert", "siphon"):
        pipe = Structure(type, 0.0, 0.0, diameter=1.0, length=40)
        assert flow(pipe, 2.3, 2.0, 1e6) == pytest.approx(np.pi / 4 * (2 * G * 0.3 / losses) ** 0.5)


@pytest.mark.parametrize(
    ("call", "told"),
    [
        (lambda: gate(upstream=1, downstream=2, opening=0.1), "less than upstream"),
        (lambda: gate(upstream=1), "one of opening, discharge"),
        (lambda: gate(upstream=1, downstream=0.9, discharge=9), "passes only"),
        (lambda: gate(upstream=2, opening=0.5, law="explicit"), "only for a submerged"),
        (lambda: weir(head=float("nan"), width=1), "more than 0"),
        (lambda: weir(head=1, width=1, coefficient=1.7), "no units"),
    ],
)
def test_a_calculator_refuses_nonsense(call, told):
    with pytest.raises(ValueError, match=told):
        call()
