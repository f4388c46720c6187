"""What the report says of a channel model, steady or not."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from gistools.network.channels import Channels
from gistools.network.results.layers import NODE_QUANTITIES
from gistools.network.results.long_profile import LongProfiles
from gistools.network.results.report_figures import profile_section, station_section
from gistools.problems import listing
from gistools.report.blocks import Finding, Section, Story, Table
from gistools.report.history import time_chart
from gistools.report.wording import amount, area, count, distance, figure, fixed, moment, span
from gistools.run.job import Product
from gistools.schema.quantities import quantity
from gistools.writing.qgis.thinning import STILL
from gistools.writing.ugrid import read_ugrid

ALIKE = 2e-3  # share by which values may differ and still be called the same
NEAR = 0.05  # of the model's size: a station this close, and within 1 km, tells a reader where a place is


def with_report(product: Product, channels: Channels, folder: Path) -> Product:
    """Add the findings and sections of a 1D model to its report, keeping those that it has already.

    `folder` holds the finished mesh.nc.
    """
    story, more = _ReportWriter(product, channels, folder / "mesh.nc").story(), product.story
    findings, sections = [*more.findings, *story.findings], [*story.sections, *more.sections]
    return replace(product, story=replace(story, findings=findings, sections=sections))


class _ReportWriter:
    """Words the findings and sections of the report from the result layers and mesh.nc."""

    def __init__(self, product: Product, channels: Channels, mesh: Path) -> None:
        layers = {layer.name: layer for layer in product.vectors}
        self._product, self._mesh, self._start = product, mesh, channels.inputs.start
        self._reaches, self._stations = layers["reaches"].frame, layers["stations"].frame
        self._extent = layers["flood_extent"].frame if "flood_extent" in layers else None
        self._long_profiles, self._shown = LongProfiles(mesh, self._reaches), layers["reaches"].shown_profile
        self._prefix = "max_" if product.period else ""
        self._flows = channels.profiles if len(channels.profiles) > 1 else []
        names = ("discharge", "depth", "velocity")
        self._sizes = pd.DataFrame({name: self._segment_sizes(self._prefix + name) for name in names})

    def story(self) -> Story:
        findings = [self._deepest(), *self._flooded(), *self._flowing(), *self._shortfalls()]
        sections = [
            *self._flow_section(),
            profile_section(self._long_profiles, self._landmarks(), self._shown),
            *(station_section(self._stations, self._product.tables, self._start) or self._peak_section()),
        ]
        rasters = {raster.name for raster in self._product.rasters}
        by_flow = {flow: name for i, flow in enumerate(self._flows) if (name := f"depth_{i + 1}") in rasters}
        return Story(self._lead(), findings, sections, by_flow)

    def _landmarks(self) -> pd.DataFrame:
        across = [
            one.frame.query("role == 'across'") for one in self._product.vectors if one.name == "structures"
        ]
        return pd.concat([one[["name", "reach", "chainage"]] for one in (self._stations, *across)])

    def _lead(self) -> str:
        segments = self._long_profiles.segments
        extent = f"{distance(segments['length'].sum())} of channel"
        if self._product.period:
            since = f" from {moment(0, self._start)}" if self._start else ""
            return f"Water levels and flows in {extent}, over {span(self._product.period[0])}{since}."
        flows = count(len(self._flows), "steady flow") if self._flows else "a steady flow"
        return f"Water levels in {extent}, for {flows}."

    def _segment_sizes(self, column: str) -> np.ndarray:
        """Per row of the reaches, which hold only the middles: a section or a station may have more."""
        sizes, keys = np.abs(self._reaches[column].to_numpy()), ["reach", "profile"][: 1 + bool(self._flows)]
        middles = self._reaches.assign(reach=self._reaches["name"], row=np.arange(len(sizes)))
        middles = middles[[*keys, "chainage", "row"]].sort_values("chainage")
        for layer in self._product.vectors:
            if {"reach", column} <= set(layer.frame) and len(layer.frame):
                places = layer.frame[[*keys, "chainage", column]].sort_values("chainage")
                found = pd.merge_asof(places, middles, on="chainage", by=keys, direction="nearest")
                found = found.dropna(subset="row")  # a station in a basin
                np.maximum.at(sizes, found["row"].to_numpy(int), np.abs(found[column].to_numpy()))
        return sizes

    def _greatest(self, topic: str, name: str) -> Finding:
        """How large a quantity gets, where and when."""
        sizes = self._sizes[name].to_numpy()
        row = int(sizes.argmax())
        segment, size = self._reaches.iloc[row], amount(sizes[row], quantity(name).unit)
        flow = f", with the flow ‘{segment['profile']}’" if self._flows else ""
        when = f" {self._when(name, row)}" if self._product.period else ""
        lengths = self._reaches["length"].to_numpy()
        if lengths[sizes > (1 - ALIKE) * sizes[row]].sum() > self._long_profiles.segments["length"].sum() / 2:
            return Finding(topic, size, f"Along most of the channel{flow}.{when}")
        point = segment.geometry.interpolate(0.5, normalized=True)
        west, south, east, north = self._long_profiles.segments.total_bounds
        gaps, place = self._stations.distance(point), _place(segment)
        if gaps.min() < min(NEAR * max(east - west, north - south), 1000):
            place += f", near {self._stations['name'][gaps.idxmin()]}"
        return Finding(topic, size, f"At {place}{flow}.{when}", (point.x, point.y))

    def _history(self, name: str, row: int) -> np.ndarray:
        """Read a quantity through time at one segment, as the whole of a long run may not fit in memory."""
        first = self._long_profiles.first_points[row]
        columns = np.s_[:, first : first + 2] if name in NODE_QUANTITIES else np.s_[:, row : row + 1]
        return read_ugrid(self._mesh, [name], columns).values[name].mean(axis=1)

    def _when(self, name: str, row: int) -> str:
        sizes = np.abs(self._history(name, row))
        if sizes.max() < self._sizes[name][row] / 2:
            return "The peak is brief, and falls between two output steps."
        if np.ptp(sizes) <= ALIKE * sizes.max():
            return "It holds steady through the run."
        # The first of equal peaks, such as those of a tide.
        time = float(self._long_profiles.times[np.argmax(sizes >= (1 - 1e-5) * sizes.max())])
        if time == self._long_profiles.times[-1]:
            return "It is still rising at the end of the run."
        if time == 0:
            return "It is greatest at the start of the run."
        return f"It peaks {'around' if self._start else 'about'} {moment(time, self._start)}."

    def _deepest(self) -> Finding:
        if self._sizes["depth"].max() == 0:
            return Finding("Deepest water", "None", "The channels are dry.", alarming=True)
        finding = self._greatest("Deepest water", "depth")
        if not (mapped := self._product.summary.get("map", {}).get("max_depth")):
            return finding
        return replace(finding, text=f"{finding.text} The map's deepest cell has {amount(mapped, 'm')}.")

    def _flooded(self) -> Iterator[Finding]:
        if self._extent is None:
            return
        from gistools.network.maps.outputs import map_findings  # slow to import, and only terrain needs it

        areas = self._extent["flooded_area"].to_numpy()
        text = "Wherever the water reaches during the run" if self._product.period else "All the wet ground"
        if self._flows:
            text = f"All the wet ground with the flow ‘{self._flows[areas.argmax()]}’"
        text += ", the channel included."
        if self._flows and areas.argmin() != areas.argmax():
            text += f" With ‘{self._flows[areas.argmin()]}’ it is {area(areas.min())}."
        yield Finding("Land under water", area(areas.max()), text)
        yield from map_findings(self._product)

    def _flowing(self) -> Iterator[Finding]:
        if self._sizes["discharge"].max() > STILL:
            yield self._greatest("Largest flow", "discharge")
            yield self._greatest("Fastest water", "velocity")

    def _shortfalls(self) -> Iterator[Finding]:
        if shortfalls := self._product.summary["shortfalls"]:
            names = sorted(shortfalls, key=shortfalls.get, reverse=True)
            total = amount(sum(shortfalls.values()), "m³" if self._product.period else "m³/s")
            text = f"The channel runs dry before it meets the demand at {listing(names, 3)}."
            text += " Each offtake counts with its worst flow." if self._flows else ""
            yield Finding("Water not delivered", total, text, alarming=True)

    def _flow_section(self) -> list[Section]:
        if not self._flows:
            return []
        greatest = self._sizes.groupby(self._reaches["profile"], sort=False).max()
        columns = ["Flow", "Largest flow (m³/s)", "Deepest water (m)", "Fastest water (m/s)"]
        rows = [[name, figure(q), fixed(h), fixed(v)] for name, q, h, v in greatest.itertuples()]
        if self._extent is not None:
            columns.append("Land under water")
            rows = [[*row, area(size)] for row, size in zip(rows, self._extent["flooded_area"], strict=True)]
        text = "The greatest values anywhere in the model, for each steady flow."
        return [Section("Flows compared", text, [Table("", columns, rows)])]

    def _peak_section(self) -> list[Section]:
        """Chart the flow where it is largest, so that a run with no stations still shows its course."""
        if not self._product.period:
            return []
        row = int(self._sizes["discharge"].argmax())
        rows = pd.DataFrame({"time": self._long_profiles.times, "discharge": self._history("discharge", row)})
        chart = replace(time_chart(_place(self._reaches.iloc[row]), "discharge", rows, None), small=False)
        return [Section("Through time", "The flow at the place where it is largest.", [chart])]


def _place(segment: pd.Series) -> str:
    return f"{distance(segment['chainage'])} along {segment['name']}"
