"""Why a price is what it is."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from marketsim import defaults
from marketsim.analysis.explanation.energy_story import EnergyStory
from marketsim.analysis.explanation.limits import binding_limits
from marketsim.analysis.explanation.reserve_story import reserve_stories
from marketsim.analysis.explanation.sensitivity import Sensitivity
from marketsim.analysis.explanation.surprises import since_day_ahead
from marketsim.analysis.explanation.text import tell
from marketsim.clearing.commit import MipOptions
from marketsim.clearing.rolling import in_sequence
from marketsim.clearing.window import Clearing, Window
from marketsim.errors import ScenarioError
from marketsim.files import PathLike
from marketsim.names import quoted, suggest
from marketsim.pricing.settlement import settle
from marketsim.scenario.scenario import Scenario, as_scenario, day_ahead_of
from marketsim.studies.focus import Focus
from marketsim.studies.markets import clearing_for
from marketsim.studies.pieces import in_turn
from marketsim.text import dollars


@dataclass(frozen=True, repr=False)
class Explanation:
    """`print` it for the story, or take it as data."""

    _json: str

    def to_json(self) -> str:
        return self._json

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = json.loads(self._json)
        return data

    def __repr__(self) -> str:
        return tell(self.to_dict())


def explain(
    scenario: Scenario | PathLike,
    interval: object = None,
    bus: str | None = None,
    *,
    day_ahead: bool = False,
    mip_gap: float = defaults.MIP_GAP,
    time_limit: float | None = None,
) -> Explanation:
    """Explain the LMP and the reserve prices. The interval and the bus default to the dearest.

    Of two markets it explains real time, or with `day_ahead` the first.
    """
    scenario = as_scenario(scenario)
    two_markets = scenario._system.day_ahead is not None
    scenario = day_ahead_of(scenario) if day_ahead and two_markets else scenario
    system = scenario._system
    if bus is not None and str(bus) not in system.buses:
        raise ScenarioError(f"bus: unknown bus {quoted(bus)}; {suggest(str(bus), system.buses)}")
    position = None if interval is None else system.time.locate(interval)
    clearing = clearing_for(system, MipOptions(mip_gap, time_limit))
    sets = clearing.sets
    buses = list(range(len(sets.buses))) if bus is None else [sets.buses.index(str(bus))]
    if interval is None and sets.linked:
        window = max(in_sequence(clearing), key=lambda w: _lmp(w, buses).max())
        period = int(_lmp(window, buses).max(axis=1).argmax())
    else:
        focus = Focus.on(clearing, _dearest(clearing, bus) if position is None else position)
        window, period = clearing.clear(focus.data), focus.period
    b = buses[int(_lmp(window, buses)[period].argmax())]

    sensitivity, columns = Sensitivity(window), settle(window.data, window.outcome)
    story = EnergyStory(sensitivity, period, sensitivity.next_megawatt(period, b))
    prices = {name: values[period, b].item() for name, values in columns["prices"].items()}
    unit, steps = prices["marginal_unit"], story.steps()
    label = system.time.labels[window.data.intervals[0, period]]
    when = int(label) if system.time.starts is None else str(label)
    if prices["cap_part"] < 0:
        text = f"The price cap of {dollars(prices['lmp'])} takes off the rest"
        cut = {"mw": 0.0, "cost": prices["cap_part"], "text": text}
        steps.append({"kind": "cap", "name": "price_cap", "interval": when, **cut})
    cap = np.inf if system.price_cap is None else system.price_cap
    last, alone = (min(sensitivity.one_sided_price(period, b, sign), cap) for sign in (-1, 1))
    online = window.outcome.quantities.online[0, period]
    above = columns["dispatch"]["mw"][period] - window.data.spread(window.data.minimum)[0, period]
    held = [sets.resources[r].name for r in sets.committed if online[r] and above[r] <= 1e-6]
    data = {
        "scenario": scenario.name,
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
        "limits": binding_limits(sensitivity, period, story.moves, columns),
        "at_minimum": held,
        "reserves": reserve_stories(sensitivity, period, columns),
        "warnings": [*scenario.warnings, *clearing.warnings()],
    }
    if two_markets:
        data["market"] = "day-ahead" if day_ahead else "real time"
    if sets.day_ahead:
        data["since_day_ahead"] = since_day_ahead(window, period, b)
    return Explanation(json.dumps(_rounded(data)))


def _lmp(window: Window, buses: list[int]) -> Any:
    return window.outcome.with_reserves.lmp[0, : window.kept][:, buses].round(7)


def _dearest(clearing: Clearing, bus: str | None) -> int:
    system = clearing.sets.system
    if system.time.count == 1:
        return 0
    tables = [piece.tables["prices"] for piece in in_turn(clearing)]
    uncapped = np.concatenate([t["lmp"].to_numpy() - t["cap_part"].to_numpy() for t in tables])
    prices = uncapped.round(7).reshape(system.time.count, -1)
    return int(
        (prices.max(axis=1) if bus is None else prices[:, system.buses.index(str(bus))]).argmax()
    )


def _rounded(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _rounded(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_rounded(value) for value in data]
    return round(data, 9) + 0.0 if isinstance(data, float) else data
