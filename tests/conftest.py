import os

import pytest

from tests.support.marks import implied_marks

# The tests already run side by side, and BLAS's idle threads would spin on the other's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# These go first, so that no long file is left for one worker alone. The second compiles all the solvers while
# the first is still installing.
FIRST = (
    "test_plugin.py",
    "test_commands.py",
    "test_files.py",
    "test_consolidation.py",
    "test_calibration.py",
    "test_batch.py",
)


@pytest.hookimpl(tryfirst=True)  # before -m selects by the marks
def pytest_collection_modifyitems(items):
    for item in items:
        fixtures = [one.func for found in item._fixtureinfo.name2fixturedefs.values() for one in found]
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        for mark in implied_marks(item.function, fixtures, parameters):
            item.add_marker(mark)
    items.sort(key=lambda item: FIRST.index(item.path.name) if item.path.name in FIRST else len(FIRST))
