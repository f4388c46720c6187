"""The bill of quantities of a barrage's floors and piles."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from gistools.barrage.design import Design
from gistools.barrage.outlines import floor_elements
from solvers.headworks.stability import integral

COLUMNS = ["part", "element", "band", "unit", "per_metre", "quantity", "rate", "cost"]
LEAST_QUANTITY = 1e-6  # for each metre of width: a band with less holds only round-off


def bill_of_quantities(designs: Sequence[Design]) -> pd.DataFrame:
    """Tabulate the concrete (m³) and the pile wall (m²) of the least-cost designs, priced by depth band."""
    rows = []
    for design in designs:
        criteria, x = design.part.criteria, design.floors.x
        in_bands = criteria.floor_rates.split(design.best.thickness[0]).T
        floors = [
            (name, "m³", criteria.floor_rates, integral(in_bands, x.clip(start, end)))
            for name, start, end in floor_elements(design)
        ]
        piles = [
            (f"{end} pile", "m²", criteria.pile_rates, criteria.pile_rates.split(depth))
            for end, depth in zip(("upstream", "downstream"), design.floors.sizes[0], strict=False)
        ]
        for name, unit, bands, amounts in (*floors, *piles):
            names = [f"{a:g} to {b:g} m" for a, b in zip((0, *bands.depths), bands.depths, strict=False)]
            names.append(f"over {max(bands.depths, default=0):g} m")
            whole = amounts * design.part.bays.span
            rows += [
                (design.name, name, band, unit, each, total, rate, total * rate)
                for band, each, total, rate in zip(names, amounts, whole, bands.rates, strict=True)
                if each > LEAST_QUANTITY
            ]
    return pd.DataFrame(rows, columns=COLUMNS)
