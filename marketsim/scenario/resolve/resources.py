"""Resolve resources, storage and bids: fill in their defaults, and report contradictions."""

from __future__ import annotations

import math
from collections.abc import Mapping
from datetime import timedelta
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from marketsim.names import counted
from marketsim.scenario.offer_tables.offered import TableOffers
from marketsim.scenario.resolve.fuels import ProductionCost
from marketsim.scenario.resolve.offers import bid_blocks, check_order, reserve_blocks
from marketsim.scenario.resolve.series import SeriesReader
from marketsim.scenario.resolve.water import (
    check_energy_limit,
    resolve_energy_limit,
    resolve_inflow,
)
from marketsim.scenario.schema import keys
from marketsim.scenario.schema.validation import required
from marketsim.scenario.system import (
    Block,
    Commitment,
    ReserveBlock,
    Resource,
    Series,
    StartCost,
    Storage,
)
from marketsim.scenario.yaml.tree import KeyPath

_HOUR = timedelta(hours=1)


def resolve_resource(
    entry: Any,
    buses: Mapping[str, float],
    fuels: Mapping[str, Series],
    document: keys.Document,
    series: SeriesReader,
    offered: TableOffers | None,
    path: tuple[str, str],
) -> Resource:
    is_storage = isinstance(entry, keys.Storage)
    offers = {
        product: reserve_blocks(
            offer, document.products.get(product), series, (*path, "reserve_offers", product)
        )
        for product, offer in entry.reserve_offers.items()
    }
    offers |= offered.reserve_blocks() if offered else {}
    out, costs = np.zeros(1, bool), ProductionCost(entry, fuels, series, path)
    if isinstance(entry, keys.Bid):
        at = path if isinstance(document.bids[path[1]], list) else (*path, "blocks")
        blocks, minimum = bid_blocks(entry.blocks, series, at)
        capacity = maximum = series(0.0)
    else:
        minimum = series(getattr(entry, "minimum", 0.0), *path, "minimum")
        blocks, capacity, maximum = _supply(entry, costs, offers, offered, series, path)
        if offered:
            capacity, maximum, minimum, out = offered.limits(capacity, maximum, minimum, series)
    committed = getattr(entry, "commitment", None) is not None
    if committed:
        capacity, minimum = _with_outages(capacity, minimum, series, path)
    maximum = np.minimum(maximum, capacity)
    if (minimum == 0).all():
        series.forbid(capacity < 0, (*path, "capacity"), "is negative", "give 0 MW or more")
    else:
        remedy = "lower it" + ", or add `commitment` so that the unit can be offline" * (
            len(capacity) > 1 and not committed
        )
        series.forbid(minimum > capacity, (*path, "minimum"), "is above the capacity", remedy)
    series.forbid_negative(entry, path, "ramp_rate", "ramp_down_rate")
    ramp_rate = getattr(entry, "ramp_rate", None)
    ramp_down_rate = getattr(entry, "ramp_down_rate", None)
    below = (maximum < minimum) & (maximum < capacity)
    series.forbid(below, (*path, "maximum"), "is below the minimum", "raise it")
    if not (offered and offered.energy):
        _check_blocks(blocks, minimum, maximum, series, (*path, "energy_offer"))
    shares = (block.share_of_output for offer in offers.values() for block in offer)
    if (is_storage or minimum.min() < 0) and any(share is not None for share in shares):
        fault = "`share_of_output` needs a resource that never consumes; give a limit in MW"
        series.findings.error((*path, "reserve_offers"), fault)
    if is_storage:
        remedy = "it is the cost of discharging, so give $0 or more"
        series.forbid(blocks[0].price < 0, (*path, "energy_offer"), "is negative", remedy)
    if (lifetime := getattr(entry, "mean_time_to_failure", None)) == timedelta(0):
        fault = "give a time above 0, or leave it out for a resource that never fails"
        series.findings.error((*path, "mean_time_to_failure"), fault)
    limit_at = (*path, "energy_limit")
    resource = Resource(
        name=path[1],
        section=path[0],
        buses=buses,
        hub=entry.hub,
        owner=entry.owner,
        fuel=costs.fuel,
        variable_cost=costs.variable if costs.known else None,
        zone=entry.zone,
        type=entry.type or {"storage": "storage", "bids": "bid"}.get(path[0]),
        capacity=capacity,
        maximum=maximum,
        minimum=minimum,
        blocks=blocks,
        reserve_offers=offers,
        ramp_rate=ramp_rate,
        ramp_down_rate=ramp_rate if ramp_down_rate is None else ramp_down_rate,
        initial_output=getattr(entry, "initial_output", None),
        commitment=_commitment(entry, minimum, series, (*path, "commitment")),
        storage=_storage(entry, capacity, out, series, path) if is_storage else None,
        energy_limit=resolve_energy_limit(getattr(entry, "energy_limit", None), series, limit_at),
        mean_time_to_failure=None if lifetime is None else lifetime / _HOUR,
    )
    check_energy_limit(resource, series, limit_at)
    return resource


