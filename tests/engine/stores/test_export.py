"""Each format holds the values of every kind of store, to the last bit."""

import json
from functools import partial

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy.io import loadmat

import planescan as ps
from planescan.models import henon, logistic
from planescan.stores import export, export_result
from scans import henon_plane, scan, words
from storing import SHORT, interrupted

MEASURES = ["mle", "regime", "multipliers", "average", ps.States(last=2)]
GREEK = ps.Map(lambda x, μ: μ * jnp.cos(x), "θ", initial=0.1)
KINDS = {
    "plane": partial(scan, henon, henon_plane(5, 3), measure=MEASURES, tile=4, **SHORT),
    "one orbit": partial(scan, henon, measure=MEASURES, **SHORT),
    "greek": partial(scan, GREEK, {"μ": [0.5, 3]}, measure=["mle", "average"], dtype="float32"),
    "basins": partial(ps.basins, henon, {"x": [0, 5], "y": [0, 0.1]}, progress=False, **SHORT),
    "stability": partial(ps.stability_scan, henon, {"a": [0.1, 1]}, progress=False),
}


def read_csv(file):
    table = pd.read_csv(file, dtype=str, keep_default_na=False)
    return table.apply(lambda c: c if "_name" in c.name else c.map(float))


@pytest.mark.parametrize("kind", KINDS)
def test_every_format_holds_every_value(path, kind, monkeypatch):
    monkeypatch.setattr(export, "_VALUES_READ", 1)
    result = KINDS[kind](store=path)
    for ending in export.WRITERS:
        export_result(ps.open(path), path.with_suffix(ending))
    table, netcdf = read_csv(path.with_suffix(".csv")), xr.load_dataset(path.with_suffix(".nc"))
    npz, mat = np.load(path.with_suffix(".npz")), loadmat(path.with_suffix(".mat"))
    for name, variable in result.variables.items():
        np.testing.assert_array_equal(npz[name], variable.values, strict=True)
        both = name == "multipliers"
        found = netcdf[f"{name}_real"] + 1j * netcdf[f"{name}_imag"] if both else netcdf[name]
        np.testing.assert_array_equal(found, variable.values)
        if variable.dtype.kind != "U":
            np.testing.assert_array_equal(
                mat[{"μ": "mu"}.get(name, name)].flat, variable.values.flat
            )
    assert json.loads(npz["attributes"].item())["system"] == netcdf.attrs["system"]

    axes, outputs = (list(json.loads(result.attrs[key])) for key in ("axes", "outputs"))
    assert list(table)[: len(axes)] == axes
    assert len(table) == np.prod([result.sizes[axis] for axis in axes])
    for _, row in table.iterrows():
        cell = result.sel({axis: row[axis] for axis in axes})
        for name in outputs:
            own = [c for c in table if f"{c}_".startswith(f"{name}_") and c[-5:] != "_name"]
            values = cell[name].values.ravel()
            values = values.view(float) if values.dtype.kind == "c" else values
            np.testing.assert_array_equal(row[own].astype(float), values)
        if "regime" in cell:
            assert row["regime_name"] == words(cell["regime"])


def test_an_unfinished_store_says_which_cells_are_results(path):
    interrupted(1, logistic, {"r": [2.5, 3.2, 3.5]}, store=path, tile=2)
    for ending in export.WRITERS:
        export_result(ps.open(path), path.with_suffix(ending))
    assert read_csv(path.with_suffix(".csv"))["computed"].tolist() == [1, 1, 0]
    assert xr.load_dataset(path.with_suffix(".nc"))["computed"].values.tolist() == [1, 1, 0]


def test_a_name_is_no_formula(path):
    result = scan(logistic, {"r": [2.5]}, measure="mle").rename(mle="=1+1")
    export_result(result.assign_attrs(outputs='["=1+1"]'), path.with_suffix(".csv"))
    assert path.with_suffix(".csv").read_text().startswith("r,'=1+1\n")


def test_an_unknown_ending_is_refused(path):
    with pytest.raises(ps.PlanescanError, match=r"\.csv, \.nc, \.npz, \.mat"):
        export_result(scan(logistic), path.with_suffix(".xlsx"))


def test_names_in_a_mat_file_are_valid_in_matlab():
    names = ["λ", "Λ", "end", "End", "ϕ", "ή", "_x", "p['$a^$']", "x" * 99]
    assert list(export._for_matlab([(name, 0) for name in names])) == [
        *("lambda", "Lambda", "xEnd", "End", "phi", "eta", "x_x", "p__a__", "x" * 58)
    ]


@pytest.mark.filterwarnings("error")
def test_the_name_of_an_axis_is_no_tex_unless_the_user_renames_it(path):
    system, name = ps.Map(lambda x, p: p["$a^$"] * x, "x", initial=1), "p['$a^$']"
    result = scan(system, {name: [0.1, 0.2]}, params={"p": {"$a^$": 1.0}}, measure="mle", **SHORT)
    for shown, label in ((result, r"p['\$a^\$']"), (result.rename({name: "$a$"}), "$a$")):
        ax = ps.plot.lyapunov(shown, ax=Figure().add_subplot())
        ax.figure.savefig(path.with_suffix(".png"))
        assert ax.get_xlabel() == label
