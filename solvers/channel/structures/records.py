"""The structures of a network and their operation, packed into the records that kernels work on."""

from __future__ import annotations

from dataclasses import fields
from typing import NamedTuple

import numpy as np

from solvers.channel.network import Forcing, Network, Operation
from solvers.channel.sections.section import Floats
from solvers.compiled import Records, record
from solvers.structures.records import PUMP, pack

SITE = record(
    "sill discharge "
    "trial weight "  # within a step: the law at the trial levels, and the weight of the new time
    "slope head difference",  # when it was last linearised
    "start end first last",  # its points, and its structures
    "start_in_bank end_in_bank pumps",
)
OPERATION = record(
    "pool_length gain integral_time speed min_opening max_opening start_level stop_level "
    "error switched",  # at the last step; the time when a pump last started or stopped
    "structure site opening share target hold sensor starts",
    "distant running",
)
STATE = record("discharge volume peak")  # of a structure


class Works(NamedTuple):
    """A network's structures, with their sites, their operation and their present flows."""

    sites: Records
    structures: Records
    operations: Records
    states: Records
    trials: Floats  # the discharge of each structure when its site was last worked out
    curves: Floats


def lay_works(network: Network, forcing: Forcing) -> Works:
    """Pack a network's structures and their operation into fresh records."""
    structures, curves = pack([one for site in network.sites for one in site.structures])
    sites = np.zeros(len(network.sites), SITE)
    sites["start"], sites["end"] = network.site_points.T
    sites["first"], sites["last"] = (
        np.searchsorted(network.site_of, np.arange(len(sites)), side) for side in ("left", "right")
    )
    sites["start_in_bank"], sites["end_in_bank"] = np.reshape(
        [site.in_bank for site in network.sites], (-1, 2)
    ).T
    sites["sill"] = np.inf
    np.minimum.at(sites["sill"], network.site_of, structures["crest"])
    sites["pumps"][network.site_of[structures["type"] == PUMP]] = True

    operations = np.zeros(len(forcing.operations), OPERATION)
    for field in fields(Operation):
        operations[field.name] = [getattr(one, field.name) for one in forcing.operations]
    operations["site"], operations["switched"] = network.site_of[operations["structure"]], -np.inf
    count = len(structures)
    return Works(sites, structures, operations, np.zeros(count, STATE), np.zeros(count), curves)
