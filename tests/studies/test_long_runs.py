"""Runs in pieces: saved and resumed, or split and cleared apart."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import marketsim
from marketsim.scenario import axis
from tests.markets import refusal

DAYS = 6
# A store buys 40 MWh at $10 each night, and sells it at $50 each evening.
STORE = {
    "format": 1,
    "time": {"start": "2025-01-01", "interval": "12h", "horizon": "24h"},
    "demand": [50, 150] * DAYS,
    "resources": {
        "Base": {"capacity": 100, "energy_offer": 10},
        "Peak": {"capacity": 100, "energy_offer": 50},
    },
    "storage": {
        "Store": {"capacity": 10, "energy_capacity": 40, "efficiency": 1, "initial_energy": 0}
    },
}
# Once started on the first day, a unit must run for three days, though nobody needs it.
HELD = {
    "format": 1,
    "time": {"start": "2025-01-01", "interval": "12h", "horizon": "24h"},
    "demand": [50, 150] + [50] * (2 * DAYS - 2),
    "resources": {
        "Base": {"capacity": 100, "energy_offer": 10},
        "Slow": {
            "capacity": 100,
            "minimum": 20,
            "energy_offer": 50,
            "commitment": {"min_up": "72h", "start_cost": 100, "initially_online": False},
        },
    },
}
BOTH = {**HELD, "real_time": {"time": {"interval": "6h"}, "demand_scale": 1.1}}
BOTH |= {"resources": HELD["resources"] | STORE["resources"], "storage": STORE["storage"]}


@pytest.fixture
def file(tmp_path):
    def written(scenario):
        (tmp_path / "case.yaml").write_text(json.dumps(scenario))
        return tmp_path / "case.yaml"

    return written


@pytest.fixture
def daily_pieces(monkeypatch):
    monkeypatch.setattr(axis, "_STAGE", 2)


def assert_same(one, other):
    for a, b in ((one, other), *[(one.day_ahead, other.day_ahead)] * bool(one.day_ahead)):
        assert list(a.tables) == list(b.tables)
        for name, table in a.tables.items():
            pd.testing.assert_frame_equal(table, b.tables[name], check_dtype=False, atol=1e-5)


@pytest.mark.parametrize("scenario", [STORE, HELD, BOTH])
def test_the_length_of_the_pieces_changes_nothing(file, monkeypatch, scenario):
    whole = marketsim.clear(file(scenario))
    monkeypatch.setattr(axis, "_STAGE", 2)
    assert_same(marketsim.clear(file(scenario)), whole)


@pytest.mark.parametrize("split", [None, "2d"])
@pytest.mark.parametrize("stop_at", [7, 25])
def test_a_run_resumes_with_only_the_work_that_is_left(
    file, tmp_path, monkeypatch, daily_pieces, split, stop_at
):
    from marketsim.clearing.window import Clearing

    path, windows, attempt = file(BOTH), [], Clearing.attempt
    monkeypatch.setattr(Clearing, "attempt", lambda *a: windows.append(1) or attempt(*a))
    whole, all_windows = marketsim.clear(path, split=split), len(windows)

    def stop(done, _):
        if done >= stop_at:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        marketsim.clear(path, split=split, checkpoint=tmp_path / "kept", progress=stop)
    windows.clear()
    resumed = marketsim.clear(path, split=split, checkpoint=tmp_path / "kept", resume=True)
    assert 0 < len(windows) <= all_windows - (3 if stop_at == 7 else 18)
    assert_same(resumed, whole)
    assert (resumed.warnings, resumed.info["settings"]) == (whole.warnings, whole.info["settings"])


def test_other_inputs_are_not_resumed(file, tmp_path, daily_pieces):
    kept = {"checkpoint": tmp_path / "kept", "resume": True}
    assert "ran from the start" in marketsim.clear(file(STORE), **kept).warnings[-1]
    assert "inputs have changed" in refusal(marketsim.clear, file(STORE), split="2d", **kept)
    assert "inputs have changed" in refusal(marketsim.clear, file(HELD), **kept)


@pytest.mark.parametrize("format", ["csv", "parquet", "xlsx"])
def test_tables_go_from_the_pieces_to_the_output(cli, file, tmp_path, daily_pieces, format):
    cli("run", file(BOTH), "--out", tmp_path / "out", "--format", format)
    assert_same(marketsim.load_result(tmp_path / "out"), marketsim.clear(file(BOTH)))
    assert not list(tmp_path.glob("**/*.partial"))


def test_a_split_is_exact_where_the_pieces_meet(file):
    result = marketsim.clear(file(STORE), split="2d")
    assert result.totals.total_cost.sum() == approx(DAYS * (12 * (150 * 10 + 50 * 50) - 40 * 40))
    assert not result.warnings
    assert result.info["settings"]["split"] == {
        "length": "2d",
        "run_in": "1d",
        "pieces": 3,
        "joins_that_jump": 0,
    }


def test_a_short_run_in_misses_what_came_before_and_says_so(file):
    def online(result):
        return result.dispatch.query("resource == 'Slow'").online.sum()

    short, long = (marketsim.clear(file(HELD), split="3d", run_in=r) for r in ("1d", "3d"))
    assert (online(short), online(long), long.warnings) == (5, 6, ())
    assert "at 1 of 1 join a piece does not start" in short.warnings[0]
    assert "1 unit online or not" in short.warnings[0]
    assert not marketsim.check(file(HELD), short).passed
    assert marketsim.check(file(HELD), long).passed


@pytest.mark.slow
def test_workers_change_nothing(file):
    assert_same(*(marketsim.clear(file(BOTH), split="2d", jobs=jobs) for jobs in (1, 2)))


def test_pieces_keep_to_the_day_when_the_clock_changes(file):
    time = {"start": "2025-03-08", "interval": "1h", "horizon": "1h", "timezone": "US/Eastern"}
    system = marketsim.load(file(STORE | {"time": time, "demand": [50] * 71}))._system
    edges = system.time.cut_every(pd.Timedelta("1D"), netting=False)
    assert np.diff(edges).tolist() == [24, 23, 24]


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"split": "12h"}, "shorter than a horizon; give 1d or more"),
        ({"split": "0"}, "above zero"),
        ({"split": "monthly"}, "split: 'monthly' is not a duration"),
        ({"run_in": "1d"}, "add --split"),
        ({"resume": True}, "nothing to resume from"),
    ],
)
def test_a_bad_request_names_its_remedy(file, options, fault):
    assert fault in refusal(marketsim.clear, file(STORE), **options)


def test_independent_intervals_need_no_split(shipped):
    (warning,) = marketsim.clear(shipped("pjm-case-1"), split="1d").warnings
    assert "changes nothing" in warning


@pytest.mark.parametrize(
    ("rules", "warned"),
    [
        ({"start_cost": 100, "min_down": "4d"}, True),
        ({"start_cost": [{"after": "0h", "cost": 100}, {"after": "4d", "cost": 900}]}, True),
        ({"start_cost": 100, "min_down": "12h"}, False),
    ],
)
def test_a_split_warns_if_it_forgets_a_time_offline_that_matters(file, rules, warned):
    steam = {"capacity": 60, "minimum": 30, "energy_offer": 70, "commitment": rules}
    case = {
        "format": 1,
        "time": {"interval": "12h"},
        "demand": [140, 80, 80, 80, 80, 80, 140, 80],
        "resources": {
            "Base": {"capacity": 100, "energy_offer": 20},
            "Steam": steam,
            "Oil": {"capacity": 60, "energy_offer": 150},
        },
    }
    short, long = (marketsim.clear(file(case), split="1d", run_in=r) for r in ("1d", "4d"))
    assert ("1 unit whose time online or offline" in " ".join(short.warnings)) == warned
    assert not long.warnings
    assert_same(long, marketsim.clear(file(case)))
