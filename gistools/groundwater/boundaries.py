"""The boundaries, wells, recharge and leaks of a groundwater model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from gistools.groundwater.rivers import RiverSegment, check_resistance
from gistools.inputs.series import Series, running_window
from gistools.meshing.build import Meshed
from gistools.meshing.outline import boundary_edges
from gistools.problems import Problems
from gistools.reading.inputs import Inputs, Layer
from solvers.groundwater.problem import BoundaryConditions, HeadBoundary, Leakage, PorousMedium, SpecifiedFlow
from solvers.timeline import Timeline

HEAVIEST_RECHARGE = 1e-4  # m/s, which is 360 mm an hour
UPRIGHT = 1e-3  # the width of a line over its length, under which it is a vertical screen
OFF_THE_CASING = 1e-7  # m: a screen is moved this far into the domain, so that it crosses faces


@dataclass(frozen=True, eq=False, kw_only=True)
class BoundaryFeature:
    """One drawn feature that drives the flow, with its condition for the solver and its values."""

    name: str
    group: str  # boundaries, sources, recharge, leaks or rivers
    type: str
    shape: Any
    condition: HeadBoundary | SpecifiedFlow | Leakage
    values: Timeline
    place: dict[str, Any]

    @property
    def is_well(self) -> bool:
        """Whether it pumps a given discharge, and so is left out of the state that drawdown counts from."""
        return self.group == "sources" or self.type == "discharge"


def assemble_conditions(features: Sequence[BoundaryFeature], wells: bool = True) -> BoundaryConditions:
    """Gather the features' conditions, each with a column of values. The `wells` may be stopped."""
    times = np.unique(np.concatenate([np.zeros(1), *(feature.values.times for feature in features)]).clip(0))
    columns = [
        np.interp(times, feature.values.times, feature.values.values) * (wells or not feature.is_well)
        for feature in features
    ]
    parts = tuple(replace(feature.condition, column=index) for index, feature in enumerate(features))
    return BoundaryConditions(Timeline(times, np.reshape(columns, (-1, len(times))).T), parts)


