"""The state that a 2D run starts from."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gistools.flood.ground import face_means
from gistools.meshing.build import Meshed
from gistools.problems import Problems
from gistools.reading.inputs import Inputs
from gistools.run.restart import read_restart
from gistools.schema.flood_settings import FloodInitial, FloodSettings
from gistools.schema.quality_settings import inputs_of
from gistools.writing.ugrid import read_ugrid
from solvers.mesh.triangles import Mesh
from solvers.quality.concentrations import complete
from solvers.quality.problem import Chemistry
from solvers.shallow_water.problem import Water, inflow_edges

SAME = 1e-3  # m by which a node or a bed may differ from that of an earlier run
INFLOW_EDGES = "inflow_edges"  # the attribute of mesh.nc by which one restart hands them to the next


def initial_state(
    meshed: Meshed,
    bed: np.ndarray,
    inputs: Inputs,
    settings: FloodSettings,
    chemistry: Chemistry,
    folder: Path,
    problems: Problems,
) -> tuple[Water, np.ndarray]:
    """Give the water at the start, and a row of concentrations for each constituent."""
    initial, quality = settings.initial, settings.quality

    def field(name: str, default: np.ndarray | float) -> np.ndarray:
        """From the zones, else a raster, else the domain, else the default."""
        values, raster = meshed.regions.values(name), inputs.rasters.get(name)
        if raster is not None:
            sampled = face_means(meshed.mesh, raster)
            values = np.where(
                np.isnan(sampled) | (meshed.regions.owners([name], ["zones"]) >= 0), values, sampled
            )
        return np.where(np.isnan(values), default, values)

    earlier = (
        _earlier(meshed, bed, initial, chemistry.kinetics.carried, folder, problems)
        if initial.restart
        else {}
    )
    given = {
        name: earlier[name]
        if name in earlier
        else field(f"initial_{name}", quality.initial.get(name, np.nan))
        for name in inputs_of(quality.constituents)
    }
    for name in (name for name, values in given.items() if (values < 0).any()):
        problems.error("It has negative concentrations.", "Set its no-data value.", layer=f"initial_{name}")
    concentrations = complete(chemistry, given, np.nan_to_num(bed)).T
    if earlier:
        level, velocity = earlier["level"], [earlier["velocity_x"], earlier["velocity_y"]]
        depth = np.where(earlier["depth"] > 0, np.maximum(level - bed, 0), 0)
    else:
        level = field("initial_level", np.nan if initial.level is None else initial.level)
        depth = np.where(np.isnan(level), initial.depth or 0.0, np.maximum(level - bed, 0))
        velocity = [field(f"initial_{name}", getattr(initial, name)) for name in ("velocity_x", "velocity_y")]
        if np.isfinite(level).any() and not depth.any() and np.isfinite(bed).all():
            problems.warning(
                f"The initial level, at most {np.nanmax(level):g} m, is below the whole bed, "
                "so the run starts dry.",
                "It is a level, not a depth. Check its datum, or set [initial] depth.",
            )
    return Water(depth, bed + depth, np.column_stack(velocity).astype(float)), concentrations.astype(float)


def earlier_inflow_edges(mesh: Mesh, path: Path) -> np.ndarray:
    """Find the edges where a free boundary could let water in during the run whose mesh file this is.

    A restart keeps those. Its own first state would turn any water that runs away from an edge into a river.
    """
    first = read_ugrid(path, ["depth", "velocity_x", "velocity_y"], 0)
    if INFLOW_EDGES in first.attributes:
        return np.array(json.loads(first.attributes[INFLOW_EDGES]), int)
    velocity = np.column_stack([first.values["velocity_x"], first.values["velocity_y"]])
    return inflow_edges(mesh, first.values["depth"], velocity)


def _earlier(
    meshed: Meshed,
    bed: np.ndarray,
    initial: FloodInitial,
    constituents: Sequence[str],
    folder: Path,
    problems: Problems,
) -> dict[str, np.ndarray]:
    names = ["bed", "node_x", "node_y", "level", "depth", "velocity_x", "velocity_y"]
    state = read_restart(initial, folder, names, "2D", problems, constituents)
    if state is None:
        return {}
    nodes = np.column_stack([state["node_x"], state["node_y"]])
    if nodes.shape != meshed.mesh.nodes.shape or not np.allclose(nodes, meshed.mesh.nodes, 0, SAME):
        cure = f'Use its mesh, with mesh = "{initial.restart}/mesh.nc" under [layers].'
        problems.error("The earlier run has another mesh than this model.", cure, field="restart")
        return {}
    if (changed := np.abs(state["bed"] - bed) > SAME).any():
        message = (
            f"The bed of {changed.sum():,} faces is not that of the earlier run. Wet ones keep their level."
        )
        problems.note(message, field="restart", **meshed.place(int(changed.argmax())))
    return state
