"""Errors and warnings, gathered so that the user sees them all at once."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from marketsim.errors import Problem, ScenarioError
from marketsim.names import listed
from marketsim.scenario.yaml.tree import KeyPath, Tree, locate

_MOST_ALIKE = 3  # faults of one kind that are each given in full


class Findings:
    """The errors and warnings of one scenario, each placed at the file and line of its key."""

    def __init__(self, tree: Tree, file: str | None, problems: list[Problem]) -> None:
        self.tree, self.file, self.problems = tree, file, problems
        self.warnings: dict[Problem, None] = {}
        self._seen: set[Problem] = set()

    def problem(self, path: KeyPath, message: str) -> Problem:
        return locate(self.tree, path, message, self.file)

    def error(self, path: KeyPath, message: str) -> None:
        self.problems.append(self.problem(path, message))

    def warn(self, path: KeyPath, message: str) -> None:
        self.warnings[self.problem(path, message)] = None

    def tell(self, warnings: Iterable[str]) -> None:
        """Record warnings whose text already names the file and row."""
        self.warnings |= dict.fromkeys(map(Problem, warnings))

    @contextmanager
    def at(self, *path: str | int) -> Iterator[None]:
        """Record any input error raised in the block as an error at `path`, and continue."""
        try:
            yield
        except ScenarioError as error:
            # A bad file is reported once, however many series name it.
            for problem in (p for p in error.problems if p not in self._seen):
                self._seen.add(problem)
                placed = problem.line or problem.key
                self.problems.append(problem if placed else self.problem(path, str(problem)))
        except ValueError as error:
            self.error(path, str(error))


def collapsed(problems: Iterable[Problem]) -> list[Problem]:
    """Return the problems, with many of one kind merged into one that lists their lines."""
    kinds: dict[object, list[Problem]] = {}
    for problem in (distinct := list(dict.fromkeys(problems))):
        kinds.setdefault(_kind(problem), []).append(problem)
    shown = {problem: problem for problem in distinct}
    for first, *rest in (alike for alike in kinds.values() if len(alike) > _MOST_ALIKE):
        lines = [problem.line for problem in rest]
        apart = None not in lines and first.line not in lines
        where = f"on lines {listed(lines)}" if apart else f"at {listed(p.key for p in rest)}"
        shown[first] = replace(first, message=f"{first.message} (likewise {where})")
        for problem in rest:
            del shown[problem]
    return list(shown.values())


def _kind(problem: Problem) -> object:
    """Return a key that is equal for problems that differ only in item names and values."""
    if not problem.key:
        return problem
    section, _, rest = problem.key.removeprefix("real_time.").partition(".")
    key = (section, rest.rpartition(".")[2] if "." in rest else "") if rest else ()
    return problem.file, key, re.sub(r"'[^']*'|-?\d[\d.,:+ -]*", "", problem.message)
