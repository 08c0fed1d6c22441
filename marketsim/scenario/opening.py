"""Open a table as the scenario asks: choose its sheet and rows, and map its headers to keys."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from datetime import tzinfo

from marketsim.errors import Problem, ScenarioError
from marketsim.names import counted, listed, quoted, suggest
from marketsim.scenario.schema import forms
from marketsim.scenario.sources import Sources
from marketsim.tables.moments import read_zone
from marketsim.tables.row_choice import spelling_warnings
from marketsim.tables.stamps import TimeOptions
from marketsim.tables.table import Table


def chosen_table(given: forms.TableFile, sources: Sources, needed: Sequence[str]) -> Table:
    """Return the table in the file. If it holds several, return the one with `needed` headers."""
    table = sources.table(given.file, given.sheet, given.encoding, given.decimal)
    return table.holding([h for headers in given.columns.values() for h in headers] or needed)


def chosen_rows(table: Table, given: forms.TableFile, sources: Sources) -> Table:
    """Return the rows that `where` selects, and warn of values with nearly the same spelling."""
    picked = table.where(given.where, given.match_case)
    for name, values in () if given.match_case else given.where.items():
        sources.warnings += table.memo(
            ("spellings", name, *values), spelling_warnings, name, values
        )
    return picked


def with_keys(
    table: Table, columns: Mapping[str, Sequence[str]], defaults: Mapping[str, str]
) -> Table:
    """Return the table with `columns` mapped to keys, and blanks filled from `defaults`."""
    if not (columns or defaults):
        return table
    return table.memo(repr((columns, defaults)), Table.mapped, columns, defaults)


def require_known(given: Mapping[str, object], known: Collection[str], under: str) -> None:
    for key in given:
        if key not in known:
            fault = f"unknown key {quoted(key)} under `{under}`; {suggest(key, known)}"
            raise ScenarioError(Problem(fault + " (our key comes first)" * (under == "columns")))


def unread_key_warnings(table: Table, keys: Collection[str]) -> list[str]:
    """Return a warning of any header that is one of `keys`, but that `columns` leaves out."""
    if table.keys is None:
        return []
    found = {table.find(key) for key in keys if key not in table.keys} - {*table.keys.values()}
    names = [quoted(name) for column, name in enumerate(table.names) if column in found]
    return [f"{table.file}: not under `columns`, and so not read: {listed(names)}"] * bool(names)


def headers_for(given: forms.TableFile, key: str, older: str) -> list[str] | None:
    """Return the headers given under `columns.KEY` or under the `older` key, but not both."""
    own = getattr(given, older)
    if own and key in given.columns:
        raise ScenarioError(f"`columns.{key}` and `{older}` say the same; keep one")
    return given.columns.get(key) or ([own] if isinstance(own, str) else own)


def time_options(given: forms.TimedFile, zone: tzinfo | None, interval: int | None) -> TimeOptions:
    own_zone = read_zone(given.timezone) if given.timezone else None
    named = headers_for(given, "time", "time_column")
    return TimeOptions(named, given.stamps, given.dates, zone, interval, own_zone, given.hour_25)


def how_read(table: Table, given: forms.TableFile, *more: str) -> str:
    """Return a line that tells the user how the table was read."""
    picked = (f"{key} = {' or '.join(values)}" for key, values in given.where.items())
    return f"{table.file}: {', '.join([table.layout, *picked, counted(len(table), 'row'), *more])}"
