"""Properties of random markets, held against an independent LP."""

import os
import random

import numpy as np
import pandas as pd
import pytest

import marketsim
from tests.markets import KINDS, assert_same_tables, cleared, random_market
from tests.oracle import Oracle

SEEDS = range(int(os.environ.get("MARKETSIM_TEST_SEEDS", "20")))
each_market = pytest.mark.parametrize(("kind", "seed"), [(k, s) for k in KINDS for s in SEEDS])
STEP = 1e-3


def places(result):
    buses = result.prices.bus
    return list(zip(result.prices.interval - 1, buses, strict=True))


@each_market
def test_at_kinks_the_prices_are_those_of_the_next_mw(kind, seed):
    data = random_market(seed, **KINDS[kind])
    periods = KINDS[kind].get("periods", 1)
    result = cleared(**data)
    base = Oracle(data, periods).solve()
    assert result.totals.total_cost.sum() == pytest.approx(base["total"], abs=1e-5)

    hair = dict.fromkeys(places(result), STEP)
    more = Oracle(data, periods, extra_load=hair).solve()
    # Where all of a bus's load is shed, its next MW is shed too, whatever power is worth there.
    next_mw = result.prices.lmp.clip(upper=data["value_of_lost_load"])
    assert next_mw.sum() == pytest.approx((more["total"] - base["total"]) / STEP, abs=1e-3)

    wider = {(t, name): STEP / 100 for t in range(periods) for name in data["reserves"]}
    most = Oracle(data, periods, extra_load=hair, widen=wider).solve()
    slope = (most["total"] - more["total"]) / (STEP / 100)
    assert result.requirements.shadow_price.sum() == pytest.approx(slope, abs=1e-2)


@each_market
def test_each_price_and_its_split_equal_finite_differences(kind, seed):
    data = random_market(seed, round_numbers=False, **KINDS[kind])
    periods = KINDS[kind].get("periods", 1)
    result = cleared(**data)
    base, plain_base = Oracle(data, periods).solve(), Oracle(data, periods, reserves=False).solve()
    sheds = base["lost"] + plain_base["lost"] > 1e-6
    rows = list(zip(places(result), result.prices.itertuples(), strict=True))
    for place, row in random.Random(seed).sample(rows, min(len(rows), 3)):
        if row.unserved > row.demand - STEP:
            continue
        more = Oracle(data, periods, extra_load={place: STEP}).solve()
        slope = {kind: (more[kind] - base[kind]) / STEP for kind in base}
        plain_more = Oracle(data, periods, extra_load={place: STEP}, reserves=False).solve()
        plain_slope = (plain_more["total"] - plain_base["total"]) / STEP
        assert row.lmp == pytest.approx(slope["total"], abs=1e-3)
        assert min(row.energy_only_price, 3000) == pytest.approx(plain_slope, abs=1e-3)
        assert row.reserve_offer_part == pytest.approx(slope["reserve"], abs=1e-3)
        if not sheds:
            assert row.shortage_part == pytest.approx(slope["short"], abs=1e-3)
            assert row.marginal_cost == pytest.approx(min(slope["energy"], plain_slope), abs=1e-3)


@pytest.mark.parametrize("seed", range(3 * len(SEEDS)))
def test_of_tied_ways_the_split_takes_the_smaller_adder(seed):
    data = random_market(seed)
    row = cleared(**data).prices.iloc[0]
    tilt = {"reserve": 1 + 1e-4, "short": 1 + 1.01e-4}
    base, more = (Oracle(data, 1, extra_load={(0, "system"): mw}).solve(tilt) for mw in (0, STEP))
    slope = {kind: (more[kind] - base[kind]) / STEP for kind in base}
    assert row.reserve_offer_part == pytest.approx(slope["reserve"], abs=1e-3)
    if more["lost"] == 0:
        assert row.shortage_part == pytest.approx(slope["short"], abs=1e-3)


def shuffled(node, rng):
    if isinstance(node, dict):
        return {key: shuffled(node[key], rng) for key in rng.sample(list(node), len(node))}
    names = isinstance(node, list) and node and isinstance(node[0], str)
    return rng.sample(node, len(node)) if names else node


@each_market
def test_the_order_of_the_file_changes_nothing_and_twins_are_equal(kind, seed):
    data = random_market(seed, **KINDS[kind])
    result = marketsim.clear(marketsim.Scenario.from_dict(data))
    other = marketsim.clear(marketsim.Scenario.from_dict(shuffled(data, random.Random(seed))))
    assert_same_tables(result.tables, other.tables, tolerance=0)
    for table in (result.dispatch, result.awards):
        for twin in (name for name in data["resources"] if name.endswith("twin")):
            first, second = (table.mw[table.resource == n].tolist() for n in (twin[:-5], twin))
            assert first == pytest.approx(second, abs=1e-6)


@pytest.mark.parametrize(("buses", "real"), [(1, False), (4, False), (3, True)])
@pytest.mark.parametrize("seed", SEEDS)
def test_an_interval_clears_the_same_alone_as_among_others(buses, real, seed):
    periods = 30
    data = random_market(seed, periods=periods, buses=buses, real=real)
    together = cleared(**data).tables
    together = {name: table for name, table in together.items() if "interval" in table}
    for t in random.Random(seed).sample(range(periods), 4):

        def pick(node, t=t):
            if isinstance(node, dict):
                return {key: pick(child) for key, child in node.items()}
            if isinstance(node, list):
                return node[t] if len(node) == periods else list(map(pick, node))
            return node

        alone = marketsim.clear(marketsim.Scenario.from_dict(pick(data))).tables
        one = {n: f[f.interval == t + 1].assign(interval=1) for n, f in together.items()}
        assert_same_tables(one, {name: alone[name] for name in one}, tolerance=1e-4)


@pytest.mark.parametrize("seed", SEEDS)
def test_interval_length_changes_money_but_no_price(seed):
    data = random_market(seed, periods=3, buses=1 + seed % 3)
    hourly, short = cleared(**data), cleared(**data, time={"interval": "5min"})
    names = ("prices", "reserve_prices", "requirements", "dispatch", "awards")
    money = {"dispatch": ["offer_cost"]}
    assert_same_tables(
        *({n: r.tables[n].drop(columns=money.get(n, [])) for n in names} for r in (hourly, short))
    )
    rents = (12 * short.settlement.scarcity_rent).tolist()
    assert rents == pytest.approx(hourly.settlement.scarcity_rent.tolist(), abs=1e-4)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_marginal_unit_takes_most_of_the_next_mw(seed):
    data = random_market(seed)
    levels = np.arange(0.0, 400, 10)
    case = marketsim.Scenario.from_dict(data)
    now, more = (marketsim.sweep(case, levels + step) for step in (0, STEP))
    moves = (more.dispatch.mw - now.dispatch.mw).to_numpy().reshape(len(levels), -1) / STEP
    for row, move in zip(now.prices.itertuples(), moves, strict=True):
        if move.max() < 1e-4:
            assert row.displacement_part > 0 or pd.isna(row.marginal_unit)
        elif row.displacement_part == 0:
            named = list(data["resources"]).index(row.marginal_unit)
            assert move[named] == pytest.approx(move.max(), abs=1e-3)
