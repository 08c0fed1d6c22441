"""Finished pieces of long work, kept on disk: it can be resumed, and need not fit in memory."""

from __future__ import annotations

import hashlib
import json
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import nullcontext, suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, Protocol, TypeVar

from marketsim.errors import Problem, ScenarioError
from marketsim.files import PathLike, claimed, is_scratch, recover, staged_folder
from marketsim.results.on_disk import PLAN, read_piece, write_piece
from marketsim.results.tables import Tables
from marketsim.studies.executors import executor_for
from marketsim.version import __version__

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

_MAPPED_FROM = 1_000_000  # bytes
_CHANGED = (
    "the inputs have changed since this {} began, or marketsim has; restore them, "
    "or run it without --resume"
)


class ResumableTask(Protocol):
    @property
    def index(self) -> int: ...
    @property
    def inputs(self) -> Mapping[str, str]: ...


@dataclass(frozen=True, eq=False)
class Done:
    index: int
    tables: Tables
    inputs: dict[str, str]
    warnings: list[str]
    solver_failed: bool = False


def folder_for(out: Path, work: str) -> Path:
    """Inside `out` if that exists, since its parent may be read-only. Begun work stays put."""
    out = out.resolve()
    inside, beside = out / f"{work}.partial", out.parent / f"{out.name}.partial"
    begun = os.access(beside, os.W_OK | os.X_OK) and _has_plan(beside)
    return inside if inside.exists() or (out.is_dir() and not begun) else beside


def claims_checkpoint(work: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Have a function keep the folder in its argument `checkpoint` to itself while it runs."""

    @wraps(work)
    def claiming(*arguments: Arguments.args, **options: Arguments.kwargs) -> Answer:
        folder: Any = options.get("checkpoint")
        with nullcontext() if folder is None else claimed(folder):
            return work(*arguments, **options)

    return claiming


class Checkpoint:
    """With no folder it keeps nothing."""

    def __init__(self, folder: PathLike | None, identity: object, resume: bool, work: str) -> None:
        self.changed = _CHANGED.format(work)
        self.folder, self.resume = None if folder is None else Path(folder), resume
        self.notes: list[str] = []
        self._prefix = "piece"
        if self.folder is None:
            if resume:
                raise ScenarioError(
                    "there is nothing to resume from; give the same --out as before"
                )
            return
        recover(self.folder)
        begun = _has_plan(self.folder)
        if begun and (self.folder / PLAN).read_bytes() == _plan(identity):
            return
        if begun and resume:
            raise ScenarioError(Problem(self.changed, str(self.folder)))
        if begun:
            self.notes.append(f"{self.folder} held pieces of another {work}, which were discarded")
            discard(self.folder)
        elif self.folder.is_dir() and not all(map(is_scratch, self.folder.iterdir())):
            fault = f"a {work} keeps its pieces here, but the folder holds other files; move them"
            raise ScenarioError(Problem(fault, str(self.folder)))
        elif resume:
            self.notes.append(f"no unfinished {work} was found, so it ran from the start")
        with staged_folder(self.folder) as staging:
            (staging / PLAN).write_bytes(_plan(identity))

    def run(
        self,
        work: Callable[[Any], Done],
        tasks: Iterable[ResumableTask],
        count: int,
        jobs: int,
        scheduler: str | None,
        record: Callable[[Done], None],
    ) -> None:
        """Record each task's answer: the saved one, or else a new one as it comes."""

        def unfinished() -> Iterator[ResumableTask]:
            for task in tasks:
                if done := self.load(task):
                    record(done)
                else:
                    yield task

        with executor_for(jobs, scheduler, count) as spread:
            for done in spread(work, unfinished()):
                record(self.keep(done))

    def part(self, name: str) -> Checkpoint:
        """Return a checkpoint in the same folder, whose tasks have numbers of their own."""
        part = copy(self)
        part._prefix += f"-{name}"
        return part

    def place_of(self, index: int) -> Path | None:
        return self.folder and self.folder / f"{self._prefix}-{index}"

    def load(self, task: ResumableTask) -> Done | None:
        if (piece := self.place_of(task.index)) is None:
            return None
        try:
            about = json.loads((piece / "piece.json").read_text())
            tables = {name: read_piece(piece, name, _MAPPED_FROM) for name in about["tables"]}
        except (OSError, ValueError, KeyError):
            return None  # not finished, or cut short by a crash
        if sorted(about["inputs"].values()) != sorted(task.inputs.values()):
            if self.resume:
                raise ScenarioError(Problem(self.changed, str(self.folder)))
            return None
        return Done(
            task.index, tables, dict(task.inputs), about["warnings"], about["solver_failed"]
        )

    def keep(self, done: Done) -> Done:
        if (piece := self.place_of(done.index)) is None:
            return done
        with staged_folder(piece) as staging:
            write_piece(done.tables, staging)
            about = {**vars(done), "tables": list(done.tables)}
            (staging / "piece.json").write_text(json.dumps(about))
        # Small tables stay in memory, since a process may map only so many files.
        large = [name for name, table in done.tables.items() if table.nbytes > _MAPPED_FROM]
        return replace(done, tables={**done.tables, **{n: read_piece(piece, n) for n in large}})


def _plan(identity: object) -> bytes:
    digest = hashlib.sha256(json.dumps([__version__, identity]).encode()).hexdigest()
    return json.dumps({"sha256": digest}).encode()


def _has_plan(folder: Path) -> bool:
    """Return whether the folder holds a plan of ours, and not just a file of that name."""
    plan = folder / PLAN
    return plan.is_file() and bool(re.fullmatch(rb'{"sha256": "\w{64}"}', plan.read_bytes()))


def discard(folder: Path) -> None:
    """Remove the pieces, and their folder unless it holds something else."""
    if _has_plan(folder):
        # The plan goes last: pieces left without it would pass for the user's own files.
        for inner in list(folder.iterdir()):
            if re.fullmatch(r"piece(-[a-z]+\d*)*-\d+", inner.name) or is_scratch(inner):
                shutil.rmtree(inner, ignore_errors=True)  # which leaves a lock's file
        with suppress(OSError):
            (folder / PLAN).unlink()
            folder.rmdir()
