"""Shorthands for scans in tests."""

import json

import jax
import numpy as np

import planescan as ps

CYCLE = ["regime", "mle", "period", "period_time"]  # the measures that describe one
RICH = {"r": 4.0, "alpha": 0.6, "beta": 0.5, "h": 20.0, "m": 0.1}
SECOND = {"r": 2.16, "K": 35.0, "s": 0.5, "L": 20.0, "alpha": 0.62, "beta": 0.43}
SECOND_START = (22.5, 34.08, 22.5, 27.52)


def scan(system, axes=None, **options):
    return ps.scan(system, axes, **{"progress": False, "backend": "cpu"} | options)


def auto(system, axes=None, **options):
    return scan(system, axes, steps="auto", **options)


def mixed(system, axes=None, **options):
    return scan(system, axes, dtype="mixed", **options)


def count(system, axes=None, **options):
    return ps.multistability(system, axes, **{"progress": False, "backend": "cpu"} | options)


def shares(system, axes, **options):
    return ps.basin_stability(system, axes, **{"progress": False, "backend": "cpu"} | options)


def basins(system, axes, **options):
    return ps.basins(system, axes, **{"progress": False, "backend": "cpu"} | options)


def words(codes):
    """A variable of CF flags as its meanings."""
    meanings = dict(zip(codes.flag_values, codes.flag_meanings.split(), strict=True))
    return np.vectorize(meanings.__getitem__)(codes.values).tolist()


def regimes(result):
    return words(result["regime"])


def henon_plane(rows=24, columns=20):
    """Cycles, chaos and escapes."""
    return {"a": np.linspace(0.8, 1.6, rows), "b": np.linspace(0, 0.35, columns)}


def harvesting_plane(side):
    return {"e1": np.linspace(0, 8, side), "e2": np.linspace(0, 25, side)}


def assert_same_results(actual, expected):
    """Every variable has the same type, dimensions, labels and values."""
    assert list(actual.data_vars) == list(expected.data_vars)
    for name in expected.data_vars:
        assert actual[name].dims == expected[name].dims
        np.testing.assert_array_equal(actual[name].values, expected[name].values, name, strict=True)
    for name in expected.dims:
        assert actual[name].values.tolist() == expected[name].values.tolist()


def wrong_share(result, system):
    """Of the cells on which a run of 400,000 steps gives another verdict, period or exponent."""
    axes = {name: result[name].values for name in result["regime"].dims}
    measure = ["mle", ps.Period(max_period=4096), "regime"]
    long = scan(system, axes, measure=measure, transient=200_000, steps=200_000)
    differs = (result["regime"] != long["regime"]) | (result["period"] != long["period"])
    differs |= abs(result["mle"] - long["mle"]) > 0.02
    settled = [np.array(regimes(one)) != "unresolved" for one in (result, long)]
    return np.mean(differs.values & settled[0] & settled[1])


def causes(result):
    """How many cells are unresolved for each reason."""
    return json.loads(result.attrs["cells_unresolved_by_cause"])


def lineage(found):
    """For each window its period, its parent's, and its surroundings."""
    period = [*found["period"].values.tolist(), None]
    parents = [period[k] for k in found["parent"].values]
    return list(zip(period, parents, words(found["surroundings"]), strict=False))


def assert_as_in_float64(system, **options):
    result, exact = mixed(system, **options), scan(system, **options)
    assert_same_results(result[["period", "regime"]], exact[["period", "regime"]])
    np.testing.assert_allclose(result["mle"], exact["mle"], rtol=1e-14)


def draws(seed, steps):
    """The normal numbers that a noisy map gets at these steps."""
    with jax.enable_x64(True):
        keys = jax.vmap(jax.random.fold_in, (None, 0))(jax.random.key(seed), np.array(steps))
        return np.array(jax.vmap(jax.random.normal)(keys))
