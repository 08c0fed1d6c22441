"""Write what an importer found as a scenario that a person can read and edit."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from marketsim.editable import staged_for_editing
from marketsim.errors import Problem, ScenarioError
from marketsim.files import PathLike
from marketsim.scenario.scenario import Scenario, load
from marketsim.text import printable

SCENARIO = "scenario.yaml"


@dataclass(frozen=True)
class Imported:
    """What an importer wrote: the `scenario` path, and `notes` on what it dropped or assumed.

    >>> imported = marketsim.import_matpower("pglib_opf_case5_pjm.m", "five-bus")
    >>> imported.scenario.as_posix()
    'five-bus/scenario.yaml'
    """

    scenario: Path
    notes: tuple[str, ...]  # everything that was dropped, approximated or assumed


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: Any) -> bool:
        return True


def write_scenario(
    source: Path,
    out: PathLike,
    document: Mapping[str, Any],
    notes: Sequence[str],
    series: Mapping[str, pd.DataFrame] | None = None,
) -> Imported:
    write_scenarios(source, out, {SCENARIO: document}, notes, series)
    return Imported(Path(out) / SCENARIO, tuple(notes))


def write_scenarios(
    source: Path,
    out: PathLike,
    documents: Mapping[str, Mapping[str, Any]],
    notes: Sequence[str],
    series: Mapping[str, pd.DataFrame] | None = None,
) -> None:
    """Write the scenarios and their series, with the notes as a comment at the top of each.

    All are validated before any is put in place, so a faulty source leaves no files.
    """
    for earlier in (Path(out) / name for name in documents):
        if earlier.is_file() and not earlier.read_bytes().startswith(b"# Imported from"):
            fault = "this was not imported, and would be replaced; choose another folder"
            raise ScenarioError(Problem(fault, str(earlier)))
    lines = [f"Imported from {source.name}. Dropped, approximated or assumed:"]
    for note in notes:
        lines += textwrap.wrap(printable(note), 96, initial_indent="- ", subsequent_indent="  ")
    header = "".join(f"# {' '.join(printable(line).splitlines())}\n" for line in lines)
    with staged_for_editing(out, documents, [source]) as staging:
        for name, frame in (series or {}).items():
            frame.to_csv(staging / name, float_format="%.10g", date_format="%Y-%m-%d %H:%M")
        for name, document in documents.items():
            tidy = _tidy({"format": 1, **document})
            body = yaml.dump(
                tidy, Dumper=_Dumper, default_flow_style=None, sort_keys=False, width=100
            )
            (staging / name).write_text(header + body, encoding="utf-8")
            try:
                # Only series need the folder. A large grid is much quicker to check as it stands.
                load(staging / name) if series else Scenario.from_dict(tidy)
            except ScenarioError as error:
                raise ScenarioError(
                    *(Problem(p.message, str(source), key=p.key) for p in error.problems)
                ) from None


def _tidy(node: Any) -> Any:
    """Return the tree without its None values, and with floats rounded to 13 digits."""
    if isinstance(node, Mapping):
        return {str(key): _tidy(value) for key, value in node.items() if value is not None}
    if isinstance(node, list | tuple):
        return [_tidy(value) for value in node]
    if isinstance(node, float):
        value = float(f"{node:.13g}")
        return int(value) if value.is_integer() else value
    return node


def energy_offer(blocks: Iterable[tuple[float, float]]) -> tuple[Any, float]:
    """Return an offer from (end, price) pairs, and the most that any price had to be raised.

    A price that falls is raised to the one before it, and blocks of equal price are merged.
    """
    joined: list[dict[str, float]] = []
    raised = 0.0
    for end, price in blocks:
        if joined and price <= joined[-1]["price"] + 1e-9:
            raised = max(raised, joined[-1]["price"] - price)
            joined[-1]["up_to"] = end
        else:
            joined.append({"up_to": end, "price": price})
    return joined[0]["price"] if len(joined) == 1 else joined, raised


def slopes(points: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """Return the (end, price) blocks between the points (MW, total $/h) of a cost curve."""
    pairs = list(pairwise(points))
    if any(b[0] < a[0] for a, b in pairs):
        raise ValueError("the points of its cost curve do not rise in MW")
    return [(b[0], (b[1] - a[1]) / (b[0] - a[0])) for a, b in pairs if b[0] > a[0]]
