"""The gate's laws against their published table, for the tests and the validation page."""

import numpy as np

from solvers.calculators import gate
from tests.support.structures import GATE_TABLE


def table_misses(column, **options):
    """Give the relative error of the gate's discharge in each row of Table 2, against one of its columns."""
    rows = GATE_TABLE.drop(columns=["traditional", "explicit"]).to_dict("records")
    return np.abs([gate(**row, **options)["discharge"] for row in rows] / GATE_TABLE[column] - 1)
