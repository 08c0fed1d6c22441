"""Clear energy and reserves together, and say why each price is what it is.

The names in `__all__`, which `__init__.pyi` lists, are the public interface. Every submodule is
private. Each name's docstring has an example, which assumes `import marketsim`.

>>> marketsim.clear(marketsim.examples()["pjm-case-1"]).prices.lmp.item()
118.0
"""

import lazy_loader

# Each name loads on first use, so that `--help` and `validate` never wait for a solver.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
