"""Draws, against what probability says of them."""

import math
import multiprocessing

import numpy as np
import pandas as pd
import pytest

import marketsim
from marketsim.audit.solution import audit
from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.results.result import Result
from marketsim.scenario.draws import Draw
from marketsim.studies.draws.tasks import PreparedDesign
from marketsim.studies.markets import Markets
from tests.markets import EXAMPLES, random_fleet, refusal, scenario, unit
from tests.studies.test_executors import assert_equal, cluster

ERROR = {"demand_error": {"deviation": 10}}


def near(row, expected, mean="mean", error="standard_error"):
    return abs(row[mean] - expected) < 3 * row[error]


def drawn(number=1, **data):
    return Draw(0, number).system(scenario(**{"real_time": {}} | data)._system)


def test_800_dollars_of_reserve_buys_8330_of_lost_load(shipped):
    designs = {"none": shipped("forecast-error"), "some": shipped("forecast-error-reserve")}
    compared = marketsim.compare(designs, draws=300, seed=1)
    rows = compared.summary.set_index(["measure", "design"])
    assert near(rows.loc["unserved_mwh", "none"], 0.833, "value")
    assert near(rows.loc["hours_lost_load", "none"], 0.1587, "value")
    assert rows.value["unserved_mwh", "some"] == 0
    # What is no longer lost must be produced, at $20 up to 110 MW and $50 beyond.
    change = ("difference", "difference_standard_error")
    assert near(rows.loc["production_cost", "some"], 800 + 0.833 * 20 + 0.085 * 30, *change)
    assert near(rows.loc["cost_with_lost_load", "some"], 819 - 8330, *change)
    costs = compared.draws.pivot(index="draw", columns="design", values="production_cost")
    paired = (costs.some - costs.none).sem()
    assert rows.difference_standard_error["production_cost", "some"] == pytest.approx(paired)
    assert paired < costs.none.sem() / 2


def test_a_draw_depends_only_on_the_seed_its_number_and_its_names(shipped):
    case = shipped("forecast-error")
    few, more = (marketsim.simulate(case, n, seed=3) for n in (5, 12))
    pd.testing.assert_frame_equal(few.draws, more.draws.head(5))
    idle = {"resources.0": unit(5, 2e4, mean_time_to_failure="1h")}
    idle["uncertainty.capacity_errors"] = {"0": {"deviation": 1}}
    other = marketsim.simulate(case.with_changes(idle), 5, seed=3)
    assert other.draws.production_cost.tolist() == few.draws.production_cost.tolist()
    assert not marketsim.simulate(case, 5, seed=4).draws.equals(few.draws)
    summary = more.summary.set_index("measure")
    assert summary["mean"].to_dict() == pytest.approx(more.draws.iloc[:, 1:].mean().to_dict())
    assert summary.standard_error.to_dict() == pytest.approx(more.draws.iloc[:, 1:].sem().to_dict())


def test_errors_have_their_deviation_and_persistence():
    error = {"demand_error": {"deviation": "5%", "mean": "1%", "persistence": "4h"}}
    system = drawn(demand=[1000] * 40_000, resources={"A": unit(1, 1)}, uncertainty=error)
    errors = pd.Series(system.total_demand() - 1000)
    assert (errors.mean(), errors.std()) == pytest.approx((10, 50), abs=2.5)
    assert errors.autocorr(4) == pytest.approx(1 / math.e, abs=0.03)


def test_a_types_error_is_shared_and_cut_to_what_each_can_do():
    sun = [0, 40] * 500
    fleet = {
        "a": unit(sun, 0, type="solar"),
        "b": unit([2 * mw for mw in sun], 0, type="solar", minimum=[2 * mw for mw in sun]),
        "c": unit(50, 0),
    }
    errors = {"capacity_errors": {"solar": {"deviation": 90, "at_most": 150}}}
    a, b, c = drawn(demand=sun, resources=fleet, uncertainty=errors).resources
    assert not a.capacity[::2].any()
    assert (a.capacity[1::2].min(), a.capacity.max()) == (0, 50)
    assert b.capacity == pytest.approx(2 * a.capacity)
    assert b.minimum.tolist() == b.capacity.tolist()
    assert c.capacity.tolist() == [50]


def test_whole_observed_days_are_drawn_together(write):
    hours = pd.date_range("2024-03-01", periods=24 * 3 + 5, freq="h")
    errors = pd.DataFrame({"time": hours, "load": 100 * hours.day + hours.hour, "wind": -hours.day})
    file = write("errors.csv", errors.to_csv(index=False))
    uncertainty = {
        "demand_error": {"observed": {"file": file, "column": "load"}},
        "capacity_errors": {"W": {"observed": {"file": file, "column": "wind"}}},
    }
    data = {"demand": [1000] * 24 * 20, "resources": {"W": unit(10, 0)}, "uncertainty": uncertainty}
    assert "1 of the 4 days" in scenario(**data).warnings[0]
    system = drawn(**data)
    days = (system.total_demand() - 1000).reshape(20, 24) - np.arange(24)
    assert {tuple(set(day)) for day in days} == {(100,), (200,), (300,)}
    assert (10 - system.resources[0].capacity).tolist() == (days.ravel() / 100).tolist()


