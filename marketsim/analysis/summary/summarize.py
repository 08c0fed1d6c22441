"""Build a run's summary tables: settlement by group, and what set its prices."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from marketsim.analysis.summary.groups import OF_TIME, Grouping, calendar, read_keys
from marketsim.analysis.summary.limits import limit_costs
from marketsim.analysis.summary.totals import RunTotals
from marketsim.files import PathLike
from marketsim.names import listed
from marketsim.results.catalogue import UNITS
from marketsim.results.fleet import fleet_of, unlabelled, years_in
from marketsim.results.headlines import (
    by_tightness,
    day_ahead_figures,
    load_weights,
    rent_in_lost_load,
)
from marketsim.results.provenance import versions
from marketsim.results.result import Result, RunSummary
from marketsim.results.saved import NO_SCENARIO, as_run, manifest_of, time_axis
from marketsim.scenario.axis import TimeAxis
from marketsim.scenario.scenario import Scenario
from marketsim.studies.run import clear
from marketsim.tolerances import SAME_MW


def summarize(
    run: Result | Scenario | PathLike, by: str | Iterable[str] | None = None
) -> RunSummary:
    """Add up a run's settlement by group, and break its prices down into their components.

    `run` is a result, the folder of one, or a scenario to clear. `by` takes any of year, season,
    month, day, hour, resource, type, fuel, owner, zone and bus; by default, type or else resource.

    >>> summary = marketsim.summarize(marketsim.examples()["pjm-case-1"], by="resource").summary
    >>> summary.scarcity_rent.tolist()
    [2160.0, 900.0]
    """
    keys = None if by is None else read_keys(by)
    result = as_run(run) or clear(run)  # type: ignore[arg-type]
    time, fleet = time_axis(result), fleet_of(result._tables)
    if keys is None:
        keys = ["type" if fleet["type"].notna().any() else "resource"]
    labels = fleet.assign(bus=fleet["bus"].where(fleet["hub"].isna(), fleet["hub"]))
    labels = labels.fillna({key: unlabelled(str(key)) for key in labels if key != "capacity"})
    when = Grouping(calendar(time, [key for key in keys if key in OF_TIME]), sort=True)
    who = Grouping(labels[[key for key in keys if key not in OF_TIME]], sort=False)
    run_totals = RunTotals(result, fleet, when, who)
    weights, binding = load_weights(run_totals.by_interval("load")), run_totals.limits.rows()
    shares = _sparse(result, "marginal_resources", ["resource", "share", "in_other_intervals"])
    types = dict(zip(labels["resource"], labels["type"], strict=True))
    by_type = shares.assign(type=shares["resource"].map(types))
    components = _sparse(result, "lmp_components", ["component", "value"])
    summary = _settlement(result, time, run_totals, when, who, fleet)
    frames = {
        "summary": summary[[*keys, *(column for column in summary if column not in keys)]],
        "components": _mean_by(when, components, "component", "value", weights),
        "margin": _mean_by(when, by_type, "type", "share", np.ones(time.count)),
        "limits": limit_costs(run_totals.limits),
        "reserves": _reserves(time, run_totals),
        "set_by": _set_by(time, run_totals, binding, shares),
    }
    lost, adder = (
        run_totals.by_interval("unserved") > SAME_MW,
        run_totals.by_interval("scarcity_adder"),
    )
    lmp, rents = run_totals.by_interval("lmp"), result.totals["scarcity_rent"].to_numpy()
    prices = {
        "lmp": lmp,
        "scarcity_adder": adder,
        "adder_in_lost_load": adder * lost,
        "added_by_reserves": lmp - run_totals.by_interval("energy_only_price"),
    }
    figures = {name: np.average(values, weights=weights) for name, values in prices.items()}
    figures |= {
        "scarcity_rent": rents.sum(),
        "rent_in_lost_load": _in_lost_load(result, run_totals).sum(),
        "hours_lost_load": lost.sum() * time.hours,
    }
    if first := result.day_ahead:
        figures |= day_ahead_figures(first._tables, time.count * time.hours)
    info = result.info
    own = {
        "name": info["name"],
        "versions": versions(),
        "settings": info["settings"] | {"by": keys},
        "figures": {name: round(float(value), 9) for name, value in figures.items()},
        "inputs": info["inputs"] | manifest_of(run),
        "warnings": [*info["warnings"], *_missing(result, summary)],
    }
    return RunSummary({name: _table(frame) for name, frame in frames.items()}, own)


def _settlement(
    result: Result,
    time: TimeAxis,
    run_totals: RunTotals,
    when: Grouping,
    who: Grouping,
    fleet: pd.DataFrame,
) -> pd.DataFrame:
    """Return the settlement by time group and resource group, with figures per MW-year."""
    money, settlement = dict(run_totals.money), result.settlement
    for column in {"lost_opportunity", "markup"} & {*settlement}:  # only their totals are kept
        some = who.sums(settlement[column].abs().to_numpy()) > 0
        money[column] = np.tile(np.where(some, np.nan, 0), (len(when), 1))
    if "markup" in money:
        money["profit_at_cost"] = money["profit"] + money["markup"]
    columns = [column for column in UNITS["settlement"] if column in money]
    if len(when) == 1:
        money |= {column: who.sums(settlement[column].to_numpy()) for column in columns}
    if len(who) == 1 and "resources" not in result._tables:
        money |= {
            c: when.sums(values) for c, values in _fleet_settlement(result, run_totals).items()
        }
    frame = when.crossed(who.labels)
    for column in (*columns, "rent_in_lost_load"):
        frame[column] = np.ravel(money[column])
    frame["capacity"] = capacity = np.tile(who.sums(fleet["capacity"].to_numpy(float)), len(when))
    years = years_in(time.count * time.hours)
    yearly = {column: frame[column] for column in ("profit", "scarcity_rent")}
    yearly["profit_after_make_whole"] = frame["profit"] + frame["make_whole"]
    for name, dollars in yearly.items():
        frame[f"{name}_per_mw_year"] = dollars / np.where(capacity > 0, capacity, np.nan) / years
    return frame.assign(annualised=int(years != 1))


def _fleet_settlement(result: Result, run_totals: RunTotals) -> dict[str, Any]:
    """Return the whole fleet's settlement in each interval, from the `totals` table."""
    totals = {name: column.to_numpy() for name, column in result.totals.items()}
    energy = totals["load_payment"] - totals["congestion_rent"] - totals.get("loss_surplus", 0)
    return {
        "energy_revenue": energy,
        "reserve_revenue": totals["reserve_payment"],
        "offer_cost": totals["offer_cost"],
        "profit": energy + totals["reserve_payment"] - totals["offer_cost"],
        "scarcity_rent": totals["scarcity_rent"],
        "rent_in_lost_load": _in_lost_load(result, run_totals),
    }


