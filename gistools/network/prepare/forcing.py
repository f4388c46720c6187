"""[flows], checked and added to the user's own boundaries and sources."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from gistools.inputs.boundaries import flow_factor
from gistools.inputs.series import Series
from gistools.network.prepare.areas import Inlet
from gistools.network.prepare.flows import (
    Discharge,
    FlowPlacer,
    place_own_flows,
    place_shares,
    shares_by_area,
)
from gistools.network.prepare.lines import PreparedLines
from gistools.problems import Problems, listing
from gistools.reading.inputs import Inputs
from gistools.reading.layer import Layer
from gistools.reading.vectors.names import unique
from gistools.report.wording import count, figure
from gistools.schema.channel_settings import Flows, SteadySettings
from gistools.schema.kinds import kind_of

LARGEST_PATTERN = 10.0  # a series that multiplies the flows by more is probably a hydrograph in m³/s


class PreparedNetwork(NamedTuple):
    """The prepared lines, with what is known of each link."""

    lines: PreparedLines
    names: list[str]  # of its feature
    areas: list[np.ndarray]  # km², at even steps along it
    guessed: list[Inlet]
    own_flows: list[float | str | None]  # from [flows] field


def with_flows(
    inputs: Inputs,
    settings: SteadySettings,
    duration: float | None,
    network: PreparedNetwork,
    problems: Problems,
) -> Inputs:
    """Give the inputs with the inflows and outfalls of the whole network."""
    flows, graph = settings.flows, network.lines.graph
    series = Series(inputs.layers.get("series"), duration, problems)
    pattern = _pattern(flows, network, series, problems)
    placer = FlowPlacer(graph, network.names, set(network.lines.boundaries.values()), flows.pattern)
    given = _given_inflows(inputs, network)
    if flows.field:
        _by_field(inputs, placer, network, given, problems)
    else:
        assert flows.discharge is not None
        if (total := series.setting("[flows] discharge", flows.discharge)) is None:
            problems.raise_errors()
        assert total is not None
        peaks = {junction: _peak(own, series) for junction, own in given.items()}
        _by_area(inputs, placer, network, flows, (float((total * pattern).max()), peaks), problems)
    placer.add_outfalls()
    if placer.taken_out:
        problems.note(
            f"At {count(placer.taken_out, 'junction')}, the flow below is less than the flows above "
            "together, as the peaks of two rivers seldom meet. The difference is taken out there.",
            layer="[flows]",
        )
    layers = dict(inputs.layers)
    for role, rows in zip(("boundaries", "sources"), placer.forcing, strict=True):
        if rows:
            layer = layers.get(role) or Layer.empty(kind_of(settings).role(role), inputs.crs)
            names = unique((row["name"] for row in rows), layer.frame["name"])
            layers[role] = layer.extended(
                [row | {"name": name} for row, name in zip(rows, names, strict=True)]
            )
    return replace(inputs, layers=layers)


def _series_name(value: float | str | None) -> str:
    """Give the series that a value names, or "" for a number, even one between quotes."""
    try:
        float(value or 0)
    except ValueError:
        return str(value)
    return ""


def _pattern(flows: Flows, network: PreparedNetwork, series: Series, problems: Problems) -> np.ndarray:
    """Give the series that multiplies the flows, or ones. Raises InputError if it cannot be used."""
    if flows.pattern is None:
        return np.ones(len(series.times))
    values = series.setting("[flows] pattern", flows.pattern)
    if named := sorted({_series_name(value) for value in (flows.discharge, *network.own_flows)} - {""}):
        message = f"[flows] pattern multiplies numbers, but the flows name the series {listing(named)}."
        problems.error(message, "Remove pattern, or give the flows as numbers.")
    if values is None or named:
        problems.raise_errors()
    assert values is not None
    if values.max() > LARGEST_PATTERN:
        problems.warning(
            f"The series '{flows.pattern}' of [flows] pattern multiplies every flow by up to "
            f"{figure(values.max())}.",
            f'If it is a hydrograph in m³/s, write discharge = "{flows.pattern}", with no pattern.',
        )
    return values


def _given_inflows(inputs: Inputs, network: PreparedNetwork) -> dict[int, Discharge]:
    """Give what the user's own boundaries bring in at each head."""
    given: dict[int, Discharge] = {}
    for row, junction in network.lines.boundaries.items():
        layer = inputs.layers["boundaries"]
        value = layer.columns["value"][row]
        if (
            layer.columns["type"][row] == "discharge"
            and value is not None
            and network.lines.graph.leaving[junction]
        ):
            factor = flow_factor(layer, row)
            own = {value: factor} if isinstance(value, str) else {"": value * factor}
            given.setdefault(junction, Counter()).update(own)
    return given


