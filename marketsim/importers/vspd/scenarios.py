"""Write a scenario for each interval of a vSPD input file."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any

from marketsim.errors import Problem, ScenarioError
from marketsim.files import PathLike
from marketsim.importers.vspd.gdx import Interval, read_intervals
from marketsim.importers.vspd.grid import Note, VspdNetwork
from marketsim.importers.vspd.offers import CLASSES, Offers
from marketsim.importers.vspd.security import ALL_BUT_HARD, Reserves, constraints
from marketsim.importers.writing import Imported, write_scenarios
from marketsim.names import listed

_NOTES = (
    "Money is in NZ$, and times are on New Zealand's clock. Each interval starts from the outputs "
    "that the file gives, so ramps become each resource's `minimum` and `maximum`.",
    "Dead buses and nodes are left out. Fixed losses are load at each end of their branch. "
    "A spur with no load on it loses nothing on its first 0.001 MW.",
    "Lost load costs the first tranche of the scarcity price. Load is not scaled again, shortfalls "
    "are not moved between nodes, and prices are as solved, with none replaced.",
    f"Constraints and extended contingent events are all but hard, at ${ALL_BUT_HARD:,.0f}/MWh.",
    "Risks that share a requirement share its shortage, where the operator prices each apart.",
)


def import_vspd(source: PathLike, out: PathLike) -> Imported:
    """Convert a .gdx input file of New Zealand's market into a scenario for each interval.

    The result's `scenario` is the folder `out`. This needs the extra `vspd`.

    >>> imported = marketsim.import_vspd("RTD_202502261155.gdx", "nz")
    >>> [path.name for path in imported.scenario.glob("*.yaml")]
    ['RTD_202502261155-20250226-1155.yaml']
    """
    path, affected = Path(source), dict[str, dict[str, None]]()
    intervals = read_intervals(path)
    repeats, documents = Counter(interval.start for interval in intervals), {}
    for interval in intervals:
        name = f"{path.stem}-{interval.start:%Y%m%d-%H%M}" + f"-{interval.case}" * (
            repeats[interval.start] > 1
        )
        try:
            document = _document(
                interval, lambda text, item: affected.setdefault(text, {}).update({item: None})
            )
        except (ValueError, TypeError, AttributeError, LookupError, StopIteration) as error:
            fault = f"its symbols are not laid out as vSPD 5 has them ({error!r}); give such a file"
            raise ScenarioError(Problem(fault, str(path))) from None
        documents[f"{name}.yaml"] = {
            "name": f"{path.stem}, {interval.start:%Y-%m-%d %H:%M}"
        } | document
    notes = [*_NOTES, *(f"{text}: {listed(items)}." for text, items in affected.items())]
    write_scenarios(path, out, documents, notes)
    return Imported(Path(out), tuple(notes))


def _document(interval: Interval, note: Note) -> dict[str, Any]:
    grid = VspdNetwork(interval, note)
    offers = Offers(interval, grid, note)
    # With no flow, the loss of either direction is a valid price. This takes the middle.
    for name in grid.idle_spurs():
        for key in {"losses", "reverse_losses"} & grid.lines[name].keys():
            grid.lines[name][key].insert(0, {"up_to": 0.001, "rate": 0})
    scarcity = [tranche["price"] for tranche in interval.table("ScarcityNationalFactor").values()]
    return {
        "time": {
            "start": f"{interval.start:%Y-%m-%d %H:%M}",
            "interval": f"{interval.run['intervalLength']:g}min",
        },
        "value_of_lost_load": min(filter(None, scarcity), default=None),
        "products": {held: {"headroom": held} for held in CLASSES},
        "reserves": Reserves(interval, grid, offers, note).requirements(),
        "constraints": constraints(interval, grid, offers, note) or None,
        "resources": offers.resources,
        "bids": offers.bids or None,
        "demand": {bus: mw for bus, mw in grid.demand.items() if mw},
        "network": {"buses": list(grid.island), "hubs": grid.hubs, "lines": grid.lines},
    }
