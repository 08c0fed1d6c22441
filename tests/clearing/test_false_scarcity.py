"""A shortage that only the solver's gap leaves must not set a price."""

import random

import pytest

import marketsim
from marketsim.clearing.commitment import day_ahead_search
from marketsim.report.run_summary import run_summary
from tests.markets import scenario, unit


def system(demand, **turbine):
    """Base can hold what load leaves of its 1,000 MW. Each MW short of 50 costs $850."""
    rules = {"start_cost": 600, "no_load_cost": 100} | turbine.pop("commitment", {})
    idle = unit(40, 70, 0, minimum=10, commitment=rules) | turbine
    return scenario(
        demand=demand,
        resources={"Base": unit(1000, 20, 0), "Turbine": idle},
        reserves={"spin": {"requirement": 50, "shortage_cost": 850}},
    )


@pytest.fixture
def stops_early(monkeypatch):
    """The search ends on the schedule with fewest units online, as if that were within the gap."""

    def within_gap(mip, *_):
        return mip.solve((mip.free.lower, mip.free.lower)), 0.0

    monkeypatch.setattr(day_ahead_search, "within_gap", within_gap)
    monkeypatch.setattr(day_ahead_search, "_TRIALS", {False: 0, True: 0})


@pytest.mark.parametrize(
    ("rules", "online"),
    [
        ({}, [0, 0, 1, 0]),
        ({"min_up": "2h"}, [0, 0, 1, 1]),
        ({"initially_online": True, "min_down": "5h"}, [1, 1, 1, 0]),
    ],
)
def test_an_idle_unit_cures_a_shortage_that_the_gap_hid(stops_early, rules, online):
    case = system([900, 900, 954, 949], commitment=rules)
    result = marketsim.clear(case, mip_gap=0.99)
    assert result.dispatch.online.dropna().sum() == sum(online)
    assert (result.requirements.shortage.sum(), result.totals.scarcity_rent.sum()) == (0, 0)


def test_a_shortage_that_is_cheaper_than_its_cure_stays_and_is_flagged(stops_early):
    """One MW short costs $850, and the turbine $1,200."""
    result = marketsim.clear(system([900, 951]), mip_gap=0.99)
    assert result.requirements.shortage.tolist() == [0, 1]
    assert result.info["settings"]["rent_within_gap"] == 850 * 1000
    assert "$850,000 of the scarcity rent comes from 1 interval" in result.warnings[-1]
    assert "rent is $850,000 ($850,000 of it comes from shortages" in str(run_summary(result))


def test_rent_from_an_exact_schedule_is_not_flagged():
    result = marketsim.clear(system([900, 951]))
    assert result.info["settings"]["rent_within_gap"] == 0
    assert not any("MIP gap" in warning for warning in result.warnings)


@pytest.mark.parametrize("pricing", ["fixed", "fast-start"])
@pytest.mark.parametrize("offers", [{"spin": 0}, {}])
@pytest.mark.parametrize(("peak", "saving"), [(951, None), (954, "$2,200"), (1004, "$")])
def test_the_audit_reports_a_shortage_that_an_idle_unit_would_cure(pricing, offers, peak, saving):
    """At 954 MW the shortage costs $3,400; a start costs 600 + 100 + 10 × (70 − 20)."""
    case = system([900, peak, 900], reserve_offers=offers).with_changes({"pricing": pricing})
    kept_off = case.with_changes({"resources.Turbine.commitment.start_cost": 1e7})
    failures = marketsim.check(case, marketsim.clear(kept_off)).failures
    if saving is None:
        assert failures == ()
    else:
        (failure,) = failures
        assert f"Turbine stands idle, though running it would save {saving}" in failure
        assert failure.endswith("in interval 2")


def test_the_audit_blames_no_unit_that_is_behind_a_full_line():
    case = system([900, 954]).with_changes(
        {
            "demand": {"city": [900, 954]},
            "network": {
                "buses": ["city", "far"],
                "lines": {"L": {"from": "far", "to": "city", "limit": 1}},
            },
            "resources.Base.bus": "city",
            "resources.Turbine.bus": "far",
            "pricing": "fast-start",
        }
    )
    result = marketsim.clear(case)
    assert (result.requirements.shortage.sum(), marketsim.check(case, result).failures) == (4, ())


@pytest.mark.parametrize("seed", range(6))
def test_no_cure_is_left_however_early_the_search_stops(stops_early, seed):
    rng = random.Random(seed)
    resources = {"Base": unit(500, 20, 0, ramp_rate=1)}
    for index in range(5):
        rules = {
            "start_cost": rng.choice([200, 3000, 20_000]),
            "min_up": f"{rng.randint(1, 3)}h",
            "min_down": f"{rng.randint(1, 3)}h",
            "initially_online": rng.random() < 0.4,
        }
        resources[f"T{index}"] = unit(
            40, 60 + index, 0, minimum=15, ramp_rate=0.3, commitment=rules
        )
    case = scenario(
        demand=[rng.randint(430, 520) for _ in range(8)],
        resources=resources,
        reserves={"spin": {"requirement": 40, "shortage_cost": 850}},
        time={"horizon": "4h", "lookahead": f"{seed % 2}h"},
    )
    result = marketsim.clear(case, mip_gap=0.99)
    assert result.dispatch.online.sum() > 0
    assert marketsim.check(case, result).failures == ()


@pytest.mark.slow
def test_two_real_days_have_no_shortage_that_a_turbine_would_cure(shared, tmp_path):
    dates = {"start": "2020-07-13", "end": "2020-07-15"}
    case = marketsim.import_rts_gmlc(shared / "data/rts-gmlc", tmp_path, commitment=True, **dates)
    assert marketsim.check(case.scenario).failures == ()
