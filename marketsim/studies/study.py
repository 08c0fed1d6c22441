"""The options that every study of several runs shares."""

from __future__ import annotations

from dataclasses import dataclass

from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.files import PathLike
from marketsim.studies.executors import Progress
from marketsim.studies.executors.checkpoint import Checkpoint
from marketsim.studies.markets import Markets


@dataclass(frozen=True)
class Study:
    near_optimal: int | None
    options: MipOptions
    jobs: int
    scheduler: str | None
    checkpoint: PathLike | None
    resume: bool
    progress: Progress | None

    def markets_of(self, design: int, saved: Checkpoint) -> Markets:
        """Return what clears one design's markets, with a part of the checkpoint to itself."""
        part = saved.part(f"design{design}")
        return Markets(self.options, jobs=self.jobs, scheduler=self.scheduler, saved=part)
