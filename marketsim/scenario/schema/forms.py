"""The forms in which a key may be written: a number, a list, a file, or something longer."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

import pandas as pd
from pydantic import (
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    InstanceOf,
    Tag,
)
from pydantic.json_schema import SkipJsonSchema

from marketsim.names import fold
from marketsim.scenario.schema.values import (
    Choice,
    File,
    Name,
    Names,
    Number,
    Switch,
)


class Keys(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class TableFile(Keys):
    file: File
    sheet: Name | None = None
    encoding: Name | None = None
    decimal: Literal[".", ","] | None = None
    columns: dict[Name, Names] = {}
    where: dict[Name, Names] = {}
    match_case: Switch = False


class ResourceFile(TableFile):
    defaults: dict[str, Any] = {}  # checked as part of each resource
    totals: Annotated[Literal["drop", "keep"], Choice] | None = None


class TimedFile(TableFile):
    time_column: Names | None = None
    stamps: Annotated[Literal["start", "end", "within"], Choice] | None = None
    dates: Annotated[Literal["day-first", "month-first"], Choice] | None = None
    timezone: Name | None = None
    hour_25: Annotated[Literal["last", "repeated"], Choice] | None = None


class CurveFile(TimedFile):
    defaults: dict[Name, Name] = {}


class FileSeries(TimedFile):
    column: Name | None = None
    scale: Number | None = None
    # In the unit of the series, which depends on where it stands.
    at_least: Name | None = None
    at_most: Name | None = None
    gaps: Name | None = None


class OfferTable(TimedFile):
    defaults: dict[Name, Name] = {}
    resource_column: Name | None = None
    pairs: Name | None = None
    widths: Switch | None = None
    missing: Annotated[Literal["error", "unavailable"], Choice] = "error"


def is_file_series(node: Mapping[Any, Any]) -> bool:
    """Return whether a map describes a series in a file, and not values by name."""
    keys = {fold(str(key)) for key in node}
    return "file" in keys or "column" in keys or bool(keys and keys <= {*FileSeries.model_fields})


# The tags of a union show in pydantic's error paths. This mark tells them from the user's keys.
TAG = "\0"


def tagged(form: str) -> Tag:
    return Tag(TAG + form)


def _form(value: object) -> str:
    forms = ((list, "list"), (dict, "map"), (pd.Series, "pandas"))
    return TAG + next((form for kind, form in forms if isinstance(value, kind)), "one")


def blocks_or_series(value: object) -> str:
    blocks = isinstance(value, list) and any(isinstance(item, dict) for item in value)
    return TAG + ("long" if blocks else "short")


def map_or_series(value: object) -> str:
    return TAG + ("long" if isinstance(value, dict) and not is_file_series(value) else "short")


def reserve_form(value: object) -> str:
    in_blocks = blocks_or_series(value) == TAG + "long"
    return TAG + "blocks" if in_blocks else map_or_series(value)


def long_or_short(value: object) -> str:
    return TAG + ("long" if isinstance(value, dict | list) else "short")


def table_or_steps(value: object) -> str:
    return TAG + ("long" if isinstance(value, dict) else "short")


def one_or_list(value: object) -> str:
    return TAG + ("list" if isinstance(value, list) else "one")


Value = TypeVar("Value")
Long = Annotated[Value, tagged("long")]
Short = Annotated[Value, tagged("short")]
SeriesOf = Annotated[
    Annotated[Value, tagged("one")]
    | Annotated[list[Value], Field(min_length=1), tagged("list")]
    | Annotated[FileSeries, tagged("map")]
    | Annotated[SkipJsonSchema[InstanceOf[pd.Series]], tagged("pandas")],
    Discriminator(_form),
]
