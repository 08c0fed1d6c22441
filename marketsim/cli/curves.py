"""`marketsim curve` and `marketsim margin-adder`."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

import marketsim
from marketsim import defaults
from marketsim.cli import options as o
from marketsim.cli.delivery import Delivery
from marketsim.cli.groups import OptionGroup, with_groups
from marketsim.cli.output import say
from marketsim.curves.settings import TightDaySettings
from marketsim.editable import refuse_edited
from marketsim.errors import ScenarioError
from marketsim.tables import units

app = Typer(help="Derive a reserve demand curve.", no_args_is_help=True, rich_markup_mode=None)

Out = Annotated[
    Path | None, Option("--out", metavar="DIR", help="Write curve.csv and curve.yaml here.")
]
Reserve = Annotated[str, Option(metavar="NAME", help="The requirement that the curve is for.")]
Tolerance = Annotated[
    float,
    Option(parser=o.price, metavar="PRICE", help="The largest gap between a step and the curve."),
]
Columns = Annotated[
    list[str] | None,
    Option("--column", metavar="NAME=HEADER", help="The file's header for a column, as load=MW."),
]
Text = str | None
_TIGHT = TightDaySettings()


def _delivery(out: Out = None, report: o.Report = None, plot: o.Plot = None) -> Delivery:
    from marketsim.curves.fragment import FRAGMENT

    if out:
        refuse_edited(out, [FRAGMENT])
    return Delivery(out, report=report, plot=plot)


Outputs = Annotated[Delivery, OptionGroup(_delivery)]


def _summary(curve: Any) -> object:
    from marketsim.report.study_summaries import curve_summary

    return curve_summary(curve)


@app.command()
@with_groups
def tight_day(
    delivery: Outputs,
    source: Annotated[
        Path, Argument(metavar="FILE", help="A daily table, interval history, or a run's folder.")
    ],
    test: Annotated[
        str, Option(metavar="original|revised", help="The test of a tight day.")
    ] = _TIGHT.test,
    within: Annotated[
        float,
        Option(
            parser=o.megawatts, metavar="MW", help="Reserve this near the requirement is tight."
        ),
    ] = _TIGHT.within,
    tight_for: Annotated[
        str, Option(metavar="DURATION", help="Tight time that makes a day tight.")
    ] = str(_TIGHT.tight_for),
    peak_hours: Annotated[
        str,
        Option(metavar="HOURS", help="The hours that are tested, by their start, as 7-9,17-20."),
    ] = f"{min(_TIGHT.peak_hours)}-{max(_TIGHT.peak_hours)}",
    morning_hours: Annotated[
        int, Option(metavar="N", help="Hours that the revised test adds before the peak.")
    ] = _TIGHT.morning_hours,
    load_change: Annotated[
        float,
        Option(parser=o.megawatts, metavar="MW", help="The change that the revised test needs."),
    ] = _TIGHT.load_change,
    load_change_for: Annotated[
        str, Option(metavar="DURATION", help="The load change must last longer than this.")
    ] = str(_TIGHT.load_change_for),
    load_change_span: Annotated[
        str, Option(metavar="DURATION", help="The time over which load change is measured.")
    ] = str(_TIGHT.load_change_span),
    season: Annotated[
        list[str] | None,
        Option(metavar="NAME=MONTHS", help="As winter=12,1,2; one for each season."),
    ] = None,
    bands: Annotated[
        str, Option(metavar="MW,MW", help="Edges of daily peak load, or none.")
    ] = ",".join(map(str, _TIGHT.bands)),
    thin_below: Annotated[
        int, Option(metavar="DAYS", help="Warn of samples smaller than this.")
    ] = _TIGHT.thin_below,
    reserve: Annotated[
        Text, Option(metavar="NAME", help="The requirement; a run's first, or spin.")
    ] = None,
    column: Columns = None,
    requirement: Annotated[
        float | None,
        Option(parser=o.megawatts, metavar="MW", help="The requirement, if no column has it."),
    ] = None,
    where: Annotated[
        list[str] | None, Option(metavar="HEADER=VALUE", help="Read only these rows.")
    ] = None,
    timezone: Annotated[Text, Option(metavar="ZONE", help="The history's clock.")] = None,
    stamps: Annotated[Text, Option(metavar="start|end", help="What a time stamp marks.")] = None,
    dates: Annotated[
        Text, Option(metavar="day-first|month-first", help="For dates such as 01/02/2025.")
    ] = None,
    hour_25: Annotated[
        Text, Option(metavar="last|repeated", help="Which hour is 25 when the clocks go back.")
    ] = None,
    sheet: Annotated[Text, Option(metavar="NAME", help="The workbook's sheet to read.")] = None,
) -> None:
    """Value reserve beyond the requirement by the tight days that it avoids."""
    seasons = {
        name: _cycle("--season", text, 1, 12)
        for name, text in o.pairs("--season", season, "winter=12,1,2").items()
    }
    settings = TightDaySettings(
        test=test,
        within=within,
        tight_for=tight_for,
        peak_hours=_cycle("--peak-hours", peak_hours, 0, 23),
        morning_hours=morning_hours,
        load_change=load_change,
        load_change_for=load_change_for,
        load_change_span=load_change_span,
        bands=[]
        if bands == "none"
        else [o.quantity("--bands", edge, units.POWER) for edge in bands.split(",")],
        thin_below=thin_below,
        reserve=reserve,
        columns=o.pairs("--column", column, "load=MW"),
        requirement=requirement,
        where=o.pairs("--where", where, "zone=North"),
        timezone=timezone,
        stamps=stamps,
        dates=dates,
        hour_25=hour_25,
        sheet=sheet,
        seasons=seasons or _TIGHT.seasons,
    )
    delivery.send(marketsim.tight_day_curve(source, settings), _summary)


def _cycle(flag: str, text: str, first: int, last: int) -> list[int]:
    """Hours or months, as 7-9,17-20. A range may run round the end, as 12-2."""
    cycle, chosen = list(range(first, last + 1)), []
    for part in text.split(","):
        found = re.fullmatch(r"(\d{1,2})(?:[-:](\d{1,2}))?", part.strip())
        if not found or not {int(found[1]), int(found[2] or first)} <= {*cycle}:
            raise ScenarioError(f"{flag}: give numbers from {first} to {last}, as in 7-9,11")
        start, end = int(found[1]), int(found[2] or found[1])
        chosen += (cycle * 2)[start - first :][: (end - start) % len(cycle) + 1]
    return chosen


@app.command()
@with_groups
def lolp(
    delivery: Outputs,
    value_of_lost_load: Annotated[
        float,
        Option("--value-of-lost-load", "--voll", parser=o.price, metavar="PRICE", help="$/MWh."),
    ],
    minimum: Annotated[
        float, Option(parser=o.megawatts, metavar="MW", help="The reserve at which load is shed.")
    ],
    mean: Annotated[
        float | None,
        Option(
            "--mean",
            "--mu",
            parser=o.megawatts,
            metavar="MW",
            help="The mean of a normal error; 0 by default.",
        ),
    ] = None,
    deviation: Annotated[
        float | None,
        Option(
            "--deviation",
            "--sigma",
            parser=o.megawatts,
            metavar="MW",
            help="The error's deviation.",
        ),
    ] = None,
    errors: Annotated[
        Path | None, Option(metavar="FILE", help="Observed errors, in MW of reserve lost.")
    ] = None,
    column: Annotated[
        Text, Option(metavar="NAME", help="The column of --errors; `error`, or the only one.")
    ] = None,
    energy_cost: Annotated[
        float, Option(parser=o.price, metavar="PRICE", help="Taken off the value of lost load.")
    ] = 0,
    tolerance: Tolerance = defaults.CURVE_TOLERANCE,
    reserve: Reserve = defaults.RESERVE,
) -> None:
    """Value reserve by the probability of losing load."""

    curve = marketsim.lolp_curve(
        value_of_lost_load,
        minimum,
        mean=mean,
        deviation=deviation,
        errors=errors,
        column=column,
        energy_cost=energy_cost,
        tolerance=tolerance,
    )
    delivery.send(curve, _summary, reserve=reserve)


@app.command()
@with_groups
def points(
    delivery: Outputs,
    file: Annotated[Path, Argument(metavar="FILE", help="A table with the columns mw and price.")],
    column: Columns = None,
    tolerance: Tolerance = defaults.CURVE_TOLERANCE,
    reserve: Reserve = defaults.RESERVE,
) -> None:
    """Cut a sloped curve, given as points, into steps."""

    curve = marketsim.sloped_curve(file, tolerance, columns=o.pairs("--column", column, "mw=MW"))
    delivery.send(curve, _summary, reserve=reserve)


def margin_adder(
    penalty: Annotated[
        Text, Option(metavar="DOLLARS", help="Penalties paid in the period.")
    ] = None,
    shortfall: Annotated[
        Text, Option(metavar="MWH", help="The shortfall that they were paid on.")
    ] = None,
    response_rate: Annotated[
        Text, Option(metavar="RATE", help="The share that responded, as 0.753.")
    ] = None,
    event_hours: Annotated[
        Text, Option(metavar="HOURS", help="Hours in events of over ten minutes.")
    ] = None,
    period_hours: Annotated[
        Text, Option(metavar="HOURS", help="Hours in the period, or in a log's last year.")
    ] = None,
    events: Annotated[
        Path | None, Option(metavar="FILE", help="A log of events, in place of totals.")
    ] = None,
    column: Columns = None,
    as_json: o.Json = False,
) -> None:
    """Work out the margin that a reserve offer may carry."""
    from marketsim.report.study_summaries import margin_summary

    def read(flag: str, text: Text, unit: units.Unit) -> float | None:
        return None if text is None else o.quantity(flag, text, unit)

    rows = marketsim.margin_adder(
        penalty=read("--penalty", penalty, units.MONEY),
        shortfall=read("--shortfall", shortfall, units.ENERGY),
        response_rate=read("--response-rate", response_rate, units.SHARE),
        event_hours=read("--event-hours", event_hours, units.PLAIN),
        period_hours=read("--period-hours", period_hours, units.PLAIN),
        events=events,
        columns=o.pairs("--column", column, "penalty=Charge"),
    )
    say(json.dumps({"margins": rows.to_dict("records")}) if as_json else margin_summary(rows))
