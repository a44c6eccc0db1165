"""Every kind of operation that people write in maps, and XLA as their reference."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from batches import assert_close, evaluate
from planescan_kernels import CpuBackend

MATRIX = np.arange(12.0).reshape(3, 4) / 7 - 0.6
LONG_TABLE = np.cos(np.arange(40.0))


@jax.custom_jvp
def steep(x):
    return x * x


@steep.defjvp
def _not_the_true_slope(primals, tangents):
    return steep(*primals), 7 * tangents[0]


@jax.custom_vjp
def cube(x):
    return x**3


cube.defvjp(lambda x: (cube(x), x), lambda x, cotangent: (5 * x * cotangent,))


def halve_until_small(v):
    return lax.while_loop(lambda c: abs(c[0]) > 0.01, lambda c: (c[0] / 2, c[1] + 1), (v, 0))


def nested_loops(x, n):
    def outer(i, v):
        return lax.fori_loop(0, i, lambda j, w: jnp.roll(w, 1) * 0.5 + j * x, v) + jnp.sin(v)

    return lax.fori_loop(0, n, outer, x)


def running(x, rows, **options):
    return lax.scan(lambda c, row: (0.5 * c + row * x, (c, row.sum())), x, rows, **options)


# x and y are 4-vectors in -2..2, and n is a whole number in -2..6.
CASES = {
    "arithmetic": lambda x, y, n: (x + y, x - 2, -x * y, x / y, 3 / x, jnp.reciprocal(y), x * n),
    "whole powers": lambda x, y, n: (x**0, x**2, x**7, x**-3, jnp.square(x), x**n, n**3),
    "real powers": lambda x, y, n: (abs(x) ** y, 2.0**x, abs(x) ** 0.5, x**2.0, x**3.0, x**-1.0),
    "exponentials": lambda x, y, n: (jnp.exp(x), jnp.expm1(x), jnp.exp2(x), jax.nn.sigmoid(x)),
    "logarithms": lambda x, y, n: (jnp.log(x), jnp.log1p(x), jnp.log2(x), jnp.log10(x)),
    "roots": lambda x, y, n: (jnp.sqrt(x), jnp.cbrt(x), lax.rsqrt(x), jnp.hypot(x, y)),
    "trigonometric": lambda x, y, n: (jnp.sin(x), jnp.cos(x), jnp.tan(x), jnp.sinc(x)),
    "angles": lambda x, y, n: (jnp.asin(x), jnp.acos(x), jnp.atan(x), jnp.atan2(x, y)),
    "hyperbolic": lambda x, y, n: (jnp.sinh(x), jnp.cosh(x), jnp.tanh(x)),
    "inverse hyperbolic": lambda x, y, n: (jnp.asinh(x), jnp.acosh(x), jnp.atanh(x)),
    "composites": lambda x, y, n: (jnp.logaddexp(x, y), jax.nn.softplus(x), jax.nn.softmax(x)),
    "signs": lambda x, y, n: (abs(x), jnp.sign(x), jnp.copysign(x, y), abs(n), jnp.sign(n)),
    "steps": lambda x, y, n: (jnp.heaviside(x, 0.5), jax.nn.relu(x), jnp.signbit(x)),
    "mod": lambda x, y, n: (x % 1.0, x % y, jnp.fmod(x, y), x // y, n % 3, n // 2, 7 // n, 7 % n),
    "rounding": lambda x, y, n: (jnp.floor(x), jnp.ceil(x), jnp.trunc(x), jnp.round(x, 1)),
    "halves": lambda x, y, n: (jnp.round(n / 2), lax.round(n / 2)),
    "min and max": lambda x, y, n: (jnp.minimum(x, y), jnp.maximum(jnp.log(x), y), jnp.fmax(x, 0)),
    "clip": lambda x, y, n: (jnp.clip(x, -1, y), lax.clamp(-0.5, x, 0.5), jnp.clip(n, 0, 3)),
    "where": lambda x, y, n: (jnp.where(x > y, x, y * y), jnp.select([x < 0, x < 1], [x, y], 2.0)),
    "logic": lambda x, y, n: ((x > 0) & (y <= 0), ~(x >= y) | (n == 1), (x != y) ^ (n != 2)),
    "not a number": lambda x, y, n: (jnp.isfinite(jnp.log(x)), jnp.nan_to_num(jnp.sqrt(x))),
    "bits": lambda x, y, n: (n & 5, n | 2, ~n, 3 << n, -64 >> n, n.astype("uint8") >> 1),
    "conversions": lambda x, y, n: (
        (x * 2e9 // 1e6 * 1e6).astype("int32"),
        jnp.log(x).astype("int8"),
        x.astype("uint8"),
        n.astype(bool),
        (x > 0).astype(x.dtype),
    ),
    "cond": lambda x, y, n: lax.cond(x[0] > 0, lambda: (x * y, n), lambda: (jnp.sin(x), -n)),
    "switch": lambda x, y, n: lax.switch(n, [jnp.sin, jnp.exp, lambda v: v * y], x),
    "piecewise": lambda x, y, n: jnp.piecewise(x, [x < -1, x > 1], [jnp.cos, 3.0, jnp.exp]),
    "counted loop": lambda x, y, n: lax.fori_loop(0, 5, lambda i, v: jnp.sin(v) + i * y, x),
    "loop that swaps": lambda x, y, n: lax.fori_loop(0, n, lambda _, c: c[::-1], (x, y)),
    "loop that indexes": lambda x, y, n: lax.fori_loop(0, 4, lambda i, v: v.at[i].add(v[i - 1]), x),
    "while": lambda x, y, n: (halve_until_small(x[0]), jax.vmap(halve_until_small)(y)),
    "nested loops": lambda x, y, n: nested_loops(x, n),
    "loop in a condition": lambda x, y, n: lax.while_loop(
        lambda v: halve_until_small(v)[1] > 3, lambda v: v * 0.7, x[0]
    ),
    "scan": lambda x, y, n: (running(x, jnp.outer(y, x)), running(x, MATRIX, reverse=True)),
    "long and empty scans": lambda x, y, n: (running(x[0], LONG_TABLE), running(x, MATRIX[:0])),
    "unrolled scan": lambda x, y, n: (running(x, MATRIX, unroll=2), lax.map(jnp.sin, x)),
    "slices": lambda x, y, n: (x[1], x[-1], x[1:3], x[::-1], x[::2], jnp.diff(x), [*y]),
    "computed index": lambda x, y, n: (x[n], jnp.outer(x, y)[n, n - 1], jnp.outer(x, y)[:, n]),
    "gather": lambda x, y, n: (
        x[np.array([3, 0, 0])],
        jnp.take(x, jnp.stack([n, n - 3])),
        x.at[n].get(mode="fill", fill_value=9.0),
        jnp.take_along_axis(jnp.outer(x, y), (n + jnp.arange(4)[:, None]) % 4, 1),
    ),
    "windows": lambda x, y, n: (
        lax.dynamic_slice(x, [n], [2]),
        lax.dynamic_update_slice(x, y[:2], [n]),
    ),
    "scatter": lambda x, y, n: (
        x.at[1].set(y[0]),
        x.at[n].set(y[0]),
        x.at[n].set(y[0], mode="clip"),
        x.at[1:3].multiply(2.0),
        x.at[jnp.stack([n, 1, 1])].add(y[:3]),
        x.at[n].subtract(y[2]),
        x.at[n].min(y[1]).at[0].max(y[2]),
        jnp.outer(x, y).at[:, n].set(x),
    ),
    "batched indexing": lambda x, y, n: jax.vmap(lambda row, k: row.at[k].add(row[k - 1]))(
        jnp.outer(x, y), n + jnp.arange(4)
    ),
    "lookup table": lambda x, y, n: jnp.asarray(LONG_TABLE)[(x * 15).astype(int)] * y,
    "interpolation": lambda x, y, n: jnp.interp(x, np.linspace(-1, 1, 40), LONG_TABLE),
    "stack": lambda x, y, n: (
        jnp.stack([x, y], 1),
        jnp.array([x[0], 1.0, n]),
        jnp.concatenate([x, y[:1]]),
        jnp.split(x, [1]),
        jnp.unstack(y),
    ),
    "roll": lambda x, y, n: (jnp.roll(x, 1), jnp.roll(x, n), jnp.roll(jnp.outer(x, y), -1, 1)),
    "reshape": lambda x, y, n: (x.reshape(2, 2).T, jnp.tile(x, 2), jnp.repeat(x, 2), x[None, :]),
    "pad": lambda x, y, n: (jnp.pad(x, 1), jnp.pad(x, 2, "wrap"), lax.pad(x, y[0], [(-1, 2, 1)])),
    "sums": lambda x, y, n: (x.sum(), x.mean(), x.prod(), x.var(), jnp.outer(x, y).sum(0)),
    "extremes": lambda x, y, n: (x.max(), y.min(), x.argmax(), jnp.log(y).argmin()),
    "counts": lambda x, y, n: ((x > 0).any(), (x > -1).all(), (x > 0).sum(), x[:0].sum()),
    "running sums": lambda x, y, n: (x.cumsum(), x.cumprod(), lax.cummax(x, reverse=True)),
    "matrices": lambda x, y, n: (
        MATRIX @ x,
        x @ y,
        jnp.outer(x, y) @ MATRIX.T,
        jnp.einsum("bi,bj->jb", x.reshape(2, 2), y.reshape(2, 2)),
        jnp.trace(jnp.diag(x) + jnp.eye(4)),
        jnp.tril(jnp.outer(x, y)),
    ),
    "geometry": lambda x, y, n: (jnp.linalg.norm(x), jnp.cross(x[:3], y[:3])),
    "constants": lambda x, y, n: (jnp.polyval(MATRIX[0], x), jnp.linspace(0, 1, 4) * x, 2.5),
    "nested jit": lambda x, y, n: jax.jit(lambda v: jax.jit(jnp.sin)(v) * y + MATRIX[1])(x),
    "checkpoint": lambda x, y, n: jax.checkpoint(lambda v: jnp.sin(v) * lax.stop_gradient(y))(x),
    "custom_jvp": lambda x, y, n: steep(steep(x) + y),
    "derivatives": lambda x, y, n: (
        jax.jacfwd(lambda v: v * jnp.roll(v, 1))(x),
        jax.grad(lambda v: jnp.sin(v[n] * v).sum())(x),
    ),
}


WITHOUT_DERIVATIVE = {
    "custom_vjp": lambda x, y, n: (cube(x), jax.grad(cube)(y[0])),
    "apply at an index": lambda x, y, n: x.at[n].apply(jnp.sin),
}


def arguments(dtype):
    rng = np.random.default_rng(0)
    x, y = rng.uniform(-2, 2, (2, 45, 4)).astype(dtype)
    return x, y, np.arange(45, dtype=np.int32) % 9 - 2


def assert_agrees_with_xla(function, dtype=np.float64):
    native = evaluate(CpuBackend(), function, *arguments(dtype))
    # Not through `XlaBackend`, whose queues take longer to compile than these functions.
    with jax.enable_x64(dtype == np.float64):
        batch = jax.jit(jax.vmap(lambda *row: jax.tree.leaves(function(*row))))
        reference = [np.asarray(result) for result in batch(*arguments(dtype))]
    for actual, expected in zip(native, reference, strict=True):
        assert_close(actual, expected)
