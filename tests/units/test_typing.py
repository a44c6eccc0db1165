"""What is typed on the command line ends in the right value, or in an error that says why."""

import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import planescan as ps
from planescan.cli import arguments, main
from planescan.cli.arithmetic import number


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)


def run(line, status=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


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


@pytest.mark.exhaustive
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


def test_options_take_arithmetic_and_starts_take_names():
    run("scan henon -a a=1/2:pi/3:3 -i y=0.2,x=0.1 --max-period 1e3 --steps 2^9 -o s")
    attrs = ps.open("s").attrs
    assert (attrs["max_period"], attrs["steps"], attrs["initial"]) == (1000, 512, [0.1, 0.2])
    assert "not a whole number" in run("scan henon --max-period 1.5", 2)
    assert "--overwrite" in run("scan henon -o s", 1)
    assert "1 of 1 cells" in run("scan henon -o s --overwrite")


def test_files_get_the_names_that_are_meant():
    said = run("scan logistic -a r=3:4:5 -m mle -o out.csv")
    assert "planescan export out.zarr out.csv" in said
    Path("out.csv").rename("b=0.3")
    assert "Drew b=0.3.png" in run("plot b=0.3")
    assert "Wrote" in run("export b=0.3 out.csv")
    assert Path("out.csv").read_text().startswith("r,mle\n3.0,")


def test_a_value_beyond_an_axis_warns():
    run("scan henon -a a=1:1.4:3 -a b=0.1:0.3:3 -m mle -o s")
    assert "a=1.4 is taken" in run("plot s --at a=100")
    assert "Warning" not in run("plot s --at a=1.45")


def test_a_file_that_exits():
    model = "import sys, planescan as ps\nm = ps.Map(lambda x, µ=0.5: µ * x, 'x', initial=1)\n"
    Path("ends.py").write_text(model + "sys.exit()", encoding="utf-8")
    Path("fails.py").write_text(model + "sys.exit(3)", encoding="utf-8")
    assert "-1.386294" in run("scan ends.py:m -p µ=1/4")
    assert "exits with 3" in run("scan fails.py:m", 1)
    assert "exits while" in run("scan ends.py:later", 1)
