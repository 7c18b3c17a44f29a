"""The README's and the manual's examples run, and their reference parts match the code."""

import re
import shlex
import tomllib
from functools import partial
from pathlib import Path

import matplotlib
import pytest
from api_reference import reference
from update import run_tutorial

import netsim
from netsim.scenario._template import template
from netsim.store._schemas import COLUMNS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"(?<!<!-- not run -->\n)^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if page != TUTORIAL], ids=lambda page: page.name)
@pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")
def test_the_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for number, code in enumerate(blocks(page, "python")):
        exec(compile(code, f"{page.name}, example {number + 1}", "exec"), namespace)
    for text in blocks(page, "toml"):
        settings = tomllib.loads(text)
        if "project" not in settings:  # a plug-in's pyproject.toml
            netsim.Scenario(**settings)


@pytest.mark.filterwarnings("error::netsim.NetsimWarning")
def test_the_tutorial_prints_and_draws_what_it_shows(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(netsim, "run", partial(netsim.run, jobs=1))
    number = re.compile(r"\d+\.\d+")
    for printed, shown in zip(run_tutorial(), blocks(TUTORIAL, "text"), strict=True):
        assert number.sub("", printed).split() == number.sub("", shown).split()
        # Another processor rounds differently, and a schedule that differs once goes its own way.
        expected = pytest.approx([float(text) for text in number.findall(shown)], rel=0.1, abs=0.011)
        assert [float(text) for text in number.findall(printed)] == expected, "run python docs/update.py"
    pictures = re.findall(r"!\[.*\]\(tutorial/(.*)\)", TUTORIAL.read_text("utf-8"))
    assert sorted(path.name for path in tmp_path.glob("*.png")) == sorted(pictures) != []


def test_the_api_reference_is_current_and_whole():
    assert (ROOT / "docs/api.md").read_text("utf-8") == reference(), "run python docs/update.py"
    assert re.findall("UNDOCUMENTED.*", reference()) == []
    package = Path(netsim.__file__).parent
    public = [path.stem for path in package.glob("[a-z]*.py")] + [
        path.parent.name for path in package.glob("[a-z]*/__init__.py") if "__all__" in path.read_text("utf-8")
    ]
    assert sorted(re.findall(r"^## netsim\.(\w+)", reference(), re.M)) == sorted(public)


@each_page
def test_each_code_block_is_closed_before_the_next(page):
    fences = re.findall("^```(.*)", page.read_text("utf-8"), re.M)
    assert fences[1::2] == [""] * len(fences[::2])


@each_page
def test_links_to_headings_find_them(page):
    def anchors(path):
        text = re.sub(r"^```.*?^```", "", path.read_text("utf-8"), flags=re.M | re.S)
        return [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in re.findall("^#+ (.*)", text, re.M)]

    links = re.findall(r"\]\(([\w./-]*)#([^)]+)\)", page.read_text("utf-8"))
    assert [(to, name) for to, name in links if name not in anchors(page.parent / to if to else page)] == []


@each_page
def test_links_and_named_scripts_exist(page):
    text = page.read_text("utf-8")
    links = [page.parent / link for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", text)]
    named = [ROOT / path for path in re.findall(r"\b(?:scenarios|tests|results)/[\w/]+\.(?:py|toml|csv|png)", text)]
    assert [path for path in links + named if not path.exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_ci_runs_the_readmes_test_command():
    (command,) = (line for block in blocks(PAGES[0], "sh") for line in block.splitlines() if "tox" in shlex.split(line))
    assert command in (ROOT / ".ci/run").read_text().splitlines()


def test_the_key_reference_is_the_template():
    assert blocks(ROOT / "docs/scenario.md", "toml")[0] == template()


def test_the_table_reference_has_exactly_the_stored_columns():
    documented = {}
    for section in (ROOT / "docs/tables.md").read_text("utf-8").split("\n## ")[1:]:
        first_cells = "".join(re.findall(r"^\|([^|]*)", section, re.M))
        documented[section.split("`")[1]] = set(re.findall(r"`(\w+)`", first_cells))
    assert documented == {table: set(columns) for table, columns in COLUMNS.items()}
