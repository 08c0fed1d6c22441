"""Tight markets that mix every feature go through every command."""

import random

import pytest
import yaml

import marketsim
from tests.markets import random_market, unit

PRICING = ["fixed", "fast-start", "relaxed", "convex-hull"]
PERIODS = 4


def committed_unit(rng, place):
    rules = {
        "start_cost": rng.choice([0, 400, 2000]),
        "no_load_cost": rng.choice([0, 150]),
        "min_up": rng.choice(["1h", "2h"]),
        "min_down": rng.choice(["1h", "2h"]),
        "initially_online": rng.random() < 0.5,
    }
    if rng.random() < 0.5:
        rules |= {"fast_start": True, "start_time": rng.choice(["0min", "8min", "45min"])}
    found = unit(
        rng.choice([40, 60]),
        rng.choice([15, 45, 120]),
        minimum=rng.choice([0, 10, 30]),
        commitment=rules,
        reserve_offers={"spin": rng.choice([0, 2]), "slow": 0},
        mean_time_to_failure="5h",
        **place,
    )
    found |= {"ramp_rate": rng.choice([0.3, 1])} if rng.random() < 0.7 else {}
    return found | ({"energy_limit": {"day": 100}} if rng.random() < 0.3 else {})


def mixed_market(seed):
    rng = random.Random(seed)
    buses = rng.choice([1, 3])
    data = random_market(seed, PERIODS, buses, True, True, seed % 2, round_numbers=seed % 3 > 0)
    battery = data["storage"]["battery"]
    place = {key: battery[key] for key in ("zone", "bus") if key in battery}
    resources = data["resources"]
    resources |= {name: committed_unit(rng, place) for name in ("steam", "turbine")}
    resources["hydro"] = unit(30, 1, 0, energy_limit={"day": rng.choice([20, 70])}, **place)
    if rng.random() < 0.5:
        inflow = [rng.choice([0, 25]) for _ in range(PERIODS)]
        data["storage"]["dam"] = unit(25, 2, 0, energy_capacity=90, inflow=inflow, **place)
    if buses > 1 and rng.random() < 0.4:
        data["network"]["contingencies"] = "all"
    second = rng.choice([{}, {"interval": "30min"}, {"interval": "30min", "lookahead": "1h"}])
    return data | {
        "time": {"horizon": rng.choice(["2h", "4h"])},
        "pricing": PRICING[seed % 4],
        "real_time": {"time": second},
        "uncertainty": {"demand_error": {"deviation": "15%", "persistence": "2h"}},
    }


def through_every_command(cli, path, other, *options):
    commands = [
        ("compare", path, other, "--draws", 2, *options),
        ("run", path, "--out", "run", *options),
        ("check", "run"),
        ("explain", "run"),
        ("explain", "run", "--day-ahead"),
        ("summarize", "run"),
        ("report", "run", "--out", "report.html"),
    ]
    for command in commands:
        done = cli(*command)
        assert done.status == 0, (command, done.out, done.err)


@pytest.mark.parametrize("seed", range(12))
def test_a_random_mix(seed, cli, write):
    path = write("mix.yaml", yaml.safe_dump(mixed_market(seed)))
    other = write("other.yaml", "extends: mix.yaml\nvalue_of_lost_load: 5000")
    through_every_command(cli, path, other)
    assert cli("simulate", path, "--draws", 3).status == 0
    assert cli("sweep", path, "--vary", "value_of_lost_load=2000,4000").status == 0


@pytest.mark.slow
def test_a_tight_rts_gmlc_day(shared, cli, write, tmp_path):
    imported = marketsim.import_rts_gmlc(
        shared / "data/rts-gmlc",
        tmp_path / "rts",
        start="2020-08-26",
        end="2020-08-27",
        commitment=True,
        real_time=True,
    )
    tight = f"""
        extends: {imported.scenario}
        demand_scale: 1.05
        real_time: {{demand_scale: 1.12, time: {{interval: 30min, lookahead: 30min}}}}
        uncertainty: {{demand_error: {{deviation: 3%, persistence: 4h}}}}
    """
    path = write("tight.yaml", tight)
    other = write("other.yaml", "extends: tight.yaml\npricing: fast-start")
    through_every_command(cli, path, other)
    assert marketsim.load_result("run").requirements.shortage.max() > 1
