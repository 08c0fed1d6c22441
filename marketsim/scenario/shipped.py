"""The scenarios that come with marketsim."""

from __future__ import annotations

import shutil
from pathlib import Path

from marketsim.errors import Problem, ScenarioError
from marketsim.files import PathLike, staged_folder
from marketsim.scenario.sources import Sources
from marketsim.scenario.yaml.tree import read_file


def _folder() -> Path:
    """Return the folder of shipped scenarios: inside a wheel's package, or beside a checkout's."""
    package = Path(__file__).parents[1]
    in_wheel = package / "_scenarios"
    return in_wheel if in_wheel.is_dir() else package.parent / "scenarios"


def examples() -> dict[str, Path]:
    """Return the path of each scenario that comes with marketsim, by name.

    >>> marketsim.examples()["pjm-case-1"].name
    'pjm-case-1.yaml'
    """
    return {path.stem: path for path in sorted(_folder().glob("*.yaml"))}


def copy_examples(folder: PathLike) -> None:
    """Copy the shipped scenarios and their data to a folder. An edited copy is never replaced.

    >>> marketsim.copy_examples("scenarios")
    >>> marketsim.clear("scenarios/pjm-case-1.yaml").prices.lmp.item()
    118.0
    """
    source = _folder()
    copies = {Path(folder) / p.relative_to(source): p for p in source.rglob("*") if p.is_file()}
    edited = [c for c, p in copies.items() if c.is_file() and c.read_bytes() != p.read_bytes()]
    if edited:
        fault = "this differs from the shipped file; move it, or choose another folder"
        raise ScenarioError(*(Problem(fault, str(path)) for path in edited))
    with staged_folder(folder) as staging:
        shutil.copytree(source, staging, dirs_exist_ok=True, copy_function=shutil.copyfile)


def scenario_files(folder: Path) -> tuple[list[Path], list[Path]]:
    """Return the scenario files under a folder, and the fragments that are only for `extends`."""
    scenarios: list[Path] = []
    fragments: list[Path] = []
    for path in sorted(folder.rglob("*")):
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if path.suffix.lower() in (".yaml", ".yml") and not hidden:
            (fragments if _is_fragment(path) else scenarios).append(path)
    return scenarios, fragments


def _is_fragment(path: Path) -> bool:
    try:
        keys = read_file(path, Sources(), []).keys()
    except ScenarioError:
        return False  # so that its fault is reported
    whole = "demand" in keys and keys & {"resources", "resource_table", "offer_table", "storage"}
    return not (whole or keys & {"expect", "extends"})
