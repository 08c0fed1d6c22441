"""The market's linear program, one constraint family to a file."""

import sys
from importlib import import_module
from types import ModuleType


def _import_pyomo() -> None:
    """On import Pyomo loads parts of SciPy that it does not need here, in a third of a small run.

    Empty stand-ins satisfy it, and are gone again before anything could use them.
    """
    import_module("scipy.sparse")
    unused = [
        n for n in ("scipy.stats", "scipy.integrate", "scipy.spatial") if n not in sys.modules
    ]
    sys.modules.update({name: ModuleType(name) for name in unused})
    try:
        import_module("pyomo.common.dependencies")
    finally:
        for name in unused:
            del sys.modules[name]


_import_pyomo()
