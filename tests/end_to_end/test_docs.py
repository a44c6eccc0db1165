"""The examples of the manual, run page by page."""

import re
import shlex
import sys
import webbrowser

import matplotlib.pyplot as plt
import pytest
from click.testing import CliRunner

from manual import PAGES
from planescan.cli import main


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") or blocks(page, "console")],
    ids=lambda page: page.name,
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
