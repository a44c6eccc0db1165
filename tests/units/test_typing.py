"""What is typed on the command line ends in the right value, or in an error that says why."""

import math
import warnings

import numpy as np
import pytest

import planescan as ps
from commands import run
from planescan.cli import arguments
from planescan.cli.arithmetic import number
from planescan.cli.axes import axes


def axis(text):
    return axes([f"r={text}"])["r"]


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
        assert axis(f"{a}:{b}:11").tolist() == np.linspace(x, y, 11).tolist()


def test_generated_text_gives_numbers_or_an_error():
    pieces = [*"0127.e-+*/^():::,,=[] _x'\\\0\n²½\u2212\u0663\ud800", "pi", "log", "1e308", "nan"]
    pieces += ["inf", "9" * 30, "**", "1", "2", "3"]
    parsers = [number, arguments.numbers, arguments.start, axis, arguments.bounds]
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
        assert axis("0:0.1:1").tolist() == [0]
    with pytest.warns(ps.PlanescanWarning, match="write 2.5:4:151"):
        assert len(axis("2.5:0.01:4")) == 4
    assert len(axis("0:0.3:3")) == 3
    assert "at most" in run("scan logistic -a r=0:1:1e20", 1)


def test_typed_axes_are_integers_if_all_that_is_typed_and_meant_is():
    kinds = [axis(text).dtype.kind for text in ("1:4:4", "1,5", "1:4:5", "1.0:4:4", "1,5.")]
    assert kinds == ["i", "i", "f", "f", "f"]


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("3:0.1:4", "3:4:11"),
        ("0:0.5:20", "0:20:41"),
        ("0:5:100", "0:100:21"),
        ("4:-0.1:3", "4:3:11"),
    ],
)
def test_an_axis_that_may_be_in_matlabs_order_warns_unless_it_is_marked(text, cure):
    with pytest.warns(ps.PlanescanWarning, match=f"write {cure}"):
        values = axis(text)
    assert values.tolist() == axis(f"{text}:lin").tolist()


@pytest.mark.parametrize(
    "text", ["0:1:100", "0:8:600", "0:25:100", "0:0.35:70", "2.5:4:100", "1:2:5"]
)
def test_usual_axes_do_not_warn(text):
    assert len(axis(text)) == int(text.split(":")[2])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-a r=3-4", "subtraction, which gives -1. An axis is written 3:4:COUNT"),
        ("-p r=2.5\u20134", "subtraction"),
        ("--steps 10.000", "read as 10. For 10,000, write 10000"),
        ("--transient 5.000", "read as 5"),
        ("--tile 1.000", "read as 1"),
        ("-a r=3:4:2.000", "read as 2"),
    ],
)
def test_forms_that_were_probably_meant_otherwise_warn(line, message):
    assert message in run(f"scan logistic {line} -m typo", 1)


def test_case_does_not_matter_in_words_and_a_huge_grid_is_refused_at_once(monkeypatch):
    said = run("scan rossler --steps AUTO --dt Auto --dtype Float32 -a c=1:9:3:LOG -m typo", 1)
    assert said.startswith("Error: 'typo' is not a measure")
    monkeypatch.delattr(np, "linspace")
    assert "9e+16 cells" in run("scan henon -a a=0:1:3e8 -a b=0:1:3e8", 1)
    assert "last may be" in run("scan henon --steps 1e10 --last 1e10", 1)
