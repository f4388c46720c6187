"""The bed, the friction and the levees of a mesh."""

from __future__ import annotations

import numpy as np
import shapely

from gistools.meshing.build import Meshed
from gistools.problems import Problems
from gistools.reading.inputs import Inputs
from gistools.reading.rasters.terrain import Terrain
from gistools.schema.roles import FRICTION
from solvers.mesh.triangles import Mesh

MOST_DIVISIONS = 4  # of a side, to sample a raster that is finer than the mesh
MOST_SAMPLES = 8_000_000
_CHUNK = 200_000


def face_means(mesh: Mesh, raster: Terrain) -> np.ndarray:
    """Average a raster over each face, which keeps the volume of the ground. NaN where it has nothing."""
    most = np.clip(int(np.sqrt(MOST_SAMPLES / len(mesh))), 1, MOST_DIVISIONS)
    divisions, means = np.clip(np.ceil(0.6 * mesh.sizes() / raster.cell_size), 1, most), np.empty(len(mesh))
    for count in np.unique(divisions).astype(int):
        # The centres of the small triangles that point up, then of those that point down.
        shares = [
            (i + s, j + s)
            for s in (1 / 3, 2 / 3)
            for i in range(count)
            for j in range(count)
            if i + j + 2 * s < count
        ]
        weights = np.array([(count - a - b, a, b) for a, b in shares]) / count
        chosen = np.flatnonzero(divisions == count)
        for faces in np.array_split(chosen, len(chosen) * len(weights) // _CHUNK + 1):
            points = weights @ mesh.nodes[mesh.face_nodes[faces]]
            values = raster.sample(points[..., 0], points[..., 1])
            # Counted from one of them, so that flat ground stays exactly flat.
            base = np.fmax.reduce(values, axis=1)
            means[faces] = base + np.nansum(values - base[:, None], axis=1) / np.maximum(
                np.isfinite(values).sum(axis=1), 1
            )
    return means


def read_bed(meshed: Meshed, inputs: Inputs, problems: Problems) -> np.ndarray:
    """Give the bed level of each face: from the polygons, else the terrain, else the user's mesh."""
    mesh, terrain, bed = meshed.mesh, inputs.terrain, meshed.regions.values("bed")
    unset = np.isnan(bed)
    if terrain is not None:
        bed[unset] = face_means(mesh, terrain)[unset]
        _check_cover(meshed, terrain, bed, unset, problems)
    elif meshed.heights is not None:
        bed[unset] = meshed.heights[unset]
        problems.note("There is no terrain, so the bed is that of the mesh.", layer="mesh")
    if np.isnan(bed).any() and not any(problem.layer == "terrain" for problem in problems.errors):
        cure = 'Add terrain = "…" under [layers], or give the domain a field bed.'
        problems.error(
            "The level of the bed is not given.", cure, **meshed.place(int(np.isnan(bed).argmax()))
        )
    return bed + np.nan_to_num(meshed.regions.values("raise"))


def _check_cover(
    meshed: Meshed, terrain: Terrain, bed: np.ndarray, needed: np.ndarray, problems: Problems
) -> None:
    """Faces on the terrain's very edge take their neighbours' bed; any others with none are errors."""
    mesh, where = meshed.mesh, {"file": terrain.file, "layer": "terrain"}
    in_hole = np.zeros(len(mesh), bool)
    for hole in terrain.holes(shapely.box(*mesh.nodes.min(axis=0), *mesh.nodes.max(axis=0))):
        faces = meshed.finder.overlap(hole)[0]
        if not needed[faces].any():
            continue
        in_hole[faces] = True
        if terrain.filled:
            problems.note(
                f"A hole of {hole.area:,.0f} m² was filled from the ground around it.", geometry=hole, **where
            )
        else:
            cure = (
                "Mend the terrain, cut the place out of the domain, or add fill = true to it under [layers]."
            )
            problems.error(
                f"It has a hole of {hole.area:,.0f} m² under the domain.", cure, geometry=hole, **where
            )
    missing = np.flatnonzero(np.isnan(bed) & ~in_hole)
    if not len(missing):
        return
    # A domain drawn along the edge of a DEM overhangs it by a cell or so.
    turns = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    x, y = mesh.centres[missing[:_CHUNK]].T[:, :, None]
    for reach in terrain.cell_size * np.array([0.5, 1.0, 1.6]):
        around = np.ma.masked_invalid(terrain.sample(x + reach * np.cos(turns), y + reach * np.sin(turns)))
        own = bed[missing[:_CHUNK]]
        bed[missing[:_CHUNK]] = np.where(np.isnan(own), np.ma.filled(around.mean(axis=1), np.nan), own)
    if len(beyond := missing[np.isnan(bed[missing])]):
        problems.error(
            f"{mesh.area[beyond].sum():,.0f} m² of the domain lie beyond it "
            f"({mesh.area[beyond].sum() / mesh.area.sum():.1%}).",
            "Draw the domain within the terrain, or check the CRS of both.",
            **where | meshed.place(beyond[len(beyond) // 2]),
        )
    else:
        problems.note(f"{len(missing):,} faces just beyond its edge took the level beside them.", **where)


def read_friction(meshed: Meshed, inputs: Inputs, problems: Problems) -> tuple[np.ndarray, np.ndarray]:
    """Give Manning's n and Chézy's C of each face; the one that does not apply is 0."""
    regions, names = meshed.regions, [field.name for field in FRICTION]
    owners = regions.owners(names)
    manning, strickler, chezy = (regions.values(name, owners) for name in names)
    manning = np.fmin(manning, 1 / strickler)
    if raster := inputs.rasters.get("roughness"):
        values = face_means(meshed.mesh, raster)
        used = np.isfinite(values) & (regions.owners(names, ["zones"]) < 0)
        manning[used], chezy[used] = values[used], np.nan
        if (wrong := used & ((values < 0) | (values > 1))).any():
            problems.error(
                f"It holds {values[wrong][0]:g}, which cannot be Manning's n.",
                "Turn land-use classes or Strickler values into n first.",
                file=raster.file, layer="roughness", **meshed.place(int(wrong.argmax())),
            )  # fmt: skip
    unset = np.isnan(manning) & np.isnan(chezy)
    if unset.any() and not any(
        problem.field in names or problem.layer == "roughness" for problem in problems.errors
    ):
        role = "domain" if "domain" in inputs.layers else "mesh"
        problems.error(
            f"{meshed.mesh.area[unset].sum() / meshed.mesh.area.sum():.0%} of it has no friction.",
            "Give it manning, strickler or chezy, as a field or with defaults = { manning = 0.04 }.",
            layer=role, field="manning", **meshed.place(int(unset.argmax())),
        )  # fmt: skip
    return np.nan_to_num(manning), np.nan_to_num(chezy)


def read_crests(meshed: Meshed, inputs: Inputs, bed: np.ndarray, problems: Problems) -> np.ndarray:
    """Give the crest level of the levee on each edge; NaN where there is none."""
    mesh, layer = meshed.mesh, inputs.layers.get("breaklines")
    crests = np.full(len(mesh.edge_nodes), np.nan)
    for row, line in enumerate(layer.frame.geometry if layer else ()):
        assert layer is not None
        crest, heights = layer.frame["crest"][row], shapely.get_coordinates(line, include_z=True)[:, 2]
        if np.isnan(crest) and not (np.isfinite(heights).all() and heights.any()):
            continue
        edges = meshed.finder.crossed(line)[0]
        if not len(edges):
            problems.warning(
                "It does not run through the domain, and holds nothing back.", **layer.place(row)
            )
            continue
        if np.isnan(crest):
            along = shapely.line_locate_point(line, shapely.points(mesh.middles(edges)))
            crest = shapely.get_coordinates(shapely.line_interpolate_point(line, along), include_z=True)[:, 2]
            problems.note(
                "Breaklines with no crest take it from their Z.", file=layer.file, layer="breaklines"
            )
        elif (crest <= bed[mesh.edge_faces[edges]].max(axis=1)).all():
            cure = "The crest is a level, not a height above the ground. Check it, and z_unit."
            problems.warning(
                f"Its crest of {crest:g} m is under the ground all along.", cure, **layer.place(row, "crest")
            )
        crests[edges] = np.fmax(crests[edges], crest)
    return crests
