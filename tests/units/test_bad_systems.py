"""Mistakes in a map are named before any work is done."""

import math

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from scans import scan


def branching(state, a=1.0):
    if state[0] > 0:
        return a * state
    return -state


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (branching, r"Python if.*jnp.where(.|\n)*line \d+: if state\[0\] > 0"),
        (lambda s: (max(s[0], 0), s[1]), "jnp.maximum"),
        (lambda s: np.exp(s), "jnp.exp for np.exp"),
        (lambda s: np.array([s[1], s[0]]), "jnp.array for np.array"),
        (lambda s: (math.sin(s[0]), s[1]), "NumPy, math"),
        (lambda s: (s[0], s[1], s[0]), "length 3, but its state has length 2"),
        (lambda s: s[0], "length 1, but"),
        (lambda s: (s, s[0]), "one number for each"),
        (lambda s: None, "returns None"),
        (lambda s: s * 1j, "complex"),
        (lambda s: [c for a, b, c in [s]], "unpack"),
        (lambda s: s + undefined, "NameError"),  # noqa: F821
    ],
)
def test_bad_step(step, message, tmp_path):
    with pytest.raises(ps.PlanescanError, match=message):
        scan(ps.Map(step, ("x", "y")), initial=(1, 1), store=tmp_path / "out.zarr")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ps.Map(3, "x"), "needs a function"),
        (lambda: ps.Map(lambda: 0, "x"), "must take state first"),
        (lambda: ps.Map(lambda s: s, "x, y"), "must list the variables"),
        (lambda: ps.Map(lambda s: s, ("x", "x")), "twice"),
        (lambda: ps.Map(lambda x, y: x, ("x", "y")), "comes as one array"),
        (lambda: ps.Map(lambda s: s, "x", periodic={"z": 1}), "not a state variable"),
        (lambda: ps.Map(lambda s: s, "x", periodic={"x": 0}), "positive"),
        (lambda: ps.models.circle.in_log_coordinates("x"), "angle"),
        (lambda: scan(ps.models.henon.in_log_coordinates()), "does not stay at 0"),
        (lambda: scan(ps.models.ricker.in_log_coordinates(), initial=0), "above 0"),
    ],
)
def test_bad_description(make, message):
    with pytest.raises(ps.PlanescanError, match=message):
        make()


@pytest.mark.exhaustive
def test_unsupported_operation_falls_back_to_xla():
    system = ps.Map(lambda x: jnp.linalg.eigvalsh(jnp.reshape(x / 2, (1, 1))), "x")
    with pytest.warns(ps.PlanescanWarning, match="'eigh'") as caught:
        result = scan(system, initial=1, backend="auto", measure="mle")
    assert caught[0].filename.endswith("scans.py")
    assert result.attrs["backend"] == "xla"
    assert float(result["mle"]) == pytest.approx(-math.log(2))


def test_float32_constant_in_a_float64_scan():
    rate = jnp.array([0.1])
    with pytest.warns(ps.PlanescanWarning, match="float32 constant"):
        scan(ps.Map(lambda x: rate * x, "x"), initial=1, measure="period")
