"""The kinds of value that a scenario's keys take, and how each is read."""

from __future__ import annotations

import math
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    WithJsonSchema,
)

from marketsim.names import fold
from marketsim.scenario.sources import path_from
from marketsim.tables import units

_TEXT = WithJsonSchema({"type": ["number", "string"]})


def _number(unit: units.Unit) -> PlainValidator:
    return PlainValidator(partial(units.number, unit=unit))


def _limit(value: object) -> float:
    unlimited = isinstance(value, str | float) and str(value).lower() in ("inf", ".inf")
    return math.inf if unlimited else units.number(value, units.POWER)


def _name(value: object) -> str:
    if not isinstance(value, str | int | float) or not str(value).strip():
        raise ValueError("write a name here")
    return str(value)


def _path(value: object) -> Path:
    if not isinstance(value, str | Path):
        raise ValueError("write the path of a file here")
    return path_from(value)


def _choice(value: object) -> object:
    return fold(value).replace("_", "-") if isinstance(value, str) else value


def _as_list(value: object) -> object:
    return value if isinstance(value, list) else [value]


Number = Annotated[float, _number(units.PLAIN), _TEXT]
Share = Annotated[float, _number(units.SHARE), _TEXT]
Power = Annotated[float, _number(units.POWER), _TEXT]
Limit = Annotated[float, PlainValidator(_limit), _TEXT]
Energy = Annotated[float, _number(units.ENERGY), _TEXT]
Price = Annotated[float, _number(units.PRICE), _TEXT]
FuelPrice = Annotated[float, _number(units.FUEL_PRICE), _TEXT]
HeatRate = Annotated[float, _number(units.HEAT_RATE), _TEXT]
Money = Annotated[float, _number(units.MONEY), _TEXT]
MoneyRate = Annotated[float, _number(units.MONEY_RATE), _TEXT]
Angle = Annotated[float, _number(units.ANGLE), _TEXT]
Ramp = Annotated[float, _number(units.RAMP), _TEXT]
Duration = Annotated[timedelta, PlainValidator(units.duration), _TEXT]
Switch = Annotated[bool, PlainValidator(units.switch), WithJsonSchema({"type": "boolean"})]
State = Annotated[
    float,
    _number(units.STATE),
    WithJsonSchema({"type": ["boolean", "number"]}),
]
Reactance = Annotated[float, _number(units.REACTANCE), _TEXT]
Name = Annotated[str, PlainValidator(_name), _TEXT]
Names = Annotated[
    list[Name],
    BeforeValidator(_as_list, json_schema_input_type=list[Name] | Name),
    Field(min_length=1),
]
Moment = Annotated[str, PlainValidator(str), _TEXT]
File = Annotated[Path, PlainValidator(_path), WithJsonSchema({"type": "string"})]
Choice = BeforeValidator(_choice)


class Amount(NamedTuple):
    size: float
    relative: bool


def _amount(value: object) -> Amount:
    relative = isinstance(value, str) and value.rstrip().endswith("%")
    return Amount(units.number(value, units.SHARE if relative else units.POWER), relative)


PowerOrShare = Annotated[Amount, PlainValidator(_amount), _TEXT]
