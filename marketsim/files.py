"""Output that appears whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from marketsim.errors import Problem, ScenarioError

PathLike = str | os.PathLike[str]


@contextmanager
def staged_file(target: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `target` only if the block ends without an error."""
    path = Path(target)
    require_file(path)
    with _scratch(path, path.absolute().parent) as scratch:
        yield scratch / path.name
        (scratch / path.name).replace(path)


@contextmanager
def staged_folder(
    target: PathLike, obsolete: Collection[str] = (), inputs: Iterable[PathLike] = ()
) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `target` if the block ends without an error.

    Other files in `target` stay, except those named in `obsolete`. None of `inputs` is replaced.
    """
    folder = Path(target)
    require_folder(folder)
    with _scratch(folder, folder if folder.is_dir() else folder.absolute().parent) as scratch:
        new = scratch / "new"
        new.mkdir()
        yield new
        for path in map(Path, inputs):
            if path.resolve().parent == folder.resolve() and (
                (new / path.name).exists() or path.name in obsolete
            ):
                fault = "the output would replace this input; choose another folder for it"
                raise ScenarioError(Problem(fault, str(path)))
        if folder.is_dir():
            _swap(new, folder, scratch / "old", obsolete)
        else:
            new.replace(folder)


def require_folder(target: PathLike) -> None:
    """Refuse a path that cannot become a folder, so that no long run is wasted on it."""
    path = Path(target)
    nearest = next(p for p in (path, *path.absolute().parents) if os.path.lexists(p))
    if not nearest.is_dir():
        raise ScenarioError(Problem("this is a file; give a folder for the output", str(nearest)))


def require_file(target: PathLike, *suffixes: str) -> None:
    path = Path(target)
    if path.is_dir() or (path.exists() and not path.is_file()):
        raise ScenarioError(
            Problem("this is not an ordinary file; give the name of one", str(path))
        )
    if suffixes and path.suffix.lower() not in suffixes:
        raise ScenarioError(Problem(f"give a name that ends in {' or '.join(suffixes)}", str(path)))
    require_folder(path.parent)


@contextmanager
def _scratch(target: Path, parent: Path) -> Iterator[Path]:
    # Beside the target, since only a rename within one file system is atomic.
    try:
        parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".marketsim-", dir=parent))
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        remedy = f"cannot write here ({error.strerror or error}); choose another place"
        raise ScenarioError(Problem(remedy, str(target))) from error


def _swap(new: Path, folder: Path, old: Path, obsolete: Iterable[str]) -> None:
    """Move the new files in. If that is cut short, put the earlier ones back."""
    arriving = sorted(str(p.relative_to(new)) for p in new.rglob("*") if p.is_file())
    leaving = [name for name in {*arriving, *obsolete} if (folder / name).is_file()]
    moves = [(folder / name, old / name) for name in leaving]
    moves += [(new / name, folder / name) for name in arriving]
    begun: list[tuple[Path, Path]] = []
    try:
        for source, destination in moves:
            destination.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, destination))
            source.replace(destination)
    except BaseException:
        for source, destination in reversed(begun):
            if not source.exists():
                destination.replace(source)
        raise
