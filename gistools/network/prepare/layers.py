"""[prepare] and [flows]: the user's layers, turned into the ordinary layers that the model is built from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gistools.network.prepare.areas import drainage_areas
from gistools.network.prepare.forcing import PreparedNetwork, with_flows
from gistools.network.prepare.graph import Graph, Link
from gistools.network.prepare.lines import PreparedLines, prepare_lines, read_catchment
from gistools.network.prepare.trace import trace_streams
from gistools.network.valleys.rivers import string_rivers
from gistools.problems import Problems
from gistools.reading.inputs import Inputs
from gistools.reading.layer import Layer
from gistools.reading.tables.cells import MISSING, to_text
from gistools.reading.vectors.names import unique
from gistools.report.wording import count, distance, figure
from gistools.schema.channel_settings import Prepare, SteadySettings
from gistools.schema.kinds import kind_of
from gistools.schema.roles import FRICTION

_NOT_FIELDS = ("name", "given_name", "source_row", "geometry")
# How each size of a burnt channel grows with the flow, after Leopold and Maddock (1953).
_GROWTH = {"channel_width": 0.5, "channel_depth": 0.4, "bankfull_discharge": 1.0}


def prepare_network(
    inputs: Inputs, settings: SteadySettings, duration: float | None, problems: Problems
) -> Inputs:
    """Give the inputs with prepared reaches, and with the boundaries and sources that [flows] asks for."""
    prepare = settings.preparation
    if prepare is None:
        if settings.flows.given:
            problems.error("[flows] needs the network prepared.", "Remove enabled = false from [prepare].")
        return inputs
    layers = [*inputs.layers.values(), *inputs.rasters.values(), inputs.terrain]
    return inputs.kept(
        "prepared", [*layers, settings.flows, prepare, settings.grid.snap, duration],
        lambda: _prepared(inputs, settings, prepare, duration, problems),
    )  # fmt: skip


def _prepared(
    inputs: Inputs, settings: SteadySettings, prepare: Prepare, duration: float | None, problems: Problems
) -> Inputs:
    if problems.unreadable("reaches", "terrain"):
        problems.raise_errors()
    layer = _named(inputs.layers["reaches"], problems) if "reaches" in inputs.layers else None
    if layer is None:
        layer = _traced(inputs, settings, prepare, problems)
    elif prepare.min_area is not None:
        problems.note("[prepare] min_area is not used, as the model has reaches of its own.")
    if prepare.manning is not None:
        smooth = layer.frame[[field.name for field in FRICTION]].isna().all(axis=1)
        layer = replace(
            layer, frame=layer.frame.assign(manning=layer.frame["manning"].mask(smooth, prepare.manning))
        )
    inputs = replace(inputs, layers=inputs.layers | {"reaches": layer})

    links, given = _links(inputs, layer), layer.frame["drainage_area"].to_numpy()
    burns = {name: value for name in _GROWTH if (value := getattr(prepare, name)) is not None}
    with_areas = (settings.flows.discharge is not None or bool(burns)) and not (given > 0).all()
    ends = inputs.layers.get("boundaries")
    plan: list[Any] = [
        [link.line for link in links],
        [(link.group, link.movable) for link in links],
        prepare.search,
        with_areas,
    ]
    plan += [inputs.terrain, settings.grid.snap, ends and [*ends.frame.geometry, *ends.frame["type"]]]
    lines = inputs.kept(
        "lines", plan, lambda: prepare_lines(inputs, links, settings.grid.snap, prepare.search, with_areas)
    )
    problems.extend(lines.problems)

    graph = lines.graph
    areas, guessed = drainage_areas(graph, lines.terrain, given[[link.rows[0] for link in graph.links]])
    if with_areas and inputs.terrain is None and not all(own[-1] > 0 for own in areas):
        cure = "Give every headwater a drainage_area, or add a terrain, or use [flows] field."
        problems.error(
            "With no terrain, the drainage areas are not known.", cure, file=layer.file, layer="reaches"
        )
        problems.raise_errors()
    reaches, names = _features(graph, layer, areas, burns, settings.flows.exponent)
    layers = _with_new_names(inputs.layers, graph, layer, names) | {"reaches": reaches}
    prepared = replace(inputs, layers=layers | _moved_boundaries(inputs, lines, problems))
    if not settings.flows.given:
        return prepared
    own_flows = (
        [layer.columns["own_flow"][link.rows[0]] for link in graph.links] if settings.flows.field else []
    )
    return with_flows(
        prepared, settings, duration, PreparedNetwork(lines, names, areas, guessed, own_flows), problems
    )


def _named(layer: Layer, problems: Problems) -> Layer:
    """Let names repeat, as in pieces of one river; with none, take a column like GNIS_NAME."""
    problems.withdraw(layer="reaches", field="name", severity="warning")
    columns = (
        [i for i, header in enumerate(layer.raw.headers) if header.lower().endswith("name")]
        if layer.raw
        else []
    )
    if layer.raw is None or (layer.frame["given_name"] != "").any() or len(columns) != 1:
        return layer
    given = to_text(layer.raw.columns[columns[0]])[layer.frame["source_row"]]
    given[np.isin(np.char.lower(given.astype(str)), ["none", *MISSING])] = ""
    if not (given != "").any():
        return layer
    problems.withdraw(layer="reaches", field="name", severity="note")
    problems.note(
        f"Names are taken from the column '{layer.raw.headers[columns[0]]}'.",
        file=layer.file,
        layer="reaches",
    )
    names = unique(np.where(given != "", given, layer.frame["name"]))
    return replace(
        layer,
        frame=layer.frame.assign(
            name=pd.Series(names, dtype=object), given_name=pd.Series(given, dtype=object)
        ),
    )


def _traced(inputs: Inputs, settings: SteadySettings, prepare: Prepare, problems: Problems) -> Layer:
    """Give a layer of reaches traced from the terrain, or raise InputError."""
    if inputs.terrain is None or prepare.min_area is None:
        cure = 'Add reaches = "…" under [layers]. Or set [prepare] min_area to trace them from a terrain.'
        problems.error("The model has no reaches.", cure, layer="reaches")
    elif prepare.manning is None and not {"roughness", "land_cover"} & set(inputs.rasters):
        problems.error("The traced streams have no friction.", "Set [prepare] manning, such as 0.04.")
    elif settings.flows.field:
        problems.error("Traced streams have no fields.", "Give [flows] discharge in place of field.")
    problems.raise_errors()
    terrain, least = inputs.terrain, prepare.min_area
    assert terrain is not None and least is not None
    lines, largest = inputs.kept(
        "traced",
        [terrain, least],
        lambda: trace_streams(read_catchment(inputs, np.array(terrain.bounds), problems)[0], least),
    )
    if not lines:
        problems.error(
            f"No stream drains {least:g} km²: the largest catchment in it has {figure(largest)} km².",
            "Lower [prepare] min_area.",
            file=terrain.file, layer="terrain",
        )  # fmt: skip
        problems.raise_errors()
    problems.note(
        f"{count(len(lines), 'stream')} with {distance(shapely.length(lines).sum())} in all were traced from "
        f"it, from a drainage area of {least:g} km² on.",
        "A river that enters from beyond the terrain is found only where it comes through a notch in the "
        "edge. For any other, add its inflow as a source.",
        file=terrain.file, layer="terrain",
    )  # fmt: skip
    rows = [{"name": f"stream {i}", "geometry": line} for i, line in enumerate(lines, 1)]
    return Layer.empty(kind_of(settings).role("reaches"), inputs.crs).extended(rows)


def _links(inputs: Inputs, layer: Layer) -> list[Link]:
    """Give a link for each feature. One with its own shape stays put, and a canal is never joined."""
    frame, lines = layer.frame, shapely.force_2d(layer.frame.geometry.to_numpy())
    apart = frame[["width", "side_slope", "bed_up", "bed_down"]].notna().any(axis=1).to_numpy(copy=True)
    shaped = frame[["width", "side_slope"]].notna().any(axis=1).to_numpy(copy=True) | (inputs.terrain is None)
    if sections := inputs.layers.get("sections"):
        shaped[shapely.STRtree(lines).query(sections.frame.geometry.to_numpy(), "intersects")[1]] = True
        by_chainage = frame["name"].isin(sections.frame["reach"][sections.frame["fixed_chainage"].notna()])
        apart, shaped = apart | by_chainage.to_numpy(), shaped | by_chainage.to_numpy()
    fields = (
        frame.drop(columns=list(_NOT_FIELDS))
        .astype(str)
        .assign(shaped=shaped, own=np.where(apart, frame.index, -1))
    )
    groups = fields.groupby(list(fields), dropna=False).ngroup()
    return [Link(line, (row,), int(groups[row]), not shaped[row]) for row, line in enumerate(lines)]


def _features(
    graph: Graph, layer: Layer, areas: Sequence[np.ndarray], burns: dict[str, float], exponent: float
) -> tuple[Layer, list[str]]:
    """Give the prepared reaches, and the name of each link's feature. A river of one name is one feature."""
    given, size = layer.columns, np.array([own[-1] for own in areas])
    upstream = graph.lengths.copy()
    for link in graph.downstream():
        upstream[link] += upstream[graph.arriving[graph.ends[link, 0]]].sum()
    runs = []
    for river in string_rivers(
        graph.topology, range(len(size)), [True] * len(size), size if size.all() else upstream
    ):
        # A burnt channel grows at each confluence, so there each link is a feature.
        kinds = [
            (graph.links[i].group, given["given_name"][graph.links[i].rows[0]], i * bool(burns))
            for i in river.reaches
        ]
        runs += [[river.reaches[i] for i in run] for _, run in groupby(range(len(kinds)), kinds.__getitem__)]
    firsts = [graph.links[max(run, key=graph.lengths.__getitem__)].rows[0] for run in runs]
    titles = unique(given["given_name"][row] or given["name"][row] for row in firsts)
    rows, names = [], [""] * len(size)
    for run, first, name in zip(runs, firsts, titles, strict=True):
        parts = [shapely.get_coordinates(graph.links[i].line) for i in run]
        line = shapely.LineString(np.concatenate([parts[0], *(part[1:] for part in parts[1:])]))
        row: dict[str, Any] = {field: values[first] for field, values in given.items()} | {
            "name": name,
            "geometry": line,
        }
        if np.isfinite([row["bed_up"], row["bed_down"]]).any():
            row |= _beds_at_ends(row, given["geometry"][first])
        if size[run[-1]] > 0:
            row["drainage_area"], share = size[run[-1]], (size[run[-1]] / size.max()) ** exponent
            if graph.links[run[0]].movable and not any(row[field] > 0 for field in _GROWTH):
                row |= {field: value * share ** _GROWTH[field] for field, value in burns.items()}
        rows.append(row)
        for i in run:
            names[i] = name
    return replace(layer, frame=layer.frame[:0]).extended(rows), names


