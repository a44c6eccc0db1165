"""Complex numbers, sorting, convolutions and matrices: `cpu` against XLA, with derivatives."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy import signal, special

from batches import assert_same_bits, evaluate, job_for, with_derivative
from kernels.operations import MATRIX, arguments, assert_agrees_with_xla
from planescan_kernels import CpuBackend
from planescan_kernels.frontend.expansion import expanded
from planescan_kernels.ir.liveness import Liveness
from planescan_kernels.passes import lower

COMPLEX_TABLE = np.exp(1j * np.arange(4.0))


def in_parts(function):
    """`function(z, w, n)` of complex vectors, as one of real ones."""

    def real(x, y, n):
        results = jax.tree.leaves(function(x + 1j * y, lax.complex(y[::-1], x) / 2, n))
        return [(z.real, z.imag) if jnp.iscomplexobj(z) else z for z in results]

    return real


@jax.custom_jvp
def twisted(z):
    return z * z


twisted.defjvps(lambda change, _, z: 3j * change * z)


def shrink(z):
    return lax.while_loop(lambda w: abs(w) > 0.3, lambda w: w * (0.5 + 0.4j), z)


def well_conditioned(x, y):
    """Its large entries are off the diagonal, so that rows must be exchanged."""
    return jnp.outer(x, y) / 4 + 5 * jnp.roll(jnp.eye(4), (x[0].real * 2).astype(int), 0)


def general_convolution(x, y, n):
    image, kernel = jnp.outer(x, jnp.tile(y, 6)).reshape(2, 3, 4, 4), jnp.outer(y, x)
    spaced = {"lhs_dilation": (2, 1), "rhs_dilation": (1, 2), "feature_group_count": 2}
    layout = ("NHWC", "HWIO", "NCHW")
    return (
        lax.conv_general_dilated(
            image,
            kernel.reshape(2, 2, 2, 2),
            (2, 1),
            [(1, 0), (-1, 2)],
            dimension_numbers=layout,
            **spaced,
        ),
        lax.conv_general_dilated(
            image.reshape(4, 4, 6), kernel.reshape(2, 4, 2), (3,), "SAME", batch_group_count=2
        ),
    )


def triangular(a, b):
    return [
        lax.linalg.triangular_solve(
            a, b, left_side=left, lower=left != flip, transpose_a=flip, conjugate_a=flip
        )
        for left in (False, True)
        for flip in (False, True)
    ]


COMMON = {
    "complex arithmetic": in_parts(
        lambda z, w, n: (z + w, 1 - z, -z * w, z / w, n / z, z.conj(), abs(z), jnp.angle(z), z**-3)
    ),
    "sort": lambda x, y, n: (
        jnp.sort(x),
        jnp.argsort(jnp.round(y)),
        jnp.median(x),
        jnp.median(y[:3]),
    ),
    "convolve": lambda x, y, n: (jnp.convolve(x, y[:3], "same"), jnp.correlate(x, y, "full")),
    "solve": lambda x, y, n: jnp.linalg.solve(well_conditioned(x, y), x),
    "special": lambda x, y, n: (
        [f(x[0]) for f in (special.erf, special.erfc, special.gammaln, special.i0e, special.i1e)]
        + [special.erfinv(y[0] / 2.1), special.digamma(abs(y[0]))]
    ),
}
RARER = {
    "complex powers": in_parts(lambda z, w, n: (z**w, z**2.5, z**2.0, z**0, 2**z, jnp.square(z))),
    "complex functions": in_parts(
        lambda z, w, n: [f(z[0]) for f in (jnp.exp, jnp.log, jnp.sqrt, jnp.sin, jnp.tanh, jnp.atan)]
    ),
    "known zeros": lambda x, y, n: in_parts(
        lambda *_: [
            f(z)
            for z in (x[0] + 0j, 1j * y[0])
            for f in (jnp.exp, jnp.expm1, jnp.cos, jnp.tan, jnp.reciprocal, jnp.sign, abs)
        ]
    )(x, y, n),
    "complex choices": in_parts(
        lambda z, w, n: (jnp.where(z == z[1], w, 1j), z != w, z.astype(bool), jnp.isfinite(z / n))
    ),
    "complex sums": in_parts(
        lambda z, w, n: (
            (z.mean(), z.var(), z.cumsum(), z.prod(), lax.cumprod(w, reverse=True)),
            (jnp.vdot(z, w), MATRIX @ z, jnp.polyval(COMPLEX_TABLE, z), jnp.linalg.norm(z)),
        )
    ),
    "complex movement": in_parts(
        lambda z, w, n: (
            (z[n], jnp.take(z, n), jnp.roll(z, 1), jnp.stack([z, w]).T, jnp.pad(z, 1), [*z]),
            (z.at[n].set(1j), z.at[n].add(w[0]), lax.dynamic_update_slice(z, w[:2], [n])),
        )
    ),
    "complex control": in_parts(
        lambda z, w, n: (
            lax.cond(n > 1, lambda: z * w, lambda: z.real + 0j),
            (shrink(z[0]), jax.vmap(shrink)(w), jax.jit(twisted)(z)),
            lax.scan(lambda c, row: (c * row + w[0], c), 0j, z, reverse=True),
        )
    ),
    "complex composites": in_parts(
        lambda z, w, n: (
            jnp.convolve(z, w[:2]),
            jnp.sort(jnp.round(z)),
            jnp.linalg.solve(well_conditioned(z, w), w),
            triangular(jnp.outer(z, w)[:2, :2] + 9 * jnp.eye(2), z.reshape(2, 2)),
        )
    ),
    "sort by keys": lambda x, y, n: (
        lax.sort((jnp.round(x), y > 0, y), num_keys=2),
        jnp.sort(jnp.outer(x, y), axis=0, descending=True),
        jnp.argsort(jnp.log(x)),
        lax.top_k(jnp.round(x) + 3, 2),
        jnp.quantile(x, 0.3),
    ),
    "convolutions": lambda x, y, n: (
        signal.convolve2d(jnp.outer(x, y), MATRIX[:2], "same"),
        jax.vmap(jnp.convolve)(x.reshape(2, 2), y.reshape(2, 2)),
        jax.grad(lambda v: (jnp.convolve(x, v, "valid") ** 2).sum())(y[:2]),
    ),
    "wide convolutions": lambda x, y, n: (
        jnp.convolve(jnp.tile(x, 10), y[0] * np.hanning(35), "valid"),
        lax.conv_general_dilated(
            jnp.tile(jnp.outer(x, y), (1, 1, 2, 3)),
            jnp.outer(np.arange(6), jnp.tile(y, 2))[None, None, :, :6],
            (2, 1),
            "VALID",
            rhs_dilation=(1, 2),
        ),
    ),
    "general convolution": general_convolution,
    "inverse": lambda x, y, n: jax.vmap(jnp.linalg.inv)(
        jnp.stack([well_conditioned(x, y), well_conditioned(y, x)])
    ),
    "cholesky": lambda x, y, n: jnp.linalg.cholesky(jnp.outer(x, x) + (n - 0.5) * jnp.eye(4)),
    "determinant": lambda x, y, n: (
        jnp.linalg.det(well_conditioned(x, y) / 5),
        jnp.linalg.det(x.reshape(2, 2)),
        jnp.linalg.slogdet(well_conditioned(x, y)),
    ),
}


@pytest.mark.parametrize("name", COMMON)
def test_value_and_derivative_agree_with_xla(name):
    assert_agrees_with_xla(with_derivative(COMMON[name]))


@pytest.mark.parametrize("name", RARER)
def test_rarer_operations_agree_with_xla(name):
    assert_agrees_with_xla(with_derivative(RARER[name]))


@pytest.mark.parametrize("name", ["complex arithmetic", "solve", "special"])
def test_float32_agrees_with_xla(name):
    assert_agrees_with_xla(with_derivative(COMMON[name]), np.float32)


@pytest.mark.parametrize("length", [1, 7])
def test_every_sequence_of_zeros_and_ones_is_sorted_stably(length):
    # A network that sorts these sorts everything.
    x = (np.arange(2**length)[:, None] >> np.arange(length) & 1).astype(float)
    (order,) = evaluate(CpuBackend(), jnp.argsort, x)
    np.testing.assert_array_equal(order, np.argsort(x, kind="stable"))


def test_sorting_puts_nan_last():
    x = np.random.default_rng(0).choice([np.nan, -np.nan, np.inf, -np.inf, 1.0, -2.0], (50, 5))
    assert_same_bits(*evaluate(CpuBackend(), jnp.sort, x), np.sort(x))


def test_equal_rows_have_no_determinant():
    matrices = np.random.default_rng(0).normal(size=(30, 4, 4))
    matrices[:, 2] = matrices[:, 0]
    assert not evaluate(CpuBackend(), jnp.linalg.det, matrices)[0].any()


def test_a_rotation_costs_no_more_than_its_real_form():
    def size(function):
        return len(Liveness(lower(job_for(function, *arguments(float)[:2]).program).outputs).live)

    def complex_form(x, y):
        z = x * jnp.exp(1j * y)
        return z.real, z.imag

    assert size(complex_form) == size(lambda x, y: (x * jnp.cos(y), x * jnp.sin(y)))


def test_a_real_zero_times_infinity_is_nan_beside_complex_numbers():
    (result,) = evaluate(CpuBackend(), lambda x: 0 * abs(x + 1j), np.array([np.inf, 1]))
    np.testing.assert_array_equal(result, [np.nan, 0])


def test_a_plain_jaxpr_is_left_alone():
    jaxpr = jax.make_jaxpr(lambda x: lax.fori_loop(0, 3, lambda _, v: jnp.sinc(v), x))(1.0)
    assert expanded(jaxpr) is jaxpr
