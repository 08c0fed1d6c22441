"""Convert vSPD's energy offers, reserve offers and demand bids."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from itertools import accumulate
from typing import Any, NamedTuple

from marketsim.importers.vspd.gdx import Fields, Interval
from marketsim.importers.vspd.grid import Note, VspdNetwork

CLASSES = ("FIR", "SIR")
_REAL_TIME_MODES = (101, 201)
_COST_OF_MOVING = 0.0005  # $/MWh, in real-time dispatch


class Tranche(NamedTuple):
    price: float
    mw: float
    share_of_output: float | None = None


def _blocks(tranches: Iterable[Tranche], falling: bool = False) -> list[dict[str, Any]]:
    ordered = sorted((t for t in tranches if t.mw > 1e-9), key=lambda t: t.price, reverse=falling)
    return [
        {"up_to": end, "price": t.price, "share_of_output": t.share_of_output}
        for t, end in zip(ordered, accumulate(t.mw for t in ordered), strict=True)
    ]


class Offers:
    """The resources, bids and constraints that one interval's offers and bids become.

    An offer's interruptible load, and each side of a bid, may get an entry of its own.
    """

    def __init__(self, interval: Interval, grid: VspdNetwork, note: Note) -> None:
        self.grid, self.note, self.settings = grid, note, interval.table("Parameter")[()]
        self.hours = interval.run["intervalLength"] / 60
        self.real_time = interval.run["studyMode"] in _REAL_TIME_MODES
        self.parameters = interval.table("OfferParameter")
        self.resources: dict[str, dict[str, Any]] = {}
        self.bids: dict[str, dict[str, Any]] = {}
        self.constraints: dict[str, dict[str, Any]] = {}
        self.entries: defaultdict[str, list[str]] = defaultdict(list)  # of each offer
        self.interruptible: dict[str, str] = {}
        self.bid_entries: dict[str, list[str]] = {}
        self.island: dict[str, str] = {}  # of each offer
        self.load: defaultdict[str, float] = defaultdict(float)  # with bids, by island

        energy, reserve = defaultdict(list), defaultdict(list)
        for (name, _), block in interval.table("EnergyOffer").items():
            energy[name].append(Tranche(block["price"], block["limitMW"]))
        for (name, product, kind, _), block in interval.table("ReserveOffer").items():
            share = block["plsrPct"] / 100 if kind == "PLRO" else None
            reserve[name, product, kind == "ILRO"].append(
                Tranche(block["price"], block["limitMW"], share)
            )
        traders = dict(interval.records("OfferTrader"))
        islands = dict(interval.records("BusIsland"))
        anywhere = {
            node: islands[bus] for node, bus in interval.records("NodeBus") if bus in islands
        }
        for name, node in interval.records("OfferNode"):
            offer, live = self.parameters[name], node in grid.hubs
            if not live and node not in anywhere:
                continue
            self.island[name] = grid.island_of(node) if live else anywhere[node]
            barred = self.settings["CommRiskDoCheckResOffers"] and offer["isCommissioning"]
            held, of_load = (
                {p: blocks for p in CLASSES if (blocks := _blocks(reserve[name, p, is_load]))}
                if offer["isPartStation"] or not barred
                else {}
                for is_load in (False, True)
            )
            place = self._place(node, self.island[name], traders.get(name))
            if live:
                self._add_generation(name, place, energy[name] * bool(offer["dispatchable"]), held)
            if of_load:
                entry = self.interruptible[name] = f"{name} IL" if self.entries[name] else name
                self.resources[entry] = place | {
                    "type": "interruptible load",
                    "reserve_offers": of_load,
                }
                self.entries[name].append(entry)
        self._add_demand(interval)

    def _place(self, node: str, island: str, trader: str | None) -> dict[str, Any]:
        if node not in self.grid.hubs:
            bus = next(bus for bus, at in self.grid.island.items() if at == island)
            return {"bus": bus, "zone": island, "owner": trader}
        return {"hub": node, "zone": island, "owner": trader}

    def _add_generation(
        self, name: str, place: dict[str, Any], tranches: list[Tranche], held: dict[str, Any]
    ) -> None:
        offer = self.parameters[name]
        capacity, offered = offer["resrvGenMax"], sum(max(t.mw, 0) for t in tranches)
        if not (offered or held):
            return
        follows_potential = offer["isIG"] and offer["isPriceResponse"]
        start = offer["initialMW" if self.real_time else "solvedInitialMW"]
        rise = offer["rampUpRate"] * self.hours
        if self.real_time and follows_potential:
            rise = min(rise, self.settings["igIncreaseLimitRTD"])
        most = min(
            offered, capacity, start + rise, offer["potentialMW"] if follows_potential else capacity
        )
        most = max(most, 0)
        least = min(max(start - offer["rampDnRate"] * self.hours, 0), most)
        blocks = _blocks(_split_at_output(start, tranches) if self.real_time else tranches)
        self.entries[name].append(name)
        self.resources[name] = place | {
            "type": "intermittent" if offer["isIG"] else "generation",
            "capacity": self._headroom(name, offer, held, bool(follows_potential)),
            "maximum": most,
            "minimum": least or None,
            "energy_offer": blocks or None,
            "reserve_offers": held or None,
        }

    def _headroom(
        self, name: str, offer: Fields, held: dict[str, Any], follows_potential: bool
    ) -> float:
        """Return the capacity that the offer's energy and reserve share.

        If a MW of reserve uses more or less than a MW of headroom, add a constraint for each
        product, and return a capacity that does not bind.
        """
        most = offer["resrvGenMax"]
        factors = {product: offer[f"maxFactor{product}"] for product in held}
        if follows_potential and 0 < offer["potentialMW"] < most:
            factors = dict.fromkeys(held, most / offer["potentialMW"])
        if {*factors.values()} <= {1}:
            return most
        for product, factor in factors.items():
            limit = {"outputs": {name: 1}, "awards": {name: {product: factor}}, "at_most": most}
            self.constraints[f"{name} {product} headroom"] = limit
        return most + max(float(blocks[-1]["up_to"]) for blocks in held.values())

    def _add_demand(self, interval: Interval) -> None:
        grid, traders = self.grid, dict(interval.records("BidTrader"))
        parameters, tranches = interval.table("BidParameter"), defaultdict(list)
        for (name, _), block in interval.table("EnergyBid").items():
            if parameters[name]["dispatchable"]:
                tranches[name].append(Tranche(block["price"], block["limitMW"]))
        replacing: defaultdict[str, float] = defaultdict(float)
        for name, node in interval.records("BidNode"):
            if node not in grid.hubs:
                continue
            total, island = sum(t.mw for t in tranches[name]), grid.island_of(node)
            replacing[node] += total * (not parameters[name]["difference"])
            self.load[island] += total
            place, entries = self._place(node, island, traders.get(name)), []
            if parameters[name]["discrete"]:
                self.note("Discrete bids may clear in part", name)
            if buying := _blocks(tranches[name], falling=True):
                entries.append(f"{name} bid")
                self.bids[entries[-1]] = place | {"blocks": buying}
            if yielding := _blocks(Tranche(t.price, -t.mw) for t in tranches[name]):
                entries.append(f"{name} bid to reduce")
                self.resources[entries[-1]] = place | {"type": "bid", "energy_offer": yielding}
            self.bid_entries[name] = entries
            if (holder := self.interruptible.get(name)) and total >= 0:
                for product in self.resources[holder]["reserve_offers"]:
                    bought = dict.fromkeys(entries, 1) or None
                    limit = {"outputs": bought, "awards": {holder: {product: 1}}, "at_most": 0}
                    self.constraints[f"{name} {product} within its bid"] = limit
        for node, fields in interval.table("NodeParameter").items():
            if fields["demand"] and node not in grid.hubs:
                self.note("Load at dead nodes is dropped", node)
            elif fields["demand"] and replacing[node] <= 0:
                grid.add_load(node, fields["demand"])
                self.load[grid.island_of(node)] += fields["demand"]


def _split_at_output(start: float, tranches: list[Tranche]) -> list[Tranche]:
    """Return the tranches split at the starting output, with a small cost for moving from it."""
    cut = []
    for price, mw, _ in sorted(t for t in tranches if t.mw > 0):
        below = min(max(start, 0), mw)
        cut += [
            Tranche(price - _COST_OF_MOVING, below),
            Tranche(price + _COST_OF_MOVING, mw - below),
        ]
        start -= mw
    return cut
