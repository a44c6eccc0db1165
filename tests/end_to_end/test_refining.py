"""What the command line or the explorer has stored, `planescan refine` takes.

units/test_rebuilding.py tries every choice of the options that change a system, without kernels.
"""

from pathlib import Path
from threading import Event
from types import SimpleNamespace

import numpy as np
import pytest

import planescan as ps
from commands import run
from planescan.cli.arguments import load_system
from planescan.explore import first_view
from planescan.explore.saving import save_store
from planescan.explore.view import VERDICT

pytestmark = pytest.mark.filterwarnings("ignore::planescan.PlanescanWarning")

OWN = """
import jax.numpy as jnp, planescan as ps
forced = ps.Flow(lambda x, t, a=1.0, b=1.0: x * (a + jnp.sin(t) - b * x), "x", initial=0.5)
strobed, start = forced.stroboscopic(2 * jnp.pi), lambda a: 1 / a
"""
# For each system, what `refine` needs too, and groups of options of which one is drawn.
COMMON = [["--steps 40 --transient 0", "--steps 60"], ["", "--max-period 7"], ["", "--tile 2"]]
SYSTEMS = {
    "lotka_volterra -a alpha=1:2:3 --discretise nonstandard --log-coordinates": (
        "",
        [["", "--dt 0.125", "-a dt=0.1,0.2"], ["", "-i 2,1"], ["", "-p beta=0.7"]],
    ),
    "own.py:strobed -a a=1:2:3 -i own.py:start": (
        "--system own.py:strobed -i own.py:start",
        [["", "--dt 0.3", "--dt auto", "--steps-per-period 24"], ["", "-p b=2"]],
    ),
    "henon -a a=1:1.4:3": (
        "",
        [
            ["", "--last 5 --every 2", "--correlate x,y --max-shift 2"],
            ["", "-a y=0,0.1", "-p b=-inf"],
        ],
    ),
}


@pytest.fixture(autouse=True)
def _own_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own.py").write_text(OWN)


@pytest.mark.parametrize("system", SYSTEMS)
def test_any_options_of_a_scan(system):
    (again, groups), rng = SYSTEMS[system], np.random.default_rng(0)
    for _ in range(10):
        options = " ".join(rng.choice(group) for group in (*COMMON, *groups))
        run(f"scan {system} {options} -o s.zarr --overwrite -q")
        run(f"refine s.zarr {again} --factor 2 -q")
        assert ps.open("s.zarr").attrs["effort"] == 2


def test_a_store_that_the_explorer_has_saved():
    ranges, system = {"a": (1, 2), "b": (1, 2)}, load_system("own.py:strobed")
    view = first_view(system, ranges, None, None, transient=40, steps=40)
    first = view.scan(view.axes((2, 2)), VERDICT, Event())
    store = save_store(view.like(first), SimpleNamespace(result=first), (3, 3), Path(), Event())
    run(f"refine {store} --system own.py:strobed")
    assert ps.open(store).attrs["effort"] == 10
