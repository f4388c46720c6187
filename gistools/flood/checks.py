"""What a finished 2D run gives reason to doubt."""

from __future__ import annotations

import numpy as np
import shapely

from gistools.flood.build import FloodSetup
from gistools.problems import Problems
from solvers.compiled import GRAVITY
from solvers.mesh.sampling import interpolate
from solvers.shallow_water.problem import DRY, STILL
from solvers.shallow_water.simulation import Run

SHORTFALL = 1e-3  # share of its demand that an offtake may lack without a warning
LEVEL_TOLERANCE = 1e-3  # m by which a level may pass a rating's last row without a warning
SUBCRITICAL = 0.8  # Froude number: faster water leaves by itself, whatever lies beyond
PROBE = 0.3  # of an edge's length: how far from the centre of its face the slope of the bed is read
LEVEL_BED = 1e-5  # a gentler slope is none


def check_boundaries(setup: FloodSetup, run: Run, problems: Problems) -> None:
    """Warn of a rating that the water rose above, and of a free boundary that held it back, at any time."""
    layer = setup.inputs.layers.get("boundaries")
    for condition, boundary in zip(setup.conditions, setup.forcing.boundaries, strict=True):
        assert layer is not None
        if condition.type == "rating":
            level = _highest_level(setup, run, boundary.edges)
            if level > condition.rating[-1, 0] + LEVEL_TOLERANCE:
                problems.warning(
                    f"The level reaches {level:.2f} m, above the rating, which was extended "
                    "in a straight line.",
                    "Add higher rows to the rating.",
                    **layer.place(condition.row),
                )
        elif condition.type == "free" and _holds_back(setup, run, boundary.edges):
            problems.warning(
                "The bed does not fall towards it, so nothing draws the water off and it may stand too high.",
                "Use the type normal_depth, level or critical.",
                **layer.place(condition.row),
            )


def _highest_level(setup: FloodSetup, run: Run, edges: np.ndarray) -> float:
    """Give the mean of the peak levels along a boundary, or −∞ if it was never flooded."""
    faces, water = setup.meshed.mesh.edge_faces[edges, 0], run.last.water
    wet = faces[run.peaks.depth[faces] > setup.threshold]
    return float((water.level[wet] - water.depth[wet] + run.peaks.depth[wet]).mean()) if len(wet) else -np.inf


def _holds_back(setup: FloodSetup, run: Run, edges: np.ndarray) -> bool:
    """Say whether subcritical water left a free boundary over a level bed, at its peak or at the end."""
    mesh, basin, water, peaks = setup.meshed.mesh, setup.basin, run.last.water, run.peaks
    faces, outward = mesh.edge_faces[edges, 0].astype(int), mesh.normals(edges)
    if not (basin.manning + basin.chezy)[faces].any():
        return False
    beyond = interpolate(mesh, mesh.face_faces, basin.bed, faces, mesh.centres[faces] + PROBE * outward)
    slopes = (basin.bed[faces] - beyond) / (PROBE * np.hypot(*outward.T))
    volumes = run.edge_outflow[np.searchsorted(mesh.outer_edges, edges)]
    peak_speed = peaks.unit_discharge[faces] / np.maximum(peaks.depth[faces], DRY)
    for outflow, depth, speed in (
        (volumes * (peak_speed > STILL), peaks.depth[faces], peak_speed),
        (np.maximum(run.last.discharge[edges], 0), water.depth[faces], np.hypot(*water.velocity[faces].T)),
    ):
        if outflow[depth > setup.threshold].any():
            froude = np.average(speed / np.sqrt(GRAVITY * np.maximum(depth, DRY)), weights=outflow)
            if np.average(slopes, weights=outflow) < LEVEL_BED and froude < SUBCRITICAL:
                return True
    return False


def check_walls(setup: FloodSetup, run: Run, problems: Problems) -> None:
    """Warn where the flood stands against the edge of the domain, held by a wall that is not there."""
    mesh, domain = setup.meshed.mesh, setup.inputs.layers.get("domain")
    if domain is None or setup.inputs.terrain is None:
        return
    edges = np.setdiff1d(
        mesh.outer_edges, np.concatenate([[], *(one.edges for one in setup.forcing.boundaries)])
    ).astype(int)
    faces, beyond = mesh.edge_faces[edges, 0], mesh.middles(edges) + 0.5 * mesh.normals(edges)
    depth, level = run.peaks.depth[faces], setup.basin.bed[faces] + run.peaks.depth[faces]
    notable = max(10 * setup.threshold, 0.1 * run.peaks.depth.max())
    held = (
        (setup.start.depth[faces] == 0)
        & (depth > notable)
        & (setup.inputs.terrain.sample(*beyond.T) < level - notable)
    )
    outer = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(domain.frame.geometry.to_numpy())))
    held &= ~shapely.contains_xy(outer, *beyond.T)
    if held.any():
        problems.warning(
            f"The flood stands against {np.hypot(*mesh.normals(edges[held]).T).sum():,.0f} m of its edge, "
            "up to "
            f"{depth[held].max():.2f} m deep, where the terrain would let it spread.",
            "Unless there is a wall, extend the domain or draw a boundary there.",
            layer="domain", file=domain.file, **setup.meshed.place(faces[held][depth[held].argmax()]),
        )  # fmt: skip


def check_deliveries(setup: FloodSetup, run: Run, problems: Problems) -> dict[str, float]:
    """Warn of offtakes that ran short, and return by how many m³."""
    forcing, end, shortfalls = setup.forcing, run.last.time, {}
    asked = [
        (setup.inputs.layers["boundaries"], one.row, one.values, (0.0, end))
        if one.type == "discharge"
        else None
        for one in setup.conditions
    ] + [
        (one.layer, one.row, one.source.values, one.source.window) if one.field == "discharge" else None
        for one in setup.source_features
    ]
    for request, passed in zip(asked, run.passed, strict=True):
        if request is None or request[2].min() >= 0:
            continue
        layer, row, values, window = request
        times = np.clip(np.r_[0, forcing.times, end], *np.clip(window, 0, end))
        flows = np.interp(times, forcing.times, values)
        net, wanted = (
            float(np.diff(times) @ (part[1:] + part[:-1]) / 2) for part in (flows, np.maximum(-flows, 0))
        )
        if passed - net > SHORTFALL * wanted > 0:
            shortfalls[layer.frame["name"][row]] = float(passed - net)
            problems.warning(
                f"It asks for {wanted:,.4g} m³ and lacks {(passed - net) / wanted:.1%} of that, "
                "as it runs dry.",
                "A polygon draws on more water than a point.",
                **layer.place(row),
            )
    return shortfalls
