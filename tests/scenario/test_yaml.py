"""Scenario files as people type them."""

import json
import random
import re

import jsonschema
import pandas as pd
import pytest
import yaml

import marketsim
from marketsim import limits
from tests.markets import (
    EXAMPLES,
    KINDS,
    assert_same_tables,
    random_market,
    refusal,
    scenario,
    unit,
)

FLEET = "resources: {A: {capacity: 2000, energy_offer: 20}}\n"


@pytest.mark.parametrize(
    ("typed", "mw"),
    [
        ("9e2", 900),
        ("050", 50),
        ("141 MW", 141),
        ('"1,000"', 1000),
        ("1,000.5", 1000.5),
        ("1.2GW", 1200),
        ("500 kW", 0.5),
        ("1_000", 1000),
        ("+7.", 7),
        ("−5", -5),
    ],
)
def test_numbers(write, typed, mw):
    assert marketsim.clear(write("s.yaml", f"demand: {typed}\n{FLEET}")).prices.demand.item() == mw


@pytest.mark.parametrize(
    "typed",
    [
        "141 MWh",
        "$141",
        "€141",
        "1,5",
        "0x10",
        "16:00",
        ".nan",
        "true",
        "1e400",
        "12 34",
        "100 120",
        "100,120,141",
        "141 MW MW",
    ],
)
def test_what_is_not_a_number_of_mw_is_refused(write, typed):
    assert "s.yaml:1: demand: " in refusal(
        marketsim.load, write("s.yaml", f"demand: {typed}\n{FLEET}")
    )


@pytest.mark.parametrize(
    "typed", ["[1,000]", "[1,200]", "[12,500]", "[1,200, 1,300]", "[120,5, 141,25]", "[900,1,200]"]
)
def test_a_comma_inside_a_number_does_not_make_two_values(write, typed):
    assert "one number or two" in refusal(
        marketsim.load, write("s.yaml", f"demand: {typed}\n{FLEET}")
    )


@pytest.mark.parametrize(
    "typed", ["[100,120,141]", "[90,120,141]", "[1, 200]", "[0,100]", '["1,000", "1,200"]']
)
def test_ordinary_lists_pass(write, typed):
    expected = [float(str(item).replace(",", "")) for item in json.loads(typed)]
    assert (
        marketsim.clear(write("s.yaml", f"demand: {typed}\n{FLEET}")).prices.demand.tolist()
        == expected
    )


def test_a_comma_inside_a_number_in_a_map(write):
    text = "demand: 1\nresources: {A: {capacity: 1,200, energy_offer: 20}}"
    assert "a comma splits a number" in refusal(marketsim.load, write("s.yaml", text))


def test_names_are_kept_as_written(write):
    names = ["007", "7", "NO", "on", "101.10", "16:00", "Unit A", "unit-a", "null"]
    entries = "".join(
        f"  {name}: {{Capacity: 1, energy offer: $0.1/kWh, zone: NO}}\n" for name in names
    )
    case = marketsim.load(write("s.yaml", f"DEMAND: 1\nresources:\n{entries}"))
    result = marketsim.clear(case.with_changes({"resources.101.10.Energy-Offer": 5}))
    assert result.dispatch.resource.tolist() == names
    assert (result.prices.lmp.item(), result.dispatch.mw[4]) == (100, 1)


def test_all_errors_come_at_once_with_their_lines(write):
    text = """\
        demand: [1, 2, 3]
        resources:
          A: {capcity: 100, energy_offer: 20}
          B: {capacity: -5, energy_offer: [1, 2]}
          C:
            capacity: 100
            energy_offer: [{up_to: 50, price: 30}, {up_to: 80, price: 20}]
          C: {}
        reserves:
          spin: {requirement: 10}
        scarcity_rule: energy-onyl
        """
    found = re.sub(
        r"(?m)^.*s\.yaml:", "", refusal(marketsim.load, write("s.yaml", text))
    ).splitlines()
    expected = [
        "3: resources.A.capcity: unknown key 'capcity'; did you mean 'capacity'?",
        "4: resources.B.energy_offer: the list has 2 values, but the scenario has 3 intervals",
        "4: resources.B.capacity: the value is negative",
        "7: resources.C.energy_offer.1.price: the value falls",
        "7: resources.C.energy_offer: the blocks end at 80 MW, below the capacity of 100",
        "8: duplicate key: 'C' is given twice, on line 5 and line 8",
        "10: reserves.spin: a requirement needs a price",
        "11: scarcity_rule: 'energy-onyl' is not a choice here; did you mean 'energy-only'?",
    ]
    assert [line[: len(start)] for line, start in zip(found, expected, strict=True)] == expected


