"""Real time's short cuts, which a large fleet takes, against a full search of every window."""

import pytest

import marketsim
from marketsim.clearing import window
from marketsim.clearing.commitment import mip
from marketsim.clearing.commitment.scheduler import MipOptions, Scheduler
from tests.markets import random_fleet, scenario


def two_markets(seed):
    data = random_fleet(seed, 6)
    for entry in data["resources"].values():
        if "commitment" in entry:
            entry["commitment"]["fast_start"] = True
    time = {"interval": "30min", "lookahead": "1h"}
    return scenario(**data, real_time={"time": time, "demand_scale": 1 + seed % 3 / 10})


@pytest.mark.parametrize("seed", range(16))
def test_each_window_is_within_the_gap_of_its_best_schedule(seed, monkeypatch):
    """That holds too for each window whose search the prices showed to be needless."""
    cleared, compared = window.Clearing._cleared, []

    def with_a_full_search(clearing, data, schedule):
        found = cleared(clearing, data, schedule)
        with monkeypatch.context() as exact:
            exact.setattr(mip, "_LARGE_FLEET", 1000)
            exact.setattr(clearing, "scheduler", Scheduler())
            exact.setattr(clearing, "options", MipOptions(0))
            best = cleared(clearing, data, schedule)
        compared.append([own.outcome.quantities.objective.item() for own in (found, best)])
        return found

    monkeypatch.setattr(mip, "_LARGE_FLEET", 1)
    monkeypatch.setattr(window.Clearing, "_cleared", with_a_full_search)
    result = marketsim.clear(case := two_markets(seed))
    assert len(compared) == 13
    assert all(cost - least <= 0.01 * abs(cost) + 1e-3 for cost, least in compared)
    monkeypatch.undo()
    assert marketsim.check(case, result).failures == ()
