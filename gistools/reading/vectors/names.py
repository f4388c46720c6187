"""A name of its own for every feature."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from gistools.reading.tables.cells import objects
from gistools.schema.fields import Role


def made_up(role: Role, position: int) -> str:
    """Make up a name for a feature that has none, such as "reach 3" or "boundary 1"."""
    singular = re.sub(r"(?<=ch)es$|s$", "", re.sub("ies$", "y", role.name))
    return f"{singular} {position}"


def unique(names: Iterable[str], reserved: Iterable[str] = ()) -> np.ndarray:
    """The names, with a suffix on each that came before or is reserved."""
    wanted, used = list(names), set(reserved)
    taken, last, result = set(wanted) | used, dict[str, int](), []
    for name in wanted:
        free = name
        while free in (used if free == name else taken):
            last[name] = last.get(name, 1) + 1
            free = f"{name} ({last[name]})"
        used.add(free)
        taken.add(free)
        result.append(free)
    return objects(result)


def feature_names(given: np.ndarray, positions: np.ndarray, role: Role) -> np.ndarray:
    """Give each feature a name of its own. Given names come first, so that a made-up one displaces none."""
    names, missing = given.copy(), given == ""
    names[~missing] = unique(given[~missing])
    names[missing] = unique((made_up(role, position) for position in positions[missing]), names[~missing])
    return names
