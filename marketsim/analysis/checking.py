"""Hold a solution against the scenario's `expect` and against the audit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from marketsim.audit.solution import audit
from marketsim.files import PathLike
from marketsim.results.expectations import read_expectations, unmet
from marketsim.results.result import Result
from marketsim.scenario.scenario import Scenario, as_scenario
from marketsim.studies.run import clear


@dataclass(frozen=True)
class Check:
    expectations: int  # how many were compared
    failures: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return not self.failures


def check(
    scenario: Scenario | PathLike, result: Result | Mapping[str, pd.DataFrame] | None = None
) -> Check:
    """Check `result`, or tables laid out like one. Without it, the scenario is cleared first."""
    scenario = as_scenario(scenario)
    expectations = read_expectations(scenario)
    result = clear(scenario) if result is None else result
    tables = result.tables if isinstance(result, Result) else result
    failures = unmet(scenario, expectations, tables)
    failures += [f"audit: {failure}" for failure in audit(scenario._system, tables)]
    return Check(len(expectations), tuple(failures))