LINE = {"from": "a", "to": "b", "reactance": 0.1}
GRID = {
    "demand": {"a": 1},
    "resources.A.bus": "a",
    "network": {"buses": ["a", "b"], "lines": {"L": LINE}},
}
STORE = {"storage.S": {"capacity": 10, "energy_capacity": 50}}


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        (
            {"resources.A.reserve_offers": {"spinn": 0}},
            "unknown product 'spinn'; did you mean 'spin'",
        ),
        ({"resources.A.zone": "north", "reserves.spin.zones": ["nrth"]}, "did you mean 'north'"),
        ({"resources.A.minimum": 200}, "is above the capacity"),
        ({"resources.AA.capacity": 1}, "unknown name 'AA'; did you mean 'A'"),
        ({"reserves.spin.demand_curve": [{"offset": 5, "price": 900}]}, "must not rise"),
        ({"reserves.spin.demand_curve": [{"up_to": 5, "price": 9}]}, "ends no later"),
        ({"reserves.spin.demand_curve": [{"price": 9}]}, "either `up_to`"),
        ({"format": 2}, "upgrade marketsim"),
        ({"time.interval": "5"}, "not a duration"),
        ({"time.horizon": "90min"}, "whole number of intervals"),
        ({"time.timezone": "America/New_Yrok"}, "did you mean 'America/New_York'"),
        ({"time.start": "01/02/2025"}, "day or month first"),
        (
            {"demand": pd.Series([1, None], pd.date_range("2025", periods=2))},
            "no usable number at 2025-01-02",
        ),
        (GRID | {"resources.A.bus": "c"}, "resources.A.bus: unknown bus 'c'"),
        (
            GRID | {"network.lines.L.reactance": 1e-12},
            "network.lines.L.reactance: this is too small to solve; give 0 for a bus tie",
        ),
        (GRID | {"demand": 5}, "give it by bus"),
        (
            STORE | {"storage.S.initial_energy": 60},
            "storage.S.initial_energy: the storage holds only 50",
        ),
        (STORE | {"storage.S.final_energy": 20}, "reaches only 10 MWh"),
        (STORE | {"storage.S.efficiency": 85}, "0.85 or 85%"),
        (
            {"time": {"start": "2000-01-01", "end": "2100-01-01", "interval": "1s"}},
            "pass the limit",
        ),
    ],
)
def test_faults_name_their_cause(changes, fault):
    base = scenario(
        demand=1,
        resources={"A": unit(100, 20, 0)},
        reserves={"spin": {"requirement": 10, "shortage_cost": 50}},
    )
    assert fault in refusal(base.with_changes, changes)


def test_plausibility_warnings():
    case = scenario(
        demand=1,
        resources={"A": unit(100, 20, reserve_offers={"regulation": 0})},
        reserves={"spin": {"requirement": 10, "shortage_cost": 20_000}},
    )
    warnings = "\n".join(case.warnings)
    for warning in (
        "above the value of lost load",
        "no requirement uses the product 'regulation'",
        "no resource can meet",
    ):
        assert warning in warnings


def test_extends_merges_maps_removes_nulls_and_keeps_paths(write):
    write("base/load.csv", "mw\n10\n20\n")
    write(
        "base/base.yaml",
        (
            "demand: {file: load.csv, column: mw}\nresources:\n  A: {capacity: 100, "
            "energy_offer: [1, 2]}\n  B: {capacity: 5, energy_offer: 0}"
        ),
    )
    write("one.yaml", "extends: base/base.yaml\nresources: {A: {Energy Offer: 30}, B: null}")
    write("two.yaml", "extends: base/base.yaml\ndemand: {scale: 2}")
    result = marketsim.clear(write("both.yaml", "extends: [one.yaml, two.yaml]"))
    assert result.dispatch.mw.tolist() == [20, 40]
    assert result.prices.lmp.tolist() == [30, 30]
    assert len(result.info["inputs"]) == 5


def test_an_empty_entry_is_not_dropped_silently(write):
    assert "'B' is empty" in refusal(
        marketsim.load,
        write("s.yaml", "demand: 1\nresources:\n  A: {capacity: 1, energy_offer: 1}\n  B:\n"),
    )


def test_scenarios_do_not_change(write):
    path, loads = write("load.csv", "mw\n10\n"), [5.0]
    case = scenario(demand={"file": path}, resources={"A": unit(100, loads)})
    path.write_text("mw\n99\n")
    loads[0] = 7
    result = marketsim.clear(case.with_changes({"name": "again"}))
    assert (result.prices.demand.item(), result.prices.lmp.item()) == (10, 5)
    with pytest.raises(AttributeError):
        case.name = "other"


