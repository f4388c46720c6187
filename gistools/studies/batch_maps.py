"""Maps of a batch: differences from the base case, and the chances of flooding and of breaking a limit."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from affine import Affine
from rasterio.warp import reproject
from scipy.spatial import KDTree

from gistools.run.job import Product
from gistools.schema.quantities import quantity
from gistools.studies.run_result import RunResult
from gistools.writing.outputs import RasterOutput, VectorOutput

_PLACES = ("place", "profile", "failing")  # what is along the reaches, but no quantity
_ANY_CRS = "EPSG:3857"  # both grids are in one CRS, which may have no name


@dataclass(frozen=True, eq=False)
class Grid:
    """A raster in memory, which can be laid on another of a different extent."""

    values: np.ndarray
    transform: Affine

    def on(self, other: Grid, empty: float = np.nan) -> np.ndarray:
        """Give its values on the cells of another grid, with `empty` where it has none."""
        if (self.transform, self.values.shape) == (other.transform, other.values.shape):
            return self.values
        values = np.full(other.values.shape, empty, np.float32)
        if self.values.size:
            places = {"src_transform": self.transform, "dst_transform": other.transform}
            reproject(
                self.values.copy(),
                values,
                src_crs=_ANY_CRS,
                dst_crs=_ANY_CRS,
                init_dest_nodata=False,
                **places,
            )
        return values

    def covering(self, other: Grid, empty: float = np.nan) -> Grid:
        """Grow it by whole cells until it covers another, as a larger flood has a larger raster."""
        corners = np.array(
            [~self.transform @ (other.transform @ at) for at in ((0, 0), other.values.shape[::-1])]
        )
        before = np.maximum(-np.rint(corners.min(axis=0)), 0).astype(int)
        after = np.maximum(np.rint(corners.max(axis=0)) - self.values.shape[::-1], 0).astype(int)
        if not (before.any() or after.any()):
            return self
        values = np.pad(self.values, np.transpose([before, after])[::-1], constant_values=empty)
        return Grid(values, self.transform @ Affine.translation(*-before))


def _grid(result: RunResult, name: str) -> Grid:
    return Grid(result.grids[name], Affine(*result.transforms[name]))


@dataclass(frozen=True)
class Difference:
    """The extremes of one scenario's change in one quantity."""

    scenario: str
    quantity: str
    fall: float
    rise: float


