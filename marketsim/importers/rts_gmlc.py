"""Import the RTS-GMLC test system from its published folder."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from marketsim import defaults
from marketsim.errors import ScenarioError
from marketsim.files import PathLike
from marketsim.importers.losses import losses_note, network, require_segments
from marketsim.importers.rts_gmlc_figures import battery, link_resistance, start_costs, volumes
from marketsim.importers.rts_gmlc_folder import Folder, Record
from marketsim.importers.rts_gmlc_reserves import inferred_reserves, listed_reserves
from marketsim.importers.writing import Imported, energy_offer, write_scenario
from marketsim.names import listed

_NOT_GIVEN = 9999  # hours


def import_rts_gmlc(
    source: PathLike,
    out: PathLike,
    *,
    start: str | None = None,
    end: str | None = None,
    commitment: bool = False,
    shortage_cost: float = defaults.RTS_SHORTAGE_COST,
    loss_segments: int = 0,
    real_time: bool = False,
    stop_costs: bool = False,
    csp_store: bool = False,
) -> Imported:
    """Convert the published RTS-GMLC folder into `out/scenario.yaml` and its series.

    The series run from `start` up to but not including `end`. Lines have losses if `loss_segments`
    is above 0. `real_time` adds a market on the five-minute series, with start times and failure
    rates. `stop_costs` needs `commitment`. `csp_store` lets the CSP plant store its heat.

    >>> day = marketsim.import_rts_gmlc("RTS-GMLC", "rts", start="2020-07-20", end="2020-07-21")
    >>> marketsim.load(day.scenario).name
    'RTS-GMLC'
    """
    if stop_costs and not commitment:
        raise ScenarioError("stop costs need commitment; add --commitment")
    require_segments(loss_segments)
    system = _System(Folder(Path(source), start, end), commitment, real_time, stop_costs, csp_store)
    document = {
        "name": "RTS-GMLC",
        "time": {"interval": "1h", "horizon": "24h"},
        "demand": system.demand(),
        **system.reserves(shortage_cost),
        **system.fleet(),
        "network": network(list(system.areas), system.lines(), loss_segments, system.note),
    }
    if real_time:
        document["real_time"] = {
            "time": {"interval": "5min", "lookahead": "55min"},
            **system.actual,
        }
    notes = [
        "Real time clears five minutes at a time and, by assumption, sees the next 55 as they will "
        "be. `MTTF Hr` trips units in `simulate` alone."
        if real_time
        else "Only the day-ahead series are read; add --real-time for the five-minute ones.",
        "Thermal units offer their cost: incremental heat rate × fuel price + `VOM`."
        + " No-load and start costs are in $, and do not follow a fuel's price." * commitment,
        "Load is shared among each area's buses by `MW Load`.",
        (
            "The data gives no price for reserve: offers are $0, "
            f"and shortage costs ${shortage_cost:,g}/MWh by assumption."
        ),
        "Reactance is X times the tap ratio, and the limit is the continuous rating. The DC line's "
        "resistance is `R Line`, in ohms, at `V Mag kV`. Converter losses, reactive power, "
        f"{'repair times' if real_time else 'outages'}, emissions and hydro reservoirs "
        "are dropped.",
        losses_note(loss_segments),
        "Units are first online if the published power flow runs them."
        + " Stop costs are dropped; add --stop-costs for them." * (not stop_costs)
        if commitment
        else "Commitment is left out, and with it the thermal units' minimums, no-load and start "
        "costs and minimum times; add --commitment for them.",
        *(f"{text}: {listed(names)}." for text, names in system.affected.items()),
    ]
    series = {name: pd.DataFrame(columns) for name, columns in system.files.items()}
    return write_scenario(Path(source).resolve(), out, document, notes, series)


class _System:
    def __init__(
        self, folder: Folder, commitment: bool, real_time: bool, stop_costs: bool, csp_store: bool
    ) -> None:
        self.stop_costs, self.csp_store = stop_costs, csp_store
        self.folder, self.commitment, self.real_time = folder, commitment, real_time
        self.actual: dict[str, Any] = {}  # what real time changes
        self.buses = folder.records("bus.csv")
        self.areas = {bus.text("Bus ID"): bus.text("Area") for bus in self.buses}
        self.files: dict[str, dict[str, pd.Series[float]]] = {}
        self.fuels: dict[str, float] = {}
        self.affected: dict[str, list[str]] = {}
        self.eligible: list[tuple[str, list[str], list[str]]] = []  # product, areas, categories

    def queue_series(
        self,
        file: str,
        column: str,
        pointer: tuple[str, str, str | None],
        most: float | None = None,
    ) -> list[dict[str, Any]]:
        """Queue a series for writing, and return its file reference for each market.

        The day-ahead reference comes first. A real-time one follows if the data has that series.
        """
        files = {"DAY_AHEAD": file}
        if self.real_time and self.folder.has(*pointer[:2], "REAL_TIME"):
            files["REAL_TIME"] = f"real-time-{file}"
        elif self.real_time:
            self.note("With no real-time series, the day-ahead one is held", column)
        for market, name in files.items():
            values = self.folder.series(market, *pointer)
            self.files.setdefault(name, {})[column] = values.clip(upper=most)
        return [{"file": name, "column": column} for name in files.values()]

    def split_markets(self, values: list[Any], *path: str) -> Any:
        """Return the day-ahead value, and put any real-time value at `path` under `real_time`."""
        for value in values[1:]:
            node = self.actual
            for key in path[:-1]:
                node = node.setdefault(key, {})
            node[path[-1]] = value
        return values[0]

    def note(self, text: str, name: str) -> None:
        self.affected.setdefault(text, []).append(name)

    def demand(self) -> dict[str, Any]:
        demand: dict[str, Any] = {}
        for area in dict.fromkeys(self.areas.values()):
            loads = {b.text("Bus ID"): b["MW Load"] for b in self.buses if b.text("Area") == area}
            if total := sum(loads.values()):
                series = self.queue_series("load.csv", f"area {area}", (area, "MW Load", None))
                for bus, mw in loads.items():
                    shares = [market | {"scale": mw / total} for market in series]
                    demand |= {bus: self.split_markets(shares, "demand", bus)} if mw else {}
        return demand

    def reserves(self, shortage_cost: float) -> dict[str, Any]:
        products, requirements = {}, {}
        published = (self.folder.path / "reserves.csv").exists()
        every_area = list(dict.fromkeys(self.areas.values()))
        inferred = inferred_reserves(self.folder, every_area)
        for reserve in listed_reserves(self.folder) if published else inferred:
            name, areas, product = reserve.name, reserve.areas, reserve.product
            if not published:
                self.note(
                    "This copy has no reserves.csv, so the repository's terms are assumed", name
                )
            products[product] = {
                "direction": reserve.direction,
                "response_time": f"{reserve.minutes:g}min",
            }
            level: Any = reserve.level
            if self.folder.has(name, "Requirement"):
                series = self.queue_series("reserves.csv", name, (name, "Requirement", None))
                level = self.split_markets(series, "reserves", name, "requirement")
            everywhere = {*areas} >= {*self.areas.values()}
            requirements[name] = {
                "requirement": level,
                "shortage_cost": float(shortage_cost),
                "products": [product],
                "zones": None if everywhere else [f"area {area}" for area in areas],
            }
            self.eligible.append((product, areas, reserve.categories))
        return {"products": products, "reserves": requirements}

    def fleet(self) -> dict[str, Any]:
        resources, storage = {}, {}
        reservoirs = {
            r.text("GEN UID"): r
            for r in self.folder.records("storage.csv")
            if r.text("position") == "head"
        }
        for unit in self.folder.records("gen.csv"):
            name, bus, category = (
                unit.text(column) for column in ("GEN UID", "Bus ID", "Category")
            )
            if bus not in self.areas:
                raise unit.fault("Bus ID", f"{name} is at unknown bus {bus}; add it to bus.csv")
            if name in resources or name in storage:
                raise unit.fault("GEN UID", f"{name} is listed twice; keep one")
            area = self.areas[bus]
            offers = {
                p: 0 for p, areas, kinds in self.eligible if area in areas and category in kinds
            }
            entry = {
                "type": category,
                "fuel": None if category == "Storage" else unit.text("Fuel"),
                "bus": bus,
                "zone": f"area {area}",
                "capacity": unit["PMax MW"],
            }
            closing: dict[str, Any] = {"reserve_offers": offers or None}
            if self.real_time and unit["MTTF Hr"]:
                closing["mean_time_to_failure"] = f"{unit['MTTF Hr']:g}h"
            if not unit["PMax MW"]:
                self.note("Units of 0 MW are dropped", name)
            elif category in ("Storage", "CSP") and name not in reservoirs:
                raise unit.fault("GEN UID", f"{name} has no head storage in storage.csv; add it")
            elif category == "Storage":
                storage[name] = entry | battery(unit, reservoirs[name]) | closing
            elif category == "CSP" and self.csp_store:
                storage[name] = entry | self.csp_storage(name, reservoirs[name]) | closing
            elif category == "CSP":
                resources[name] = entry | self.csp_resource(name, unit, reservoirs[name]) | closing
            elif self.folder.has(name, "PMax MW"):
                resources[name] = entry | self.renewable(name) | closing
            else:
                resources[name] = entry | self.thermal(name, unit) | closing
        fuels = {name: {"price": price} for name, price in self.fuels.items()}
        return {"fuels": fuels or None, "resources": resources, "storage": storage or None}

    def csp_storage(self, name: str, reservoir: Record) -> dict[str, Any]:
        pointer = reservoir.text("Storage"), "Natural_Inflow", name
        series = self.queue_series("availability.csv", name, pointer)
        inflow = self.split_markets(series, "storage", name, "inflow")
        self.note("CSP is storage fed by its inflow, with no minimum, ramp, start or stop", name)
        return {"fuel": None, **volumes(reservoir), "inflow": inflow, "charge_capacity": 0}

    def csp_resource(self, name: str, unit: Record, reservoir: Record) -> dict[str, Any]:
        pointer = reservoir.text("Storage"), "Natural_Inflow", name
        series = self.queue_series("availability.csv", name, pointer, unit["PMax MW"])
        capacity = self.split_markets(series, "resources", name, "capacity")
        self.note("CSP runs on each hour's inflow, with no minimum, unless --csp-store", name)
        return {"capacity": capacity, "energy_offer": 0, "ramp_rate": unit["Ramp Rate MW/Min"]}

    def renewable(self, name: str) -> dict[str, Any]:
        series = self.queue_series("availability.csv", name, (name, "PMax MW", None))
        capacity = self.split_markets(series, "resources", name, "capacity")
        must_take = self.folder.has(name, "PMin MW")
        minimum = self.split_markets(series, "resources", name, "minimum") if must_take else None
        return {"capacity": capacity, "minimum": minimum, "energy_offer": 0}

    def thermal(self, name: str, unit: Record) -> dict[str, Any]:
        fuel, price, capacity = unit.text("Fuel"), unit["Fuel Price $/MMBTU"], unit["PMax MW"]
        if self.fuels.setdefault(fuel, price) != price:
            self.fuels[fuel := f"{fuel} at ${price:g}"] = price
        segments = [k for k in range(1, 10) if unit.has(f"Output_pct_{k}")]
        ends = [round(unit[f"Output_pct_{k}"] * capacity, 4) for k in segments[:-1]] + [capacity]
        average = unit["HR_avg_0"] / 1000
        rates = [unit[f"HR_incr_{k}"] / 1000 for k in segments] or [average]
        if not self.commitment and not any(rates):
            rates = [average] * len(rates)
            self.note("Units whose whole cost is at the minimum offer at their average cost", name)
        steps, raised = energy_offer(zip(ends, rates, strict=True))
        if raised > 1e-6:
            self.note("Heat rates that fall are raised to the one before", name)
        entry: dict[str, Any] = {"fuel": fuel, "variable_cost": unit["VOM"] or None}
        if isinstance(steps, list):
            entry["energy_offer"] = [{"up_to": s["up_to"], "heat_rate": s["price"]} for s in steps]
        else:
            entry["heat_rate"] = steps
        entry["ramp_rate"] = unit["Ramp Rate MW/Min"]
        if self.commitment:
            entry["minimum"] = unit["PMin MW"]
            entry["commitment"] = {
                "start_cost": start_costs(unit),
                "stop_cost": unit["Non Fuel Shutdown Cost $"] or None if self.stop_costs else None,
                # HR_avg_0 is the average at the minimum, where the first block pays only a part.
                "no_load_cost": round((average - rates[0]) * price * unit["PMin MW"], 6),
                "min_up": f"{unit['Min Up Time Hr']:g}h",
                "min_down": f"{unit['Min Down Time Hr']:g}h",
                "fast_start": (unit["Start Time Hot Hr"] <= 1 and unit["Min Up Time Hr"] <= 1)
                or None,
                "initially_online": unit["MW Inj"] > 0,
            }
            if isinstance(entry["commitment"]["start_cost"], list):
                self.note(
                    "The data does not say how long a unit stays hot or warm. By assumption, a "
                    "start is warm or cold once the unit has been offline for `Start Time Warm Hr` "
                    "or `Start Time Cold Hr`, though those give the time that a start takes",
                    name,
                )
            if entry["commitment"]["fast_start"]:
                self.note(
                    "Units that start hot, and may stop, within an hour are taken as fast-start",
                    name,
                )
            if self.real_time:
                entry["commitment"]["start_time"] = self.start_time(name, unit)
        return entry

    def start_time(self, name: str, unit: Record) -> str | None:
        """Return the unit's hot start time, and mark it fast-start in real time if it qualifies."""
        if unit["Start Time Cold Hr"] <= 1:
            self.split_markets([None, True], "resources", name, "commitment", "fast_start")
            self.note(
                "Real time may start, in its hot time, a unit that starts cold in an hour", name
            )
        hours = unit["Start Time Hot Hr"]
        return f"{hours:g}h" if 0 < hours < _NOT_GIVEN else None

    def lines(self) -> dict[str, Any]:
        lines: dict[str, Any] = {}
        for file, rating in (("branch.csv", "Cont Rating"), ("dc_branch.csv", "MW Load")):
            for row in self.folder.records(file):
                name, wired = row.text("UID"), file == "branch.csv"
                if name in lines:
                    raise row.fault("UID", f"{name} is listed twice; keep one")
                lines[name] = {
                    "from": row.text("From Bus"),
                    "to": row.text("To Bus"),
                    "reactance": row["X"] * (row["Tr Ratio"] or 1) if wired else None,
                    "resistance": (row["R"] if wired else link_resistance(row)) or None,
                    "limit": row[rating],
                }
        return lines
