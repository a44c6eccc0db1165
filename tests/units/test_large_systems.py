"""The parts of the engine that serve only systems of many variables."""

import jax
import numpy as np
import pytest

import planescan as ps
from internals import grid_of, power_method_ends
from large import RING
from planescan.numerics import solve, triangulate
from scans import scan


def test_a_large_matrix_is_solved_with_rows_of_any_size():
    rng = np.random.default_rng(0)
    matrix, x = (
        rng.normal(size=(12, 12)) * 10.0 ** rng.uniform(-40, 40, (12, 1)),
        rng.normal(size=12),
    )
    with jax.enable_x64(True):
        np.testing.assert_allclose(jax.jit(solve)(matrix, matrix @ x), x, rtol=1e-9)
        turned = np.asarray(jax.jit(triangulate)(0 * matrix, np.eye(12))[1])
    np.testing.assert_allclose(turned @ turned.T, np.eye(12), atol=1e-15)


def test_a_message_does_not_list_a_hundred_variables():
    with pytest.raises(ps.PlanescanError, match=r"x6, x7, \.\.\., x98, x99\.$"):
        scan(RING, initial=[0.5, 0.5])


def test_a_lap_that_has_lost_its_way_ends_the_power_method():
    assert power_method_ends(grid_of(RING), np.full(100, np.nan))
    assert not power_method_ends(grid_of(RING), np.array(RING.initial))
