"""Real processes, stopped by real signals."""

import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import planescan as ps
from scans import assert_same_results, henon_plane, scan

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def start(path, *options):
    axes = ["-a", "a=0.8:1.6:40", "-a", "b=0:0.35:40", "--backend", "cpu"]
    # A test runner in the background hands down its deafness to Ctrl-C.
    code = "from signal import *; signal(SIGINT, default_int_handler)\n"
    code += "from planescan.__main__ import run; run()"
    command = [sys.executable, "-c", code, "scan", "henon", *axes, "-o", path, *options]
    return subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True)


def finished_tiles(path):
    return {file: file.stat().st_mtime_ns for file in path.glob("progress/tiles/c/*/0")}


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)


def test_killed_at_random_moments(tmp_path):
    path, random, finished = tmp_path / "killed.zarr", np.random.default_rng(0), {}
    for attempt in range(3):
        with start(path, "--tile", "8") as process:
            # First while the store is being laid out, and then among the tiles.
            least = len(finished)
            wait_until(
                path.exists if attempt == 0 else lambda n=least: len(finished_tiles(path)) > n,
                process,
            )
            time.sleep(random.uniform(0, 0.03))
            process.kill()
        assert finished_tiles(path).items() >= finished.items()
        finished = finished_tiles(path)
    assert ps.open(path).attrs["cells_missing"] > 0
    resumed = scan(ps.models.henon, henon_plane(40, 40), store=path)
    assert finished_tiles(path).items() >= finished.items()
    assert_same_results(resumed, scan(ps.models.henon, henon_plane(40, 40)))


def test_a_second_run_is_kept_out_and_ctrl_c_stops_the_first(tmp_path):
    path = tmp_path / "busy.zarr"
    with start(path, "--steps", "1e12", "--threads", "1") as process:  # it would take days
        try:
            wait_until((path / "progress/tiles/zarr.json").exists, process)
            with pytest.raises(ps.PlanescanError, match="Another run is writing"):
                scan(ps.models.henon, henon_plane(40, 40), steps=1e12, store=path)
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 130
    assert "The same call resumes" in errors
    assert "Traceback" not in errors
