"""Read a vSPD input file in GDX format into the records of each interval."""

from __future__ import annotations

import struct
import zlib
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
# The labels that the importer looks for, as it spells them. `Fields` sees to the names of fields.
_KEYWORDS = (
    *("NI", "SI", "FIR", "SIR", "PLRO", "TWRO", "ILRO"),
    *("genRisk", "genRiskECE", "manual", "manualECE", "DCCE", "DCECE"),
)
_INDEX_MARK = struct.pack("<i", 19510624)  # the offsets of the file's six sections follow it
_END_MARK = b"\xff\xff\xff\xff\x06_DOMS_"


class Fields(dict[str, float]):
    """Values by field name. As in GAMS, case is ignored and a missing value is zero."""

    def __getitem__(self, name: str) -> float:
        return self.get(name.lower(), 0.0)


@dataclass(eq=False)
class Interval:
    case: str
    start: datetime
    run: Fields
    _records: dict[str, list[tuple[Any, ...]]] = field(default_factory=lambda: defaultdict(list))

    def records(self, symbol: str) -> list[tuple[Any, ...]]:
        """Return a symbol's records: the labels after the case and time, then any value."""
        return self._records[symbol.lower()]

    def table(self, symbol: str) -> defaultdict[Any, Fields]:
        """Return a parameter's values as `Fields`, keyed by the labels before the field name."""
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
        raise fault(f"this GDX file is of another layout, and lacks {listed(missing, 3)}")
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
    data = read_bytes(path, limits.CASE_BYTES)
    if b"GAMSGDX" not in data[:64]:
        raise ScenarioError(Problem(f"this is not a GDX file; {_LAYOUT}", str(path)))
    if not _is_complete(data):
        fault = "this GDX file is cut short, or its end is damaged; download or copy it again"
        raise ScenarioError(Problem(fault, str(path)))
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
    # GAMS ignores the case of labels, so each is given one spelling.
    symbols, spellings = {}, {word.lower(): word for word in _KEYWORDS}
    for name, symbol in container.data.items():
        frame = symbol.records
        kept = [] if frame is None else [c for c in frame.columns if c != "element_text"]
        columns = (
            [spellings.setdefault(c.lower(), c) if isinstance(c, str) else c for c in cells]
            for cells in (frame[column].tolist() for column in kept)
        )
        symbols[name.lower()] = list(zip(*columns, strict=True))
    return symbols


def _is_complete(data: bytes) -> bool:
    """Return whether the file's last section is whole, which GAMS's reader does not check."""
    try:
        _, compressed = struct.unpack_from("<2i", data, data.index(b"GAMSGDX") + 7)
        offsets = struct.unpack_from("<6q", data, data.index(_INDEX_MARK, 0, 1000) + 4)
        if not offsets[-1]:  # an old file, which has no closing section of domains
            return bool(0 < max(offsets) < len(data))
        section = data[offsets[-1] :]
        return _END_MARK in (_inflated(section) if compressed else section)
    except (ValueError, struct.error, zlib.error):
        return False


def _inflated(blocks: bytes) -> bytes:
    """Return the end of the data in compressed blocks, each of which opens with its length."""
    at, tail = 0, b""
    while at < len(blocks) and _END_MARK not in tail:
        packed, size = struct.unpack_from(">?H", blocks, at)
        (block,) = struct.unpack_from(f"{size}s", blocks, at + 3)
        tail = tail[-len(_END_MARK) :] + (zlib.decompress(block) if packed else block)
        at += 3 + size
    return tail
