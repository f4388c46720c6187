"""Patches with no data that have ground all around them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from gistools.reading.rasters.tiles import BLOCK, Tile, by_block, first_level

# Cells searched around a block, in turn. A patch that runs on past the last is the outside of a clipped DEM.
_MARGINS = (16, 256, 2048)
_BORDER = 2  # cells of ground kept around a hole, to fill it from


@dataclass
class Hole:
    """A patch with no data, and the ground around it.

    It is a window on a tile's grid, just larger than the patch, so that its filling depends on nothing else.
    """

    tile: Tile
    top: int
    left: int
    inside: np.ndarray
    ground: np.ndarray

    @cached_property
    def outline(self) -> Any:
        """The hole as a polygon in the model's CRS."""
        from affine import Affine
        from rasterio.features import shapes

        corner = Affine.translation(self.left, self.top)
        found = shapes(self.inside.astype(np.uint8), self.inside, transform=corner)
        return self.tile.to_model(shapely.union_all([shapely.geometry.shape(shape) for shape, _ in found]))

    @cached_property
    def filled(self) -> np.ndarray:
        """Levels in m for the hole's cells, interpolated from the ground around it; NaN outside it."""
        from rasterio.fill import fillnodata

        known = np.isfinite(self.ground).astype(np.uint8)
        levels = fillnodata(np.nan_to_num(self.ground), known, max_search_distance=sum(known.shape))
        return np.where(self.inside, levels, np.nan)


class Holes:
    """Finds holes block by block, and remembers them."""

    def __init__(self, tiles: list[Tile]) -> None:
        self._tiles = tiles
        self._found: dict[tuple[Tile, int, int], list[Hole]] = {}

    def outlines(self, area: Any) -> list[shapely.Polygon]:
        """The polygons of the holes that meet an area."""
        found = []
        for tile in self._tiles:
            tops, lefts = (grid.ravel() for grid in np.mgrid[: tile.height : BLOCK, : tile.width : BLOCK])
            blocks = shapely.STRtree(shapely.box(lefts, tops, lefts + BLOCK, tops + BLOCK))
            for block in np.unique(blocks.query(shapely.get_parts(tile.to_cells(area)), "intersects")[1]):
                found += [hole.outline for hole in self._in_block(tile, tops[block], lefts[block])]
        # A hole is found from every block and tile that it reaches into.
        outlines = np.array(found, object)
        return list(shapely.get_parts(shapely.union_all(outlines[shapely.intersects(area, outlines)])))

    def levels(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The filled level of the cell at each point; NaN outside holes."""
        levels = np.full(len(x), np.nan)
        for tile in reversed(self._tiles):
            on, *cells = tile.locate(x, y)
            rows, columns = (values.astype(int) for values in cells)
            for points in by_block(rows, columns):
                top, left = rows[points[0]] // BLOCK * BLOCK, columns[points[0]] // BLOCK * BLOCK
                block = np.full((BLOCK, BLOCK), np.nan)
                for hole in self._in_block(tile, top, left):
                    i, j = np.nonzero(hole.inside)
                    down, across = i + hole.top - top, j + hole.left - left
                    here = (np.minimum(down, across) >= 0) & (np.maximum(down, across) < BLOCK)
                    block[down[here], across[here]] = hole.filled[i[here], j[here]]
                values = block[rows[points] - top, columns[points] - left]
                levels[on[points]] = np.where(np.isnan(values), levels[on[points]], values)
        return levels

    def _in_block(self, tile: Tile, top: int, left: int) -> list[Hole]:
        if (tile, top, left) not in self._found:
            self._found[tile, top, left] = self._search(tile, top, left)
        return self._found[tile, top, left]

    def _search(self, tile: Tile, top: int, left: int) -> list[Hole]:
        from scipy import ndimage

        height, width = min(BLOCK, tile.height - top), min(BLOCK, tile.width - left)
        for margin in _MARGINS:
            first_row, first_column = top - margin, left - margin
            ground, beyond = self._mosaic(
                tile, first_row, first_column, height + 2 * margin, width + 2 * margin
            )
            labels, _ = ndimage.label(np.isnan(ground))
            here = (
                set(np.unique(labels[margin:-margin, margin:-margin])) - {0} - set(np.unique(labels[beyond]))
            )
            cut_off = here & set(np.unique(np.r_[labels[[0, -1]].ravel(), labels[:, [0, -1]].ravel()]))
            if not cut_off:
                break
        holes, boxes = [], ndimage.find_objects(labels) if here else []
        for label in sorted(here - cut_off):
            rows, columns = (
                slice(max(side.start - _BORDER, 0), side.stop + _BORDER) for side in boxes[label - 1]
            )
            inside, around = labels[rows, columns] == label, ground[rows, columns].copy()
            holes.append(Hole(tile, first_row + rows.start, first_column + columns.start, inside, around))
        return holes

    def _mosaic(
        self, tile: Tile, top: int, left: int, height: int, width: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The ground of all tiles on the grid of one, and the cells that lie beyond every tile."""
        ground, beyond = tile.window(top, left, height, width), np.ones((height, width), bool)
        beyond[max(-top, 0) : tile.height - top, max(-left, 0) : tile.width - left] = False
        others = [other for other in self._tiles if other is not tile]
        for start in range(0, height if others else 0, BLOCK):
            rows, columns = np.nonzero(np.isnan(ground[start : start + BLOCK]))
            rows += start
            x, y = tile.centres(rows + top, columns + left)
            ground[rows, columns] = first_level(others, x, y)
            for other in others:
                on, _, _ = other.locate(x, y)
                beyond[rows[on], columns[on]] = False
        return ground, beyond
