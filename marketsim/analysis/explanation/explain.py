"""Build the explanation of one interval's LMP and reserve prices."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from marketsim import defaults
from marketsim.analysis.explanation.deviations import since_day_ahead
from marketsim.analysis.explanation.idle_resources import idle_resources
from marketsim.analysis.explanation.limits import binding_limits
from marketsim.analysis.explanation.money import components_in, rents_in
from marketsim.analysis.explanation.redispatch import Redispatch, storage_moves
from marketsim.analysis.explanation.reserve_prices import explain_reserve_prices
from marketsim.analysis.explanation.sensitivity import Sensitivity
from marketsim.analysis.explanation.text import as_text
from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.errors import ScenarioError
from marketsim.files import PathLike
from marketsim.names import listed, quoted, suggest
from marketsim.pricing.settlement import settle
from marketsim.results.formats import with_text_times
from marketsim.results.headlines import tightest
from marketsim.results.result import Result
from marketsim.results.saved import NO_SCENARIO, as_run, time_axis
from marketsim.scenario.scenario import Scenario, as_scenario, day_ahead_of
from marketsim.studies.focus import Focus
from marketsim.studies.markets import clearing_for
from marketsim.studies.run import clear
from marketsim.studies.windows import cleared_again
from marketsim.tolerances import SAME_MW


@dataclass(frozen=True, repr=False)
class Explanation:
    """The reasons for one interval's prices, as `explain` returns them. Print it to read them.

    >>> print(marketsim.explain(marketsim.examples()["loop-flow"], bus="3"))
    Loop flow...
    Line 1-3 is at its limit of 80 MW from 1 to 3; its shadow price is $90...
    """

    _json: str

    def to_json(self) -> str:
        """Return the explanation as the JSON text that `marketsim explain --json` prints.

        >>> marketsim.explain(marketsim.examples()["pjm-case-1"]).to_json()
        '{...118.0...}'
        """
        return self._json

    def to_dict(self) -> dict[str, Any]:
        """Return the explanation as data: the prices, and the `steps` whose costs sum to the LMP.

        >>> data = marketsim.explain(marketsim.examples()["pjm-case-1"]).to_dict()
        >>> sum(step["cost"] for step in data["steps"])
        118.0
        """
        data: dict[str, Any] = json.loads(self._json)
        return data

    def __repr__(self) -> str:
        return as_text(self.to_dict())


def explain(
    scenario: Scenario | Result | PathLike,
    interval: object = None,
    bus: str | None = None,
    *,
    day_ahead: bool = False,
    mip_gap: float = defaults.MIP_GAP,
    time_limit: float | None = None,
) -> Explanation:
    """Explain an LMP by the cost of serving one more MW, and the reserve prices and rents with it.

    `interval` is a number from 1 or a start time, and is by default the tightest. `bus` is by
    default the highest-priced. With `real_time`, that market is explained unless `day_ahead` is
    set. Given a result or its folder, it clears only one window, on the schedule of that run.

    >>> marketsim.explain(marketsim.examples()["loop-flow"], bus="3").to_dict()["lmp"]
    80.0
    """
    options, result = MipOptions(mip_gap, time_limit), as_run(scenario)
    if result:
        two_markets = result.day_ahead is not None
        result = (day_ahead and result.day_ahead) or result
        if (known := result._scenario) is None:
            return Explanation(json.dumps(_from_tables(result, interval, bus)))
    else:
        known = as_scenario(scenario)  # type: ignore[arg-type]
        two_markets = known._system.day_ahead is not None
        known = day_ahead_of(known) if day_ahead and two_markets else known
    system = known._system
    if bus is not None and str(bus) not in system.buses and (hub := system.hubs.get(str(bus))):
        if len(hub) > 1:
            raise ScenarioError(f"bus: {quoted(bus)} is a hub of {listed(hub)}; give one of those")
        (bus,) = hub
    place = _place_of(bus, system.buses)
    if interval is None and system.time.count > 1:
        result = result or clear(known, mip_gap=mip_gap, time_limit=time_limit)
        position = int(tightest(result._tables, place)[0])
    else:
        position = 0 if interval is None else system.time.locate(interval)
    if result:
        window, warnings = cleared_again(result, system, position), [*result.warnings]
    else:
        clearing = clearing_for(system, options)
        window = clearing.clear(Focus.on(clearing, position).data)
        warnings = [*known.warnings, *clearing.warnings()]
    sets, period = window.data.sets, position - int(window.data.intervals[0, 0])
    lmp = window.outcome.with_reserves.lmp[0, period].round(7)
    b = int(lmp.argmax()) if bus is None else sets.buses.index(str(bus))

    sensitivity, columns = Sensitivity(window), settle(window.data, window.outcome)
    redispatch = Redispatch(sensitivity, period, sensitivity.next_megawatt(period, b))
    prices = {name: values[period, b].item() for name, values in columns["prices"].items()}
    unit, steps = prices["marginal_unit"], redispatch.with_cap(prices["lmp"], prices["cap_part"])
    label = system.time.labels[window.data.intervals[0, period]]
    when = int(label) if system.time.starts is None else str(label)
    cap = np.inf if system.price_cap is None else system.price_cap
    last, alone = (min(sensitivity.one_sided_price(period, b, sign), cap) for sign in (-1, 1))
    online = window.outcome.quantities.online[0, period]
    above = columns["dispatch"]["mw"][period] - window.data.spread(window.data.minimum)[0, period]
    held = [sets.resources[r].name for r in sets.committed if online[r] and above[r] <= SAME_MW]
    data = {
        "scenario": known.name,
        "interval": when,
        "intervals": system.time.count,
        "bus": sets.buses[b],
        "buses": len(sets.buses),
        **prices,
        "marginal_unit": sets.resources[unit].name if unit >= 0 else None,
        "scarcity_rule": system.scarcity_rule,
        "pricing": system.pricing if sets.committed else None,
        "at_kink": max(abs(last - prices["lmp"]), abs(alone - prices["lmp"])) > 1e-5,
        "last_mw_price": last,
        "next_mw_price": alone,
        "steps": steps,
        "limits": binding_limits(sensitivity, period, redispatch.moves, columns),
        "at_minimum": held,
        "idle": idle_resources(window, period, columns),
        "reserves": explain_reserve_prices(sensitivity, period, columns),
        "stores": storage_moves(sets, steps),
        "components": components_in(sets, columns, period),
        "rents": rents_in(sets, position, columns, period),
        "interval_hours": sets.hours,
        "value_of_lost_load": system.value_of_lost_load,
        "lost_load_is_valued_by_default": system.lost_load_is_valued_by_default,
        "warnings": warnings,
    }
    if two_markets:
        data["market"] = "day-ahead" if day_ahead else "real time"
    if sets.day_ahead:
        data["since_day_ahead"] = since_day_ahead(window, period, b)
    return Explanation(json.dumps(_rounded(data)))


def _place_of(bus: object, buses: Sequence[str]) -> int | None:
    """Return the position of a bus, or None if none is given. An unknown bus is an error."""
    if bus is not None and str(bus) not in buses:
        raise ScenarioError(f"bus: unknown bus {quoted(bus)}; {suggest(str(bus), buses)}")
    return None if bus is None else buses.index(str(bus))


def _from_tables(result: Result, interval: object, bus: object) -> dict[str, Any]:
    """Return one LMP and its parts from the tables, for a run saved without its scenario."""
    time, prices = time_axis(result), result._tables["prices"]
    buses = prices["bus"][: len(prices) // time.count].to_pylist()
    place = _place_of(bus, buses)
    position = tightest(result._tables, place)[0] if interval is None else time.locate(interval)
    rows = with_text_times(prices.slice(position * len(buses), len(buses))).to_pylist()
    return {
        "scenario": result.info["name"],
        "intervals": time.count,
        "buses": len(buses),
        "pricing": result.info["settings"].get("pricing"),
        **(max(rows, key=lambda row: row["lmp"]) if place is None else rows[place]),
        "missing": f"{NO_SCENARIO}, so it cannot show how the next MW is served; explain the "
        "scenario's file, or run it again",
        "warnings": [*result.warnings],
    }


def _rounded(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _rounded(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_rounded(value) for value in data]
    return round(data, 9) + 0.0 if isinstance(data, float) else data
