"""Programs, with inputs, that between them use every instruction that a kernel can contain."""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import lax, random

from batches import job_for, run_job
from kernels.orbits import MAPS, orbit_job
from kernels.random_programs import random_arguments, random_function
from planescan_kernels import CpuBackend

_ROWS = 77


def _functions(x, y, n):
    unary = [lax.exp, lax.expm1, lax.log, lax.log1p, lax.tan, lax.tanh, lax.asin, lax.rsqrt]
    rounded = [jnp.floor(x), jnp.ceil(x), jnp.round(x), x.astype("int32"), x.astype("uint8")]
    whole = [n // (n % 5), n >> 2, n.astype("int8") * 3, (n * x).astype("float32"), x < y]
    looked_up = jnp.asarray(np.sin(np.arange(20)), x.dtype)[n]
    return [f(x) for f in unary], rounded, whole, looked_up, x**y, x % y, jnp.floor(x / y)


def _composites(x, y, n):
    key = random.fold_in(random.key(1), n)
    z = jnp.sqrt(1 / lax.complex(x, y))
    solved = jnp.linalg.solve(jnp.array([[x, y], [1, n]], x.dtype), jnp.sort(jnp.stack([x, y])))
    return random.normal(key, dtype=x.dtype), lax.erfc(x), lax.lgamma(y), z.real, z.imag, solved


def _awkward_arguments(dtype):
    rng, info = np.random.default_rng(0), np.finfo(dtype)
    edges = [0.0, -0.0, np.inf, -np.inf, np.nan, info.max, info.tiny / 8, 1e22, -1e9, -95, -730]
    x, y = (rng.permutation([*edges, *rng.normal(0, 2, _ROWS - len(edges))]) for _ in range(2))
    return x.astype(dtype), y.astype(dtype), rng.integers(-30, 30, _ROWS, np.int32)


SAMPLES = [
    "henon-float64",
    "ricker-float32",
    "rotor-float64",
    "random-float32",
    "functions-float64",
    "functions-float32",
    "composites-float64",
    "composites-float32",
]


@cache
def sample(name):
    kind, precision = name.split("-")
    dtype = np.dtype(precision).type
    if kind in MAPS:
        return orbit_job(MAPS[kind], _ROWS, dtype)
    if kind == "random":
        return job_for(random_function(4, depth=1), *random_arguments(dtype, _ROWS))
    function = _functions if kind == "functions" else _composites
    return job_for(function, *_awkward_arguments(dtype))


@cache
def on_cpu(name):
    return run_job(CpuBackend(), sample(name))
