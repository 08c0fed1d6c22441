import os
import textwrap
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

import pytest

import marketsim
from marketsim.cli.main import run_command

ROOT = Path(__file__).parent.parent
# The files that examples name, and where the `shared` folder keeps them.
PUBLIC_DATA = {
    "pglib_opf_case5_pjm.m": "data/pglib-opf/pglib_opf_case5_pjm.m",
    "RTD_202502261155.gdx": "data/vspd/testbed/RTD_202502261155.gdx",
    "RTS-GMLC": "data/rts-gmlc",
    "2020-07-06.json": "data/pglib-uc/rts_gmlc/2020-07-06.json",
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The first quarter of each test's seeds run every day, and the rest with the slow tests."""
    seeded = defaultdict(lambda: defaultdict(list))
    for item in items:
        if hasattr(item, "callspec") and "seed" in item.callspec.params:
            seeded[item.function][item.callspec.params["seed"]].append(item)
    for by_seed in seeded.values():
        for later in list(by_seed.values())[max(len(by_seed) // 4, 1) :]:
            for item in later:
                item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def shared():
    """The folder of public test systems and reference results, which the repository lacks."""
    folder = Path(os.environ.get("MARKETSIM_TEST_DATA", ROOT.parent / "shared"))
    if not folder.is_dir():
        reason = f"no test data at {folder}; set MARKETSIM_TEST_DATA"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder


@pytest.fixture(scope="session")
def shipped():
    return lambda name: marketsim.load(ROOT / "scenarios" / f"{name}.yaml")


@pytest.fixture(scope="session")
def copperplate(shared):
    return marketsim.clear(shared / "cases/rts-gmlc/copperplate.yaml")


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(
            content if isinstance(content, bytes) else textwrap.dedent(content).encode()
        )
        return path

    return write


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def cli(*arguments):
        status = run_command([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return cli
