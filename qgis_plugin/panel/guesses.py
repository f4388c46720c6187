"""Guesses at which layer plays a role, and which of its fields is which."""

from __future__ import annotations

import re
from collections.abc import Sequence

_LAYERS = {
    "reaches": "reach centreline centerline flowline nhdflowline river stream canal waterway watercourse",
    "sections": "section xs xsection crosssection cutline transect",
    "profiles": "profile survey",
    "terrain": "terrain dem dtm dgm elevation lidar",
    "boundaries": "boundaries boundary bc",
    "domain": "domain extent perimeter",
    "zones": "zone landuse",
    "breaklines": "breakline levee dike dyke",
    "cutoffs": "cutoff pile sheetpile wall",
    "ratings": "rating",
    "series": "series timeseries hydrograph",
    "sources": "source offtake outfall lateral well",
    "stations": "station gauge gage",
    "observations": "observation observed measured",
}
# Only names that can hardly mean anything else: a wrong guess here would give a wrong answer.
_FIELDS = {
    "name": "reachname rivername xsid xsname sectionid stationname gaugename label",
    "manning": "n manningn manningsn mannings nvalue",
    "section": "xsid xsname sectionid",
    "offset": "station distance",
    "elevation": "z elev",
    "type": "bctype boundarytype",
    "discharge": "q flow",
    "width": "bedwidth bottomwidth",
    "station": "stationname gauge gage",
}


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def guess_layer(role: str, names: Sequence[str]) -> int | None:
    """Guess from the layers' names which one plays a role. None if none does, or several."""
    for word in [role, *_LAYERS.get(role, "").split()]:
        pattern = re.compile(rf"(^|[\W_]){re.escape(word)}(e?s)?($|[\W_\d])", re.IGNORECASE)
        if found := [i for i, name in enumerate(names) if pattern.search(name)]:
            return found[0] if len(found) == 1 else None
    return None


def guess_fields(wanted: Sequence[str], present: Sequence[str]) -> dict[str, str]:
    """Map Thalweg's fields to a layer's fields that go by other usual names.

    The engine finds those that differ only in case or length by itself.
    """
    keys = {_key(name): name for name in present}
    guesses = {}
    for name in wanted:
        others = [keys[word] for word in _FIELDS.get(name, "").split() if word in keys and word not in wanted]
        if others and _key(name) not in keys:
            guesses[name] = others[0]
    return guesses
