"""Finds the marks that a test needs from the helpers that it uses, so that none can be forgotten."""

import functools
import inspect
import types
from pathlib import Path

TESTS = str(Path(__file__).parents[1])


def marks_its_tests(mark):
    """Decorate a helper: each test that uses it, through any helpers and fixtures, gets this mark."""

    def decorate(helper):
        helper.implied_mark = mark
        return helper

    return decorate


def implied_marks(*things):
    """The marks of all helpers that these functions name, directly or through other code of the tests."""
    marks, seen, waiting = set(), {}, list(things)
    while waiting:
        if id(thing := waiting.pop()) not in seen:
            seen[id(thing)] = thing  # kept alive, so that its id is not used again
            if inspect.isfunction(thing) and hasattr(thing, "implied_mark"):
                marks.add(thing.implied_mark)
            waiting += _named_by(thing)
    return marks


def _named_by(thing):
    if isinstance(thing, dict | list | tuple):
        return list(thing.values() if isinstance(thing, dict) else thing)
    if isinstance(thing, functools.partial):
        return [thing.func]
    if inspect.isclass(thing):
        return list(vars(thing).values()) if thing.__module__.startswith("tests.") else []
    function = inspect.unwrap(thing) if callable(thing) else None
    if not inspect.isfunction(function) or not function.__code__.co_filename.startswith(TESTS):
        return []
    names = _names(function.__code__)
    found = [function.__globals__[name] for name in names & function.__globals__.keys()]
    modules = [vars(one) for one in found if inspect.ismodule(one) and one.__name__.startswith("tests.")]
    return found + [module[name] for module in modules for name in names & module.keys()]


def _names(code):
    inner = (_names(one) for one in code.co_consts if isinstance(one, types.CodeType))
    return set(code.co_names).union(*inner)
