"""The solved water quality of a channel model, at its stations and on its layers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gistools.network.build import Channels
from gistools.network.quality.build import QualitySetup
from gistools.network.results.probes import Probes
from gistools.quality.limits import BORDERS, Limit, leading
from gistools.report.wording import amount
from gistools.schema.quantities import QUALITY_CLASSES
from gistools.writing.outputs import VectorOutput
from solvers.quality.cells import Cells
from solvers.quality.reaction_step import DAY, SHALLOWEST
from solvers.quality.river import Quality

Values = Mapping[str, np.ndarray]


def at_probes(cells: Cells, flow: np.ndarray, probes: Probes, values: Values) -> dict[str, np.ndarray]:
    """Interpolate the cells' values at the stations. `flow` is that through each face."""
    pairs, weight = cells.sampler(probes.link, probes.share, flow)
    return {
        name: column[pairs[:, 0]] + weight * np.diff(column[pairs])[:, 0] for name, column in values.items()
    }


def on_links(cells: Cells, values: Values) -> dict[str, np.ndarray]:
    """Average the cells' values over each link."""
    return {name: cells.by_link(column) for name, column in values.items()}


@dataclass(frozen=True)
class Compliance:
    """How the river stands against one limit, with the steady flow that is worst for it."""

    limit: Limit
    flow: int
    failing: float  # m
    cell: int  # the worst
    value: float


