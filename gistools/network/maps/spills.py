"""Where the map stops though the water would not: the layer `spills`, and its warnings."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from gistools.network.build import Channels
from gistools.network.geometry.topology import groups
from gistools.network.maps.sheet import Overflow
from gistools.problems import Problems
from gistools.report.wording import distance
from gistools.terrain.dem import Dem

LEAST_HEAD = 0.03  # m over the sill
LEAST_SHARE = 0.05  # of the river's flow, as a weir along the spill would pass it
WEIR = 1.7  # m^½/s, of a broad crest
GAP = 5.0  # cells: spilling cells this close together are one spill

CAUSES = ("over a divide", "past the width searched", "off the terrain")  # in the order of the sheet's causes
_WARNINGS = (
    (
        "The water tops a divide along {}, by up to {:.2f} m, and would run off downhill. A 1D model cannot "
        "know the depth beyond, so the map stops there, and all the flow stays in the river.",
        "The land behind is at risk though the map shows it dry: model it with the kind flood.",
    ),
    (
        "The flood reaches the edge of the area that the sections allow to be mapped, along {} and up to "
        "{:.2f} m deep, so the map stops short and the levels are too high.",
        "Lengthen the sections there, or for generated ones raise [grid] section_width. On flat land, use "
        "the kind flood.",
    ),
    (
        "The flood reaches the edge of the terrain along {}, up to {:.2f} m deep. The model has a wall "
        "there, so its levels are too high.",
        "Add terrain that covers the whole floodplain.",
    ),
)


class Spill(NamedTuple):
    """A stretch where water leaves the map."""

    shape: shapely.Geometry
    cause: int
    point: int  # the computational point where it is deepest
    length: float
    head: float


def find_spills(overflow: Overflow, dem: Dem, discharge: np.ndarray) -> list[Spill]:
    """Group the overflowing cells, and keep the groups that could take a real share of the discharge."""
    spills = []
    for cause in np.unique(overflow.cause).tolist():
        chosen = np.flatnonzero((overflow.cause == cause) & (overflow.head > LEAST_HEAD))
        chosen = chosen[np.unique(overflow.cells[chosen], return_index=True)[1]]
        if not len(chosen):
            continue
        places = dem.centres(overflow.cells[chosen])
        group = groups(len(chosen), KDTree(places).query_pairs(GAP, output_type="ndarray"))
        order = np.argsort(group, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
            head, points = overflow.head[chosen[members]], overflow.points[chosen[members]]
            if WEIR * dem.cell_size * (head**1.5).sum() > LEAST_SHARE * discharge[points].max():
                west, south = (dem.coordinates(places[members]) - dem.cell_size / 2).T
                cells = shapely.box(west, south, west + dem.cell_size, south + dem.cell_size)
                shape = shapely.union_all(cells, grid_size=dem.cell_size / 1000)
                spills.append(
                    Spill(
                        shape, cause, points[head.argmax()], len(members) * dem.cell_size, float(head.max())
                    )
                )
    return sorted(spills, key=lambda spill: -spill.length * spill.head**1.5)


def warn_of_spills(spills: list[Spill], channels: Channels, flow: str, problems: Problems) -> None:
    """Give a warning at each spill. `flow` names the steady flow, if there are several."""
    for spill in spills:
        message, cure = _WARNINGS[spill.cause]
        problems.warning(
            flow + message.format(distance(spill.length), spill.head),
            f"{cure} The layer spills shows where.",
            **channels.place(spill.point) | {"geometry": spill.shape},
        )
