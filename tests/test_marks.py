"""The tiers of the tests: how a test gets its marks, and what happens when its data are missing."""

import pytest

from tests.support import layers
from tests.support.marks import implied_marks, marks_its_tests


@marks_its_tests("slow")
def helper():
    return 1


def indirect():
    return [(lambda: helper())()]


def through_a_module():
    return layers.shared("any")


@pytest.fixture
def through_a_fixture():
    return indirect()


def test_a_mark_is_found_through_helpers_and_modules(request):
    # By name, or this test would get the marks itself.
    assert implied_marks(globals()["indirect"]) == {"slow"}
    assert implied_marks(globals()["through_a_module"]) == {"data"}
    assert implied_marks(layers.simple) == set()
    assert not request.node.get_closest_marker("slow")


def test_a_test_gets_the_mark_of_its_fixture(request, through_a_fixture):
    assert request.node.get_closest_marker("slow")


@pytest.mark.parametrize(("ci", "outcome"), [("true", pytest.fail.Exception), ("", pytest.skip.Exception)])
def test_missing_data_fail_in_ci_and_skip_elsewhere(monkeypatch, ci, outcome):
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception), match="no-such-data") as raised:
        layers.shared("no-such-data")
    assert raised.type is outcome
