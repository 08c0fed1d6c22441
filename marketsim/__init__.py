"""Clear energy and reserves together, and say why each price is what it is."""

from importlib import import_module
from typing import TYPE_CHECKING

from marketsim.errors import ScenarioError, SolverError
from marketsim.version import __version__

# Each name loads on first use, so that `--help` and `validate` never wait for a solver.
_HOMES = {
    "Scenario": "scenario.scenario",
    "load": "scenario.scenario",
}

__all__ = [
    "Scenario",
    "ScenarioError",
    "SolverError",
    "__version__",
    "load",
]

if TYPE_CHECKING:
    from marketsim.scenario.scenario import Scenario, load
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'marketsim' has no attribute {name!r}")
        return getattr(import_module(f"marketsim.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
