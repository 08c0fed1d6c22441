import os
import textwrap
from collections import defaultdict
from itertools import chain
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

# Tests that take seconds each, by a part of their id. Quicker ones cover the same features.
HEAVY = (
    # The docs' longer examples, and the longest shipped scenarios
    *(f"output_shown[{page}.md]" for page in ("commands", "importing", "tutorial", "curves")),
    "output_shown[real-time.md]",
    "[week]",
    "[winter]",
    # Dask, and processes that are started or killed
    "test_an_unreachable_scheduler",
    "test_a_worker_without_this_marketsim",
    "test_a_cluster_needs_no_sight",
    "test_the_scheduler_needs_no_marketsim",
    "test_workers_apply_the_changes",
    "test_workers_find_the_same_schedules",
    "test_writing_again_clears_up_after_a_kill",
    "test_a_full_disk_is_a_clear_error",
    "test_the_parent_of_an_existing_folder",
    "test_oversized_input.py::test_a_workbook",
    # vSPD and other real systems
    "test_an_interval_with_reserve_at_765_dollars",
    "test_the_network_year",
    "test_rts_gmlc_gives_csp",
    "test_rts_gmlc_from_the_package",
    "test_rts_gmlc_losses",
    "test_rts_gmlc_days_pass_the_audit",
    "test_rts_gmlc_commitment_costs",
    "import_pglib_uc]",
    "pegase]",
    # Long runs, and those through several commands or charts
    "test_a_random_mix",
    "test_a_report_leads_with_the_market",
    "test_the_worst_draw_opens",
    "test_charts_name_their_market",
    "test_blackouts_never_look_cheap",
    "test_the_commands_give_every_mean_an_error",
    "test_the_marginal_unit_of_a_real_day",
    "shows_the_same_split[20.11",
    "test_a_terminal_gets_a_progress_bar",
    "test_what_it_cannot_do_is_refused_first",
    "test_each_view_has_the_explanation",
    "test_oversized_input.py::test_an_alias_bomb",
    "test_oversized_input.py::test_deep_nesting",
    "test_finished_schedules_are_resumed",
    "drawn_with_units[reserve-zone",
    "shows_the_same_split[20.10",
    "just_inside_both_ends[",
    "test_explain_sweep_and_report_cover_both_markets",
    "test_fuzz.py::test_scenario_files",
    "test_each_chart_of_a_run[battery",
    "test_moving_fuel_prices",
    "test_each_real_time_interval_is_explained",
    "test_the_commands_take_a_folder",
    "test_no_path_of_this_machine",
    "test_800_dollars_of_reserve",
    "test_draws_that_were_cut_short",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark as slow the heavy tests, those that need a browser, and most cases of a repeated test.

    `make test` keeps the first sixteenth of a test's seeds, and at least one. Of a test of many
    shipped scenarios it keeps every fourth, but it audits them all against their `expect`.
    """
    examples = [*marketsim.examples()]
    seeded, shipped = defaultdict(lambda: defaultdict(list)), defaultdict(list)
    for item in items:
        if "browser" in item.fixturenames or any(part in item.nodeid for part in HEAVY):
            item.add_marker(pytest.mark.slow)
        params = item.callspec.params if hasattr(item, "callspec") else {}
        if "seed" in params:
            seeded[item.function][params["seed"]].append(item)
        elif params.get("name") in examples and "meets_its_expect" not in item.name:
            shipped[item.function].append(item)
    slow = []
    for cases in shipped.values():
        if len({item.callspec.params["name"] for item in cases}) > 20:
            slow += [item for index, item in enumerate(cases) if index % 4]
    for by_seed in seeded.values():
        slow += chain(*list(by_seed.values())[max(len(by_seed) // 16, 1) :])
    for item in slow:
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
