"""The layers, tables and mesh file of a solved channel model."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gistools.inputs.observations import fit_columns
from gistools.network.channels import Channels
from gistools.network.geometry.locate import Place
from gistools.network.results.probes import Probes
from gistools.problems import Problems
from gistools.run.job import Product
from gistools.writing.outputs import VectorOutput
from gistools.writing.ugrid import mesh_writer
from solvers.channel.network import Flow
from solvers.channel.output import wet_sections

NODE_QUANTITIES = ("depth", "level", "energy", "froude")
EDGE_QUANTITIES = ("discharge", "velocity")
STATION_QUANTITIES = ("level", "depth", "discharge", "velocity", "froude")


class Recorder:
    """Streams flows to mesh.nc, and keeps their values at the stations."""

    def __init__(
        self,
        channels: Channels,
        path: Path | None,
        start: datetime | None,
        carried: Sequence[str] = (),
        shown: str = "depth",
    ) -> None:
        network, reaches = channels.network, channels.topology.reaches
        self._bed, self._segments = network.bed, Probes.midway(network)
        self._stations = Probes.at(network, channels.stations)
        self._names = channels.station_names
        self._rows: list[np.ndarray] = []
        self._columns = list(STATION_QUANTITIES)
        names = {reach.feature: reach.name for reach in reaches}
        feature = np.array([*(reach.feature for reach in reaches), -1])[network.reach]
        self.writer = mesh_writer(
            path,
            nodes=channels.coordinates,
            elements=np.column_stack([network.link_start, network.link_start + 1]),
            crs=channels.inputs.crs,
            start=start,
            places=dict.fromkeys(NODE_QUANTITIES, "node")
            | dict.fromkeys([*EDGE_QUANTITIES, *carried], "edge"),
            constants={"bed": network.bed, "chainage": channels.chainage, "reach": feature},
            attributes={
                "reaches": json.dumps(list(names.values())),
                "profiles": json.dumps(channels.profiles),
            },
            shown=shown,
        )

    def sample(self, flow: Flow, carried: Mapping[str, np.ndarray]) -> None:
        """Keep a flow's values at the stations. `carried` has the constituents' values there."""
        values, self._columns = self._stations.read(flow) | dict(carried), [*STATION_QUANTITIES, *carried]
        self._rows.append(
            np.array([np.full(len(self._names), flow.time), *(values[name] for name in self._columns)])
        )

    def write(self, flow: Flow, time: float, carried: Mapping[str, np.ndarray]) -> None:
        """Append a flow to mesh.nc. `carried` has the constituents' values on the links."""
        discharge = 0.5 * (flow.link_discharge[:, 0] + flow.link_discharge[:, 1])
        area = self._segments.between(flow.area)
        velocity = np.divide(discharge, area, out=np.zeros(len(area)), where=area > 0)
        nodes = {
            "depth": flow.level - self._bed,
            "level": flow.level,
            "energy": flow.energy,
            "froude": flow.froude,
        }
        self.writer.append(time, nodes | {"discharge": discharge, "velocity": velocity, **carried})

    def stations(self, profiles: Sequence[str] = ()) -> pd.DataFrame:
        """Give the table of the samples: a row for each station and sample, station by station."""
        values = np.array(self._rows).transpose(2, 0, 1).reshape(-1, 1 + len(self._columns))
        table = pd.DataFrame(values, columns=["time", *self._columns])
        table.insert(0, "station", np.repeat(self._names, len(self._rows)))
        if profiles:
            table.insert(2, "profile", np.tile(profiles, len(self._names)))
        return table


def mesh_bytes(channels: Channels, frames: int, carried: int) -> int:
    """Estimate the most that the results take on disk, for so many frames and constituents."""
    return frames * (
        (32 + 4 * carried) * len(channels.network.bed)
        + (100 + 20 * carried) * len(channels.stations)
        + 80 * (len(channels.structures) + len(channels.topology.reaches))
    ) + 400 * len(channels.network.bed)


