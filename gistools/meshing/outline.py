"""The outer edges that each line of `boundaries` stands for."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gistools.meshing.build import Meshed
from gistools.problems import Problems
from gistools.reading.inputs import Layer

ASTRAY = 2.0  # face sizes that a boundary may lie from the outline


def boundary_edges(
    meshed: Meshed, layer: Layer, problems: Problems, size: float = 0.0
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each row of a layer of boundaries with its outer edges, which are none after an error.

    A face counts as at least `size` large.
    """
    owner = np.full(len(meshed.mesh.edge_nodes), -1)
    for row, line in enumerate(layer.frame.geometry):
        edges, points, distances, weights = meshed.finder.along_outline(line, size)
        if not len(edges) or np.average(distances > ASTRAY, weights=weights) > 0.5:
            problems.error(
                "It does not run along the edge of the domain.",
                "Draw it on that edge."
                + " Water that enters inside the domain belongs in the sources layer."
                * ("discharge" in layer.role.field("type").choices),
                **layer.place(row) | {"geometry": points[distances.argmax()]},
            )
            yield row, edges[:0]
            continue
        length = np.hypot(*meshed.mesh.normals(edges).T).sum()
        if distances.max() > ASTRAY or abs(length - line.length) > 0.25 * line.length:
            message = f"It is {line.length:,.3g} m long, and was put on {length:,.3g} m of the domain's edge."
            problems.warning(message, "Draw it on that edge.", **layer.place(row))
        if (shared := owner[edges] >= 0).any():
            other = layer.frame["name"][owner[edges].max()]
            if shared.sum() > 1 or shared.all():
                problems.error(
                    f"It overlaps '{other}'.", "Let one end where the other begins.", **layer.place(row)
                )
            edges = edges[~shared]
        owner[edges] = row
        yield row, edges
