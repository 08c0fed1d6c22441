"""Build a time axis in elapsed seconds, with ticks labelled in the market's time zone.

Vega knows only UTC and the reader's time zone, so the ticks are computed here.
"""

from __future__ import annotations

import json

import altair as alt
import numpy as np
import pandas as pd

from marketsim.report.sections import label

_MOST_STEPS, _MOST_MARKS = 9, 1500
_DAY = 86_400
_STEPS = {  # in seconds, roughly
    **{f"{n}s": n for n in (1, 5, 15, 30)},
    **{f"{n}min": n * 60 for n in (1, 5, 15, 30)},
    **{f"{n}h": n * 3600 for n in (1, 3, 6, 12)},
    **{f"{n}D": n * _DAY for n in (1, 2, 7, 14)},
    **{f"{n}MS": n * 31 * _DAY for n in (1, 2, 3, 6)},
    **{f"{n}YS": n * 366 * _DAY for n in (1, 2, 5, 10, 50, 1000)},
}


def clock_axis(start: pd.Timestamp, end: pd.Timestamp) -> alt.X:
    span = (end - start).total_seconds()
    step = next(step for step, seconds in _STEPS.items() if span <= _MOST_STEPS * seconds)
    places, texts = _marks(start, end, step)
    return alt.X(
        "x:Q",
        title=f"Time (from {label(start)})",
        scale=alt.Scale(domain=[0, span], nice=False),
        axis=alt.Axis(
            values=places,
            tickCount=len(places),
            labelExpr=f"{json.dumps(texts)}[indexof({places}, datum.value)]",
            labelSeparation=6,
        ),
    )


def closer_marks(start: pd.Timestamp, end: pd.Timestamp) -> list[tuple[list[float], list[str]]]:
    """Return the tick positions and labels for each zoom level, the finest first."""
    span = (end - start).total_seconds()
    steps = [step for step, seconds in _STEPS.items() if seconds <= span <= _MOST_MARKS * seconds]
    return [_marks(start, end, step) for step in steps]


def _marks(start: pd.Timestamp, end: pd.Timestamp, step: str) -> tuple[list[float], list[str]]:
    last = end.tz_localize(None) + pd.Timedelta(hours=2)  # the clock may have gone back
    clock = pd.date_range(start.tz_localize(None).normalize(), last, freq=step)
    # A time that comes twice has two marks. One that is skipped moves to the end of the gap.
    first, second = (
        clock.tz_localize(start.tz, np.full(len(clock), summer), "shift_forward")
        for summer in (True, False)
    )
    marks = first.union(second).unique() if _STEPS[step] <= 3600 else first
    marks = marks[(marks >= start) & (marks <= end)]
    twice = {*first[first != second], *second[first != second]}
    texts = [_text(mark, step) + f" {mark.tzname()}" * (mark in twice) for mark in marks]
    return (marks - start).total_seconds().tolist(), texts


def _text(mark: pd.Timestamp, step: str) -> str:
    if step.endswith(("MS", "YS")):
        return f"{mark:%b %Y}"
    if step.endswith("D") or not (mark.hour or mark.minute or mark.second):
        return f"{mark.day} {mark:%b}"
    return f"{mark:%H:%M:%S}" if mark.second else f"{mark:%H:%M}"
