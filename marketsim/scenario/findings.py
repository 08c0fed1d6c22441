"""Errors and warnings, gathered so that the user sees them all at once."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from marketsim.errors import Problem, ScenarioError
from marketsim.scenario.tree import KeyPath, Tree, locate


class Findings:
    def __init__(self, tree: Tree, file: str | None, problems: list[Problem]) -> None:
        self.tree, self.file, self.problems = tree, file, problems
        self.warnings: dict[str, None] = {}
        self._seen: set[Problem] = set()

    def problem(self, path: KeyPath, message: str) -> Problem:
        return locate(self.tree, path, message, self.file)

    def error(self, path: KeyPath, message: str) -> None:
        self.problems.append(self.problem(path, message))

    def warn(self, path: KeyPath, message: str) -> None:
        self.warnings[str(self.problem(path, message))] = None

    @contextmanager
    def at(self, *path: str | int) -> Iterator[None]:
        """Record a fault raised while reading `path`, and carry on."""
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
