"""Records of piezometers."""

import numpy as np
import pandas as pd

from gistools import Model

BASELINE = {
    "PZCB2": 2.49,
    "PZCB3": 0.83,
}  # m: the RMSE of a plain hydrostatic-season-time model in 2010 to 2012


def icold(folder, shift=0.0, **options):
    """Theme A of the ICOLD benchmark of 2022, with what its statement says of the dam. `shift` is
    from 2011.
    """
    table = pd.read_csv(folder / "themeA.csv")
    table.loc[table["Date"] >= "2011", list(BASELINE)] += shift
    known = {
        "level": "Water_Level",
        "readings": list(BASELINE),
        "lowest_level": 196,
        "changes": ["2008-09-01"],
    }
    return Model("piezometers", {"series": table}, monitoring=known | {"test_from": "2010-01-01"} | options)


def synthetic(seed=0):
    """Ten years of daily levels and weekly readings, with a noise of 0.1 m."""
    random, dates = np.random.default_rng(seed), pd.date_range("2010-01-01", "2019-12-31")
    days = np.arange(len(dates))
    level = pd.Series(100 + 6 * np.sin(days / 58.1) + 3 * np.sin(days / 23))
    head = 50 + 0.2 * level + 0.2 * level.ewm(alpha=1 / 20).mean() + random.normal(0, 0.1, len(days))
    return pd.DataFrame({"date": dates, "reservoir": level, "P": head.where(days % 7 == 0)})


def dam(table, **options):
    return Model(
        "piezometers",
        {"series": table},
        monitoring={"readings": ["P"], "models": ["linear", "hst"]} | options,
    )


def sound_records():
    """The summaries of dams in which nothing happens."""
    return [
        dam(synthetic(seed), test_from="2016-01-01").run().summary["piezometers"]["P"] for seed in range(8)
    ]
