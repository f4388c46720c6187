"""The rasters and areas of a 2D run, from the peaks of its faces."""

from __future__ import annotations

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import shapely

from gistools.flood.build import FloodSetup
from gistools.flood.stations import model_ground
from gistools.meshing.rasters import faces_on, grid_over
from gistools.problems import Problems
from gistools.quality.limits import Limit
from gistools.reading.rasters.tiles import cell_centres
from gistools.schema.quantities import quantity
from gistools.writing.outline import outline_cells
from gistools.writing.outputs import RasterOutput, VectorOutput
from solvers.mesh.sampling import interpolate
from solvers.mesh.triangles import OUTSIDE
from solvers.shallow_water.problem import Peaks

MOST_CELLS = 12_000_000  # in a raster, unless the user sets its cell size
CELL_LIMIT = 400_000_000  # in a raster whose cell size the user sets
MOST_DEEPENING = 3  # a raster's depth, over that of the faces around
BLOCK = 500_000  # cells at a time
# The most depth × speed (m²/s), depth and speed of the hazard classes H1 to H5.
HAZARD_LIMITS = ((0.3, 0.3, 2), (0.6, 0.5, 2), (0.6, 1.2, 2), (1, 2, 2), (4, 4, 4))


def hazard(unit_discharge: np.ndarray, depth: np.ndarray, speed: np.ndarray) -> np.ndarray:
    """Give the hazard class, 1 to 6, of Smith, Davey and Cox (2014)."""
    beyond = [(unit_discharge > q) | (depth > h) | (speed > u) for q, h, u in HAZARD_LIMITS]
    return np.asarray(1 + np.sum(beyond, axis=0, dtype=np.int8))


def raster_size(setup: FloodSetup, wanted: float | None) -> tuple[float | None, int]:
    """Choose the maps' cell size, which is None for the terrain's own grid, and count their cells."""
    mesh, terrain = setup.meshed.mesh, setup.inputs.terrain
    box, fine = float(np.ptp(mesh.nodes, axis=0).prod()), float(np.percentile(setup.meshed.finder.sizes, 20))
    if (
        wanted is None
        and terrain is not None
        and np.sqrt(box / MOST_CELLS) <= terrain.cell_size <= 0.75 * fine
    ):
        return None, int(box / terrain.cell_size**2)
    least = min(fine / 2, terrain.cell_size if terrain else np.sqrt(box / 200_000))
    size = wanted or float(f"{max(least, np.sqrt(box / MOST_CELLS)):.2g}")
    return size, int(box / size**2)


