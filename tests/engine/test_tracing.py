"""Ways of writing a map that must work, and kernels that must not be reused."""

import math
from functools import partial

import jax
import numpy as np
import pytest

import planescan as ps
from planescan_kernels import CpuBackend
from scans import scan


def exponent(step, **options):
    return float(scan(ps.Map(step, "x"), initial=1, measure="mle", **options)["mle"])


def test_python_may_branch_and_count_on_fixed_parameters():
    def step(x, times=1, halve=True, rate=0.9):
        for _ in range(times):
            x = x * (0.5 if halve else rate)
        return x

    assert exponent(step, params={"times": 3}) == pytest.approx(3 * math.log(0.5))
    assert exponent(step, params={"halve": False}) == pytest.approx(math.log(0.9))


def test_partial_functions_and_array_parameters():
    def step(x, weights, scale):
        return scale * weights.sum() * x

    options = {"params": {"weights": np.array([0.25, 0.5])}}
    assert exponent(partial(step, scale=0.5), **options) == pytest.approx(math.log(0.375))


def test_a_changed_constant_is_noticed():
    rates = np.array([0.5])

    def step(x):
        return jax.jit(lambda y: rates * y)(x)

    assert exponent(step) == pytest.approx(math.log(0.5))
    rates = np.array([0.25])
    assert exponent(step) == pytest.approx(math.log(0.25))


def test_a_constant_changed_in_place_is_noticed():
    rates = np.array([0.5])
    system = ps.Map(lambda x: rates * x, "x", initial=1)
    for rates[0] in (0.5, 0.25):
        assert float(scan(system, measure="mle")["mle"]) == pytest.approx(math.log(rates[0]))


def test_a_float32_scan_leaves_constants_exact_for_the_next():
    rates = np.array([0.1])
    for dtype, tolerance in (("float32", 1e-6), ("float64", 1e-14), ("float32", 1e-6)):
        assert exponent(lambda x: rates * x, dtype=dtype) == pytest.approx(math.log(0.1), tolerance)


def test_a_custom_derivative_is_used():
    def with_slope(slope):
        halve = jax.custom_jvp(lambda x: x / 2)
        halve.defjvp(lambda primals, tangents: (primals[0] / 2, slope * tangents[0]))
        return lambda x: halve(x)

    assert exponent(with_slope(0.5)) == pytest.approx(math.log(0.5))
    with pytest.warns(ps.PlanescanWarning, match="JAX gives 0.1 and differences give 0.5"):
        assert exponent(with_slope(0.1)) == pytest.approx(math.log(0.1))


def test_new_values_axes_and_lengths_compile_nothing(monkeypatch):
    scan(ps.models.henon, {"a": [1.0, 1.4]})
    monkeypatch.setattr(CpuBackend, "compile", lambda *_: pytest.fail("compiled again"))
    measure = ["mle", "regime", ps.Period(max_period=17)]
    result = scan(
        ps.models.henon, {"b": [0.1], "x": [0, 0.1]}, params={"a": 0.1}, steps=77, measure=measure
    )
    assert (result["period"] == 1).all()
