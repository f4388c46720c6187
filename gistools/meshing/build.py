"""The mesh of a model: made from its layers, or the user's own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from gistools.inputs.series import clock
from gistools.meshing.finding import Finder
from gistools.meshing.regions import Regions
from gistools.meshing.sizes import GRADE, TRIANGLE, Sizes
from gistools.meshing.triangulate import make_mesh
from gistools.problems import Problem, Problems
from gistools.reading.inputs import Inputs
from solvers.errors import SolverError
from solvers.mesh.cutting import cut
from solvers.mesh.triangles import Mesh

MOST_CELLS = 20_000_000
GAP = 0.02  # of the spacing: a narrower gap between two polygons of the domain is a slip of the hand
MISSED = 0.35  # share of a zone by which its faces may differ from it
TINY = 0.02  # of the usual size of the faces around


@dataclass(frozen=True, eq=False)
class Refinement:
    """What a kind asks of the mesher.

    The triangles are equilateral once the plane is multiplied by `stretch`.
    `wishes` gets the stretched domain, the spacing and what stretches a shape, and gives shapes with sizes.
    """

    cells: int = 30_000  # with no spacing given
    grade: float = GRADE
    lines: Sequence[Any] = ()  # for edges to follow, beside the breaklines
    stretch: np.ndarray | None = None
    wishes: Callable[[Any, float, Callable[[Any], Any]], list[tuple[Any, float]]] | None = None
    most: int = MOST_CELLS


@dataclass(frozen=True, eq=False)
class Meshed:
    """A model's mesh, with the means to find its layers' features on it."""

    mesh: Mesh
    finder: Finder
    regions: Regions
    heights: np.ndarray | None  # of the faces, where the user's mesh has them
    slits: np.ndarray  # the edges that are the sides of a cutoff

    def covered(self, shape: Any, place: dict[str, Any], problems: Problems) -> tuple[np.ndarray, np.ndarray]:
        """Find the faces that a source feeds, and how much of it each has; none after an error."""
        if shape.length:
            faces, amounts = self.finder.overlap(shape)
            if 0 < (inside := amounts.sum() / (shape.area or shape.length)) < 0.9:
                problems.warning(
                    f"Only {inside:.0%} of it is in the domain. That part takes its whole discharge.", **place
                )
        else:
            face, distance = self.finder.nearest(shape)
            amounts = np.ones(int(distance <= self.finder.sizes[face]))
            faces = np.full(len(amounts), face)
        if not len(faces):
            problems.error("It lies outside the domain.", "Move it, or extend the domain.", **place)
        return faces, amounts

    def place(self, face: int) -> dict[str, Any]:
        """Give the keywords that put a problem's marker on a face."""
        return {"geometry": shapely.Point(self.mesh.centres[face])}

    def explain(self, error: SolverError) -> Problem:
        """Turn a solver's error into a problem that names its place and time."""
        (x, y) = self.mesh.centres[error.point]
        when = f", {clock(error.time)} into the run" if error.time else ""
        return Problem(
            "error", f"At ({x:.1f}, {y:.1f}){when}: {error.message}", error.cure, **self.place(error.point)
        )


def build_mesh(
    inputs: Inputs, spacing: float | None, problems: Problems, refinement: Refinement | None = None
) -> Meshed:
    """Make a model's mesh, or take the user's own. Raises InputError if there can be none."""
    given, heights = inputs.mesh, None
    if given is not None:
        mesh, faces = Mesh.ordered(given.nodes, given.face_nodes)
        heights = None if given.heights is None else given.heights[faces]
        if spacing is not None:
            problems.note("[grid] spacing is not used, as the model has a mesh of its own.")
    elif "domain" in inputs.layers:
        sized = [layer.frame["spacing"] for layer in inputs.layers.values() if "spacing" in layer.frame]
        sizes = spacing, *(column.to_numpy(float).tobytes() for column in sized)
        mesh = inputs.kept(
            "mesh", sizes, lambda: _generate(inputs, spacing, refinement or Refinement(), problems)
        )
    else:
        if not any(problem.layer in ("domain", "mesh") for problem in problems.errors):
            cure = "Draw a polygon around the area to model, in the layer that [layers] names as domain."
            problems.error("The model has no domain.", cure, layer="domain")
        problems.raise_errors()
    mesh, slits = _parted(mesh, inputs, problems) if refinement else (mesh, np.zeros(0, bool))
    finder = Finder(mesh, slits)
    meshed = Meshed(mesh, finder, Regions(inputs, finder, given is None), heights, slits)
    _check_zones(meshed, inputs, problems)
    if refinement is None:  # only an explicit scheme is slowed by them
        _check_slivers(meshed, problems)
    return meshed


def _parted(mesh: Mesh, inputs: Inputs, problems: Problems) -> tuple[Mesh, np.ndarray]:
    finder, edges = Finder(mesh), [np.empty(0, int)]
    for row, line in enumerate(shapes_of(inputs, "cutoffs")):
        edges.append(finder.crossed(line)[0])
        if not len(edges[-1]):
            problems.warning(
                "It does not run through the domain, and holds nothing back.",
                **inputs.layers["cutoffs"].place(row),
            )
    return cut(mesh, np.concatenate(edges))


def shapes_of(inputs: Inputs, role: str) -> np.ndarray:
    """Give the shapes of a layer without their Z; none if the model lacks that layer."""
    layer = inputs.layers.get(role)
    return shapely.force_2d(layer.frame.geometry.to_numpy()) if layer else np.empty(0, object)