class BoundaryReader:
    """Turns each layer that drives the flow into features. Faulty rows are reported and left out."""

    def __init__(
        self, meshed: Meshed, medium: PorousMedium, inputs: Inputs, series: Series, problems: Problems
    ) -> None:
        self._meshed = meshed
        self._medium = medium
        self._inputs = inputs
        self._series = series
        self._problems = problems
        self._thickness = np.ones(len(medium.mesh)) if medium.thickness is None else medium.thickness

    def _feature(
        self,
        layer: Layer,
        row: int,
        group: str,
        type: str,
        condition: HeadBoundary | SpecifiedFlow | Leakage,
        values: np.ndarray,
    ) -> BoundaryFeature:
        frame = layer.frame
        return BoundaryFeature(
            name=frame["name"][row],
            group=group,
            type=type,
            shape=frame.geometry[row],
            condition=condition,
            values=Timeline(self._series.times, values),
            place=layer.place(row),
        )

    def boundaries(self) -> Iterator[BoundaryFeature]:
        """Read the heads, fluxes, discharges, leaky boundaries and seepage faces along the outline."""
        layer = self._inputs.layers.get("boundaries")
        size = float(np.percentile(self._meshed.finder.sizes, 90))
        for row, edges in boundary_edges(self._meshed, layer, self._problems, size / 2) if layer else ():
            assert layer is not None
            if (
                (type := layer.frame["type"][row])
                and (found := self._boundary(layer, row, type, edges))
                and len(edges)
            ):
                yield self._feature(layer, row, "boundaries", type, *found)

    def _boundary(
        self, layer: Layer, row: int, type: str, edges: np.ndarray
    ) -> tuple[HeadBoundary | SpecifiedFlow, np.ndarray] | None:
        medium, given, zero = self._medium, layer.frame.iloc[row], np.zeros(len(self._series.times))
        faces, ends = medium.mesh.edge_faces[edges, 0], medium.mesh.nodes[medium.mesh.edge_nodes[edges]]
        if type == "seepage_face":
            return HeadBoundary(edges, 0), zero + medium.mesh.nodes[:, 1].min() - 1
        if (
            type == "head"
            and given["value"] is None
            and np.nan_to_num(shapely.get_coordinates(given.geometry, include_z=True)[:, 2]).any()
        ):
            along = shapely.line_interpolate_point(
                given.geometry, shapely.line_locate_point(given.geometry, shapely.points(ends))
            )
            self._problems.note("It has no value, so its heads are the line's Z.", **layer.place(row))
            return HeadBoundary(edges, 0, shapely.get_z(along)), zero
        if (values := self._series.resolve(layer, row, "value", height=type in ("head", "leaky"))) is None:
            return None
        if type == "head":
            return HeadBoundary(edges, 0), values
        if type == "leaky":
            if not given["resistance"] > 0:
                self._problems.missing(
                    "A leaky boundary needs a resistance.",
                    "Give its thickness over its conductivity.",
                    **layer.place(row, "resistance"),
                )
                return None
            return HeadBoundary(edges, 0, resistance=given["resistance"] / self._thickness[faces]), values
        if type == "flux":
            if medium.axisymmetric and len(edges) and not ends[:, :, 0].max() > 0:
                self._problems.error(
                    "On the axis it has no area.", "Use the type discharge.", **layer.place(row)
                )
            return SpecifiedFlow(faces, medium.edge_areas[edges] * self._thickness[faces], 0, edges), values
        normals = medium.mesh.normals(edges)
        normals /= np.hypot(*normals.T)[:, None]
        # A screen takes from each layer what that can pass.
        shares = medium.conductivity(faces, normals, normals) * (
            np.hypot(*medium.mesh.normals(edges).T) if _upright(given.geometry) else medium.edge_areas[edges]
        )
        return SpecifiedFlow(faces, shares / shares.sum(), 0, edges, is_well=True), values

    def sources(self) -> Iterator[BoundaryFeature]:
        """Read the wells, drains and inflows within the domain."""
        layer, medium = self._inputs.layers.get("sources"), self._medium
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
            is_screen = medium.axisymmetric and not shape.area
            if is_screen and not shape.length:
                self._problems.warning(
                    "A point draws from one level only.",
                    "Draw a well as a line along its screen.",
                    **layer.place(row),
                )
            amounts = amounts * (
                medium.tensor[faces, 0] if is_screen else medium.volumes[faces] / medium.mesh.area[faces]
            )
            window = running_window(layer, row, self._series, self._problems)
            values = values * (self._series.switch(window) if np.isfinite(window).any() else 1)
            yield self._feature(
                layer,
                row,
                "sources",
                "",
                SpecifiedFlow(faces, amounts / amounts.sum(), 0, is_well=is_screen),
                values,
            )

    def _on_the_edge(self, shape: Any) -> Any:
        """A screen may be drawn on the axis, or on the casing where the domain begins."""
        inner = self._medium.mesh.nodes[:, 0].min() + OFF_THE_CASING
        if self._medium.axisymmetric and not shape.area and shape.bounds[2] < inner:
            return shapely.transform(shape, lambda points: np.maximum(points, (inner, -np.inf)))
        return shape

    def _areas(self, field: str) -> Iterator[tuple[Layer, int, np.ndarray]]:
        regions = self._meshed.regions
        owners = regions.owners([field])
        for index in np.unique(owners[owners >= 0]):
            layer, row, faces = regions.members[index]
            yield layer, row, faces[owners[faces] == index]

    def recharge(self) -> Iterator[BoundaryFeature]:
        """Read the recharge (m/s) of each polygon that has one."""
        for layer, row, faces in self._areas("recharge"):
            if (values := self._series.resolve(layer, row, "recharge")) is None:
                continue
            if np.abs(values).max() > HEAVIEST_RECHARGE:
                self._problems.warning(
                    "That is more than any rain.",
                    "It is in m/s: divide mm/day by 86,400,000.",
                    **layer.place(row, "recharge"),
                )
            yield self._feature(
                layer, row, "recharge", "", SpecifiedFlow(faces, self._medium.volumes[faces], 0), values
            )

    def leaks(self, start: np.ndarray | None) -> Iterator[BoundaryFeature]:
        """Read the leaky roofs. One with no leak_head has the `start` heads above it."""
        resistance = self._meshed.regions.values("resistance")
        conductance, left = self._medium.volumes / resistance, np.isfinite(resistance)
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
                yield self._feature(layer, row, "leaks", "", Leakage(faces, conductance[faces], 0), values)
        for layer, row, faces in self._areas("resistance"):
            check_resistance(resistance[faces[0]], self._problems, **layer.place(row, "resistance"))
            if not len(faces := faces[left[faces]]):
                continue
            if start is None:
                self._problems.error(
                    "A leaky roof needs the head above it.",
                    "Give leak_head, or [initial] level.",
                    **layer.place(row, "leak_head"),
                )
            else:
                yield self._feature(
                    layer,
                    row,
                    "leaks",
                    "",
                    Leakage(faces, conductance[faces], 0, offsets=start[faces]),
                    0 * self._series.times,
                )

    def rivers(self, segments: Sequence[RiverSegment]) -> Iterator[BoundaryFeature]:
        """Make a leakage of each river segment, and name the rivers that lie outside the domain."""
        inside = set()
        for one in segments:
            faces, areas = self._meshed.finder.overlap(one.wetted)
            if len(faces):
                inside.add(one.name)
                place = {"layer": "rivers", "feature": one.name, "geometry": one.shape}
                yield BoundaryFeature(
                    name=one.name,
                    group="rivers",
                    type="",
                    shape=one.shape,
                    condition=Leakage(faces, areas / one.resistance, 0, bottoms=one.bed),
                    values=one.levels,
                    place=place,
                )
        for name in dict.fromkeys(one.name for one in segments if one.name not in inside):
            (self._problems.note if inside else self._problems.warning)(
                "It lies outside the domain, and is not used.", layer="rivers", feature=name
            )


def _upright(line: Any) -> bool:
    return bool(line.bounds[2] - line.bounds[0] < UPRIGHT * line.length)
