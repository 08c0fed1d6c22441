"""The `marketsim` command. Each command imports what it needs only when it runs."""

from __future__ import annotations

import errno
import gc
import io
import os
import signal
import sys
from typing import Annotated

import typer

from marketsim.cli import answers, curves, export, importing, scenarios, studies
from marketsim.cli.groups import with_groups
from marketsim.cli.output import note, say
from marketsim.errors import ScenarioError, SolverError
from marketsim.version import __version__

_MOST_ERRORS = 100

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    *(studies.run, scenarios.check, scenarios.validate, answers.explain, answers.summarize),
    *(studies.sweep, studies.simulate, answers.compare, answers.report, answers.plot),
    *(studies.explore, export.export, curves.margin_adder, scenarios.examples, scenarios.schema),
):
    app.command()(with_groups(command))
app.add_typer(curves.app, name="curve")
app.add_typer(importing.app, name="import")


def _print_version(asked: bool) -> None:
    if asked:
        say(f"marketsim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Clear energy and reserves together, and say why each price is what it is.

    Exit status: 0 done, 1 a check failed or the solver gave up, 2 bad input.
    """


def main() -> None:
    # The matrices are too small to gain from threads, and collection would only slow the imports.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000)
    # As an exception, so that half-written output is cleared away.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    status = run_command(sys.argv[1:])
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # or Python would try again as it ends, and print a traceback
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    gc.freeze()  # nothing is left that is worth collecting on the way out
    sys.exit(status)


def run_command(arguments: list[str]) -> int:
    try:
        try:
            app(arguments, prog_name="marketsim")
        except SystemExit as ended:
            print(end="", flush=True)  # short output meets a full disk only now
            return int(ended.code or 0)
    except BrokenPipeError:
        return 1
    except OSError as error:
        place = error.filename or "cannot write the output"
        full = "; free some space, or choose another place" * (error.errno == errno.ENOSPC)
        note(f"error: {place}: {error.strerror or error}{full}")
        return 2
    except ScenarioError as error:
        for problem in error.problems[:_MOST_ERRORS]:
            note(f"error: {problem}")
        if len(error.problems) > _MOST_ERRORS:
            note(f"and {len(error.problems) - _MOST_ERRORS:,} more errors")
        return 2
    except SolverError as error:
        note(f"error: {error}")
        return 1
    except MemoryError:
        note("error: out of memory; shorten the time span or the horizon, or use fewer jobs")
        return 1
    return 0
