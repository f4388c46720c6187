"""A program written against a release keeps working: all that it could name is still there."""

import pytest

from tests.formats.interface import HERE, breaches, engine_interface, plugin_interface, read_interface

each_release = pytest.mark.parametrize(
    "stored", sorted(HERE.glob("interface-*.tsv")), ids=lambda path: path.stem
)


def released(stored, plugin):
    found = {
        path: traits
        for path, traits in read_interface(stored).items()
        if path.startswith("algorithm/") == plugin
    }
    assert found
    return found


@each_release
def test_names_arguments_commands_fields_and_settings_remain(stored):
    assert breaches(released(stored, plugin=False), engine_interface()) == []


@pytest.mark.qgis
@each_release
def test_processing_algorithms_and_their_parameters_remain(stored):
    assert breaches(released(stored, plugin=True), plugin_interface()) == []


def test_the_first_release_is_stored():
    assert read_interface(HERE / "interface-0.1.0.tsv")["python/gistools.Model/run/(out)"]["place"] == 1


BEFORE = {"f": {}, "f/(a)": {"place": 0, "required": True}, "f/(b)": {"place": 1, "default": "2"}}


@pytest.mark.parametrize(
    ("change", "breach"),
    [
        ({"f/(b)": None}, "f/(b) is gone"),
        ({"f/(b)": {"place": 2, "default": "2"}}, "f/(b): place was 1, and is 2"),
        ({"f/(b)": {"place": 1, "default": "3"}}, "f/(b): default was '2', and is '3'"),
        ({"f/(c)": {"required": True}}, "f/(c) is now required"),
        ({"f/(c)": {"place": 2, "default": "0"}}, None),
        ({"f/(a)": {"place": 0, "default": "1"}}, None),
        ({"g": {}, "g/(a)": {"required": True}}, None),
    ],
)
def test_additions_pass_and_breaches_do_not(change, breach):
    present = {path: traits for path, traits in (BEFORE | change).items() if traits is not None}
    assert breaches(BEFORE, present) == ([breach] if breach else [])
