"""What constraints, contingencies, risks and reserve sharing deduct from each price."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from marketsim.audit.contingencies import screened
from marketsim.audit.run import AuditedRun
from marketsim.scenario.system import Series


class Charges:
    """The $/MWh that shadow prices charge each output, award and flow.

    They are not settled, but they explain why a resource is held below its most profitable output.
    """

    def __init__(self, run: AuditedRun) -> None:
        self.on_output, self.on_award, self.on_flow, self.on_arrival = (
            defaultdict[Any, Series](lambda: run.full(0.0)) for _ in range(4)
        )
        for entry in run.system.constraints:
            price, side = run.columns("constraints", ("shadow_price", "side"), entry.name)
            _add(self.on_output, entry.outputs, side * price)
            _add(self.on_award, entry.awards, side * price)
            _add(self.on_flow, entry.flows, side * price)
        for line, charge in zip(run.system.lines, screened(run).on_flow, strict=False):
            _add(self.on_flow, {line.name: 1}, charge)
        for need in run.system.requirements:
            for risk in need.risks:
                price = run.read("risks", "shadow_price", need.name, risk.name)
                _add(self.on_output, risk.outputs, price)
                _add(self.on_flow, risk.flows, price)
                for name, factor in risk.awards.items():
                    if run.resources[name].zone in need.zones:
                        _add(self.on_award, {(name, p): factor for p in need.products}, price)
                for name, factor in risk.flows.items():
                    _add(self.on_arrival, {(name, 1 if factor > 0 else -1): abs(factor)}, price)
            for sharing in need.sharing:
                price = run.read("sharing", "flow_price", need.name, sharing.zone)
                _add(self.on_flow, sharing.lines, price)


def _add(charges: dict[Any, Series], factors: Any, price: Series) -> None:
    for key, factor in factors.items():
        charges[key] = charges[key] + factor * price