def _generate(inputs: Inputs, spacing: float | None, refinement: Refinement, problems: Problems) -> Mesh:
    polygons = shapes_of(inputs, "domain")
    area = shapely.union_all(polygons)
    if spacing is None:
        spacing = float(f"{np.sqrt(area.area / (TRIANGLE * refinement.cells)):.2g}")
        problems.note(
            f"The triangles have edges of about {spacing:g} m.", "Set [grid] spacing to change that."
        )
    area = _joined(polygons, area, GAP * spacing, inputs, problems)
    origin, stretch = np.array(area.bounds[:2]), refinement.stretch
    stretch = None if stretch is None or np.allclose(stretch, np.eye(2)) else stretch

    def move(shapes: Any) -> Any:
        return (
            shapes
            if stretch is None
            else shapely.transform(shapes, lambda points: (points - origin) @ stretch)
        )

    wishes = [
        (move(shape), size)
        for role in ("domain", "zones", "breaklines", "cutoffs")
        if role in inputs.layers
        for shape, size in zip(shapes_of(inputs, role), inputs.layers[role].frame["spacing"], strict=True)
        if size > 0 and shape.intersects(area)
    ]
    wishes += refinement.wishes(move(area), spacing, move) if refinement.wishes else []
    sizes = Sizes(move(area), spacing, wishes, refinement.grade)
    if (count := sizes.count()) > refinement.most:
        message = (
            f"A spacing of {sizes.asked[0]:g} m makes about {count:,.0f} cells; the limit is "
            f"{refinement.most:,}."
        )
        problems.error(message, "Raise [grid] spacing, or that of the zones and breaklines.", field="spacing")
        problems.raise_errors()
    lines = shapes_of(inputs, "boundaries")
    ends = shapely.get_parts(shapely.boundary(lines))
    ends = ends[shapely.dwithin(ends, area.boundary, spacing)]
    pins = shapely.get_coordinates(move(shapely.shortest_line(area.boundary, ends)))[::2]
    borders = shapely.get_parts(
        shapely.boundary(np.r_[polygons[: len(polygons) * (len(polygons) > 1)], shapes_of(inputs, "zones")])
    )
    try:
        ranked = [
            move(np.r_[shapes_of(inputs, "cutoffs"), shapes_of(inputs, "breaklines")]),
            move(np.r_[borders, np.array(refinement.lines, object)]),
        ]
        mesh = make_mesh(move(area), ranked, pins, sizes)
    except (RuntimeError, ValueError, IndexError) as error:
        cure = "Check that [grid] spacing is in metres and smaller than the domain."
        problems.error(f"It cannot be meshed ({str(error).splitlines()[0]}).", cure, layer="domain")
        problems.raise_errors()
        raise
    return mesh if stretch is None else Mesh(mesh.nodes @ np.linalg.inv(stretch) + origin, mesh.face_nodes)


def _joined(polygons: np.ndarray, area: Any, gap: float, inputs: Inputs, problems: Problems) -> Any:
    """A hairline between two polygons would stand in the water as a wall."""
    where = {"file": inputs.layers["domain"].file, "layer": "domain"}
    if len(polygons) > 1:
        closed = area.buffer(gap, join_style="mitre").buffer(-gap, join_style="mitre")
        slivers = shapely.get_parts(closed.difference(area))
        slivers = slivers[shapely.area(slivers) > 1e-6 * gap**2]
        slivers = slivers[
            np.bincount(
                shapely.STRtree(polygons).query(slivers, "dwithin", gap / 100)[0], minlength=len(slivers)
            )
            > 1
        ]
        if len(slivers):
            area = shapely.union_all([area, *shapely.buffer(slivers, gap / 1000, join_style="mitre")])
            problems.note("Narrow gaps between its polygons were closed.", geometry=slivers[0], **where)
    if len(parts := shapely.get_parts(area)) > 1:
        message = f"It has {len(parts)} separate parts, and no water passes between them."
        smallest = min(parts, key=shapely.area)
        problems.warning(
            message, "If they should join, let their polygons touch.", geometry=smallest, **where
        )
    return area


def _check_zones(meshed: Meshed, inputs: Inputs, problems: Problems) -> None:
    domain = shapely.union_all(shapes_of(inputs, "domain")) if inputs.mesh is None else None
    for layer, row, faces in meshed.regions.members:
        if layer.role.name != "zones":
            continue
        shape, covered = layer.frame.geometry[row], meshed.mesh.area[faces].sum()
        if abs(covered - shape.area) <= MISSED * shape.area:
            continue
        inside = shape.intersection(domain).area if domain else meshed.finder.overlap(shape)[1].sum()
        if inside == 0:
            problems.warning("It lies outside the domain, and is not used.", **layer.place(row))
        elif abs(covered - inside) > MISSED * inside:
            problems.warning(
                f"It is too small for the mesh: {covered:.3g} m² of triangles stand for its {inside:.3g} m².",
                "Give it a smaller spacing. Draw a wall as a breakline with a crest.",
                **layer.place(row),
            )


def _check_slivers(meshed: Meshed, problems: Problems) -> None:
    mesh = meshed.mesh
    heights = 2 * mesh.area / np.max([np.hypot(*mesh.side(k).T) for k in range(3)], axis=0)
    thin = np.flatnonzero((heights < TINY * np.median(heights)) & (mesh.least_angles() < 5))
    if len(thin):
        worst = int(thin[heights[thin].argmin()])
        problems.warning(
            f"The mesh has {len(thin):,} thin triangles, down to {heights[worst]:.2g} m across, "
            "which slow the run.",
            "Mend the sharp corner or narrow neck there.",
            **meshed.place(worst),
        )
