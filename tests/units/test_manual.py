"""The manual is whole. end_to_end/test_docs.py runs its examples."""

import inspect
import re
import tomllib

import click
import pytest

import planescan as ps
from examples import DOCS
from manual import PAGES, ROOT
from planescan.cli import main
from planescan.measures import NAMES
from planescan.method import METHOD_VERSION, BasinCriteria, ControlCriteria, Criteria, StepCriteria
from tables import with_tables

PUBLIC = {name: getattr(ps, name) for name in ps.__all__ if callable(getattr(ps, name))}
PUBLIC |= {f"plot.{name}": getattr(ps.plot, name) for name in ps.plot.__all__}


def text_of(page):
    return (DOCS / f"{page}.md").read_text("utf-8")


def test_links_lead_somewhere():
    targets = [
        page.parent / link
        for page in PAGES
        for link in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
        if "://" not in link
    ]
    assert targets
    assert [target for target in targets if not target.exists()] == []


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("measures", NAMES),
        ("figures", [f"ps.plot.{name}" for name in ps.plot.__all__]),
        ("command-line", main.list_commands(None)),
    ],
    ids=["measures", "plots", "commands"],
)
def test_every_measure_plot_and_command_is_in_its_guide(page, names):
    assert names
    assert [name for name in names if f"`{name}`" not in text_of(page)] == []


def test_every_public_name_is_in_the_reference():
    text = "".join(page.read_text("utf-8") for page in DOCS.glob("reference/*.md"))
    assert [name for name in PUBLIC if f":: planescan.{name}\n" not in text] == []


@pytest.mark.parametrize("name", [name for name in PUBLIC if not name.startswith("Planescan")])
def test_a_docstring_describes_each_argument_or_says_where_that_is_done(name):
    described = inspect.getdoc(PUBLIC[name])
    elsewhere = re.findall(r"(?:those of|meaning as in)\s+`ps\.(\w+)`", described)
    for other in elsewhere:  # the list grows
        described += inspect.getdoc(PUBLIC[other])
        elsewhere += re.findall(r"those of\s+`ps\.(\w+)`", inspect.getdoc(PUBLIC[other]))
    arguments = inspect.signature(PUBLIC[name]).parameters
    assert [argument for argument in arguments if f"\n    {argument}: " not in described] == []


def test_every_option_has_help():
    commands = [main.get_command(None, name) for name in main.list_commands(None)]
    options = [one for each in commands for one in each.params if isinstance(one, click.Option)]
    assert len(options) > 100
    assert [one.name for one in options if not re.match(r"[A-Z].*\.", one.help or "")] == []


def test_every_guide_opens_with_an_example_and_its_picture():
    guides = re.search(r":caption: Guides\n(.*?)```", text_of("index"), re.S)[1].split()
    openings = {name: text_of(name).partition("\n## ")[0] for name in guides}
    assert len(openings) > 10
    pattern = re.compile(r"# .*\n\n\w.*```.*```\n\n!\[", re.S)
    assert [name for name, opening in openings.items() if not pattern.match(opening)] == []


def test_the_pictures_are_small_and_all_of_them_are_shown():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    pictures = {file.name: file.stat().st_size for file in (DOCS / "pictures").iterdir()}
    assert pictures.keys() == set(re.findall(r"pictures/([\w-]+\.png)", text))
    assert max(pictures.values()) < 300_000


def test_the_gallery_has_every_notebook():
    notebooks = list(ROOT.glob("notebooks/*.ipynb"))
    assert notebooks
    for notebook in notebooks:
        assert f"/{notebook.name})" in text_of("gallery")
        assert notebook.read_text("utf-8").count('"gallery"') == 1


def test_the_reference_has_every_threshold_as_the_code_has_it():
    text = text_of("reference/thresholds")
    assert with_tables(text) == text
    names = [
        name
        for one in (Criteria, BasinCriteria, StepCriteria, ControlCriteria)
        for name in one.declared()
    ]
    assert [name for name in names if f"\n| `{name}` |" not in text] == []
    assert f"version {METHOD_VERSION} of the method" in text_of("verdicts")


def test_the_citation_has_the_present_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_imports_point_down_the_table_of_packages():
    text = text_of("architecture").split("## The tour")[0]
    rows = [re.findall(r"`(\w+)`", row) for row in re.findall(r"^\| (`.*?) \|", text, re.M)]
    level = {package: number for number, row in enumerate(rows) for package in row}
    imports = {
        (file.relative_to(ROOT).with_suffix("").parts[1], target)
        for file in (ROOT / "planescan").rglob("*.py")
        for dots, target in re.findall(r"^ *from (\.+)(\w+)", file.read_text("utf-8"), re.M)
        if len(dots) == len(file.relative_to(ROOT).parts) - 1
    }
    assert ("orbits", "method") in imports
    assert [(a, b) for a, b in imports if level.get(a, -1) > level.get(b, len(rows))] == []


def test_commands_are_quoted_as_every_shell_reads_them():
    """zsh expands what is not in quotes, and cmd.exe keeps single ones. Only TeX has those."""
    text = "".join(page.read_text("utf-8") for page in PAGES)
    lines = re.findall(
        r"(?:^\$ planescan |^planescan (?=.* -)|pip install |`-[apim] )[^`#\n]*", text, re.M
    )
    assert len(lines) > 30
    bare = [re.sub(r"\"[^\"]*\"|'\$[^']*'", "", line) for line in lines]
    assert [line for line in bare if re.search(r"[][*^()']", line)] == []
