"""What the page shows, against `ps.scan` and `ps.plot`."""

import os
import re
import signal
import subprocess
import sys
import threading

import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

import planescan as ps
from internals import kernels_in_memory
from proxies import tunnel
from scans import assert_same_results, scan
from tab import Tab, browser_page, explore, opened

HENON = {"a": (1, 2), "b": (0, 0.35)}
SHORT = {"transient": 300, "steps": 300}


def assert_says(words, cell):
    said = dict(re.findall(r"(period|exponent) ([^,]+)", words))
    regime = cell["regime"].attrs["flag_values"].index(cell["regime"].item())
    name = cell["regime"].attrs["flag_meanings"].split()[regime]
    assert words.split(",")[0] == name.replace("_", " ")
    assert int(said.get("period", 0)) == cell["period"]
    assert float(said["exponent"]) == pytest.approx(cell["mle"].item(), rel=1e-4)  # five digits


def test_zoom_click_and_change_a_parameter():
    with opened(ps.models.henon, {"a": (1, 1.4), "x": (-0.5, 0.5)}) as tab:
        tab.wait_for("exponents", "Lyapunov")
        whole, compiled = tab.text("call"), set(kernels_in_memory())
        tab.mouse.move(*tab.spot(0.6, 0.5))
        with tab.new_view():
            tab.mouse.wheel(0, -300)
        zoomed, result = tab.text("call"), tab.scanned()
        assert 1 < result["a"][0] < 1.24 < result["a"][-1] < 1.4
        frame = np.abs(np.subtract(tab.spot(1, 1), tab.spot(0, 0)))
        assert (result["mle"].shape >= frame).all()
        for across in (0.1, 0.45, 0.9):
            point, words = tab.point_at(across, 0.4)
            assert_says(words, result.sel(point))
            assert point["a"] == pytest.approx(np.quantile(result["a"], across), abs=0.003)

        with tab.new_view():
            tab.type("b", "0.2")
        tab.press("period")
        tab.wait_for("legend", "^period")
        result = scan(
            ps.models.henon, {k: result[k] for k in "ax"}, params={"b": 0.2}, steps="auto"
        )
        legend = ps.plot.isoperiodic(result, ax=Figure().add_subplot()).get_legend()
        labels = [text.get_text() for text in legend.texts]
        assert tab.text("legend") == "".join(["period", *labels])
        colours = np.rint(255 * to_rgba_array([p.get_facecolor() for p in legend.get_patches()]))
        pixels, periods = tab.pixels()[::-1], result["period"].values.T
        assert labels[2].isdecimal()
        for label, colour in zip(labels[:3], colours, strict=False):
            assert (pixels[periods == int(label)] == colour).all()

        for across in (0.03, 0.95):
            point, words = tab.point_at(across, 0.3, click=True)
            assert_says(words, result.sel(point))
            x, y = tab.data("series values", "0"), tab.data("series values", "1")
            np.testing.assert_allclose(x[1:], 1 - point["a"] * x[:-1] ** 2 + y[:-1], atol=1e-14)
            assert set(x) <= set(tab.data("states", "x"))
            exponents = map(float, tab.text("exponents").split(":")[1].split(","))
            assert sum(exponents) == pytest.approx(np.log(0.2), abs=1e-3)  # the determinant
        assert set(kernels_in_memory()) <= compiled

        for typed, message in (("__import__('os')", "b must be a finite number"), ("nan", "'nan'")):
            tab.type("b", typed)
            tab.wait_for("notice", message)
        for label, call in (("Back", zoomed), ("Back", whole), ("Forward", zoomed)):
            with tab.new_view():
                tab.press(label)
            assert tab.text("call") == call
        assert (tab.field("b").input_value(), tab.text("notice")) == ("0.3", "")


def test_names_stay_text_and_a_refused_view_gives_way(tmp_path):
    name, key = "../<img src=x onerror='throw 1'>{{7*7}}", "<b>$$x$$<script>throw 2<"
    system = ps.Map(
        lambda s, r, p: s * jnp.exp(r * p[key] * (1 - s)), "x", initial=0.5, name=name
    ).in_log_coordinates()
    ranges = {"r": (1.5, 3), f"p[{key!r}]": (0.9, 1.1)}
    with opened(system, ranges, params={"p": {key: 1.0}}, folder=tmp_path, **SHORT) as tab:
        assert tab.frame.locator("h1").text_content() == tab.frame.title() == name
        tab.point_at(0.2, 0.2, click=True)
        assert key in tab.text("cell")
        assert tab.frame.locator("img").count() == 0
        call = tab.text("call")
        for act, message in (
            (lambda: tab.type("initial x", "-1"), "must start above 0"),
            (lambda: tab.press("rotation"), "Rotation needs"),
            (lambda: tab.type("r to", "1"), "the lower first"),
        ):
            act()
            tab.wait_for("notice", message)
            tab.wait_until_sharp()
            assert tab.text("call") == call
        tab.type("r to", "2.5")
        tab.wait_for("call", r"1\.5, 2\.5")
        with tab.new_view():
            tab.type("initial x", "0.25")
        result = tab.scanned(system=system, params={"p": {key: 1.0}})
        assert (result.attrs["initial"], result["r"][-1]) == ([0.25], 2.5)
        tab.press("Save figure")
        tab.wait_for("saved", "Saved")
        assert [file.name for file in tmp_path.iterdir()] == ["img_src_x_onerror_throw_1_7_7-1.pdf"]


