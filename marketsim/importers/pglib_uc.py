"""Import an instance of the PGLib-UC unit commitment benchmark."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

import pandas as pd

from marketsim import limits
from marketsim.errors import Problem, ScenarioError
from marketsim.files import PathLike
from marketsim.importers.writing import Imported, energy_offer, slopes, write_scenario
from marketsim.names import listed
from marketsim.tables.decoding import decode, read_bytes
from marketsim.tolerances import SAME_MW, SAME_PRICE

PENALTY = 100_000.0  # $/MWh, for limits that the benchmark makes hard
_SERIES = "series.csv"
_KEYS = {
    *("time_periods", "demand", "reserves", "thermal_generators", "renewable_generators", "name"),
    *("must_run", "power_output_minimum", "power_output_maximum", "power_output_t0"),
    *("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"),
    *("time_up_minimum", "time_down_minimum", "unit_on_t0", "time_up_t0", "time_down_t0"),
    *("startup", "piecewise_production"),
}


def import_pglib_uc(source: PathLike, out: PathLike) -> Imported:
    """Convert a PGLib-UC .json instance into `out/scenario.yaml` and its series.

    >>> marketsim.import_pglib_uc("2020-07-06.json", "commitment").scenario.as_posix()
    'commitment/scenario.yaml'
    """
    path = Path(source)
    text, _ = decode(read_bytes(path, limits.CASE_BYTES), str(path))
    try:
        case = json.loads(text)
    except (ValueError, RecursionError) as error:
        fault = (
            f"not valid JSON ({getattr(error, 'msg', 'too deep or too long')}); "
            "the file may be truncated"
        )
        raise ScenarioError(Problem(fault, str(path), getattr(error, "lineno", None))) from None
    affected: dict[str, list[str]] = {}
    item = "the instance"
    try:
        periods = int(case["time_periods"])
        columns = {key: _series(case[key], periods) for key in ("demand", "reserves")}
        resources, unread = {}, set(case)
        for item, unit in case["thermal_generators"].items():
            resources[item] = _thermal(item, unit, affected)
            unread |= set(unit)
        for item, unit in case.get("renewable_generators", {}).items():
            if item in resources:
                raise ValueError("a thermal unit has this name too")
            resources[item] = {"type": "renewable", "energy_offer": 0}
            for key, field in (
                ("capacity", "power_output_maximum"),
                ("minimum", "power_output_minimum"),
            ):
                if any(values := _series(unit[field], periods)) or key == "capacity":
                    columns[f"{item} {key}"] = values
                    resources[item][key] = {"file": _SERIES, "column": f"{item} {key}"}
            unread |= set(unit)
    except KeyError as error:
        raise ScenarioError(Problem(f"{error} is missing; add it", str(path), key=item)) from None
    except (ValueError, TypeError, AttributeError, IndexError, ArithmeticError) as error:
        fault = f"this is not in PGLib-UC's format: {error}"
        raise ScenarioError(Problem(fault, str(path), key=item)) from None

    document = {
        "name": path.stem,
        "time": {"interval": "1h", "horizon": f"{periods}h"},
        "demand": {"file": _SERIES, "column": "demand"},
        "value_of_lost_load": PENALTY,
        "surplus_cost": PENALTY,
        "products": {"spin": {"shares_ramp": True}},
        "reserves": {
            "spin": {
                "requirement": {"file": _SERIES, "column": "reserves"},
                "shortage_cost": PENALTY / 2,
            }
        },
        "resources": resources,
    }
    notes = [
        "The benchmark's balance and reserve requirement are hard. "
        "Here lost load and surplus cost "
        f"${PENALTY:,.0f}/MWh and reserve shortage half that, so see that the result has none.",
        (
            "Each cost curve is a no-load cost plus blocks from 0 MW, "
            "which is exact from the minimum up."
        ),
        *(f"{text}: {listed(names)}." for text, names in affected.items()),
    ]
    if unread := unread - _KEYS:
        notes.append(f"Keys that are not read: {listed(sorted(unread), 30)}.")
    frame = pd.DataFrame(columns, pd.RangeIndex(1, periods + 1, name="interval"))
    return write_scenario(path, out, document, notes, {_SERIES: frame})


def _number(value: Any) -> float:
    if isinstance(value, str) or not math.isfinite(value):
        raise ValueError(f"{value!r} is not a number")
    return float(value)


def _series(values: Any, periods: int) -> list[float]:
    if len(values) != periods:
        raise ValueError(f"a series has {len(values)} values for {periods} periods")
    return [_number(value) for value in values]


def _thermal(name: str, unit: dict[str, Any], affected: dict[str, list[str]]) -> dict[str, Any]:
    def read(key: str) -> float:
        return _number(unit[key])

    low, high = read("power_output_minimum"), read("power_output_maximum")
    points = [
        (_number(point["mw"]), _number(point["cost"])) for point in unit["piecewise_production"]
    ]
    first_mw, first_cost = points[0]
    blocks = slopes(points) or [(high, first_cost / first_mw if first_mw else 0.0)]
    blocks[-1] = max(blocks[-1][0], high), blocks[-1][1]
    offer, raised = energy_offer(blocks)
    if raised > SAME_PRICE:
        affected.setdefault("Block prices that fall are raised to the one before", []).append(name)
    rise, fall, online = read("ramp_up_limit"), read("ramp_down_limit"), bool(read("unit_on_t0"))
    # The benchmark's ramps apply above the minimum, even at a start or a stop.
    start_limit = min(read("ramp_startup_limit"), low + rise, high)
    stop_limit = min(read("ramp_shutdown_limit"), low + fall, high)
    if stop_limit < min(read("ramp_shutdown_limit"), high) - SAME_MW:
        text = "Before a stop, the ramp down limits reserve as well as energy"
        affected.setdefault(text, []).append(name)
    starts = [
        {"after": f"{_number(s['lag']):g}h", "cost": _number(s["cost"])} for s in unit["startup"]
    ]
    return {
        "type": "thermal",
        "capacity": high,
        "minimum": low,
        "energy_offer": offer,
        "reserve_offers": {"spin": 0},
        "ramp_rate": f"{rise:.12g} MW/h",
        "ramp_down_rate": None if fall == rise else f"{fall:.12g} MW/h",
        "initial_output": read("power_output_t0") if online else None,
        "commitment": {
            "start_cost": starts if len(starts) > 1 else starts[0]["cost"],
            "no_load_cost": round(first_cost - blocks[0][1] * first_mw, 9),
            "min_up": f"{read('time_up_minimum'):g}h",
            "min_down": f"{read('time_down_minimum'):g}h",
            "start_limit": start_limit,
            "stop_limit": stop_limit,
            "must_run": bool(read("must_run")) or None,
            "initially_online": online,
            "in_state_for": f"{read('time_up_t0' if online else 'time_down_t0'):g}h",
        },
    }
