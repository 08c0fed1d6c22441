"""The whole audit."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from marketsim.audit import prices
from marketsim.audit.adders import check_adders
from marketsim.audit.books import Books
from marketsim.audit.charges import Charges
from marketsim.audit.constraints import check_constraint_prices, check_constraints
from marketsim.audit.contingencies import check_overloads, check_pair_prices
from marketsim.audit.limits import check_limits
from marketsim.audit.missed_starts import check_missed_starts
from marketsim.audit.money import check_money
from marketsim.audit.network import check_congestion, check_flows
from marketsim.audit.positions import check_positions
from marketsim.audit.profit import check_profits
from marketsim.audit.real_time import check_departures
from marketsim.audit.requirements import check_requirements, check_shadow_prices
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
    books = Books(system, tables)
    if system.day_ahead and day_ahead is not None:
        books.ahead = Books(system.day_ahead, day_ahead)
        check_departures(books)
        check_positions(books)
    check_limits(books)
    for resource in system.resources:
        check_sustain(books, resource)
    check_flows(books)
    check_constraints(books)
    check_overloads(books)
    check_requirements(books)
    prices.check_parts(books)
    check_money(books)
    charges = Charges(books)
    if not books.failures:
        check_missed_starts(books, charges)
    if books.prices_support_dispatch:
        prices.check_demand_side(books)
        check_shadow_prices(books)
        check_constraint_prices(books)
        check_pair_prices(books)
        check_congestion(books, charges)
        check_adders(books)
        check_profits(books, charges)
    if not books.failures:
        check_lost_opportunity(books, charges)
    return books.failures or list(check_components(tables))
