"""Real rivers: against QUAL2Kw, and against measurements."""

import numpy as np
import pytest

import gistools
from tests.support import rivers

# The largest difference from QUAL2Kw, plain and `stirred`: about 1.5 times those in docs/validation.md.
ABSOLUTE = {"oxygen": (0.19, 0.18), "temperature": (0.06, 0.01), "ph": (0.035, 0.035)}
RELATIVE = {
    "organic_nitrogen": (0.06, 0.05),
    # QUAL2Kw stops after five days, while the algae still take up the last reach's ammonium.
    "ammonium": (0.1, 0.12),
    "nitrate": (0.08, 0.036),
    "organic_phosphorus": (0.07, 0.06),
    "inorganic_phosphorus": (0.033, 0.008),
}


@pytest.mark.slow
@pytest.mark.data
@pytest.mark.parametrize("stirred", [False, True])
def test_boulder_creek_agrees_with_qual2kw(stirred):
    results, theirs, measured = rivers.boulder_creek(stirred).run(), rivers.qual2kw(), rivers.measured()
    for name, tolerances in ABSOLUTE.items():
        ours, reference = rivers.beside(results, theirs, name)
        assert ours == pytest.approx(reference, abs=tolerances[stirred]), name
    for name, tolerances in RELATIVE.items():
        errors = np.abs(np.divide(*rivers.beside(results, theirs, name)) - 1)
        assert errors[:-1].max() < 0.1 and errors.max() < tolerances[stirred], name
    swings = np.subtract(*(rivers.beside(results, theirs, "oxygen", stat) for stat in ("max", "min")))
    assert swings[0] == pytest.approx(swings[1], rel=0.17 if stirred else 0.2)

    means = theirs.query("stat == 'mean'").sort_values("km")
    for name in (*ABSOLUTE, *RELATIVE):  # it meets the measurements about as well as QUAL2Kw does
        ours, seen = rivers.beside(results, measured, name)
        places = measured.query(f"stat == 'mean' and 0 < km < {rivers.LENGTH}").dropna(subset=name)["km"]
        own, reference = (
            np.sqrt(np.mean((values - seen) ** 2))
            for values in (ours, np.interp(places, means["km"], means[name]))
        )
        assert own < (1.07 if name == "oxygen" else 1.25) * reference, name


@pytest.mark.slow
def test_the_gargar_fits_its_surveys(tmp_path):
    errors = rivers.gargar_errors(gistools.Model.open(rivers.GARGAR).run(tmp_path))
    # Oxygen, CBOD, ammonium and nitrate: the study's errors, or 1.5 times the published ones if that is less.
    assert (errors.loc["October 2010"] < [1.04, 1.2, 0.038, 0.32]).all()
    # But for May's ammonium: the sewers alone add 0.35 mg/L above S2, where 0.02 was measured.
    assert (errors.loc["May 2011"] < [0.63, 1.49, 0.83, 2.415]).all()