def _in_lost_load(result: Result, run_totals: RunTotals) -> Any:
    """Return each interval's scarcity rent that comes from lost load."""
    lost, first = run_totals.by_interval("unserved") > SAME_MW, result._day_ahead_tables
    return rent_in_lost_load(result.totals["scarcity_rent"].to_numpy(), lost, first)


def _sparse(result: Result, table: str, columns: list[str]) -> pd.DataFrame:
    """Return columns of a table, with each row's `position` in time. It may be empty."""
    if table not in result._tables:
        kinds = {"position": int, columns[0]: str} | dict.fromkeys(columns[1:], float)
        return pd.DataFrame(columns=list(kinds)).astype(kinds)
    frame, labels = result._frame(table), time_axis(result).labels
    return frame[columns].assign(position=labels.get_indexer(pd.Index(frame["interval"])))


def _mean_by(
    when: Grouping, rows: pd.DataFrame, key: str, value: str, weights: Any
) -> pd.DataFrame:
    """Return the weighted mean of `value` by time group and `key`. Absent rows count as zero."""
    codes, names = pd.factorize(rows[key])
    at, sums = rows["position"].to_numpy(), np.zeros((len(when), len(names)))
    np.add.at(sums, (when.of[at], codes), rows[value].to_numpy() * weights[at])
    whole = when.sums(weights)[:, None]
    means = sums / np.where(whole != 0, whole, np.nan)
    return when.crossed(pd.DataFrame({key: names.astype(str)})).assign(**{value: means.ravel()})


def _reserves(time: TimeAxis, run_totals: RunTotals) -> pd.DataFrame:
    """Return the mean MW held of each product, by hour of the day and by season."""
    when = Grouping(calendar(time, ["hour"] if time.starts is None else ["season", "hour"]), True)
    means = when.sums(run_totals.by_interval("held")) / when.sums(np.ones(time.count))[:, None]
    return when.crossed(pd.DataFrame({"product": run_totals.products})).assign(mw=means.ravel())


def _set_by(
    time: TimeAxis, run_totals: RunTotals, binding: pd.DataFrame, shares: pd.DataFrame
) -> pd.DataFrame:
    """Return a row for each interval and each binding limit or marginal storage unit in it."""
    moves = (shares["share"] - shares["in_other_intervals"]).abs() > SAME_MW
    storage = shares[moves & shares["resource"].isin(run_totals.storage)]
    storage = storage[["position"]].assign(kind="store", name=storage["resource"])
    rows = pd.concat([binding, storage.assign(shadow_price=np.nan)]).sort_values(
        "position", kind="stable"
    )
    at = rows["position"].to_numpy(int)
    rows = rows.assign(interval=time.labels[at], lmp=run_totals.by_interval("lmp")[at])
    order = by_tightness(
        *map(run_totals.by_interval, ("unserved", "shortage", "scarcity_adder", "lmp"))
    )
    rows["tightness_rank"] = order.argsort()[at] + 1
    return rows[["interval", "kind", "name", "shadow_price", "lmp", "tightness_rank"]]


def _missing(result: Result, summary: pd.DataFrame) -> list[str]:
    """Return a warning about what a run saved without its scenario cannot supply."""
    if "resources" in result._tables:
        return []
    blank = listed((c for c in UNITS["settlement"] if c in summary and summary[c].isna().all()), 12)
    return [
        f"{NO_SCENARIO}, so it has no types, fuels, owners, capacities, components of the LMP, "
        f"marginal shares or ramp prices{f', and leaves blank {blank}' * bool(blank)}; "
        "run the scenario again for them"
    ]


def _table(frame: pd.DataFrame) -> pa.Table:
    columns = {}
    for name, values in frame.items():
        if values.dtype.kind == "f":
            columns[name] = pa.array(values.round(9).to_numpy() + 0.0, from_pandas=True)
        elif values.dtype.kind in "iM":
            columns[name] = pa.array(values)
        else:
            columns[name] = pa.array(values.astype(object), pa.string())
    return pa.table(columns)
