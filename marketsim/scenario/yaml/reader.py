"""Parse YAML into maps, lists and text. The schema, not the parser, decides what is a number."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import yaml

from marketsim import limits
from marketsim.errors import Problem, ScenarioError
from marketsim.names import Text, located, problem_at, quoted

TOO_DEEP = f"nested deeper than the limit of {limits.YAML_DEPTH} levels; flatten it"
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = {f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float", "bool", "map", "seq")}
_SYNTAX_HELP = (
    ("```", "remove the Markdown fence"),
    ("\t", "indent with spaces, not tabs"),
    ("\u00a0", "there is a non-breaking space; type ordinary spaces"),
)


def parse_yaml(text: str, file: str | None, problems: list[Problem]) -> Any:
    """Return the YAML as a tree. Add recoverable errors to `problems`, and raise the others."""
    try:
        return _TreeBuilder(yaml.parse(text, _LOADER), file, problems).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        written = "".join(text.split("\n")[max(line - 1, 0) : line + 1])
        remedy = next(
            (remedy for sign, remedy in _SYNTAX_HELP if sign in written),
            "check the indentation and brackets, and put quotes round text that holds : or #",
        )
        if "nesting" in str(error.problem):  # the scanner looks ahead, and may notice first
            raise ScenarioError(Problem(TOO_DEEP, file, line + 1)) from None
        opened = error.context_mark.line if error.context_mark else line
        context = f" {error.context} from line {opened + 1}" if opened != line else ""
        fault = Problem(f"not valid YAML ({error.problem}{context}); {remedy}", file, line + 1)
    except (yaml.YAMLError, UnicodeError):
        fault = Problem("the text holds control characters; remove them", file)
    raise ScenarioError(*problems, fault)


class _TreeBuilder:
    def __init__(self, events: Iterator[Any], file: str | None, problems: list[Problem]) -> None:
        self.events, self.file, self.problems = events, file, problems
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        self.values = 0
        self.deepest = 0
        self.aliased = 0  # how many of the values came from aliases

    def document(self) -> Any:
        documents: list[Any] = []
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                if documents and getattr(event, "value", None) != "":
                    raise self.refusal(event, "a second document starts here; remove the ---")
                documents.append(self.node(event, 0))
        return documents[0] if documents else None

    def node(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.refusal(event, f"define &{event.anchor} in full before *{event.anchor}")
            value, size, height = self.anchors[event.anchor]
            self.aliased += size
            self.count(event, size, depth + height)
            return value
        if event.tag and event.tag not in _PLAIN_TAGS:
            raise self.refusal(event, f"the tag {quoted(event.tag)} is not allowed; remove it")
        before, deepest, self.deepest = self.values, self.deepest, 0
        self.count(event, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else self.text(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(depth)
        else:
            value = self.mapping(depth)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before, self.deepest - depth
        self.deepest = max(self.deepest, deepest)
        return value

    def sequence(self, depth: int) -> list[Any]:
        items, joined, end = [], [], -1
        for event in self.events:
            if isinstance(event, yaml.SequenceEndEvent):
                break
            items.append(self.node(event, depth + 1))
            joined.append(self.position(event) == end + 1)
            end = event.end_mark.index
        if any(joined[1:]):
            _mark_split_numbers(items, joined[1:])
        return items

    def mapping(self, depth: int) -> dict[Text, Any]:
        entries: dict[Text, Any] = {}
        inherited: dict[Text, Any] = {}
        lines: dict[str, int | None] = {}
        end = -2
        for event in self.events:
            if isinstance(event, yaml.MappingEndEvent):
                break
            if not isinstance(event, yaml.ScalarEvent):
                raise self.refusal(event, "a key must be plain text")
            key, following = self.text(event), next(self.events)
            value = self.node(following, depth + 1)
            if value is None and self.position(event) == end + 1 and key[:1].isdigit():
                fault = (
                    f"a comma splits a number before {quoted(key)}; remove it, "
                    "or write a decimal point"
                )
                self.problems.append(problem_at(key, fault))
            elif key == "<<" and not event.style:
                for parent in reversed(value if isinstance(value, list) else [value]):
                    if not isinstance(parent, dict):
                        raise self.refusal(event, "<< takes a map, or a list of maps")
                    inherited |= parent
            elif key in lines:
                self.problems.append(repeated_key(key, lines[key]))
            else:
                entries[key], lines[key] = value, key.line
            end = following.end_mark.index
        return {k: v for k, v in inherited.items() if k not in entries} | entries

    def position(self, event: Any) -> int:
        return int(event.start_mark.index)

    def text(self, event: Any) -> Text:
        return located(event.value, self.file, event.start_mark.line + 1 if self.file else None)

    def count(self, event: Any, values: int, depth: int) -> None:
        """Add to the count of values, and check the limits on size and depth."""
        self.values += values
        self.deepest = max(self.deepest, depth)
        if depth > limits.YAML_DEPTH:
            raise self.refusal(event, TOO_DEEP)
        if self.values > limits.YAML_VALUES:
            cause = "with its aliases expanded, " * (self.aliased > self.values / 10)
            fault = f"{cause}the file passes the limit of {limits.YAML_VALUES:,} values"
            raise self.refusal(event, f"{fault}; move long series to a table")

    def refusal(self, event: Any, message: str) -> ScenarioError:
        return ScenarioError(*self.problems, Problem(message, self.file, event.start_mark.line + 1))


def repeated_key(key: str, first_line: int | None) -> Problem:
    lines = f", on line {first_line} and line {getattr(key, 'line', '')}" if first_line else ""
    return problem_at(key, f"duplicate key: {quoted(key)} is given twice{lines}; keep one")


def _mark_split_numbers(items: list[Any], joined: list[bool]) -> None:
    """Mark the list items that may be one number split at a comma, as in `[1,000]`.

    An ordinary list without spaces, such as `[100,120,141]`, is left alone.
    """
    for (left, right), tight in zip(pairwise(items), joined, strict=True):
        if not (tight and isinstance(left, Text) and isinstance(right, Text)):
            continue
        if not (re.fullmatch(r"[-$]*\d+", left) and right[:1].isdigit()):
            continue
        digits = left.lstrip("-$")
        group = re.match(r"\d{3}(?!\d)", right) and digits != "0"
        if (
            not all(joined)
            or re.match(r"0\d", right)
            or (group and len(digits) == 1)
            or (group and len(digits) == 2 and _in_thousands_pairs(items))
        ):
            left.doubt = (
                f"'{left},{right}' could be one number or two; write one number without "
                "the comma, or put a space after it"
            )


def _in_thousands_pairs(items: list[Any]) -> bool:
    return bool(
        re.fullmatch(r"(?:[-$]*\d{1,2},\d{3}(?:\.\d+)?,)+", ",".join(map(str, items)) + ",")
    )
