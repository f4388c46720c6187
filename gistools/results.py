"""A results folder, read back."""

from __future__ import annotations

import json
import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from gistools.problems import InputError, suggest
from gistools.version import FORMAT
from gistools.writing.tables import read_csv

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Results:
    """The results in a folder. Plots return their figure, and draw into `ax` if one is given."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        try:
            self.summary: dict[str, Any] = json.loads((self.folder / "summary.json").read_text("utf-8"))
        except (OSError, ValueError):
            raise InputError(f"There are no results in {self.folder}. Run the model first.") from None
        if self.summary.get("format", FORMAT) > FORMAT:
            raise InputError(f"The results in {self.folder} are from a newer Thalweg. Upgrade to open them.")

    def __repr__(self) -> str:
        return f"<Results of '{self.summary['title']}' in {self.folder}>"

    @cached_property
    def stations(self) -> pd.DataFrame:
        """The table of stations.csv, with a row for each station and time, or steady flow."""
        return read_csv(self.folder / "stations.csv")

    def table(self, name: str) -> pd.DataFrame:
        """Read a CSV file of the results, such as `structures`, `basins`, `constituents` or `momentum`."""
        if name not in (names := [path.stem for path in self.folder.glob("*.csv")]):
            raise InputError(f"The results have no table '{name}'. {suggest(name, names)}")
        return read_csv(self.folder / f"{name}.csv")

    def layer(self, name: str) -> gpd.GeoDataFrame:
        """Read a layer of results.gpkg, such as `reaches`, `sections`, `stations` or `flood_extent`."""
        path = self.folder / "results.gpkg"
        names = list(gpd.list_layers(path).dropna()["name"])
        if name not in names:
            raise InputError(f"The results have no layer '{name}'. {suggest(name, names)}")
        return gpd.read_file(path, layer=name)

    def plot_profile(
        self,
        *reaches: str,
        time: float | str | None = None,
        profile: str | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Plot the bed and water along reaches, one after the other; by default, the longest way downstream.

        Bed and water along reaches, one after the other; by default, along the longest way downstream.

        It shows every steady flow or one `profile`; for an unsteady run, the range of levels and the level at
        `time` (seconds or text such as "6h"; by default the end).
        """
        from gistools.plots.profiles import long_profile

        return long_profile(self, reaches, time, profile, ax)

    def plot_section(self, name: str, *, ax: Axes | None = None) -> Figure:
        """Plot a section's ground, looking downstream, with each steady flow's level or the highest level."""
        from gistools.plots.profiles import cross_section

        return cross_section(self, name, ax)

    def plot_hydrograph(self, *stations: str, quantity: str = "level", ax: Axes | None = None) -> Figure:
        """Plot a quantity through time at the stations named, or at all, with the observations."""
        from gistools.plots.profiles import hydrograph

        return hydrograph(self, stations, quantity, ax)

    def plot_tornado(self) -> Figure:
        """Plot how far each parameter moves the main results. It needs those of `Model.sensitivity`."""
        import matplotlib.pyplot as plt

        from gistools.plots.tornado import draw_tornado

        return draw_tornado(self.table("sensitivity"), self.summary["sensitivity"]["change"], plt.figure())

    def plot_momentum(self, reach: str, *, ax: Axes | None = None) -> Figure:
        """Plot what the fall along a reach is spent on through time. The figures are `table("momentum")`."""
        from gistools.plots.profiles import momentum_budget

        return momentum_budget(self, reach, ax)