def _with_outages(
    capacity: Series, minimum: Series, series: SeriesReader, path: KeyPath
) -> tuple[Series, Series]:
    """Return a committed unit's capacity and minimum, both zero where the capacity is lower."""
    short = (capacity < minimum) & (capacity >= 0)
    # Two plain numbers that contradict each other are a mistake, and not a derate.
    if not short.any() or (len(short) == 1 and capacity[0] > 0):
        return capacity, minimum
    if derated := int((short & (capacity > 0)).sum()):
        when = counted(derated, "interval")
        series.findings.warn(
            (*path, "capacity"), f"it is below the minimum in {when}, so the unit is offline then"
        )
    return np.where(short, 0.0, capacity), np.where(short, 0.0, minimum)


def _supply(
    entry: Any,
    costs: ProductionCost,
    offers: Mapping[str, tuple[ReserveBlock, ...]],
    offered: TableOffers | None,
    series: SeriesReader,
    path: KeyPath,
) -> tuple[tuple[Block, ...], Series, Series]:
    """Return a resource's energy blocks, capacity and maximum output.

    With no `capacity`, it is the end of the last block, or else the sum of the reserve limits.
    """
    from_table = offered.energy_blocks() if offered else ()
    only_reserve = entry.energy_offer is None and not (from_table or costs.known)
    if from_table:
        blocks = costs.attached(from_table)
    elif only_reserve:
        blocks = (Block(series(math.inf), series(0.0)),)
    else:
        check_order(blocks := costs.offered(), series, (*path, "energy_offer"))
    if only_reserve and not offers:
        series.findings.error((*path, "energy_offer"), required("energy_offer"))
    elif only_reserve and entry.capacity is not None and entry.maximum is None:
        fault = "it has no `energy_offer`, so it offers only reserve; if so, add `maximum: 0`"
        series.findings.warn(path, fault)
    reserve = sum((block.size for offer in offers.values() for block in offer), np.zeros(1))
    if entry.capacity is not None:
        capacity = series(entry.capacity, *path, "capacity")
    elif only_reserve:
        capacity = reserve
    elif offered and offered.energy and np.isfinite(reserve).all():
        capacity = np.where(offered.energy.present, blocks[-1].up_to, reserve)
    else:
        capacity = blocks[-1].up_to
    if np.isinf(capacity).any() or (entry.capacity is None and only_reserve and not offers):
        series.findings.error((*path, "capacity"), required("capacity"))
    if getattr(entry, "maximum", None) is None:
        return blocks, capacity, series(0.0) if only_reserve else capacity
    maximum = series.non_negative(entry.maximum, *path, "maximum")
    if only_reserve and maximum.any():
        series.findings.error((*path, "energy_offer"), required("energy_offer"))
    return blocks, capacity, maximum


def _check_blocks(
    blocks: tuple[Block, ...], minimum: Series, maximum: Series, series: SeriesReader, path: KeyPath
) -> None:
    """Check that the energy blocks cover the output range, from the minimum to the maximum."""
    if (blocks[0].up_to < min(minimum.min(), 0)).any():
        series.findings.error((*path, 0, "up_to"), "blocks start at 0 MW, or a negative minimum")
    end, most = np.broadcast_arrays(blocks[-1].up_to, maximum)
    if np.isfinite(most).all() and (short := most - end).max() > 1e-9:
        t = short.argmax()
        when = f" in interval {series.axis.labels[t]}" * (len(blocks[-1].up_to) > 1)
        fault = f"the blocks end at {end[t]:g} MW, below the capacity of {most[t]:g}{when}"
        series.findings.error(path, f"{fault}; extend the last block, or give a `maximum`")


