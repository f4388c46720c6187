"""The loads, supports and drains on each outer edge."""

from __future__ import annotations

import numpy as np
import shapely

from gistools.inputs.series import Series
from gistools.meshing.build import Meshed
from gistools.meshing.outline import boundary_edges
from gistools.problems import Problems
from gistools.reading.inputs import Layer
from solvers.soil.boundary_elements import EdgeConditions
from solvers.timeline import Timeline

LOADS = ("load", "pressure", "plate", "rough_plate")
UPRIGHT = 0.02  # the tilt of an edge that still counts as a side
STRAIGHT = 1e-3  # radians by which the edges under a plate may differ
# Whether the normal and the tangential displacements are held, and the water's and the air's pressures.
_SUPPORTS = {"fixed": (1, 1), "rough_plate": (1, 1), "roller": (1, 0), "plate": (1, 0)}
_DRAINS = {"drained": (1, 1), "sealed": (0, 0), "water": (1, 0), "air": (0, 1)}


def read_conditions(
    meshed: Meshed, layer: Layer, series: Series, fluids: int, problems: Problems
) -> tuple[EdgeConditions, Timeline, np.ndarray]:
    """Give the conditions on the outer edges, the history of each load, and each edge's type.

    Raises InputError if a boundary is faulty.
    """
    mesh, outer = meshed.mesh, meshed.mesh.outer_edges
    ends = mesh.nodes[mesh.edge_nodes[outer]]
    normals = mesh.normals(outer) / np.hypot(*mesh.normals(outer).T)[:, None]
    types = np.select(
        [normals[:, 1] > UPRIGHT, normals[:, 1] < -UPRIGHT], ["free", "fixed"], "roller"
    ).astype(object)
    drains, drawn = np.full(len(outer), "", object), np.zeros(len(outer), bool)
    plate, tractions, histories = np.full(len(outer), -1), list[np.ndarray](), list[np.ndarray]()
    for row, edges in boundary_edges(meshed, layer, problems):
        given, at = layer.frame.iloc[row], np.searchsorted(outer, edges)
        types[at], drains[at], drawn[at] = given["type"], given["drainage"], True
        if given["type"] not in LOADS:
            if given["value"] not in (None, 0):
                problems.error(
                    f"An edge that is {given['type']} has no value.",
                    "Empty it, or make it a load.",
                    **layer.place(row, "value"),
                )
            continue
        if (values := series.resolve(layer, row, "value")) is None or not len(at):
            continue
        if "plate" in given["type"]:
            plate[at] = plate.max() + 1
            if np.ptp(normals[at], axis=0).max() > STRAIGHT:
                problems.error(
                    "A plate must be straight.",
                    "Make it a load, or level the ground under it.",
                    **layer.place(row),
                )
        if given["type"] == "load" and normals[at, 1].max() <= UPRIGHT:
            problems.error(
                "A load is a weight, but this edge does not face up.",
                "Make it a pressure.",
                **layer.place(row),
            )
        if values.min() < 0:
            problems.warning(
                "It pulls on the ground.", "A load that pushes is positive.", **layer.place(row, "value")
            )
        share = shapely.line_locate_point(given["geometry"], shapely.points(ends[at]), normalized=True)
        sizes = 1 + (np.nan_to_num(given["taper"], nan=1) - 1) * share
        # A weight counts for each metre of level ground. Tangents are the normals turned to the left.
        direction = (
            -normals[at, 1:].clip(0) * normals[at, ::-1] if given["type"] == "load" else np.array([[-1.0, 0]])
        )
        own = np.zeros((len(outer), 2, 2))
        own[at] = sizes[:, :, None] * direction[:, None]
        _add(tractions, histories, own, values)
    if not histories and not problems.errors:
        problems.error(
            "Nothing loads the ground.", "Add a load or a plate, with a value.", layer="boundaries"
        )
    problems.raise_errors()

    if not drawn.all():
        message = (
            "Where no line is drawn, the surface is free and drained, the sides are rollers and the base is "
            "fixed."
        )
        problems.note(message + " Those supports are sealed.", layer="boundaries")
    usual = ["sealed" if kind in _SUPPORTS else "drained" for kind in types]
    prescribed = np.array(
        [
            (*_SUPPORTS.get(kind, (0, 0)), *_DRAINS[own or other])
            for kind, own, other in zip(types, drains, usual, strict=True)
        ],
        bool,
    )
    _check_supports(ends.mean(axis=1), normals, prescribed[:, :2] & (plate < 0)[:, None], problems)
    if not prescribed[:, 2].any():
        problems.warning(
            "No water can leave, so the ground does not consolidate.",
            "Set drainage on an edge.",
            layer="boundaries",
        )
    # A roller stands for a plane of symmetry, and a plate that crosses one cannot tilt.
    nodes, rollers = mesh.edge_nodes[outer], mesh.edge_nodes[outer[types == "roller"]]
    tilts = np.array(
        [not np.isin(nodes[plate == number], rollers).any() for number in range(plate.max() + 1)], bool
    )
    conditions = EdgeConditions(prescribed[:, : 2 + fluids], np.stack(tractions, axis=3), plate, tilts)
    return conditions, Timeline(series.times, np.transpose(histories)), types


def _add(
    tractions: list[np.ndarray], histories: list[np.ndarray], own: np.ndarray, values: np.ndarray
) -> None:
    """Add one load to the lists. Loads that rise together are solved as one."""
    if not (peak := values[np.abs(values).argmax()]):
        return
    for known, history in zip(tractions, histories, strict=True):
        if np.allclose(history, values / peak, rtol=0, atol=1e-12):
            known += peak * own
            return
    tractions.append(peak * own)
    histories.append(values / peak)


def _check_supports(
    middles: np.ndarray, normals: np.ndarray, prescribed: np.ndarray, problems: Problems
) -> None:
    """Refuse supports that leave the section free to move as a rigid body."""
    directions = np.stack([normals, normals[:, ::-1] * (-1, 1)], axis=1)[prescribed]
    arms = ((middles - middles.mean(axis=0)) / np.ptp(middles, axis=0).max())[np.nonzero(prescribed)[0]]
    resisted = np.c_[directions, arms[:, 0] * directions[:, 1] - arms[:, 1] * directions[:, 0]]
    if len(resisted) < 3 or np.linalg.matrix_rank(resisted, 1e-4) < 3:
        problems.error(
            "The supports leave the ground free to slide or turn.", "Make one edge fixed.", layer="boundaries"
        )