class Comparison:
    """The differences and chances of a batch.

    Takes the members one at a time, so that a large batch needs no more memory than a small one.
    """

    def __init__(self, product: Product, base: RunResult, flood_depth: float) -> None:
        self._base, self._flood_depth, self._taken = base, flood_depth, set[str]()
        self._reaches = next((one for one in product.vectors if one.name == "reaches"), None)
        self._rasters, self._vectors = list[RasterOutput](), list[VectorOutput]()
        self.differences, self.count = list[Difference](), 0
        self._counts: dict[str, Grid] = {}
        self._failing = np.zeros(np.shape(base.along.get("failing", ())))

    def add(self, result: RunResult, scenario: str, counted: bool) -> None:
        """Take in one member: its differences if it is a named `scenario`, and its chances if `counted`."""
        along = self._along(result)
        if scenario:
            self._add_differences(result, along, scenario)
        if not counted:
            return
        self.count += 1
        self._failing = self._failing + along.get("failing", 0)
        for name, source, least in (("flood", "max_depth", self._flood_depth), ("failing", "failing", 0.5)):
            if source in result.grids:
                own = _grid(result, source)
                first = _grid(self._base if source in self._base.grids else result, source)
                total = self._counts.get(name) or replace(
                    first, values=np.zeros(first.values.shape, np.float32)
                )
                self._counts[name] = total = total.covering(own, 0)
                np.add(total.values, own.on(total) > least, out=total.values)

    def _along(self, result: RunResult) -> dict[str, np.ndarray]:
        """On the base case's segments and flows."""
        own, base = result.along, self._base.along
        if not base:
            return {}
        at: Any = slice(None)
        if not np.array_equal(own["place"], base["place"]):
            at = KDTree(own["place"][:, None].view(float)).query(base["place"][:, None].view(float))[1]
        flows, wanted = list(own["profile"]), list(base["profile"])
        paired = len(flows) == len(wanted) and not set(flows) & set(wanted)
        rows = np.array(
            [i if paired else flows.index(name) if name in flows else -1 for i, name in enumerate(wanted)]
        )
        names = (name for name in base if name in own and name not in _PLACES[:2])
        return {name: np.where(rows[:, None] < 0, np.nan, own[name][rows][:, at]) for name in names}

    def _add_differences(self, result: RunResult, along: dict[str, np.ndarray], scenario: str) -> None:
        slug = re.sub(r"[^a-z0-9]+", "_", scenario.casefold()).strip("_")[:40]
        slug = f"{slug}_{len(self._taken) + 1}" if not slug or slug in self._taken else slug
        self._taken.add(slug)
        first, changes = len(self._taken) == 1, dict[str, np.ndarray]()
        for name in (name for name in self._base.grids if name in result.grids and name != "failing"):
            after = _grid(result, name)
            before = _grid(self._base, name).covering(after)
            pair = np.array([before.values, after.on(before)])
            if name == "max_depth":  # dry ground has a depth of zero
                pair = np.where(np.isnan(pair).all(axis=0), np.nan, np.nan_to_num(pair))
            title, shown = f"{scenario}: {quantity(name.removeprefix('max_')).word}", first and not changes
            changes[name] = (pair[1] - pair[0]).astype(np.float32)
            self._rasters.append(
                RasterOutput(
                    f"change_{name}_{slug}", title, f"change_{name}", changes[name], before.transform, shown
                )
            )
        if self._reaches:
            own = {
                name: values - self._base.along[name] for name, values in along.items() if name != "failing"
            }
            # The quantity that the base map shows, if it is a constituent.
            shown_now = re.sub("^(min|max)_", "", self._reaches.quantity)
            names = [f"change_{name}" for name in sorted(own, key=lambda name: name != shown_now)]
            layer = self._on_reaches(
                f"change_{slug}", scenario, {f"change_{name}": one for name, one in own.items()}
            )
            self._vectors.append(
                replace(layer, quantity=names[0], alternatives=tuple(names[1:]), visible=first)
            )
            changes |= own
        for name, values in changes.items():
            known = values[np.isfinite(values)]
            self.differences.append(
                Difference(scenario, name, float(known.min(initial=0)), float(known.max(initial=0)))
            )

    def _on_reaches(self, name: str, title: str, columns: dict[str, np.ndarray]) -> VectorOutput:
        assert self._reaches is not None
        frame = self._reaches.segments().assign(**{key: values.T.ravel() for key, values in columns.items()})
        return VectorOutput(
            name, title, frame, "flow", next(iter(columns)), shown_profile=self._reaches.shown_profile
        )

    def summary(self) -> dict[str, Any]:
        """Give the largest differences, and the extents that have any chance and an even one."""
        found: dict[str, Any] = {"differences": [vars(one) for one in self.differences]}
        for name, total in self._counts.items():
            cell = abs(total.transform.determinant)
            found[f"{name}_area"] = {
                "any": cell * (total.values > 0).sum(),
                "even": cell * (2 * total.values >= self.count).sum(),
            }
        if self._reaches and self._failing.size and self.count:
            lengths = self._reaches.frame["length"].to_numpy()[:: len(self._failing)] / 1000
            worst = self._failing.max(axis=0)
            found["failing_km"] = {"any": lengths @ (worst > 0), "even": lengths @ (2 * worst >= self.count)}
        return found

    def onto(self, product: Product) -> Product:
        """Add the batch's maps to the base case's product, and switch off those that they would cover."""
        rasters, vectors = list[RasterOutput](), list[VectorOutput]()
        for name, total in sorted(self._counts.items()):
            chance, key = (
                np.where(total.values > 0, 100 * total.values / self.count, np.nan),
                f"{name}_probability",
            )
            rasters.append(
                RasterOutput(
                    key, quantity(key).label, key, chance.astype(np.float32), total.transform, not rasters
                )
            )
        if self._failing.size and self.count:
            chance = 100 * self._failing / self.count
            layer = self._on_reaches(
                "failing_probability", quantity("failing_probability").label, {"failing_probability": chance}
            )
            worst = str(self._base.along["profile"][chance.sum(axis=1).argmax()])
            vectors.append(replace(layer, shown_profile=worst))
        ensemble = bool(rasters or vectors)
        rasters += [replace(one, visible=one.visible and not ensemble) for one in self._rasters]
        vectors += [replace(one, visible=one.visible and not ensemble) for one in self._vectors]
        covered = ("flow", "classes", "worst", "banks") if any(one.visible for one in vectors) else ()
        shaded = any(one.visible for one in rasters)
        return replace(
            product,
            vectors=[
                *vectors,
                *(replace(one, visible=False) if one.style in covered else one for one in product.vectors),
            ],
            rasters=[
                *rasters,
                *(replace(one, visible=one.visible and not shaded) for one in product.rasters),
            ],
            story=replace(product.story, flow_rasters={}) if shaded else product.story,
            period=None if covered and not product.flat_mesh else product.period,
        )
