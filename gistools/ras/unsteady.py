"""An unsteady flow file whose hydrographs are in the file itself."""

from __future__ import annotations

import re
from datetime import datetime, timedelta

import numpy as np
from shapely.ops import substring

from gistools.ras.draft import ModelDraft
from gistools.ras.geometry import Node, Reach
from gistools.ras.records import RESAVE, Group, Record, grouped

SECONDS = {"SEC": 1, "MIN": 60, "HOUR": 3600, "DAY": 86400, "WEEK": 604800}
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
HYDROGRAPHS = (
    "Flow Hydrograph",
    "Stage Hydrograph",
    "Lateral Inflow Hydrograph",
    "Uniform Lateral Inflow Hydrograph",
)


def _moment(record: Record, index: int) -> datetime:
    day = re.fullmatch(r"(\d\d?) ?([a-z]{3})[a-z]* ?(\d{4})", record.word(index).casefold())
    clock = re.fullmatch(r"(\d\d?):?(\d\d)(?::\d\d)?", record.word(index + 1) or "0000")
    try:
        assert day and clock
        return datetime(int(day[3]), MONTHS.index(day[2]) + 1, int(day[1])) + timedelta(
            hours=int(clock[1]), minutes=int(clock[2])
        )
    except (AssertionError, ValueError, OverflowError):
        raise record.refusal(
            f"'{record.word(index)[:20]} {record.word(index + 1)[:9]}' is not a date and a time."
        ) from None


def _interval(record: Record) -> float:
    found = re.fullmatch(r"(\d*\.?\d+) ?([A-Z]+)", record.word().upper())
    if not found or found[2] not in SECONDS or not float(found[1]):
        raise record.refusal(
            f"The interval '{record.word()[:20]}' is not known.", "Use one from seconds to weeks."
        )
    return float(found[1]) * SECONDS[found[2]]