class FloodMaps:
    """The highest surface, laid over the terrain, so that the maps keep detail that the mesh lacks."""

    def __init__(self, setup: FloodSetup, bed: np.ndarray, peaks: Peaks, cell_size: float | None) -> None:
        self._setup, self._peaks, mesh, terrain = setup, peaks, setup.meshed.mesh, setup.inputs.terrain
        size, _ = raster_size(setup, cell_size)
        low, high = mesh.nodes.min(axis=0), mesh.nodes.max(axis=0)
        if size is None and terrain is not None:
            sampled, self.transform = terrain.read((*low, *high))
            shape = sampled.shape
        else:
            assert size is not None
            sampled, (self.transform, shape) = None, grid_over(low, high, size)
        self._shape = shape
        faces = faces_on(mesh, self.transform, shape).ravel()

        # A dry face on the shore is under water wherever its ground is below the level beside it.
        wet, neighbours = peaks.depth > setup.threshold, setup.neighbours
        around = np.where(neighbours == OUTSIDE, 0, (peaks.depth * wet)[neighbours])
        deepest = neighbours[np.arange(len(mesh)), around.argmax(axis=1)]
        giver = np.r_[
            np.where(wet, np.arange(len(mesh)), np.where(around.any(axis=1), deepest, OUTSIDE)), OUTSIDE
        ]
        # A film on rough ground is no reason to fill every hollow.
        most = MOST_DEEPENING * np.maximum(peaks.depth, around.max(axis=1))
        cells, surface = np.flatnonzero(giver[faces] != OUTSIDE), np.where(wet, bed + peaks.depth, np.nan)
        found = []
        for part in np.array_split(cells, len(cells) // BLOCK + 1):
            own = faces[part].astype(int)
            points = np.column_stack(cell_centres(self.transform, *np.divmod(part, shape[1])))
            heights = (
                sampled.ravel()[part]
                if sampled is not None
                else terrain.sample(*points.T)
                if terrain
                else None
            )
            ground = model_ground(
                setup.meshed, setup.inputs, own, heights, interpolate(mesh, neighbours, bed, own, points)
            )
            depth = np.minimum(interpolate(mesh, neighbours, surface, giver[own], points) - ground, most[own])
            under = depth > setup.threshold
            found.append(
                (
                    part[under],
                    giver[own][under].astype(np.int32),
                    *(values[under].astype(np.float32) for values in (depth, ground + depth)),
                )
            )
        self._cells, self._faces, self._depth, self._level = (
            np.concatenate(parts) for parts in zip(*found, strict=True)
        )
        self.hazard = hazard(peaks.unit_discharge[self._faces], self._depth, peaks.speed[self._faces])
        self.cell_area = abs(self.transform.determinant)

    def _grid(self, values: np.ndarray) -> np.ndarray:
        grid = np.full(self._shape, np.nan, np.float32)
        grid.ravel()[self._cells] = values
        return grid

    def rasters(self, concentrations: Mapping[str, np.ndarray]) -> list[RasterOutput]:
        """Make the rasters of the peaks. The first is the one to show: a pollutant, or else the depth."""
        peaks, faces = self._peaks, self._faces
        rows = [
            (name, quantity(name).title.split(" (")[0], peak[faces]) for name, peak in concentrations.items()
        ]
        rows += [
            ("max_depth", "Greatest flood depth", self._depth),
            ("max_level", "Highest water level", self._level),
            ("max_speed", "Greatest speed", peaks.speed[faces]),
            ("hazard", "Hazard class", self.hazard),
            ("arrival_time", "Arrival time", peaks.arrival[faces]),
            ("duration", "Time under water", peaks.duration[faces]),
        ]
        return [
            RasterOutput(name, title, name, self._grid(values), self.transform, index == 0)
            for index, (name, title, values) in enumerate(rows)
        ]

    def failing(self, broken: Mapping[Limit, np.ndarray]) -> RasterOutput:
        """Make a raster that is 1 where any limit has ever been broken."""
        values = self._grid(np.any(list(broken.values()), axis=0)[self._faces])
        return RasterOutput("failing", "", "", values, self.transform)

    def _outline(self, chosen: np.ndarray | slice) -> shapely.MultiPolygon:
        mask = np.zeros(self._shape, bool)
        mask.ravel()[self._cells[chosen]] = True
        return outline_cells(mask, self.transform)

    def extent(self, problems: Problems) -> VectorOutput:
        """Outline all the ground that was ever flooded, and warn if there is none."""
        if not len(self._cells):
            problems.warning(
                f"The water is nowhere deeper than {self._setup.threshold:g} m, so the maps are empty.",
                "Lower [maps] threshold.",
            )
        shape = self._outline(slice(None))
        frame = gpd.GeoDataFrame({"flooded_area": [shape.area]}, geometry=[shape], crs=self._setup.inputs.crs)
        return VectorOutput("flood_extent", "Flood extent", frame, "extent", geometry_type="MultiPolygon")

    def pollution(self, broken: Mapping[Limit, np.ndarray]) -> VectorOutput:
        """Outline where each limit has ever been broken, from the faces that broke it."""
        shapes = [self._outline(faces[self._faces]) for faces in broken.values()]
        columns = {
            "constituent": [one.key for one in broken],
            "limit": [one.value for one in broken],
            "name": [str(one) for one in broken],
        }
        frame = gpd.GeoDataFrame(
            columns | {"polluted_area": shapely.area(shapes)}, geometry=shapes, crs=self._setup.inputs.crs
        )
        return VectorOutput(
            "pollution_zones", "Beyond a limit", frame, "polluted", geometry_type="MultiPolygon"
        )
