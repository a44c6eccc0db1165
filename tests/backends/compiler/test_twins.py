"""A loop is shared with its derivative's, and with no loop that differs."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from batches import evaluate, job_for
from planescan_kernels import CpuBackend
from planescan_kernels.ir.liveness import Liveness
from planescan_kernels.passes import lower


def halved(x, rate=0.5, limit=1.0, inner=2):
    def turn(y):
        return lax.fori_loop(0, inner, lambda _, z: rate * z + 0.1 * jnp.sum(z) / len(z), y)

    return lax.while_loop(lambda y: y[0] > limit, turn, x)


def slope(x):
    return jax.jvp(halved, (x,), (x * x,))[1]


@pytest.mark.parametrize("size", [2, 12])
@pytest.mark.parametrize(
    ("second", "is_shared"),
    [
        (halved, True),
        (lambda x: halved(x, rate=0.4), False),
        (lambda x: halved(x, limit=2.0), False),
        (lambda x: halved(x, inner=3), False),
        (lambda x: halved(x.at[1].add(1)), False),
    ],
    ids=["same", "step", "end", "inner loop", "start"],
)
def test_only_the_same_loop_is_shared(second, is_shared, size):
    def both(x):
        return slope(x), second(x)

    def open_loops(function):
        live = Liveness(lower(job_for(function, points, unrolls=8).program).outputs).live
        loops = {node.attr[0] for node in live if node.op == "result"}
        return sum(
            loop.condition.args[0].dtype.kind == "f" for loop in loops if loop.condition.args
        )

    points = np.random.default_rng(0).uniform(1, 50, (9, size))
    assert open_loops(both) == (1 if is_shared else 2)
    with jax.enable_x64():
        expected = jax.jit(jax.vmap(both))(points)
    np.testing.assert_allclose(evaluate(CpuBackend(), both, points, unrolls=8), expected, 1e-12)
