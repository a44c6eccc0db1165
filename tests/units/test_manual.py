"""The manual is whole. end_to_end/test_docs.py runs its examples."""

import re

import pytest

import planescan as ps
from manual import PAGES, ROOT
from planescan.cli import main
from planescan.measures import NAMES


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
