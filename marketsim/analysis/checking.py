"""Check a solution against the scenario's `expect` section and against the audit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from marketsim.audit.solution import audit
from marketsim.audit.sums import check_sums
from marketsim.files import PathLike
from marketsim.results.expectations import read_expectations, unmet
from marketsim.results.result import Result
from marketsim.results.saved import NO_SCENARIO, as_run
from marketsim.scenario.scenario import Scenario, as_scenario, day_ahead_of
from marketsim.studies.run import clear


@dataclass(frozen=True)
class Check:
    """The outcome of `check`: how many `expectations` were compared, and any `failures`.

    `missing` says what could not be checked.

    >>> outcome = marketsim.check(marketsim.examples()["pjm-case-1"])
    >>> outcome.expectations, outcome.failures
    (9, ())
    """

    expectations: int  # how many were compared
    failures: tuple[str, ...]
    missing: tuple[str, ...] = ()  # what could not be checked

    @property
    def passed(self) -> bool:
        """Return whether every expectation was met and the audit found no fault.

        >>> marketsim.check(marketsim.examples()["pjm-case-1"]).passed
        True
        """
        return not self.failures


def check(
    scenario: Scenario | Result | PathLike,
    result: Result | Mapping[str, pd.DataFrame] | None = None,
) -> Check:
    """Compare a result with its scenario's `expect`, and audit it independently of the model.

    `result` may also be tables laid out like a result's. Without it, the scenario is cleared
    first. A result, or its folder, may also be given alone.

    >>> scenario = marketsim.load(marketsim.examples()["pjm-case-1"])
    >>> marketsim.check(scenario.with_changes({"expect.prices.lmp": 100})).failures
    ('expect.prices.lmp: expected 100, but got 118',)
    """
    edits: list[str] = []
    if run := as_run(scenario, edits):
        if run._scenario is None:
            fault = f"{NO_SCENARIO}, so only its own sums are checked; for the audit, run it again"
            return Check(0, (*edits, *check_sums(run.tables)), (fault,))
        scenario, result = run._scenario, run if result is None else result
    scenario = as_scenario(scenario)  # type: ignore[arg-type]
    expectations = read_expectations(scenario)
    result = clear(scenario) if result is None else result
    tables = result.tables if isinstance(result, Result) else result
    failures = unmet(scenario, [e for e in expectations if not e.is_day_ahead], tables)
    system, first = scenario._system, None
    if system.day_ahead:
        # Tables given without a result hold only the real-time market.
        first = (getattr(result, "day_ahead", None) or clear(day_ahead_of(scenario))).tables
        failures += unmet(scenario, [e for e in expectations if e.is_day_ahead], first)
        failures += [f"day-ahead audit: {failure}" for failure in audit(system.day_ahead, first)]
    failures += [f"audit: {failure}" for failure in audit(system, tables, first)]
    return Check(len(expectations), (*edits, *failures))
