"""Check that no resource could earn more on its schedule, at the clearing prices before caps."""

from __future__ import annotations

import numpy as np

from marketsim.audit import limits, real_time, schedules
from marketsim.audit.charges import Charges
from marketsim.audit.linear_program import LinearProgram
from marketsim.audit.money import energy_cost, offer_cost
from marketsim.audit.run import AuditedRun
from marketsim.audit.self_schedule import SelfSchedule
from marketsim.scenario.system import Resource, Series
from marketsim.tolerances import AUDIT_PRICE, AUDIT_SHARE, NO_COST


def check_profits(run: AuditedRun, charges: Charges) -> None:
    for resource in run.system.resources:
        taker = PriceTaker(run, resource, charges)
        if np.isnan(earned := taker.profit()).any():
            continue  # the other checks name what is missing
        if (best := taker.best_profit(run.online(resource), range(run.count))) is None:
            run.failures.append(f"{resource.name}: no plan of its own fits its dispatch")
            continue
        edges = run.system.time.horizons if _links_intervals(resource) else np.arange(run.count + 1)
        gain = np.add.reduceat(best - earned, edges[:-1])
        rounding = AUDIT_PRICE * (1 + abs(run.output(resource))) + AUDIT_SHARE * abs(taker.lmp)
        fault = f"{resource.name}: could earn ${gain.max() * run.hours:,.2f} more at these prices"
        fits = gain <= np.add.reduceat(rounding, edges[:-1])
        run.require(np.repeat(fits, np.diff(edges)), fault)


def _links_intervals(resource: Resource) -> bool:
    return bool(resource.storage or resource.energy_limit or resource.ramp_down_rate is not None)


class PriceTaker:
    """A resource that faces the clearing prices, less the charges of limits that it shares."""

    def __init__(self, run: AuditedRun, resource: Resource, charges: Charges) -> None:
        self.run, self.resource, name = run, resource, resource.name
        # Output that can be dumped is worth no less than dumping costs.
        floor = -run.system.surplus_cost if limits.only_produces(resource) else -np.inf
        at_buses = (w * np.maximum(run.uncapped_lmp(b), floor) for b, w in resource.buses.items())
        self.lmp = sum(at_buses, -charges.on_output[name])
        self.prices = {
            p: run.uncapped_reserve_price(p, resource.zone) - charges.on_award[name, p]
            for p in resource.reserve_offers
        }

    def face_settled_prices(self) -> bool:
        """Switch to the prices that the resource is paid, and return whether they are the same."""
        run, resource, before = self.run, self.resource, [self.lmp, *self.prices.values()]
        self.lmp = run.at(resource, "lmp")
        self.prices = {p: run.reserve_price(p, resource.zone) for p in self.prices}
        return bool(abs(np.subtract([self.lmp, *self.prices.values()], before)).max() <= NO_COST)

    def profit(self) -> Series:
        """Return the resource's profit as dispatched, in $/h."""
        run, resource = self.run, self.resource
        earned = self.lmp * run.output(resource) - offer_cost(run, resource)
        for product, award in run.awards(resource).items():
            earned = earned + self.prices[product] * award
        if real_time.has_day_ahead_value(run, resource):
            plan, of_more, of_less = real_time.value_of_stored_energy(run, resource)
            above = run.read("dispatch", "stored_mwh", resource.name) - plan
            earned = earned + above * np.where(above > 0, of_more, of_less)
        cut = limits.curtailed(run, resource)
        return earned - cut * limits.cost_of_curtailing(run, resource)

    def best_profit(self, online: Series, span: range) -> Series | None:
        """Return the $/h over `span` from the best plan on the schedule `online`, if it has one."""
        run, resource, program = self.run, self.resource, LinearProgram(span)
        simple = not (_links_intervals(resource) or resource.commitment or resource.reserve_offers)
        if simple and resource.capacity.min() >= 0:
            output = run.full(resource.minimum)
            for block, _, end in limits.block_ranges(resource):
                wanted = np.clip(end, resource.minimum, resource.maximum)
                output = np.where(self.lmp > block.price, wanted, output)
            return program.within(self.lmp * output - energy_cost(resource, output))
        gains = SelfSchedule(program, run, resource, online).profit(self.lmp, self.prices)
        if (solution := program.minimise((-gain, variable) for gain, variable in gains)) is None:
            return None
        fixed = program.within(schedules.cost(run, resource, online))
        return program.total(gains, solution) - fixed