@pytest.mark.parametrize("more", [{}, {"commitment": {"initially_online": True}}])
@pytest.mark.slow
def test_a_running_unit_fails_at_its_rate_until_the_day_ends(more):
    fleet = {
        "A": unit(100, 20, mean_time_to_failure="24h", **more),
        "Idle": unit(1, 2e4, mean_time_to_failure="1h"),
    }
    case = scenario(demand=[50] * 4, time={"interval": "12h"}, resources=fleet)
    lost = marketsim.simulate(case, 200).summary.set_index("measure").loc["hours_lost_load"]
    assert near(lost, 2 * 12 * (2 - math.exp(-0.5) - math.exp(-1)))


@pytest.mark.parametrize("seed", range(12))
def test_each_draw_passes_the_audit_of_the_day_as_it_turned_out(seed):
    data = random_fleet(seed, 6)
    data["storage"] = {"store": {"capacity": 20, "energy_capacity": 40, "zone": "z"}}
    for entry in (*data["resources"].values(), data["storage"]["store"]):
        entry["mean_time_to_failure"] = "6h"
    time = {"interval": "30min", "horizon": ("30min", "2h", "24h")[seed % 3]}
    errors = ERROR | {"capacity_errors": {"h": {"deviation": 20}}}
    system = scenario(**data, uncertainty=errors, real_time={"time": time})._system
    design, compiled = PreparedDesign("", system, *Markets(MipOptions()).day_ahead(system)), {}
    trips = 0
    for number in (1, 2, 3):
        happened, cleared = design.clear(Draw(seed, number), MipOptions(), compiled, whole=True)
        actual = happened.system(system)
        tables = (Result(market.tables, {}).tables for market in (cleared, cleared.day_ahead))
        assert audit(actual, *tables) == []
        trips += sum(resource.tripped is not None for resource in actual.resources)
    assert trips


@pytest.fixture(scope="module")
def many(shipped):
    return shipped("forecast-error"), marketsim.simulate(shipped("forecast-error"), 310)


@pytest.mark.slow
def test_two_jobs_equal_one(many):
    workers = set()
    spread = marketsim.simulate(
        many[0], 310, jobs=2, progress=lambda *_: workers.update(multiprocessing.active_children())
    )
    assert_equal(spread, many[1])
    assert len(workers) == 2


@pytest.mark.slow
def test_a_cluster_equals_one_job(many, tmp_path):
    with cluster(tmp_path) as (address, _):
        assert_equal(marketsim.simulate(many[0], 310, scheduler=address), many[1])


def test_draws_that_were_cut_short_resume(many, tmp_path, monkeypatch):
    def interrupt(done, total):
        if done > 250:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        marketsim.simulate(many[0], 310, checkpoint=tmp_path / "part", progress=interrupt)
    again = {"checkpoint": tmp_path / "part", "resume": True}
    assert "inputs have changed" in refusal(marketsim.simulate, many[0], 310, seed=1, **again)
    numbers, clear = [], PreparedDesign.clear
    monkeypatch.setattr(
        PreparedDesign, "clear", lambda s, d, *a: (numbers.append(d.number), clear(s, d, *a))[1]
    )
    assert_equal(marketsim.simulate(many[0], 310, **again), many[1])
    assert min(numbers) > 250


def test_the_commands_give_every_mean_an_error_and_name_noise(cli, tmp_path):
    ran = cli("simulate", EXAMPLES["forecast-error"], "--draws", 20, "--out", "out")
    assert all("±" in line or "valued at" in line for line in ran.out.splitlines() if "$" in line)
    assert marketsim.load_result(tmp_path / "out").draws.draw.tolist() == list(range(1, 21))
    files = EXAMPLES["forecast-error"], EXAMPLES["forecast-error-reserve"]
    ran = cli("compare", *files, "--draws", 4, "--seed", 2, "--report", "r.html", "--plot", "p.svg")
    assert all("±" in line or "valued at" in line for line in ran.out.splitlines() if "$" in line)
    assert "within noise" in ran.out.splitlines()[2] + ran.out.splitlines()[3]
    assert "±" in (tmp_path / "p.svg").read_text()


def test_a_comparison_without_draws_says_what_it_cannot_show(cli):
    out = cli("compare", EXAMPLES["morning-ramp"], EXAMPLES["morning-ramp-curve"]).out
    assert "cannot show a gain in reliability" in out
    assert "Production cost plus lost load" in out
    assert "penalties" not in out


def test_a_long_run_logs_a_line_where_there_is_no_terminal(cli, monkeypatch):
    monkeypatch.setattr("marketsim.cli.output._QUIET_FOR", 0)
    assert "Cleared 2 of 3 intervals; about" in cli("run", EXAMPLES["two-markets"]).err


@pytest.mark.parametrize(
    ("uncertainty", "message"),
    [
        ({}, "nothing is uncertain"),
        ({"demand_error": {}}, "give either a `deviation`"),
        ({"demand_error": {"deviation": -1}}, "negative"),
        ({"demand_error": {"deviation": 1, "persistance": "1h"}}, "did you mean 'persistence'"),
        ({"demand_error": {"deviation": "1%", "mean": 5}}, "in MW, or in per cent"),
        ({"capacity_errors": {"wnd": {"deviation": 1}}}, "did you mean 'wind'"),
        ({"capacity_errors": {"A": {"deviation": 1}, "wind": {"deviation": 1}}}, "keep one"),
        ({"capacity_errors": {"A": {"deviation": 1, "at_most": 5}}}, "reaches 10 MW"),
    ],
)
def test_bad_uncertainty_is_refused(uncertainty, message):
    data = {"demand": 5, "resources": {"A": unit(10, 0, type="wind")}, "uncertainty": uncertainty}
    assert message in refusal(lambda: marketsim.simulate(scenario(**data), 2))
