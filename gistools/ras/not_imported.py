"""What an import did not use, so that nothing is dropped in silence."""

from __future__ import annotations

from gistools.ras.draft import ModelDraft
from gistools.ras.records import Record

# Keywords that begin so hold drawing, bookkeeping or HEC-RAS's own numerics, or were read by another route.
HARMLESS = (
    "Program Version", "Version", "Viewing Rectangle", "Rch Text", "Reverse River Text", "Node ",
    "Junct Desc", "Junct X Y", "XS HTab", "BC Design", "BC HTab", "BC Use", "BC User", "BC Culvert",
    "Bridge Culvert", "WSPro", "GIS ", "Geom Raster", "LCMann", "Chan Stop", "CM ", "Composite Channel",
    "Use User Specified", "User Specified", "Storage Area ", "2D ", "Lateral Weir ", "IW Gate Opening",
    "LW Gate Opening", "Conn ", "Connection ", "DSS ", "Initial Flow", "Initial RRR", "Restart Filename",
    "Interval", "Use DSS", "Use Fixed", "Fixed Start", "Is Critical", "Critical Boundary",
    "Stage Hydrograph TW", "Flow Hydrograph Slope", "Gate ", "Met ", "Precipitation Mode", "Wind Mode",
    "Air Density", "Wave Mode", "Non-Newtonian", "User Yeild", "User Yield", "User Viscosity", "Herschel",
    "Clastic", "Coulomb", "Voellmy", "Lava", "Temperature", "Heat Ballance", "Viscosity", "Yield Strength",
    "Consistency Factor", "Profile Coefficient", "Storage Area Elev", "Exp/Cntr(USF)", "Vel Dist",
    "Rating Curve Option",
)  # fmt: skip
NAMES = {
    "XS Rating Curve": "The rating curve of a section",
    "#XS Lid": "The lid of a section",
    "Skew Angle": "A section's skew",
    "IW Pilot Flow": "Pilot flow",
    "LW Div RC": "A diversion rating",
    "IW Outlet Rating Curve": "An outlet's rating",
    "BR U": "The ground inside a bridge",
    "BR D": "The ground inside a bridge",
    "Abutment": "A sloping abutment",
    "Ice ": "Ice",
    "Set Internal Change": "A level or a loss set inside a reach",
    "Observed": "An observation",
}
PLAN_OPTIONS = (
    ("K Sum by GR", 0, "Conveyance is divided where n changes, not at every point."),
    ("Friction Slope Method", 1, "The friction slope is that of the average conveyance."),
)


def _is_off(record: Record) -> bool:
    return record.word() in ("", "0", "False") and not any(line.strip(" ,0") for line in record.data)


def report_not_imported(draft: ModelDraft) -> None:
    """Warn of every record that the import did not use and that could matter to the flow."""
    plan, geometry = draft.project.plan, draft.geometry
    for group in geometry.others:
        group.all("…")
        draft.warn(
            group.head, group.head.word(), f"This {group.head.key.removesuffix(' Name').lower()} is left out."
        )
    owners = {
        id(one): node.name
        for reach in geometry.reaches.values()
        for node in reach.nodes
        for one in node.group.records
    }
    for file in (draft.project.geometry, draft.project.flow):
        for record in file.records:
            if not (record.used or record.key.startswith(HARMLESS) or _is_off(record)):
                what = next(
                    (name for key, name in NAMES.items() if record.key.startswith(key)),
                    f"'{record.key[:40]}'",
                )
                draft.warn(record, owners.get(id(record), ""), f"{what} is left out.")
    for key, usual, instead in PLAN_OPTIONS * (not draft.project.unsteady):
        if (found := plan.get(key)) and found.number(0, usual) != usual:
            draft.warn(found, "", f"The plan's '{key}' is not followed. {instead}")
    for record in plan.all("Encroach Node", "Breach Loc", "Supercritical Flow"):
        kinds = {"E": "This encroachment is left out.", "B": "This breach is left out."}
        draft.warn(
            record, record.word(), kinds.get(record.key[0], "The supercritical plan is run as mixed flow.")
        )
