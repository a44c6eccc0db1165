"""An axis of integers indexes and counts, and is a real wherever that will do."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import planescan as ps
from internals import first_step_in_a_kernel, grid_of, key_of_kernels
from planescan.grids import sample

TABLE = np.array([[0.1, 0.2], [0.3, 0.4], [0.5, 0.6], [0.7, 0.8]])
LIST = [3, 0.5, 0.25, 0.125]
K = np.array([3, 0, 2, 1])
START = np.array([-1.5, 2.0, 3.0, 5.0])


def first_step(step, axes):
    return first_step_in_a_kernel(grid_of(ps.Map(step, ("a", "b", "c", "d"), initial=START), axes))


@pytest.mark.parametrize(
    "step",
    [
        lambda x, k: x * x[k] / (k + 1),
        lambda x, k: x * x[-k],
        lambda x, k: jnp.roll(x, k),
        lambda x, k: x**k,
        lambda x, k: lax.fori_loop(0, k, lambda i, y: y / 2 + i, x),
        lambda x, k: lax.switch(k, [jnp.sin, jnp.cos, jnp.abs, jnp.square], x),
        lambda x, k: x * jnp.asarray(TABLE)[k, 1],
        lambda x, k: x * TABLE[k, 1] + LIST[k],
        lambda x, k: jnp.tile(TABLE[k], 2) * x,
        lambda x, k, table=tuple(LIST): table[k] * x * x[k],
        lambda x, k, table=TABLE: lax.fori_loop(0, k, lambda i, y: y * jnp.asarray(table)[i, 0], x),
        lambda x, k, n=2: sum(x[k] * x for _ in range(n)),
    ],
)
def test_each_cell_gets_what_a_python_int_gives(step):
    with jax.enable_x64(True):
        expected = [step(jnp.asarray(START), int(k)) for k in K]
    found = first_step(step, {"k": K})
    np.testing.assert_allclose(found, expected, rtol=2e-15)


def test_only_the_axes_that_must_be_are_integers():
    found = first_step(lambda x, k, m: x[k] * x * m**30 * m**-1, {"k": K, "m": [10, 20]})
    expected = np.outer(np.outer(START[K], [1e29, 20.0**29]), START)
    np.testing.assert_allclose(found, expected, rtol=1e-14)


def test_two_axes_index_one_table():
    found = first_step(lambda x, i, j: x * TABLE[i, j], {"i": K, "j": [1, 0]})
    np.testing.assert_array_equal(found, np.outer(TABLE[K, ::-1], START))


def test_an_entry_can_be_an_integer():
    found = first_step(lambda x, p=np.array([0, 1]): x * x[p[0]] * x[p[1]], {"p[0]": K})  # noqa: B008
    np.testing.assert_array_equal(found, np.outer(START[K] * START[1], START))


def test_integers_used_as_reals_are_the_same_scan_as_reals():
    system = ps.Map(lambda x, k: x / k + k**-1 + k**20 + jnp.exp(k), "x", initial=1.0)
    whole, real = (grid_of(system, {"k": k}) for k in ([9, 30], [9.0, 30.0]))
    assert (whole.axes["k"].dtype, real.axes["k"].dtype) == (np.int64, np.float64)
    assert key_of_kernels(whole) == key_of_kernels(real)
    np.testing.assert_array_equal(np.hstack(sample(whole)), np.hstack(sample(real)), strict=True)


@pytest.mark.parametrize(
    ("step", "axis", "message"),
    [
        (lambda x, k: sum((x for _ in range(k)), x), K, r"range\(k\).*fori_loop"),
        (lambda x, k: x * x[:k].sum(), K, "No size can vary"),
        (lambda x, k: x * x[k], K / 1, "only if it holds integers"),
        (lambda x, k: x * LIST[k], K / 1, "only if it holds integers"),
        (lambda x, k: lax.fori_loop(0, k, lambda i, y: y, x), K / 1, "only if it holds integers"),
        (lambda x, k, table=TABLE: x * table[k, 0], K + 1, "(?s)out of bounds.*k = 4"),
        (lambda x, k, table=TABLE: x * table[9, 0], K, "out of bounds"),
        (lambda x, k: x if k else -x, K, "Python if"),
        (lambda x, k: x[k] * np.exp(x), K, "NumPy"),
    ],
)
def test_what_cannot_be_done_is_explained(step, axis, message):
    with pytest.raises(ps.PlanescanError, match=message):
        first_step(step, {"k": axis})


def test_no_fixed_point_is_followed_along_an_index():
    system = ps.Map(lambda x, k: LIST[k] * x + 1, "x", initial=1.0)
    with pytest.raises(ps.PlanescanError, match="indexes or counts with k"):
        ps.stability_scan(system, {"k": K})
