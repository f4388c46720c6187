from dataclasses import replace

import numpy as np
import pytest

from solvers.channel.network import OUTSIDE, Operation, StructureSite
from solvers.channel.steady.solve import solve_steady
from solvers.structures.records import Structure
from tests.support.channels import at_rest, forcing, network, random_network, run


def any_structure(rng, bed, size):
    crest, width = bed + rng.choice([0, 0.2, 0.8]), rng.uniform(0.5, 2) * size**0.5 + 1
    return [
        Structure("weir", crest=crest, width=width),
        Structure("sharp_weir", crest=crest + 0.2, width=3 * width),
        Structure("v_notch", crest=crest, angle=120),
        Structure("gate", crest=crest, width=width, opening=rng.uniform(0.3, 1.5)),
        Structure(
            "culvert",
            crest=crest,
            crest_down=crest - 0.1,
            diameter=rng.uniform(1, 2),
            length=20,
            count=1 + size // 4,
        ),
        Structure("siphon", crest=crest, crest_down=crest, width=width, height=1.0, length=50),
        Structure("flap_gate", crest=crest, width=width, opening=1.0, way=1),
    ][rng.integers(7)]


def scheme(seed, rough=False):
    """A random network with structures at the ends of half its reaches, and offtakes at some junctions."""
    rng, (reaches, ends) = np.random.default_rng(seed), random_network(seed, rough)
    count, size = max(max(reach[:2]) for reach in reaches) + 1, sum(end[2] for end in ends[1:])
    barred = [i for i, reach in enumerate(reaches) if reach[1] != 0 and rng.random() < 0.5]
    whole = network(*reaches)
    for k, i in enumerate(barred):
        reaches[i] = (reaches[i][0], count + k, *reaches[i][2:])
    net, sites = network(*reaches), []
    for i in barred:
        start, end = net.end_points[i, 1], net.end_points[net.junctions == whole.junctions[i, 1]][0]
        both = [any_structure(rng, max(net.bed[[start, end]]), size) for _ in range(rng.integers(1, 3))]
        sites.append(StructureSite(start, end, tuple(both)))
    for point in rng.choice(net.end_points[:, 0], 2):
        bed = net.bed[point]
        offtake = [
            Structure("pump", capacity=0.1 * size),
            Structure("module", crest=bed + 0.1, width=0.5, opening=0.2),
        ]
        sites.append(StructureSite(point, OUTSIDE, (offtake[rng.integers(2)],), (True, False)))
    return replace(net, sites=tuple(sites)), ends


@pytest.mark.parametrize("seed", range(8))
def test_a_flood_from_dry_through_gates_that_slam_loses_no_water(seed):
    net, ends = scheme(seed, seed % 2)
    times, shape = [0, 3000, 3010, 6000, 6010, 9000, 20000], np.array([0, 1, 1, 1, 1, 0, 0])
    drive = forcing(net, [ends[0], *((*end[:2], end[2] * shape) for end in ends[1:])], times=times)
    values = np.c_[drive.values, [1, 1, 0, 0, 1, 1, 1]]
    slams = tuple(Operation(i, share=values.shape[1] - 1) for i in range(0, len(net.site_of), 2))
    result, flows = run(net, replace(drive, values=values, operations=slams), 20000, at_rest(net), 20)
    assert result.balance_error < 1e-7 and result.steps < 30_000
    assert all((flow.level >= net.bed).all() for flow in flows)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_steady_flow_balances_and_unsteady_flow_keeps_it(seed):
    net, ends = scheme(seed)
    net, drive = replace(net, refine=False), forcing(net, ends)
    flow = solve_steady(net, drive)[0]
    spilt = flow.structures.discharge[np.isnan(flow.structures.downstream_level)].sum()
    assert flow.boundary_discharge.sum() == pytest.approx(spilt, abs=1e-5 * flow.boundary_discharge.max())
    kept = run(net, drive, 3600)[0].last.structures
    assert kept.discharge == pytest.approx(
        flow.structures.discharge, abs=0.01 * flow.boundary_discharge.max()
    )
