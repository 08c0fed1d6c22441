import os

import numpy as np
import pytest
from pytest import approx

import marketsim
from marketsim.lp.highs import Simplex
from tests.markets import KINDS, assert_same_tables, random_market, refusal, scenario, unit

SEEDS = range(int(os.environ.get("MARKETSIM_TEST_SEEDS", "8")))
PRICES = [
    "lmp",
    "marginal_cost",
    "scarcity_adder",
    "displacement_part",
    "reserve_offer_part",
    "shortage_part",
    "energy_only_price",
]


CHANGES_WITHIN_A_BASIS = [
    ("storage", 8),
    ("storage", 9),
    ("storage", 14),
    ("network", 38),
    ("all", 20),
    ("all", 32),
]


def tables_of(sweep, point):
    return {
        n: f[f.point == point].drop(columns="point")
        for n, f in sweep.tables.items()
        if n != "points"
    }


def tables_of_run(case):
    return {name: t for name, t in marketsim.clear(case).tables.items() if name != "resources"}


def test_the_exact_sweep_of_case_1(shipped):
    points = marketsim.exact_sweep(shipped("pjm-case-1"), 0, 200).points
    assert points.demand_from.tolist() == [0, 50, 126, 132, 150, 170]
    assert points.demand_to.tolist()[-1] == 200
    assert points.lmp.tolist() == [50, 100, 107, 118, 150, 10_000]


def test_each_loss_segment_is_a_segment_of_the_sweep_unless_burning_would_pay(shipped):
    points = marketsim.exact_sweep(shipped("losses"), 0, 120).points
    assert points.demand_from.tolist() == approx([0, 48.75, 95])
    assert points.lmp.tolist() == approx([20 / 0.975, 20 / 0.925, 20 / 0.875])
    paid = shipped("losses").with_changes({"resources.Hydro.energy_offer": -20})
    assert "cannot be exact" in refusal(marketsim.exact_sweep, paid, 0, 120)


def test_a_very_narrow_segment_is_found_with_few_solves(monkeypatch):
    solves, solve = [], Simplex.solve
    monkeypatch.setattr(Simplex, "solve", lambda *given: solves.append(solve(*given)))
    case = scenario(
        demand=1,
        resources={"A": unit(1e5, 20), "B": unit(2e-6, 30), "C": unit(1e5, 40), "D": unit(5, 40)},
    )
    points = marketsim.exact_sweep(case, 0, 2e5).points
    assert points.lmp.tolist() == [20, 30, 40]
    assert points.demand_to[1] - points.demand_from[1] == approx(2e-6, abs=1e-9)
    assert len(solves) < 60


def test_a_breakpoint_of_the_energy_only_run_is_found():
    # B runs from 70 MW so that A can hold reserve. Only from 100 MW would it run anyway.
    reserves = {"spin": {"requirement": 30, "shortage_cost": 500}}
    case = scenario(
        demand=1, resources={"A": unit(100, 20, 0), "B": unit(100, 50)}, reserves=reserves
    )
    points = marketsim.exact_sweep(case, 0, 150).points
    assert points[["demand_from", "lmp", "scarcity_adder"]].values.tolist() == [
        [0, 20, 0],
        [70, 50, 30],
        [100, 50, 0],
    ]


