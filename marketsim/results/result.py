"""What a run, a sweep and a comparison return."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, Self

import pandas as pd

from marketsim.files import PathLike
from marketsim.results import store
from marketsim.results.archive import Archive, window_in, write_archive
from marketsim.results.catalogue import KEYS, OPTIONAL, UNITS, WINDOWS
from marketsim.results.formats import with_text_times
from marketsim.results.on_disk import pieces_of
from marketsim.results.tables import Tables, with_plain_names
from marketsim.scenario.scenario import Scenario

_COPY_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3


@dataclass(frozen=True, eq=False, repr=False)
class TableSet:
    """The base of every kind of result: tables that never change, and a record of their origin.

    Each table that is asked for is the caller's own copy.
    """

    _kind: ClassVar[str]
    _tables: Tables
    _info: Mapping[str, Any]
    _source: Scenario | Archive | None = None
    _day_ahead: Any = None  # the day-ahead result, if this one is real time's
    _windows: Tables = field(default_factory=dict)
    _frames: dict[str, pd.DataFrame] = field(default_factory=dict, init=False)

    @property
    def info(self) -> dict[str, Any]:
        """Return what `run.json` records: the versions, settings and hashes of the inputs.

        >>> marketsim.clear(marketsim.examples()["pjm-case-1"]).info["settings"]["intervals"]
        1
        """
        return {"kind": self._kind, **_finite(self._info)}

    @property
    def warnings(self) -> tuple[str, ...]:
        """Return the warnings that arose from reading the scenario and clearing it.

        >>> marketsim.clear(marketsim.examples()["pjm-case-1"]).warnings
        ()
        """
        return tuple(self._info["warnings"])

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table as a DataFrame, by name.

        >>> marketsim.clear(marketsim.examples()["pjm-case-1"]).tables["dispatch"].mw.tolist()
        [91.0, 50.0]
        """
        return {name: self._frame(name) for name in self._tables}

    def save(self, folder: PathLike, format: str = "csv") -> None:
        """Write the tables to a folder as csv, parquet or xlsx, with `run.json`.

        Either all the files appear or none does. An earlier result in the folder is replaced.

        >>> marketsim.clear(marketsim.examples()["pjm-case-1"]).save("out", "parquet")
        >>> marketsim.load_result("out").prices.lmp.item()
        118.0
        """
        store.save(self._contents, self._day_ahead and self._day_ahead._contents, folder, format)

    @classmethod
    def _table_names(cls) -> list[str]:
        """List the tables that this kind of result adds to those of the kinds above it."""
        return [name for name, member in vars(cls).items() if isinstance(member, _TableAttribute)]

    @property
    def _contents(self) -> store.Contents:
        return store.Contents(self._tables, self.info, None)

    @property
    def _scenario(self) -> Scenario | None:
        """None for what was stored without one."""
        return self._source.scenario if isinstance(self._source, Archive) else self._source

    def to_json(self) -> str:
        """Return JSON that maps each table's name to a list of its rows. Infinity is "inf".

        >>> import json
        >>> result = marketsim.clear(marketsim.examples()["pjm-case-1"])
        >>> json.loads(result.to_json())["prices"][0]["lmp"]
        118.0
        """
        rows = self._rows()
        try:
            return json.dumps(rows, allow_nan=False)
        except ValueError:  # rare, and a search of every cell is slow
            return json.dumps(_finite(rows))

    def _rows(self) -> dict[str, Any]:
        rows = {name: with_text_times(t).to_pylist() for name, t in self._tables.items()}
        return rows | ({"day_ahead": self._day_ahead._rows()} if self._day_ahead else {})

    def _frame(self, name: str) -> pd.DataFrame:
        if name in OPTIONAL and name not in self._tables and "prices" in self._tables:
            leading = ["scenario"] * isinstance(self, FolderResult)
            return pd.DataFrame(columns=[*leading, *KEYS[name], *UNITS[name]])
        if name not in self._tables:
            raise AttributeError(
                f"there is no table {name}; the tables are {', '.join(self._tables)}"
            )
        if name not in self._frames:
            self._frames[name] = with_plain_names(self._tables[name]).to_pandas(use_threads=False)
        return self._frames[name].copy(deep=not _COPY_ON_WRITE)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._info['name']!r}: {', '.join(self._tables)}>"


