"""Measure marketsim beside its peers, and check that the answers agree. See docs/performance.md.

Usage: python benchmarks/run.py PEER_PYTHON [SECTION...]
"""

import compileall
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from commands import CASES, DATA, ROOT, ours, peer, released, rts_gmlc, run_of, table
from growth import growth
from invented_offers import write_invented_offers
from linked import fortnight, linked, memory, split
from security import contingencies, hull, water
from two_markets import draws, study, two_markets

import marketsim

SLIDE = ROOT / "scenarios" / "pjm-case-1.yaml"
# The best cost and the lower bound that Egret 0.6.2 reached on each instance.
COMMITMENT = {
    "rts_gmlc/2020-01-27": (1_232_904, 1_228_200),
    "rts_gmlc/2020-07-06": (3_732_298, 3_728_520),
    "ca/2014-09-01_reserves_3": (48_408.8, 48_404.5),
}


def beside(name, cost, other, prices=None):
    theirs, their_prices = other
    gap = abs((table("prices", "lmp") if prices is None else prices) - their_prices).max()
    if not gap < 0.01:
        raise SystemExit(f"the prices of {name} differ from ours by up to ${gap:.2f}")
    print(f"  {name}: {theirs}; {theirs.seconds / cost.seconds:.2f} times our time; prices agree")


