"""The reference projects, and the differences from HEC-RAS's own levels."""

import pandas as pd

import gistools
from gistools.ras.convert import import_ras
from tests.support.layers import shared

CASES = {
    "White River, plan 1": ("ras-white-river", "14320639.prj", "p01", "hecras_results_p01.csv"),
    "White River, plan 2": ("ras-white-river", "14320639.prj", "p02", "hecras_results_p02.csv"),
    "Baxter": ("ras-baxter", "Baxter.prj", None, "hecras_results.csv"),
}


def differences(case, folder):
    """Thalweg's level less HEC-RAS's, in metres, by profile and river station."""
    data, project, plan, file = CASES[case]
    results = gistools.Model.open(import_ras(shared(data) / project, folder, plan=plan)[0]).run()
    ours = results.layer("sections")
    ours = ours.assign(station=ours["name"].str.split().str[-1]).set_index(["profile", "station"])["level"]
    theirs = pd.read_csv(shared(data) / file, dtype={"profile": str, "station": str}).set_index(
        ["profile", "station"]
    )
    return ours[theirs.index] - 0.3048 * theirs["ws_ft"], results


def fixed(values, per_line=10):
    cells = [f"{'':>8}" if value is None else f"{value:>8g}" for value in values]
    return "".join("".join(cells[i : i + per_line]) + "\n" for i in range(0, len(cells), per_line))


def section(station, length, bed, more=""):
    """A channel 10 wide and 2 deep, between floodplains of 45."""
    ground = [0, bed + 6, 0, bed + 2, 45, bed + 2, 45, bed, 55, bed, 55, bed + 2, 100, bed + 2, 100, bed + 6]
    return (
        f"Type RM Length L Ch R = 1 ,{station:<8},{length},{length},{length}\n#Sta/Elev= 8 \n{fixed(ground)}"
        f"#Mann= 3 , 0 , 0 \n{fixed([0, 0.06, 0, 45, 0.03, 0, 55, 0.06, 0], 9)}{more}Bank "
        "Sta=45,55\nExp/Cntr=0.3,0.1\n\n"
    )


def reach(name, corners, *nodes):
    vertices = "".join(f"{value:>16}" for value in corners)
    return f"River Reach=Brook           ,{name:<16}\nReach XY= 2 \n{vertices}\n\n{''.join(nodes)}"


def deck(type, station, top, low):
    side = fixed([0, 100]) + fixed([top, top]) + fixed([low, low])
    return (
        f"Type RM Length L Ch R = {type} ,{station},,,\nBridge Culvert--1,0,-1,-1, 0 \n"
        "Deck Dist Width WeirC Skew NumUp NumDn MinLoCord MaxHiCord MaxSubmerge Is_Ogee\n"
        f"5,10,1.44,0, 2, 2, , , 0.95, 0, 0,0,,\n{side}{side}"
    )


