"""Seeded random programs that nest loops, branches and indexing in ways nobody would think of."""

import random

import jax.numpy as jnp
import numpy as np
from jax import lax

# Each keeps values moderate and is well conditioned, so that rounding errors stay small.
_OPERATIONS = [
    lambda a, b, n: 0.5 * a - 0.3 * b,
    lambda a, b, n: a * jnp.cos(b),
    lambda a, b, n: a / (1 + b * b),
    lambda a, b, n: jnp.exp(-a * a) + 0.1 * b,
    lambda a, b, n: jnp.log1p(a * a) - jnp.tanh(b),
    lambda a, b, n: jnp.sqrt(1 + a * a) - 1,
    lambda a, b, n: jnp.atan2(a, 1 + b * b),
    lambda a, b, n: jnp.where(a > 0.123, b, -a),
    lambda a, b, n: jnp.clip(a + b, -0.77, 0.88),
    lambda a, b, n: (a + 0.321) % 0.9,
    lambda a, b, n: jnp.roll(a, 1) - b.mean(),
    lambda a, b, n: a.at[n % 3].set(b[(n + 1) % 3]),
    lambda a, b, n: jnp.sin(jnp.outer(a, b) / 4) @ a / 2,
]


def _block(choose, values, n, depth):
    """A few statements that may read anything in scope, also from enclosing loops."""
    values = list(values)
    for statement in range(3):
        a, b = values[-1], choose.choice(values)
        if depth and statement == 1:
            values.append(_control(choose, values, n, depth - 1))
        else:
            values.append(choose.choice(_OPERATIONS)(a, b, n))
    return 0.5 * (values[-1] + values[-2])


def _control(choose, values, n, depth):
    start, seed = choose.choice(values), choose.random()

    def inner(v, k, arm=0):  # JAX may trace a body twice, and must see the same one
        return _block(random.Random(seed + arm), [*values, v], k, depth)

    kind = choose.randrange(5)
    if kind == 0:
        return lax.cond(start[0] > 0.05, lambda v: inner(v, n), lambda v: inner(v, n, 1), start)
    if kind == 1:
        return lax.fori_loop(0, 2, lambda i, v: inner(v, i), start)
    if kind == 2:
        return lax.fori_loop(0, n % 3, lambda i, v: inner(v, n + i), start)
    if kind == 3:
        return lax.while_loop(
            lambda c: (c[0] < 3) & (c[1][1] < 0.45),
            lambda c: (c[0] + 1, inner(c[1], c[0])),
            (0, start),
        )[1]
    end, firsts = lax.scan(lambda v, w: (inner(v * jnp.cos(w), n), v[0]), start, values[-1])
    return 0.5 * (end + firsts)


def random_function(seed, depth=2):
    return lambda x, y, n: _block(random.Random(seed), [x, y], n, depth)


def random_arguments(dtype=np.float64, count=37):
    rng = np.random.default_rng(0)
    x, y = rng.uniform(-1, 1, (2, count, 3)).astype(dtype)
    return x, y, rng.integers(0, 9, count, np.int32)