class _Reader:
    def __init__(self, draft: ModelDraft) -> None:
        self.draft, window = draft, draft.project.plan.need("Simulation Date")
        self.start = _moment(window, 0)
        self.duration = (_moment(window, 2) - self.start).total_seconds()
        if self.duration <= 0:
            raise window.refusal("The simulation ends before it starts.")
        self.curves: dict[str, np.ndarray] = {}

    def curve(self, group: Group, record: Record, name: str, unit: float, prefix: str = "") -> str:
        """The name of its series, which is left to the user to add if the values are elsewhere."""
        name = self.draft.column(name, np.empty(0))
        if group.text(f"{prefix}Use DSS").casefold() == "true" or not record.count():
            group.all(f"{prefix}DSS…")
            self.draft.warn(
                record,
                name,
                "Its values are in a DSS file, which is not read, and the model needs them.",
                f"Add the column '{name}' to series.csv.",
            )
            return name
        step = _interval(group.need("Gate Time Interval" if prefix else "Interval"))
        values = record.numbers(record.count(), blanks=True)
        times = step * np.arange(len(values))
        if group.text(f"{prefix}Use Fixed Start Time").casefold() == "true":
            times = (
                times
                + (_moment(group.need(f"{prefix}Fixed Start Date/Time"), 0) - self.start).total_seconds()
            )
        if not prefix and record.key != "Stage Hydrograph":
            values = np.maximum(
                values * group.number("Flow Hydrograph QMult", 1),
                group.number("Flow Hydrograph QMin", -np.inf),
            )
        rows = np.c_[times, values * unit][np.isfinite(values)]
        if not len(rows):
            raise record.refusal("It has no values.", f"The file may be cut short. {RESAVE}")
        self.curves[name] = rows
        return name

    def boundary(self, group: Group) -> None:
        draft, head = self.draft, group.head
        hydrograph, basin = (
            group.get(*HYDROGRAPHS),
            next((row for row in draft.rows["basins"] if row["name"] == head.word(5)), None),
        )
        if basin and hydrograph and hydrograph.key == HYDROGRAPHS[2]:
            name = self.curve(group, hydrograph, f"into {basin['name']}", draft.metre**3)
            draft.add("sources", name=name, discharge=name, geometry=basin["geometry"].representative_point())
            return
        if not head.word(0):
            group.all("…")
            draft.warn(
                head, head.word(5) or head.word(4), "This boundary is not on a reach, and is left out."
            )
            return
        reach = draft.geometry.reach(head)
        node = reach.at(head.word(2), head)
        if group.get("Gate Name"):
            self._gates(group, node)
        elif hydrograph and hydrograph.key in HYDROGRAPHS[2:]:
            self._lateral(group, hydrograph, reach, node)
        elif node in (reach.sections[0], reach.sections[-1]):
            self._end(group, hydrograph, reach, node is reach.sections[0])
        else:
            group.all("…")
            draft.warn(head, node.name, "A boundary inside a reach is left out.")

    def _end(self, group: Group, hydrograph: Record | None, reach: Reach, is_top: bool) -> None:
        draft, name = self.draft, f"{reach.name} {'inflow' if is_top else 'outlet'}"
        place = {"name": name, "geometry": draft.layout.point(reach, 0 if is_top else np.inf)}
        if hydrograph and hydrograph.key == "Stage Hydrograph":
            draft.add(
                "boundaries", type="level", value=self.curve(group, hydrograph, name, draft.metre), **place
            )
        elif hydrograph:
            draft.add(
                "boundaries",
                type="discharge",
                value=self.curve(group, hydrograph, name, draft.metre**3 * (1 if is_top else -1)),
                **place,
            )
        elif slope := group.get("Friction Slope"):
            draft.add("boundaries", type="normal_depth", value=repr(slope.needed(0, "slope")), **place)
        elif rating := group.get("Rating Curve"):
            draft.add("boundaries", type="rating", value=draft.add_rating(name, rating), **place)

    def _lateral(self, group: Group, hydrograph: Record, reach: Reach, node: Node) -> None:
        """It enters below the section named."""
        draft, sections = self.draft, reach.sections
        above = node if node in sections else reach.around(node)[0]
        name = self.curve(group, hydrograph, f"inflow at {node.name}", draft.metre**3)
        above = above if above is not sections[-1] else sections[-2]
        shape = draft.layout.between(reach, above, above.lengths[1] / 2)
        if (
            hydrograph.key == HYDROGRAPHS[3]
            and (last := reach.at(group.head.word(3), group.head)).chainage > above.chainage
        ):
            shape = substring(draft.layout.lines[reach], above.chainage, last.chainage)
        draft.add("sources", name=name, discharge=name, reach=reach.name, geometry=shape)

    def _gates(self, group: Group, node: Node) -> None:
        for gate in grouped(group, "Gate Name"):
            for row in self.draft.rows["structures"]:
                if row.get("gate") != (node, gate.head.word().casefold()):
                    continue
                if record := gate.get("Gate Openings"):
                    row["opening"] = self.curve(gate, record, row["name"], self.draft.metre, "Gate ")
                else:
                    row["opening"] = ""
                    self.draft.warn(
                        gate.head,
                        row["name"],
                        "Its rules are not read, and the model needs its opening.",
                        "Set opening, or hold and target.",
                    )


def add_unsteady(draft: ModelDraft) -> None:
    """Add the hydrographs, gate openings, first levels and times of an unsteady plan to the model."""
    file, reader = draft.project.flow, _Reader(draft)
    for group in grouped(file, "Boundary Location"):
        reader.boundary(group)
    served = {row["name"] for row in draft.rows["boundaries"]}
    for reach in draft.geometry.reaches.values():
        for end, way in (("inflow", "leaving"), ("outlet", "arriving")):
            if f"{reach.name} {end}" not in served and not any(
                reach in getattr(one, way) for one in draft.geometry.junctions
            ):
                draft.warn(
                    reach.group.head,
                    reach.name,
                    f"No boundary was found for its {end}, so that end is closed.",
                    "Add one. The flow file may be cut short.",
                )
    for record in file.all("Initial Storage Elev"):
        for row in (row for row in draft.rows["basins"] if row["name"] == record.word()):
            row["initial_level"] = record.number(1) * draft.metre
    if (restart := file.get("Use Restart")) and restart.number(0, 0):
        draft.warn(restart, "", "The restart file is not read: the run starts from steady flow.")
    times = np.unique(
        np.concatenate([[0, reader.duration], *(rows[:, 0] for rows in reader.curves.values())])
    )
    draft.series = {"time": times} | {
        name: np.interp(times, rows[:, 0], rows[:, 1], np.nan, np.nan) for name, rows in reader.curves.items()
    }
    draft.tables["time"] = {"start": reader.start, "duration": reader.duration}
    if output := draft.project.plan.get("Output Interval"):
        draft.tables["time"]["output"] = _interval(output)
