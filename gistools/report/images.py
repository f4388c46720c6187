"""Rasters as small PNG images inside the page."""

from __future__ import annotations

import io
import math
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import PIL.Image
from affine import Affine

from gistools.reading.rasters.terrain import Terrain
from gistools.report.sheet import Sheet
from gistools.writing.outputs import RasterOutput
from gistools.writing.qgis.classes import Class, spread

COMPRESSION = 4  # zlib's level, from 1 for the fastest to 9 for the smallest
RELIEF_PIXELS = 1_000_000
RELIEF_MARGIN = 0.35  # of the model's size, so that the relief fills a frame of another shape
SHADES = spread(("#a9a69e", "#eeede8", "#ffffff"), 31)


@dataclass(frozen=True)
class Image:
    """A PNG for the map, with its size in pixels and the SVG transform that places it."""

    address: str  # a data URL
    width: int
    height: int
    matrix: str


def coloured(raster: RasterOutput, classes: Sequence[Class], sheet: Sheet, most_pixels: int) -> Image:
    """Paint a raster in its classes' colours, thinned to about `most_pixels`."""
    stride = math.ceil(math.sqrt(raster.values.size / most_pixels))
    # A strip narrower than the stride keeps one row.
    top, left = (min(stride, size) // 2 for size in raster.values.shape)
    values = raster.values[top::stride, left::stride]
    index = np.isfinite(values).astype(np.uint8)
    for each in classes[:-1]:
        index += values > each.upper
    return _image(index, [each.colour for each in classes], sheet, raster.transform @ Affine.scale(stride))


def relief(terrain: Terrain, sheet: Sheet) -> Image | None:
    """The ground around the model, lit from the north-west."""
    margin = RELIEF_MARGIN * sheet.unit * max(sheet.size)
    low = np.maximum((sheet.west - margin, sheet.south - margin), terrain.bounds[:2])
    high = np.minimum((sheet.east + margin, sheet.north + margin), terrain.bounds[2:])
    cell = math.sqrt(np.maximum(high - low, 0).prod() / RELIEF_PIXELS)
    ground, grid = terrain.read((*low, *high), cell if cell > terrain.cell_size else None)
    if min(ground.shape) < 2:
        return None
    southward, eastward = np.gradient(ground, -grid.e, grid.a)
    light = (southward + eastward) / np.sqrt(2 + 2 * southward**2 + 2 * eastward**2)
    known = np.isfinite(light)
    # Stretched, or a flood plain would show nothing; but only so far, or it would show noise.
    strongest = max(np.percentile(np.abs(light[known]), 98), 0.05) if known.any() else 1
    shade = 1 + np.rint((np.clip(light / strongest, -1, 1) + 1) / 2 * (len(SHADES) - 1))
    return _image(np.where(known, shade, 0).astype(np.uint8), SHADES, sheet, grid)


def _image(index: np.ndarray, colours: Sequence[str], sheet: Sheet, grid: Affine) -> Image:
    """Encode a grid of colour numbers as a PNG. Number 0 is clear, and 1 is the first colour."""
    picture = PIL.Image.fromarray(index)
    picture.putpalette(bytes.fromhex("ffffff" + "".join(colour[1:] for colour in colours)))
    png = io.BytesIO()
    picture.save(png, "PNG", transparency=0, compress_level=COMPRESSION)
    address = f"data:image/png;base64,{b64encode(png.getvalue()).decode()}"
    return Image(address, picture.width, picture.height, sheet.matrix(grid))
