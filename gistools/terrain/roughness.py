"""Manning's n on the map: from a raster of it, or from classes of land cover with a table."""

from __future__ import annotations

import numpy as np

from gistools.problems import Problems, listing
from gistools.reading.inputs import Inputs

ROLES = ("roughness", "land_cover")


def mapped_manning(inputs: Inputs, points: np.ndarray, problems: Problems) -> np.ndarray:
    """Give n at each point, or NaN where no raster tells. `roughness` goes before `land_cover`."""
    manning = np.full(len(points), np.nan)
    if raster := inputs.rasters.get("roughness"):
        manning = raster.nearest(*points.T)
        if (wrong := (manning < 0) | (manning > 1)).any():
            problems.error(
                f"It holds {manning[wrong][0]:g}, which cannot be Manning's n.",
                "If it holds classes, give it as land_cover, with a table land_classes.",
                file=raster.file, layer="roughness",
            )  # fmt: skip
        manning[wrong | (manning == 0)] = np.nan  # a raster's collar is often 0
    cover, table = inputs.rasters.get("land_cover"), inputs.layers.get("land_classes")
    if cover and table:
        unset = np.flatnonzero(np.isnan(manning))
        classes, members = np.unique(cover.nearest(*points[unset].T), return_inverse=True)
        known = dict(zip(table.frame["class"], table.frame["manning"], strict=True))
        manning[unset] = np.array([known.get(one, np.nan) for one in classes])[members]
        if strays := [f"{one:g}" for one in classes if np.isfinite(one) and one not in known]:
            problems.warning(
                f"The table land_classes has no row for the classes {listing(strays, 12)}, so the reach's "
                "own friction is used there.",
                "Add a row for each.",
                file=cover.file, layer="land_cover",
            )  # fmt: skip
    return manning


def check_land_cover(inputs: Inputs, problems: Problems) -> None:
    """Refuse land cover with no table, a table with no raster, and a class with two values."""
    cover, table = inputs.rasters.get("land_cover"), inputs.layers.get("land_classes")
    if cover and not table and not problems.unreadable("land_classes"):
        cure = 'Add land_classes = "…" under [layers]: a table with the columns class and manning.'
        problems.error("Nothing says how rough its classes are.", cure, file=cover.file, layer="land_cover")
    if table and not cover and not problems.unreadable("land_cover"):
        cure = 'Add land_cover = "…" under [layers].'
        problems.warning(
            "It is not used, as there is no land_cover.", cure, file=table.file, layer="land_classes"
        )
    if table:
        distinct = table.frame.drop_duplicates(["class", "manning"])
        for row in distinct.index[distinct["class"].duplicated()]:
            message = f"The class {table.frame['class'][row]:g} has two values of manning."
            problems.error(message, "Keep one row.", **table.place(row, "class"))
