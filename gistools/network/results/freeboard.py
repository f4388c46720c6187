"""Freeboard along the reaches."""

from __future__ import annotations

import numpy as np

from gistools.network.channels import Channels
from gistools.network.results.layers import Layers, segment_lines
from gistools.network.sections.assemble import Cut
from gistools.problems import Problems
from gistools.report.blocks import Finding
from gistools.report.wording import amount, distance
from gistools.run.job import Product
from gistools.schema.quantities import BANK_CLASSES
from gistools.writing.outputs import VectorOutput

BREAKS = (0.0, 0.15, 0.3)  # m, between the classes


def _top(cut: Cut) -> float:
    """The lower of the highest points on either side of a surveyed channel."""
    ground = cut.section.elevation
    return min(ground[: ground.argmin() + 1].max(), ground[ground.argmin() :].max())


def bank_levels(channels: Channels) -> tuple[np.ndarray, np.ndarray]:
    """Give the bank's level at each point, NaN if unknown, and whether it comes from a bank_height."""
    network, reaches = channels.network, channels.topology.reaches
    feature = np.array([*(reach.feature for reach in reaches), -1])[network.reach]
    heights = np.r_[channels.inputs.layers["reaches"].frame["bank_height"], np.nan][feature]
    levels = network.bed + np.where(heights > 0, heights, np.nan)
    surveyed: dict[int, list[tuple[float, float]]] = {}
    for reach, cuts in zip(reaches, channels.cuts, strict=True):
        for cut in (cut for cut in cuts if cut.row >= 0 and cut.source != "terrain"):
            surveyed.setdefault(reach.feature, []).append((reach.chainage + cut.chainage, _top(cut)))
    for number, tops in surveyed.items():
        points = (feature == number) & ~(heights > 0)
        levels[points] = np.interp(channels.chainage[points], *np.transpose(tops))
    return levels, heights > 0


def with_banks(product: Product, layers: Layers, problems: Problems) -> Product:
    """Add the freeboard to the results, and warn where water tops a bank that has a bank_height."""
    channels, network = layers.channels, layers.channels.network
    levels, given = bank_levels(channels)
    if np.isnan(levels).all():
        return product
    start = network.link_start
    surfaces = [flow.level for flow in layers.flows] if layers.highest is None else [layers.highest]
    spare = levels - np.array(surfaces)
    freeboard = np.minimum(spare[:, start], spare[:, start + 1])
    product = product.with_columns("reaches", {"freeboard": freeboard.T.ravel()}, ["freeboard"])
    if not (links := np.flatnonzero(given[start])).size:
        return product

    freeboard, points = freeboard[:, links], start[links]
    rows = [
        {"freeboard": one, "class": np.array(BANK_CLASSES, object)[np.searchsorted(BREAKS, one, "right")]}
        for one in freeboard
    ]
    fixed = {
        "name": channels.owner_names[points],
        "chainage": channels.chainage[points] + network.link_span[links] / 2,
    }
    frame = layers.frame(segment_lines(channels)[links], fixed, rows)
    least = np.where(given, spare.min(axis=0), np.inf)
    worst, topped = int(least.argmin()), float(network.link_length[links][freeboard.min(axis=0) < 0].sum())
    where = f"{distance(channels.chainage[worst])} along {channels.owner_names[worst]}"
    finding = Finding(
        "Least freeboard", amount(least[worst], "m"), f"At {where}.", tuple(channels.coordinates[worst])
    )
    if topped:
        problems.warning(
            f"Water stands above the banks along {topped:,.0f} m, by up to {-least[worst]:.2f} m. In "
            "the model none spills.",
            "Raise the banks, or add a side_weir where the water would leave.",
            **channels.place(worst),
        )
        text = f"By up to {amount(-least[worst], 'm')}, at {where}."
        finding = Finding("Banks overtopped", distance(topped), text, finding.place, alarming=True)
    layer = VectorOutput("banks", "Freeboard", frame, "banks", shown_profile=layers.shown)
    summary = {"least_freeboard": float(least[worst]), "overtopped_length": topped}
    return product.adding([layer], None, summary, [finding], under="reaches")
