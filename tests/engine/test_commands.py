from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import planescan as ps
from commands import run
from figures import has_a_picture
from scans import assert_same_results, scan

OWN_FILE = """
import numpy as np
import planescan as ps

def tent(x, slope, top=1.0):
    return slope * (top / 2 - abs(x - top / 2))

system = ps.Map(tent, state="x")
height = ps.Statistic("height", lambda x: x, kind="maximum")
attractor = ps.Statistic("attractor", lambda x: x, kind="maximum")
with_numpy = ps.Map(lambda x: np.sin(x), state="x", initial=1)
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)  # so that what loading adds to the path is undone
    Path("own.py").write_text(OWN_FILE)
    Path("broken.py").write_text("import planescan\n1 / 0\n")


def test_scan_info_plot_refine():
    run(
        "scan henon -a a=1:1.4:9 -a b=0.01:0.3:5:log -i -0.1,0 -o h.zarr "
        "--steps 1e3 --max-period 32"
    )
    axes = {"a": np.linspace(1, 1.4, 9), "b": np.geomspace(0.01, 0.3, 5)}
    measure = ["mle", ps.Period(max_period=32), "regime"]
    expected = scan(ps.models.henon, axes, initial=(-0.1, 0), steps=1000, measure=measure)
    assert_same_results(ps.open("h.zarr"), expected)
    chaotic = float((expected["regime"] == 3).mean())
    assert f"{chaotic:.2%} chaotic" in run("info h.zarr")
    run("plot h.zarr --dpi 40")
    assert has_a_picture("h.png")
    assert "10 times as many" in run("refine h.zarr")


def test_own_system_and_measure_for_one_orbit():
    output = run("scan own.py:system -p slope=1.5 -i 0.3 -m mle,regime -m own.py:height")
    assert all(part in output for part in (f"{np.log(1.5):.6f}", "chaotic", "0.7499"))


def test_a_measure_may_have_the_name_of_a_result_of_another_task():
    output = run("scan own.py:system -a slope=1.2:1.5:4 -i 0.3 -m own.py:attractor -o t.zarr")
    assert "from cell to cell" not in output + run("info t.zarr")
    np.testing.assert_allclose(ps.open("t.zarr")["attractor"], [0.6, 0.65, 0.7, 0.75], atol=1e-3)


def test_chosen_lengths():
    printed = run("scan henon --steps auto --max-steps 5e4 --dtype mixed")
    assert "up to 50,000" in printed
    assert "steps_taken" in printed


def test_models():
    assert [line.split()[0] for line in run("models").splitlines()] == ps.models.__all__
    assert "a=1.4, b=0.3" in run("models henon")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("scan hennon", "Did you mean 'henon'"),
        ("scan henon -p bb=1", "Did you mean 'b'"),
        ("scan henon -p b", "NAME=VALUE"),
        ("scan henon -p b=one", "not a number"),
        ("scan henon -a a=1:2", "LOW:HIGH:COUNT"),
        ("scan henon -a a=1:2:0", "at least 1"),
        ("scan henon -a a=0:2:5:log", "crosses 0"),
        ("scan henon -a a=nan:2:5", "NaN"),
        ("scan henon -a a=1,2 -a a=3", "twice"),
        ("scan henon -i 1", "length 1"),
        ("scan henon -a a=1:2:1e6 -a b=0:1:1e5", "GB of memory"),
        ("scan henon -a a=1:2:1e13", "at most"),
        ("scan henon -o own.py", "not a planescan store"),
        ("scan henon --dt 0.1", "is a map"),
        ("scan own.py", "own.py:name"),
        ("scan own.py:sistem", "Did you mean 'system'"),
        ("scan own.py:tent", "ps.Map"),
        ("scan own.py:system -i 0.3", "no value for 'slope'"),
        ("scan own.py:with_numpy", "jax.numpy"),
        ("scan gone.py:system", "no file"),
        ("scan broken.py:system", "line 2: ZeroDivisionError"),
        ("info gone.zarr", "no store"),
        ("plot gone.zarr", "no store"),
    ],
)
def test_bad_input_gets_a_message_and_no_traceback(line, message):
    assert message in run(line, status=1)


@pytest.fixture
def _plane():
    run("scan henon -a a=0.2:1.4:40 -a b=0.1:0.3:10 -o h.zarr -q")


@pytest.mark.usefixtures("_plane")
def test_windows():
    found = ps.windows(ps.open("h.zarr"))
    header, *rows = (line.split() for line in run("windows h.zarr").splitlines())
    assert header == ["window", *found.data_vars]
    assert [row[1] for row in rows] == ["2", "1", "4"]
    assert rows[0][3:5] == ["1", "chaotic"]
    run("windows h.zarr -o out/w.csv")
    table = np.genfromtxt("out/w.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(table["a_max"], found["a_max"])
    assert "b_min" not in run("windows h.zarr --at b=0.3 --min-cells 3")
    assert "No window" in run("windows h.zarr --min-cells 1000")
    assert "w.csv" in run("windows h.zarr -o w.xlsx", 1)


@pytest.mark.usefixtures("_plane")
def test_the_look_of_a_figure():
    run("scan henon -a a=1,1.2 -a b=0.2,0.25 -o z.zarr -q")
    run(
        "plot h.zarr isoperiodic lyapunov --labels --periods 1:2,4 --colors '2=#123456,other=y' "
        "--cmap batlow --limits -1:0.5 --title Left --title Right --xlabel '$a$' --zoom z.zarr "
        "--size 17x6cm --font-size 7 -o h.svg"
    )
    text = Path("h.svg").read_text("utf-8")
    assert all(part in text for part in ("#123456", "Left", "Right", "$a$", 'width="481.8'))
    run("plot h.zarr regime --size '3in x 2in' --dpi 50 --colours tol:muted")
    assert imread("h.png").shape[:2] == (100, 150)


@pytest.mark.usefixtures("_plane")
def test_a_bad_look_is_explained_and_leaves_the_old_file(monkeypatch):
    monkeypatch.setenv("PATH", "")
    Path("h.png").write_text("old")
    for options, message in [
        ("-o h.pgf", "needs xelatex"),
        ("--size big", "WIDTHxHEIGHT"),
        ("--size 1200x900", "Name the unit"),
        ("--size 50x50 --dpi 1200", "Lower --dpi"),
        ("--title a --title b", "once for each"),
        ("--title '$\\nonsense$'", "between two $"),
        ("--cmap magma", "does not apply"),
        ("--periods 1:1e9", "List fewer"),
        ("--periods 1.5", "whole number"),
        ("--colors 2=reddish", "not a colour"),
        ("--colors 2=red,blue", "NAME=VALUE"),
        ("--colors blu", "colour map"),
    ]:
        assert message in run(f"plot h.zarr isoperiodic {options}", 1)
    assert Path("h.png").read_text() == "old"


def test_options_take_arithmetic_and_starts_take_names():
    run("scan henon -a a=1/2:pi/3:3 -i y=0.2,x=0.1 --max-period 1e3 --steps 2^9 -o s")
    attrs = ps.open("s").attrs
    assert (attrs["max_period"], attrs["steps"], attrs["initial"]) == (1000, 512, [0.1, 0.2])
    assert "not a whole number" in run("scan henon --max-period 1.5", 2)
    assert "--overwrite" in run("scan henon -o s", 1)
    assert "1 of 1 cell\n" in run("scan henon -o s --overwrite")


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
