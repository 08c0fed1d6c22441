"""Each family declares itself once, and the rest of the program follows from that."""

import re
import textwrap
from dataclasses import replace

import numpy as np
import pytest

import marketsim
from marketsim.analysis.explanation.limits import OWN_LIMITS
from marketsim.analysis.explanation.redispatch import Redispatch
from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.clearing.rolling import window_at
from marketsim.formulation import build
from marketsim.model.builder import Model
from marketsim.model.compiler import compile_model
from marketsim.model.families import Reach
from marketsim.pricing.settlement import settle
from marketsim.scenario.system import System
from marketsim.studies.markets import clearing_for
from tests.cli.test_every_feature_together import mixed_market
from tests.conftest import ROOT
from tests.markets import EXAMPLES, assert_same_tables, scenario, unit


def add_the_recipe(monkeypatch, limit):
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    names = {}
    exec(textwrap.dedent(re.search(r"(?s)   ```python\n(.*?)   ```", page)[1]), names)
    monkeypatch.setattr(System, "coal_limit", np.array([limit], float), raising=False)
    monkeypatch.setattr(build, "FAMILIES", [*build.FAMILIES, names["FAMILY"]])


def coal_market(start_cost):
    rules = {"start_cost": start_cost}
    return {
        "demand": [120, 130],
        "resources": {
            "A": unit(50, 20, minimum=10, type="coal", commitment=rules),
            "B": unit(50, 25, minimum=10, type="coal", commitment=rules),
            "C": unit(100, 50),
        },
    }


def with_reserve_and_real_time(data):
    data["resources"]["C"] = unit(75, 50, 0)
    needs = {"spin": {"requirement": 20, "shortage_cost": 300}}
    return data | {"reserves": needs, "real_time": {"demand": [126, 141]}}


@pytest.mark.parametrize("pricing", ["fixed", "fast-start", "relaxed", "convex-hull"])
@pytest.mark.parametrize("data", [coal_market(0), with_reserve_and_real_time(coal_market(400))])
def test_the_recipes_coal_limit_equals_the_same_limit_as_a_constraint(data, pricing, monkeypatch):
    limit = {"Coal": {"outputs": ["A", "B"], "at_most": 70}}
    stated = marketsim.clear(scenario(**data, pricing=pricing, constraints=limit))
    add_the_recipe(monkeypatch, 70)
    declared = marketsim.clear(scenario(**data, pricing=pricing))
    assert_same_tables(declared.tables, {name: stated.tables[name] for name in declared.tables})
    assert stated.tables.keys() - declared.tables.keys() == {"constraints"}


def test_the_recipes_limit_has_the_lost_opportunity_worked_by_hand(monkeypatch):
    """B is held to 20 of its 50 MW, at $25 below the price, for two hours."""
    add_the_recipe(monkeypatch, 70)
    case = scenario(**coal_market(0))
    assert marketsim.clear(case).settlement.lost_opportunity.tolist() == [0, 1500, 0]
    assert marketsim.to_pyomo(case).coal_output[2, "coal"].upper == 70


@pytest.fixture(scope="module")
def window():
    clearing = clearing_for(scenario(**mixed_market(1))._system, MipOptions())
    return clearing.clear(window_at(clearing, 0))


def test_an_undeclared_name_raises(window):
    program = window.model.energy_only.program
    assert program.indices("award").size == 0
    with pytest.raises(KeyError, match="no constraint family declares 'awards'"):
        program.indices("awards")


def test_every_constraint_has_its_words(window):
    assert OWN_LIMITS.keys() == {*window.model.program.whole.constraints, "hull"}


def test_every_reported_dual_reaches_a_table(window):
    read = set()

    class Recorded(dict):
        def __getitem__(self, name):
            read.add(name)
            return super().__getitem__(name)

    duals = window.outcome.with_reserves
    settle(
        window.data, replace(window.outcome, with_reserves=replace(duals, of=Recorded(duals.of)))
    )
    assert read == duals.of.keys()


def test_every_variable_with_a_cost_is_told_in_the_explanation(window, monkeypatch):
    told, part = set(), Redispatch._part
    monkeypatch.setattr(Redispatch, "_part", lambda s, name, t: told.add(name) or part(s, name, t))
    for case in (scenario(**mixed_market(1)), EXAMPLES["convex-hull"]):
        marketsim.explain(case)
    costly = window.model.program.whole.variables_where(
        lambda v: callable(v.cost) or np.any(v.cost)
    )
    assert {*costly} - told == set()


@pytest.mark.parametrize("seed", range(4))
def test_no_family_reaches_further_than_it_declares(seed):
    clearing = clearing_for(scenario(**mixed_market(seed))._system, MipOptions())
    data = replace(window_at(clearing, 0), intervals=np.arange(4)[None])
    clearing.model_for(data)
    m, owner = Model(data), {}
    for m.family in [*build.FAMILIES, build.contingencies.FAMILY]:
        m.family.variables(m)
    for m.family in build.FAMILIES:
        for add_rows in m.family.rows:
            add_rows(m)
        owner = dict.fromkeys(m.constraints, m.family) | owner
    program = compile_model(m)
    terms = program.pattern.tocoo()
    apart = abs(program.row_period[terms.row] - program.period[terms.col])
    for name, family in owner.items():
        found = apart[np.isin(terms.row, program.indices(name) - program.columns)].max(initial=0)
        assert family.reach(data.sets) >= min(found, Reach.WINDOW), name
