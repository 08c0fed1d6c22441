"""The RTS-GMLC scenarios as arrays, read without marketsim, for the peers to share."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import yaml

VALUE_OF_LOST_LOAD = 10_000


def read_case(path):
    path = Path(path)
    data = yaml.load(path.read_text(), yaml.CSafeLoader)
    files = {n: pd.read_csv(path.parent / n) for n in ("load.csv", "availability.csv", "gas.csv")}
    hours = len(files["load.csv"])

    def series(given):
        if isinstance(given, dict):
            return files[given["file"]][given["column"]].to_numpy(float) * given.get("scale", 1)
        return np.full(hours, float(given))

    network = data.get("network", {"buses": ["system"], "lines": {}})
    loads = data["demand"] if "network" in data else {"system": data["demand"]}
    demand = {bus: series(loads.get(bus, 0)) * data["demand_scale"] for bus in network["buses"]}
    blocks, widths, prices, holders = [], {}, {}, []
    for name, unit in data["resources"].items():
        offer, capacity, start = unit["energy_offer"], series(unit["capacity"]), 0
        for block in offer if isinstance(offer, list) else [{"up_to": np.inf, "price": offer}]:
            key = f"{name} {start}"
            price = series(block["price"])
            blocks.append((key, name, unit.get("bus", "system"), price[0]))
            prices |= {key: price} if np.ptp(price) else {}
            widths[key] = np.clip(capacity, start, block["up_to"]) - start
            start = block["up_to"]
        if "reserve_offers" in unit:
            holders.append(
                (name, unit.get("zone"), unit["capacity"], unit["reserve_offers"]["spin"]["limit"])
            )
    needs = {}
    for name, need in data["reserves"].items():
        steps = [(series(need["requirement"]), need["shortage_cost"])]
        steps += [(series(step["offset"]), step["price"]) for step in need.get("demand_curve", [])]
        needs[name] = need.get("zones"), steps
    return SimpleNamespace(
        hours=hours,
        demand=pd.DataFrame(demand),
        blocks=pd.DataFrame(blocks, columns=["name", "unit", "bus", "price"]).set_index("name"),
        widths=pd.DataFrame(widths),
        moving_prices=pd.DataFrame(prices),
        holders=pd.DataFrame(holders, columns=["unit", "zone", "capacity", "limit"]).set_index(
            "unit"
        ),
        needs=needs,
        lines=pd.DataFrame.from_dict(network["lines"], orient="index"),
    )
