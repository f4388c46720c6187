"""Gaussian elimination on the graph of a network, in an order found once.

Taking the node with the fewest neighbours first, a tree needs no fill and a loop one entry per node, so a
solve costs the same per node at any size. A general sparse solver takes longer than the rest of a time step.
"""

from __future__ import annotations

import heapq
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.channel.network import Integers, Network
from solvers.channel.sections.section import Floats
from solvers.compiled import kernel


class System(NamedTuple):
    """The linear equations for the nodes' levels, with the order in which to eliminate them.

    A pair of nodes has two entries in `coupling`, 2k and 2k + 1: one for each node's row.
    """

    diagonal: Floats
    coupling: Floats
    right: Floats  # the right-hand side, then the solution
    link_entry: NDArray[np.int32]  # in the row of each link's start node; the end node's is that ^ 1
    # Rows of (node, junction, entry to it, next node, entry to it, entry from the junction to the next node).
    inside: Integers
    order: Integers  # the junctions
    first_neighbour: Integers
    neighbours: Integers  # rows of (node, entry in the pivot's row)
    first_update: Integers
    updates: Integers  # rows of (entry changed, entry in the pivot's column, entry in the pivot's row)


def plan(network: Network) -> System:
    """Plan the elimination: the points inside each reach from start to end, then the junctions.

    Every reach whose ends meet must have at least three links.
    """
    node, link_count = network.node, len(network.link_start)
    point = np.flatnonzero(network.junction < 0)
    reach = network.reach[point]
    head = network.first_point[reach]
    # Eliminating a point couples the reach's first junction to the next point, by a new pair of entries.
    made = 2 * (link_count + np.arange(len(point)))
    from_head = np.where(point == head + 1, 2 * (head - reach), made - 2)
    link_entry = 2 * np.arange(link_count)

    # What is left of a reach couples its two junctions. Reaches side by side share one pair of entries.
    graph: dict[int, dict[int, int]] = {int(junction): {} for junction in node[network.junction >= 0]}
    count = 2 * (link_count + len(point))
    inside_before = np.r_[0, np.cumsum(np.diff(network.first_point) - 2)]
    for i, (start, end) in enumerate(node[network.end_points].tolist()):
        if start != end and end not in graph[start]:
            graph[start][end], graph[end][start] = count, count + 1
            count += 2
        entry = graph[start][end] if start != end else -1
        if inside_before[i + 1] > inside_before[i]:
            made[inside_before[i + 1] - 1] = entry
        else:
            link_entry[network.first_point[i] - i] = entry
    site_entry, spare, count = [], count, count + 2  # the outside has no row, so its entries are never read
    for start, end in network.site_nodes.tolist():
        if end in graph and end not in graph[start]:
            graph[start][end], graph[end][start] = count, count + 1
            count += 2
        site_entry.append(graph[start].get(end, spare))
    inside = np.column_stack(
        [node[point], node[head], from_head ^ 1, node[point + 1], 2 * (point - reach), made]
    )

    neighbours: list[tuple[int, int]] = []
    order, updates, first_neighbour, first_update = [], [], [0], [0]
    heap = sorted((len(others), junction) for junction, others in graph.items())
    while heap:
        degree, pivot = heapq.heappop(heap)
        if pivot not in graph or degree != len(graph[pivot]):
            continue
        others = graph.pop(pivot)
        for a, b in permutations(others, 2):
            if b not in graph[a]:
                graph[a][b], graph[b][a] = count, count + 1
                count += 2
            updates.append((graph[a][b], others[a] ^ 1, others[b]))
        for other in others:
            del graph[other][pivot]
            heapq.heappush(heap, (len(graph[other]), other))
        order.append(pivot)
        neighbours += others.items()
        first_neighbour.append(len(neighbours))
        first_update.append(len(updates))

    size = node.max() + 2
    return System(
        diagonal=np.zeros(size),
        coupling=np.zeros(count),
        right=np.zeros(size),
        link_entry=np.r_[link_entry, site_entry].astype(np.int32),
        inside=np.ascontiguousarray(inside, np.int32),
        order=np.array(order, np.int64),
        first_neighbour=np.array(first_neighbour, np.int64),
        neighbours=np.array(neighbours, np.int64).reshape(-1, 2),
        first_update=np.array(first_update, np.int64),
        updates=np.array(updates, np.int64).reshape(-1, 3),
    )


@kernel
def solve(system: System) -> None:
    """Overwrite `right` with the solution. The matrix is spent."""
    diagonal, coupling, right = system.diagonal, system.coupling, system.right
    for i in range(len(system.inside)):
        node, head, to_head, ahead, to_ahead, made = system.inside[i]
        inverse = diagonal[node] = 1 / diagonal[node]
        head_factor, ahead_factor = coupling[to_head ^ 1] * inverse, coupling[to_ahead ^ 1] * inverse
        diagonal[head] -= head_factor * coupling[to_head]
        diagonal[ahead] -= ahead_factor * coupling[to_ahead]
        right[head] -= head_factor * right[node]
        right[ahead] -= ahead_factor * right[node]
        if made >= 0:
            coupling[made] -= head_factor * coupling[to_ahead]
            coupling[made ^ 1] -= ahead_factor * coupling[to_head]
        else:
            diagonal[head] -= head_factor * coupling[to_ahead] + ahead_factor * coupling[to_head]

    for i, pivot in enumerate(system.order):
        inverse = diagonal[pivot] = 1 / diagonal[pivot]
        for k in range(system.first_neighbour[i], system.first_neighbour[i + 1]):
            other, entry = system.neighbours[k]
            diagonal[other] -= coupling[entry ^ 1] * inverse * coupling[entry]
            right[other] -= coupling[entry ^ 1] * inverse * right[pivot]
        for k in range(system.first_update[i], system.first_update[i + 1]):
            changed, column, row = system.updates[k]
            coupling[changed] -= coupling[column] * inverse * coupling[row]
    for i in range(len(system.order) - 1, -1, -1):
        pivot = system.order[i]
        for k in range(system.first_neighbour[i], system.first_neighbour[i + 1]):
            other, entry = system.neighbours[k]
            right[pivot] -= coupling[entry] * right[other]
        right[pivot] *= diagonal[pivot]

    for i in range(len(system.inside) - 1, -1, -1):
        node, head, to_head, ahead, to_ahead, _ = system.inside[i]
        right[node] = (
            right[node] - coupling[to_head] * right[head] - coupling[to_ahead] * right[ahead]
        ) * diagonal[node]
