"""A vSPD input file, as the records of each of its intervals."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from marketsim import limits
from marketsim.errors import Problem, ScenarioError
from marketsim.names import listed, quoted
from marketsim.tables.decoding import read_bytes

_PREFIX = "i_datetime"
_NEEDED = (
    *("TradePeriodMap", "Parameter", "NodeParameter", "BusIsland", "BusElectricalIsland"),
    *("NodeBusAllocationFactor", "BranchDefn", "BranchParameter", "OfferNode", "OfferParameter"),
    *("EnergyOffer", "ReserveOffer", "RiskParameter"),
)
_LAYOUT = "give an input file of vSPD 5, which has a case ID and a date and time on every record"
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


class Fields(dict[str, float]):
    """GAMS ignores letter case, and a missing record is zero."""

    def __getitem__(self, name: str) -> float:
        return self.get(name.lower(), 0.0)


@dataclass(eq=False)
class Interval:
    case: str
    start: datetime
    run: Fields
    _records: dict[str, list[tuple[Any, ...]]] = field(default_factory=lambda: defaultdict(list))

    def records(self, symbol: str) -> list[tuple[Any, ...]]:
        """The labels after the case and the time, and then a parameter's value."""
        return self._records[symbol.lower()]

    def table(self, symbol: str) -> defaultdict[Any, Fields]:
        """A parameter whose last label names a field, by the labels before that."""
        found: defaultdict[Any, Fields] = defaultdict(Fields)
        for *key, name, value in self.records(symbol):
            found[key[0] if len(key) == 1 else tuple(key)][name.lower()] = value
        return found


def read_intervals(path: Path) -> list[Interval]:
    symbols = _symbols(path)

    def fault(message: str) -> ScenarioError:
        return ScenarioError(Problem(f"{message}; {_LAYOUT}", str(path)))

    wanted = ["i_runMode", *(f"i_dateTime{name}" for name in _NEEDED)]
    if missing := [name for name in wanted if name.lower() not in symbols]:
        raise fault(
            f"this GDX file is cut short or of another layout, and lacks {listed(missing, 3)}"
        )
    intervals: dict[tuple[str, str], Interval] = {}
    for case, time, *period in symbols[f"{_PREFIX}tradeperiodmap"]:
        try:
            day, month, rest = time.upper().split("-")
            start = datetime.strptime(f"{day} {_MONTHS.index(month) + 1} {rest}", "%d %m %Y %H:%M")
        except ValueError:
            raise fault(f"{quoted(time)} is not a date and time") from None
        run = Fields({r[1].lower(): r[2] for r in symbols["i_runmode"] if r[0] == case and r[2:]})
        if not period or not run["intervalLength"] > 0:
            raise fault(f"the case {quoted(case)} has no trading period, or no interval length")
        intervals[case, time] = Interval(case, start, run)
    if not intervals:
        raise fault("it has no intervals")
    for name, records in symbols.items():
        for record in records if name.startswith(_PREFIX) else ():
            if interval := intervals.get(record[:2]):
                interval.records(name.removeprefix(_PREFIX)).append(record[2:])
    return sorted(intervals.values(), key=lambda interval: interval.start)


def _symbols(path: Path) -> dict[str, list[tuple[Any, ...]]]:
    if b"GAMSGDX" not in read_bytes(path, limits.CASE_BYTES)[:64]:
        raise ScenarioError(Problem(f"this is not a GDX file; {_LAYOUT}", str(path)))
    try:
        import gamspy_base
        from gams import transfer
    except ImportError:
        remedy = 'install the extra, with `pip install ".[vspd]"` in the marketsim folder'
        raise ScenarioError(f"the GDX reader is not installed; {remedy}") from None
    try:
        container = transfer.Container(system_directory=gamspy_base.directory)
        container.read(str(path))
    except Exception as error:
        fault = f"the GDX file cannot be read ({error}); download it again, and name it .gdx"
        raise ScenarioError(Problem(fault, str(path))) from None
    symbols = {}
    for name, symbol in container.data.items():
        frame = symbol.records
        kept = [] if frame is None else [c for c in frame.columns if c != "element_text"]
        symbols[name.lower()] = list(zip(*(frame[column].tolist() for column in kept), strict=True))
    return symbols
