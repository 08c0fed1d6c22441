"""Output that appears whole or not at all, even if the process is killed.

Files are written in `new`, in a hidden scratch folder that its writer keeps locked. Scratch is made
or recovered, and files are swapped, only by the process whose turn it is in that place.
"""

from __future__ import annotations

import hashlib
import os
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from marketsim.errors import Problem, ScenarioError
from marketsim.locks import locked

PathLike = str | os.PathLike[str]

_HIDDEN = ".marketsim-"
_CLAIM = f"{_HIDDEN}in-use-by-a-run"


@contextmanager
def staged_file(target: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `target` only if the block ends without an error."""
    path = Path(target)
    require_file(path)
    with _staging(path, path.absolute().parent) as new:
        yield new / path.name
        (new / path.name).replace(path)


@contextmanager
def staged_folder(
    target: PathLike,
    obsolete: Callable[[Path], Collection[str]] = lambda _: (),
    before_moving: Callable[[list[str]], None] = lambda _: None,
) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `target` if the block ends without an error.

    Other files in `target` stay, except those that `obsolete` names. `before_moving` is given
    the names of the new files, and may refuse them.
    """
    folder = Path(target)
    require_folder(folder)
    recover(folder)
    with _staging(folder, folder if folder.is_dir() else folder.absolute().parent) as new:
        yield new
        if not folder.is_dir():
            before_moving(_files(new))
            try:
                new.replace(folder)
                return
            except OSError:
                if not folder.is_dir():  # or else another writer has just made it
                    raise
        with _turn(folder):
            before_moving(_files(new))
            _swap(new, folder, obsolete(folder))


def refuse_inputs(folder: Path, names: Iterable[str], inputs: Iterable[PathLike]) -> None:
    """Refuse output that would replace or remove one of the files that it was made from."""
    leaving = {_identity(folder / name) for name in names} - {None}
    for path in inputs if leaving else ():
        if _identity(Path(path)) in leaving:
            fault = "the output would replace this input; choose another folder for it"
            raise ScenarioError(Problem(fault, str(path)))


def refuse_others(folder: Path, names: Iterable[str], why: str) -> None:
    """Refuse output under any of these names that is taken, saying `why` that file must stay."""
    paths = [folder / name for name in names]
    for parent in dict.fromkeys(path.parent for path in paths):
        require_folder(parent)
    if taken := [path for path in paths if os.path.lexists(path)]:
        fault = f"this {why}, and would be replaced; move or delete it, or choose another folder"
        raise ScenarioError(*(Problem(fault, str(path)) for path in taken))


def _identity(path: Path) -> tuple[int, int] | Path | None:
    """Return what is the same for every name of one file, or None if there is no such file."""
    with suppress(OSError, ValueError):
        status = path.stat()
        return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()
    return None


@contextmanager
def claimed(target: PathLike) -> Iterator[None]:
    """Keep a folder for one piece of work, and refuse if another is using it.

    The lock is inside the folder, or beside it if the folder did not exist when the work began.
    """
    require_folder(target)
    folder = Path(target).resolve()
    name = hashlib.sha256(os.fsencode(os.path.normcase(folder.name))).hexdigest()[:16]
    beside, inside = folder.parent / f"{_CLAIM}{name}", folder / _CLAIM
    with ExitStack() as stack:
        with _writing(Path(target)):
            for parent in reversed([p for p in folder.parents if not p.exists()]):
                parent.mkdir(exist_ok=True)
                stack.callback(_remove_if_empty, parent)
            exists = folder.is_dir()
            if not os.access(folder if exists else folder.parent, os.W_OK):
                raise PermissionError("Permission denied")
        for lock in [beside] * (not exists or beside.exists()) + [inside] * exists:
            with _turn(lock.parent) as lockable:
                if lockable and not stack.enter_context(locked(lock, wait=False)):
                    fault = "another run is writing here; wait for it, or choose another folder"
                    raise ScenarioError(Problem(fault, str(target)))
        recover(folder)
        yield


def is_scratch(path: Path) -> bool:
    return path.name.startswith(_HIDDEN)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def recover(folder: Path) -> None:
    """Finish or undo what killed writers left in and beside a folder, where that is allowed."""
    for place in (folder, folder.absolute().parent):
        with suppress(OSError):
            if any(place.glob(f"{_HIDDEN}*")):
                with _turn(place):
                    pass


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
def _staging(target: Path, place: Path) -> Iterator[Path]:
    # At the target, since only a rename within one file system is atomic.
    with _writing(target):
        place.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            with _turn(place):
                scratch = _scratch(place)
                stack.callback(_remove, scratch)
                stack.enter_context(locked(scratch / "lock"))
            (scratch / "new").mkdir()
            yield scratch / "new"


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = f"cannot write here ({error.strerror or error}); choose another place"
        raise ScenarioError(Problem(remedy, str(target))) from error


def _scratch(place: Path) -> Path:
    # Not mkdtemp: on Windows, files would inherit its access for the owner alone.
    scratch = place / f"{_HIDDEN}{os.urandom(4).hex()}"
    scratch.mkdir()
    return scratch


@contextmanager
def _turn(place: Path) -> Iterator[bool]:
    """Keep other writers waiting, and first clear up after dead ones. Yield whether locks work."""
    with locked(place / f"{_HIDDEN}lock") as held:
        for scratch in list(place.glob(_HIDDEN + "?" * 8)) if held else ():
            with suppress(OSError):
                if _abandoned(scratch):
                    _settle(scratch, place)
        for claim in list(place.glob(f"{_CLAIM}*")) if held else ():
            with locked(claim, wait=False):
                pass  # its file goes, unless its holder lives
        yield held


def _abandoned(scratch: Path) -> bool:
    parts = list(scratch.iterdir())
    if {p.name for p in parts} - {"new", "old", "lock"} or any(
        p.is_symlink() for p in (scratch, *parts)
    ):
        return False  # not ours
    with locked(scratch / "lock", wait=False) as held:
        return held


def _swap(new: Path, folder: Path, obsolete: Iterable[str]) -> None:
    """Move all the earlier files out, then the new ones in. On an error, go back."""
    arriving, scratch = _files(new), _scratch(folder)
    leaving = [n for n in dict.fromkeys([*obsolete, *arriving]) if (folder / n).is_file()]
    leaving.sort(key=arriving.__contains__)  # so that one is in the way until the last has gone
    moves = [(new, scratch / "new")]
    moves += [(folder / name, scratch / "old" / name) for name in leaving]
    moves += [(scratch / "new" / name, folder / name) for name in arriving]
    begun: list[tuple[Path, Path]] = []
    try:
        for source, destination in moves:
            begun.append((source, destination))
            _move(source, destination)
            (scratch / "old").mkdir(exist_ok=True)  # the sign that `new` is complete
    except BaseException:
        for source, destination in reversed(begun):
            if not source.exists():
                destination.replace(source)
        _remove(scratch)
        raise
    _remove(scratch)


def _settle(scratch: Path, folder: Path) -> None:
    """A swap that was cut short goes on if nothing is in its way, or else back."""
    for side in (scratch / "new", scratch / "old") if (scratch / "old").is_dir() else ():
        moves = {side / name: folder / name for name in _files(side)}
        if all(
            not path.exists() and path.parent.resolve().is_relative_to(folder.resolve())
            for path in moves.values()
        ):
            for source, destination in moves.items():
                _move(source, destination)
            break
    _remove(scratch)


def _files(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if not p.is_dir())


def _move(source: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    source.replace(destination)


def _remove(scratch: Path) -> None:
    # `old` first, so that what is left cannot pass for a swap under way.
    for folder in (scratch / "old", scratch):
        shutil.rmtree(folder, ignore_errors=True)
