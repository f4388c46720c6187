"""Real rivers: against QUAL2Kw, and against measurements."""

import numpy as np
import pytest

import gistools
from tests.support import rivers


@pytest.mark.parametrize("stirred", [False, True])
def test_boulder_creek_agrees_with_qual2kw(stirred):
    results, theirs = rivers.boulder_creek(stirred).run(), rivers.qual2kw()
    for name, tolerance in {"oxygen": 0.3, "temperature": 0.5, "ph": 0.15}.items():
        ours, reference = rivers.beside(results, theirs, name)
        assert ours == pytest.approx(reference, abs=tolerance), name
    for name in rivers.NUTRIENTS:
        misses = np.abs(np.divide(*rivers.beside(results, theirs, name)) - 1)
        # QUAL2Kw stops after five days, while the algae still take up the last reach's ammonium.
        assert misses[:-1].max() < 0.1 and misses[-1] < (0.12 if stirred and name == "ammonium" else 0.1), (
            name
        )
    swings = np.subtract(*(rivers.beside(results, theirs, "oxygen", stat) for stat in ("max", "min")))
    assert swings[0] == pytest.approx(swings[1], rel=0.2)
    ours, measured = rivers.beside(results, rivers.measured(), "oxygen")
    assert np.sqrt(np.mean((ours - measured) ** 2)) < 1.35  # QUAL2Kw: 1.26


def test_the_gargar_fits_its_surveys(tmp_path):
    errors = rivers.gargar_errors(gistools.Model.open(rivers.GARGAR).run(tmp_path))
    assert (errors.loc["October 2010"] < [1.5, 1.2, 0.108, 0.817]).all()  # the study's errors
    # Not ammonium: the sewers alone add 0.35 mg/L above S2, where 0.02 was measured in May.
    assert (errors.loc["May 2011", ["oxygen", "cbod", "nitrate"]] < [1.0, 2.2, 2.415]).all()
