"""The scheme dsc: whether a model suits it, and its solution on the mesh that the maps are made from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from gistools.groundwater.boundaries import Term
from gistools.groundwater.mesh_refinement import SHARP, ring_points, turns
from gistools.problems import Problems
from gistools.reading.inputs import Inputs
from gistools.schema.ground_settings import AnyGround
from solvers.groundwater.dsc import Convolution, Side
from solvers.groundwater.problem import Feed, Ground, Held, Run, State
from solvers.groundwater.quadrilateral_map import Mapping, square_grid

MOST_STRAY = 0.015  # of the domain's size
AGREEMENT = 0.005  # of the range of the heads


@dataclass(frozen=True, eq=False)
class Quadrilateral:
    mapping: Mapping
    sides: list[Side]
    recharge: float


def _obstacle(ground: Ground, inputs: Inputs, terms: Sequence[Term], settings: AnyGround) -> str:
    recharged = [term for term in terms if term.group == "recharge"]
    highest = min((term.values.values[0] for term in terms if term.type == "head"), default=np.inf)
    reasons = {
        "steady flow": bool(settings.time.duration),
        "a section or a plan, not an axis": ground.axisymmetric,
        "saturated ground, with no water table": ground.free_surface
        or (ground.bottom is not None and bool(np.any(np.asarray(ground.top) > highest))),
        "a drawn domain with no cutoffs": "cutoffs" in inputs.layers or inputs.mesh is not None,
        "one soil": bool((np.ptp(ground.tensor, axis=0) > 1e-12 * ground.tensor.max()).any()),
        "no wells, rivers or leaks": any(
            term.group in ("sources", "rivers", "leaks") or term.type == "leaky" for term in terms
        ),
        "the same recharge everywhere": any(
            isinstance(one.part, Feed) and len(one.part.faces) < len(ground.mesh) for one in recharged
        ),
        "one head along each side": any(
            isinstance(term.part, Held) and bool(np.any(term.part.offsets)) for term in terms
        ),
    }
    return next((reason for reason, applies in reasons.items() if applies), "")


def read_quadrilateral(
    ground: Ground, inputs: Inputs, terms: Sequence[Term], settings: AnyGround, problems: Problems
) -> Quadrilateral | None:
    def refuse(need: str, **place: object) -> None:
        problems.error(
            f'[solver] scheme = "dsc" needs {need}.',
            "Use the default scheme, which takes any model.",
            **place,
        )

    if need := _obstacle(ground, inputs, terms, settings):
        refuse(need)
        return None
    area = shapely.orient_polygons(shapely.union_all(inputs.layers["domain"].frame.geometry))
    if area.geom_type != "Polygon" or area.interiors:
        refuse("a domain in one piece, with no holes", layer="domain", geometry=area)
        return None
    points = ring_points(area.exterior)
    corners = np.flatnonzero(np.abs(turns(points)) > SHARP)
    if len(corners) != 4 or (turns(points)[corners] < 0).any():
        refuse(
            f"a domain with four sides, but it has {len(corners)} corners, "
            f"of which {(turns(points)[corners] < 0).sum()} point inward",
            layer="domain",
            geometry=area,
        )
        return None
    lines = [
        np.r_[points, points][first : last + 1]
        for first, last in zip(corners, np.r_[corners[1:], corners[0] + len(points)], strict=True)
    ]
    mapping = Mapping.fit(lines, settings.solver.nodes)
    if (
        mapping.strays.max() > MOST_STRAY * np.sqrt(area.area)
        or np.linalg.det(mapping.jacobian(square_grid(21))).min() <= 0
    ):
        place = {"layer": "domain", "geometry": shapely.LineString(lines[mapping.strays.argmax()])}
        refuse(
            f"sides that {settings.solver.nodes} nodes can follow, "
            f"but they miss one by {mapping.strays.max():.2g} m",
            **place,
        )
        return None

    mesh, owner, sides = ground.mesh, np.full(len(ground.sections), -1), []
    for index, term in enumerate(terms):
        if term.group == "boundaries":
            owner[term.part.edges] = index  # type: ignore[union-attr]
    middles = shapely.points(mesh.middles(mesh.outer_edges))
    nearest = np.argmin([shapely.distance(middles, shapely.LineString(line)) for line in lines], axis=0)
    for index, line in enumerate(lines):
        if len(owners := np.unique(owner[mesh.outer_edges[nearest == index]])) > 1:
            refuse(
                "one condition along the whole of each side",
                layer="boundaries",
                geometry=shapely.LineString(line),
            )
            return None
        sides.append(Side() if owners[0] < 0 else _side(terms[owners[0]], ground))
    return Quadrilateral(
        mapping, sides, sum(float(term.values.values[0]) for term in terms if term.group == "recharge")
    )


def _side(term: Term, ground: Ground) -> Side:
    value, part = float(term.values.values[0]), term.part
    return (
        Side(False, value * part.amounts.sum() / ground.sections[part.edges].sum())
        if isinstance(part, Feed)
        else Side(True, value)
    )


def solve_convolution(
    shape: Quadrilateral, ground: Ground, terms: Sequence[Term], volumes: Run, problems: Problems
) -> tuple[Run, Convolution]:
    """`volumes` is the solution by finite volumes, as a check."""
    mesh, tensor = ground.mesh, ground.tensor[0][[[0, 1], [1, 2]]]
    solution = Convolution(shape.mapping, tensor, shape.sides, shape.recharge)
    flow = -((solution.gradient(mesh.middles()) @ tensor) * mesh.normals()).sum(axis=1)
    given = np.setdiff1d(
        mesh.outer_edges, np.concatenate([term.part.edges for term in terms if isinstance(term.part, Held)])
    )
    flow[given] = volumes.last.flow[given]
    inflows = [
        -flow[term.part.edges] if isinstance(term.part, Held) else same
        for term, same in zip(terms, volumes.last.inflows, strict=True)
    ]
    state = State(
        0.0, solution.head(mesh.centres), solution.head(mesh.nodes), flow, inflows, volumes.last.saturation
    )
    gap, every = np.abs(state.head - volumes.last.head), np.concatenate(inflows)
    if gap.max() > AGREEMENT * np.ptp(state.head) + 1e-9:
        problems.warning(
            f"The heads of dsc differ from those of the finite volumes by up to {gap.max():.2g} m.",
            "It suits smooth sides that meet at right angles. Use the default scheme.",
            geometry=shapely.Point(mesh.centres[gap.argmax()]),
        )
    return Run(
        state, 1, abs(every.sum()) / every[every > 0].sum() if volumes.last.flow.any() else 0.0
    ), solution
