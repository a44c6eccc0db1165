"""The program as a process: what it loads, what it says while it works, and Ctrl-C."""

import gc
import signal
import subprocess
import sys
import time

import pytest

from commands import run
from planescan.interrupts import never_losing_ctrl_c

HEARING = "from signal import *; signal(SIGINT, default_int_handler)\n"
RUN = "from planescan.__main__ import run; run()"
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def python(code, *words):
    command = [sys.executable, "-c", code, *words]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def test_help_loads_nothing_heavy():
    listing = "import atexit, sys; atexit.register(lambda: print(*sys.modules))\n"
    said = python(listing + RUN, "--help").communicate()[0].split()
    assert {"multistability", "click"} <= set(said)
    assert not {"numpy", "jax", "xarray", "zarr"} & set(said)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, planescan as ps; ps.plot, ps.models.__all__, ps.__version__\n"
    loaded = python(code + "print(*sys.modules)").communicate()[0].split()
    assert "planescan.plot" in loaded
    assert not {"numpy", "jax", "matplotlib"} & set(loaded)


@pytest.mark.parametrize("first", ["scan", "refine", "stores", "execution", "models", "plot"])
def test_any_module_may_be_imported_first(first):
    code = f"import planescan.{first}, planescan as ps; from planescan import *\n"
    process = python(code + "print(ps.scan.__name__, ps.refine.__name__)")
    assert process.communicate()[0] == "scan refine\n"


@posix
@pytest.mark.parametrize(
    "model",
    [
        "import stop",
        "try: stop_now()\nexcept BaseException: pass",
        "try: stop_now()\nexcept BaseException: raise RuntimeError",
        "import gc; gc.callbacks.append(lambda *_: (gc.callbacks.pop(), stop_now())); gc.collect()",
    ],
    ids=["in an import", "swallowed", "made an error", "in the collector"],
)
def test_ctrl_c_ends_the_program_wherever_it_lands(tmp_path, model):
    stop = "import signal\ndef stop_now(): signal.raise_signal(signal.SIGINT)\n"
    (tmp_path / "stop.py").write_text(stop + "stop_now()")
    (tmp_path / "m.py").write_text(f"{stop}{model}\nfrom planescan.models import henon")
    process = python(HEARING + RUN, "scan", f"{tmp_path}/m.py:henon", "--steps", "1e12")
    errors = process.communicate(timeout=60)[1]
    assert (process.returncode, "Stopped." in errors, "Traceback" in errors) == (130, True, False)


def test_a_ctrl_c_that_python_drops_comes_again():
    def interrupted(*_):
        gc.callbacks.remove(interrupted)
        raise KeyboardInterrupt

    def work(seconds):
        with never_losing_ctrl_c():
            gc.callbacks.append(interrupted)
            gc.collect()
            for _ in range(100 * seconds):
                time.sleep(0.01)
            ended.append(seconds)

    ended, usual = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        for seconds in (0, 30):
            with pytest.raises(KeyboardInterrupt):
                work(seconds)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert 30 not in ended


def test_one_endless_orbit_gets_an_estimate_in_plain_lines():
    with python(RUN, "scan", "henon", "--steps", "1e13", "--backend", "cpu") as process:
        try:
            line = next(line for line in process.stderr if "left" in line)
        finally:
            process.kill()
    assert line.startswith("henon: 0% of 1 cell,")
    assert line.endswith((" h left\n", " days left\n"))


def test_any_letter_goes_into_a_pipe(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")  # as on Windows
    (tmp_path / "m.py").write_text(
        "import planescan as ps\nm = ps.Map(lambda x, λ: x, 'x')", "utf-8"
    )
    command = [sys.executable, "-m", "planescan", "models", f"{tmp_path}/m.py:m"]
    assert "λ=?" in subprocess.check_output(command, encoding="utf-8")


@posix
def test_a_full_disk_gives_one_message_and_spares_the_earlier_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("scan henon -a a=1:1.4:60 -a b=0:0.3:60 --transient 300 --steps 300 -o s.zarr")
    lines = [f"export s.zarr old.{ending}" for ending in ("nc", "csv", "npz", "mat")]
    lines += ["plot s.zarr regime -o old.png", "plot s.zarr regime -o old.pdf"]
    lines += ["windows s.zarr --min-cells 1 -o old.csv"]
    for line in lines:
        (tmp_path / line.split()[-1]).write_text("earlier")
    code = f"""if True:
        import gc, resource, matplotlib.font_manager
        from planescan.cli import main
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))
        for line in {lines}:
            try: main(line.split())
            except SystemExit as end: print(end.code, gc.collect() * 0)
    """
    printed, said = python(code).communicate()
    assert printed == "1 0\n" * len(lines)
    errors = [line for line in said.splitlines() if "so far" not in line]  # on a busy machine
    assert [line.endswith("Free some space, and try again.") for line in errors] == [True] * 7, said
    assert {file.read_text() for file in tmp_path.iterdir() if file.is_file()} == {"earlier"}


@pytest.mark.skipif(sys.platform != "win32", reason="needs a console of Windows")
def test_ctrl_c_on_windows_ends_a_busy_program(tmp_path):
    """Also once Zarr has made its event loop."""
    busy = f"import ctypes, zarr; zarr.zeros(3); open({str(tmp_path / 'up')!r}, 'w')\n"
    (tmp_path / "m.py").write_text(busy + "ctypes.windll.kernel32.Sleep(100_000)")
    # In a console of its own, since Ctrl-C goes to all the processes of one.
    code = f"""if True:
        import ctypes, os, signal, subprocess, sys, time
        kernel = ctypes.windll.kernel32
        kernel.FreeConsole(), kernel.AllocConsole(), kernel.SetConsoleCtrlHandler(None, False)
        signal.signal(signal.SIGINT, lambda *_: None)
        os.chdir({str(tmp_path)!r})
        scan = subprocess.Popen([sys.executable, "-m", "planescan", "scan", "m.py:m"])
        while not os.path.exists("up") and scan.poll() is None:
            time.sleep(0.1)
        time.sleep(1)
        kernel.GenerateConsoleCtrlEvent(signal.CTRL_C_EVENT, 0)
        print(scan.wait(50))
    """
    assert python(code).communicate()[0] == "130\n"
