"""Intervals that ramps, storage and commitment link, on the imported RTS-GMLC."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from commands import ours, released, rts_gmlc, run_of, table

CASE = Path("case/scenario.yaml")
YEAR = "2020-01-01", "2021-01-01"


def beside_the_release(name, prepare):
    found = []
    for by in (released, ours):
        prepare(by)
        cost, total = run_of(CASE, by=by), table("totals", "total_cost").sum()
        rent, short = (
            table("totals", "scarcity_rent").sum(),
            table("requirements", "shortage").max(),
        )
        found.append(
            (
                cost,
                total,
                f"{cost}; cost {total:,.0f}, rent {rent:,.0f}, {short:.1f} MW short at most",
            )
        )
    (before, cost_before, told_before), (now, cost_now, told) = found
    print(f"{name}: {told}\n  the earlier release: {told_before}")
    print(
        f"  {before.seconds / now.seconds:.2f} times its speed; {cost_now / cost_before - 1:+.4%}"
    )


def _rolling_day(by):
    rts_gmlc("2020-07-20", "2020-07-21", by=by)
    for path in CASE.parent.glob("*.csv"):
        hourly = pd.read_csv(path, index_col=0, parse_dates=True)
        fine = hourly.reindex(pd.date_range(hourly.index[0], periods=288, freq="5min"))
        fine.interpolate().round(3).to_csv(path, index_label=hourly.index.name)
    before, after = "interval: 1h, horizon: 24h", "interval: 5min, horizon: 5min, lookahead: 55min"
    assert before in CASE.read_text()
    CASE.write_text(CASE.read_text().replace(before, after))


def linked():
    beside_the_release("the imported year", lambda by: rts_gmlc(*YEAR, by=by))
    beside_the_release("a day at five minutes, rolling", _rolling_day)


def fortnight():
    beside_the_release(
        "a fortnight with commitment",
        lambda by: rts_gmlc("2020-07-05", "2020-07-19", "--commitment", by=by),
    )


def memory():
    for end in ("2020-02-06", "2020-12-26"):
        rts_gmlc(YEAR[0], end)
        print(f"from {YEAR[0]} to {end}: {run_of(CASE)}")


def split():
    for name, imported, length in (
        ("the imported year", YEAR, "14d"),
        ("a fortnight with commitment", ("2020-07-05", "2020-07-19", "--commitment"), "7d"),
    ):
        rts_gmlc(*imported)
        whole = run_of(CASE, by_clock=True)
        cost, lmp, load = (
            table("totals", "total_cost").sum(),
            *(table("prices", c) for c in ("lmp", "demand")),
        )
        one, two = (
            run_of(CASE, "--split", length, "--jobs", n, cores=n, by_clock=True) for n in (1, 2)
        )
        moved = table("prices", "lmp") - lmp
        print(
            f"{name}: whole {whole}; split by {length} {one}; on two cores {two}, "
            f"{one.seconds / two.seconds:.2f} times as fast\n"
            f"  cost {table('totals', 'total_cost').sum() / cost - 1:+.4%}; mean LMP "
            f"{np.average(moved, weights=load):+.4f}; {np.mean(abs(moved) > 0.01):.2%} move; "
            f"{json.loads(Path('out/run.json').read_text())['settings']['split']}"
        )
