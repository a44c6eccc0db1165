"""What is shown of a job that takes a day, on a clock that the test winds on."""

import sys
from types import SimpleNamespace

import pytest

import planescan as ps
from planescan.execution import Progress, progress
from scans import scan


def shown_in_a_day(monkeypatch, capsys, tick=1):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    with Progress("plane", False) as job:
        for clock.now in range(0, 86_411, tick):
            if clock.now == 10:
                job.counting(86_400, 0)
            elif clock.now > 10:
                job.advance(tick)
            job._tick()
    return capsys.readouterr().err


def test_a_log_gets_a_few_plain_lines(monkeypatch, capsys):
    lines = shown_in_a_day(monkeypatch, capsys).split("\n")
    assert lines[:2] == [
        "plane: compiling, 2 s so far",
        "plane: 0% of 86,400 cells, 11 s so far, about 24 h left",
    ]
    assert lines[-2:] == ["plane: 86,400 cells in 24 h", ""]
    assert len(lines) < 35


def test_a_terminal_gets_one_line(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "55")
    shown = shown_in_a_day(monkeypatch, capsys, tick=10)
    drawings = [drawing.strip() for drawing in shown.split("\r")]
    assert "plane:  50%|██████      | 12 h so far, about 12 h left" in drawings
    assert drawings[-1] == "plane: 86,400 cells in 24 h"
    assert shown.count("\n") == 1


@pytest.mark.parametrize("is_terminal", [False, True])
def test_a_quick_job_shows_nothing(monkeypatch, capsys, is_terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: 0))
    with Progress("plane", False) as job:
        job.counting(10, 0)
        job.advance(10)
        job._tick()
    assert capsys.readouterr().err == ""


def test_a_measure_may_need_more_steps_than_the_trial_for_the_estimate():
    states = ps.States(last=1000, every=1000)
    result = scan(ps.models.henon, steps=5_000_000, measure=states, progress=True)
    assert result["states"].shape == (1000, 2)
