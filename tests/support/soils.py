"""Groundwater models and their exact solutions."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.integrate import quad
from scipy.special import exp1
from shapely import LineString, Point, box

import gistools
from solvers.groundwater.problem import (
    BoundaryConditions,
    HeadBoundary,
    PorousMedium,
    SpecifiedFlow,
    conductivity_tensor,
)
from solvers.groundwater.simulation import solve_steady
from solvers.timeline import Timeline
from tests.support import shallow_water
from tests.support.layers import shared

# Depth, kx/ky; residual head in % inside the upstream and the downstream pile; q / (H √(kx ky)).
TWO_PILES = [
    (10, 1, 72.7, 40.7, 0.146),
    (20, 1, 68.8, 38.7, 0.300),
    (50, 1, 66.7, 39.8, 0.557),
    (30, 10, 58.1, 54.1, 0.568),
    (30, 0.1, 82.7, 20.8, 0.217),
]
DAY = 86400


def layer(*rows):
    """Each row is a shape, or a line's points, and its fields."""
    shapes = [LineString(shape) if isinstance(shape, list) else shape for shape, _ in rows]
    named = [{"name": f"n{index}"} | fields for index, (_, fields) in enumerate(rows)]
    return gpd.GeoDataFrame(named, geometry=shapes)


def head(name, value, *points, type="head", **fields):
    return list(points), {"name": name, "type": type, "value": value} | fields


def points(**places):
    return layer(*((Point(place), {"name": name}) for name, place in places.items()))


def floor(length, piles, depth, ratio=1, far=None, settings=None, **layers):
    """From x = 0, on the ground at y = 0, with 10 m of head. `piles` holds their x and their depths."""
    far = far or 5 * depth * max(ratio, 1) ** 0.5
    usual = {
        "domain": layer((box(-far, -depth, length + far, 0), {"kx": 1e-5 * ratio, "ky": 1e-5})),
        "boundaries": layer(
            head("up", 11, (-far, 0), (0, 0)), head("down", 1, (length, 0), (length + far, 0))
        ),
        "cutoffs": layer(*(([(x, 0), (x, -deep)], {}) for x, deep in piles)) if piles else None,
    }
    return gistools.Model("seepage", usual | layers, **settings or {})


def residual(results, x, side):
    """In per cent, on the floor just upstream (0) or downstream (−1) of a place."""
    table = pd.read_csv(results.folder / "uplift.csv")
    return table["residual_head"][np.isclose(table["x"], x, atol=1e-4)].iloc[side]


def two_piles(depth, ratio):
    results = floor(30, [(0, 6), (30, 8)], depth, ratio).run()
    return (
        residual(results, 0, -1),
        residual(results, 30, 0),
        results.summary["boundaries"]["up"] / (1e-4 * ratio**0.5),
    )


def khosla(before, after, depth):
    """The residual head in % before a pile, at its tip and after it; and the exit gradient per head."""
    first, second = np.hypot(1, before / depth), np.hypot(1, after / depth)
    whole, skew = (first + second) / 2, (first - second) / 2
    return [100 / np.pi * np.arccos(np.clip((skew + step) / whole, -1, 1)) for step in (-1, 0, 1)], 1 / (
        np.pi * depth * np.sqrt(whole)
    )


def one_pile(before, after, depth=5):
    """The same from a model."""
    results = floor(
        before + after, [(before, depth)], 600, far=900, stations=points(tip=(before, -depth - 1e-6))
    ).run()
    heads = [residual(results, before, 0) if before else 100, 10 * (results.stations["head"][0] - 1)]
    return [*heads, residual(results, before, -1) if after else 0], results.summary["exit"]["gradient"] / 10


def dam(length=10, upper=9, lower=2, soil=None, settings=None, **layers):
    ends = [
        head("up", upper, (0, 0), (0, 10)),
        head("face", None, (length, lower), (length, 10), type="seepage_face"),
    ]
    ends += [head("down", lower, (length, 0), (length, lower))] * bool(lower)
    usual = {
        "domain": layer((box(0, 0, length, 10), {"kx": 1e-5} | (soil or {}))),
        "boundaries": layer(*ends),
    }
    return gistools.Model("seepage", usual | layers, **settings or {})


def hantush(radius, time, flow, transmissivity, storativity, resistance=np.inf):
    """The drawdown; with no leak, Theis's."""
    u = radius**2 * storativity / (4 * transmissivity * time)
    leak = radius**2 / (4 * transmissivity * resistance)
    well = quad(lambda s: np.exp(-np.exp(s) - leak * np.exp(-s)), np.log(u), 6)[0] if leak else exp1(u)
    return flow / (4 * np.pi * transmissivity) * well


def pumping(kind, radii, flow, soil, thickness, time, resistance=None, far=2e4, parameters=(), **layers):
    """Stations are named by their distance."""
    if kind == "aquifer":
        usual = {
            "domain": layer(
                (box(-far, -far, far, far), soil | {"top": 0, "bottom": -thickness, "resistance": resistance})
            ),
            "sources": layer((Point(0, 0), {"name": "well", "discharge": -flow, "radius": 0.2})),
            "stations": points(**{str(r): (r * np.cos(r), r * np.sin(r)) for r in radii}),
        }
    else:
        ends = [head("well", -flow, (0.2, -thickness), (0.2, 0), type="discharge")]
        ends += [head("roof", 20, (0.2, 0), (far, 0), type="leaky", resistance=resistance)] * bool(resistance)
        usual = {
            "domain": layer((box(0.2, -thickness, far, 0), soil)),
            "boundaries": layer(*ends),
            "stations": points(**{str(r): (r, -thickness / 2) for r in radii}),
        }
    return gistools.Model(kind, usual | layers, time=time, initial={"level": 20}, parameters=list(parameters))


