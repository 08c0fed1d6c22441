"""Parse the assignments in a MATPOWER case file as data. The file is never executed."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from marketsim import limits
from marketsim.errors import Problem, ScenarioError
from marketsim.names import quoted
from marketsim.tables.decoding import decode, read_bytes

_CODE = re.compile(r"(?:'[^']*'|\"[^\"]*\"|[^%#])*")
_ASSIGNMENT = re.compile(r"\w+\.([\w.]+)\s*=\s*(.*)")
_CELL = re.compile(r"'(?:[^']|'')*'|\"[^\"]*\"|[;\]}]|[^\s,;\]}]+")
_CLOSERS = {"[": "]", "{": "}"}
VERSION_1 = (
    "this is a MATPOWER case of version 1, and only version 2 is read; convert it in MATPOWER, "
    "with savecase('new.m', loadcase('old.m'))"
)


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


def read_case(path: Path) -> dict[str, list[Row]]:
    """Return each field of the case as rows of text. A scalar is one row of one cell."""
    text, _ = decode(read_bytes(path, limits.CASE_BYTES), str(path))
    fields: dict[str, list[Row]] = {}
    name, closer, opened, in_comment = "", "", 0, False
    cells: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        if in_comment or line.strip() == "%{":
            in_comment = line.strip() != "%}"
            continue
        found = _CODE.match(line) if "'" in line or '"' in line else None
        code = (found[0] if found else re.split("[%#]", line, maxsplit=1)[0]).strip()
        code, continues, _ = code.partition("...") if not found else (code, "", "")
        if not closer:
            if re.match(r"function\s*\[[^]]*,|baseMVA\s*=", code):
                raise ScenarioError(Problem(VERSION_1, str(path), number))
            if not code or re.fullmatch(r"function\b.*|(end|return);?", code):
                continue
            assignment = _ASSIGNMENT.fullmatch(code)
            if not assignment:
                raise not_data(path, number, code)
            name, value, opened = assignment[1], assignment[2], number
            fields[name], closer = [], _CLOSERS.get(value[:1], "")
            code = value[1:] if closer else value
        elif _ASSIGNMENT.fullmatch(code):
            break
        tokens = _CELL.findall(code)
        for index, token in enumerate([*tokens, *([] if continues else [";"])]):
            if token not in (";", closer):
                cells.append(token[1:-1] if token[0] in "'\"" else token)
                continue
            if cells:
                fields[name].append(Row(number, cells))
            cells = []
            if token == closer or not closer:
                if set(tokens[index + 1 :]) - {";"}:
                    raise not_data(path, number, code)
                closer = ""
                break
    if closer:
        fault = f"mpc.{name} has no closing {closer}; the file is truncated, so get a whole copy"
        raise ScenarioError(Problem(fault, str(path), opened))
    return fields


def not_data(path: Path, line: int, code: str) -> ScenarioError:
    fault = (
        f"{quoted(code)} is code, or is cut short, and case files are never executed; "
        "save the case as plain data with MATPOWER's savecase"
    )
    return ScenarioError(Problem(fault, str(path), line))
