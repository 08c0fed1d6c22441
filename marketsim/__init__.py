"""Clear energy and reserves together, and say why each price is what it is.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from marketsim.errors import ScenarioError, SolverError
from marketsim.version import __version__

__all__ = ['Scenario', 'load', 'clear', 'Result', 'Sweep', 'Comparison', 'load_result', 'check', 'Check', 'sweep', 'exact_sweep', 'compare', 'explain', 'Explanation', 'json_schema', 'examples', 'copy_examples', 'tight_day_curve', 'TightDayCurves', 'TightDaySettings', 'lolp_curve', 'sloped_curve', 'SteppedCurve', 'margin_adder', 'import_matpower', 'import_rts_gmlc', 'import_pglib_uc', 'Imported', 'plot', 'save_plot', 'write_report', 'ScenarioError', 'SolverError', '__version__']

if TYPE_CHECKING:
    from marketsim.scenario.scenario import Scenario, load
    from marketsim.studies.run import clear
    from marketsim.results.result import Result, Sweep, Comparison, load_result
    from marketsim.studies.checking import check, Check
    from marketsim.studies.sweeps import sweep
    from marketsim.studies.exact import exact_sweep
    from marketsim.studies.comparison import compare
    from marketsim.studies.explanation import explain, Explanation
    from marketsim.scenario.validation import json_schema
    from marketsim.scenario.shipped import examples, copy_examples
    from marketsim.curves.tight_day import tight_day_curve, TightDayCurves
    from marketsim.curves.settings import TightDaySettings
    from marketsim.curves.lolp import lolp_curve
    from marketsim.curves.cutting import sloped_curve, SteppedCurve
    from marketsim.curves.margin import margin_adder
    from marketsim.importers.matpower import import_matpower
    from marketsim.importers.rts_gmlc import import_rts_gmlc
    from marketsim.importers.pglib_uc import import_pglib_uc
    from marketsim.importers.writing import Imported
    from marketsim.report.plots import plot, save_plot
    from marketsim.report.page import write_report
else:
    # Each name loads on first use, so that `--help` and `validate` never wait for a solver.
    _HOMES = {'scenario.scenario': ('Scenario', 'load'), 'studies.run': ('clear',), 'results.result': ('Result', 'Sweep', 'Comparison', 'load_result'), 'studies.checking': ('check', 'Check'), 'studies.sweeps': ('sweep',), 'studies.exact': ('exact_sweep',), 'studies.comparison': ('compare',), 'studies.explanation': ('explain', 'Explanation'), 'scenario.validation': ('json_schema',), 'scenario.shipped': ('examples', 'copy_examples'), 'curves.tight_day': ('tight_day_curve', 'TightDayCurves'), 'curves.settings': ('TightDaySettings',), 'curves.lolp': ('lolp_curve',), 'curves.cutting': ('sloped_curve', 'SteppedCurve'), 'curves.margin': ('margin_adder',), 'importers.matpower': ('import_matpower',), 'importers.rts_gmlc': ('import_rts_gmlc',), 'importers.pglib_uc': ('import_pglib_uc',), 'importers.writing': ('Imported',), 'report.plots': ('plot', 'save_plot'), 'report.page': ('write_report',)}

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"marketsim.{module}"), name)
        raise AttributeError(f"module 'marketsim' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
