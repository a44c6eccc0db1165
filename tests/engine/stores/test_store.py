"""Stores: what they hold, how they resume, and what they refuse."""

import json
import pickle
import shutil

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
import zarr

import planescan as ps
from planescan.models import henon, logistic
from planescan.stores.store import StoreSink
from scans import assert_same_results, henon_plane, scan
from storing import SHORT, VERSION_1, contents, interrupted


@pytest.mark.parametrize("axes", [{}, {"a": [1.0, 1.4]}, henon_plane(5, 4)], ids=["0", "1", "2"])
def test_stored_results_equal_those_in_memory(path, axes):
    options = {"measure": ["regime", "mle", "period", "average", ps.States(last=3)], **SHORT}
    expected = scan(henon, axes, **options)
    stored = scan(henon, axes, store=path, tile=6, **options)
    assert not stored["states"].variable._in_memory
    for result in (stored, ps.open(path), ps.open(str(path)), xr.open_zarr(path)[list(expected)]):
        assert_same_results(result, expected)
        assert result.attrs.items() >= expected.attrs.items()
        assert result["regime"].attrs == expected["regime"].attrs


def test_attributes_hold_the_settings(path):
    scan(henon, {"a": [1.0]}, params={"b": 0.2}, initial=(0, 0.5), store=path, **SHORT)
    expected = {"format_version": 2, "system": "henon", "param_b": 0.2, "initial": [0, 0.5]}
    expected |= {"backend": "cpu", "dtype": "float64", "cells_missing": 0, **SHORT}
    assert json.loads((path / "zarr.json").read_text())["attributes"].items() >= expected.items()


def test_results_can_be_pickled_and_saved_elsewhere(path, tmp_path):
    stored = scan(henon, henon_plane(3, 3), store=path, **SHORT)
    assert_same_results(pickle.loads(pickle.dumps(stored)), stored)
    scan(henon, henon_plane(3, 3), **SHORT).to_netcdf(tmp_path / "copy.nc", engine="scipy")
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "copy.nc")["mle"], stored["mle"])


@pytest.mark.parametrize("kind", ["object", "local object", "memory URL", "file URL"])
def test_other_kinds_of_store(kind, path, computed):
    store = {
        "object": zarr.storage.MemoryStore(),
        "local object": zarr.storage.LocalStore(path),
        "memory URL": f"memory://{path.parent.name}/result",
        "file URL": f"file://{path}",
    }[kind]
    interrupted(2, henon, henon_plane(), store=store, tile=120, **SHORT)
    computed.clear()
    scan(henon, henon_plane(), store=store, **SHORT)
    assert len(computed) == 240
    assert_same_results(ps.open(store), scan(henon, henon_plane(), **SHORT))


def test_partial_store_marks_its_missing_cells_and_resumes_with_them(path, computed):
    expected = scan(henon, henon_plane(), **SHORT)
    interrupted(3, henon, henon_plane(), store=path, tile=70, **SHORT)
    partial = ps.open(path)
    done = partial["computed"].values
    assert 0 < partial.attrs["cells_missing"] == (~done).sum() < done.size
    np.testing.assert_array_equal(partial["computed"][1::2, [7, 0]], done[1::2][:, [7, 0]])
    np.testing.assert_array_equal(partial["mle"].values[done], expected["mle"].values[done])
    assert (partial["period"].values[~done] == -1).all()
    assert (partial["regime"].values[~done] == -1).all()
    computed.clear()
    resumed = scan(henon, henon_plane(), store=path, tile=11, threads=1, **SHORT)
    assert sorted(computed) == np.flatnonzero(~done).tolist()
    assert_same_results(resumed, expected)
    assert "computed" not in resumed.coords


def test_a_tile_of_escapes_is_not_computed_again(path, computed):
    axes, options = {"r": [5, 6, 7, 3.2]}, {"store": path, "tile": 2, "measure": "mle"}
    interrupted(1, logistic, axes, **options)
    computed.clear()
    scan(logistic, axes, **options)
    assert computed == [2, 3]
    before = contents(path)
    scan(logistic, axes, **options)
    assert computed == [2, 3]
    assert contents(path) == before


def edited(state, a=1.4, b=0.3):
    return 1 - a * state[0] ** 2 + state[1], b * state[0] + 1e-3


def edited_far_away(state, a=1.4, b=0.3):
    x, y = henon.equations(state, a, b)
    return jnp.where(x > 1e9, 0, x), y


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"system": ps.Map(edited, ("x", "y"))}, "equations of the system give other values"),
        (
            {"system": ps.Map(edited_far_away, ("x", "y"))},
            "equations of the system have been edited",
        ),
        ({"params": {"b": 0.2}}, "parameter b: 0.3 there, 0.2 here"),
        ({"axes": {"a": [1.0, 1.2, 1.5]}}, "axis a: 3 values from 1.0 to 1.4 there, .* 1.5 here"),
        ({"axes": {"a": [1.0, 1.3, 1.4]}}, "other ones here"),
        ({"axes": {"b": [1.0, 1.2, 1.4]}}, r"axes: \(a\) there, \(b\) here"),
        ({"initial": (0, 0)}, "initial"),
        ({"steps": 301}, "steps: 300 there, 301 here"),
        ({"dtype": "float32"}, "dtype"),
        ({"measure": "mle"}, "measures"),
        (
            {"measure": ["mle", ps.Statistic("s", lambda s: s[1])]},
            "the measure s give other values",
        ),
    ],
)
def test_another_scan_is_refused_and_the_store_untouched(path, change, message):
    request = {"system": henon, "axes": {"a": [1.0, 1.2, 1.4]}, "initial": (0.1, 0.1), **SHORT}
    request |= {"measure": ["mle", ps.Statistic("s", lambda s: s[0])], "store": path, "tile": 1}
    interrupted(1, **request)
    before = contents(path)
    with pytest.raises(ps.PlanescanError, match=message):
        scan(**request | change)
    assert contents(path) == before


