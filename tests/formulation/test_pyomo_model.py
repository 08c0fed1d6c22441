"""The model that users are given is the one that is solved."""

import highspy
import pyomo.environ as pyo
import pytest
from pytest import approx

import marketsim
from marketsim.studies.export import write_model
from tests.cli.test_every_feature_together import mixed_market
from tests.markets import EXAMPLES, KINDS, random_fleet, random_market, refusal, scenario, unit


def solved(model):
    if not any(variable.is_binary() for variable in model.component_data_objects(pyo.Var)):
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.assert_optimal_termination(
        pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 0})
    )
    return model


def cost_by_plain_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getInfo().objective_function_value


def test_the_first_slide_has_three_rows_and_eight_columns():
    """91 MW at $100 and 50 at $50, with 9 MW short at $18 and 6 at $7."""
    model = solved(marketsim.to_pyomo(EXAMPLES["pjm-case-1"]))
    assert (model.nconstraints(), model.nvariables()) == (3, 8)
    assert pyo.value(model.objective) == 9100 + 2500 + 9 * 18 + 6 * 7
    assert model.dual[model.balance[1, "system"]] == 118
    assert model.dual[model.requirement[1, "spin"]] == 18
    assert pyo.value(model.output[1, "Resource 1"]) == 91


def has_one_window(path):
    case = marketsim.load(path)
    time = case._system.time
    return not case._system.day_ahead and (
        time.count == 1 or (case._system.links_intervals and len(time.horizons) == 2)
    )


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("name", [n for n, path in EXAMPLES.items() if has_one_window(path)])
def test_each_shipped_window_gives_our_cost_in_plain_highs(name, suffix, tmp_path):
    write_model(EXAMPLES[name], path := tmp_path / f"model.{suffix}")
    ours = marketsim.clear(EXAMPLES[name], mip_gap=0).totals.total_cost.sum()
    assert cost_by_plain_highs(path) == approx(ours, abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", KINDS)
def test_random_markets_give_our_cost_and_prices(kind, seed):
    data = random_market(seed, round_numbers=False, **KINDS[kind])
    case = scenario(**data, time={"interval": "20min" if seed % 2 == 0 else "2h"})
    try:
        result = marketsim.clear(case)
    except marketsim.SolverError:
        pytest.skip("its hard limits conflict")
    model = solved(marketsim.to_pyomo(case))
    assert all(len(part) for part in model.component_objects((pyo.Var, pyo.Constraint)))
    window = sorted({t for t, _ in model.balance})
    ours = result.totals.set_index("interval").total_cost[window].sum()
    assert pyo.value(model.objective) == approx(ours, rel=1e-8)
    if "real" not in kind and "network" not in data:  # the others have breakpoints by design
        for row in result.prices.query("interval in @window").itertuples():
            assert model.dual[model.balance[row.interval, row.bus]] == approx(row.lmp)


def test_duals_are_prices_whatever_the_length_of_an_interval():
    case = scenario(
        time={"interval": "15min", "start": "2025-03-01"},
        demand=[50, 90],
        resources={"A": unit(100, 30, 0)},
        reserves={"spin": {"requirement": 20, "shortage_cost": 400}},
    )
    model, when = solved(marketsim.to_pyomo(case, 2)), "2025-03-01 00:15:00"
    assert model.dual[model.balance[when, "system"]] == approx(430)
    assert model.dual[model.requirement[when, "spin"]] == approx(400)
    assert pyo.value(model.objective) == approx((90 * 30 + 10 * 400) / 4)


@pytest.mark.parametrize("seed", range(12))
def test_commitment_is_binary_and_gives_our_cost(seed):
    case = scenario(**random_fleet(seed, 4))
    model = solved(marketsim.to_pyomo(case))
    assert model.online[1, "g"].is_binary()
    assert pyo.value(model.objective) == approx(
        marketsim.clear(case, mip_gap=0).totals.total_cost.sum()
    )


def test_only_the_contingency_rows_that_are_needed_are_there():
    model = marketsim.to_pyomo(EXAMPLES["contingency"])
    assert [key[2] for key in model.contingency] == ["1-3"] * len(model.contingency)
    assert 0 < len(model.contingency) <= 2


@pytest.mark.parametrize("saved", [False, True])
def test_a_later_window_starts_from_the_state_that_it_found(saved, tmp_path):
    """A stands at 40 MW after the first hour, and can reach only 70."""
    case = scenario(
        time={"horizon": "1h"},
        demand=[40, 100],
        resources={"A": unit(100, 20, ramp_rate=0.5), "B": unit(100, 50)},
    )
    marketsim.clear(case).save(tmp_path / "run")
    model = solved(marketsim.to_pyomo(tmp_path / "run" if saved else case, 2))
    assert pyo.value(model.objective) == 70 * 20 + 30 * 50


def test_real_time_values_stored_energy_apart_from_its_total_cost():
    """The battery gives 5 MW more than its schedule, at the $40 that the energy was worth."""
    case = scenario(
        demand=[95, 110],
        resources={"Gas": unit(105, 40), "Oil": unit(50, 90)},
        storage={"Battery": {"capacity": 30, "energy_capacity": 60, "initial_energy": 30}},
        real_time={"demand": [95, 115]},
    )
    model = solved(marketsim.to_pyomo(case, 2))
    assert pyo.value(model.total_cost) == 105 * 40
    assert pyo.value(model.objective) == 105 * 40 + 5 * 40
    assert [*marketsim.to_pyomo(case, day_ahead=True).balance] == [(1, "system"), (2, "system")]


@pytest.mark.parametrize("seed", range(8))
def test_every_feature_together_gives_a_model_that_solves(seed, tmp_path):
    write_model(case := scenario(**mixed_market(seed)), path := tmp_path / "m.lp", 3, mip_gap=0)
    model = solved(marketsim.to_pyomo(case, 3, mip_gap=0))
    assert cost_by_plain_highs(path) == approx(pyo.value(model.objective))


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_names_that_the_formats_cannot_tell_apart_stay_apart(suffix, tmp_path):
    names = ["A B", "A_B", "A-B", "Süd", "Söd", "x" * 300, "x" * 301]
    case = scenario(demand=65, resources={n: unit(10, i + 1) for i, n in enumerate(names)})
    write_model(case, path := tmp_path / f"model.{suffix}")
    assert cost_by_plain_highs(path) == 10 * 21 + 5 * 7


def test_a_window_that_cannot_be_cleared_is_given_as_it_stands():
    store = {"capacity": 5, "energy_capacity": 50, "final_energy": 5}
    case = scenario(demand=0, resources={"A": unit(1, 20)}, storage={"Battery": store})
    assert marketsim.to_pyomo(case).stored[1, "Battery"].lb == 5


def test_an_unknown_interval_is_refused():
    assert "interval" in refusal(marketsim.to_pyomo, EXAMPLES["pjm-case-1"], 2)
