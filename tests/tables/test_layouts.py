"""Random series in random layouts come back at the same instants, or are refused."""

import random
from collections import Counter
from datetime import UTC

import pandas as pd
import pytest

import marketsim

# A market's clock, its short name, and days before its changes.
CLOCKS = [
    ("America/New_York", "EPT", ["2024-03-09", "2024-11-02", "2024-07-13"]),
    ("Europe/Berlin", "CET", ["2024-03-30", "2024-10-26", "2024-01-02"]),
    ("Europe/London", "Local", ["2024-03-30", "2024-10-26", "2024-06-05"]),
]
DATES = ["%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%Y/%m/%d"]


def time_columns(rng, starts, step, short):
    date, ends = rng.choice(DATES), starts + step

    def shown(moments, zone=starts.tz):
        return list(moments.tz_convert(zone).strftime(f"{date} %H:%M"))

    def joined(*words):
        glue = rng.choice(["", " ", "_", "upper"])
        return "".join(words).upper() if glue == "upper" else glue.join(words)

    def numbered():
        periods = (starts - starts.normalize()) // step + 1
        name = "Hour Ending" if step == pd.Timedelta("1h") else joined("Settlement", "Period")
        return {"Date": list(starts.strftime(date)), name: list(map(str, periods))}

    def ranges(zone, name):
        pairs = zip(shown(starts, zone), shown(ends, zone), strict=True)
        return {"MTU": [f"{a} - {b} ({name})" for a, b in pairs]}

    layouts = [
        lambda: {"Time": shown(starts)},
        lambda: {"Time": shown(ends)},
        lambda: {"time": [moment.isoformat() for moment in starts]},
        lambda: {joined("Hour", "UTC"): shown(starts, UTC)},
        lambda: {joined("GMT", "Interval", "End"): shown(ends, UTC)},
        lambda: {joined("Interval", "Ending", short): shown(ends)},
        lambda: {"Interval": shown(ends), joined("GMT", "Interval", "End"): shown(ends, UTC)},
        lambda: {joined("Hour", "UTC"): shown(starts, UTC), "HourLocal": shown(starts)},
        lambda: {joined("Start", "Time"): shown(starts), joined("End", "Time"): shown(ends)},
        lambda: ranges(UTC, "UTC"),
        numbered,
    ]
    return rng.choice(layouts)()


def written(rng, starts, step, short):
    columns = time_columns(rng, starts, step, short)
    columns["Load"] = [str(1000 + index) for index in range(len(starts))]
    separator = rng.choice(",;\t")
    rows = [separator.join(cells) for cells in zip(*columns.values(), strict=True)]
    by_day = [list(day) for _, day in pd.Series(rows).groupby(starts.date)]
    match rng.choice(["forward", "forward", "backward", "days backward", "shuffled"]):
        case "backward":
            by_day = [day[::-1] for day in by_day[::-1]]
        case "days backward":
            by_day.reverse()
        case "shuffled":
            by_day = [rng.sample(rows, len(rows))]
    above = rng.choice([[], ["# Load, in MW", '# {"a": 1, "b": 2}'], ["Load report", ""]])
    below = rng.choice([[], [separator.join("---" for _ in columns)]])
    between = rng.choice([[], [""], ["# next day"], ["Forecast"]])
    body = [row for day in by_day for row in (*day, *between)][: -len(between) or None]
    return "\n".join([*above, separator.join(columns), *below, *body]) + "\n"


@pytest.mark.parametrize("seed", range(4))
def test_the_same_instants_or_a_refusal(seed, tmp_path):
    rng, outcomes = random.Random(seed), Counter()
    for _ in range(60):
        zone, short, firsts = rng.choice(CLOCKS)
        step, first = pd.Timedelta(rng.choice(["1h", "30min", "15min"])), rng.choice(firsts)
        last = pd.Timestamp(first) + pd.Timedelta(days=rng.randint(1, 4))
        starts = pd.date_range(first, last, freq=step, tz=zone, inclusive="left")
        (tmp_path / "load.csv").write_text(text := written(rng, starts, step, short))
        try:
            system = marketsim.Scenario.from_dict(
                {
                    "demand": {"file": tmp_path / "load.csv", "column": "Load"},
                    "time": {"timezone": zone},
                    "resources": {"G": {"capacity": 9000, "energy_offer": 10}},
                }
            )._system
        except marketsim.ScenarioError as error:
            assert "load.csv" in str(error)
            outcomes["refused"] += 1
            continue
        assert list(system.time.starts) == list(starts), text[:400]
        assert list(system.total_demand()) == list(range(1000, 1000 + len(starts))), text[:400]
        outcomes["read"] += 1
    assert outcomes["read"] > 2 * outcomes["refused"]