def with_total(data, total, t):
    if not isinstance(data["demand"], dict):
        return data | {"demand": [*data["demand"][:t], total, *data["demand"][t + 1 :]]}
    now = sum(loads[t] for loads in data["demand"].values())
    return data | {
        "demand": {b: [*d[:t], d[t] * total / now, *d[t + 1 :]] for b, d in data["demand"].items()}
    }


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        pytest.param(
            kind, seed, marks=[pytest.mark.slow] * (seed > 1 and kind not in ("one bus", "network"))
        )
        for kind, seed in (
            *((kind, seed) for kind in KINDS for seed in SEEDS),
            *CHANGES_WITHIN_A_BASIS,
        )
    ],
)
def test_segments_equal_single_runs_just_inside_both_ends(kind, seed):
    data = random_market(seed, round_numbers=seed % 2 == 0, **KINDS[kind])
    t = KINDS[kind].get("periods", 1) // 2
    if isinstance(data["demand"], dict):
        data["demand"]["bus 0"][t] += 10
    # Losses that it pays to overstate are not linear, and these markets have negative prices.
    for entry in (*data.get("network", {}).get("lines", {}).values(), *data["reserves"].values()):
        for key in ("losses", "reverse_losses"):
            entry.get("sharing", entry).pop(key, None)
    sweep = marketsim.exact_sweep(scenario(**data), 0, 500, interval=t + 1)
    assert sweep.points.demand_to[:-1].tolist() == sweep.points.demand_from[1:].tolist()
    previous = None
    for segment in sweep.points.itertuples():
        swept = tables_of(sweep, segment.point)
        columns = {
            "prices": PRICES,
            "reserve_prices": ["price", "scarcity_adder"],
            "requirements": ["shadow_price"],
            "flows": ["shadow_price"],
        }
        figures = np.concatenate([swept[name][c].to_numpy().ravel() for name, c in columns.items()])
        assert previous is None or abs(figures - previous).max() > 1e-6
        previous, inside = figures, min(1e-5, (segment.demand_to - segment.demand_from) / 3)
        for total in (segment.demand_from + inside, segment.demand_to - inside):
            run = marketsim.clear(scenario(**with_total(data, total, t))).tables
            single = [
                run[name][run[name].interval == t + 1][c].to_numpy().ravel()
                for name, c in columns.items()
            ]
            assert np.concatenate(single) == approx(figures, abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_direction_of_a_sweep_changes_nothing_and_a_point_is_a_run(seed):
    case, levels = scenario(**random_market(seed)), list(range(0, 400, 10))
    up, down = marketsim.sweep(case, levels), marketsim.sweep(case, levels[::-1])
    for index in range(0, len(levels), 7):
        assert_same_tables(tables_of(up, index + 1), tables_of(down, len(levels) - index))
        assert_same_tables(
            tables_of(up, index + 1),
            tables_of_run(case.with_changes({"demand": levels[index]})),
            1e-4,
        )


def test_keys_are_crossed_and_a_bad_point_is_kept_apart(shipped):
    case = shipped("battery-shortage")
    vary = {"reserves.spin.shortage_cost": [100, 200], "storage.Battery.efficiency": [0.8, 7]}
    sweep = marketsim.sweep(case, vary=vary)
    assert sweep.points[list(vary)].values.tolist() == [[100, 0.8], [100, 7], [200, 0.8], [200, 7]]
    assert sweep.points.error.notna().tolist() == [False, True, False, True]
    assert "point 2" in sweep.warnings[0] and "efficiency" in sweep.warnings[0]
    assert_same_tables(
        tables_of(sweep, 3),
        tables_of_run(case.with_changes({"reserves.spin.shortage_cost": 200})),
    )


def test_demand_replaces_a_dated_series_and_its_scale(shipped):
    case = shipped("morning-ramp").with_changes({"demand_scale": 2})
    sweep = marketsim.sweep(case, [300])
    assert sweep.prices.demand.tolist() == [300] * 6
    assert sweep.prices.interval.dt.hour.tolist() == [4, 5, 6, 7, 8, 9]
    one = marketsim.sweep(shipped("morning-ramp"), [390, 420], interval="2025-01-13 06:00")
    assert one.points.lmp.tolist() == [45, 25]


def test_a_network_shares_demand_in_proportion(shipped):
    assert marketsim.sweep(shipped("reserve-zone"), [140]).prices.demand.tolist() == [50, 90]


def test_what_cannot_be_swept_is_refused(shipped):
    case = shipped("pjm-case-1")
    assert "too large" in refusal(marketsim.sweep, case, range(10**12))
    assert "too large" in refusal(
        marketsim.sweep, case, vary=dict.fromkeys(("price_cap", "surplus_cost"), range(1000))
    )
    assert "did you mean 'price_cap'" in refusal(marketsim.sweep, case, vary={"price_kap": [1, 2]})
    assert "--demand 0:200:1" in refusal(marketsim.exact_sweep, shipped("start-cost"), 0, 200)
    assert "--interval" in refusal(marketsim.exact_sweep, shipped("ramp"), 0, 200)


def test_a_comparison_by_hand(shipped):
    comparison = marketsim.compare([shipped("pjm-case-1"), shipped("pjm-case-5")])
    second = comparison.summary[comparison.summary.design == "pjm-case-5"].set_index("measure")
    assert second.difference.lmp == 105 - 118
    assert second.value["reserve_price.spin"] == 5
    assert second.value.cost_to_load == 105 * 141 + 5 * 44
    assert second.value.production_cost == 9100 + 2500 + 5 * 15
    rents = comparison.rent_by_resource.set_index(["resource", "design"])
    assert rents.difference["Resource 2", "pjm-case-5"] == 250 - 900
    assert np.isnan(rents.scarcity_rent["Resource 3", "pjm-case-1"])


def test_a_comparison_weights_by_load_and_groups_by_type():
    resources = {
        "A": unit(100, 20, 0, type="coal"),
        "B": unit(20, 10, type="wind"),
        "C": unit(20, 10, type="wind"),
    }
    base = scenario(
        demand=[50, 130, 150],
        resources=resources,
        reserves={"spin": {"requirement": 30, "shortage_cost": 100}},
        time={"interval": "30min"},
    )
    comparison = marketsim.compare(
        {"low": base, "high": base.with_changes({"reserves.spin.shortage_cost": 300})}
    )
    low = comparison.summary[comparison.summary.design == "low"].set_index("measure").value
    assert low.lmp == approx((50 * 20 + 130 * 120 + 150 * 10_000) / 330)
    assert (low.hours_short, low.unserved_mwh) == (1, 5)
    wind = comparison.rent_by_type[comparison.rent_by_type["type"] == "wind"]
    assert wind.difference.tolist() == [0, 40 * 200 / 2]


def test_points_may_differ_in_their_clock(shipped):
    found = marketsim.sweep(shipped("pjm-case-1"), vary={"time.start": [None, "2025-01-01"]})
    assert found.prices.interval.str[:10].tolist() == ["1", "2025-01-01"]
    assert "`interval` is text" in found.warnings[0]


def test_varying_the_day_ahead_demand_alone_is_told(shipped):
    (warning,) = marketsim.sweep(shipped("two-markets"), vary={"demand": [150, 190]}).warnings
    assert "real time keeps its own" in warning
