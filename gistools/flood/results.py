"""The mesh file and the stations of a 2D run."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gistools.flood.build import FloodSetup
from gistools.flood.initial import INFLOW_EDGES
from gistools.inputs.observations import fit_columns
from gistools.quality.summary import passage_columns
from gistools.writing.outputs import VectorOutput
from gistools.writing.ugrid import mesh_writer
from solvers.shallow_water.simulation import Run, Snapshot

FACE_QUANTITIES = ("depth", "level", "velocity_x", "velocity_y")


def mesh_bytes(setup: FloodSetup, frames: int) -> int:
    """Estimate the bytes that mesh.nc and the stations take, for a number of outputs."""
    constituents = len(setup.concentrations)
    return frames * (
        (20 + 4 * constituents) * len(setup.meshed.mesh) + 200 * len(setup.stations.names)
    ) + 40 * len(setup.meshed.mesh)


class Recorder:
    """Streams states to mesh.nc, and keeps their values at the stations."""

    def __init__(self, setup: FloodSetup, constituents: Sequence[str], path: Path | None) -> None:
        self._setup, self._constituents, mesh = setup, constituents, setup.meshed.mesh
        self._times: list[float] = []
        self._rows: list[np.ndarray] = []
        self.totals: list[tuple[float, float, float]] = []  # time, flooded area and volume
        self.conduits: list[tuple[float, np.ndarray]] = []
        places = dict.fromkeys([*FACE_QUANTITIES, *constituents], "face")
        shown = constituents[0] if constituents else "depth"
        inherited = setup.forcing.inflow_edges
        self.writer = mesh_writer(
            path,
            nodes=mesh.nodes,
            elements=mesh.face_nodes,
            crs=setup.inputs.crs,
            start=setup.inputs.start,
            places=places,
            constants={"bed": setup.basin.bed},
            attributes={} if inherited is None else {INFLOW_EDGES: json.dumps(inherited.tolist())},
            shown=shown,
            threshold=setup.threshold,
        )

    def sample(self, snapshot: Snapshot) -> None:
        """Keep the values at the stations. The snapshot holds every constituent that is reported."""
        self._times.append(snapshot.time)
        self._rows.append(self._setup.stations.read(snapshot))

    def write(self, snapshot: Snapshot) -> None:
        """Add a snapshot to mesh.nc, and keep its totals and the discharges of its structures."""
        water, area = snapshot.water, self._setup.meshed.mesh.area
        values = dict(zip(FACE_QUANTITIES, (water.depth, water.level, *water.velocity.T), strict=True))
        carried = dict(zip(self._constituents, snapshot.concentrations * (water.depth > 0), strict=True))
        self.writer.append(snapshot.time, values | carried)
        self.conduits.append((snapshot.time, snapshot.conduit_discharge))
        self.totals.append(
            (snapshot.time, area[water.depth > self._setup.threshold].sum(), np.sum(area * water.depth))
        )

    def stations(self) -> pd.DataFrame:
        """Give the table of all that was sampled, with a row for each station and time."""
        return self._setup.stations.table(self._times, self._rows, self._constituents)


def station_layers(
    setup: FloodSetup,
    run: Run,
    history: pd.DataFrame,
    worst: Mapping[str, np.ndarray],
    fits: Mapping[str, Any],
) -> list[VectorOutput]:
    """Make the layers of station points and lines, with their values at the end and their peaks."""
    stations, peaks, water = setup.stations, run.peaks, run.last.water
    last = (
        history[history["time"] == run.last.time]
        .drop(columns="time")
        .rename(columns={"station": "name"})
        .reset_index(drop=True)
    )
    level, depth = stations.surface(peaks.depth, water.level - water.depth + peaks.depth)
    by_station = history.groupby("station", sort=False)
    flows = history["discharge"].to_numpy().reshape(len(last), -1) if len(last) else np.zeros((0, 1))
    columns = {
        "bed": stations.bed,
        "max_level": np.maximum(level, by_station["level"].max().to_numpy()),
        "max_depth": np.maximum(depth, by_station["depth"].max().to_numpy()),
        "max_speed": stations.greatest(peaks.speed),
        "max_discharge": flows[np.arange(len(flows)), np.abs(flows).argmax(axis=1)],
        "arrival_time": -stations.greatest(np.where(np.isinf(peaks.arrival), np.nan, -peaks.arrival)),
    }
    for name, peak in worst.items():
        sign, sampled = (
            (-1, by_station[name[4:]].min()) if name.startswith("min_") else (1, by_station[name[4:]].max())
        )
        columns[name] = np.where(
            stations.is_line,
            sampled,
            sign * np.fmax(stations.greatest(sign * peak), sign * sampled.to_numpy()),
        )
    if len(last):
        histories = {name[4:]: history[name[4:]].to_numpy().reshape(len(last), -1).T for name in worst}
        columns |= passage_columns(history["time"].unique(), histories)
    frame = gpd.GeoDataFrame(
        last.assign(**columns, **fit_columns(dict(fits), list(stations.names))),
        geometry=stations.shapes,
        crs=setup.inputs.crs,
    )
    points, lines = (
        frame[~stations.is_line].drop(columns=["discharge", "max_discharge"]),
        frame[stations.is_line],
    )
    return [
        VectorOutput(
            "stations", "Stations", points.reset_index(drop=True), "stations", geometry_type="Point"
        ),
        *[
            VectorOutput(
                "gauged_lines", "Gauged lines", lines.reset_index(drop=True), "gauged", "max_discharge"
            )
        ]
        * (len(lines) > 0),
    ]


def levee_layer(setup: FloodSetup, run: Run) -> list[VectorOutput]:
    """Make the layer of levees and their freeboard, with a row for each edge that one stands on."""
    mesh, edges = setup.meshed.mesh, np.flatnonzero(np.isfinite(setup.basin.crest))
    if not len(edges):
        return []
    highest = np.where(run.peaks.depth > setup.threshold, setup.basin.bed + run.peaks.depth, np.nan)
    level, crest = np.fmax(*highest[mesh.edge_faces[edges]].T), setup.basin.crest[edges]
    columns = {
        "crest": crest,
        "max_level": level,
        "freeboard": crest - level,
        "state": np.where(level > crest, "topped", "holds"),
    }
    frame = gpd.GeoDataFrame(
        columns, geometry=shapely.linestrings(mesh.nodes[mesh.edge_nodes[edges]]), crs=setup.inputs.crs
    )
    return [VectorOutput("levees", "Levees", frame, "levees")]
