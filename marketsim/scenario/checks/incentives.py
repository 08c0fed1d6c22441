"""Warn of offers, penalties and storage targets that would give an unintended dispatch."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product

import numpy as np

from marketsim.names import listed
from marketsim.scenario.findings import Findings
from marketsim.scenario.system import Resource, System
from marketsim.tables.units import spell_duration
from marketsim.text import dollars


def check_incentives(system: System, findings: Findings, real_time: bool) -> None:
    """Warn of each setting that is valid, but that is likely to distort the dispatch."""

    def warn(key: tuple[str, ...], applies: Callable[[Resource], object], message: str) -> None:
        if found := [resource for resource in system.resources if applies(resource)]:
            others = f" (also {listed(r.name for r in found[1:])})" * (len(found) > 1)
            findings.warn((found[0].section, found[0].name, *key), message + others)

    dump, shed, cap = system.surplus_cost, system.value_of_lost_load, system.price_cap
    warn(
        ("energy_offer",),
        lambda r: r.blocks[0].price.min() < -dump and r.maximum.max() > 0,
        f"the offer is below minus `surplus_cost` ({dollars(-dump)}), so it pays to run only to be "
        "dumped; raise `surplus_cost`",
    )
    warn(
        ("energy_offer",),
        lambda r: r.blocks[-1].price.max() > shed and r.maximum.max() > 0,
        f"the offer is above the value of lost load ({dollars(shed)}), so load is shed first",
    )
    if cap is not None:
        warn(
            ("energy_offer",),
            lambda r: r.blocks[-1].price.max() > cap and r.maximum.max() > 0 and not r.commitment,
            f"the offer is above `price_cap` ({dollars(cap)}), so it may run at a loss, which "
            "make-whole covers only for a unit with `commitment`",
        )
    warn(
        (),
        lambda r: not real_time and _cannot_discharge(r, system),
        "it must end every interval with its final energy, so it can never use that; lower "
        "`final_energy`, or leave it out and add a `lookahead`",
    )
    if real_time or (system.is_uncertain and "real_time" not in findings.tree):
        interval = spell_duration(system.time.interval)
        warn(
            ("commitment", "start_time"),
            lambda r: _starts_far_sooner(r, system),
            f"real time rounds this up to a whole interval of {interval}, so load can be lost "
            "while the unit waits; give `real_time` an interval no longer than the start time",
        )
    _check_shortage_costs(system, findings)
    _check_risks(system, findings)


def _starts_far_sooner(resource: Resource, system: System) -> bool:
    """Return whether a fast-start unit's start time is at most half an interval."""
    unit = resource.commitment
    return bool(unit and unit.fast_start and 0 < unit.start_time <= system.time.hours / 2)


def _cannot_discharge(resource: Resource, system: System) -> bool:
    """Return whether storage must end every interval with its initial energy or more."""
    storage, time = resource.storage, system.time
    if not storage or resource.has_water or time.count == 1:
        return False
    must_keep = storage.final_energy >= storage.initial_energy > 0
    return must_keep and time.horizon == 1 and (storage.ends_each_horizon or not time.lookahead)


def _check_shortage_costs(system: System, findings: Findings) -> None:
    """Warn where shedding load or dumping output is cheaper than a reserve shortage.

    One MW of reserve can count toward several requirements, so their shortage costs add up.
    """
    for held, zone in product(system.products, system.zones):
        needs = [q for q in system.requirements if held.name in q.products and zone in q.zones]
        price = sum((q.steps[0].price for q in needs), np.zeros(1)).max()
        limit, cause, effect = (
            (system.value_of_lost_load, "the value of lost load", "load is shed")
            if held.direction == "up"
            else (system.surplus_cost, "`surplus_cost`", "output is dumped")
        )
        if price > limit and not any(q.risks for q in needs):
            together = f" with {listed(q.name for q in needs[1:])}" * (len(needs) > 1)
            findings.warn(
                ("reserves", needs[0].name),
                f"the shortage cost of ${price:,g}{together} is above {cause} (${limit:,g}), so "
                f"{effect} to hold reserve",
            )


def _check_risks(system: System, findings: Findings) -> None:
    """Warn of a risk that the requirement's reserve could not cover if the loss occurred."""
    resources = {resource.name: resource for resource in system.resources}
    downward = {product.name for product in system.products if product.direction == "down"}
    for need in system.requirements:
        path = ("reserves", need.name, "risks")
        lost = {name for risk in need.risks for name, factor in risk.outputs.items() if factor > 0}
        if lost and downward >= {*need.products}:
            findings.warn(path, "lost output calls for upward reserve, but this holds downward")
        exporters, lines = (
            {k.zone for k in need.sharing},
            {n for k in need.sharing for n in k.lines},
        )
        own = [
            name
            for name in sorted(lost)
            if resources[name].zone in exporters
            and resources[name].reserve_offers.keys() & need.products
        ]
        if own := own + sorted({name for risk in need.risks for name in risk.flows} & lines):
            findings.warn(
                path,
                f"the shared reserve depends on {listed(own)}, and yet counts against that very "
                "loss; give such a risk a requirement of its own, with no `sharing`",
            )
