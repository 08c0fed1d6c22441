"""Derive tight-day curves from RTS-GMLC's real time, and clear both markets on them.

Usage: python benchmarks/tight_days.py RTS_GMLC_FOLDER. See docs/real-time.md.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import marketsim

SPAN = {"start": "2020-07-05", "end": "2020-08-02"}
REAL_TIME = {"real_time.time": {"interval": "15min", "lookahead": "30min"}}
SETTINGS = marketsim.TightDaySettings(within=25, bands=(), reserve="Flex_Up")


def tight_days(result):
    try:
        return marketsim.tight_day_curve(result, SETTINGS).tables["counts"].tight_days.sum()
    except marketsim.ScenarioError as error:
        if "there are no tight days" not in str(error):
            raise
        return 0


def outcome(result):
    prices = result.prices.assign(paid=lambda p: p.lmp * p.demand)
    system = prices.groupby("interval")[["paid", "demand", "unserved"]].sum()
    falls = (system.demand.diff() > 0) & ((system.paid / system.demand).diff() < -0.01)
    lost = system.unserved.sum() * result.info["settings"]["interval_hours"]
    totals, make_whole = result.totals.sum(numeric_only=True), result.settlement.make_whole.sum()
    return {
        "tight days": tight_days(result),
        "real-time starts": result.info["settings"]["real_time_starts"],
        "intervals in which the price falls as load rises": falls.sum(),
        "make-whole, $": make_whole,
        "lost load, MWh": lost,
        "production cost, $": totals.offer_cost,
        "production cost plus lost load, $": totals.offer_cost + 10_000 * lost,
        "cost to load, $": totals.load_payment + totals.reserve_payment + make_whole,
    }


def main(source, folder):
    imported = marketsim.import_rts_gmlc(source, folder, commitment=True, real_time=True, **SPAN)
    scenario = marketsim.load(imported.scenario).with_changes(REAL_TIME)
    before = marketsim.clear(scenario)
    marketsim.tight_day_curve(before, SETTINGS).save(folder / "curves")
    curves = {"table": folder / "curves" / "curve.csv"}
    after = marketsim.clear(
        scenario.with_changes({f"reserves.{SETTINGS.reserve}.demand_curve": curves})
    )
    print(
        pd.DataFrame({"as is": outcome(before), "with curves": outcome(after)}).round(1).to_string()
    )
    print(*before.warnings, *after.warnings, sep="\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], Path(scratch))
