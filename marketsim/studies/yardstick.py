"""One set of reserve requirements, by which the reliability of every design is judged."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from marketsim.results.catalogue import RESERVE_HELD
from marketsim.results.headlines import Values, grouped
from marketsim.results.tables import Tables, row_keys
from marketsim.scenario.system import Requirement, System
from marketsim.tolerances import SAME_MW


@dataclass(frozen=True, eq=False)
class Yardstick:
    """Each requirement of any design, as the design that asks for the most has it."""

    requirements: tuple[Requirement, ...] = ()
    is_every_designs_own: bool = True

    @staticmethod
    def of(systems: Iterable[System]) -> Yardstick:
        """Return the yardstick for these designs, or none if they cover different spans."""
        systems = list(systems)
        if len({round(system.time.count * system.time.hours, 6) for system in systems}) > 1:
            return Yardstick()
        by_name = _by_name(systems)
        return Yardstick(
            tuple(max(filter(None, own), key=_mean_mw) for own in by_name.values()),
            all(_are_alike(own) for own in by_name.values()),
        )

    def figures(self, system: System, tables: Tables) -> dict[str, float]:
        """Return the mean MW held toward each requirement and, unless those are the design's own,
        the hours in which any is not met."""
        figures, short = {}, np.zeros(system.time.count, bool)
        for common in self.requirements:
            held, required = _held_and_required(common, system, tables)
            figures[RESERVE_HELD + common.name] = round(float(held.mean()), 9)
            short |= held < required - SAME_MW
        if not self.is_every_designs_own:
            figures["hours_short_of_common"] = round(float(short.sum() * system.time.hours), 9)
        return figures


def changed_requirements(systems: Mapping[str, System]) -> dict[str, Any]:
    """Return the requirements whose size or demand curve differs between the designs.

    Each has its mean MW in each design, or None where the design lacks it.
    """
    return {
        name: {design: need and _mean_mw(need) for design, need in zip(systems, own, strict=True)}
        for name, own in _by_name(list(systems.values())).items()
        if not _are_alike(own) or len({tuple(_curve(need)) for need in filter(None, own)}) > 1
    }


def _by_name(systems: list[System]) -> dict[str, list[Requirement | None]]:
    """Return each requirement as every design has it."""
    own = [{need.name: need for need in system.requirements} for system in systems]
    return {name: [needs.get(name) for needs in own] for design in own for name in design}


def _mean_mw(need: Requirement) -> float:
    return round(float(need.requirement.mean()), 6)


def _scope(need: Requirement) -> object:
    return frozenset(need.products), frozenset(need.zones)


def _curve(need: Requirement) -> Iterator[bytes]:
    return (series.tobytes() for step in need.steps for series in (step.end, step.price))


def _are_alike(needs: list[Requirement | None]) -> bool:
    kinds = {q and (_scope(q), q.requirement.tobytes(), len(q.risks)) for q in needs}
    return len(kinds) == 1


def _held_and_required(
    common: Requirement, system: System, tables: Tables
) -> tuple[Values, Values]:
    """Return, for each interval, the MW that count toward a common requirement, and its size."""
    count, size = system.time.count, len(common.requirement)
    # The designs' intervals may differ, so each takes the requirement at its own middle.
    required = common.requirement[((np.arange(count) + 0.5) * size / count).astype(int)]
    for q, own in enumerate(system.requirements):
        if own.name == common.name and _scope(own) == _scope(common):
            if own.risks:  # which depend on the dispatch, so each design has its own
                largest = grouped(tables, "requirements", "requirement", count)[:, q]
                required = np.maximum(required, largest * bool(common.risks))
            return grouped(tables, "requirements", "cleared", count)[:, q], required
    zone = {resource.name: resource.zone for resource in system.resources}
    counts = [
        product in common.products and zone[name] in common.zones
        for name, product in row_keys(system)["awards"]
    ]
    return grouped(tables, "awards", "mw", count) @ np.array(counts, float), required
