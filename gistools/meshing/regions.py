"""What the `domain` and `zones` polygons say of each face."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gistools.meshing.finding import Finder
from gistools.reading.inputs import Inputs, Layer


class Regions:
    """The faces of each polygon, and the fields that they take from it.

    A zone overrides the domain, and a smaller polygon a larger one, field by field.
    """

    def __init__(self, inputs: Inputs, finder: Finder, generated: bool) -> None:
        self._count = len(finder.mesh)
        self.members: list[tuple[Layer, int, np.ndarray]] = []
        if "mesh" in inputs.layers:
            self.members.append((inputs.layers["mesh"], 0, np.arange(self._count)))
        for role in ("domain", "zones"):
            if (layer := inputs.layers.get(role)) is None:
                continue
            shapes = layer.frame.geometry
            found = {
                row: finder.inside(shapes[row]) for row in np.argsort(-shapes.area.to_numpy(), kind="stable")
            }
            if role == "domain" and generated:  # an edge of the mesh may cut a corner of the polygon
                strays = np.setdiff1d(np.arange(self._count), np.concatenate(list(found.values())))
                owner = shapes.sindex.nearest(finder.polygons(strays), return_all=False)[1]
                found = {row: np.r_[faces, strays[owner == row]] for row, faces in found.items()}
            self.members += [(layer, int(row), faces) for row, faces in found.items()]

    def owners(self, fields: Sequence[str], roles: Sequence[str] = ("mesh", "domain", "zones")) -> np.ndarray:
        """Give for each face the index in `members` that sets one of these fields, or −1."""
        owners = np.full(self._count, -1, np.int32)
        given = {
            layer.role.name: layer.frame[[name for name in fields if name in layer.frame]]
            .notna()
            .any(axis=1)
            .to_numpy()
            for layer in {id(layer): layer for layer, *_ in self.members}.values()
        }
        for index, (layer, row, faces) in enumerate(self.members):
            if layer.role.name in roles and given[layer.role.name][row]:
                owners[faces] = index
        return owners

    def values(self, field: str, owners: np.ndarray | None = None) -> np.ndarray:
        """Give a field's value for each face; NaN where it is not set."""
        column = [
            layer.frame[field][row] if field in layer.frame else np.nan for layer, row, _ in self.members
        ]
        return np.array([*column, np.nan], float)[self.owners([field]) if owners is None else owners]

    def combinations(self, fields: Sequence[str]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Number the faces so that equal fields share a number, and give the fields by that number."""
        used = [name for name in fields if (self.owners([name]) >= 0).any()]
        table = np.array([np.zeros(self._count, np.int32), *(self.owners([name]) for name in used)])
        sets, numbers = np.unique(table, axis=1, return_inverse=True) if used else (table[:, :1], table[0])
        owners = dict(zip(used, sets[1:], strict=True))
        return numbers.ravel().astype(np.int64), {
            name: self.values(name, owners.get(name, sets[0] - 1)) for name in fields
        }
