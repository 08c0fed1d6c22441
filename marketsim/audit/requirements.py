"""Check each reserve requirement, with its risks, its reserve sharing and its shadow prices."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from marketsim.audit.network import arriving, loss
from marketsim.audit.run import AuditedRun, between, priced_only_if
from marketsim.scenario.system import Requirement, Risk, Series, Sharing
from marketsim.tolerances import AUDIT_MW, AUDIT_PRICE


def curve_ends(run: AuditedRun, need: Requirement) -> list[Series]:
    """Return the MW at which each step of a requirement's demand curve ends."""
    origin = run.read("requirements", "requirement", need.name) if need.risks else 0
    return [origin + step.end for step in need.steps]


def inflow(run: AuditedRun, sharing: Sharing) -> Series:
    """Return the net flow from the exporting zone over the lines that carry shared reserve."""
    return run.total(way * run.read("flows", "mw", k) for k, way in sharing.lines.items())


def _held(
    run: AuditedRun, need: Requirement, zones: Collection[str], holders: Collection[str]
) -> Series:
    """Return the MW that these holders have toward a requirement in these zones."""
    resources = (r for name in holders if (r := run.resources[name]).zone in zones)
    awards = (a for r in resources for p, a in run.awards(r).items() if p in need.products)
    return run.total(awards)


def _exportable(run: AuditedRun, need: Requirement, sharing: Sharing) -> Series:
    """Return the reserve that the exporting zone holds, plus what it may export for free."""
    return _held(run, need, [sharing.zone], run.resources) + sharing.free


def _size(run: AuditedRun, need: Requirement, risk: Risk) -> Series:
    """Return the MW that would be lost if this risk tripped."""
    size = run.full(risk.offset)
    for name, factor in risk.outputs.items():
        size = size + factor * run.output(run.resources[name])
    for name, factor in risk.awards.items():
        size = size + factor * _held(run, need, need.zones, [name])
    for name, factor in risk.flows.items():
        size = size + abs(factor) * arriving(run, run.lines[name], math.copysign(1, factor))
    return size


def _net(sharing: Sharing, flow: Series, way: int) -> Series:
    """Return the MW that the importing end (`way` 1) takes in, or the exporting end (−1) sends."""
    return flow - way * loss(sharing.losses, flow) * (way * flow > 0)


def _called(run: AuditedRun, sharing: Sharing, exported: Series) -> Series:
    """Return the flow at which the exporting zone sends `exported` MW more, found by bisection."""
    flow = low = inflow(run, sharing)
    if sharing.losses is None:
        return flow + exported
    high = flow + (abs(exported) + 1) / (1 - sharing.losses.reverse[-1].rate)
    for _ in range(50):
        middle = (low + high) / 2
        short = _net(sharing, middle, -1) - _net(sharing, flow, -1) < exported
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return low


def _received(run: AuditedRun, sharing: Sharing, exported: Series) -> Series:
    """Return the MW that would arrive, after losses, if the exported reserve were called."""
    called = _called(run, sharing, exported)
    return _net(sharing, called, 1) - _net(sharing, inflow(run, sharing), 1)


def _spare_limit(run: AuditedRun, sharing: Sharing, exported: Series) -> Series:
    return sharing.limit - (_called(run, sharing, exported) - inflow(run, sharing))


