"""Convert vSPD's security constraints, risks, and reserve sharing across the HVDC link."""

from __future__ import annotations

from collections import defaultdict
from itertools import accumulate, product
from typing import Any

from marketsim.importers.vspd.gdx import Fields, Interval
from marketsim.importers.vspd.grid import Note, VspdNetwork, loss_segments
from marketsim.importers.vspd.offers import CLASSES, Offers

ALL_BUT_HARD = 100_000.0  # $/MWh


def _limited(terms: dict[str, Any], limit: Fields) -> dict[str, Any]:
    sense, mw = limit["cnstrSense"], limit["cnstrLimit"]
    sides = {"at_most": mw if sense <= 0 else None, "at_least": mw if sense >= 0 else None}
    return terms | sides | {"violation_cost": ALL_BUT_HARD}


def constraints(
    interval: Interval, grid: VspdNetwork, offers: Offers, note: Note
) -> dict[str, Any]:
    on_flows: defaultdict[str, dict[str, float]] = defaultdict(dict)
    for name, branch, factor in interval.records("BranchConstraintFactors"):
        if branch in grid.lines:
            on_flows[name][branch] = factor
    on_offers: defaultdict[str, dict[str, Any]] = defaultdict(lambda: defaultdict(dict))
    for name, offer, factor in interval.records("MNCnstrEnrgFactors"):
        if offer in offers.resources:
            on_offers[name]["outputs"][offer] = factor
    for name, bid, factor in interval.records("MNCnstrEnrgBidFactors"):
        for entry in offers.bid_entries.get(bid, ()):
            on_offers[name]["outputs"][entry] = -factor
    of_bids = [
        (n, bid, held, "ILRO", a) for n, bid, held, a in interval.records("MNCnstrResrvBidFactors")
    ]
    for name, offer, held, kind, factor in interval.records("MNCnstrResrvFactors") + of_bids:
        is_load = offers.interruptible.get(offer) == offer
        holder = offers.interruptible.get(offer, "") if kind == "ILRO" else offer * (not is_load)
        if held not in (offers.resources.get(holder, {}).get("reserve_offers") or ()):
            continue
        if on_offers[name]["awards"].setdefault(holder, {}).setdefault(held, factor) != factor:
            note("Constraints that weigh kinds of reserve apart take the first weight", name)
    branch_limits = interval.table("BranchConstraintRHS")
    offer_limits = interval.table("MNCnstrRHS")
    found = {
        name: _limited({"flows": flows}, branch_limits[name]) for name, flows in on_flows.items()
    }
    for name, terms in on_offers.items():
        found[f"{name} (offers)" if name in found else name] = _limited(terms, offer_limits[name])
    return found | offers.constraints


