"""A large market of invented hourly offers, in the wide form that operators publish.

Usage: python benchmarks/invented_offers.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

SCENARIO = """\
# Every figure is invented.
name: Invented hourly offers
demand: {{file: load.csv, column: load}}
offer_table: [offers.csv, reserve-offers.csv]
reserves:
  spin: {{requirement: {requirement:.0f}, shortage_cost: 850}}
"""


def write_invented_offers(folder, resources=1000, hours=720, blocks=10, seed=0):
    """Write scenario.yaml and its tables into `folder`, and return the path of the scenario."""
    folder, random = Path(folder), np.random.default_rng(seed)
    folder.mkdir(parents=True, exist_ok=True)
    times = pd.date_range("2025-06-01", periods=hours, freq="h").strftime("%Y-%m-%d %H:%M")
    names = np.array([f"Unit {number:04}" for number in range(1, resources + 1)])
    size, cost = random.uniform(30, 330, resources), random.lognormal(3.2, 0.6, resources)

    def write(file, chosen, columns):
        labels = {
            "time": pa.array(list(times)).take(np.repeat(np.arange(hours), len(chosen))),
            "resource": pa.array(chosen).take(np.tile(np.arange(len(chosen)), hours)),
        }
        options = pyarrow.csv.WriteOptions(quoting_style="none")
        pyarrow.csv.write_csv(pa.table(labels | columns), folder / file, options)

    pairs, up_to = {}, 0
    price = cost * random.uniform(0.9, 1.1, (hours, resources))
    for block in range(1, blocks + 1):
        up_to = up_to + size / blocks * random.uniform(0.5, 1.5, price.shape)
        price = price + cost * random.uniform(0, 0.5 / blocks, price.shape)
        pairs |= {f"mw{block}": up_to.round(1).ravel(), f"price{block}": price.round(2).ravel()}
    write("offers.csv", names, pairs)

    holders = slice(None, None, 5)
    held = (size[holders] * random.uniform(0.1, 0.3, (hours, len(names[holders])))).round(1).ravel()
    reserve = {
        "product": pa.repeat("spin", len(held)),
        "mw": held,
        "price": random.uniform(0, 12, len(held)).round(2),
    }
    write("reserve-offers.csv", names[holders], reserve)

    daily = np.sin((np.arange(hours) - 10) * np.pi / 12)
    load = size.sum() * (0.72 + 0.2 * daily + random.uniform(-0.04, 0.06, hours))
    pd.DataFrame({"time": times, "load": load.round(1)}).to_csv(folder / "load.csv", index=False)
    scenario = folder / "scenario.yaml"
    scenario.write_text(SCENARIO.format(requirement=0.025 * size.sum()), encoding="utf-8")
    return scenario


if __name__ == "__main__":
    print(write_invented_offers(sys.argv[1]))