def test_rotation_basins_and_saving(tmp_path):
    (tmp_path / "circle-1.zarr").write_text("another's")
    with opened(ps.models.circle, {"omega": (0, 1), "K": (0, 1)}, folder=tmp_path, **SHORT) as tab:
        with tab.new_view():
            tab.press("rotation")
        assert "rotation number" in tab.text("legend")
        assert re.match("periodic, period 2, .*rotation 1/2", tab.point_at(0.5, 0.9, click=True)[1])
        tab.press("Basins")
        tab.wait_for("basins-legend", r"0: period 2 \(100%\)")
        tab.press("Window curves")
        assert tab.wait_for("curves-legend", "fold") == "solid: fold"
        tops = sorted(max(edge, key=lambda omega: abs(omega - 0.5)) for edge in tab.curves())
        assert tops == pytest.approx([0.46301722, 0.53698278])

        tab.type("cells across", "100000")
        tab.type("cells up", "100000")
        tab.wait_for("command", "1.0:100000 .*1.0:100000")
        tab.press("Save store")
        tab.wait_for("notice", "cells at most")
        tab.type("cells across", "30")
        tab.type("cells up", "2e1")
        tab.press("Save store")
        assert tab.wait_for("saved", "Saved") == f"Saved {tmp_path / 'circle-2.zarr'}"
        assert_same_results(ps.open(tmp_path / "circle-2.zarr"), tab.scanned())
        tab.press("Save figure")
        tab.wait_for("saved", "circle-1.pdf")
        assert (tmp_path / "circle-1.pdf").read_bytes().startswith(b"%PDF")
        assert (tmp_path / "circle-1.zarr").read_text() == "another's"


def test_a_flow_warns_on_the_page_and_its_variables_can_be_chosen():
    with opened(ps.models.rossler.with_dt(0.02), {"a": (0.05, 0.2), "c": (2, 4)}, **SHORT) as tab:
        tab.point_at(0.5, 0.2, click=True)
        assert tab.data("states", "y").min() < 0
        tab.frame.locator("select").nth(-1).select_option("z")
        tab.frame.wait_for_function(
            "Bokeh.documents[0].get_model_by_name('states').data.y.every(z => z > 0)"
        )
        np.testing.assert_allclose(np.diff(tab.data("series values", "time")), 0.02)
        with tab.new_view():
            tab.type("c to", "90")
        tab.wait_for("notice", "dt is too coarse")
        assert "dt too coarse" in tab.text("legend")


def test_in_a_frame_through_a_tunnel_on_a_fine_screen(tmp_path):
    with (
        browser_page(scale=2) as page,
        explore(ps.models.henon, HENON, **SHORT) as explorer,
        tunnel(explorer.port) as way,
    ):
        url = explorer.url.replace(f"127.0.0.1:{explorer.port}", f"localhost:{way.port}")
        (tmp_path / "notebook.html").write_text(f'<iframe src="{url}" width=900 height=500>')
        page.goto((tmp_path / "notebook.html").as_uri())
        (tab := Tab(page, page.frames[1])).wait_until_sharp()
        result = tab.scanned()
        assert result.sizes["a"] >= 2 * (tab.spot(1, 0)[0] - tab.spot(0, 0)[0])
        point, words = tab.point_at(0.1, 0.5, click=True)
        assert_says(words, result.sel(point))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_the_command_serves_a_file_until_ctrl_c(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.py").write_text(
        "import planescan as ps\nflow, start = ps.models.lotka_volterra, lambda alpha: (alpha, 1.0)"
    )
    code = "from signal import *; signal(SIGINT, default_int_handler)\n"
    code += "from planescan.__main__ import run; run()"
    words = ["explore", "m.py:flow", "-a", "alpha=1:2", "-a", "beta=1:2", "-i", "m.py:start"]
    words += ["--dt", "1/8", "--discretise", "nonstandard", "--steps", "200", "--port", "0"]
    with (
        browser_page() as page,
        subprocess.Popen(
            [sys.executable, "-c", code, *words],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"SSH_CONNECTION": "1"},
        ) as process,
    ):
        try:
            page.goto(process.stdout.readline().split()[-1])
            assert "ssh -N -L" in process.stdout.readline()
            (tab := Tab(page)).wait_until_sharp()
            point, said = tab.point_at(0.5, 0.5)
            assert_says(said, (result := tab.scanned()).sel(point))
            assert result.attrs["param_dt"] == 0.125
            assert "m.py:flow --dt 1/8 --discretise nonstandard" in tab.text("command")
            process.send_signal(signal.SIGINT)
            assert (process.wait(60), process.stderr.read().strip()) == (130, "Stopped.")
        finally:
            process.kill()


