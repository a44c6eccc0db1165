"""The manual is whole. end_to_end/test_docs.py runs its examples."""

import re
import runpy

import pytest

import planescan as ps
from manual import PAGES, ROOT
from planescan.cli import main
from planescan.measures import NAMES
from planescan.method import METHOD_VERSION, BasinCriteria, Criteria, StepCriteria


def test_links_lead_somewhere():
    targets = [
        page.parent / link
        for page in PAGES
        for link in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    ]
    assert targets
    assert [target for target in targets if not target.exists()] == []


@pytest.mark.parametrize(
    ("page", "names"),
    [("measures", NAMES), ("figures", ps.plot.__all__), ("command-line", main.list_commands(None))],
    ids=["measures", "plots", "commands"],
)
def test_every_measure_plot_and_command_is_described(page, names):
    text = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
    assert names
    assert [name for name in names if not re.search(f"`{name}[` ]", text)] == []


def test_the_page_on_verdicts_has_every_threshold_as_the_code_has_it():
    text = (ROOT / "docs" / "verdicts.md").read_text("utf-8")
    assert runpy.run_path(ROOT / "docs" / "tables.py")["with_tables"](text) == text
    names = [name for one in (Criteria, BasinCriteria, StepCriteria) for name in one.declared()]
    assert [name for name in names if f"\n| `{name}` |" not in text] == []
    assert f"version {METHOD_VERSION} of the method" in text


def test_imports_point_down_the_table_of_packages():
    text = (ROOT / "docs" / "architecture.md").read_text("utf-8").split("## The tour")[0]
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
