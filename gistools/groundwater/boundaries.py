"""The boundaries, wells, recharge and leaks of a groundwater model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from gistools.groundwater.rivers import Stretch, doubt_resistance
from gistools.inputs.series import Series, running_window
from gistools.meshing.build import Meshed
from gistools.meshing.outline import boundary_edges
from gistools.problems import Problems
from gistools.reading.inputs import Inputs, Layer
from solvers.groundwater.problem import Feed, Forcing, Ground, Held, Leak
from solvers.timeline import Timeline

HEAVIEST_RECHARGE = 1e-4  # m/s, which is 360 mm an hour


@dataclass(frozen=True, eq=False)
class Term:
    """A part of the forcing, with the feature that it comes from."""

    name: str
    group: str  # boundaries, sources, recharge, leaks or rivers
    type: str
    shape: Any
    part: Held | Feed | Leak
    values: Timeline
    place: dict[str, Any]

    @property
    def is_well(self) -> bool:
        return self.group == "sources" or self.type == "discharge"


def assemble(terms: Sequence[Term], wells: bool = True) -> Forcing:
    """Each term has a column of its own."""
    times = np.unique(np.concatenate([np.zeros(1), *(term.values.times for term in terms)]).clip(0))
    columns = [
        np.interp(times, term.values.times, term.values.values) * (wells or not term.is_well)
        for term in terms
    ]
    parts = tuple(replace(term.part, column=index) for index, term in enumerate(terms))
    return Forcing(Timeline(times, np.reshape(columns, (-1, len(times))).T), parts)


class Reader:
    def __init__(
        self, meshed: Meshed, ground: Ground, inputs: Inputs, series: Series, problems: Problems
    ) -> None:
        self._meshed = meshed
        self._ground = ground
        self._inputs = inputs
        self._series = series
        self._problems = problems
        self._thickness = np.ones(len(ground.mesh)) if ground.thickness is None else ground.thickness

    def _term(
        self, layer: Layer, row: int, group: str, type: str, part: Held | Feed | Leak, values: np.ndarray
    ) -> Term:
        frame = layer.frame
        return Term(
            frame["name"][row],
            group,
            type,
            frame.geometry[row],
            part,
            Timeline(self._series.times, values),
            layer.place(row),
        )

    def boundaries(self) -> Iterator[Term]:
        layer = self._inputs.layers.get("boundaries")
        size = float(np.percentile(self._meshed.finder.sizes, 90))
        for row, edges in boundary_edges(self._meshed, layer, self._problems, size / 2) if layer else ():
            assert layer is not None
            if (
                (type := layer.frame["type"][row])
                and (found := self._boundary(layer, row, type, edges))
                and len(edges)
            ):
                yield self._term(layer, row, "boundaries", type, *found)

    def _boundary(
        self, layer: Layer, row: int, type: str, edges: np.ndarray
    ) -> tuple[Held | Feed, np.ndarray] | None:
        ground, given, zero = self._ground, layer.frame.iloc[row], np.zeros(len(self._series.times))
        faces, ends = ground.mesh.edge_faces[edges, 0], ground.mesh.nodes[ground.mesh.edge_nodes[edges]]
        if type == "seepage_face":
            return Held(edges, 0), zero + ground.mesh.nodes[:, 1].min() - 1
        if (
            type == "head"
            and given["value"] is None
            and np.nan_to_num(shapely.get_coordinates(given.geometry, include_z=True)[:, 2]).any()
        ):
            along = shapely.line_interpolate_point(
                given.geometry, shapely.line_locate_point(given.geometry, shapely.points(ends))
            )
            self._problems.note("It has no value, so its heads are the line's Z.", **layer.place(row))
            return Held(edges, 0, shapely.get_z(along)), zero
        if (values := self._series.resolve(layer, row, "value", height=type in ("head", "leaky"))) is None:
            return None
        if type == "head":
            return Held(edges, 0), values
        if type == "leaky":
            if not given["resistance"] > 0:
                self._problems.missing(
                    "A leaky boundary needs a resistance.",
                    "Give its thickness over its conductivity.",
                    **layer.place(row, "resistance"),
                )
                return None
            return Held(edges, 0, 0.0, given["resistance"] / self._thickness[faces]), values
        if type == "flux":
            if ground.axisymmetric and len(edges) and not ends[:, :, 0].max() > 0:
                self._problems.error(
                    "On the axis it has no area.", "Use the type discharge.", **layer.place(row)
                )
            return Feed(faces, ground.sections[edges] * self._thickness[faces], 0, edges), values
        normals = ground.mesh.normals(edges)
        normals /= np.hypot(*normals.T)[:, None]
        # A screen takes from each layer what that can pass.
        shares = ground.conductivity(faces, normals, normals) * (
            np.hypot(*ground.mesh.normals(edges).T) if _upright(given.geometry) else ground.sections[edges]
        )
        return Feed(faces, shares / shares.sum(), 0, edges, True), values

    def sources(self) -> Iterator[Term]:
        layer, ground = self._inputs.layers.get("sources"), self._ground
        for row, shape in enumerate(layer.frame.geometry) if layer else ():
            assert layer is not None
            values = (
                None
                if layer.frame["discharge"][row] is None
                else self._series.resolve(layer, row, "discharge")
            )
            faces, amounts = self._meshed.covered(self._on_the_edge(shape), layer.place(row), self._problems)
            if values is None or not len(faces):
                continue
            is_screen = ground.axisymmetric and not shape.area
            if is_screen and not shape.length:
                self._problems.warning(
                    "A point draws from one level only.",
                    "Draw a well as a line along its screen.",
                    **layer.place(row),
                )
            amounts = amounts * (
                ground.tensor[faces, 0] if is_screen else ground.volumes[faces] / ground.mesh.area[faces]
            )
            window = running_window(layer, row, self._series, self._problems)
            values = values * (self._series.switch(window) if np.isfinite(window).any() else 1)
            yield self._term(
                layer, row, "sources", "", Feed(faces, amounts / amounts.sum(), 0, None, is_screen), values
            )

    def _on_the_edge(self, shape: Any) -> Any:
        """A screen may be drawn on the axis, or on the casing where the domain begins."""
        inner = self._ground.mesh.nodes[:, 0].min() + 1e-7
        if self._ground.axisymmetric and not shape.area and shape.bounds[2] < inner:
            return shapely.transform(shape, lambda points: np.maximum(points, (inner, -np.inf)))
        return shape

    def _areas(self, field: str) -> Iterator[tuple[Layer, int, np.ndarray]]:
        regions = self._meshed.regions
        owners = regions.owners([field])
        for index in np.unique(owners[owners >= 0]):
            layer, row, faces = regions.members[index]
            yield layer, row, faces[owners[faces] == index]

    def recharge(self) -> Iterator[Term]:
        for layer, row, faces in self._areas("recharge"):
            if (values := self._series.resolve(layer, row, "recharge")) is None:
                continue
            if np.abs(values).max() > HEAVIEST_RECHARGE:
                self._problems.warning(
                    "That is more than any rain.",
                    "It is in m/s: divide mm/day by 86,400,000.",
                    **layer.place(row, "recharge"),
                )
            yield self._term(layer, row, "recharge", "", Feed(faces, self._ground.volumes[faces], 0), values)

    def leaks(self, start: np.ndarray | None) -> Iterator[Term]:
        resistance = self._meshed.regions.values("resistance")
        conductance, left = self._ground.volumes / resistance, np.isfinite(resistance)
        for layer, row, faces in self._areas("leak_head"):
            faces, values = faces[left[faces]], self._series.resolve(layer, row, "leak_head", height=True)
            left[faces] = False
            if not len(faces):
                self._problems.missing(
                    "A leak_head needs a resistance.",
                    "Give that of the roof.",
                    **layer.place(row, "resistance"),
                )
            elif values is not None:
                yield self._term(layer, row, "leaks", "", Leak(faces, conductance[faces], 0), values)
        for layer, row, faces in self._areas("resistance"):
            doubt_resistance(resistance[faces[0]], self._problems, **layer.place(row, "resistance"))
            if not len(faces := faces[left[faces]]):
                continue
            if start is None:
                self._problems.error(
                    "A leaky roof needs the head above it.",
                    "Give leak_head, or [initial] level.",
                    **layer.place(row, "leak_head"),
                )
            else:
                yield self._term(
                    layer,
                    row,
                    "leaks",
                    "",
                    Leak(faces, conductance[faces], 0, offsets=start[faces]),
                    0 * self._series.times,
                )

    def rivers(self, stretches: Sequence[Stretch]) -> Iterator[Term]:
        inside = set()
        for one in stretches:
            faces, areas = self._meshed.finder.overlap(one.wetted)
            if len(faces):
                inside.add(one.name)
                place = {"layer": "rivers", "feature": one.name, "geometry": one.shape}
                yield Term(
                    one.name,
                    "rivers",
                    "",
                    one.shape,
                    Leak(faces, areas / one.resistance, 0, one.bed),
                    one.levels,
                    place,
                )
        for name in dict.fromkeys(one.name for one in stretches if one.name not in inside):
            (self._problems.note if inside else self._problems.warning)(
                "It lies outside the domain, and is not used.", layer="rivers", feature=name
            )


def _upright(line: Any) -> bool:
    return bool(line.bounds[2] - line.bounds[0] < 1e-3 * line.length)
