"""Jumps of a right-hand side are found in its trace, however they are written."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import planescan as ps
from internals import grid_of, jumps
from planescan.tracing import Switches

# Each is 1 above 0, and -1 just below.
SIGNS = {
    "sign": jnp.sign,
    "where": lambda v: jnp.where(v > 0, 1.0, -1.0),
    "comparisons": lambda v: 1.0 * (v >= 0) - (v < 0),
    "heaviside": lambda v: 2 * jnp.heaviside(v, 0.5) - 1,
    "cond": lambda v: lax.cond(v > 0, lambda: jnp.where(v < 9, 1.0, 2.0), lambda: -1.0),
    "jit": jax.jit(lambda v: jnp.sign(v)),
    "loop": lambda v: lax.fori_loop(0, 2, lambda _, total: total + jnp.sign(v) / 2, 0 * v),
    "quotient": lambda v: -(-2 * v / jnp.abs(v)) / 2,
    "inverse quotient": lambda v: abs(v) / v,
    "copysign": lambda v: jnp.copysign(1.0, v),
    "floor": lambda v: 2 * jnp.floor(v / 9) + 1,
    "ceil": lambda v: 2 * jnp.ceil(v / 9) - 1,
    "round": lambda v: 2 * jnp.round(v / 9 + 0.5) - 1,
    "integer": lambda v: 2.0 * (v / 9 + 1).astype(int) - 1,
    "remainder": lambda v: 1 - 2 * (v % 9 - v) / 9,
}


@pytest.mark.parametrize("form", SIGNS)
def test_a_switch_is_held_beyond_its_surface_where_a_margin_changes_sign(form):
    def both_sides(above):
        switches = Switches(lambda v: SIGNS[form](v[0])[None], above, form)
        return switches(above), switches(-above, switches(above).mode), switches(-above)

    here, held, free = jax.jit(both_sides)(np.full(1, 0.25, np.float32))
    np.testing.assert_allclose([here.values, held.values, free.values], [[1], [1], [-1]], 1e-6)
    assert held.margins.min() < 0 < min(here.margins.min(), free.margins.min())


def has_jumps(rate):
    return jumps(grid_of(ps.Flow(rate, ("x", "y"), dt=0.1, initial=(1, 1))))


@pytest.mark.parametrize(
    "rate",
    [
        lambda s, a=1.0: jnp.where(a > 0, jnp.sign(a), jnp.floor(a)) * s,
        lambda s: jnp.maximum(s, 0) - jnp.abs(s) / (1 + s * s) + jnp.clip(s, -1, 1),
        lambda s: jax.nn.softplus(s) + jax.nn.relu(s),
        lambda s: (jnp.sign(s), -s)[1],
    ],
    ids=["of a parameter", "kinks", "with their own derivative", "unused"],
)
def test_what_does_not_jump_is_integrated_as_a_smooth_flow(rate):
    assert not has_jumps(rate)


@pytest.mark.parametrize(
    ("rate", "where"),
    [
        (lambda s: s[s.argmax()] - s, "argmax"),
        (lambda s: lax.fori_loop(0, 100, lambda _, x: x - jnp.sign(x) / 1000, s), "a loop"),
    ],
)
def test_a_jump_that_cannot_be_located_raises_a_warning(rate, where):
    with pytest.warns(ps.PlanescanWarning, match=f"may jump inside {where}"):
        has_jumps(rate)
