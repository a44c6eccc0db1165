"""Ways of writing a map that must work, and kernels that must not be reused."""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from internals import check_system, forbid_new_kernels, grid_of
from scans import scan
from stepping import stepped


def slope(step, **params):
    """From one kernel, which is cached under the same key as those of a scan."""
    return stepped(ps.Map(step, "x"), 1, 1, **params).jacobian.item()


def test_python_may_branch_and_count_on_fixed_parameters():
    def step(x, times=1, halve=True, rate=0.9):
        for _ in range(times):
            x = x * (0.5 if halve else rate)
        return x

    assert slope(step, times=3) == pytest.approx(0.5**3)
    assert slope(step, halve=False) == pytest.approx(0.9)


def test_partial_functions_and_array_parameters():
    def step(x, weights, scale):
        return scale * weights.sum() * x

    assert slope(partial(step, scale=0.5), weights=np.array([0.25, 0.5])) == pytest.approx(0.375)


def test_a_changed_constant_is_noticed():
    rates = np.array([0.5])

    def step(x):
        return jax.jit(lambda y: rates * y)(x)

    assert slope(step) == 0.5
    rates = np.array([0.25])
    assert slope(step) == 0.25


def test_a_constant_changed_in_place_is_noticed():
    rates = np.array([0.5])
    system = ps.Map(lambda x: rates * x, "x", initial=1)
    for rates[0] in (0.5, 0.25):
        assert float(scan(system, measure="mle")["mle"]) == pytest.approx(math.log(rates[0]))


def test_a_float32_scan_leaves_constants_exact_for_the_next():
    rates = np.array([0.1])
    for dtype, tolerance in (("float32", 1e-6), ("float64", 1e-14), ("float32", 1e-6)):
        result = scan(ps.Map(lambda x: rates * x, "x"), initial=1, measure="mle", dtype=dtype)
        assert float(result["mle"]) == pytest.approx(math.log(0.1), tolerance)


def test_a_custom_derivative_is_used_and_a_wrong_one_is_pointed_out():
    def halving(claimed):
        halve = jax.custom_jvp(lambda x: x / 2)
        halve.defjvp(lambda primals, tangents: (primals[0] / 2, claimed * tangents[0]))
        return ps.Map(lambda x: halve(x), "x", initial=1)

    check_system(grid_of(halving(0.5)))
    assert slope(halving(0.5).equations) == 0.5
    with pytest.warns(ps.PlanescanWarning, match="JAX gives 0.1 and differences give 0.5"):
        assert float(scan(halving(0.1), measure="mle")["mle"]) == pytest.approx(math.log(0.1))


def test_new_values_axes_and_lengths_compile_nothing(monkeypatch):
    scan(ps.models.henon, {"a": [1.0, 1.4]})
    forbid_new_kernels(monkeypatch)
    measure = ["mle", "regime", ps.Period(max_period=17)]
    result = scan(
        ps.models.henon, {"b": [0.1], "x": [0, 0.1]}, params={"a": 0.1}, steps=77, measure=measure
    )
    assert (result["period"] == 1).all()


def test_float32_constant_in_a_float64_scan():
    rate = jnp.array([0.1])
    with pytest.warns(ps.PlanescanWarning, match="float32 constant"):
        check_system(grid_of(ps.Map(lambda x: rate * x, "x"), initial=1))
