"""The attractors of systems that need kernels of their own."""

import math

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from labels import UNSTABLE, kinds
from scans import basins
from systems import CURVE, OSCILLATOR, TWO_WELLS

pytestmark = pytest.mark.usefixtures("_narrow_kernels")

DUFFING = OSCILLATOR.with_dt(0.05)


def test_basins_where_the_velocity_rests_at_zero():
    side = np.linspace(-2, 2, 4)
    result = ps.basins(
        DUFFING, {"x": side, "v": side}, params=TWO_WELLS | {"damping": 0.15}, progress=False
    )
    assert result["attractor_average"].values[:, 0] == pytest.approx([-0.946, 1.047], abs=1e-3)
    assert np.bincount(result["basin"].values.ravel()).tolist() == [4, 12]


def test_the_magnetic_pendulum_has_one_attractor_for_each_magnet():
    angles = 2 * np.pi * np.arange(3) / 3
    magnets = np.column_stack([np.cos(angles), np.sin(angles)])

    def pendulum(state):
        place, velocity = state[:2], state[2:]
        offsets = magnets - place
        squares = (offsets**2).sum(axis=1, keepdims=True) + 0.04
        pulls = offsets / (squares * jnp.sqrt(squares))
        return jnp.concatenate([velocity, pulls.sum(axis=0) - 0.2 * velocity - 0.5 * place])

    side = np.linspace(-2, 2, 12)
    flow = ps.Flow(pendulum, ("x", "y", "u", "v"), dt=0.01, initial=(0, 0, 0, 0))
    result = ps.basins(flow, {"x": side, "y": side}, progress=False)
    rests = result["attractor_average"].values[:, :2]
    assert sorted((rests @ magnets.T).argmax(axis=1)) == [0, 1, 2]
    assert (result["basin"] >= 0).all()


def test_multistability_counts_the_wells():
    starts = {"x": (-2, 2), "v": (-2, 2)}
    result = ps.multistability(
        DUFFING, {"damping": [0.15, 0.5]}, params=TWO_WELLS, starts=starts, progress=False
    )
    assert result["attractors"].values.tolist() == [2, 2]


def test_attractors_on_a_periodic_seam():
    def wells(state):
        return state[0] - 1.9 / (2 * math.tau) * jnp.sin(2 * math.tau * state[0]), state[
            1
        ] + 0.381966011

    system = ps.Map(wells, ("x", "y"), periodic={"x": 1, "y": 1})
    result = basins(system, {"x": [0.1, 0.4, 0.6, 0.9, -0.1], "y": [0, 0.7]})
    assert kinds(result) == ["quasiperiodic"] * 2
    labels = result["basin"].values
    assert (labels == np.where([0, 1, 1, 0, 0], 1 - labels[0, 0], labels[0, 0])[:, None]).all()


def test_a_flow_with_a_rest_point_inside_two_cycles():
    def rings(state):
        x, y = state
        square = x * x + y * y
        growth = -0.02 * (square - 0.25) * (square - 1) * (square - 2.25) * (square - 4)
        return growth * x - y, growth * y + x

    result = basins(
        ps.Flow(rings, ("x", "y"), dt=0.02), {"x": [0.3, 0.7, 1.3, 1.7, 2.1]}, initial=(0, 0)
    )
    assert kinds(result) == ["rest_point", 1, 1]
    radii = np.nanmean(np.linalg.norm(result["attractor_points"], axis=-1), axis=1)
    np.testing.assert_allclose(radii[result["basin"].values], [0, 1, 1, 2, 2], atol=1e-5)


def test_two_attractors_of_one_period_in_float32():
    result = basins(CURVE, {"x": np.linspace(-2, 2, 9)}, dtype="float32")
    assert result["basin"].values.tolist() == [0] * 4 + [UNSTABLE] + [1] * 4
    np.testing.assert_allclose(result["attractor_average"].values.ravel(), [-1, 1], atol=1e-4)


def test_a_cantor_set_of_known_dimension():
    """Three branches of slope 5 keep a set of dimension ln 3 / ln 5 between two basins."""

    def zigzag(x):
        inside = jnp.where(x < 0.3, 5 * x, jnp.where(x < 0.7, 3 - 5 * x, 5 * x - 4))
        return jnp.where(x < 0, x / 2 - 0.5, jnp.where(x > 1, x / 2 + 1, inside))

    result = ps.basins(ps.Map(zigzag, "x"), {"x": np.linspace(1e-7, 1, 100_003)}, progress=False)
    assert ps.uncertainty_exponent(result).exponent == pytest.approx(1 - math.log(3, 5), abs=0.03)
