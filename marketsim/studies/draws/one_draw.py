"""Clear one draw of a simulation with all of its tables, so that it can be saved and explained."""

from __future__ import annotations

from marketsim.results.tables import resource_table
from marketsim.scenario.draws import Draw
from marketsim.scenario.scenario import Scenario, as_drawn
from marketsim.studies.draws.tasks import dealt, prepared
from marketsim.studies.figures import figures_of_cleared
from marketsim.studies.markets import Cleared, Markets
from marketsim.studies.yardstick import Yardstick


def clear_draw(
    scenario: Scenario, draw: Draw, markets: Markets, near_optimal: int | None
) -> tuple[Scenario, Cleared, list[dict[str, float]]]:
    """Return the scenario as the draw turned out, its results, and its figures on each schedule.

    The results are those on the schedule that `simulate` deals to this draw.
    """
    system = scenario._system
    designs = prepared(scenario.name, system, markets, near_optimal)
    own, fleet = dealt(draw.number, len(designs)), resource_table(system)
    outcomes = [
        design.clear(draw, markets.options, {}, whole=place == own)
        for place, design in enumerate(designs)
    ]
    figures = [figures_of_cleared(system, each, Yardstick(), fleet) for _, each in outcomes]
    happened, cleared = outcomes[own]
    cleared.settings.update({"schedule": own + 1} if near_optimal else {})
    return as_drawn(scenario, happened), cleared, figures
