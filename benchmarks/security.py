"""What N-1, convex hull prices and a plan for water add to a run's time."""

import json
from pathlib import Path

import yaml
from commands import CASES, DATA, ours, peer, rts_gmlc, run_of, table

CASE = Path("case/scenario.yaml")
ALL = "--set", "network.contingencies=all"


def _edited(change):
    case = yaml.safe_load(CASE.read_text())
    change(case)
    (edited := CASE.with_name("edited.yaml")).write_text(yaml.safe_dump(case, sort_keys=False))
    return edited


def _pegase(ratings):
    def scale(case):
        for line in case["network"]["lines"].values():
            line["limit"] *= ratings

    path = DATA / "pglib-opf" / "pglib_opf_case1354_pegase.m"
    cost = ours("import", "matpower", path, "--out", "case")
    cost += run_of(_edited(scale), *ALL)
    total = table("totals", "total_cost").sum()
    theirs, (their_total,) = peer("egret_security.py", path, ratings)
    print(f"case1354_pegase, ratings x {ratings}, with N-1: {cost}; cost {total:,.2f}")
    print(f"  Egret: {theirs}; {theirs.seconds / cost.seconds:.2f} times; cost {their_total:,.2f}")
    return total, their_total


def contingencies():
    _pegase(1.2)
    # Egret charges each pair's violation and we each line's, so the costs agree where there is one.
    total, their_total = _pegase(3)
    if abs(total / their_total - 1) > 1e-6:
        raise SystemExit("Egret's cost differs from ours")
    plain, secure = (run_of(CASES / "network.yaml", *more) for more in ((), ALL))
    print(f"the network year with N-1: {secure}; {secure.seconds / plain.seconds:.2f} x {plain}")


def hull():
    for start, end in (("2020-07-20", "2020-07-21"), ("2020-01-27", "2020-01-28")):
        rts_gmlc(start, end, "--commitment")
        costs = {}
        for method in ("fixed", "relaxed", "convex-hull"):
            costs[method] = run_of(CASE, "--set", f"pricing={method}")
            paid, lost = (table("settlement", c).sum() for c in ("make_whole", "lost_opportunity"))
            print(
                f"{start}, {method}: {costs[method]}; "
                f"{costs[method].seconds / costs['fixed'].seconds:.2f} times fixed; "
                f"make-whole {paid:,.0f}, lost opportunity {lost:,.0f}"
            )
        print(f"  {json.loads(Path('out/run.json').read_text())['settings']}")


def _limit_hydro(case):
    for resource in case["resources"].values():
        if resource.get("type", "").lower() == "hydro":
            resource |= {"capacity": 50, "minimum": 0, "energy_limit": {"month": 15_000}}


def water():
    rts_gmlc("2020-01-01", "2021-01-01")
    plain, limited = run_of(CASE), run_of(_edited(_limit_hydro))
    print(f"the imported year with invented monthly hydro limits: {limited}; without {plain}")
