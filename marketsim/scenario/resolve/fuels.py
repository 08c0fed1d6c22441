"""Work out a resource's production cost: heat rate × fuel price + variable cost."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from marketsim.names import counted, quoted, suggest
from marketsim.scenario.resolve.series import SeriesReader
from marketsim.scenario.schema import keys
from marketsim.scenario.schema.validation import required
from marketsim.scenario.system import Block, Series
from marketsim.scenario.yaml.tree import KeyPath

_MOST_HEAT = 100  # MMBtu/MWh


class ProductionCost:
    """The fuel, heat rates and variable cost of the resource whose entry is at `path`."""

    def __init__(
        self, entry: Any, fuels: Mapping[str, Series], series: SeriesReader, path: KeyPath
    ) -> None:
        self.entry, self.fuels, self.series, self.path = entry, fuels, series, path
        offer = getattr(entry, "energy_offer", None)
        stepped = isinstance(offer, list) and isinstance(offer[0], keys.EnergyBlock)
        self.steps: list[keys.EnergyBlock] = offer if stepped and offer else []
        self.fuel: str | None = getattr(entry, "fuel", None)
        self.heat_rate, variable = (getattr(entry, k, None) for k in ("heat_rate", "variable_cost"))
        self.burns = self.heat_rate is not None or any(s.heat_rate is not None for s in self.steps)
        self.known = self.burns or variable is not None
        self.variable = series(0.0 if variable is None else variable, *path, "variable_cost")
        error = series.findings.error
        if self.burns and isinstance(entry, keys.Storage):
            error((*path, "energy_offer"), "storage burns no fuel; remove the `heat_rate`")
        elif self.burns and self.fuel is None:
            fault = "a heat rate needs a fuel; add `fuel: NAME`, and its price under `fuels`"
            error((*path, "heat_rate"), fault)
        elif self.burns and self.fuel is not None and self.fuel not in fuels:
            remedy = f"give its price, as in `fuels: {{{self.fuel}: {{price: 3.5}}}}`"
            remedy += f", or {suggest(self.fuel, fuels)}" if fuels else ""
            error((*path, "fuel"), f"{quoted(self.fuel)} has no price; {remedy}")
        elif not self.burns and self.fuel in fuels:
            fault = "it has no `heat_rate`, so the price of its fuel plays no part; add one"
            series.findings.warn((*path, "fuel"), fault)

    def offered(self) -> tuple[Block, ...]:
        """Return the entry's energy blocks. A block with no price is offered at production cost."""
        entry, series, at = self.entry, self.series, (*self.path, "energy_offer")
        given = [(series(math.inf), entry.energy_offer, at)]
        if self.steps:
            given = [
                (series(step.up_to, *at, i, "up_to"), step.price, (*at, i, "price"))
                for i, step in enumerate(self.steps)
            ]
        blocks = []
        for (end, price, place), rate in zip(given, self._heat_rates(len(given)), strict=True):
            if price is None and not self.known:
                series.findings.error(place, f"{required('price')}, or a `heat_rate`")
            cost = rate * self.fuels.get(self.fuel or "", 0.0) + self.variable
            blocks.append(Block(end, cost if price is None else series(price, *place), rate))
        return tuple(blocks)

    def attached(self, blocks: tuple[Block, ...]) -> tuple[Block, ...]:
        """Return blocks from an offer table with the entry's heat rates added."""
        rates = self._heat_rates(len(blocks))
        return tuple(replace(b, heat_rate=rate) for b, rate in zip(blocks, rates, strict=True))

    def _heat_rates(self, count: int) -> list[float]:
        error, at = self.series.findings.error, (*self.path, "heat_rate")
        rates = [*self.heat_rate] if isinstance(self.heat_rate, tuple) else [self.heat_rate] * count
        if len(rates) != count:
            fault = f"the offer has {counted(count, 'block')}; give a rate for each, or one for all"
            error(at, fault)
            return [0.0] * count
        for i, step in enumerate(self.steps[:count]):
            rates[i] = rates[i] if step.heat_rate is None else step.heat_rate
        if self.burns and None in rates:
            error(at, "only some blocks have one; give one for each, or for the resource")
        if not all(0 <= (rate or 0) <= _MOST_HEAT for rate in rates):
            error(at, f"give 0 to {_MOST_HEAT} MMBtu/MWh, or add the unit, as in 9500 Btu/kWh")
        return [rate or 0.0 for rate in rates]