CULVERT = (
    deck(2, 1110, 15.5, None)
    + f"Multiple Barrel Culv=2,2,3,12,0.013,0.5,1,8,1,11.1,11.1, 2,Boxes, 0 ,4\n{fixed([48, 48, 52, 52])}"
)
BRIDGE = deck(3, 2010, 15.5, 14.8) + (
    "Pier Skew, UpSta & Num, DnSta & Num=  ,50, 2 ,50, 2 , 0 , 0 , 0 "
    f",,\n{2 * (fixed([1, 1]) + fixed([10, 15]))}"
    "BR Coef=-1 , 1 , 1 ,1.05, 0 ,,,0.8,0,1.2,4,\n"
)
WEIR = (
    f"Type RM Length L Ch R = 5 ,510,,,\nIW Pilot Flow=0.1\n#Inline Weir SE= 2 \n{fixed([0, 12, 100, 12])}"
    "IW Dist,WD,Coef,Skew,MaxSub,Min_El,Is_Ogee,SpillHt,DesHd\n5,2,1.705,0,0.95,, 0 ,,,2,2,\n"
    "IW Gate Name Wd,H,Inv,GCoef,Exp_T,Exp_O,Exp_H,Type,WCoef,Is_Ogee,SpillHt,DesHd,#Openings\n"
    f"Gate #1     ,2,1,10.6,0.6,0,1,0.5, 0 ,1.7, 0 ,,, 1 ,0,0.8, 0 \n{fixed([50])}"
)
SPILL = (
    "Type RM Length L Ch R = 6 ,2900,,,\nLateral Weir Pos= 0 \nLateral Weir End=,,,Pond\nLateral "
    "Weir Distance=10\n"
    f"Lateral Weir Coef=1.1\nLateral Weir SE= 2 \n{fixed([0, 14.6, 30, 14.6])}"
)
GEOMETRY = (
    "Geom Title=Brook\nVersion=Version 3.1.3\nJunct Name=Fork\nUp River,Reach=Brook,Upper\nUp "
    "River,Reach=Brook,Side\n"
    "Dn River,Reach=Brook,Lower\nJunc L&A=480,0\nJunc L&A=100,0\n\n"
    + reach(
        "Upper",
        (0.1, 0.9, 0.5, 0.5),
        section(3000, 500, 13),
        SPILL,
        section("2500.*", 480, 12.5),
        section(2020, 20, 12),
        BRIDGE,
        section(2000, 0, 12),
    )
    + reach("Side", (0.6, 0.7, 0.5, 0.5), section(300, 200, 12), section(100, 0, 11.7))
    + reach(
        "Lower",
        (0.5, 0.5, 0.6, 0.1),
        section(1520, 400, 11.5),
        section(1120, 20, 11.1),
        CULVERT,
        section(1100, 580, 11.1),
        section(520, 20, 10.5),
        WEIR,
        section(500, 500, 10),
        section(0, 0, 9.5),
    )
    + (
        "Storage Area=Pond,,\nStorage Area Surface Line= 0 \nStorage Area Type= 0 \nStorage Area "
        "Area=20\nStorage Area Min Elev=12\n"
    )
    + "Pump Station=Lift,0,0\nPump Station Group=A\n"
)
STEADY = (
    "Flow Title=Two\nNumber of Profiles= 2 \nProfile Names=low,high\n"
    + "".join(
        f"River Rch & RM=Brook,{place}\n{fixed(flows)}"
        for place, flows in (
            ("Upper,3000", [5, 20]),
            ("Side,300", [1, 2]),
            ("Lower,1520", [6, 21]),
            ("Lower,1100", [8, 25]),
        )
    )
    + "Boundary for River Rch & Prof#=Brook,Lower, 1 \nUp Type= 0 \nDn Type= 3 \nDn Slope=0.001\n"
    + "Boundary for River Rch & Prof#=Brook,Lower, 2 \nUp Type= 0 \nDn Type= 1 \nDn Known WS=11.75\n"
    + "Observed WS=Brook,Lower,0,,,11.7\n"
)
UNSTEADY = (
    "Flow Title=Storm\nUse Restart= 0 \nInitial Storage Elev=Pond,12.5\n"
    "Boundary Location=Brook,Upper,3000,,,,\nInterval=2HOUR\nFlow Hydrograph= 7 "
    f"\n{fixed([2, 10, 20, 10, 2, 2, 2])}Flow Hydrograph QMult=2\nUse DSS=False\n"
    f"Boundary Location=Brook,Side,300,,,,\nInterval=12HOUR\nFlow Hydrograph= 2 \n{fixed([1, 1])}"
    "Boundary Location=Brook,Lower,1100,520,,,\nInterval=1DAY\nUniform Lateral Inflow Hydrograph= 2 "
    f"\n{fixed([3, 3])}"
    "Boundary Location=Brook,Lower,510,,,,\nGate Name=Gate #1\nGate Use DSS=False\nGate Time "
    f"Interval=12HOUR\nGate Openings= 2 \n{fixed([0.2, 0.8])}"
    "Boundary Location=Brook,Lower,0,,,,\nFriction Slope=0.001,0\n"
)


def write_brook(folder, **texts):
    """A made-up project in SI units with no true place. Its plan p01 is steady, and p02 unsteady."""
    files = {
        "prj": "Proj Title=Brook\nCurrent Plan=p01\nSI Units\nPlan File=p01\nPlan File=p02\n",
        "p01": "Plan Title=Steady\nGeom File=g01\nFlow File=f01\nSubcritical Flow\n",
        "p02": (
            "Plan Title=Storm\nSimulation Date=01MAR2020,1200,01MAR2020,2400\nGeom File=g01\nFlow "
            "File=u01\nOutput Interval=30MIN\n"
        ),
        "g01": GEOMETRY,
        "f01": STEADY,
        "u01": UNSTEADY,
    }
    folder.mkdir(exist_ok=True)
    for suffix, text in (files | texts).items():
        (folder / f"Brook.{suffix}").write_bytes(text.replace("\n", "\r\n").encode("latin-1"))
    return folder / "Brook.prj"
