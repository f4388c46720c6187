"""The parts of a multipart line, joined end to end."""

from __future__ import annotations

import numpy as np
import shapely

TOUCHING = 1e-6  # m; what reprojection and rounding leave between points that were one


def without_repeats(points: np.ndarray) -> np.ndarray:
    """Drop repeated vertices. Those that differ only in Z stay, as they are a vertical wall."""
    same = (points[1:] == points[:-1]) | (np.isnan(points[1:]) & np.isnan(points[:-1]))
    return points[np.r_[True, ~same.all(axis=1)]]


def find_gap(parts: list[np.ndarray], snap: float) -> shapely.LineString | None:
    """The shortest line across a gap wider than `snap`, if the parts do not hang together."""
    lines = np.array([shapely.LineString(part[:, :2]) for part in parts], object)
    tree = shapely.STRtree(shapely.make_valid(lines))
    reached = np.zeros(len(parts), bool)
    front = np.array([0])
    while len(front):
        reached[front] = True
        near = np.unique(tree.query(tree.geometries[front], "dwithin", max(snap, TOUCHING))[1])
        front = near[~reached[near]]
    if reached.all():
        return None
    return shapely.shortest_line(
        shapely.multilinestrings(lines[reached]), shapely.multilinestrings(lines[~reached])
    )


def join_parts(parts: list[np.ndarray], snap: float) -> tuple[list[np.ndarray], float, bool]:
    """The unbranched lines that the parts form, the widest gap closed, and whether a part was turned."""
    partner, widest = _pair_ends(parts, snap)
    lines, turned, done = [], False, set[int]()
    # End 2n starts part n and end 2n + 1 finishes it. Open lines go first; what is left are rings.
    free = [end for end in range(2 * len(parts)) if end not in partner]
    for first in free + list(range(0, 2 * len(parts), 2)):
        chain, end = [], first
        while end >= 0 and end // 2 not in done:
            done.add(end // 2)
            chain.append((parts[end // 2], -1 if end % 2 else 1))
            end = partner.get(end ^ 1, -1)
        if chain:
            # The direction in which most of the length was drawn wins.
            drawn = sum(sense * np.hypot(*np.diff(part[:, :2], axis=0).T).sum() for part, sense in chain)
            points = np.concatenate([part[::sense] for part, sense in chain])
            lines.append(without_repeats(points if drawn >= 0 else points[::-1]))
            turned |= len({sense for _, sense in chain}) > 1
    return lines, widest, turned


def _pair_ends(parts: list[np.ndarray], snap: float) -> tuple[dict[int, int], float]:
    """Ends that meet exactly one other end, and the widest gap between two of them."""
    tips = np.nan_to_num([part[at] for part in parts for at in (0, -1)])
    ends = shapely.points(tips[:, :2])
    partner: dict[int, int] = {}
    open_ends, widest = np.arange(len(ends)), 0.0
    # The closest pair first, so that neither a vertical wall nor a short part is skipped.
    for distance, rise in ((TOUCHING, TOUCHING), (TOUCHING, np.inf), (snap, np.inf)):
        a, b = open_ends[shapely.STRtree(ends[open_ends]).query(ends[open_ends], "dwithin", distance)]
        meet = (a // 2 != b // 2) & (np.abs(tips[a, 2:] - tips[b, 2:]) <= rise).all(axis=1)
        a, b = a[meet], b[meet]
        met = np.bincount(a, minlength=len(ends))
        single = (met[a] == 1) & (met[b] == 1)
        partner |= dict(zip(a[single].tolist(), b[single].tolist(), strict=True))
        widest = max(widest, shapely.distance(ends[a[single]], ends[b[single]]).max(initial=0.0))
        open_ends = open_ends[met[open_ends] == 0]
    return partner, widest if widest > TOUCHING else 0.0
