"""Run every check of the audit on one market's results."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from marketsim.audit import prices
from marketsim.audit.adders import check_adders
from marketsim.audit.charges import Charges
from marketsim.audit.constraints import check_constraint_prices, check_constraints
from marketsim.audit.contingencies import check_contingency_prices, check_overloads
from marketsim.audit.limits import check_limits
from marketsim.audit.missed_starts import check_missed_starts
from marketsim.audit.money import check_money
from marketsim.audit.network import check_congestion, check_flows
from marketsim.audit.positions import check_positions
from marketsim.audit.profit import check_profits
from marketsim.audit.real_time import check_departures
from marketsim.audit.requirements import check_requirements, check_shadow_prices
from marketsim.audit.run import AuditedRun
from marketsim.audit.sums import check_components
from marketsim.audit.sustain import check_sustain
from marketsim.audit.uplift import check_lost_opportunity
from marketsim.scenario.system import System


def audit(
    system: System,
    tables: Mapping[str, pd.DataFrame],
    day_ahead: Mapping[str, pd.DataFrame] | None = None,
) -> list[str]:
    """Return what is wrong with a solution. Together the checks prove an LP's answer optimal."""
    run = AuditedRun(system, tables)
    if system.day_ahead and day_ahead is not None:
        run.ahead = AuditedRun(system.day_ahead, day_ahead)
        check_departures(run)
        check_positions(run)
    check_limits(run)
    for resource in system.resources:
        check_sustain(run, resource)
    check_flows(run)
    check_constraints(run)
    check_overloads(run)
    check_requirements(run)
    prices.check_parts(run)
    check_money(run)
    charges = Charges(run)
    if not run.failures:
        check_missed_starts(run, charges)
    if run.prices_support_dispatch:
        prices.check_demand_side(run)
        check_shadow_prices(run)
        check_constraint_prices(run)
        check_contingency_prices(run)
        check_congestion(run, charges)
        check_adders(run)
        check_profits(run, charges)
    if not run.failures:
        check_lost_opportunity(run, charges)
    return run.failures or list(check_components(tables))
