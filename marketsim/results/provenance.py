"""What a result records about where it came from."""

from __future__ import annotations

import hashlib
import platform
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from marketsim.scenario.scenario import Scenario
from marketsim.scenario.system import System
from marketsim.version import __version__


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("pyomo", "highspy", "numpy", "pandas")}
    return {"marketsim": __version__, "python": platform.python_version(), **libraries}


def provenance(scenario: Scenario, warnings: Iterable[str], **settings: object) -> dict[str, Any]:
    system, origin = scenario._system, scenario._origin
    return {
        "name": scenario.name,
        "versions": versions(),
        "settings": {
            **market_settings(system),
            "changes": {key: plain(value) for key, value in origin.changes},
            **({"draw": origin.draw.number, "seed": origin.draw.seed} if origin.draw else {}),
            **settings,
        },
        "inputs": {file: f"sha256:{digest}" for file, digest in origin.sources.hashes.items()},
        "warnings": list(dict.fromkeys([*scenario.warnings, *warnings])),
    }


def fingerprint(scenario: Scenario) -> Any:
    """What must be the same for work on it to be resumed."""
    origin = scenario._origin
    return plain([scenario._tree, sorted(origin.sources.hashes.values()), origin.draw])


def market_settings(system: System) -> dict[str, Any]:
    return {
        "interval_hours": system.time.hours,
        "intervals": system.time.count,
        "buses": len(system.buses),
        "scarcity_rule": system.scarcity_rule,
        "value_of_lost_load": system.value_of_lost_load,
        "lost_load_is_valued_by_default": system.lost_load_is_valued_by_default,
        **({"pricing": system.pricing} if system.has_commitment else {}),
    }


def hours_covered(settings: Mapping[str, Any]) -> float:
    """Return the length of the run that has these settings."""
    return float(round(settings["intervals"] * settings["interval_hours"], 6))


def plain(value: Any) -> Any:
    """As JSON can hold it. A pandas Series is given by its hash."""
    if isinstance(value, pd.Series):
        digest = hashlib.sha256(pd.util.hash_pandas_object(value).to_numpy().tobytes())
        return f"Series sha256:{digest.hexdigest()}"
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value if value is None or isinstance(value, int | float) else str(value)
