"""Read RTS-GMLC's reserve requirements, with their response times, areas and eligible units."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from marketsim.errors import Problem, ScenarioError
from marketsim.importers.rts_gmlc_folder import Folder

# As published in the RTS-GMLC repository's reserves.csv (DOE/NREL/ALLIANCE).
_MINUTES = {"Spin": 10, "Flex": 20, "Reg": 5}
_ELIGIBLE = ["Gas CT", "Gas CC", "Oil CT", "Oil ST", "Coal", "Solar PV", "Wind", "CSP"]


class Reserve(NamedTuple):
    name: str
    direction: str
    minutes: float
    areas: list[str]
    categories: list[str]
    level: float  # MW, where it has no series

    @property
    def product(self) -> str:
        return re.sub(r"_R\d+$", "", self.name)


def listed_reserves(folder: Folder) -> Iterator[Reserve]:
    for row in folder.records("reserves.csv"):
        yield Reserve(
            row.text("Reserve Product"),
            row.text("Direction").lower(),
            row["Timeframe (sec)"] / 60,
            row.items("Eligible Regions"),
            row.items("Eligible Device SubCategories"),
            row["Requirement (MW)"],
        )


def inferred_reserves(folder: Folder, areas: list[str]) -> Iterator[Reserve]:
    """Yield the requirements that the series' names imply, for a copy with no reserves.csv."""
    for market, name, parameter in folder.pointers:
        if (market, parameter) == ("DAY_AHEAD", "Requirement"):
            if not (found := re.fullmatch(r"(Spin|Flex|Reg)_(Up|Down)(?:_R(\d+))?", name)):
                fault = f"this file is missing, and {name} is not a published product; add the file"
                raise ScenarioError(Problem(fault, str(folder.path / "reserves.csv")))
            kind, direction, area = found.groups()
            yield Reserve(
                name, direction.lower(), _MINUTES[kind], [area] if area else areas, _ELIGIBLE, 0
            )
