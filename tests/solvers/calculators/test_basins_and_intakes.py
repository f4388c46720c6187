import json

import numpy as np
import pytest
from typer.testing import CliRunner

from gistools.cli.app import app
from solvers.calculators import adverse_jump, intake, jump


@pytest.mark.parametrize(
    ("flow", "loss", "depths"),
    [
        (27.667, 1, (2.557, 6.637)),
        (33.2, 2.33, (2.508, 8.295)),
        (11.612, 0.4, (1.515, 3.568)),
        (13.934, 1.143, (1.446, 4.558)),
    ],
)
def test_jump_from_the_command_line(flow, loss, depths):
    done = CliRunner().invoke(app, f"calc jump --unit-discharge {flow} --head-loss {loss} --json")
    answer = json.loads(done.stdout.splitlines()[-1])
    assert (answer["y1"], answer["y2"]) == pytest.approx(depths, abs=6e-4)


@pytest.mark.parametrize("seed", range(10))
def test_a_jump_keeps_momentum_and_loses_its_head(seed):
    flow, loss = 10 ** np.random.default_rng(seed).uniform(-3, 2, 2)
    found = jump(unit_discharge=flow, head_loss=loss)
    y = np.array([found["y1"], found["y2"]])
    momentum, energy = flow**2 / (9.81 * y) + y**2 / 2, y + flow**2 / (19.62 * y**2)
    assert (momentum[0], energy[0] - energy[1]) == pytest.approx((momentum[1], loss))


@pytest.mark.parametrize(("rise", "least"), [(2, 2.970), (5, 4.243), (10, 5.730), (15, 6.893)])
def test_least_froude_number_on_a_rising_floor(rise, least):
    assert adverse_jump(y1=0.5, slope=0.1, length=5 * rise)["least_froude"] == pytest.approx(least, abs=6e-4)
    weak = adverse_jump(y1=0.5, slope=0.1, length=5 * rise, froude=least - 0.01)
    assert "y2" not in weak and "no free jump" in weak["warnings"][0]


@pytest.mark.parametrize("slope", [0, 1e-7])
def test_with_no_slope_it_is_the_classical_jump(slope):
    found = adverse_jump(y1=0.4, slope=slope, length=12, unit_discharge=5)
    assert found["y2"] == pytest.approx(jump(unit_discharge=5, y1=0.4)["y2"], rel=1e-5)
    assert found["least_manning"] < 1e-4


def test_sills_walls_and_weight_act_as_the_study_found():
    basin = {"y1": 0.1, "slope": 0.1, "length": 5, "froude": 8}
    plain, sill = adverse_jump(**basin), adverse_jump(**basin, sill=0.1, drag=0.2)
    wide = adverse_jump(**basin, divergence=1.5, width=1.4)
    assert wide["least_froude"] < plain["least_froude"] < sill["least_froude"]
    assert max(wide["y2"], sill["y2"]) < plain["y2"]
    assert 0.014 < plain["least_manning"] > wide["least_manning"]
    m = sill["y2"] / 0.1
    assert 64 * (1 - 1 / m - 0.1) == pytest.approx((m + 1) * (m - 1 + 5) / 2)


def test_a_short_jump_needs_the_friction_of_defina_and_others():
    found = adverse_jump(y1=1, slope=0.02, length=1e-6, froude=6)
    m = found["y2"]
    assert 9.81 / found["greatest_chezy"] ** 2 == pytest.approx(0.02 * m**2 / (36 * (m + 1)), rel=1e-5)


def test_intake():
    flow = np.pi / 4 * 4 * (9.81 * 2) ** 0.5
    found = intake(discharge=flow, diameter=2, plates="0.25x2.5", coefficient=0.07)
    assert (found["froude"], found["submergence"]) == pytest.approx((1, 6))
    assert found["gain"] == pytest.approx(51, abs=0.3)
    assert found["gordon"] == pytest.approx(
        0.3 / 0.3048**0.5 * flow / np.pi * 2**0.5, rel=0.005
    )  # 0.3 V √d in feet
    assert flow == pytest.approx(found["coefficient"] * np.pi * (19.62 * 6) ** 0.5)
    assert not intake(discharge=flow, diameter=2)["warnings"]
    text = CliRunner().invoke(app, "calc intake --discharge 0.1 --diameter 2").stdout
    assert "outside the tested 0.68 to 2.86" in text and "Source: " in text
