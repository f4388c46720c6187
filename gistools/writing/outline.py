"""The outline of some cells of a raster, as the flood extents of 1D and 2D maps need it."""

from __future__ import annotations

import numpy as np
import shapely
from rasterio import Affine, features


def outline_cells(mask: np.ndarray, transform: Affine) -> shapely.MultiPolygon:
    """Outline the cells where `mask` is true."""
    shapes = features.shapes(mask.view(np.uint8), mask, transform=transform)
    rings = ([shapely.linearrings(ring) for ring in shape["coordinates"]] for shape, _ in shapes)
    return shapely.MultiPolygon([shapely.polygons(shell, holes or None) for shell, *holes in rings])
