"""Steady exact solutions of SWASHES (Delestre and others, 2013), set up as networks."""

from typing import NamedTuple

import numpy as np

from tests.support.channels import CRITICAL, DISCHARGE, JET, LEVEL, canal, forcing, network, swashes

WIDE = 1e4  # m: the 1D solutions have no side walls


class Case(NamedTuple):
    arguments: tuple
    manning: float
    discharge: float  # m²/s in 1D, m³/s where the width varies
    jet: bool = False  # the inflow is supercritical
    free: bool = False  # the outflow is
    rain: float = 0.0


CASES = {
    "bump, subcritical": Case((1, 1, 1, 1), 0, 4.42),
    "bump, through critical": Case((1, 1, 1, 2), 0, 1.53, free=True),
    "bump, with a jump": Case((1, 1, 1, 3), 0, 0.18),
    "long channel, subcritical": Case((1, 2, 1, 2), 0.033, 2),
    "long channel, supercritical": Case((1, 2, 1, 4), 0.04, 2.5, jet=True, free=True),
    "long channel, through critical": Case((1, 2, 1, 6), 0.0218, 2, free=True),
    "long channel, with a jump": Case((1, 2, 1, 8), 0.0218, 2, jet=True),
    "short channel, through critical and a jump": Case((1, 2, 2, 2), 0.0328, 2),
    "undulating channel": Case((1, 2, 3, 2), 0.03, 2),
    "long channel with rain": Case((1, 2, 4, 2), 0.033, 1, rain=0.001),
    "narrowing channel, with a jump": Case((1.5, 1, 1, 4), 0.03, 20, jet=True),
    "trapezoid, through critical and a jump": Case((1.5, 1, 2, 2), 0.03, 20),
}


def set_up(name, points=200):
    """The network, its forcing and the exact depths."""
    case = CASES[name]
    # SWASHES integrates its bed to first order, so it is asked for a much finer grid.
    columns = swashes(*case.arguments, points * 25)[:, 12::25]
    x, depth = columns[:2]
    if case.arguments[0] == 1:
        bed, scale, sections = columns[3], WIDE, canal(WIDE, 0, case.manning)
    elif case.arguments[2] == 1:
        bed, scale = columns[2], 1
        sections = [canal(width, 0, case.manning) for width in 10 - 5 * np.exp(-10 * (x / 200 - 1 / 2) ** 2)]
    else:
        widths = 10 - 5 * np.exp(-50 * (x / 400 - 1 / 3) ** 2) - 5 * np.exp(-50 * (x / 400 - 2 / 3) ** 2)
        bed, scale, sections = columns[2], 1, [canal(width, 2, case.manning) for width in widths]
    net = network((0, 1, x, bed, sections))
    ends = [(0, DISCHARGE, (case.discharge + case.rain * x[0]) * scale)]
    ends += [(1, CRITICAL, 0) if case.free else (1, LEVEL, bed[-1] + depth[-1])]
    ends += [(0, JET, bed[0] + depth[0])] if case.jet else []
    rain = [(range(points - 1), case.rain * (x[-1] - x[0]) * scale)] if case.rain else []
    return net, forcing(net, ends, rain), depth


def depth_error(net, flow, depth):
    return np.abs(flow.level - net.bed - depth).mean() / depth.mean()
