"""The uplift under a floor by the groundwater solver, for ground that is shallow, layered or anisotropic.

    ∂/∂x (kx ∂h/∂x) + ∂/∂y (ky ∂h/∂y) = 0,    h = 1 on the bed upstream and 0 downstream

No water passes the floor, the piles, the base or the far ends.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from gistools.meshing.finding import Finder
from gistools.meshing.sizes import Sizes
from gistools.meshing.triangulate import make_mesh
from solvers.groundwater.problem import BoundaryConditions, HeadBoundary, PorousMedium
from solvers.groundwater.simulation import solve_steady
from solvers.headworks.uplift import Floors
from solvers.mesh.cutting import cut
from solvers.mesh.triangles import Mesh
from solvers.timeline import Timeline

DEEP = 6.0  # lengths of the floor: more ground changes the uplift by under 0.1 %
FAR = 3.0  # depths of the ground, to the ends of the section
THIN = 2.0  # thicknesses of a layer: the largest triangles along it
TIP, CORNER = 1 / 150, 1 / 25  # triangles at a pile's toe and along the floor, as shares of the nearest gap
GRADE = 0.22  # their growth with distance: faster than in `seepage`, as a search solves many sections
NEAR_THE_PILE = 0.4  # of its depth: the outflow there is close to a + b x²
UPRIGHT = 1e-6  # the tilt of an edge that is vertical but for round-off


@dataclass(frozen=True, eq=False)
class SoilLayers:
    """Level layers from the top down, by their bottoms (m) and conductivities. The last may be −inf."""

    bottoms: np.ndarray
    kx: np.ndarray
    ky: np.ndarray


@dataclass(frozen=True, eq=False)
class UpliftSolution:
    """The residual head along a floor, the exit gradient and the seepage, for one metre of head."""

    x: np.ndarray
    residual_head: np.ndarray
    exit_gradient: float
    discharge: float
    cells: int
    balance_error: float


def solve_section(
    underside: np.ndarray, beds: tuple[float, float], toes: np.ndarray, soils: SoilLayers
) -> UpliftSolution:
    """Mesh and solve the ground under one floor, whose piles reach down to the levels `toes`.

    `underside` runs downstream from pile to pile; `beds` are the ground levels before and after it.
    """
    (west, east), length = underside[[0, -1], 0], np.ptp(underside[:, 0])
    thickness = -np.diff(np.minimum(np.r_[beds[0], soils.bottoms], beds[0]).clip(beds[0] - DEEP * length))
    resistance = thickness / soils.ky
    leakage = np.sqrt(2 * (thickness * soils.kx) @ (resistance.cumsum() - resistance / 2))  # its length
    # x is scaled so that the ground, on average, is the same in all directions.
    scale = float(np.exp(thickness @ np.log(soils.ky / soils.kx) / (2 * thickness.sum())))
    size = max(scale * length, beds[0] - toes.min())
    base = max(soils.bottoms[-1], beds[0] - DEEP * size)
    levels = soils.bottoms[(soils.bottoms > base) & (soils.bottoms < beds[0])]
    thick = -np.diff(np.r_[beds[0], levels, base])
    # The mesher joins lines that are close for its size, and so would lose a thin layer.
    along = np.maximum(THIN * np.minimum(thick[:-1], thick[1:]), size / 100)
    reach = np.clip(100 * along.min(initial=np.inf), 7 * size, 300 * size)
    far = FAR * max(min(scale * leakage, reach), beds[0] - base)
    underside, (west, east) = underside * (scale, 1), (scale * west, scale * east)
    top = [(west - far, beds[0]), (west, beds[0]), *underside, (east, beds[1]), (east + far, beds[1])]
    area = shapely.Polygon([*top, (east + far, base), (west - far, base)]).simplify(0)
    piles = [shapely.LineString([underside[end], (underside[end, 0], toes[end])]) for end in (0, -1)]
    borders = [shapely.LineString([(west - far, level), (east + far, level)]) for level in levels]
    gaps = np.minimum(np.minimum(beds - toes, toes - base), east - west)
    wishes = [
        (shapely.Point(x, toe), TIP * gap) for x, toe, gap in zip((west, east), toes, gaps, strict=True)
    ]
    wishes += [(shapely.LineString([(east, beds[1]), (east, toes[1])]), CORNER * 1.5 * (beds[1] - toes[1]))]
    wishes += [
        (shapely.LineString(underside), max(CORNER * min(east - west, beds[1] - base), (east - west) / 300))
    ]
    largest = max((beds[0] - base) / 5, far / 150)
    wishes += [(line, own) for line, own in zip(borders, along, strict=True) if own < largest]
    sizes = Sizes(area, largest, wishes, GRADE)
    mesh = make_mesh(area, [piles, borders], np.empty((0, 2)), sizes)
    mesh, slits = cut(mesh, np.concatenate([Finder(mesh).crossed(pile)[0] for pile in piles]))

    layer = np.searchsorted(-soils.bottoms, -mesh.centres[:, 1]).clip(max=len(soils.kx) - 1)
    tensor = np.column_stack([soils.kx[layer] * scale, np.zeros(len(mesh)), soils.ky[layer] / scale])
    edges = mesh.outer_edges[~slits[mesh.outer_edges]]
    edges = edges[mesh.normals(edges)[:, 1] > UPRIGHT * np.abs(mesh.normals(edges)[:, 0])]
    x = mesh.middles(edges)[:, 0]
    inlet, outlet, floor = edges[x < west], edges[x > east], edges[(x > west) & (x < east)]
    conditions = BoundaryConditions(
        Timeline(np.zeros(1), np.array([[1.0, 0.0]])), (HeadBoundary(inlet, 0), HeadBoundary(outlet, 1))
    )
    run = solve_steady(PorousMedium(mesh, tensor, *np.zeros((2, len(mesh)))), conditions)
    nodes = np.unique(mesh.edge_nodes[floor])
    nodes = nodes[np.argsort(mesh.nodes[nodes, 0])]
    return UpliftSolution(
        mesh.nodes[nodes, 0] / scale,
        run.last.node_head[nodes],
        _exit(
            mesh,
            outlet,
            run.last.flow[outlet] / tensor[mesh.edge_faces[outlet, 0], 2],
            east,
            beds[1] - toes[1],
        ),
        float(run.last.flow[outlet].sum()),
        len(mesh),
        run.balance_error,
    )


def _exit(mesh: Mesh, edges: np.ndarray, flows: np.ndarray, pile: float, depth: float) -> float:
    """Give the exit gradient at the pile, from a curve fitted to the flow, as single edges scatter."""
    reach = mesh.nodes[mesh.edge_nodes[edges], 0].max(axis=1) - pile
    order = np.argsort(reach)[: max((reach < NEAR_THE_PILE * depth).sum(), 4)]
    terms = reach[order, None] ** (1, 3)
    return float(np.linalg.lstsq(terms, flows[order].cumsum(), rcond=None)[0][0])


class NumericalUplift:
    """Finds the uplift of designs by the groundwater solver, and remembers it.

    The floor has its least thickness, as in Khosla's method. A call gives what `analyse_floors` needs.
    """

    def __init__(self, soils: SoilLayers, check_cancelled: Callable[[], None] = lambda: None) -> None:
        self._soils, self._check_cancelled = soils, check_cancelled
        self.solved: dict[tuple[object, ...], UpliftSolution] = {}

    def solution(self, floors: Floors) -> UpliftSolution:
        """Solve the ground under one design, unless that has been done."""
        part = floors.part
        if (key := (part.bays.name, floors.glacis, *floors.sizes[0].round(9))) not in self.solved:
            self._check_cancelled()
            beds = part.river.bed, part.floor_level
            brow = floors.glacis * (part.bays.crest - beds[0]) / part.drop  # where the glacis passes the bed
            x = floors.x[0, 0], brow, floors.glacis, floors.x[0, -1]
            underside = np.column_stack([x, np.repeat(beds, 2) - part.criteria.least_thickness])
            self.solved[key] = solve_section(underside, beds, floors.toes[0], self._soils)
        return self.solved[key]

    def __call__(self, floors: Floors) -> tuple[np.ndarray, np.ndarray]:
        found = self.solution(floors)
        return np.interp(floors.x, found.x, found.residual_head), np.array([found.exit_gradient])
