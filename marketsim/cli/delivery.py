"""Where a command's result goes. Each place is checked before the work starts."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import marketsim
from marketsim.cli import options as o
from marketsim.cli.groups import OptionGroup
from marketsim.cli.output import note, say, warn
from marketsim.errors import ScenarioError
from marketsim.files import claimed, require_file, require_folder


@contextmanager
def pieces_kept(out: Path | None, work: str) -> Iterator[Path | None]:
    """The folder for finished pieces, which goes once the result is delivered."""
    from marketsim.studies.executors.checkpoint import discard, folder_for

    pieces = folder_for(out, work) if out else None
    try:
        yield pieces
    except BaseException:
        if pieces and any(pieces.glob("piece-*")):
            note(f"The finished pieces are kept in {pieces}, for --resume.")
        raise
    if pieces:
        discard(pieces)


@contextmanager
def scratch_for_pieces() -> Iterator[Path]:
    """With no --out, a long run's tables still stay out of memory."""
    with TemporaryDirectory(prefix="marketsim-", ignore_cleanup_errors=True) as scratch:
        yield Path(scratch) / "pieces"


@dataclass(frozen=True)
class Delivery:
    out: o.Out = None
    format: o.Format = None
    as_json: o.Json = False
    report: o.Report = None
    plot: o.Plot = None

    def __post_init__(self) -> None:
        if self.format and not self.out:
            raise ScenarioError("--format says how to write the tables; add --out DIR")
        if self.format:
            from marketsim.results.store import require_format

            require_format(self.format)
        if out := self.out:
            if out.suffix in (".csv", ".xlsx", ".parquet", ".html") and not out.is_dir():
                fault = f"--out takes a folder, as in --out {out.stem}; see also --format"
                raise ScenarioError(fault)
            require_folder(out)
        if self.report:
            require_file(self.report, ".html", ".htm")
        if self.plot:
            require_file(self.plot, ".svg", ".png")

    @contextmanager
    def reserved(
        self,
        tables: Iterable[str],
        subjects: Iterable[marketsim.Scenario | Path] = (),
        markets: int = 1,
        with_archive: bool = False,
    ) -> Iterator[None]:
        """Keep --out from other commands, and refuse now if these tables would cost a file."""
        if not self.out:
            yield
            return
        from marketsim.results.destination import files_for, require_no_loss

        files = files_for(tables, self.format or "csv", with_archive, markets)
        with claimed(self.out):
            require_no_loss(self.out, files, [file for s in subjects for file in _inputs_of(s)])
            yield

    def send(self, result: Any, summary: Callable[[Any], object], **saving: str) -> None:
        """Files come first, so that a closed pipe cannot cost them."""
        warn(getattr(result, "warnings", ()))
        if self.out:
            result.save(self.out, **({"format": self.format} if self.format else saving))
        if self.report:
            marketsim.write_report(result, self.report)
        if self.plot:
            marketsim.save_plot(marketsim.plot(result), self.plot)
        if self.as_json:
            print(result.to_json())
        else:
            say(str(summary(result)))
        for path in filter(None, (self.out, self.report, self.plot)):
            note(f"Wrote {path}")


Outputs = Annotated[Delivery, OptionGroup(Delivery)]


def _inputs_of(subject: marketsim.Scenario | Path) -> Iterable[str]:
    from marketsim.results.saved import manifest_of

    return manifest_of(subject) if isinstance(subject, Path) else subject._origin.sources.hashes
