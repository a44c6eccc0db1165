"""What is shown of a job that takes a day, on a clock that the test winds on."""

import sys
from types import SimpleNamespace

import planescan as ps
from planescan.execution import Progress, progress
from scans import scan


def shown_in_a_day(monkeypatch, capsys):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    with Progress("plane", False) as job:
        for clock.now in range(86_411):
            if clock.now == 10:
                job.counting(86_400, 0)
            elif clock.now > 10:
                job.advance(1)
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
    shown = shown_in_a_day(monkeypatch, capsys)
    assert "\rplane: [######      ] 50% of 86,400 cells, 12 h so far, about 12 h left" in shown
    assert shown.count("\n") == 1


def test_a_measure_may_need_more_steps_than_the_trial_for_the_estimate():
    states = ps.States(last=1000, every=1000)
    result = scan(ps.models.henon, steps=5_000_000, measure=states, progress=True)
    assert result["states"].shape == (1000, 2)
