"""Sections under load, with their exact and finite element solutions."""

import geopandas as gpd
import numpy as np
import shapely
from scipy.linalg import eig
from scipy.optimize import brentq

from gistools import Model

CLAY = {"modulus": 8000.0, "poisson": 0.25, "kx": 1e-8, "porosity": 0.4}
SILT = CLAY | {"saturation": 0.8, "suction": 100.0, "retention": 0.1, "air_conductivity": 1e-9}
SHEAR, CONSTRAINED, MOBILITY, STORAGE = 3200, 9600, 1e-8 / 9.81, 0.4 / 2.2e6
DAY = 86400


def frame(*rows):
    return gpd.GeoDataFrame([fields for _, fields in rows], geometry=[shape for shape, _ in rows])


def edge(type, start, end, value=None, **fields):
    return shapely.LineString([start, end]), {
        "name": f"{type} {start}",
        "type": type,
        "value": value,
    } | fields


def section(box, soil, edges, places, days, outputs=20, layers=None, **settings):
    usual = {
        "domain": frame((shapely.box(*box), soil | {"name": "ground"})),
        "boundaries": frame(*edges),
        "stations": frame(*((shapely.Point(place), {"name": str(i)}) for i, place in enumerate(places))),
    }
    time = {"duration": days * DAY, "output": days * DAY / outputs}
    return Model("consolidation", usual | (layers or {}), time=time, **settings)


def curves(results, name):
    """A row for each time, and a column for each station."""
    return results.stations.pivot(index="time", columns="station", values=name).to_numpy()


def column_errors(soil, days, value=20, layers=None, ramp=0):
    """The greatest errors of a column 4 m high, drained at the top, as shares of the greatest values."""
    depths = np.array([0, 0.7, 2, 4])
    model = section(
        (0, -4, 2, 0),
        soil,
        [edge("load", (0, 0), (2, 0), value)],
        [(0.9, -z) for z in depths],
        days,
        layers=layers,
        grid={"spacing": 0.8},
    )
    results, times = model.run(), np.linspace(0, days * DAY, 21)
    water = soil.get("saturation", 1)
    shares = np.array([water, 1 - water])[: 1 + (water < 1)]
    storage = np.diag(0.4 * shares / [2.2e6, 101.3][: len(shares)]) + (water < 1) * 0.4 * 0.1 / 100 * (
        2 * np.eye(len(shares)) - 1
    )
    capacity = storage + np.outer(shares, shares) / CONSTRAINED
    first = np.linalg.solve(capacity, 20 * shares / CONSTRAINED)
    rates, vectors = (
        one.real for one in eig(np.linalg.solve(capacity, np.diag([MOBILITY, 1e-9 / 0.0118][: len(shares)])))
    )
    waves = np.pi * (np.arange(20000) + 0.5) / 4
    decay = rates[:, None, None] * waves[:, None] ** 2
    if ramp:
        faded = (np.exp(-decay * (times - ramp).clip(0)) - np.exp(-decay * times)) / (decay * ramp)
    else:
        faded = np.exp(-decay * times)
    terms = np.einsum("km,m,mwt->kwt", vectors, np.linalg.solve(vectors, first), faded) / (2 * waves[:, None])
    pressures = np.einsum("kwt,wz->ktz", terms, np.sin(np.outer(waves, depths)))
    load = 20 * (np.minimum(times / ramp, 1) if ramp else 1)
    exact = {
        "settlement": ((4 * load - np.einsum("k,kwt,w->t", shares, terms, 1 / waves)) / CONSTRAINED)[:, None]
    }
    exact |= dict(zip(("water_pressure", "air_pressure"), pressures, strict=False))
    return {
        name: np.abs(curves(results, name)[:, : own.shape[1]] - own).max() / own.max()
        for name, own in exact.items()
    }


def mandel_errors():
    """A quarter of a slab 4 m wide and 2 m high, against Cheng and Detournay (1988)."""
    edges = [edge("plate", (0, 1), (2, 1), 20), edge("roller", (0, 0), (2, 0)), edge("free", (2, 0), (2, 1))]
    x, times = np.array([0, 1, 1.7]), np.linspace(0, 4 * DAY, 41)
    results = section(
        (0, 0, 2, 1), CLAY, edges, [(one, 0.5) for one in x], 4, 40, grid={"spacing": 0.35}
    ).run()
    bulk = CONSTRAINED - 4 * SHEAR / 3
    undrained = bulk + 1 / STORAGE
    skempton, nu, nu_u = 1 - bulk / undrained, 0.25, (3 * undrained - 2 * SHEAR) / (6 * undrained + 2 * SHEAR)
    roots = np.array(
        [
            brentq(
                lambda a: np.tan(a) - (1 - nu) / (nu_u - nu) * a, n * np.pi + 1e-9, (n + 0.5) * np.pi - 1e-12
            )
            for n in range(5000)
        ]
    )
    sin, cos = np.sin(roots), np.cos(roots)
    faded = (
        np.exp(-np.outer(times, roots**2) * MOBILITY / (STORAGE + 1 / CONSTRAINED) / 4)
        * sin
        / (roots - sin * cos)
    )
    exact = {
        "water_pressure": 2
        * 20
        * skempton
        * (1 + nu_u)
        / 3
        * faded
        @ (np.cos(np.outer(roots, x / 2)) - cos[:, None]),
        "settlement": 0.5 * 20 / SHEAR * ((1 - nu) / 2 - (1 - nu_u) * faded @ cos)[:, None],
    }
    found = {name: curves(results, name) for name in exact}
    assert (
        found["water_pressure"][:, 0].max() > 1.05 * found["water_pressure"][0, 0]
    )  # Mandel and Cryer's rise
    return {name: np.abs(found[name] - own).max() / own.max() for name, own in exact.items()}


