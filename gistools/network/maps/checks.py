"""Whether a flood map agrees with its model, and whether the terrain can show the flood."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import shapely

from gistools.network.build import Channels
from gistools.network.maps.sheet import Sheet
from gistools.network.valleys.burning import regime_width
from gistools.problems import Problems
from gistools.report.wording import amount, distance, figure
from gistools.terrain.dem import Dem
from solvers.channel.output import wet_sections

VOLUME_TOLERANCE = 0.15  # share of the model's water
REACH_TOLERANCE, REACH_SHARE = (
    0.5,
    0.05,
)  # one reach is named if off by this share of its own water, and of all
DEPTH_TOLERANCE = 1.0  # m, or half the model's depth if that is more
RESOLVED = 2.0  # cells across a channel, for the terrain to show it
UNRESOLVED_SHARE = (
    0.25  # of the water: with more in channels that the terrain cannot show, the map is in doubt
)


class Comparison:
    """The water on the map beside that in the model, point by point, for one surface."""

    def __init__(self, channels: Channels, levels: np.ndarray, wet: Sheet, dem: Dem) -> None:
        self._channels, self._levels, self._wet, self._dem = channels, levels, wet, dem
        network = channels.network
        self.lengths = np.zeros(len(levels))
        for side in (0, 1):
            self.lengths[network.link_start + side] += network.link_length / 2
        self.lengths[network.basin_points] = 1.0  # a basin's section has its plan area as its width
        self._sections = wet_sections(network, levels)
        self.modelled = self._sections[2] * self.lengths
        self.mapped = np.bincount(wet.points, wet.depth, len(levels)) * dem.cell_size**2

    @cached_property
    def figures(self) -> dict[str, float]:
        """The totals, for summary.json."""
        return {
            "flooded_area": len(self._wet.cells) * self._dem.cell_size**2,
            "max_depth": float(self._wet.depth.max(initial=0)),
            "volume": float(self.mapped.sum()),
            "model_volume": float(self.modelled.sum()),
        }

    @property
    def deepest_place(self) -> shapely.Point:
        """The centre of the map's deepest cell."""
        return self._centre(self._wet.depth.argmax())

    def _centre(self, index: Any) -> shapely.Point:
        return shapely.Point(self._dem.coordinates(self._dem.centres(self._wet.cells[[index]]))[0])

    def check_volume(self, flow: str, problems: Problems) -> bool:
        """Warn where the map holds much more or less water than the model. Tells whether all is well."""
        channels, network = self._channels, self._channels.network
        # A survey or a canal has a bed under the water that a DEM shows, so there the map may well hold less.
        surveyed = np.array([all(cut.source != "terrain" for cut in own) for own in channels.cuts] + [True])
        feature = np.array([*(reach.feature + 1 for reach in channels.topology.reaches), 0])[network.reach]
        excess = self.mapped - self.modelled
        by_feature, own = (np.bincount(feature, values) for values in (excess, self.modelled))
        by_feature[(by_feature < 0) & (np.bincount(feature, ~surveyed[network.reach]) == 0)] = 0
        total = self.modelled.sum()
        wrong = np.abs(by_feature) > np.maximum(REACH_TOLERANCE * own, REACH_SHARE * total)
        wrong &= by_feature > 0  # a tributary's water is often mapped with the larger river that it joins
        if abs(by_feature.sum()) > VOLUME_TOLERANCE * total:
            wrong[(by_feature * np.sign(by_feature.sum())).argmax()] = True
        for one in np.flatnonzero(wrong):
            points = np.flatnonzero(feature == one)
            more = "The model does not know of the rest, so its levels and the map are in doubt."
            less = "The map may show too little of the flood."
            problems.warning(
                f"{flow}The map holds {amount(self.mapped[points].sum(), 'm³')} of water along it, and the "
                f"model {figure(own[one])}; in all, the map has {self.mapped.sum() / max(total, 1e-9):.0%} "
                f"of the model's water. {more if by_feature[one] > 0 else less}",
                "Look there for low ground that the sections miss, or that the water cannot reach. With a "
                "wide, flat floodplain, use the kind flood.",
                **channels.place(points[(excess[points] * np.sign(by_feature[one])).argmax()]),
            )
        if not wrong.any() and 0 < self.mapped.sum() < (1 - VOLUME_TOLERANCE) * total:
            problems.note(
                f"{flow}The map has {self.mapped.sum() / total:.0%} of the model's water, as the terrain "
                "lies above the channel's own bed. Depths in the channel are greater than mapped.",
                layer="terrain",
            )
        return not wrong.any()

    def check_depths(self, flow: str, problems: Problems) -> None:
        """Warn of each reach where the map is much deeper than the model is anywhere near."""
        network, wet = self._channels.network, self._wet
        depth = self._levels - network.bed
        near = depth.copy()
        for side in (0, 1):
            np.maximum.at(near, network.link_start + side, depth[network.link_start + 1 - side])
        excess = wet.depth - (near + np.maximum(DEPTH_TOLERANCE, near / 2))[wet.points]
        wrong = np.flatnonzero((excess > 0) & (network.reach[wet.points] >= 0))
        wrong = wrong[np.argsort(-excess[wrong])]
        _, firsts, counts = np.unique(network.reach[wet.points[wrong]], return_index=True, return_counts=True)
        for first, cells in sorted(zip(firsts, counts, strict=True)):
            point = wet.points[wrong[first]]
            problems.warning(
                f"{flow}The map is up to {wet.depth[wrong[first]]:.1f} m deep over "
                f"{cells * self._dem.cell_size**2:,.0f} m² of ground below the river's bed, where the model "
                f"is {depth[point]:.1f} m deep.",
                "That is right for a real pit. If it is the channel, move the line into it; if it is a "
                "fall, add sections there.",
                **self._channels.place(point) | {"geometry": self._centre(wrong[first])},
            )

    def check_resolution(self, discharge: np.ndarray, problems: Problems) -> bool:
        """Say how much of the network is too narrow for the terrain's cells. Tells if it is much."""
        channels, cell = self._channels, self._dem.cell_size
        judged = channels.from_terrain[channels.network.reach] & (discharge > 0) & (self.modelled > 0)
        # Where the terrain shows no channel, the water spreads: so the usual width of such a river counts
        # too.
        narrow = judged & ((self._sections[1] < 0.95 * RESOLVED * cell) | (regime_width(discharge) < cell))
        if self.lengths[narrow].sum() <= 0.02 * self.lengths[judged].sum():
            return False
        share = self.modelled[narrow].sum() / self.modelled[judged].sum()
        where = channels.place(int(np.where(narrow, discharge, 0).argmax())) | {
            "layer": "terrain",
            "feature": "",
        }
        assert channels.inputs.terrain is not None
        where["file"] = channels.inputs.terrain.file
        extent = (
            f"along {distance(self.lengths[narrow].sum())} of {distance(self.lengths[judged].sum())}, which "
            f"hold {share:.0%} of the water, the channel is too narrow for them to show."
        )
        if share > UNRESOLVED_SHARE:
            problems.warning(
                f"Its cells of {cell:.3g} m are too coarse for this flood map: {extent} Depths and extents "
                "there are rough guesses.",
                "Use a finer DEM or surveyed sections, or burn in a channel with [prepare] "
                "bankfull_discharge.",
                **where,
            )
        else:
            problems.note(
                f"Its cells of {cell:.3g} m are too coarse for the smaller streams: {extent}", **where
            )
        return bool(share > UNRESOLVED_SHARE)

    def check_ceilings(self, problems: Problems) -> None:
        """Warn where the water stands higher than its valley was tabulated."""
        network, over = self._channels.network, np.zeros(len(self._levels))
        for point in np.flatnonzero(
            self._channels.from_terrain[network.reach] & (self._levels - network.bed > 3)
        ):
            table = network.sections[network.between[point, round(network.weight[point])]].table
            if table is not None:
                over[point] = self._levels[point] - network.bed[point] - table["depth"][-1]
        if over.max() > 0:
            problems.warning(
                f"The water stands {over.max():.1f} m higher than its valley was searched, where the model "
                "has vertical walls and the map stops short.",
                "Look downstream for what holds it back. If that is real, draw sections across the lake.",
                **self._channels.place(int(over.argmax())),
            )
