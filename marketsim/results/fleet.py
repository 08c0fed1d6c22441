"""The resources of a run, and their money for each MW of capacity."""

from __future__ import annotations

import numpy as np
import pandas as pd

from marketsim.results.tables import Tables, with_plain_names

_YEARS = (8760, 8784)  # hours


def fleet_of(tables: Tables) -> pd.DataFrame:
    """A run from release 0.1 tells only the names, and the bus or zone if there is just one."""
    if "resources" in tables:
        fleet: pd.DataFrame = with_plain_names(tables["resources"]).to_pandas()
        return fleet
    fleet = pd.DataFrame({"resource": tables["settlement"]["resource"].to_pylist()})
    only = {}
    for table, key in (("prices", "bus"), ("reserve_prices", "zone")):
        names = tables[table][key].unique().to_pylist()
        only[key] = names[0] if len(names) == 1 else None
    return fleet.assign(type=None, fuel=None, owner=None, hub=None, capacity=np.nan, **only)


def unlabelled(key: str) -> str:
    return f"(no {key})"


def years_in(hours: float) -> float:
    """Exactly one for a calendar year."""
    return 1.0 if round(hours, 6) in _YEARS else hours / _YEARS[0]