STRIP_PLACES = np.array([(0, 0), (1, 0), (3, 0), (0.5, -1), (1.5, -2), (0, -4)], float)


def strip(soil, days=10, layers=None):
    """Half of a strip 4 m wide on 6 m of soil."""
    return section(
        (0, -6, 10, 0), soil, [edge("load", (0, 0), (2, 0), 20)], STRIP_PLACES, days, 5, layers
    ).run()


def strip_by_elements(soil, days=10, factors=lambda x: (1, 1)):
    """Taylor-Hood triangles and the two-step backward formula. `factors` scale stiffness and conductivity."""
    import skfem
    from scipy import sparse
    from skfem.helpers import ddot, div, dot, grad, sym_grad

    xs = np.r_[2 - 2 * np.linspace(1, 0, 13) ** 1.5, 2 + 8 * np.linspace(0, 1, 17)[1:] ** 1.7]
    ys = np.r_[np.linspace(-6, -3, 7)[:-1], -3 * np.linspace(1, 0, 19) ** 1.7]
    mesh = skfem.MeshTri.init_tensor(xs, ys)
    solid = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP2()))
    fluid = solid.with_element(skfem.ElementTriP1())

    @skfem.BilinearForm
    def elastic(u, v, w):
        return factors(w.x)[0] * (
            2 * SHEAR * ddot(sym_grad(u), sym_grad(v)) + (CONSTRAINED - 2 * SHEAR) * div(u) * div(v)
        )

    coupling = skfem.BilinearForm(lambda u, q, _: div(u) * q).assemble(solid, fluid)
    mass = skfem.BilinearForm(lambda p, q, _: p * q).assemble(fluid)
    flow = skfem.BilinearForm(lambda p, q, w: factors(w.x)[1] * dot(grad(p), grad(q))).assemble(fluid)
    loaded = skfem.FacetBasis(
        mesh, solid.elem, facets=mesh.facets_satisfying(lambda x: (x[1] == 0) & (x[0] < 2))
    )
    force = skfem.LinearForm(lambda v, _: -20 * v[1]).assemble(loaded)
    water = soil.get("saturation", 1)
    shares = np.array([water, 1 - water])[: 1 + (water < 1)]
    storage = np.diag(0.4 * shares / [2.2e6, 101.3][: len(shares)]) + (water < 1) * 4e-4 * (
        2 * np.eye(len(shares)) - 1
    )
    coupled, size = sparse.kron(shares[:, None], coupling), solid.N
    content = sparse.hstack([coupled, sparse.kron(storage, mass)]).tocsr()
    leak = sparse.block_diag(
        [0 * sparse.eye(size), sparse.kron(np.diag([MOBILITY, 1e-9 / 0.0118][: len(shares)]), flow)]
    )
    top = fluid.get_dofs(lambda x: x[1] == 0).all()
    held = [solid.get_dofs(lambda x: x[1] == -6).all(), solid.get_dofs(lambda x: x[0] % 10 == 0).all("u^1")]
    held += [size + k * fluid.N + top for k in range(len(shares))]
    free, step = np.setdiff1d(np.arange(content.shape[1]), np.concatenate(held)), days * DAY / 200
    still = sparse.vstack([sparse.hstack([elastic.assemble(solid), -coupled.T]), content])
    first, later = (
        sparse.linalg.splu((still + share * step * leak).tocsr()[free][:, free].tocsc())
        for share in (1, 2 / 3)
    )
    states = [np.zeros(content.shape[1])]
    for n in range(200):
        before, state = (4 * states[-1] - states[-2]) / 3 if n else states[0], np.zeros(content.shape[1])
        state[free] = (later if n else first).solve(np.r_[force, content @ before][free])
        states.append(state)
    states, points = np.array(states[40::40]).T, STRIP_PLACES.T * (1 - 1e-12)
    vertical, basis = solid.split(states[:size, 0])[1][1], fluid.probes(points)
    found = {"settlement": -(vertical.probes(points) @ states[:size][solid.split_indices()[1]]).T}
    names = ("water_pressure", "air_pressure")[: len(shares)]
    return found | {
        name: (basis @ states[size + k * fluid.N : size + (k + 1) * fluid.N]).T
        for k, name in enumerate(names)
    }


def strip_errors(results, exact):
    return {
        name: np.abs(curves(results, name)[1:] - own).max() / np.abs(own).max() for name, own in exact.items()
    }


def varied_errors(variation):
    """With the top half stiffer by this in the logarithm."""
    zone = frame((shapely.box(0, -3, 10, 0), {"modulus": 8000 * np.exp(variation)}))
    exact = strip_by_elements(CLAY, factors=lambda x: (np.exp(variation * (x[1] > -3)), 1))
    return strip_errors(strip(CLAY, layers={"zones": zone}), exact)