def check_requirements(run: AuditedRun) -> None:
    """Check what each requirement asks for, what is held or imported for it, and its shortage."""
    for need in run.system.requirements:
        name, required = need.name, run.full(need.requirement)
        cleared = _held(run, need, need.zones, run.resources)
        for sharing in need.sharing:
            exported, counted = run.columns("sharing", ("lent", "counted"), name, sharing.zone)
            most = np.minimum(sharing.limit, _exportable(run, need, sharing))
            most = np.minimum(most, sharing.capacity - inflow(run, sharing))
            fits = between(exported, 0, most) & (_spare_limit(run, sharing, exported) >= -AUDIT_MW)
            run.require(fits, f"{name}: {sharing.zone} exports too much reserve")
            expected = sharing.effectiveness * _received(run, sharing, exported)
            run.equal(
                counted, expected, AUDIT_MW, f"{name}: the reserve that counts from {sharing.zone}"
            )
            cleared = cleared + counted
        sizes = {risk.name: _size(run, need, risk) for risk in need.risks}
        required = np.max([required, *sizes.values()], axis=0)
        if sizes:
            named = run.read("requirements", "risk", name, kind=object)
            largest = need.requirement
            for risk, size in sizes.items():
                reported = run.read("risks", "mw", name, risk)
                run.equal(reported, size, AUDIT_MW, f"{name}: the risk of {risk}")
                largest = np.where(named == risk, size, largest)
            run.equal(largest, required, AUDIT_MW, f"{name}: the risk that is named")
        short = np.maximum(required - cleared, 0)
        for column, value in (("requirement", required), ("cleared", cleared), ("shortage", short)):
            run.equal(run.read("requirements", column, name), value, AUDIT_MW, f"{name}: {column}")


def check_shadow_prices(run: AuditedRun) -> None:
    """Check each shadow price against its demand curve, its risks and its reserve sharing."""
    for need in run.system.requirements:
        name = need.name
        required, cleared, shadow = run.columns(
            "requirements", ("requirement", "cleared", "shadow_price"), name
        )
        next_mw = last_mw = run.full(0.0)
        for step, end in zip(need.steps, curve_ends(run, need), strict=True):
            next_mw = np.maximum(next_mw, step.price * (end > cleared + AUDIT_MW))
            last_mw = np.maximum(last_mw, step.price * (end >= cleared - AUDIT_MW))
        fits = (shadow >= next_mw - AUDIT_PRICE) & (shadow <= last_mw + AUDIT_PRICE)
        run.require(fits, f"{name}: the shadow price is off the demand curve")
        left = shadow
        for risk in need.risks:
            size, price = run.columns("risks", ("mw", "shadow_price"), name, risk.name)
            fits = priced_only_if(size >= required - AUDIT_MW, price)
            run.require(
                fits, f"{name}: {risk.name} has a shadow price, but is not the largest risk"
            )
            left = left - price
        fits = priced_only_if(required <= need.requirement + AUDIT_MW, left)
        run.require(fits, f"{name}: its risks' shadow prices do not add up to its own")
        for sharing in need.sharing:
            _check_sharing_prices(run, need, sharing, shadow)


def _check_sharing_prices(
    run: AuditedRun, need: Requirement, sharing: Sharing, value: Series
) -> None:
    """Check that a zone exports reserve just as far as the importer's price `value` pays for."""
    exported, price, on_flow = run.columns(
        "sharing", ("lent", "shadow_price", "flow_price"), need.name, sharing.zone
    )
    spare = _exportable(run, need, sharing) - exported
    full = exported + inflow(run, sharing) >= sharing.capacity - AUDIT_MW
    fits = priced_only_if(spare <= AUDIT_MW, price)
    # What the last MW and the next would bring. Losses make the two differ.
    step, received = 0.01, _received(run, sharing, exported)
    less = _received(run, sharing, np.maximum(exported - step, 0))
    more = _received(run, sharing, exported + step)
    rates = (received - less) / np.clip(exported, AUDIT_MW, step), (more - received) / step
    gains = [sharing.effectiveness * value * rate - price for rate in rates]
    at_limit = _spare_limit(run, sharing, exported) <= AUDIT_MW
    fits &= (gains[0] >= -10 * AUDIT_PRICE) | (exported <= step)
    fits &= (gains[1] <= 10 * AUDIT_PRICE) | full | at_limit
    if sharing.losses is None:
        fits &= priced_only_if(full, on_flow)
        fits &= (on_flow <= gains[1] + AUDIT_PRICE) | (exported <= AUDIT_MW)
        fits &= (on_flow >= gains[1] - AUDIT_PRICE) | (exported >= sharing.limit - AUDIT_MW)
    run.require(fits, f"{need.name}: the prices do not fit what {sharing.zone} exports")