def _storage(
    entry: keys.Storage,
    capacity: Series,
    out: NDArray[np.bool_],
    series: SeriesReader,
    path: KeyPath,
) -> Storage:
    error = series.findings.error
    series.forbid_negative(entry, path, "energy_capacity", "initial_energy", "final_energy")
    charge, at = capacity, (*path, "charge_capacity")
    if entry.charge_capacity is not None:
        charge = series.non_negative(entry.charge_capacity, *at)
        charge = np.where(out, 0.0, charge) if out.any() else charge
        if len(charge) == 1 and charge[0] > 0 and capacity.min() == 0 < capacity.max():
            fault = "the storage can charge while its capacity is 0; for an outage, give a series"
            series.findings.warn(at, fault)
    final = entry.initial_energy if entry.final_energy is None else entry.final_energy
    if not 0 < entry.efficiency <= 1:
        error((*path, "efficiency"), "give a fraction above 0 and up to 1, such as 0.85 or 85%")
    for key in ("initial_energy", "final_energy"):
        if (getattr(entry, key) or 0) > entry.energy_capacity:
            error((*path, key), f"the storage holds only {entry.energy_capacity:g} MWh; lower it")
    inflow = resolve_inflow(entry, capacity, series, (*path, "inflow"))
    gain = entry.efficiency * charge + (0 if inflow is None else inflow)
    first = np.broadcast_to(gain, series.axis.count)[: series.axis.horizons[1]]
    reach = entry.initial_energy + first.sum() * series.axis.hours
    if series.settled and not series.day_ahead and reach + 1e-9 < final <= entry.energy_capacity:
        fault = f"charging throughout the first horizon reaches only {reach:g} MWh; lower it"
        error((*path, "final_energy"), fault)
    energies = entry.energy_capacity, entry.efficiency, entry.initial_energy, final
    return Storage(charge, *energies, entry.final_energy is not None, inflow)


def _commitment(
    resource: keys.Participant, minimum: Series, series: SeriesReader, path: KeyPath
) -> Commitment | None:
    if not isinstance(resource, keys.Resource) or resource.commitment is None:
        return None
    entry, error = resource.commitment, series.findings.error
    if isinstance(entry.start_cost, list):
        costs = tuple(StartCost(step.after / _HOUR, step.cost) for step in entry.start_cost)
    else:
        costs = (StartCost(0.0, entry.start_cost),)
    series.forbid_negative(entry, path, "stop_cost")
    if costs[0].cost < 0:
        error((*path, "start_cost"), "the value is negative; give $0 or more")
    if any(b.after <= a.after or b.cost < a.cost for a, b in pairwise(costs)):
        error((*path, "start_cost"), "list the steps with `after` rising and `cost` not falling")
    for key in ("start_limit", "stop_limit"):
        if (limit := getattr(entry, key)) is not None:
            series.forbid(limit < minimum, (*path, key), "is below the minimum", "raise it")
    in_state = math.inf if entry.in_state_for is None else entry.in_state_for / _HOUR
    online = entry.must_run if entry.initially_online is None else entry.initially_online
    if entry.must_run and not online and in_state < entry.min_down / _HOUR:
        error(
            (*path, "must_run"),
            "it must run, but `min_down` holds it offline for "
            f"{entry.min_down / _HOUR - in_state:g} "
            "h more; set `initially_online`, or lengthen `in_state_for`",
        )
    if resource.initial_output and not online:
        fault = "it starts offline, so it has no output; set `initially_online`, or remove this"
        error((*path[:2], "initial_output"), fault)
    return Commitment(
        start_costs=costs,
        stop_cost=entry.stop_cost,
        no_load_cost=entry.no_load_cost,
        min_up=entry.min_up / _HOUR,
        min_down=entry.min_down / _HOUR,
        start_limit=entry.start_limit,
        stop_limit=entry.stop_limit,
        fast_start=entry.fast_start,
        start_time=entry.start_time / _HOUR,
        must_run=entry.must_run,
        initially_online=online,
        in_state_for=in_state,
    )