def test_limits(write, monkeypatch, tmp_path):
    bomb = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
        f"a{i}: &a{i} [{f'*a{i - 1}, ' * 10}]\n" for i in range(1, 12)
    )
    for index in range(25):
        write(f"{index}.yaml", f"extends: {index + 1}.yaml")
    write("25.yaml", "demand: 1")
    cases = {
        bomb: "aliases expanded",
        "demand: " + "[" * 100_000: "nested deeper",
        "demand: &a [*a]": "define &a in full",
        "extends: s.yaml": "a cycle",
        "extends: 0.yaml": "depth limit",
        f"demand: !!python/object/apply:os.mkdir ['{tmp_path / 'ran'}']": "is not allowed",
        f"demand: {{file: {tmp_path}}}\n{FLEET}": "not an ordinary file",
    }
    for text, fault in cases.items():
        assert fault in refusal(marketsim.load, write("s.yaml", text))
    assert not (tmp_path / "ran").exists()
    monkeypatch.setattr(limits, "YAML_BYTES", 5)
    assert "larger than the limit" in refusal(marketsim.load, tmp_path / "0.yaml")


UNITS = {
    "capacity": " MW",
    "up_to": "MW",
    "minimum": " mw",
    "limit": " MW",
    "energy_capacity": " MWh",
    "price": " $/MWh",
}
# How many levels of keys below each of these are the user's own names.
NAMED = {
    **dict.fromkeys(("resources", "storage", "reserves", "products", "reserve_offers"), 1),
    **dict.fromkeys(("lines", "demand", "bids", "constraints", "flows", "outputs", "risks"), 1),
    **dict.fromkeys(("awards", "hubs"), 2),
}


def respelt(node, rng, key="", names=0):
    if isinstance(node, dict):
        styles = (
            str,
            str.upper,
            lambda k: k.replace("_", " ").title(),
            lambda k: k.replace("_", "-"),
        )
        return {
            k if names else rng.choice(styles)(k): respelt(
                v, rng, "" if names else k, names - 1 if names else NAMED.get(k, 0)
            )
            for k, v in node.items()
        }
    if isinstance(node, list):
        return [respelt(item, rng, key) for item in node]
    if isinstance(node, bool):
        return rng.choice(("yes", "On", "TRUE") if node else ("no", "Off", "false"))
    if isinstance(node, int | float):
        return rng.choice(
            (
                f"{node:,}",
                f"{node:.17e}",
                f"{node}".replace("-", "−"),
                f"{node}{UNITS.get(key, '')}",
            )
        )
    return node


@pytest.mark.parametrize("seed", range(25))
def test_random_scenarios_survive_any_spelling(write, seed):
    rng = random.Random(seed)
    data = random_market(seed, round_numbers=False, **list(KINDS.values())[seed % len(KINDS)])
    text = yaml.safe_dump(
        respelt(data, rng), default_flow_style=rng.choice((None, False, True)), allow_unicode=True
    )
    saved = text.replace("\n", rng.choice(("\n", "\r\n"))).encode(
        rng.choice(("utf-8", "utf-8-sig", "utf-16", "utf-16-le"))
    )
    assert_same_tables(
        marketsim.clear(write("s.yaml", saved)).tables, marketsim.clear(scenario(**data)).tables, 0
    )


def test_the_json_schema_takes_the_shipped_files_and_refuses_unknown_keys():
    validator = jsonschema.Draft202012Validator(marketsim.json_schema())
    validator.check_schema(validator.schema)
    for path in EXAMPLES["week"].parent.rglob("*.yaml"):
        validator.validate(json.loads(json.dumps(yaml.safe_load(path.read_text()), default=str)))
    assert not validator.is_valid({"resources": {"A": {"capcity": 1}}})


def test_a_very_deep_path_is_refused(cli, write):
    ran = cli("validate", write("s.yaml", "demand: 1\n" + FLEET), "--set", "a." * 5000 + "b=1")
    assert ran.status == 2 and "limit of 30 levels" in ran.err and len(ran.err) < 200


def test_aliases_are_blamed_only_where_they_add_values(write, monkeypatch):
    monkeypatch.setattr(limits, "YAML_VALUES", 100)
    flat = refusal(marketsim.load, write("flat.yaml", f"demand: {[1] * 101}"))
    assert "limit of 100 values" in flat.split("yaml")[-1] and "aliases " not in flat
    assert "its aliases" in refusal(marketsim.load, write("s.yaml", f"a: &a {[1] * 60}\nb: *a"))
