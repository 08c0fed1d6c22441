"""Charts over time, across clock changes."""

import re

import pytest

import marketsim
from tests.markets import scenario, unit

AUTUMN, SPRING = "2024-10-27 00:00", "2024-03-31 00:00"


def chart(start, demand, kind="prices", interval="1h", timezone="Europe/Berlin"):
    case = scenario(
        time={"start": start, "interval": interval} | ({"timezone": timezone} if timezone else {}),
        demand=demand,
        resources={"A": unit(100, 20, 0)},
        reserves={"spin": {"requirement": 10, "shortage_cost": 50}},
    )
    return marketsim.plot(marketsim.clear(case), kind)


def marks(chart, path):
    """The time axis as drawn: each label and its place."""
    marketsim.save_plot(chart, path)
    labels = path.read_text(encoding="utf-8").split("role-axis-label")[1].split("</g>")[0]
    return [(text, float(x)) for x, text in re.findall(r"translate\(([\d.]+),[^>]*>(.*?)<", labels)]


@pytest.mark.parametrize("kind", ["prices", "reserves"])
@pytest.mark.parametrize(
    ("start", "labels"),
    [
        (AUTUMN, ["27 Oct", "01:00", "02:00 CEST", "02:00 CET", "03:00", "04:00"]),
        (SPRING, ["31 Mar", "01:00", "03:00", "04:00", "05:00", "06:00"]),
    ],
)
def test_every_hour_is_drawn_as_wide_as_the_others(tmp_path, kind, start, labels):
    drawn = chart(start, [50, 50, 130, 50, 50], kind)
    (rows,) = drawn.to_dict()["datasets"].values()
    assert [row["x"] for row in rows] == [hour * 3600 for hour in range(6)]
    assert marks(drawn, tmp_path / "c.svg") == [
        (label, pytest.approx(hour * 620 / 5)) for hour, label in enumerate(labels)
    ]


@pytest.mark.parametrize(
    ("start", "count", "interval", "timezone", "labels"),
    [
        ("2024-10-25 00:00", 121, "1h", "Europe/Berlin", [f"{d} Oct" for d in range(25, 31)]),
        ("2024-09-06 00:00", 119, "1h", "America/Santiago", [f"{d} Sep" for d in range(6, 12)]),
        ("2024-01-01 00:00", 366, "24h", None, ["Jan 2024", "Mar 2024", "May 2024"]),
        ("2024-01-01 09:10", 6, "5min", None, ["09:10", "09:15", "09:20"]),
    ],
)
def test_marks_fall_on_round_times(tmp_path, start, count, interval, timezone, labels):
    drawn = chart(start, [50] * count, interval=interval, timezone=timezone)
    assert [label for label, _ in marks(drawn, tmp_path / "c.svg")][: len(labels)] == labels
