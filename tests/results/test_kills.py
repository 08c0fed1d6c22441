"""Writers that are killed, or that meet one another."""

import itertools
import os
import shutil
import signal
import stat
import threading
from pathlib import Path

import pytest

import marketsim
from marketsim.files import recover, staged_file, staged_folder
from marketsim.results.destination import earlier_files
from marketsim.studies.executors.checkpoint import Checkpoint, discard
from tests.markets import refusal

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="needs fork and SIGKILL"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]


def killed(work, step, calls=("replace", "mkdir", "rmdir", "unlink")):
    """Whether a child that does the work got as far as this change on disk, and so was killed."""
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL)
        return status != 0
    steps = itertools.count()

    def fatal(real):
        def call(*arguments, **options):
            if next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)
            return real(*arguments, **options)

        return call

    try:
        for name in calls:
            setattr(os, name, fatal(getattr(os, name)))
        work()
        os._exit(0)
    finally:
        os._exit(1)


def contents(folder):
    return {str(p.relative_to(folder)): p.is_dir() or p.read_bytes() for p in folder.rglob("*")}


def copy(source, folder):
    """As a save would, but with no Arrow, whose threads a forked child lacks."""
    with staged_folder(folder, earlier_files) as staging:
        for path in source.iterdir():
            shutil.copyfile(path, staging / path.name)


@pytest.fixture(scope="module")
def saved(shipped, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    marketsim.clear(shipped("pjm-case-1")).save(folder / "old")
    for format in ("csv", "xlsx"):
        marketsim.clear(shipped("pjm-case-4")).save(folder / format, format)
    return folder


@pytest.mark.parametrize("format", ["csv", "xlsx"])
@pytest.mark.slow
def test_a_kill_at_any_step_leaves_a_whole_result(saved, tmp_path, format):
    wholes = [contents(saved / name) | {"notes.txt": b"mine"} for name in ("old", format)]
    seen = set()
    for step in itertools.count():
        out = shutil.copytree(saved / "old", tmp_path / str(step))
        (out / "notes.txt").write_text("mine")
        if not killed(lambda out=out: copy(saved / format, out), step):
            break
        marketsim.load_result(out)
        seen.add(wholes.index(contents(out)))
    assert seen == {0, 1}


@pytest.mark.parametrize("left", ["old", "csv"])
@pytest.mark.slow
def test_a_kill_while_recovering_does_no_harm(saved, tmp_path, left):
    first = 4 if left == "old" else len(contents(saved / "old")) + 3
    for step in itertools.count():
        out = shutil.copytree(saved / "old", tmp_path / str(step))
        assert killed(lambda out=out: copy(saved / "csv", out), first, ["replace"])
        again = killed(lambda out=out: recover(out), step)
        marketsim.load_result(out)
        assert contents(out) == contents(saved / left)
        if not again:
            break


@pytest.mark.parametrize("exists", [True, False])
def test_writing_again_clears_up_after_a_kill(saved, tmp_path, exists):
    for step in itertools.count():
        out = tmp_path / str(step) / "out"
        shutil.copytree(saved / "old", out) if exists else out.parent.mkdir()
        if not killed(lambda out=out: copy(saved / "csv", out), step):
            break
        copy(saved / "xlsx", out)
        assert (list(out.parent.iterdir()), contents(out)) == ([out], contents(saved / "xlsx"))
    assert step > 3


def test_a_killed_chart_leaves_nothing_after_the_next(tmp_path):
    def draw():
        with staged_file(tmp_path / "c.svg") as path:
            path.write_text("chart")

    assert killed(draw, 0, ["replace"])
    draw()
    assert contents(tmp_path) == {"c.svg": b"chart"}


def test_a_kill_while_pieces_are_discarded_blocks_no_later_sweep(tmp_path):
    for step in itertools.count():
        folder = tmp_path / str(step)
        Checkpoint(folder, "one", resume=False, work="sweep")
        for index in range(8):
            (folder / f"piece-{index}").mkdir()
        if not killed(
            lambda folder=folder: Checkpoint(folder, "two", resume=False, work="sweep"), step
        ):
            break
        Checkpoint(folder, "two", resume=False, work="sweep")
        discard(folder)
        assert not folder.exists()
    assert step > 8


@pytest.mark.parametrize("exists", [True, False])
def test_a_live_writer_is_left_alone(saved, tmp_path, exists):
    out = tmp_path / "out"
    if exists:
        out.mkdir()
    with staged_folder(out, earlier_files) as staging:
        shutil.copytree(saved / "xlsx", staging, dirs_exist_ok=True)
        copy(saved / "old", out)
        assert marketsim.load_result(out).prices.lmp.item() == 118
    assert (list(tmp_path.iterdir()), contents(out)) == ([out], contents(saved / "xlsx"))


def test_writers_at_once_leave_one_whole_result(saved, tmp_path):
    names, out = ["old", "csv", "xlsx"], tmp_path / "out"
    start, done = threading.Barrier(len(names)), []

    def write(name):
        start.wait()
        for _ in range(20):
            copy(saved / name, out)
        done.append(name)

    threads = [threading.Thread(target=write, args=[name]) for name in names]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(done) == sorted(names)
    assert contents(out) in [contents(saved / name) for name in names]


def test_what_only_looks_like_scratch_is_kept(write, tmp_path):
    write("out/.marketsim-settings/mine.txt", "mine")
    write("elsewhere/mine.txt", "mine")
    (tmp_path / "out/.marketsim-12345678/old").mkdir(parents=True)
    (tmp_path / "out/.marketsim-12345678/new").symlink_to(tmp_path / "elsewhere")
    before = contents(tmp_path)
    assert "cannot read the results" in refusal(marketsim.load_result, tmp_path / "out")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("staged", [staged_file, staged_folder])
def test_output_is_written_under_ordinary_permissions(tmp_path, staged):
    """On Windows, a file takes its access from the folders in which it was made."""
    (tmp_path / "plain").mkdir()
    with staged(tmp_path / "out") as staging:
        if staged is staged_file:
            staging.touch()
        made = [p for p in Path(staging).parents if tmp_path in p.parents]
        modes = {stat.S_IMODE(folder.stat().st_mode) for folder in made}
    assert modes == {stat.S_IMODE((tmp_path / "plain").stat().st_mode)}
