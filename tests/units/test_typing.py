"""What is typed on the command line ends in the right value, or in an error that says why."""

import math
import warnings

import numpy as np
import pytest

import planescan as ps
from commands import run
from planescan.cli import arguments
from planescan.cli.arithmetic import number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("pi", math.pi),
        ("2*π", math.tau),
        ("1/3", 1 / 3),
        ("\u22121", -1),
        ("1e\u22123", 1e-3),
        ("(5^0.5 - 1)/2", (5**0.5 - 1) / 2),
        ("-2**2", -4),
        ("2^10", 1024),
        ("007", 7),
        ("1e3", 1000.0),
    ],
)
def test_arithmetic(text, value):
    assert (number(text), type(number(text))) == (value, type(value))


@pytest.mark.parametrize(
    "text", ["2pi", "1/0", "9**9**9", "(-1)**.5", "10²", "1+2j", "0x10", "1#", "exit()", "(" * 999]
)
def test_what_is_no_number(text):
    with pytest.raises(ps.PlanescanError):
        number(text)


def expression(rng, depth):
    """Some text, and its value."""
    if depth == 0 or rng.random() < 0.3:
        x = [int(rng.integers(1, 99)), float(rng.lognormal(0, 9)), math.pi][rng.integers(3)]
        return "pi" if x == math.pi else repr(x), x
    (a, x), (b, y), k = expression(rng, depth - 1), expression(rng, depth - 1), rng.integers(4)
    if k == 3 and y == 0:
        return a, x
    return f"({a} {'+-*/'[k]}{b})", [x + y, x - y, x * y, x / (y or 1)][k]


def test_generated_arithmetic_has_its_value():
    rng = np.random.default_rng(0)
    for _ in range(500):
        (a, x), (b, y) = expression(rng, 2), expression(rng, 2)
        assert arguments.numbers(f"{a},{b}") == arguments.numbers(f"({a}, {b})") == [x, y]
        assert arguments.bounds(f"{a}:{b}") == (x, y)
        assert arguments.start(f"y={a}, x={b}") == {"x": y, "y": x}
        assert arguments.axis(f"{a}:{b}:11").tolist() == np.linspace(x, y, 11).tolist()


def test_generated_text_gives_numbers_or_an_error():
    pieces = [*"0127.e-+*/^():::,,=[] _x'\\\0\n²½\u2212\u0663\ud800", "pi", "log", "1e308", "nan"]
    pieces += ["inf", "9" * 30, "**", "1", "2", "3"]
    parsers = [number, arguments.numbers, arguments.start, arguments.axis, arguments.bounds]
    rng, read = np.random.default_rng(0), 0
    for _ in range(20_000):
        text = "".join(pieces[k] for k in rng.integers(len(pieces), size=rng.integers(8)))
        for parse in parsers:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                warnings.simplefilter("ignore", ps.PlanescanWarning)
                try:
                    value = parse(text)
                except ps.PlanescanError:
                    continue
            values = list(value.values()) if isinstance(value, dict) else np.ravel(value).tolist()
            assert all(type(x) in (int, float) for x in values), text
            read += 1
    assert read > 3000


def test_an_axis_as_in_matlab_keeps_its_meaning_and_warns():
    with pytest.warns(ps.PlanescanWarning, match="write 0:1:11"):
        assert arguments.axis("0:0.1:1").tolist() == [0]
    with pytest.warns(ps.PlanescanWarning, match="write 2.5:4:151"):
        assert len(arguments.axis("2.5:0.01:4")) == 4
    assert len(arguments.axis("0:0.3:3")) == 3
    assert "at most" in run("scan logistic -a r=0:1:1e20", 1)


def test_typed_axes_are_integers_if_all_that_is_typed_and_meant_is():
    kinds = [
        arguments.axis(text).dtype.kind for text in ("1:4:4", "1,5", "1:4:5", "1.0:4:4", "1,5.")
    ]
    assert kinds == ["i", "i", "f", "f", "f"]
