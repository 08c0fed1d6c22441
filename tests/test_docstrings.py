"""Every public name has a docstring with an example, and each example gives what it shows."""

import doctest
import inspect
import shutil
from types import MethodType

import pytest

import marketsim
from tests.conftest import PUBLIC_DATA

SLOW = ("explore", "import_rts_gmlc", "import_vspd", "save_plot", "write_report")


def public_objects():
    """Yield the package, its names, and the methods and properties of its classes, each once."""
    yield "marketsim", marketsim
    owners = {}
    for name in sorted({*marketsim.__all__} - {"__version__"}):
        yield name, (value := getattr(marketsim, name))
        owners |= dict.fromkeys(getattr(value, "__mro__", ()))
    for owner in (owner for owner in owners if owner.__module__.startswith("marketsim")):
        for name in (name for name in vars(owner) if not name.startswith("_")):
            member = getattr(owner, name)
            if inspect.isfunction(member) or isinstance(member, property | MethodType):
                yield f"{owner.__name__}.{name}", member


PUBLIC = dict(public_objects())


def example_of(name):
    text = PUBLIC[name].__doc__ or ""
    return doctest.DocTestParser().get_doctest(text, {"marketsim": marketsim}, name, None, 0)


def test_every_public_name_has_an_example():
    assert {"clear", "Scenario.from_dict", "Check.passed", "TableSet.save"} <= PUBLIC.keys()
    assert [name for name in PUBLIC if not example_of(name).examples] == []


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in PUBLIC]
)
def test_an_example_gives_what_it_shows(name, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    example, report = example_of(name), []
    for file in (file for file in PUBLIC_DATA if f'("{file}"' in example.docstring):
        source = request.getfixturevalue("shared") / PUBLIC_DATA[file]
        (shutil.copytree if source.is_dir() else shutil.copyfile)(source, file)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    assert runner.run(example, out=report.append).failed == 0, "".join(report)