def segment_lines(channels: Channels) -> np.ndarray:
    """Cut the centrelines at the computational points, keeping all their bends."""
    network, coordinates, indices = channels.network, [], []
    for i, line in enumerate(channels.topology.lines):
        first, stop = network.first_point[i : i + 2]
        chainage = network.chainage[first:stop]
        ends = channels.coordinates[first:stop]
        corners = shapely.get_coordinates(line)
        along = np.r_[0, np.hypot(*np.diff(corners, axis=0).T).cumsum()]
        inside = (along > chainage[0]) & (along < chainage[-1]) & ~np.isin(along, chainage)
        count = np.arange(len(chainage) - 1)
        link = np.r_[count, np.searchsorted(chainage, along[inside]) - 1, count]
        order = np.argsort(link, kind="stable")
        coordinates.append(np.r_[ends[:-1], corners[inside], ends[1:]][order])
        indices.append(first - i + link[order])
    return shapely.linestrings(np.concatenate(coordinates), indices=np.concatenate(indices))


class Layers:
    """Builds the vector layers, with a row for each feature and flow.

    `highest` and `lowest` are the extreme levels at each point, and are None for steady flow.
    """

    def __init__(
        self,
        channels: Channels,
        flows: Sequence[Flow],
        highest: np.ndarray | None = None,
        lowest: np.ndarray | None = None,
    ) -> None:
        self.channels, self.flows, self.highest, self.lowest = channels, flows, highest, lowest
        self._prefix = "" if highest is None else "max_"
        largest = int(np.argmax([flow.area.sum() for flow in flows]))
        self.shown = channels.profiles[largest] if channels.profiles else ""

    def frame(
        self, geometry: Any, fixed: Mapping[str, Any], varying: Sequence[Mapping[str, Any]]
    ) -> gpd.GeoDataFrame:
        """Make a layer's rows, feature by feature, and within each the flows in input order.

        `fixed` has the columns that all flows share, and `varying` those of each flow.
        """
        count = len(varying)
        columns = {name: np.repeat(np.asarray(values), count) for name, values in fixed.items()}
        if self.channels.profiles:
            columns["profile"] = np.tile(self.channels.profiles, len(geometry))
        columns |= {name: np.column_stack([one[name] for one in varying]).ravel() for name in varying[0]}
        return gpd.GeoDataFrame(
            columns, geometry=np.repeat(np.array(geometry, object), count), crs=self.channels.inputs.crs
        )

    def _probed(
        self, probes: Probes, geometry: Any, first: Mapping[str, Any], last: Mapping[str, Any]
    ) -> gpd.GeoDataFrame:
        fixed = {**first, "reach": self.channels.owner_names[probes.start]}
        fixed |= {"chainage": probes.between(self.channels.chainage), "bed": probes.bed}
        if self.highest is not None and self.lowest is not None:
            top = probes.level(self.highest)
            last = {
                "max_level": top,
                "min_level": probes.level(self.lowest),
                "max_depth": top - probes.bed,
                **last,
            }
        return self.frame(geometry, fixed, [{**probes.read(flow), **last} for flow in self.flows])

    def reaches(self, peaks: Mapping[str, np.ndarray]) -> VectorOutput:
        """Make the layer `reaches`, with a segment for each link. `peaks` has columns of maxima in time."""
        network = self.channels.network
        names = {"name": self.channels.owner_names[network.link_start], "length": network.link_length}
        frame = self._probed(Probes.midway(network), segment_lines(self.channels), names, peaks).drop(
            columns="reach"
        )
        if self.channels.valleys:
            frame["area"] = self._held_areas(frame["area"].to_numpy())
        # Where a raster shows the depth, the lines are free to show something else, and wait to be ticked.
        mapped = self.channels.inputs.terrain is not None
        shown = self._prefix + ("velocity" if mapped else "discharge" if peaks else "depth")
        styled = [*(("max_depth", "max_level", *peaks) if peaks else ()), *STATION_QUANTITIES]
        others = tuple(name for name in styled if name != shown)
        return VectorOutput(
            "reaches",
            "Reaches",
            frame,
            style="flow",
            quantity=shown,
            alternatives=others,
            visible=not mapped,
            shown_profile=self.shown,
        )

    def _held_areas(self, flowing: np.ndarray) -> np.ndarray:
        """Give segments from the terrain their storage area, so that area × length is the map's volume."""
        network, middles = self.channels.network, Probes.midway(self.channels.network)
        held = np.column_stack([middles.between(wet_sections(network, flow.level)[2]) for flow in self.flows])
        own = self.channels.from_terrain[network.reach[network.link_start]]
        return np.where(np.repeat(own, len(self.flows)) & (flowing > 0), held.ravel(), flowing)

    def sections(self, generated: bool) -> VectorOutput:
        """Make the layer of the user's sections, or that of the generated ones."""
        found = [
            (cut, i)
            for i, cuts in enumerate(self.channels.cuts)
            for cut in cuts
            if cut.line and (cut.row < 0) == generated
        ]
        if not generated:  # in input order, and once for a section on a joint
            found = [pair for _, pair in sorted({cut.row: (cut, i) for cut, i in reversed(found)}.items())]
        probes = Probes.at(self.channels.network, [Place(i, cut.chainage) for cut, i in found])
        frame = self._probed(
            probes,
            [cut.line for cut, _ in found],
            {"name": np.array([cut.name for cut, _ in found], object)},
            {},
        )
        name, title = ("generated_sections", "Generated sections") if generated else ("sections", "Sections")
        return VectorOutput(
            name,
            title,
            frame,
            "sections",
            self._prefix + "level",
            visible=not generated,
            geometry_type="LineString",
            shown_profile=self.shown,
        )

    def stations(self, fits: dict[str, Any]) -> VectorOutput:
        """Make the layer `stations`, with the fit to any observations at each."""
        layer = self.channels.inputs.layers.get("stations")
        names, points = (
            (layer.frame["name"].to_numpy(), shapely.force_2d(layer.frame.geometry.to_numpy()))
            if layer
            else (np.array([], object), [])
        )
        probes = Probes.at(self.channels.network, self.channels.stations)
        frame = self._probed(probes, points, {"name": names}, fit_columns(fits, list(names)))
        return VectorOutput(
            "stations", "Stations", frame, "stations", geometry_type="Point", shown_profile=self.shown
        )

    def along(self) -> dict[str, np.ndarray]:
        """Give the place of each segment, and for each flow its highest level."""
        probes = Probes.midway(self.channels.network)
        surfaces = [flow.level for flow in self.flows] if self.highest is None else [self.highest]
        return {
            "place": probes.between(self.channels.coordinates @ (1, 1j)),
            "profile": np.array(self.channels.profiles or [""]),
            "level": np.array([probes.level(surface) for surface in surfaces]),
        }

    def vectors(self, fits: dict[str, Any], peaks: Mapping[str, np.ndarray]) -> list[VectorOutput]:
        """Make the layers of stations, reaches and sections, and that of any generated sections."""
        generated = self.sections(generated=True)
        layers = [self.stations(fits), self.reaches(peaks), self.sections(generated=False)]
        return layers + [generated] * (len(generated.frame) > 0)

    def with_flood(self, product: Product, problems: Problems, peaks: np.ndarray | None = None) -> Product:
        """Add the flood map, if there is a terrain. `peaks` is each link's largest discharge through time."""
        if self.channels.inputs.terrain is None:
            return product
        from gistools.network.maps.outputs import with_flood_map  # slow to import, and only terrain needs it

        surfaces = [flow.level for flow in self.flows] if self.highest is None else [self.highest]
        discharges = [flow.discharge for flow in self.flows]
        if peaks is not None:
            start, discharges = self.channels.network.link_start, [np.zeros(len(surfaces[0]))]
            discharges[0][start] = discharges[0][start + 1] = peaks
        return with_flood_map(product, self.channels, surfaces, discharges, problems)


def section_table(channels: Channels) -> pd.DataFrame:
    """Tabulate the ground of each section as it was modelled, in the form of the `profiles` role."""
    cuts = {cut.name: cut.section for own in channels.cuts for cut in own if cut.line is not None}
    return pd.DataFrame(
        {
            "section": np.repeat(
                np.array(list(cuts), object), [len(section.offset) for section in cuts.values()]
            ),
            "offset": np.concatenate([[], *(section.offset for section in cuts.values())]),
            "elevation": np.concatenate([[], *(section.elevation for section in cuts.values())]),
        }
    )


def boundary_discharges(channels: Channels, flow: Flow) -> dict[str, float]:
    """Give the discharge through each boundary by its name, in m³/s, positive into the model."""
    return {
        end.name: float(discharge) + 0.0
        for end, discharge in zip(channels.ends, flow.boundary_discharge, strict=True)
    }
