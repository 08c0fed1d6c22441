"""Clear energy and reserves together, and say why each price is what it is.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from marketsim.errors import ScenarioError, SolverError
from marketsim.version import __version__

__all__ = [
    "Check",
    "Comparison",
    "Explanation",
    "Imported",
    "Result",
    "RunSummary",
    "Scenario",
    "ScenarioError",
    "Simulation",
    "SolverError",
    "SteppedCurve",
    "Sweep",
    "TightDayCurves",
    "TightDaySettings",
    "__version__",
    "check",
    "clear",
    "compare",
    "copy_examples",
    "exact_sweep",
    "examples",
    "explain",
    "explore",
    "import_matpower",
    "import_pglib_uc",
    "import_rts_gmlc",
    "import_vspd",
    "json_schema",
    "load",
    "load_result",
    "lolp_curve",
    "margin_adder",
    "plot",
    "save_plot",
    "simulate",
    "sloped_curve",
    "summarize",
    "sweep",
    "tight_day_curve",
    "write_report",
]

if TYPE_CHECKING:
    from marketsim.analysis.checking import Check, check
    from marketsim.analysis.comparison import compare
    from marketsim.analysis.explanation.explain import Explanation, explain
    from marketsim.analysis.summary.summarize import summarize
    from marketsim.curves.cutting import SteppedCurve, sloped_curve
    from marketsim.curves.lolp import lolp_curve
    from marketsim.curves.margin import margin_adder
    from marketsim.curves.settings import TightDaySettings
    from marketsim.curves.tight_day import TightDayCurves, tight_day_curve
    from marketsim.importers.matpower import import_matpower
    from marketsim.importers.pglib_uc import import_pglib_uc
    from marketsim.importers.rts_gmlc import import_rts_gmlc
    from marketsim.importers.vspd.scenarios import import_vspd
    from marketsim.importers.writing import Imported
    from marketsim.report.explorer import explore
    from marketsim.report.page import write_report
    from marketsim.report.plots import plot, save_plot
    from marketsim.results.result import Comparison, Result, RunSummary, Simulation, Sweep
    from marketsim.results.saved import load_result
    from marketsim.scenario.scenario import Scenario, load
    from marketsim.scenario.schema.validation import json_schema
    from marketsim.scenario.shipped import copy_examples, examples
    from marketsim.studies.draws.simulate import simulate
    from marketsim.studies.run import clear
    from marketsim.studies.sweeps.exact import exact_sweep
    from marketsim.studies.sweeps.grid import sweep
else:
    # Each name loads on first use, so that `--help` and `validate` never wait for a solver.
    _HOMES = {
        "scenario.scenario": ("Scenario", "load"),
        "studies.run": ("clear",),
        "results.result": ("Result", "Sweep", "Comparison", "Simulation", "RunSummary"),
        "results.saved": ("load_result",),
        "analysis.summary.summarize": ("summarize",),
        "studies.draws.simulate": ("simulate",),
        "analysis.checking": ("check", "Check"),
        "studies.sweeps.grid": ("sweep",),
        "studies.sweeps.exact": ("exact_sweep",),
        "analysis.comparison": ("compare",),
        "analysis.explanation.explain": ("explain", "Explanation"),
        "scenario.schema.validation": ("json_schema",),
        "scenario.shipped": ("examples", "copy_examples"),
        "curves.tight_day": ("tight_day_curve", "TightDayCurves"),
        "curves.settings": ("TightDaySettings",),
        "curves.lolp": ("lolp_curve",),
        "curves.cutting": ("sloped_curve", "SteppedCurve"),
        "curves.margin": ("margin_adder",),
        "importers.matpower": ("import_matpower",),
        "importers.rts_gmlc": ("import_rts_gmlc",),
        "importers.pglib_uc": ("import_pglib_uc",),
        "importers.vspd.scenarios": ("import_vspd",),
        "importers.writing": ("Imported",),
        "report.plots": ("plot", "save_plot"),
        "report.explorer": ("explore",),
        "report.page": ("write_report",),
    }

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"marketsim.{module}"), name)
        raise AttributeError(f"module 'marketsim' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
