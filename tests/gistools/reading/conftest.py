from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine

from gistools.problems import Problems
from gistools.reading.inputs import Inputs, read_inputs
from gistools.reading.modelfile import parse_settings

UTM = "EPSG:32633"
EAST, NORTH = 500_000.0, 5_500_000.0


@dataclass
class Reading:
    inputs: Inputs
    problems: Problems

    def __getitem__(self, role):
        assert not self.problems.errors, self.told("error")
        return self.inputs.layers[role].frame

    def told(self, severity):
        return "\n".join(str(problem) for problem in self.problems if problem.severity == severity)


@pytest.fixture
def features():
    """A layer from WKT in metres from a corner in UTM, or in plain coordinates with any other `crs`."""

    def make(*wkt, crs=UTM, **columns):
        shapes = gpd.GeoSeries(shapely.from_wkt(list(wkt)), crs=crs)
        return gpd.GeoDataFrame(columns, geometry=shapes.translate(EAST, NORTH) if crs == UTM else shapes)

    return make


@pytest.fixture
def read(tmp_path, features):
    """Read layers in `tmp_path`, beside one sound reach. Bytes are saved as the role's CSV file."""

    def run(settings=None, **layers):
        for role, source in layers.items():
            options = source if isinstance(source, dict) else {"source": source}
            if isinstance(options["source"], bytes):
                (tmp_path / f"{role}.csv").write_bytes(options["source"])
                layers[role] = options | {"source": f"{role}.csv"}
        layers.setdefault("reaches", features("LINESTRING (0 0, 1000 0)", name=["main"]))
        document = {"kind": "unsteady", "time": {"duration": 60}, "layers": layers} | (settings or {})
        problems = Problems()
        return Reading(read_inputs(*parse_settings(document), tmp_path, problems), problems)

    return run


@pytest.fixture
def raster(tmp_path):
    """Save a GeoTIFF. By default its cells are 10 m, and its top left is the corner of `features`."""

    def save(values, name="dem.tif", transform=None, crs=UTM, scaling=None, **profile):
        values = np.asarray(values)
        height, width = values.shape
        transform = transform or Affine(10, 0, EAST, 0, -10, NORTH)
        with rasterio.open(
            tmp_path / name, "w", "GTiff", width, height, 1, crs, transform, values.dtype, **profile
        ) as file:
            file.write(values, 1)
            if scaling:
                file.scales, file.offsets = scaling[:1], scaling[1:]
        return name

    return save
