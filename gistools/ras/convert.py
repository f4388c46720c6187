"""From a HEC-RAS project to a model folder."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
import shapely
import tomlkit

from gistools.problems import InputError, Problem, Problems
from gistools.ras.draft import ModelDraft
from gistools.ras.geometry import LATERAL, Reach, read_geometry
from gistools.ras.map_layout import MapLayout
from gistools.ras.not_imported import report_not_imported
from gistools.ras.project import Project, read_project
from gistools.ras.steady import add_steady, read_flows, without_splits
from gistools.ras.structures import add_basins, add_connections, add_structures
from gistools.ras.unsteady import add_unsteady
from gistools.schema.kinds import KINDS
from gistools.version import FORMAT
from gistools.writing.templates import LAYERS, MODEL, write_model

LEFT_OUT = "not-imported.csv"


def import_ras(
    path: Path, folder: Path, crs: str | None = None, plan: str | None = None
) -> tuple[Path, list[Problem]]:
    """Write one plan of a project as a model folder.

    Returns the model file, and the problems. The warnings among them are what could not be carried over.
    """
    problems = Problems()
    try:
        draft = convert(read_project(path, plan, crs, problems), problems)
    except InputError as error:
        raise InputError([*error.problems, *problems]) from None
    kind = KINDS["unsteady" if draft.project.unsteady else "steady"]
    rows = {role.name: draft.rows[role.name] for role in kind.roles if draft.rows[role.name]}
    document = {"format": FORMAT, "kind": kind.name, "title": draft.project.title or path.stem}
    document |= {} if draft.layout.crs else {"crs": "local"}
    document |= {"layers": dict.fromkeys(rows, LAYERS) | {"series": "series.csv"}, **draft.tables}
    left = [
        (one.file, one.feature, f"{one.message} {one.cure}".strip())
        for one in problems
        if one.severity == "warning"
    ]
    tables = {"series.csv": pd.DataFrame(draft.series)}
    tables |= {LEFT_OUT: pd.DataFrame(left, columns=["place", "feature", "problem"])} if left else {}
    heading = (
        "# Imported from HEC-RAS, in SI units."
        + f" {LEFT_OUT} lists what is not as it was there." * bool(left)
    )
    write_model(kind, folder, draft.layout.crs, f"{heading}\n{tomlkit.dumps(document)}", rows, tables)
    return folder / MODEL, list(problems)


def convert(project: Project, problems: Problems) -> ModelDraft:
    """Turn a project's geometry and flows into the rows and settings of a model."""
    geometry = read_geometry(project.geometry, project.metre)
    reaches, junctions, flows = geometry.reaches.values(), geometry.junctions, {}
    spilling = {
        node for reach in reaches for node in reach.nodes if node.type == LATERAL and project.unsteady
    }
    if not project.unsteady:
        flows = read_flows(project.flow, geometry, project.metre)
        spilling = {
            geometry.reach(one).at(one.word(2), one) for one in project.flow.all("Initial Flow Split")
        }
        junctions, parted = without_splits(junctions, flows)
        for junction, reach in parted:
            message = (
                "It keeps the flow that HEC-RAS is given, and so is not joined to the reach that it "
                "splits from."
            )
            problems.warning(message, feature=reach.name, **junction.group.head.place)
    draft = ModelDraft(
        project, geometry, MapLayout(geometry, junctions, project.metre, project.crs, problems), problems
    )
    add_basins(draft)
    for reach in reaches:
        _add_reach(draft, reach)
        add_structures(draft, reach, spilling)
    add_connections(draft)
    draft.tables["grid"] = {"interpolate": False, "snap": 0.01}
    if project.unsteady:
        add_unsteady(draft)
    else:
        add_steady(draft, flows, junctions)
        mixed = project.plan.get("Mixed Flow", "Supercritical Flow")
        draft.tables["solver"] = {"regime": "mixed" if mixed else "subcritical", "junctions": "energy"}
    _drop_lone_basins(draft)
    report_not_imported(draft)
    return draft


def _add_reach(draft: ModelDraft, reach: Reach) -> None:
    draft.add(
        "reaches", name=reach.name, geometry=shapely.remove_repeated_points(draft.layout.lines[reach], 1e-6)
    )
    for node in reach.sections:
        losses = node.group.get("Exp/Cntr")
        expansion, contraction = (losses.number(0, 0), losses.number(1, 0)) if losses else (0.3, 0.1)
        if draft.project.unsteady:  # HEC-RAS leaves these losses out of its unsteady flow, unless asked
            own = node.group.get("Exp/Cntr(USF)")
            expansion, contraction = (own.number(0, 0), own.number(1, 0)) if own else (0.0, 0.0)
        draft.add(
            "sections",
            name=node.name,
            reach=reach.name,
            fixed_chainage=node.chainage,
            left_bank=node.banks[0],
            right_bank=node.banks[1],
            left_length=node.lengths[0],
            channel_length=node.lengths[1],
            right_length=node.lengths[2],
            contraction=contraction,
            expansion=expansion,
            geometry=draft.layout.cuts[node],
        )
        starts = np.clip(node.manning[:, 0], *node.ground[[0, -1], 0])
        starts[0], rough = node.ground[0, 0], np.full(len(node.ground), np.nan)
        new = np.setdiff1d(starts, node.ground[:, 0])
        ground = np.insert(
            np.c_[node.ground, rough],
            np.searchsorted(node.ground[:, 0], new),
            np.c_[new, np.interp(new, *node.ground.T), new * np.nan],
            axis=0,
        )
        ground[np.searchsorted(ground[:, 0], starts), 2] = node.manning[:, 1]
        draft.rows["profiles"] += [
            {"section": node.name, "offset": x, "elevation": z, "manning": n} for x, z, n in ground.tolist()
        ]
        draft.rows["blocks"] += [{"section": node.name, **block} for block in node.blocks]


def _drop_lone_basins(draft: ModelDraft) -> None:
    joined = {row.get(end) for row in draft.rows["structures"] for end in ("from", "to")}
    for row in [row for row in draft.rows["basins"] if row["name"] not in joined]:
        draft.warn(row["record"], row["name"], "No structure joins this storage area, so it is left out.")
        for role, key, name in (
            ("basins", "name", row["name"]),
            ("volumes", "basin", row["name"]),
            ("sources", "name", f"into {row['name']}"),
        ):
            draft.rows[role] = [one for one in draft.rows[role] if one[key] != name]
