"""Verdicts on maps that need kernels of their own."""

import math

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from planescan.models import beverton_holt, nicholson_bailey, rm_exponential
from scans import RICH, causes, regimes, scan


def test_the_search_for_cycles_leaves_an_orbit_on_its_torus():
    """Cycles of period 44 and 132 and a chaotic attractor lie close to these curves."""
    options = {
        "params": RICH | {"K": 40.02},
        "initial": (2.8, 134.13),
        "measure": ["regime", "average"],
    }
    axes = {"e1": np.linspace(0, 1e-9, 40), "e2": np.linspace(0, 1e-9, 100)}
    result = scan(rm_exponential, axes, follow="e1", transient=1000, steps=5000, **options)
    assert set(np.ravel(regimes(result))) <= {"quasiperiodic", "unresolved"}
    np.testing.assert_allclose(result["average"][..., 1], 128.706, atol=0.2)


def test_tori_of_a_conservative_map_are_quasiperiodic():
    def standard(state):
        angle, momentum = state
        momentum += 0.5 * jnp.sin(angle)
        return angle + momentum, momentum

    system = ps.Map(standard, ("q", "p"), periodic={"q": math.tau})
    assert set(regimes(scan(system, {"p": [0.5, 0.9, 2.0, 2.5]}, initial=(3, 0)))) == {
        "quasiperiodic"
    }


def test_remaining_built_in_maps():
    result = scan(beverton_holt, params={"r": 4, "K": 7}, measure=["mle", "average"])
    np.testing.assert_allclose([result["mle"], result["average"][0]], [-math.log(4), 7])
    orbit = scan(nicholson_bailey, transient=0, steps=1, measure=ps.States(last=1))["states"]
    escaping = math.exp(-0.68)
    np.testing.assert_allclose(orbit[0], [50 * escaping, 25 * (1 - escaping)])
    assert regimes(scan(nicholson_bailey)) in ("escaped", "unstable_cycle", "unresolved")


def test_an_undeclared_phase_is_named_as_the_cause():
    def forced(state):
        x, phase = state
        return x / 2 + jnp.cos(phase), phase + 1

    with pytest.warns(ps.PlanescanWarning, match="phase only counts the steps"):
        result = scan(ps.Map(forced, ("x", "phase"), initial=(0, 0)))
    assert causes(result) == {"no_return": 1}
    declared = ps.Map(forced, ("x", "phase"), initial=(0, 0), periodic={"phase": 2 * math.pi})
    assert regimes(scan(declared)) == "quasiperiodic"


def test_a_followed_species_returns_when_it_can():
    for system in (ps.models.ricker, ps.models.ricker.in_log_coordinates()):
        result = scan(system, {"r": [-1, 0.5]}, follow="r", measure="average")
        np.testing.assert_allclose(result["average"][:, 0], [0, 1], atol=1e-9)