class Reserves:
    def __init__(self, interval: Interval, grid: VspdNetwork, offers: Offers, note: Note) -> None:
        self.interval, self.grid, self.offers, self.note = interval, grid, offers, note
        self.risks = interval.table("RiskParameter")
        self.islands = interval.table("IslandParameter")
        self.link = interval.table("ReserveSharing")[()]
        self.names = sorted({*grid.island.values()})

    def requirements(self) -> dict[str, Any]:
        """Return the requirements. Risks with the same sharing and shortage cost share one."""
        found: dict[str, Any] = {}
        for island, held, event in product(self.names, CLASSES, ("", "ECE")):
            other = next((name for name in self.names if name != island), None)
            families = {
                f"genRisk{event}": self._units(island, f"genRisk{event}"),
                f"manual{event}": {
                    "manual": {"offset": self.risks[island, held, f"manual{event}"]["minRisk"]}
                },
                f"DC{event or 'CE'}": self._link_risk(island, other, held, event),
            }
            if self.islands[island][f"HVDCsecRisk{event}"]:
                self.note("Secondary HVDC risks are dropped", island)
            for family, risks in families.items():
                terms, on_link = self.risks[island, held, family], family.startswith("DC")
                if not (risks and terms["adjustFactor"]):
                    continue
                sharing = None if on_link else self._sharing(island, other, held, terms)
                # What the other island may export for free is no longer free here.
                exported = 0 if on_link or not other else self._free_to_export(other, held)
                name = " ".join(filter(None, (island, held, "HVDC" * on_link, event)))
                if name in found and found[name]["sharing"] != sharing:
                    name += " manual"
                entry = {"products": held, "zones": island, **self._curve(island, held, event)}
                entry = found.setdefault(name, entry | {"sharing": sharing, "risks": {}})
                for risk, parts in risks.items():
                    offset = parts.get("offset", 0) - terms["freeReserve"] + exported
                    entry["risks"][risk] = _scaled(
                        parts | {"offset": offset}, terms["adjustFactor"]
                    )
        return found

    def _units(self, island: str, family: str) -> dict[str, dict[str, Any]]:
        """Return the risks of losing a generator, or a risk group, in this island."""
        interval, offers = self.interval, self.offers
        here = [name for name, at in offers.island.items() if at == island]
        groups = {name: [name] for name in here if offers.parameters[name]["riskGenerator"]}
        for primary, secondary in interval.records("PrimarySecondaryOffer"):
            groups.get(primary, []).append(secondary)
            self.note("Secondary offers ramp apart from their primary", secondary)
        for group, name, kind in interval.records("RiskGroup"):
            if kind == family and name in here:
                groups.setdefault(f"group {group}", []).append(name)
        flows: defaultdict[str, dict[str, float]] = defaultdict(dict)
        for group, branch, kind, factor in interval.records("RiskGroupBranch"):
            line = self.grid.lines.get(branch)
            if kind == family and line and self.grid.island[line["from"]] == island:
                flows[f"group {group}"][branch] = factor
        secondary = f"ACSecondary{'ECE' if family.endswith('ECE') else 'CE'}RiskMW"
        adjusts, risks = bool(offers.settings["CommRiskDoRiskAdjustment"]), {}
        for name in {**groups, **flows}:
            members = [offers.parameters[member] for member in groups.get(name, ())]
            entries = {
                entry: 1 for member in groups.get(name, ()) for entry in offers.entries[member]
            }
            offset = sum(offer["FKBandMW"] - adjusts * offer[secondary] for offer in members)
            parts = (
                {"awards": entries, "flows": flows[name]}
                if name in flows
                else {"resources": entries}
            )
            risks[name] = parts | {"offset": offset}
        return risks

    def _link_risk(self, island: str, other: str | None, held: str, event: str) -> dict[str, Any]:
        if not (arriving := self.grid.poles_from(other or "")):
            return {}
        flows = dict.fromkeys(arriving, 1) | dict.fromkeys(self.grid.poles_from(island), -1)
        offset = (
            self.link["MRECE"]
            if event
            else self.link["MRCE"] - self.risks[island, held, "DCCE"]["HVDCRampUp"]
        )
        return {"HVDC": {"flows": flows, "offset": offset}}

    def _curve(self, island: str, held: str, event: str) -> dict[str, Any]:
        """Return the shortage cost, or a demand curve whose steps count down from the risk."""
        table = self.interval.table("ScarcityResrvLimit").items()
        tranches = sorted(
            (b["price"], b["limitMW"])
            for key, b in table
            if key[:2] == (island, held) and b["limitMW"]
        )
        if event or not (tranches and self.offers.settings["resrvScarcity"]):
            return {"shortage_cost": ALL_BUT_HARD}
        depths = accumulate((mw for _, mw in tranches), initial=0.0)
        steps = [
            {"offset": -depth, "price": price}
            for (price, _), depth in zip(tranches, depths, strict=False)
        ]
        return {"demand_curve": steps[::-1]}

    def _free_to_export(self, island: str, held: str) -> float:
        """Return the MW of free fast reserve (FIR) that this island can export."""
        if held != "FIR" or not self.link["sharingFIR"]:
            return 0.0
        fields = self.islands[island]
        mw = self.link["sharedNFRfactor"] * (
            self.offers.load[island] - fields["sharedNFRLoadOffset"]
        )
        return max(min(mw, fields["RMTlimitFIR"]), 0)

    def _sharing(
        self, island: str, exporter: str | None, held: str, terms: Fields
    ) -> dict[str, Any] | None:
        toward, away = self.grid.poles_from(exporter or ""), self.grid.poles_from(island)
        enabled = self.link[f"sharing{held}"] and terms["sharingEffectiveFactor"]
        if not (enabled and exporter and (toward or away)):
            return None
        margin = max(self.link["MRCE"], self.link["MRECE"])
        return {
            "zone": exporter,
            "limit": max(self.link["forwardHVDCcontrolBand"] - margin, 0),
            "lines": dict.fromkeys(toward, 1) | dict.fromkeys(away, -1),
            "capacity": max(self._capacity(toward) - margin, 0),
            "effectiveness": terms["sharingEffectiveFactor"],
            "free": self._free_to_export(exporter, held) or None,
            "losses": self._losses(toward),
            "reverse_losses": self._losses(away),
        }

    def _capacity(self, poles: list[str]) -> float:
        """Return the poles' total capacity, within any branch constraints other than ramping."""
        each = {pole: float(self.grid.lines[pole]["limit"]) for pole in poles}
        covered: defaultdict[str, dict[str, float]] = defaultdict(dict)
        for name, branch, factor in self.interval.records("BranchConstraintFactors"):
            if branch in each:
                covered[name][branch] = factor
        limits, together = self.interval.table("BranchConstraintRHS"), []
        for name, factors in covered.items():
            limit = limits[name]
            is_ceiling = limit["cnstrSense"] == -1 and not limit["rampingCnstr"]
            if is_ceiling and {*factors.values()} == {1}:
                if len(factors) > 1:
                    together.append(limit["cnstrLimit"])
                else:
                    each |= {pole: min(each[pole], limit["cnstrLimit"]) for pole in factors}
        return min([sum(each.values()), *together])

    def _losses(self, poles: list[str]) -> list[dict[str, float]]:
        """Return the loss segments of the poles taken together as one line."""
        branches = [self.grid.branches[pole] for pole in poles]
        if not branches or min(branch["resistance"] for branch in branches) <= 0:
            return []
        resistance = self.link["lossScalingFactorHVDC"] / sum(1 / b["resistance"] for b in branches)
        return loss_segments(6, resistance, sum(branch["forwardCap"] for branch in branches))


def _scaled(risk: dict[str, Any], factor: float) -> dict[str, Any]:
    return {
        key: {name: factor * a for name, a in part.items()} or None
        if isinstance(part, dict)
        else factor * part
        for key, part in risk.items()
    }
