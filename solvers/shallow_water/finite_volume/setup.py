"""A problem, laid out for the finite volumes."""

from __future__ import annotations

from typing import Any

import numpy as np

from solvers.compiled import DEBUG_2D, GRAVITY, compiled
from solvers.mesh.sampling import interpolate
from solvers.mesh.triangles import OUTSIDE
from solvers.shallow_water.finite_volume import layout
from solvers.shallow_water.finite_volume.layout import BLOCK, BLOCK_BITS, HOPS, TOP_TIER, Plan, Work
from solvers.shallow_water.finite_volume.local_steps import BINS
from solvers.shallow_water.finite_volume.simd import WIDTH, zeros
from solvers.shallow_water.problem import FREE, LEVEE, WALL, Basin, Forcing, Water

_FAR_ABOVE = 1e9  # m: the bed of the cells that fill the last block
_FLATTEST = 1e-6  # least determinant of a gradient's fit, for a cell whose neighbours lie in a line


class Assembly:
    """The arrays `work` and `plan` of a problem, and where the mesh's edges are in them."""

    def __init__(self, basin: Basin, forcing: Forcing, start: Water, runge_kutta: bool, threads: int) -> None:
        mesh, self._basin, self._forcing = basin.mesh, basin, forcing
        self.datum, self._blocks = float(basin.bed.min()), -(-len(mesh) // BLOCK)
        cells, (left, right) = self._blocks * BLOCK, mesh.edge_faces.T
        # A levee under the ground does nothing.
        special = (right == OUTSIDE) | (basin.crest > np.maximum(basin.bed[left], basin.bed[right]))
        self.boundary_edge_numbers = np.flatnonzero(special)
        self.edges = np.flatnonzero(~special).astype(np.int32)
        records = self._boundary_edges(start)
        neighbours = np.repeat(np.arange(cells, dtype=np.int32), 3).reshape(-1, 3)
        neighbours[: len(mesh)] = mesh.face_faces
        for sides in (records["side"], records["other_side"]):
            neighbours.ravel()[sides] = -1 - np.arange(len(records))

        fixed = zeros(cells // WIDTH, layout.FIXED_ROWS, WIDTH)
        blocks = np.zeros(self._blocks, layout.BLOCK_RECORD)
        _measure(mesh.nodes, mesh.face_nodes, neighbours, fixed, _with_attributes(blocks))
        bed = self._padded(basin.bed - self.datum, _FAR_ABOVE)
        chezy = np.divide(GRAVITY, basin.chezy**2, out=np.zeros(len(mesh)), where=basin.chezy > 0)
        fixed[:, layout.BED], fixed[:, layout.CHEZY] = bed, self._padded(chezy)
        fixed[:, layout.INVERSE_AREA] = self._padded(1 / mesh.area, 1.0)
        fixed[:, layout.MANNING] = self._padded(GRAVITY * basin.manning**2)
        blocks["lowest"] = bed.reshape(-1, BLOCK).min(axis=1)
        state, peaks = zeros(cells, 4), zeros(cells // WIDTH, layout.PEAK_ROWS, WIDTH)
        state[: len(mesh), 0], state[: len(mesh), 2:] = start.depth, start.velocity
        state[:, 1], peaks[:, layout.ARRIVAL] = state[:, 0] + bed.ravel(), np.inf

        counts = np.bincount(left[self.edges] >> BLOCK_BITS, minlength=self._blocks)
        first_group = np.r_[0, np.cumsum(-(-counts // WIDTH))]
        places, shapes = np.zeros((first_group[-1], 4, WIDTH), np.int32), zeros(first_group[-1], 3, WIDTH)
        self.flow_places = _group_edges(
            nodes=mesh.nodes,
            edge_nodes=mesh.edge_nodes,
            edge_faces=mesh.edge_faces,
            face_edges=mesh.face_edges,
            edges=self.edges,
            first_group=first_group,
            places=places,
            shapes=shapes,
        )
        boundaries, ratings = self._boundary_records()
        self.work = Work(
            clock=np.zeros(1, layout.CLOCK),
            state=state,
            rates=zeros(cells, 4),
            sides=zeros(cells, 3, 4),
            gains=zeros(cells, 3, 4),
            neighbours=neighbours,
            fixed=fixed,
            source_terms=zeros(cells // WIDTH, layout.SOURCE_ROWS, WIDTH),
            peaks=peaks,
            started=np.zeros(self._blocks),
            halfway=np.zeros(self._blocks),
            blocks=blocks,
            first_group=first_group,
            edge_places=places,
            edge_shapes=shapes,
            edge_flows=zeros(first_group[-1], 2, WIDTH),
            first_boundary_edge=np.searchsorted(records["cell"] >> BLOCK_BITS, np.arange(self._blocks + 1)),
            boundary_edges=records,
            boundaries=boundaries,
            ratings=ratings,
        )
        self.plan = self._plan(zeros(cells * runge_kutta, 4), threads)
        if DEBUG_2D == "plain":
            self.work, self.plan = (
                Work(*map(_with_attributes, self.work)),
                Plan(*map(_with_attributes, self.plan)),
            )

    def _padded(self, values: np.ndarray, filler: float = 0.0) -> np.ndarray:
        return np.r_[values, np.full(self._blocks * BLOCK - len(values), filler)].reshape(-1, WIDTH)

    def _boundary_edges(self, start: Water) -> np.ndarray:
        basin, mesh, edges = self._basin, self._basin.mesh, self.boundary_edge_numbers
        records, (cell, other) = np.zeros(len(edges), layout.BOUNDARY_EDGE), mesh.edge_faces[edges].T
        records["type"] = np.where(other == OUTSIDE, WALL, LEVEE)
        records["crest"] = basin.crest[edges] - self.datum
        for index, boundary in enumerate(self._forcing.boundaries):
            members = np.searchsorted(edges, boundary.edges)
            records["type"][members], records["boundary"][members] = boundary.type, index
        records["cell"], records["other_cell"] = cell, np.where(other == OUTSIDE, cell, other)
        for name in ("", "other_"):
            cells = records[f"{name}cell"]
            records[f"{name}side"] = 3 * cells + (mesh.face_edges[cells] == edges[:, None]).argmax(axis=1)
        records["length"] = np.hypot(*mesh.normals(edges).T)
        normal = mesh.normals(edges) / records["length"][:, None]
        (records["normal_x"], records["normal_y"]), records["mirror"] = normal.T, records["type"] == WALL
        inward = -(start.velocity[cell] * normal).sum(axis=1) * start.depth[cell]
        records["entering"] = np.maximum(inward, 0) * self._forcing.admits(mesh, start, edges)

        # Beyond an open edge the surface goes on as the bed does, which keeps a uniform flow uniform.
        foot = mesh.centres[cell] + normal * (2 / 3 * mesh.area[cell] / records["length"])[:, None]
        rise = 2 * (interpolate(mesh, mesh.face_faces, basin.bed, cell.astype(int), foot) - basin.bed[cell])
        rise = np.where((records["type"] == FREE) & (records["entering"] == 0), np.minimum(rise, 0), rise)
        records["rise"] = np.where(np.isin(records["type"], (WALL, LEVEE)), 0, rise)
        return records

    def _boundary_records(self) -> tuple[np.ndarray, np.ndarray]:
        boundaries = self._forcing.boundaries
        records = np.zeros(len(boundaries), layout.BOUNDARY)
        for record, boundary in zip(records, boundaries, strict=True):
            record["type"], record["tides"] = boundary.type, len(boundary.tides)
            record["lowest_bed"] = self._basin.lowest_bed(boundary.edges) - self.datum
            used = slice(len(boundary.tides))
            record["amplitude"][used], period, record["phase"][used] = boundary.tides.T
            record["frequency"][used] = 2 * np.pi / period
        for suffix, sizes in (
            ("", [len(boundary.edges) for boundary in boundaries]),
            ("_row", [len(boundary.rating) for boundary in boundaries]),
        ):
            records[f"stop{suffix}"] = np.cumsum(sizes)
            records[f"first{suffix}"] = records[f"stop{suffix}"] - sizes
        ratings = np.concatenate([np.empty((0, 2)), *(one.rating for one in boundaries)])
        return records, ratings - (self.datum, 0)

    def _tasks(self) -> np.ndarray:
        first, second = self._basin.mesh.edge_faces.T >> BLOCK_BITS
        first, second = first[second > first], second[second > first]
        tasks = np.zeros((3, self._blocks), layout.TASK)
        tasks["block"] = tasks["lowest"] = tasks["highest"] = np.arange(self._blocks)
        tasks["phase"] = np.arange(3)[:, None]
        _, fluxes, updates = tasks
        np.maximum.at(fluxes["highest"], first, second)
        updates["highest"] = fluxes["highest"]
        np.maximum.at(updates["highest"], second, fluxes["highest"][first])
        np.minimum.at(updates["lowest"], second, first)
        return tasks.ravel()[np.argsort(tasks["highest"].ravel(), kind="stable")]

    def _plan(self, saved: np.ndarray, threads: int) -> Plan:
        forcing, tasks = self._forcing, self._tasks()
        source, cell, share = forcing.entries()
        entries = np.zeros(len(cell), layout.ENTRY)
        entries["source"], entries["cell"], entries["share"] = source, cell, share
        open_edges = np.concatenate([np.empty(0, int), *(boundary.edges for boundary in forcing.boundaries)])
        first_near, near, hops = _surroundings(self._basin.mesh.face_faces, self._blocks)
        return Plan(
            first_near=first_near,
            near=near,
            hops=hops,
            tasks=tasks,
            awake=np.zeros_like(tasks),
            shares=np.zeros((TOP_TIER + 1, threads + 1), np.int64),
            postponed=np.zeros_like(tasks),
            postponed_ends=np.zeros(threads, np.int64),
            histogram=np.zeros(BINS * TOP_TIER + 1, np.int64),
            boundary_members=np.searchsorted(self.boundary_edge_numbers, open_edges),
            sources=np.zeros(len(forcing.sources) + len(forcing.exchange_faces), layout.SOURCE),
            entries=entries,
            saved=saved,
        )


def _with_attributes(array: Any) -> Any:
    """Let plain Python read the fields of records as attributes, as a compiled kernel does."""
    return array.view(np.recarray) if array.dtype.names else array


@compiled
def _measure(
    nodes: np.ndarray, face_nodes: np.ndarray, neighbours: np.ndarray, fixed: np.ndarray, blocks: np.ndarray
) -> None:
    """From differences of nodes alone, which large coordinates do not blur."""
    x, y, offsets = np.empty(3), np.empty(3), np.empty((3, 2))
    for cell in range(len(face_nodes)):
        own, block = fixed[cell // WIDTH, :, cell % WIDTH], blocks[cell >> BLOCK_BITS]
        xx = xy = yy = longest = area = 0.0
        for k in range(3):
            a, b, c = face_nodes[cell, k], face_nodes[cell, (k + 1) % 3], face_nodes[cell, (k + 2) % 3]
            side_x, side_y = nodes[b, 0] - nodes[a, 0], nodes[b, 1] - nodes[a, 1]
            far_x, far_y = nodes[c, 0] - nodes[a, 0], nodes[c, 1] - nodes[a, 1]
            length, area = np.hypot(side_x, side_y), 0.5 * (side_x * far_y - side_y * far_x)
            own[layout.PER_WAVE] += 0.5 * length / area
            longest = max(longest, length)
            offsets[k, 0], offsets[k, 1] = side_x / 6 - far_x / 3, side_y / 6 - far_y / 3
            if k < 2:
                own[layout.NORMALS + 2 * k], own[layout.NORMALS + 2 * k + 1] = side_y / area, -side_x / area
            other = neighbours[cell, k]
            if other >= 0:
                d = face_nodes[other, 0] + face_nodes[other, 1] + face_nodes[other, 2] - a - b
                x[k], y[k] = (nodes[d, 0] - nodes[c, 0]) / 3, (nodes[d, 1] - nodes[c, 1]) / 3
            else:  # the centre's mirror image
                x[k], y[k] = 4 / 3 * area * side_y / length**2, -4 / 3 * area * side_x / length**2
            weight = 1 / (x[k] ** 2 + y[k] ** 2)
            xx, xy, yy = xx + weight * x[k] ** 2, xy + weight * x[k] * y[k], yy + weight * y[k] ** 2
        for k in range(3):
            weight = 1 / ((x[k] ** 2 + y[k] ** 2) * max(xx * yy - xy * xy, _FLATTEST))
            slope_x, slope_y = weight * (yy * x[k] - xy * y[k]), weight * (xx * y[k] - xy * x[k])
            for side in range(2):
                own[layout.WEIGHTS + 3 * side + k] = offsets[side, 0] * slope_x + offsets[side, 1] * slope_y
        block.per_wave = max(block.per_wave, own[layout.PER_WAVE])
        block.per_current = max(block.per_current, longest / area)


@compiled
def _group_edges(
    nodes: np.ndarray,
    edge_nodes: np.ndarray,
    edge_faces: np.ndarray,
    face_edges: np.ndarray,
    edges: np.ndarray,
    first_group: np.ndarray,
    places: np.ndarray,
    shapes: np.ndarray,
) -> np.ndarray:
    """Returns where each edge's discharge is in `edge_flows`. Spare slots repeat an edge, with no length."""
    found, block, slot = np.empty(len(edges), np.int32), -1, 0
    for i, edge in enumerate(edges):
        if edge_faces[edge, 0] >> BLOCK_BITS != block:
            block = edge_faces[edge, 0] >> BLOCK_BITS
            slot = WIDTH * first_group[block]
        group, a, b = slot // WIDTH, edge_nodes[edge, 0], edge_nodes[edge, 1]
        x, y = nodes[b, 1] - nodes[a, 1], nodes[a, 0] - nodes[b, 0]
        length = np.hypot(x, y)
        for position in range(slot % WIDTH, WIDTH):
            for end in range(2):
                cell = places[group, 2 * end, position] = edge_faces[edge, end]
                side = (face_edges[cell, 1] == edge) + 2 * (face_edges[cell, 2] == edge)
                places[group, 2 * end + 1, position] = 3 * cell + side
            shapes[group, layout.NORMAL_X, position] = x / length
            shapes[group, layout.NORMAL_Y, position] = y / length
        shapes[group, layout.LENGTH, slot % WIDTH] = length
        found[i] = 2 * WIDTH * group + slot % WIDTH
        slot += 1
    return found


@compiled
def _surroundings(face_faces: np.ndarray, blocks: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each block, the others within HOPS cells and how many cells away they are."""
    first, near, hops = np.zeros(blocks + 1, np.int64), [np.int32(0)][:0], [np.int8(0)][:0]
    seen, listed = np.full(len(face_faces), -1, np.int32), np.full(blocks, -1, np.int32)
    queue = np.empty(BLOCK << (HOPS + 2), np.int32)
    for block in range(blocks):
        head = tail = 0
        listed[block] = block
        for cell in range(block * BLOCK, min((block + 1) * BLOCK, len(face_faces))):
            queue[tail], seen[cell] = cell, block
            tail += 1
        for hop in range(1, HOPS + 1):
            ring, head = range(head, tail), tail
            for i in ring:
                for cell in face_faces[queue[i]]:
                    if cell != OUTSIDE and seen[cell] != block:
                        queue[tail], seen[cell] = cell, block
                        tail += 1
                        if listed[cell >> BLOCK_BITS] != block:
                            listed[cell >> BLOCK_BITS] = block
                            near.append(np.int32(cell >> BLOCK_BITS))
                            hops.append(np.int8(hop))
        first[block + 1] = len(near)
    return first, np.array(near), np.array(hops)