class Pollution:
    """The solved water quality of a channel model, judged against its limits.

    `solved` has an item for each steady flow, or one.
    """

    def __init__(
        self, channels: Channels, setup: QualitySetup, solved: Sequence[Quality], unsteady: bool
    ) -> None:
        self.channels, self.setup, self.solved, self.unsteady = channels, setup, solved, unsteady
        self.cells, self.probes = solved[0].cells, Probes.at(channels.network, channels.stations)
        self.varies = unsteady or setup.daily

    def columns(self, quality: Quality) -> dict[str, np.ndarray]:
        """Give each constituent in the cells, with its `min_` and `max_` if it varies in time."""
        extremes = {"min": quality.lowest, "max": quality.highest} if self.varies else {}
        found = {name: quality.values[name] for name in self.setup.names}
        return found | {
            f"{word}_{name}": values[name] for name in self.setup.names for word, values in extremes.items()
        }

    def at_stations(self, quality: Quality, values: Values | None = None) -> dict[str, np.ndarray]:
        """Interpolate values at the stations; by default, all the `columns`."""
        return at_probes(
            self.cells,
            quality.conditions.currents.flow,
            self.probes,
            self.columns(quality) if values is None else values,
        )

    def ratios(self, quality: Quality) -> np.ndarray:
        """Give each cell's worst value as a share of each limit.

        A row for each limit, and a column for each cell. Where there is no water, none is broken.
        """
        count = self.cells.graph.cells
        wet = (quality.conditions.places["depth"][:count] >= SHALLOWEST) | self.unsteady
        return np.reshape(
            [
                limit.ratio(limit.worst(quality.lowest, quality.highest)[:count]) * wet
                for limit in self.setup.limits
            ],
            (-1, count),
        )

    def failing(self, quality: Quality) -> float:
        """Give the metres of river that break any limit."""
        return float(self.cells.length[(self.ratios(quality) > 1).any(axis=0)].sum())

    @cached_property
    def compliances(self) -> list[Compliance]:
        """How the river stands against each limit."""
        ratios, found = np.array([self.ratios(quality) for quality in self.solved]), []
        for index, limit in enumerate(self.setup.limits):
            flow = int(ratios[:, index].max(axis=1).argmax())
            own, quality = ratios[flow, index], self.solved[flow]
            cell = int(own.argmax())
            found.append(
                Compliance(
                    limit,
                    flow,
                    float(self.cells.length[own > 1].sum()),
                    cell,
                    float(limit.worst(quality.lowest, quality.highest)[cell]),
                )
            )
        return found

    def locate(self, cell: int) -> tuple[str, float, shapely.Point]:
        """Give the reach, chainage and place of a cell's middle."""
        network, link = self.channels.network, self.cells.link[cell]
        point, along = network.link_start[link], (self.cells.rank[cell] + 0.5) * self.cells.length[cell]
        reach = self.channels.topology.reaches[network.reach[point]]
        return (
            reach.name,
            float(self.channels.chainage[point] + along),
            shapely.force_2d(reach.line.interpolate(network.chainage[point] + along)),
        )

    def summary(self) -> dict[str, Any]:
        """Summarise the failing length and each limit's worst point, for summary.json."""
        limits = {}
        for compliance in self.compliances:
            reach, chainage, point = self.locate(compliance.cell)
            limits[compliance.limit.key] = {
                "limit": compliance.limit.value,
                "failing_km": compliance.failing / 1000,
                "worst": compliance.value,
                "reach": reach,
                "chainage": chainage,
                "x": point.x,
                "y": point.y,
                "profile": self.channels.profiles[compliance.flow] if self.channels.profiles else None,
            }
        return {"failing_km": max(map(self.failing, self.solved)) / 1000, "limits": limits}

    def along(self) -> dict[str, np.ndarray]:
        """Give the worst of each constituent for each flow and segment, and whether it breaks a limit."""
        rows = []
        for quality in self.solved:
            worst = {
                name: (quality.lowest if name == "oxygen" else quality.highest)[name]
                for name in self.setup.names
            }
            rows.append(on_links(self.cells, worst))
            if self.setup.limits:
                broken = (self.ratios(quality) > 1).any(axis=0)
                rows[-1]["failing"] = np.logical_or.reduceat(broken, self.cells.first_cell[:-1])
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def daily_table(self) -> pd.DataFrame:
        """Tabulate the stations through the day."""
        names, parts = self.channels.station_names, []
        for profile, quality in zip(self.channels.profiles or [""], self.solved, strict=True):
            for index, values in enumerate([*quality.day, quality.day[0]]):
                keys = {"station": names, "time": DAY * index / len(quality.day)} | (
                    {"profile": profile} if profile else {}
                )
                parts.append(pd.DataFrame(keys | self.at_stations(quality, values)))
        return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)

    def layers(self, vectors: Sequence[VectorOutput], more: Values) -> list[VectorOutput]:
        """Add the constituents to the flow's layers, and make those of the limits.

        `more` holds further columns for the stations.
        """
        named = {layer.name: layer for layer in vectors}
        first, names = leading(self.setup.settings.constituents), self.setup.names
        broken = max(self.compliances, key=lambda one: one.failing, default=None)
        first = broken.limit.shown.name if broken and broken.failing else first
        worst = {name: ("min_" if name == "oxygen" else "max_") * self.varies + name for name in names}
        on_reaches = _interleaved([on_links(self.cells, self.columns(quality)) for quality in self.solved])
        reaches = named["reaches"]
        others = [name for name in dict.fromkeys([*worst.values(), *names]) if name != worst[first]]
        named["reaches"] = replace(
            reaches,
            frame=reaches.frame.assign(**on_reaches),
            quantity=worst[first],
            alternatives=(*others, reaches.quantity, *reaches.alternatives),
        )
        at_stations = _interleaved([self.at_stations(quality) for quality in self.solved])
        named["stations"] = replace(
            named["stations"], frame=named["stations"].frame.assign(**at_stations, **more)
        )
        return [*named.values(), *self._dischargers(), *self._limit_layers(reaches)]

    def _dischargers(self) -> list[VectorOutput]:
        channels = self.channels
        rows = [feed.row for feed in channels.feeds if feed.values.max() > 0]
        if not rows:
            return []
        frame = channels.inputs.layers["sources"].frame.loc[list(dict.fromkeys(rows)), ["name", "geometry"]]
        frame = frame.set_geometry(frame.representative_point()).reset_index(drop=True)
        return [VectorOutput("sources", "Dischargers", frame, "dischargers")]

    def _limit_layers(self, reaches: VectorOutput) -> list[VectorOutput]:
        if not self.setup.limits:
            return []
        keys, parts = np.array([limit.key for limit in self.setup.limits], object), []
        for quality in self.solved:
            ratios = np.maximum.reduceat(self.ratios(quality), self.cells.first_cell[:-1], axis=1)
            classes = np.array(QUALITY_CLASSES, object)[np.searchsorted(BORDERS, ratios.max(axis=0))]
            parts.append(
                {
                    "class": classes,
                    "share_of_limit": ratios.max(axis=0),
                    "worst_constituent": keys[ratios.argmax(axis=0)],
                }
            )
        frame = reaches.segments().assign(**_interleaved(parts))
        shown = (
            self.channels.profiles[int(np.argmax([self.failing(one) for one in self.solved]))]
            if self.channels.profiles
            else ""
        )
        rows = [
            {
                "name": f"{one.limit.topic} {amount(one.value, one.limit.shown.unit)}",
                "constituent": one.limit.key,
                "value": one.value,
                "limit": one.limit.value,
                "geometry": self.locate(one.cell)[2],
            }
            for one in self.compliances
            if one.failing
        ]
        layers = [VectorOutput("quality_class", "Against the limits", frame, "classes", shown_profile=shown)]
        if rows:
            layers.append(
                VectorOutput("worst_points", "Worst points", gpd.GeoDataFrame(rows, crs=frame.crs), "worst")
            )
        return layers


def _interleaved(by_flow: Sequence[Values]) -> dict[str, np.ndarray]:
    """Feature by feature, and within each the flows in input order."""
    return {name: np.column_stack([one[name] for one in by_flow]).ravel() for name in by_flow[0]}
