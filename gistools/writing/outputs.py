"""What a kind of model hands over to be written."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gistools.schema.fields import Role

if TYPE_CHECKING:
    import numpy as np
    from affine import Affine
    from geopandas import GeoDataFrame

    from solvers.mesh.triangles import Mesh


@dataclass(frozen=True, eq=False)
class VectorOutput:
    """A layer of results.gpkg. With a `profile` column, its style shows one profile at a time."""

    name: str
    title: str
    frame: GeoDataFrame
    style: str  # one of those in vector_styles
    quantity: str = ""  # the column that colours a flow layer or labels sections
    alternatives: tuple[str, ...] = ()  # further columns, each with a style of its own
    visible: bool = True
    geometry_type: str = ""  # needed where the frame may be empty
    shown_profile: str = ""  # default: the last
    # For the style "keyed": the colour of each value of the column `quantity`. A column `label` is shown.
    colours: Mapping[str, str] = field(default_factory=dict)
    width: float = 0.45  # mm, of its lines

    def segments(self) -> GeoDataFrame:
        """The rows of a layer along the reaches, without its results."""
        names = "name", "chainage", "length", "profile", "geometry"
        return self.frame[[name for name in names if name in self.frame]]


@dataclass(frozen=True, eq=False)
class RasterOutput:
    """A map on a grid, to be written as a GeoTIFF and coloured as its quantity is."""

    name: str
    title: str
    quantity: str
    values: np.ndarray  # float32, NaN where there is none
    transform: Affine
    visible: bool = True
    window: tuple[slice, slice] = (slice(None), slice(None))  # the part that the classes are made for


@dataclass(frozen=True, eq=False)
class MeshOutput:
    """The layer `mesh` of check.gpkg."""

    mesh: Mesh
    columns: dict[str, np.ndarray]  # for each face


@dataclass(frozen=True)
class InputLayer:
    """A file that the model was built from, for the project's Inputs group."""

    role: Role
    path: Path
    layer: str | None
    where: str | None
    z_factor: float = 1.0  # metres per unit of height
    crs: Any = None  # in place of the file's own