class _TableAttribute:
    """An attribute that gives the table of its name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, tables: TableSet | None, owner: type | None = None) -> pd.DataFrame:
        return self if tables is None else tables._frame(self.name)  # type: ignore[return-value]


class MarketTables(TableSet):
    prices = _TableAttribute()
    reserve_prices = _TableAttribute()
    requirements = _TableAttribute()
    dispatch = _TableAttribute()
    awards = _TableAttribute()
    flows = _TableAttribute()
    totals = _TableAttribute()
    settlement = _TableAttribute()
    resources = _TableAttribute()
    marginal_resources = _TableAttribute()
    lmp_components = _TableAttribute()
    hub_prices = _TableAttribute()
    constraints = _TableAttribute()
    risks = _TableAttribute()
    sharing = _TableAttribute()
    reserve_positions = _TableAttribute()

    @property
    def day_ahead(self) -> Self | None:
        """Return the day-ahead market's result, or None if the scenario has no `real_time`.

        With `real_time`, this result's own tables are those of the real-time market.

        >>> scenario = marketsim.load(marketsim.examples()["pjm-case-1"])
        >>> result = marketsim.clear(scenario.with_changes({"real_time.demand": 150}))
        >>> result.day_ahead.prices.lmp.item(), result.prices.lmp.item()
        (118.0, 150.0)
        """
        first: Self | None = self._day_ahead
        return first

    @property
    def _day_ahead_tables(self) -> Tables | None:
        return self.day_ahead._tables if self.day_ahead else None


class Result(MarketTables):
    """The prices, dispatch and settlement of a cleared market, as `clear` returns them.

    Each table is a DataFrame attribute, such as `prices`, `reserve_prices`, `dispatch`, `awards`,
    `flows` and `settlement`. The manual's Results page describes every column.

    >>> result = marketsim.clear(marketsim.examples()["pjm-case-1"])
    >>> result.settlement[["resource", "scarcity_rent"]]
         resource  scarcity_rent
    0  Resource 1         2160.0
    1  Resource 2          900.0
    """

    _kind = "run"

    schedules = _TableAttribute()

    @property
    def _contents(self) -> store.Contents:
        source, write = self._source, None
        if isinstance(source, Scenario):
            write = partial(write_archive, scenario=source, windows=self._windows)
        return store.Contents(
            self._tables, self.info, source.copy_to if isinstance(source, Archive) else write
        )

    def _window(self, start: int) -> dict[str, Any]:
        if isinstance(self._source, Archive):
            return self._source.window(start)
        return window_in(pieces_of(self._windows, WINDOWS), start)


class FolderResult(Result):
    """The scenarios of a folder. Each table has a leading `scenario`."""

    _kind = "folder"


class Sweep(MarketTables):
    """The results of one scenario at many points, as `sweep` and `exact_sweep` return them.

    `points` gives each point's inputs and headline figures. The other tables are those of a
    `Result`, with a leading `point` column.

    >>> swept = marketsim.sweep(marketsim.examples()["pjm-case-1"], demand=[120, 141])
    >>> swept.points[["point", "demand", "lmp"]]
       point  demand    lmp
    0      1   120.0  100.0
    1      2   141.0  118.0
    """

    _kind = "sweep"

    points = _TableAttribute()


class Simulation(TableSet):
    """The outcome of many random draws of real time, as `simulate` returns it.

    `draws` has each draw's headline figures, and `summary` their means and standard errors.

    >>> simulation = marketsim.simulate(marketsim.examples()["forecast-error"], draws=3)
    >>> list(simulation.summary.columns)
    ['measure', 'unit', 'mean', 'standard_error']
    """

    _kind = "simulation"

    draws = _TableAttribute()
    summary = _TableAttribute()
    schedules = _TableAttribute()


class Comparison(TableSet):
    """The figures of several market designs, as `compare` returns them.

    `summary`, `rent_by_resource`, `rent_by_type`, `profits` and `per_mw_year` give each value with
    its difference from the first design. `differences` lists the scenario keys that differ.

    >>> base = marketsim.load(marketsim.examples()["pjm-case-1"])
    >>> comparison = marketsim.compare({"base": base, "tight": base.with_changes({"demand": 150})})
    >>> comparison.summary.query("measure == 'lmp'").difference.tolist()
    [0.0, 32.0]
    """

    _kind = "comparison"

    summary = _TableAttribute()
    rent_by_resource = _TableAttribute()
    rent_by_type = _TableAttribute()
    profits = _TableAttribute()
    per_mw_year = _TableAttribute()
    differences = _TableAttribute()
    curves = _TableAttribute()
    draws = _TableAttribute()
    schedules = _TableAttribute()


class RunSummary(TableSet):
    """A run's settlement by group and the make-up of its prices, as `summarize` returns them.

    The tables are `summary`, `components`, `margin`, `limits`, `reserves` and `set_by`.

    >>> summary = marketsim.summarize(marketsim.examples()["pjm-case-1"]).summary
    >>> summary.resource.tolist()
    ['Resource 1', 'Resource 2']
    """

    _kind = "summary"

    summary = _TableAttribute()
    components = _TableAttribute()
    margin = _TableAttribute()
    limits = _TableAttribute()
    reserves = _TableAttribute()
    set_by = _TableAttribute()


def _finite(value: Any) -> Any:
    """A copy, with text for each number that JSON cannot hold."""
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