def _peak(discharge: Discharge, series: Series) -> float:
    quiet = Series(series.layer, series.duration, Problems())  # the boundary's own mistakes are told later
    columns = [quiet.setting("", name or 1.0) for name in discharge]
    parts = (factor * one for factor, one in zip(discharge.values(), columns, strict=True) if one is not None)
    return float(np.max(sum(parts)))


def _by_field(
    inputs: Inputs,
    placer: FlowPlacer,
    network: PreparedNetwork,
    given: dict[int, Discharge],
    problems: Problems,
) -> None:
    layer, graph = inputs.layers["reaches"], network.lines.graph
    # Agencies mark a flow that they lack with a negative code.
    values = [None if isinstance(value, float) and value < 0 else value for value in network.own_flows]
    where = {"file": layer.file, "layer": "reaches"}
    if all(value is None for value in values):
        if not any(problem.field == "own_flow" for problem in problems.errors):
            problems.error("The column of [flows] field is empty.", "Fill in each reach's flow.", **where)
        problems.raise_errors()
    dry = place_own_flows(placer, graph, values, given)
    for link in (link for link, value in enumerate(values) if value is None):
        place = where | {"feature": network.names[link], "geometry": graph.links[link].line}
        if link in dry:
            problems.warning(
                "It has no flow in the column of [flows] field, and stays dry.", "Fill it in.", **place
            )
        else:
            problems.note(
                "It has no flow in the column of [flows] field, and passes on what it gets.", **place
            )


def _by_area(
    inputs: Inputs,
    placer: FlowPlacer,
    network: PreparedNetwork,
    flows: Flows,
    peaks: tuple[float, dict[int, float]],
    problems: Problems,
) -> None:
    """`peaks` are the largest flow at the main outlet, and that of the user's inflow at each head."""
    graph, (total, given), series = network.lines.graph, peaks, _series_name(flows.discharge)
    shares = shares_by_area(graph, network.areas, flows.exponent)
    outlets = [link for link, end in enumerate(graph.ends[:, 1]) if not graph.leaving[end]]
    main = max(outlets, key=lambda link: shares[link][-1])
    system, scale = graph.topology.system, 1.0
    if own := [junction for junction in given if system[junction] == system[graph.ends[main, 0]]]:
        brought = sum(given[junction] for junction in own)
        replaced = sum(shares[graph.leaving[junction][0]][0] for junction in own)
        scale = max(1 - brought / total, 0) / (1 - replaced) if replaced < 1 - 1e-9 else 0.0
        (problems.note if scale > 0 or np.isclose(brought, total) else problems.warning)(
            f"The boundaries bring up to {figure(brought)} of the {figure(total)} m³/s at the main outlet, "
            "and " + ("the rest is shared by drainage area." if scale > 0 else "nothing is added to them."),
            layer="[flows]",
        )
    place_shares(
        placer,
        graph,
        [one * scale * (1.0 if series else float(flows.discharge or 0)) for one in shares],
        series,
    )
    others = f" The {count(len(outlets) - 1, 'other outlet')} get their own share." * (len(outlets) > 1)
    extra = " The layer sources comes on top of that." * ("sources" in inputs.layers)
    problems.note(
        f"The main outlet is that of '{network.names[main]}', with {figure(network.areas[main][-1])} km². "
        f"Up to {figure(total)} m³/s enter above it.{others}{extra}",
        layer="[flows]", geometry=shapely.Point(graph.places[graph.ends[main, 1]]),
    )  # fmt: skip
    _warn_of_guesses(
        inputs.layers["reaches"], network, [one[0] * scale * total for one in shares], set(given), problems
    )


def _warn_of_guesses(
    layer: Layer, network: PreparedNetwork, inflows: Sequence[float], given: set[int], problems: Problems
) -> None:
    graph = network.lines.graph
    for inlet in sorted(network.guessed, key=lambda inlet: -inlet.guess):
        if (head := graph.ends[inlet.link, 0]) not in given:
            problems.warning(
                f"It enters from beyond the terrain. Its drainage area there was guessed {inlet.basis}: "
                f"{figure(inlet.guess)} km², which gives it {figure(inflows[inlet.link])} m³/s.",
                "Give it a drainage_area, or put a discharge boundary at its upper end.",
                file=layer.file, layer="reaches", feature=network.names[inlet.link],
                geometry=shapely.Point(graph.places[head]),
            )  # fmt: skip
