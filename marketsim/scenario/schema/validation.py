"""Check a tree against the schema, and put what pydantic finds in the user's terms."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError
from pydantic.json_schema import GenerateJsonSchema

from marketsim.errors import Problem
from marketsim.names import closest, quoted, suggest
from marketsim.scenario.schema import forms, keys
from marketsim.scenario.yaml.tree import SECTIONS, KeyPath, Tree, locate

_EXAMPLES = {
    "demand": "141",
    "capacity": "100",
    "energy_offer": "50",
    "energy_capacity": "400",
    "price": "18",
    "up_to": "100",
    "file": "load.csv",
    "table": "curves.csv",
    "buses": "[north, south]",
    "after": "8h",
    "cost": "1000",
    "rate": "0.02",
    "blocks": "[{up_to: 50, price: 300}]",
}


def validate(tree: Tree, file: str | None, problems: list[Problem]) -> keys.Document | None:
    """Return the document. If it has faults, return its sound part, so that more can be checked."""
    try:
        return keys.Document.model_validate(tree)
    except ValidationError as error:
        faults = [(_path(fault["loc"]), fault) for fault in error.errors(include_url=False)]
    unknown = [(path, f["loc"]) for path, f in faults if f["type"] == "extra_forbidden"]
    meant = {(*path[:-1], closest(str(path[-1]), _keys_at(place))) for path, place in unknown}
    for path, fault in faults:
        if not (fault["type"] == "missing" and path in meant):
            problems.append(locate(tree, path, _message(path, fault), file))

    sound = {key: dict(v) if isinstance(v, dict) else v for key, v in tree.items()}
    for path, _ in faults:
        if path[0] in ("time", "network", "offer_table") or (*path[:-1], "network") in meant:
            return None
        if path[0] in SECTIONS and len(path) > 1:
            sound[str(path[0])].pop(path[1], None)
        else:
            sound.pop(str(path[0]), None)
    sound.setdefault("demand", {} if "network" in sound else 0)
    try:
        return keys.Document.model_validate(sound)
    except ValidationError:
        return None


def required(key: str) -> str:
    return f"this key is required; add it, as in `{key}: {_EXAMPLES.get(key, 'NAME')}`"


def _path(place: KeyPath) -> KeyPath:
    return tuple(p for p in place if not str(p).startswith(forms.TAG) and p != "[key]")


def _message(path: KeyPath, fault: Mapping[str, Any]) -> str:
    key = str(path[-1])
    match fault["type"]:
        case "value_error":
            return str(fault["ctx"]["error"])
        case "extra_forbidden":
            return f"unknown key {quoted(key)}; {suggest(key, _keys_at(fault['loc']))}"
        case "missing":
            return required(key)
        case "literal_error":
            choices = re.findall(r"'([^']+)'", fault["ctx"]["expected"])
            written = str(fault["input"])
            return f"{quoted(written)} is not a choice here; {suggest(written, choices)}"
        case "model_type" if key == "energy_limit":
            return "say for how long it holds, as in `energy_limit: {week: 5000}`; or day, or month"
        case "dict_type" | "model_type":
            return (
                "write a map here: `key: value` on each line, or {key: value, ...}; "
                "a name with # needs quotes"
            )
        case "list_type":
            return "write a list here, as in [{up_to: 100, price: 50}, ...]"
        case "tuple_type" if "energy_limit" in path:
            return f"give the MWh as one number, or as a list with one for each {key}"
        case "too_short":
            return "the list is empty; give at least one value"
    return str(fault["msg"])


def _keys_at(place: KeyPath) -> list[str]:
    """The keys allowed beside the unknown one at `place`."""
    model: type[forms.Keys] = keys.Document
    match _path(place)[:-1]:
        case _ if place[-2:-1] == (forms.TAG + "map",):
            model = forms.FileSeries
        case ("uncertainty", *_, "observed"):
            model = forms.FileSeries
        case ("uncertainty",):
            model = keys.Uncertainty
        case ("uncertainty", "demand_error"):
            model = keys.ForecastError
        case ("uncertainty", _, _):
            model = keys.CapacityError
        case ("time",):
            model = keys.Time
        case ("network",):
            model = keys.Network
        case ("network", "lines", _):
            model = keys.Line
        case ("resource_table",):
            model = forms.ResourceFile
        case ("offer_table", *_):
            model = forms.OfferTable
        case ("resources", _):
            model = keys.Resource
        case ("storage", _):
            model = keys.Storage
        case ("reserves", _):
            model = keys.Requirement
        case ("products", _):
            model = keys.Product
        case (_, _, "reserve_offers", _):
            model = keys.ReserveOffer
        case (_, _, "reserve_offers", _, _):
            model = keys.ReserveBlock
        case ("bids", _):
            model = keys.Bid
        case ("constraints", _):
            model = keys.Constraint
        case (*_, "losses" | "reverse_losses", int()):
            model = keys.LossSegment
        case ("reserves", _, "risks", _):
            model = keys.Risk
        case ("reserves", _, "sharing", *_):
            model = keys.Sharing
        case ("fuels", _):
            model = keys.Fuel
        case (_, _, "energy_offer", _):
            model = keys.EnergyBlock
        case ("bids", *_):
            model = keys.Block
        case (_, _, "energy_limit"):
            model = keys.EnergyLimit
        case (_, _, "commitment"):
            model = keys.Commitment
        case (_, _, "commitment", _, _):
            model = keys.StartCost
        case (_, _, "demand_curve"):
            model = keys.CurveTable
        case (_, _, "demand_curve", "table"):
            model = forms.CurveFile
        case (_, _, "demand_curve", _):
            model = keys.Step
    return [field.alias or name for name, field in model.model_fields.items()]


class _ForEditors(GenerateJsonSchema):
    """A file may be a fragment, so no key is required and `null` may remove any entry."""

    ignored_warning_kinds = {"skipped-choice", "non-serializable-default"}  # noqa: RUF012

    def tagged_union_schema(self, schema: Any) -> dict[str, Any]:
        return {"anyOf": super().tagged_union_schema(schema)["oneOf"]}

    def default_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])

    def dict_schema(self, schema: Any) -> dict[str, Any]:
        entry = self.generate_inner(schema["values_schema"])
        return {"type": "object", "additionalProperties": {"anyOf": [entry, {"type": "null"}]}}

    def field_is_required(self, field: Any, total: bool) -> bool:
        return False

    def model_field_schema(self, schema: Any) -> dict[str, Any]:
        return {"anyOf": [super().model_field_schema(schema), {"type": "null"}]}


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a scenario file, for editors."""
    body = keys.Document.model_json_schema(schema_generator=_ForEditors)
    body["properties"]["real_time"] = {"anyOf": [{"$ref": "#"}, {"type": "null"}]}
    return {"$schema": _ForEditors.schema_dialect, **body, "title": "marketsim scenario"}
