"""Starts that are functions of the parameters."""

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from internals import check_system, grid_of


def still(state, K=4.0, c=1.0):
    return state


def starts(initial, axes=None, default=None):
    grid = grid_of(ps.Map(still, ("x", "y"), initial=default), axes, initial)
    return grid.points(np.arange(grid.size))[0].tolist()


@pytest.mark.parametrize(
    "function",
    [
        lambda K: (K / 2, 1),
        lambda K, c: [K / 2, c],
        lambda K, half=0.5: jnp.array([K * half, 1]),
        lambda K: {"y": 1, "x": K / 2},
    ],
)
def test_a_function_gives_each_cell_its_start(function):
    assert starts(function, {"K": [2.0, 6.0]}) == [[1, 1], [3, 1]]
    assert starts(None, None, function) == [[2, 1]]


def test_an_axis_comes_first_and_the_default_last():
    def default(K):
        return K, -K

    assert starts(lambda K: (K, K), {"y": [7.0]}) == [[4, 7]]
    assert starts(lambda K: {"x": 2 * K}, None, (0, 9)) == [[8, 9]]
    assert starts(lambda K: {"x": 2 * K}, None, default) == [[8, -4]]
    assert starts({"x": 5}, None, default) == [[5, -4]]
    assert starts((5, 6), None, default) == [[5, 6]]


@pytest.mark.parametrize(
    ("initial", "axes", "message"),
    [
        (lambda k: (k, 1), None, "'k' is not a parameter.*Did you mean 'K'"),
        (lambda K: (K, 1, 2), None, "length 3"),
        (lambda K: None, None, "returns None"),
        (lambda K: {"z": K}, None, "'z' is not a state variable"),
        (lambda K: {"x": K}, None, "no start for y"),
        (lambda K: (np.exp(K), 1), {"K": [1.0, 2.0]}, "(?s)initial passes.*NumPy.*test_starts.py"),
        (lambda K: (K * 1j, 1), None, r"z = x \+ 1j\*y"),
        ((1j, 0), None, r"z = x \+ 1j\*y"),
        (np.array([1j, 0]), None, r"z = x \+ 1j\*y"),
        ((0, 0), {"x": np.array([1j, 2j])}, r"z = x \+ 1j\*y"),
        ((0, 0), {"c": [1j, 2j]}, "'c.real' and 'c.imag'"),
    ],
)
def test_bad_starts_are_explained(initial, axes, message):
    with pytest.raises(ps.PlanescanError, match=message):
        starts(initial, axes)


def test_a_function_that_fails_everywhere_is_reported():
    system = ps.Map(still, ("x", "y"), initial=lambda K: (jnp.sqrt(-K), 1))
    with pytest.raises(ps.PlanescanError, match="initial gives x = nan"):
        check_system(grid_of(system))
    with pytest.warns(ps.PlanescanWarning, match="initial gives x = nan"):
        check_system(grid_of(system, {"K": [1.0, 2.0]}))
