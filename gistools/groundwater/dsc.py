"""The scheme dsc: whether a model suits it, and its solution on the mesh that the maps are made from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from gistools.groundwater.boundaries import BoundaryFeature
from gistools.groundwater.mesh_refinement import SHARP, ring_points, turns
from gistools.problems import Problems
from gistools.reading.inputs import Inputs
from gistools.schema.groundwater_settings import GroundwaterSettings
from solvers.groundwater.dsc import DscSolution, Side
from solvers.groundwater.problem import HeadBoundary, PorousMedium, Run, SpecifiedFlow, State
from solvers.groundwater.quadrilateral_map import QuadrilateralMap, square_grid

MOST_DEVIATION = 0.015  # of the domain's size, by which the map may depart from a drawn side
AGREEMENT = 0.005  # of the range of the heads: a larger gap from the finite volumes is warned of
SAME_SOIL = 1e-12  # of the conductivity, for round-off


@dataclass(frozen=True, eq=False)
class Quadrilateral:
    """A model in the form that dsc takes: a mapped square, a condition on each side, and recharge."""

    mapping: QuadrilateralMap
    sides: list[Side]
    recharge: float


def _obstacle(
    medium: PorousMedium, inputs: Inputs, features: Sequence[BoundaryFeature], settings: GroundwaterSettings
) -> str:
    """Name the first thing that dsc needs and the model lacks, if there is one."""
    recharged = [feature for feature in features if feature.group == "recharge"]
    highest = min(
        (feature.values.values[0] for feature in features if feature.type == "head"), default=np.inf
    )
    reasons = {
        "steady flow": bool(settings.time.duration),
        "a section or a plan, not an axis": medium.axisymmetric,
        "saturated ground, with no water table": medium.free_surface
        or (medium.bottom is not None and bool(np.any(np.asarray(medium.top) > highest))),
        "a drawn domain with no cutoffs": "cutoffs" in inputs.layers or inputs.mesh is not None,
        "one soil": bool((np.ptp(medium.tensor, axis=0) > SAME_SOIL * medium.tensor.max()).any()),
        "no wells, rivers or leaks": any(
            feature.group in ("sources", "rivers", "leaks") or feature.type == "leaky" for feature in features
        ),
        "the same recharge everywhere": any(
            isinstance(one.condition, SpecifiedFlow) and len(one.condition.faces) < len(medium.mesh)
            for one in recharged
        ),
        "one head along each side": any(
            isinstance(feature.condition, HeadBoundary) and bool(np.any(feature.condition.offsets))
            for feature in features
        ),
    }
    return next((reason for reason, applies in reasons.items() if applies), "")


def read_quadrilateral(
    medium: PorousMedium,
    inputs: Inputs,
    features: Sequence[BoundaryFeature],
    settings: GroundwaterSettings,
    problems: Problems,
) -> Quadrilateral | None:
    """Put a model into the form that dsc takes, or report why it does not suit and give None."""

    def refuse(need: str, **place: object) -> None:
        problems.error(
            f'[solver] scheme = "dsc" needs {need}.',
            "Use the default scheme, which takes any model.",
            **place,
        )

    if need := _obstacle(medium, inputs, features, settings):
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
    mapping = QuadrilateralMap.fit(lines, settings.solver.nodes)
    if (
        mapping.deviations.max() > MOST_DEVIATION * np.sqrt(area.area)
        or np.linalg.det(mapping.jacobian(square_grid(21))).min() <= 0
    ):
        place = {"layer": "domain", "geometry": shapely.LineString(lines[mapping.deviations.argmax()])}
        refuse(
            f"sides that {settings.solver.nodes} nodes can follow, "
            f"but they miss one by {mapping.deviations.max():.2g} m",
            **place,
        )
        return None

    mesh, owner, sides = medium.mesh, np.full(len(medium.edge_areas), -1), []
    for index, feature in enumerate(features):
        if feature.group == "boundaries":
            owner[feature.condition.edges] = index  # type: ignore[union-attr]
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
        sides.append(Side() if owners[0] < 0 else _side(features[owners[0]], medium))
    return Quadrilateral(
        mapping,
        sides,
        sum(float(feature.values.values[0]) for feature in features if feature.group == "recharge"),
    )


def _side(feature: BoundaryFeature, medium: PorousMedium) -> Side:
    value, condition = float(feature.values.values[0]), feature.condition
    return (
        Side(False, value * condition.amounts.sum() / medium.edge_areas[condition.edges].sum())
        if isinstance(condition, SpecifiedFlow)
        else Side(True, value)
    )


def solve_dsc(
    shape: Quadrilateral,
    medium: PorousMedium,
    features: Sequence[BoundaryFeature],
    volumes: Run,
    problems: Problems,
) -> tuple[Run, DscSolution]:
    """Solve by dsc, and warn if that differs from `volumes`, the solution by finite volumes."""
    mesh, tensor = medium.mesh, medium.tensor[0][[[0, 1], [1, 2]]]
    solution = DscSolution(shape.mapping, tensor, shape.sides, shape.recharge)
    flow = -((solution.gradient(mesh.middles()) @ tensor) * mesh.normals()).sum(axis=1)
    given = np.setdiff1d(
        mesh.outer_edges,
        np.concatenate(
            [feature.condition.edges for feature in features if isinstance(feature.condition, HeadBoundary)]
        ),
    )
    flow[given] = volumes.last.flow[given]
    inflows = [
        -flow[feature.condition.edges] if isinstance(feature.condition, HeadBoundary) else same
        for feature, same in zip(features, volumes.last.inflows, strict=True)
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
