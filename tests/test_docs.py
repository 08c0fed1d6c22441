"""The docs' commands and examples run, and their reference pages match the code."""

import re
import shlex

import nbformat
import pytest
from nbclient import NotebookClient

import marketsim
from marketsim import limits
from marketsim.results.catalogue import UNITS
from marketsim.scenario.schema import forms, keys
from tests.conftest import PUBLIC_DATA, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"(?ms)^```(\w+)(?: file=(\S+))?\n(.*?)^```", page.read_text(encoding="utf-8")
    )


def runs(page):
    return any(language in ("console", "python") for language, _, _ in blocks(page))


@pytest.mark.parametrize("page", [page for page in PAGES if runs(page)], ids=lambda page: page.name)
def test_examples_give_the_output_shown(page, cli, tmp_path, request):
    if page.name != "tutorial.md":
        marketsim.copy_examples("scenarios")
    names = {}
    for language, file, text in blocks(page):
        if file:
            (tmp_path / file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, names)
        elif language == "console":
            for command, shown in re.findall(r"(?m)^\$ marketsim (.*)\n((?:(?!\$ ).*\n)*)", text):
                words = [
                    request.getfixturevalue("shared") / PUBLIC_DATA[w] if w in PUBLIC_DATA else w
                    for w in shlex.split(command)
                ]
                ran = cli(*words)
                assert ran.status == 0, ran.err
                for part in shown.split("...\n"):
                    assert part in ran.out


def section(page, title):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.search(rf"(?ms)^#+ {title}\n(.*?)(?=^#|\Z)", text)[1]


SECTIONS = {
    "Top level": keys.Document,
    "Time": keys.Time,
    "File series": forms.FileSeries,
    "Resource": keys.Resource,
    "Resource table": forms.ResourceFile,
    "Block": keys.EnergyBlock,
    "Fuel": keys.Fuel,
    "Energy limit": keys.EnergyLimit,
    "Reserve offer": keys.ReserveOffer,
    "Commitment": keys.Commitment,
    "Start cost step": keys.StartCost,
    "Storage": keys.Storage,
    "Requirement": keys.Requirement,
    "Step": keys.Step,
    "Curve table": keys.CurveTable,
    "Product": keys.Product,
    "Network": keys.Network,
    "Line": keys.Line,
    "Loss segment": keys.LossSegment,
    "Reserve block": keys.ReserveBlock,
    "Bid": keys.Bid,
    "Constraint": keys.Constraint,
    "Risk": keys.Risk,
    "Sharing": keys.Sharing,
    "Offer table": forms.OfferTable,
    "Uncertainty": keys.Uncertainty,
    "Forecast error": keys.CapacityError,
}
ELSEWHERE = {
    "Offer table": "offer-tables.md",
    "Uncertainty": "real-time.md",
    "Forecast error": "real-time.md",
}


@pytest.mark.parametrize("title", SECTIONS)
def test_the_scenario_reference_has_every_key_and_default(title):
    page = ELSEWHERE.get(title, "scenario.md")
    rows = dict(re.findall(r"(?m)^\| `(\w+)` \|.*?([^|]*) \|$", section(page, title)))
    fields = {field.alias or name: field for name, field in SECTIONS[title].model_fields.items()}
    assert rows.keys() == fields.keys()
    for key, field in fields.items():
        if isinstance(field.default, bool | str):
            assert rows[key].strip(" `") == str(field.default).lower()
        elif isinstance(field.default, int | float) and field.default != float("inf"):
            assert float(rows[key]) == field.default


def test_every_part_of_the_schema_has_a_section():
    named = {model.__name__ for model in SECTIONS.values()}
    assert marketsim.json_schema()["$defs"].keys() - named == {
        "CurveFile",
        "ForecastError",
        "Block",
    }  # parts of others


@pytest.mark.parametrize("table", UNITS)
def test_the_results_page_has_every_column_and_unit(table):
    assert (
        dict(re.findall(r"(?m)^\| `(\w+)` \| (.+?) \|", section("results.md", table)))
        == UNITS[table]
    )


def test_the_python_page_has_every_public_name():
    text = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [name for name in marketsim.__all__ if f"`{name}" not in text] == []


def test_the_limits_are_stated():
    text = section("input-files.md", "Limits")
    for name in filter(str.isupper, vars(limits)):
        value = getattr(limits, name)
        assert (f"{value / 1e6:.0f} MB" if name.endswith("BYTES") else f"{value:,.0f}") in text


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [title.lower().replace(" ", "-") for title in titles]


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name
)
def test_notebooks_run_and_hold_their_pictures(path, tmp_path):
    def outputs(notebook):
        return [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]

    stored = nbformat.read(path, 4)
    pictures = sum("image/png" in data for data in outputs(stored))
    ran = NotebookClient(stored, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert sum("image/png" in data for data in outputs(ran)) == pictures > 0