def _beds_at_ends(row: dict[str, Any], drawn: shapely.LineString) -> dict[str, float]:
    """Give a canal's bed levels at the ends of its prepared line, which may be turned or only a part."""
    beds = np.array([row["bed_up"], row["bed_down"]])
    shares = shapely.line_locate_point(drawn, shapely.get_point(row["geometry"], [0, -1]), normalized=True)
    levels = beds[np.rint(shares).astype(int)] if np.isnan(beds).any() else np.interp(shares, (0, 1), beds)
    return {"bed_up": levels[0], "bed_down": levels[1]}


def _with_new_names(
    layers: dict[str, Layer], graph: Graph, reaches: Layer, names: Sequence[str]
) -> dict[str, Layer]:
    """Make features that name a reach name the prepared one that has taken it in, nearest to them."""
    became: dict[str, list[int]] = {}
    for i, link in enumerate(graph.links):
        for old in {
            reaches.columns[column][row].casefold() for row in link.rows for column in ("name", "given_name")
        }:
            became.setdefault(old, []).append(i)
    renamed = dict(layers)
    for role, layer in layers.items():
        for column in ("reach", "to") if layer.role.geometry else ():
            if column in layer.frame and (layer.frame[column] != "").any():
                values = layer.frame[column].to_numpy(copy=True)
                for row in np.flatnonzero(values != ""):
                    if links := became.get(values[row].casefold()):
                        gaps = shapely.distance(graph.topology.lines[links], layer.frame.geometry[row])
                        values[row] = names[links[gaps.argmin()]]
                frame = renamed[role].frame.assign(**{column: pd.Series(values, dtype=object)})
                renamed[role] = replace(layer, frame=frame)
    return renamed


def _moved_boundaries(inputs: Inputs, lines: PreparedLines, problems: Problems) -> dict[str, Layer]:
    """Take the user's boundaries along with the ends that they stand at."""
    if not lines.boundaries:
        return {}
    layer = inputs.layers["boundaries"]
    points = layer.frame.geometry.to_numpy(copy=True)
    for row, junction in lines.boundaries.items():
        place = shapely.Point(lines.graph.places[junction])
        if (gap := place.distance(points[row])) > 1:
            problems.note(f"It was moved {gap:,.0f} m, to the end of its prepared line.", **layer.place(row))
        points[row] = place
    return {"boundaries": replace(layer, frame=layer.frame.set_geometry(points, crs=layer.frame.crs))}