def _with_another_index(seed):
    """Copy the cases, with a daily gas index that is a random walk like theirs."""
    folder = Path(f"index-{seed}")
    shutil.copytree(CASES, folder, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    gas, level = pd.read_csv(CASES / "gas.csv"), [0.0]
    for shock in np.random.default_rng(seed).normal(0, 0.015 * seed, 365):
        level.append(0.99 * level[-1] + shock)
    gas.assign(gas=np.exp(level).round(4).repeat(24)).to_csv(folder / "gas.csv", index=False)
    return folder


def year():
    paths = [CASES / "network.yaml", CASES / "copperplate.yaml"]
    for folder in (CASES, *map(_with_another_index, (1, 3))):
        paths += [folder / "network-gas.yaml", folder / "copperplate-gas.yaml"]
    for path in paths:
        print(f"{path.parent.name}/{path.stem} year: {(cost := run_of(path))}")
        if path.stem == "copperplate":
            beside("a bare highspy loop", cost, peer("bare_highs.py", path))
        beside("PyPSA", cost, peer("pypsa_year.py", path))


def grids():
    for name, peers in (("case2869_pegase", ("pypower", "pypsa")), ("case10000_goc", ())):
        path = DATA / "pglib-opf" / f"pglib_opf_{name}.m"
        cost = ours("import", "matpower", path, "--out", "case") + run_of("case/scenario.yaml")
        print(f"{name}, imported and cleared: {cost}")
        for other in peers:
            beside(other, cost, peer("power_flow.py", other, path))


def small():
    print(f"--help: {ours('--help')}\nvalidate: {ours('validate', SLIDE)}")
    print(f"two units, with reserves: {(cost := run_of(SLIDE))}")
    print(f"  the earlier release: {run_of(SLIDE, by=released)}")
    for other in ("pypsa", "egret", "nempy"):
        beside(
            f"{other}, energy only",
            cost,
            peer("two_units.py", other),
            table("prices", "energy_only_price"),
        )


def sweeps():
    print(f"one run of a slide case: {(one := ours('run', SLIDE))}")
    hour = ("--exact", "--interval", "2020-07-27 15:00")
    for name, arguments in {
        "100,000 points of it": (SLIDE, "--demand", "100:199.999:0.001"),
        "exact sweep of an RTS-GMLC hour": (
            CASES / "copperplate.yaml",
            "--demand",
            "0:12000",
            *hour,
        ),
    }.items():
        cost = ours("sweep", *arguments)
        print(f"{name}: {cost}; {cost.seconds / one.seconds:.2f} times one run")


def week():
    cost = rts_gmlc("2020-07-20", "2020-07-27") + run_of("case/scenario.yaml")
    print(
        f"an RTS-GMLC week with ramps, the battery and all products, imported and cleared: {cost}"
    )
    print(f"  cleared and audited, with no failure: {ours('check', 'case/scenario.yaml')}")


def five_minutes():
    for name in ("load.csv", "availability.csv"):
        hourly = pd.read_csv(CASES / name, index_col="time", parse_dates=True)
        fine = hourly.reindex(pd.date_range(hourly.index[0], periods=12 * len(hourly), freq="5min"))
        fine.interpolate().round(3).to_csv(name, index_label="time")
    Path("fine.yaml").write_text(
        (CASES / "copperplate.yaml").read_text().replace("interval: 1h", "interval: 5min")
    )
    hourly_cost, cost = run_of(CASES / "copperplate.yaml"), run_of("fine.yaml")
    print(
        f"the one-bus year at five minutes: {cost}; "
        f"{cost.seconds / hourly_cost.seconds:.1f} times the hourly year"
    )
    print(f"  summarised by month and type: {ours('summarize', 'out', '--by', 'month,type')}")

    times = pd.date_range("2021-01-01", "2024-01-01", freq="5min", inclusive="left")
    load = 90_000 + 15_000 * np.sin(np.arange(len(times)) / 288 * 2 * np.pi) * np.sin(
        np.arange(len(times)) / 9000
    )
    invented = {
        "load": load,
        "reserves": (105_000 - load) / 10 + 1400,
        "requirement": 1400,
        "lmp": load / 2000,
    }
    pd.DataFrame(invented, times).round(2).to_csv(
        "history.csv", index_label="time", date_format="%m/%d/%Y %I:%M %p"
    )
    print(
        "curves from three years of five-minute history: "
        f"{ours('curve', 'tight-day', 'history.csv', '--out', 'curves')}"
    )


def jobs():
    costs = []
    for count in (1, 2):
        vary = ("--vary", "reserves.spin.shortage_cost=350:1100:50")
        costs.append(
            ours(
                "sweep", CASES / "network.yaml", *vary, "--jobs", count, cores=count, by_clock=True
            )
        )
        print(f"16 designs of the network year on {count} core(s): {costs[-1]}")
    print(f"  two cores are {costs[0].seconds / costs[1].seconds:.2f} times as fast")


def commitment():
    for name, (best, bound) in COMMITMENT.items():
        path = DATA / "pglib-uc" / f"{name}.json"
        cost = ours("import", "pglib-uc", path, "--out", "case") + run_of("case/scenario.yaml")
        total = table("totals", "total_cost").sum()
        if (
            not bound <= total <= 1.01 * best
            or abs(total - table("totals", "offer_cost").sum()) > 0.01
        ):
            raise SystemExit(f"{name}: a cost of {total:,.1f} is out of range, or holds a penalty")
        print(f"{name}: {cost}; cost {total:,.1f}, {total / best - 1:+.3%} from the listed best")
        theirs, (their_total,) = peer("egret_commitment.py", path)
        print(f"  Egret: {theirs}; cost {their_total:,.1f}")


def real_markets():
    for group in ("live", "testbed"):
        nodes, reserves, seconds = [], [], []
        for file in sorted((DATA / "vspd" / group).glob("*.gdx")):
            hubs, prices = [], []
            for path in sorted(marketsim.import_vspd(file, file.stem).scenario.glob("*.yaml")):
                scenario, started = marketsim.load(path), time.process_time()
                result = marketsim.clear(scenario)
                seconds.append(time.process_time() - started)
                hubs.append(result.hub_prices.set_index(["interval", "hub"]).lmp)
                prices.append(
                    result.reserve_prices.set_index(["interval", "zone", "product"]).price
                )
            theirs, islands = (
                pd.read_csv(
                    file.with_name(f"{file.stem}-{part}.csv"), parse_dates=[0], index_col=[0, 1]
                )
                for part in ("nodes", "islands")
            )
            by_class = islands[["FIR_price", "SIR_price"]].set_axis(["FIR", "SIR"], axis=1).stack()
            nodes += list(abs(pd.concat(hubs)[theirs.index].to_numpy() - theirs.price.to_numpy()))
            reserves += list(
                abs(pd.concat(prices)[by_class.index].to_numpy() - by_class.to_numpy())
            )
        print(
            f"New Zealand, {group}: {np.mean(np.array(nodes) <= 0.01):.2%} of {len(nodes):,} node "
            f"prices within a cent, worst {max(nodes):.2f}; {len(reserves)} reserve prices, worst "
            f"{max(reserves):.4f}; an interval cleared, split and settled in "
            f"{np.median(seconds):.2f} s (slowest {max(seconds[1:]):.2f} s)"
        )
    print(f"  one interval, whole process: {run_of(path)}")
    write_invented_offers(Path("offers"))
    print(f"a month of invented offers from 1,000 resources: {run_of('offers/scenario.yaml')}")


if __name__ == "__main__":
    quick = (
        year,
        linked,
        fortnight,
        memory,
        split,
        grids,
        small,
        sweeps,
        week,
        five_minutes,
        growth,
    )
    long = (jobs, commitment, real_markets, two_markets, draws, study)
    sections = {f.__name__: f for f in (*quick, contingencies, hull, water, *long)}
    sys.stdout.reconfigure(line_buffering=True)
    compileall.compile_dir(Path(marketsim.__file__).parent, quiet=1)  # as pip does for the peers
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for section in sys.argv[2:] or sections:
            sections[section]()
