"""Meshes and exact solutions for the 2D solvers."""

import numpy as np
from scipy.optimize import brentq
from scipy.spatial import Delaunay

from solvers.mesh.triangles import Mesh
from solvers.shallow_water.problem import (
    DISCHARGE,
    FREE,
    LEVEL,
    Basin,
    Boundary,
    Forcing,
    Options,
    Pollutants,
    Water,
)
from solvers.shallow_water.simulation import solve_flood

G = 9.81


def box(length, width, spacing, jitter=0.0):
    """Nearly equilateral triangles, the same on both sides of the middle line."""
    rows, columns = 2 * max(round(width / spacing / 3**0.5), 1), round(length / spacing)
    even = np.linspace(0, length, columns + 1)
    odd = np.r_[0, (np.arange(columns) + 0.5) * length / columns, length]
    nodes = np.array([(x, row * width / rows) for row in range(rows + 1) for x in (odd if row % 2 else even)])
    inner = ((nodes > 0) & (nodes < (length - 1e-9, width - 1e-9))).all(axis=1)
    nodes[inner] += jitter * spacing * np.random.default_rng(3).uniform(-1, 1, (inner.sum(), 2))
    return Mesh.ordered(nodes, Delaunay(nodes).simplices)[0]


def basin(mesh, bed=0.0, manning=0.0, crest=np.nan, **more):
    zero = np.zeros(len(mesh))
    return Basin(mesh, zero + bed, zero + manning, zero, np.zeros(len(mesh.edge_nodes)) + crest, **more)


def side(mesh, type, value, *, x=None, y=None, **more):
    """A boundary on the outline where x or y has a value."""
    along = mesh.middles(mesh.outer_edges)[:, int(x is None)]
    return Boundary(
        type, mesh.outer_edges[np.isclose(along, y if x is None else x)], np.atleast_1d(value) * 1.0, **more
    )


def run(
    ground,
    depth,
    duration,
    *boundaries,
    velocity=0.0,
    forcing=None,
    pollutants=None,
    record=lambda _: None,
    **options,
):
    depth, times = np.maximum(depth + 0 * ground.bed, 0), np.r_[0.0, duration]
    start = Water(depth, ground.bed + depth, np.zeros((len(depth), 2)) + velocity)
    forcing = forcing or Forcing(boundaries=boundaries)
    return solve_flood(ground, forcing, start, times, Options(**options), pollutants, record)


def error(mesh, computed, exact, faces=slice(None)):
    """The mean error as a share of the mean."""
    return np.abs(computed - exact) @ mesh.area[faces] / (np.abs(exact) @ mesh.area[faces])


def stoker(x, time, upper, lower):
    """The depth after a dam at x = 0 has gone (Stoker, 1957)."""
    wave = np.sqrt(G * upper)

    def residual(h):
        return 2 * (wave - np.sqrt(G * h)) - (h - lower) * np.sqrt(G * (h + lower) / (2 * h * lower))

    middle = brentq(residual, lower, upper)
    front = 2 * (wave - np.sqrt(G * middle)) * middle / (middle - lower)
    return np.where(
        x < front * time, np.clip(np.maximum(2 * wave - x / time, 0) ** 2 / (9 * G), middle, upper), lower
    )


def thacker(mesh, time):
    """The bed, depth and velocity of a plane surface that circles in a bowl of 4 m, as SWASHES has it."""
    x, y = (mesh.centres - 2).T
    turn, bed = np.sqrt(2 * G * 0.1), 0.1 * (x**2 + y**2 - 1)
    cos, sin = np.cos(turn * time), np.sin(turn * time)
    return (
        bed,
        np.maximum(0.05 * (2 * x * cos + 2 * y * sin - 0.5) - bed, 0),
        0.5 * turn * np.array([-sin, cos]),
    )


def vortex(mesh, time):
    """A smooth eddy in balance with its own dip, carried along by a current of 1 m/s."""
    x, y = (mesh.centres - (9 + time, 10)).T
    swirl = np.exp((1 - (x**2 + y**2) / 2.25) / 2)
    return 1 - swirl**2 / (2 * G), np.column_stack([1 - swirl * y / 1.5, swirl * x / 1.5])


def pulses(points, time):
    x, y = (points - 0.5 * time).T
    return sum(
        peak * np.exp(-((x - at) ** 2 + (y - at) ** 2) / 264**2) for at, peak in ((1400, 10), (2400, 6.5))
    )


def eddy_order(jitter, **scheme):
    """The order of convergence, between spacings of 0.8 and 0.2 m."""
    errors = []
    for spacing in (0.8, 0.2):
        mesh = box(20, 20, spacing, jitter)
        depth, velocity = vortex(mesh, 0)
        ends = side(mesh, DISCHARGE, 20, x=0), side(mesh, LEVEL, 1, x=20)
        later = run(basin(mesh), depth, 2, *ends, velocity=velocity, **scheme).last.water
        errors.append(error(mesh, later.depth, vortex(mesh, 2)[0]))
    return np.log2(errors[0] / errors[1]) / 2


def carry_pulses():
    """The mesh, and the concentrations before and after 9,600 s of uniform flow."""
    mesh, depth = box(9000, 9000, 55), (0.025 * 0.5**0.5 / (0.001 * 2**0.5) ** 0.5) ** 1.5
    ends = [side(mesh, FREE, 0, **{axis: at}) for axis in "xy" for at in (0, 9000)]
    start, ground = pulses(mesh.centres, 0), basin(mesh, -0.001 * mesh.centres.sum(axis=1), 0.025)
    result = run(ground, depth, 9600, *ends, velocity=0.5, pollutants=Pollutants(start[None], 0.0))
    return mesh, start, result.last.concentrations[0]