def test_stale_work_is_cancelled(monkeypatch):
    real, endless, ended = ps.scan, threading.Event(), threading.Event()

    def scan_for_ever_at_first(**arguments):
        if endless.is_set():
            return real(**arguments)
        endless.set()
        try:
            return real(**arguments | {"steps": 10**12})
        finally:
            ended.set()

    with opened(ps.models.henon, HENON, **SHORT) as tab:
        tab.wait_for("exponents", "Lyapunov")
        monkeypatch.setattr(ps, "scan", scan_for_ever_at_first)
        tab.type("a to", "1.9")
        assert endless.wait(60)
        with tab.new_view():
            tab.type("a to", "1.8")
        assert ended.wait(60)
        with tab.new_view():
            tab.press("Back")
        assert tab.field("a to").input_value() == "2.0"


def test_a_drag_pans_and_a_box_zooms():
    def drag(*corners):
        start, end = (tab.spot(*corner) for corner in corners)
        tab.mouse.move(*start)
        tab.mouse.down()
        tab.mouse.move(*end)
        tab.mouse.up()

    def ranges():
        return [
            float(tab.field(f"{k} {end}").input_value()) for k in "ab" for end in ("from", "to")
        ]

    with opened(ps.models.henon, {"a": (1, 2), "b": (0, 1)}, **SHORT) as tab:
        with tab.new_view():
            drag((0.3, 0.7), (0.8, 0.5))
        assert ranges() == pytest.approx([0.5, 1.5, 0.2, 1.2], abs=0.01)
        tab.frame.locator(".bk-tool-icon-box-zoom").click()
        with tab.new_view():
            drag((0.2, 0.1), (0.6, 0.4))
        assert ranges() == pytest.approx([0.7, 1.1, 0.3, 0.6], abs=0.01)
        with tab.new_view():
            tab.press("Home")
        assert ranges() == [1, 2, 0, 1]


def test_behind_a_proxy_and_across_a_broken_connection():
    with browser_page() as page, tunnel(prefix="/user/me/proxy/1") as way:
        address = f"http://localhost:{way.port}/user/me/proxy/1/"
        with explore(
            ps.models.henon, {"a": (1, 1.4), "x": (0, 0.5)}, address=address, **SHORT
        ) as explorer:
            way.far = explorer.port
            assert explorer.url.startswith(address)
            page.goto(explorer.url.rstrip("/"))
            (tab := Tab(page)).wait_until_sharp()
            with tab.new_view():
                tab.type("b", "0.1")
            way.cut()
            page.get_by_text("connection to the explorer is lost").wait_for()
            tab.field("b").evaluate(
                "field => { field.value = '0.7'; field.dispatchEvent(new Event('change')) }"
            )
            way.is_up = True
            page.wait_for_url("**/?resume=*")
            tab.wait_until_sharp()
            assert float(tab.field("b").input_value()) == tab.scanned().attrs["param_b"] == 0.1

            tab.type("b", "0,7")
            tab.wait_for("notice", "must be a finite number")
            tab.point_at(0.2, 0.2, click=True)
            assert tab.field("b").input_value() == "0.1"


def test_the_labels_of_a_deep_zoom_do_not_overlap():
    with opened(ps.models.henon, {"a": (1.123456781, 1.123456792), "b": (0, 0.3)}, **SHORT) as tab:
        boxes = tab.frame.evaluate(
            """() => {
              const plane = Bokeh.documents[0].get_model_by_name("plane")
              const axis = Bokeh.index.find_one(plane.below[0]), [ticks] = axis.tick_coords.major
              // A digit of its font is 6.2 pixels wide.
              const widths = axis.compute_labels(ticks).items.map(label => label.text.length * 6.2)
              return ticks.map((tick, k) => [axis.coordinates.x_scale.compute(tick), widths[k]])
            }"""
        )
        middles, widths = np.transpose(boxes)
        assert len(middles) >= 2
        assert np.diff(middles).min() > widths.max()