@pytest.mark.parametrize("kind", ["folder", "file", "zarr group", "zarr array", "broken"])
def test_what_is_not_ours_is_left_alone(path, kind):
    if kind == "file":
        path.write_text("thesis")
    elif kind.startswith("zarr"):
        zarr.create_group(path) if kind == "zarr group" else zarr.zeros(3, store=path)
    else:
        path.mkdir()
        (path / ("thesis.tex" if kind == "folder" else "zarr.json")).write_text("thesis")
    before = contents(path.parent)
    for act in (lambda: scan(henon, store=path, **SHORT), lambda: ps.open(path)):
        with pytest.raises(ps.PlanescanError, match="not a planescan store"):
            act()
    assert contents(path.parent) == before


def test_opening_nothing_creates_nothing(path):
    with pytest.raises(ps.PlanescanError, match="no store at"):
        ps.open(path)
    assert not path.exists()


def test_a_store_taken_over_by_another_scan_is_not_written_to(monkeypatch):
    objects, write = {}, StoreSink.write
    store = zarr.storage.MemoryStore(objects)

    def write_after_takeover(*arguments):
        monkeypatch.undo()
        objects.clear()
        scan(logistic, store=store)
        write(*arguments)

    monkeypatch.setattr(StoreSink, "write", write_after_takeover)
    with pytest.raises(ps.PlanescanError, match="replaced during the scan"):
        scan(henon, store=store)
    assert_same_results(ps.open(store), scan(logistic))


def test_a_later_format_is_refused(path):
    scan(henon, store=path, **SHORT)
    zarr.open_group(path).attrs["format_version"] = 3
    with pytest.raises(ps.PlanescanError, match="Upgrade planescan"):
        ps.open(path)


def test_version_1_opens_and_resumes(path):
    """The fixture has two of its three tiles. It stands for users' stores: never rewrite it."""
    shutil.copytree(VERSION_1, path)
    old = ps.open(path)
    assert old["computed"].values.tolist() == [True] * 4 + [False] * 2
    assert old["period"].values.tolist() == [1, 2, 0, 0, -1, -1]
    assert old["regime"].values.tolist() == [1, 1, 3, 0, -1, -1]
    np.testing.assert_allclose(old["mle"][:2], np.log([0.5, 0.4]))
    assert old["average"].sel(variable="x")[0] == pytest.approx(0.6)
    axes, measure = {"r": [2.5, 3.2, 3.9, 4.5, 3.5, 3.83]}, ["mle", "period", "regime", "average"]
    with pytest.warns(ps.PlanescanWarning, match="method version 1"):
        resumed = scan(logistic, axes, measure=measure, store=path)
    assert resumed["period"].values.tolist() == [1, 2, 0, 0, 4, 3]


@pytest.mark.parametrize("stored", [False, True])
def test_refine_reruns_only_the_unresolved_cells(path, computed, stored):
    axes, measure = {"r": np.linspace(2.9, 3.7, 200)}, ["mle", "regime", ps.Period(max_period=64)]
    first = scan(
        logistic, axes, measure=measure, store=path if stored else None, tile=50, **SHORT
    ).load()
    unresolved = (first["regime"] == 5).values
    longer = scan(logistic, axes, measure=measure, transient=3000, steps=3000)
    computed.clear()
    refined = ps.refine(first, backend="cpu", progress=False)
    assert sorted(computed) == np.flatnonzero(unresolved).tolist()
    for name in first.data_vars:
        np.testing.assert_array_equal(
            refined[name], np.where(unresolved, longer[name], first[name])
        )
    assert refined.attrs["cells_unresolved"] == (refined["regime"] == 5).sum() < unresolved.sum()
    assert (first.attrs["effort"], refined.attrs["effort"]) == (1, 10)
    again = ps.refine(path if stored else refined, factor=3, backend="cpu", progress=False)
    assert again.attrs["effort"] == 30


def test_refine_needs_the_same_system_and_measures():
    system, own = ps.Map(edited, ("x", "y"), initial=(0, 0)), ps.Statistic("s", lambda s: s[0])
    result = scan(system, {"a": [1.0, 1.06]}, measure=["regime", own], **SHORT)
    for arguments, options, message in [
        ((result,), {}, "not built in"),
        ((result, system), {}, "Pass it again"),
        ((result, henon), {"measure": [own]}, "other values"),
        ((result.isel(a=[0]), system), {"measure": [own]}, "axis a"),
        ((result[["s"]], system), {}, "regime"),
    ]:
        with pytest.raises(ps.PlanescanError, match=message):
            ps.refine(*arguments, **options)
    assert ps.refine(result, system, measure=[own], progress=False).attrs["effort"] == 10
