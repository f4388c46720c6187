"""Cloud-optimised GeoTIFFs, each with its style beside it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from rasterio.errors import RasterioError
from rasterio.io import MemoryFile

from gistools.schema.quantities import quantity
from gistools.writing.failures import writing
from gistools.writing.outputs import RasterOutput
from gistools.writing.qgis.classes import raster_classes
from gistools.writing.qgis.markup import document
from gistools.writing.qgis.surface_styles import raster_style

MANY_CELLS = 4_000_000  # worth packing on every core
NODATA = -9999.0  # more programs understand a number than NaN


def write_raster(folder: Path, output: RasterOutput, crs: Any) -> Path:
    """Write <name>.tif and <name>.qml, and return the first."""
    path, shown = folder / f"{output.name}.tif", quantity(output.quantity)
    known = np.isfinite(output.values)
    height, width = known.shape
    grid = {"width": width, "height": height, "crs": crs, "transform": output.transform}
    packing = {"compress": "deflate", "predictor": "yes", "level": 1, "overview_resampling": "average"}
    packing["num_threads"] = "all_cpus" if known.size > MANY_CELLS else 1
    # Made in memory, because GDAL only logs a full disk when it closes a file.
    with writing(path, RasterioError), MemoryFile() as memory:
        with memory.open(driver="COG", count=1, dtype="float32", nodata=NODATA, **grid, **packing) as raster:
            raster.write(np.where(known, output.values, NODATA).astype(np.float32, copy=False), 1)
            raster.set_band_description(1, shown.title)
            raster.set_band_unit(1, shown.unit)
            raster.update_tags(1, **_statistics(output.values[known], known.size))
        path.write_bytes(memory.getbuffer())
        path.with_suffix(".qml").write_text(document(raster_style(raster_classes(output))), encoding="utf-8")
    return path


def _statistics(values: np.ndarray, cells: int) -> dict[str, float]:
    """With these in the file, QGIS need not scan it and leave an .aux.xml."""
    if not values.size:
        return {"STATISTICS_VALID_PERCENT": 0}
    return {
        "STATISTICS_MINIMUM": float(values.min()),
        "STATISTICS_MAXIMUM": float(values.max()),
        "STATISTICS_MEAN": float(values.mean(dtype=float)),
        "STATISTICS_STDDEV": float(values.std(dtype=float)),
        "STATISTICS_VALID_PERCENT": 100 * values.size / cells,
    }
