"""Maps that take a random key."""

import math

import jax
import numpy as np
import pytest

import planescan as ps
from internals import forbid_new_kernels
from scans import assert_same_results, draws, regimes, scan


def autoregression(x, key, c=0.5):
    return c * x + jax.random.normal(key)


NOISY = ps.Map(autoregression, "x", key="key", initial=0)
MEASURES = ["mle", "period", "regime", "std", ps.States(last=4)]


def run(c, **options):
    return scan(NOISY, {"c": c}, **{"measure": MEASURES} | options)


def test_an_autoregression_has_its_closed_form_exponent_and_deviation():
    result = run([0.5, 1.0], steps=100_000)
    assert result["mle"].values == pytest.approx([math.log(0.5), 0], abs=1e-12)
    assert result["std"][0, 0] == pytest.approx(2 / math.sqrt(3), rel=0.01)  # 3.5 standard errors
    assert regimes(result) == ["nonchaotic", "unresolved"]  # a random walk is no torus
    assert (result["period"] == 0).all()


@pytest.mark.parametrize("seed", [0, 2**32 - 1])
def test_the_key_is_the_seed_folded_with_the_step(seed):
    states = run([0.0], seed=seed)["states"]
    assert states.values.ravel() == pytest.approx(draws(seed, states.step - 1), abs=1e-13)


def test_the_noise_is_the_same_on_any_grid_and_a_new_seed_compiles_nothing(monkeypatch):
    whole = run(np.linspace(0, 0.9, 37), seed=5, tile=8)
    forbid_new_kernels(monkeypatch)
    assert_same_results(run(whole["c"].values[[20, 3]], seed=5), whole.isel(c=[20, 3]))
    assert (run(whole["c"].values, seed=6)["std"] != whole["std"]).all()


def test_each_followed_cell_sees_the_noise_from_its_beginning():
    followed = run([0.5, 0.0], follow="c")["states"][1]
    assert followed.values.ravel() == pytest.approx(draws(0, followed.step - 1), abs=1e-13)
