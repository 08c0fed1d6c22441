"""The two ways in which marketsim refuses: bad input, and a solver that gave up."""

from __future__ import annotations

from dataclasses import dataclass

NO_RESERVES = "this chart is of reserves, and the scenario has none; choose another kind"
NO_SCENARIO = "no scenario (.yaml) is in this folder"
FRAGMENT = "a fragment for `extends`, with no demand or no resources"


@dataclass(frozen=True)
class Problem:
    """One fault in the input. The message says what is wrong and what to write instead."""

    message: str
    file: str | None = None
    line: int | None = None
    key: str | None = None

    def __str__(self) -> str:
        place = self.file or ""
        if self.line is not None:
            place = f"{place}:{self.line}" if place else f"line {self.line}"
        return ": ".join(part for part in (place, self.key, self.message) if part)


class ScenarioError(ValueError):
    """Raised for bad input. Each of `problems` has a `message`, `file`, `line` and `key`.

    >>> try:
    ...     marketsim.load("nowhere.yaml")
    ... except marketsim.ScenarioError as error:
    ...     print(error.problems[0].file)
    nowhere.yaml
    """

    def __init__(self, *problems: Problem | str) -> None:
        self.problems = tuple(Problem(p) if isinstance(p, str) else p for p in problems)
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class SolverError(RuntimeError):
    """Raised when the solver, or a worker that ran it, gives no answer that can be trusted.

    >>> try:
    ...     print(marketsim.clear(marketsim.examples()["start-cost"], time_limit=60).info["kind"])
    ... except marketsim.SolverError as error:
    ...     print(f"No prices: {error}")
    run
    """
