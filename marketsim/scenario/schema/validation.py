"""Validate a tree against the schema, and reword pydantic's errors for the user."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Annotated, Any, get_args, get_origin

from pydantic import Tag, ValidationError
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
    """Return the document, and add its errors to `problems`.

    With errors, return its valid part so that checking can go on, or None if that cannot be used.
    """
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
    """Return the message for a missing key, with an example value."""
    return f"this key is required; add it, as in `{key}: {_EXAMPLES.get(key, 'NAME')}`"


def _path(place: KeyPath) -> KeyPath:
    """Return pydantic's error path without the tags of unions."""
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
    """Return the keys that are allowed beside the unknown one at pydantic's error path."""
    kind: Any = keys.Document
    for step in place[:-1]:
        kind = _type_under(kind, step)
    while get_args(kind):  # an optional map
        kind = get_args(kind)[0]
    return [field.alias or name for name, field in kind.model_fields.items()]


def _type_under(kind: Any, step: str | int) -> Any:
    """Return the type that a key, an index or a union's tag leads to, or None if there is none."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        tags = [part.tag for part in parts if isinstance(part, Tag)]
        if tags:
            return parts[0] if step in tags else None
        return _type_under(parts[0], step)
    if origin in (dict, list):
        return parts[-1]
    if parts:
        return next(filter(None, (_type_under(member, step) for member in parts)), None)
    return kind.model_fields[step].annotation


class _ForEditors(GenerateJsonSchema):
    """A JSON Schema generator that requires no key and allows null, as fragments need."""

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
    """Return the JSON Schema of a scenario file, with which an editor can check and complete it.

    >>> "demand" in marketsim.json_schema()["properties"]
    True
    """
    body = keys.Document.model_json_schema(schema_generator=_ForEditors)
    body["properties"]["real_time"] = {"anyOf": [{"$ref": "#"}, {"type": "null"}]}
    return {"$schema": _ForEditors.schema_dialect, **body, "title": "marketsim scenario"}
