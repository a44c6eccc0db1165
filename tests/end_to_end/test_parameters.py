"""Entries, integer axes and computed starts, through a scan, its store and `refine`."""

import csv
import uuid
from dataclasses import dataclass

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from scipy.io import loadmat

import planescan as ps
from internals import grid_of
from planescan.cli import main
from planescan.stores import Location, export_result, stored_structures
from planescan.stores.structures import describe_structures
from scans import assert_same_results, regimes, scan

GAINS = np.array([1.0, 0.5, 0.25])
A = np.array([[0, 0], [2, 3]])


@dataclass(frozen=True)
class Traits:
    r: float = 1.0
    label: str = "usual"


def step(state, A, k, p=Traits(), K=2.0):
    """x settles on r / (1 - slope), and y keeps its start."""
    x, y = state
    return GAINS[k] * A[0, 1] * x + p.r, y + 0 * K * A[1, 0] + (A[1, 1] - 3)


def start(A, k, K):
    return {"x": 0.0, "y": K * A[0, 1] + k}


SYSTEM = ps.Map(step, ("x", "y"))
AXES = {"A[0, 1]": np.array([0.2, 0.6, 0.9]), "k": [0, 2, 1]}
CALL = {
    "initial": start,
    "params": {"A": A, "p.r": 3.0},
    "measure": ["regime", "average"],
    "transient": 400,
    "steps": 200,
}


def assert_closed_form(result):
    slope, k = np.meshgrid(*AXES.values(), indexing="ij")
    expected = np.stack([3 / (1 - GAINS[k] * slope), 2 * slope + k], axis=-1)
    np.testing.assert_allclose(result["average"], expected, rtol=1e-8)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("entries") / "scan.zarr"
    scan(SYSTEM, AXES, store=path, tile=3, **CALL)
    return path


def test_the_store_holds_the_closed_form_under_the_names_given(stored):
    for result in (ps.open(stored), xr.open_zarr(stored)):
        assert result["regime"].dims == ("A[0, 1]", "k")
        assert result["k"].dtype == np.int64
        assert result["k"].values.tolist() == AXES["k"]
        assert_closed_form(result)


def test_a_lost_tile_is_computed_again(stored):
    (stored / "average/c/1/0/0").unlink()
    assert_closed_form(scan(SYSTEM, AXES, store=stored, **CALL))


def test_what_has_no_effect_does_not_tell_scans_apart(stored):
    params = {"p['r']": 3.0, "A": A, "p": Traits(label="other")}
    assert_closed_form(scan(SYSTEM, AXES, store=stored, **CALL | {"params": params}))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"params": {"A": A + 1, "p.r": 3.0}},
            r"parameter A: array\(\[\[0, 0\], \[2, 3\]\]\) there",
        ),
        ({"params": {"A": A, "p.r": 4.0}}, "parameter p.r: 3.0 there, 4.0 here"),
        ({"params": {"A": A}}, "parameter p.r: 3.0 there, not set here"),
        (
            {"initial": lambda K: (0.0, K)},
            ":\n  the equations of initial give other values\nRepeat",
        ),
        ({"initial": (0.0, 0.0)}, "initial_function: x y there, not set here"),
    ],
)
def test_a_change_is_refused_by_name(stored, change, message):
    with pytest.raises(ps.PlanescanError, match=message):
        scan(SYSTEM, AXES, store=stored, **CALL | change)


def test_a_store_of_reals_is_resumed_by_integers(tmp_path):
    call = {"store": tmp_path / "s.zarr", "transient": 100, "steps": 100, "tile": 1}
    first = scan(ps.models.logistic, {"r": [2.0, 3.0, 4.0]}, **call).load()
    for name in ("mle/c/1", "r/c/0"):
        (call["store"] / name).unlink()
    assert_same_results(scan(ps.models.logistic, {"r": [2, 3, 4]}, **call), first)


def test_an_entry_is_removed_from_a_url_by_its_name_and_not_as_a_pattern():
    location, keys = Location(f"memory://{uuid.uuid4()}"), ["A[0]/c/0", "A0/c/0"]
    with location.locked():
        location.put(dict.fromkeys(keys, b"data"))
        location.remove("A[0]")
    assert location.has(keys) == [False, True]


def test_refine_needs_only_the_function_again():
    axes = AXES | {"A[0, 1]": np.array([0.2, 0.999])}
    short = scan(SYSTEM, axes, **CALL)
    assert regimes(short)[1][0] == "unresolved"
    with pytest.raises(ps.PlanescanError, match="Pass it again"):
        ps.refine(short, SYSTEM, progress=False)
    with pytest.raises(ps.PlanescanError, match="equations of initial"):
        ps.refine(short, SYSTEM, initial=lambda K: (0.0, K), progress=False)
    refined = ps.refine(short, SYSTEM, initial=start, factor=100, progress=False, backend="cpu")
    np.testing.assert_allclose(refined["average"][1, 0], [3000, 2 * 0.999], rtol=1e-6)


def test_structures_come_back_with_their_types():
    plain = {
        "a": [1, (2.5, None)],
        3: np.array([[1j]]),
        "s": "word",
        "c": 2j,
        "e": np.zeros((0, 2)),
    }
    params = {
        "A": plain,
        "k": jnp.arange(3),
        "p": [Traits(), jnp, jax.random.key(0), np.ones(2, "g")],
    }
    grid = grid_of(SYSTEM, None, (0, 0), params)
    restored = stored_structures(describe_structures(grid.parameters))
    assert repr(restored) == repr({"A": plain, "k": params["k"]})


def test_a_grid_is_pickled_after_its_start_was_traced():
    grid = grid_of(SYSTEM, AXES, start, CALL["params"])
    cells = np.arange(grid.size)
    starts = grid.points(cells)[0]
    np.testing.assert_array_equal(
        cloudpickle.loads(cloudpickle.dumps(grid)).points(cells)[0], starts
    )


def test_exports_name_the_entry(stored, tmp_path):
    for ending in ("csv", "nc", "npz", "mat"):
        export_result(ps.open(stored), tmp_path / f"out.{ending}")
    header, first, *_ = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert (header[:2], first[:2]) == (["A[0, 1]", "k"], ["0.2", "0"])
    assert_closed_form(xr.load_dataset(tmp_path / "out.nc"))
    for values in (
        np.load(tmp_path / "out.npz")["A[0, 1]"],
        loadmat(tmp_path / "out.mat")["A_0_1"],
    ):
        np.testing.assert_array_equal(values.ravel(), AXES["A[0, 1]"])


def test_the_command_line_takes_them_all(tmp_path):
    file, store = tmp_path / "model.py", tmp_path / "s.zarr"
    file.write_text(
        "from end_to_end.test_parameters import A, ps, start, step\n"
        "from functools import partial\n"
        "system = ps.Map(partial(step, A=A), ('x', 'y'))\n"
    )
    words = f"scan {file}:system -a A[0,1]=0.2,0.6,0.9 -a k=0,2,1 -p p.r=3 -i {file}:start"
    words += f" -m regime,average --transient 400 --steps 200 --backend cpu -o {store}"
    assert "x=computed" in CliRunner().invoke(main, words.split()).output
    assert_closed_form(ps.open(store))
    words = f"refine {store} --system {file}:system -i {file}:start --backend cpu"
    assert CliRunner().invoke(main, words.split()).exit_code == 0