def theis_error(kind, resistance=None):
    """The greatest relative error, wherever the drawdown is over a centimetre, and in the well at the end."""
    soil = {"kx": 0.0637 / 25, "specific_storage": 8.49e-4 / 25}
    results = pumping(
        kind, (10, 50, 300), 0.2, soil, 25, {"duration": "1d", "output": "10min"}, resistance
    ).run()
    rows = results.stations.query("time > 0")
    places = [*zip(rows["station"].astype(float), rows["time"], strict=True), (0.2, DAY)]
    exact = np.array([hantush(*place, 0.2, 0.0637, 8.49e-4, resistance or np.inf) for place in places])
    found = np.r_[rows["drawdown"], results.layer("wells")["drawdown"]]
    return np.abs(found / exact - 1)[exact > 0.01].max(), results


FIELD_TESTS = {
    "Oude Korendijk": ("piezometer_h{}.txt", (30, 90), 60, 788, 7, 66.086, 2.54e-5, None, 0.05006),
    "Dalem": ("dalem_p{}.txt", (30, 60, 90, 120), DAY, 761, 37, 45.332, 4.762e-5, 331.1 * DAY, 0.005917),
}


def field_model(name, kind, parameters=()):
    file, radii, seconds, flow, thickness, conductivity, storage, resistance, _ = FIELD_TESTS[name]
    rows = [
        (str(radius), seconds * time, "drawdown", -change)
        for radius in radii
        for time, change in np.loadtxt(shared("pumping-tests") / file.format(radius))
    ]
    seen = pd.DataFrame(rows, columns=["station", "time", "quantity", "value"])
    soil = {"kx": conductivity / DAY, "specific_storage": storage}
    time = {"duration": np.ceil(seen["time"].max())}
    return pumping(
        kind, radii, flow / DAY, soil, thickness, time, resistance, parameters=parameters, observations=seen
    )


def field_test(name, kind):
    """Our root mean square error, and the published one."""
    return field_model(name, kind).run().summary["fit_overall"]["drawdown"]["rmse"], FIELD_TESTS[name][-1]


def korendijk():
    """The summary of a calibration that starts far from the answer."""
    parameters = [
        {"target": "domain.kx", "min": 1e-5, "max": 1e-2, "value": 1e-4},
        {"target": "domain.specific_storage", "min": 1e-6, "max": 1e-3, "value": 1e-4},
    ]
    return field_model("Oude Korendijk", "well", parameters).calibrate(workers=1).summary


def sector(degrees=90, settings=None, **layers):
    """Between radii of 10 and 20 m, with heads of 31 and 30 m; and the exact heads at its stations."""
    turn = np.exp(1j * np.radians(np.linspace(0, degrees, 181)))
    inner, outer = (np.column_stack([(radius * turn).real, (radius * turn).imag]) for radius in (10, 20))
    places = np.outer(np.linspace(10.01, 19.99, 7), turn[1::22]).ravel()
    usual = {
        "domain": layer((shapely.Polygon([*outer, *inner[::-1]]), {"kx": 1e-4})),
        "boundaries": layer(head("inner", 31, *inner), head("outer", 30, *outer)),
        "stations": points(**{str(index): (place.real, place.imag) for index, place in enumerate(places)}),
    }
    model = gistools.Model("seepage", usual | layers, **{"solver": {"scheme": "dsc"}} | (settings or {}))
    return model, 30 + np.log(20 / np.abs(places)) / np.log(2)


def medium(mesh, along=1.0, across=None, angle=0.0, storage=0.0, **more):
    """Ground for the solver on its own, with a specific yield of 0.2."""
    zero = np.zeros(len(mesh))
    tensor = conductivity_tensor(zero + along, zero + (along if across is None else across), zero + angle)
    return PorousMedium(mesh, tensor, zero + storage, zero + 0.2, **more)


def constant(values, *parts):
    """Boundary conditions whose columns keep these values."""
    return BoundaryConditions(Timeline(np.zeros(1), np.array([values], float)), parts)


def everywhere(mesh, exact):
    """The exact head along the whole outline."""
    return HeadBoundary(mesh.outer_edges, 0, exact(mesh.nodes[mesh.edge_nodes[mesh.outer_edges]]))


def smooth_errors(spacings=(0.2, 0.05)):
    """The root mean square error of a manufactured solution on each mesh, with an anisotropy of 100."""

    def exact(points):
        return np.sin(points[..., 0]) * np.sin(2 * points[..., 1])

    for spacing in spacings:
        mesh = shallow_water.box(2, 2, spacing, 0.2)
        soil, (x, y) = medium(mesh, 100, 1, 0.5), mesh.centres.T
        xx, xy, yy = soil.tensor[0]
        source = (xx + 4 * yy) * exact(mesh.centres) - 4 * xy * np.cos(x) * np.cos(2 * y)
        feed = SpecifiedFlow(np.arange(len(mesh)), source * mesh.area, 1)
        run = solve_steady(soil, constant([0, 1], everywhere(mesh, exact), feed))
        yield np.sqrt(np.average((run.last.head - exact(mesh.centres)) ** 2, weights=mesh.area))
