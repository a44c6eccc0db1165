"""`jax.random` in the native kernels against JAX's own draws."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax, random

from batches import assert_close, evaluate
from planescan_kernels import CpuBackend

SEEDS = np.array([0, 1, -1, 2**31 - 1, -(2**31), *range(100, 140)], np.int32)


def assert_same_draws(function, dtype=np.float64):
    """Whole numbers are compared exactly."""
    x = np.linspace(0.1, 0.9, len(SEEDS), dtype=dtype)
    native = evaluate(CpuBackend(), function, SEEDS, x)
    with jax.enable_x64(dtype == np.float64):
        expected = jax.tree.leaves(jax.jit(jax.vmap(function))(SEEDS, x))
    for ours, theirs in zip(native, expected, strict=True):
        assert_close(ours, np.asarray(theirs))


def keys_and_bits(seed, _):
    key = random.key(seed.astype(int) * 3_000_017)
    keys = [key, random.fold_in(key, seed), random.split(key, 3)]
    widths = [("uint8", (5,)), ("uint32", (3,)), ("uint64", (2, 2)), ("uint32", ())]
    bits = [random.bits(key, shape, dtype) for dtype, shape in widths]
    return [random.key_data(k) for k in keys], bits, random.split(random.PRNGKey(seed))


@pytest.mark.parametrize("partitionable", [True, False])
def test_keys_and_bits(partitionable):
    with jax.threefry_partitionable(partitionable):
        assert_same_draws(keys_and_bits)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_common_draws(dtype):
    def draws(seed, x):
        key = random.fold_in(random.wrap_key_data(np.array([7, 9], np.uint32)), seed)
        noisy = jax.jvp(lambda x: x * random.normal(key, (3,)), (x,), (x,))
        return noisy, random.uniform(key, minval=-x), random.bernoulli(key, x, (2,))

    assert_same_draws(draws, dtype)


def test_keys_pass_through_indexing_branches_and_loops():
    outside = random.key(5)

    def walk(carry, key):
        return random.fold_in(carry, random.bits(key, dtype="uint32")), carry

    def draws(seed, x):
        keys = random.split(random.fold_in(outside, seed), 3)
        chosen = lax.cond(x > 0.5, lambda: keys[seed % 3], lambda: jnp.where(x > 0.3, *keys[:2]))
        stopped = jax.vmap(
            lambda key: lax.while_loop(
                lambda k: random.uniform(k) < x, lambda k: random.split(k)[0], key
            )
        )(keys)
        found = chosen, stopped, lax.scan(walk, chosen, keys), keys.at[1].set(chosen)[::-1]
        return jax.tree.map(random.key_data, found), keys == chosen, jnp.take(keys, seed) != chosen

    assert_same_draws(draws)


def test_other_distributions():
    def draws(seed, x):
        key = random.key(seed)
        return (
            random.exponential(key),
            random.lognormal(key, x),
            random.randint(key, (2,), -3, 1000),
            random.choice(key, jnp.arange(3) * x, p=jnp.array([x, 1 - x, 1]) / 2),
            random.truncated_normal(key, -1, x),
        )

    assert_same_draws(draws)
