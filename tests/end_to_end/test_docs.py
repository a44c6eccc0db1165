"""The examples of the manual, run page by page."""

import re
import shlex
import sys
import webbrowser
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from click.testing import CliRunner

import planescan as ps
from planescan.cli import main
from planescan.measures import NAMES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.exhaustive] * (page.stem == "flows"))
        for page in PAGES
        if blocks(page, "python") or blocks(page, "console")
    ],
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "ps1", ">>> ", raising=False)  # at a prompt the explorer does not wait
    monkeypatch.setattr(webbrowser, "open", print)
    names = {}
    for code in blocks(page, "python"):
        exec(code, names)
    plt.close("all")
    for line in "".join(blocks(page, "console")).splitlines():
        result = CliRunner().invoke(main, shlex.split(line.removeprefix("$ planescan")))
        assert result.exit_code == 0, f"{line}\n{result.output}"


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_every_measure_plot_and_command_is_described():
    pages = {"measures": NAMES, "figures": ps.plot.__all__, "command-line": main.commands}
    for page, names in pages.items():
        text = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
        assert [name for name in names if not re.search(f"`{name}[` ]", text)] == []
