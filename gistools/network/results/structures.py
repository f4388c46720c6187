"""The results of the structures and basins."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely

from gistools.network.channels import Channels
from gistools.network.results.layers import Layers
from gistools.network.results.probes import Probes
from gistools.problems import Problems
from gistools.report.blocks import Section, Table
from gistools.report.history import time_chart
from gistools.report.structures import MOST_CHARTED, MOST_ROWS, structure_section
from gistools.report.wording import figure, fixed
from gistools.run.job import Product
from gistools.writing.outputs import VectorOutput
from solvers.channel.network import Flow, Hold, StructureFlows
from solvers.channel.unsteady.solve import Run

OFF_TARGET = 0.02  # m, or share of a discharge
MOST_STARTS = 12  # in an hour


class OperationLog:
    """Keeps the structures, sources and basins of each output or steady flow."""

    def __init__(self, channels: Channels) -> None:
        self._points = channels.network.basin_points
        self._rows: list[tuple[float, StructureFlows, np.ndarray, np.ndarray, np.ndarray, np.ndarray]] = []

    def add(self, flow: Flow) -> None:
        """Keep the values of one output time or steady flow."""
        basins = flow.level[self._points], flow.area[self._points]
        self._rows.append((flow.time, flow.structures, flow.source_volume, flow.source_discharge, *basins))

    def close(self) -> None:
        """Gather what was added into arrays, each with a row for each output."""
        self.times, structures, self.source_volume, self.source_discharge, self.levels, self.volumes = (
            np.array(column) for column in zip(*self._rows, strict=True)
        )
        self.structures, self._rows = StructureFlows(*structures.transpose(1, 0, 2)), []


def _table(
    key: str, names: Sequence[str], channels: Channels, times: np.ndarray, **columns: np.ndarray
) -> pd.DataFrame:
    table = {key: np.repeat(np.array(names, object), len(times)), "time": np.tile(times, len(names))}
    if channels.profiles:
        table["profile"] = np.tile(channels.profiles, len(names))
    return pd.DataFrame(table | {name: values.T.ravel() for name, values in columns.items()})


def with_structures(
    product: Product, layers: Layers, log: OperationLog, run: Run | None, problems: Problems
) -> Product:
    """Add the layer and table `structures` to the results, and warn of those that work badly."""
    channels, found = layers.channels, log.structures
    if not (operated := channels.structures):
        return product
    names = [one.given.name for one in operated]
    moves = np.array([one.given.opening is not None or one.target is not None for one in operated])
    columns = {
        "discharge": found.discharge + 0.0,
        "opening": np.where(moves, found.opening, np.nan),
        "upstream_level": found.upstream_level,
        "downstream_level": found.downstream_level,
    }
    table = _table(
        "structure", names, channels, log.times, **columns, **({"volume": found.volume} if run else {})
    )
    probes = Probes.at(channels.network, [one.place for one in operated])
    fixed_columns = {
        "name": np.array(names, object),
        "type": [one.given.structure.type for one in operated],
        "role": ["offtake" if one.is_offtake else "across" if one.across else "link" for one in operated],
        "reach": channels.owner_names[probes.start],
        "chainage": probes.between(channels.chainage),
        "crest": [one.given.fields.get("crest", np.nan) for one in operated],
    }
    if run:
        highest = run.highest[[one.site.start for one in operated]]
        fixed_columns |= {"max_discharge": run.structure_peaks, "max_upstream_level": highest}
        fixed_columns |= {"volume": found.volume[-1], "starts": run.starts}
    columns["head_loss"] = found.upstream_level - found.downstream_level
    shown = [{name: values[i] for name, values in columns.items()} for i in range(-len(layers.flows), 0)]
    frame = layers.frame(
        shapely.force_2d([one.given.fields["geometry"] for one in operated]), fixed_columns, shown
    )
    frame = frame.iloc[np.repeat([one.given.row for one in operated], len(shown)).argsort(kind="stable")]
    _review(channels, log, run, problems)
    layer = VectorOutput("structures", "Structures", frame, "structures", shown_profile=layers.shown)
    return product.adding(
        [layer], {"structures": table}, sections=[structure_section(frame, table if run else None)]
    )


def _review(channels: Channels, log: OperationLog, run: Run | None, problems: Problems) -> None:
    layer, found, times = channels.inputs.layers["structures"], log.structures, channels.series.times
    for i, one in enumerate(channels.structures):
        structure, row = one.given.structure, one.given.row
        top = found.upstream_level[:, i].max()
        if top > one.given.fields.get("soffit", np.inf) > -np.inf:
            problems.note(f"The water reaches its deck, and stands at up to {top:.2f} m.", **layer.place(row))
        if structure.type == "rating" and top > structure.curve[-1, 0] + 1e-3:
            message = (
                f"The level reaches {top:.2f} m, above the rating, which was extended in a straight line."
            )
            problems.warning(message, "Add higher rows to the rating.", **layer.place(row))
        if run and (rate := 3600 * run.starts[i] / log.times[-1]) > MOST_STARTS:
            cure = "Set start_level and stop_level further apart, or give it a basin to draw from."
            problems.warning(f"It starts {rate:.0f} times an hour.", cure, **layer.place(row))
        own = {one.site.start: found.upstream_level, one.site.end: found.downstream_level}.get(one.sensor)
        held = found.discharge if one.hold == Hold.DISCHARGE else own
        if one.target is None or one.demand is not None or held is None:
            continue
        target = np.interp(log.times, times, one.target) if run else one.target
        scale = np.maximum(target, 1e-3) if one.hold == Hold.DISCHARGE else 1.0
        deviation = np.abs(held[:, i] - target) * (found.share[:, i] == 1)
        if (off := deviation > OFF_TARGET * scale).mean() > (0.25 if run else 0):
            size = f"{deviation.max():.3g} {'m³/s' if one.hold == Hold.DISCHARGE else 'm'}"
            when = f" for {off.mean():.0%} of the run" if run else ""
            cure = "Check that the water is there, and that its width and travel limits allow it."
            problems.warning(f"It misses its target{when}, by up to {size}.", cure, **layer.place(row))


def with_basins(product: Product, layers: Layers, log: OperationLog, run: Run | None) -> Product:
    """Add the layer and table `basins` to the results, and their section of the report."""
    channels = layers.channels
    if not channels.basins:
        return product
    names, points = [basin.name for basin in channels.basins], channels.network.basin_points
    bed = channels.network.bed[points]
    columns = {"level": log.levels, "depth": log.levels - bed, "volume": log.volumes}
    table = _table("basin", names, channels, log.times, **columns)
    fixed_columns = {"name": np.array(names, object), "bed": bed}
    if run:
        fixed_columns |= {"max_level": run.highest[points], "min_level": run.lowest[points]}
    shown = [{name: values[i] for name, values in columns.items()} for i in range(-len(layers.flows), 0)]
    frame = layers.frame([basin.shape for basin in channels.basins], fixed_columns, shown)
    layer = VectorOutput(
        "basins", "Basins", frame, "basins", "max_level" if run else "level", shown_profile=layers.shown
    )
    tops = log.levels.max(axis=0) if run is None else run.highest[points]
    rows = [
        [name, fixed(top), figure(most)]
        for name, top, most in zip(names, tops, log.volumes.max(axis=0), strict=True)
    ]
    charts = [
        time_chart(name, "level", table[table["basin"] == name], None)
        for name in names[: MOST_CHARTED * bool(run)]
    ]
    peaks = Table("", ["Basin", "Highest level (m)", "Most stored (m³)"], rows[:MOST_ROWS])
    section = Section("Basins", "The water in each basin.", [peaks, *charts])
    return product.adding([layer], {"basins": table}, sections=[section], under="sections")
