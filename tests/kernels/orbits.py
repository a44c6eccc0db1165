"""Small programs shaped like those of a scan: a map and a tangent vector in a counted loop."""

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Program, repeat

SHARED = {"steps": 37, "limit": 1e6}


def henon(state, a):
    x, y = state
    return jnp.stack([1 - a * x**2 + y, 0.3 * x])


def ricker(state, a):
    prey, predator = state
    eaten = prey * predator / (1 + prey)
    return jnp.stack([prey * jnp.exp(2 * a * (1 - prey)) - 0.1 * eaten, jnp.sqrt(eaten)])


def rotor(state, a):
    angle, momentum = state
    momentum = momentum + a * jnp.sin(2 * jnp.pi * angle)
    return jnp.stack([(angle + momentum) % 1.0, momentum])


MAPS = {"henon": henon, "ricker": ricker, "rotor": rotor}


def orbit_columns(count, dtype=np.float64):
    rng = np.random.default_rng(count)
    return {
        "a": rng.uniform(0.2, 1.6, count).astype(dtype),
        "state": rng.uniform(0.1, 0.4, (count, 2)).astype(dtype),
        "growth": np.zeros(count, dtype),
        "age": np.zeros(count, np.int32),
        "escaped": np.zeros(count, bool),
    }


def orbit_program(step, dtype=np.float64):
    def advance(point, shared):
        def body(carry):
            return jax.jvp(lambda state: step(state, point["a"]), carry[:1], carry[1:])

        state, tangent = repeat(shared["steps"], body, (point["state"], jnp.ones(2, dtype)))
        return {
            "state": state,
            "growth": point["growth"] + jnp.log(abs(tangent).max()),
            "age": point["age"] + shared["steps"],
            "escaped": point["escaped"] | ~(abs(state) < shared["limit"]).all(),
        }

    columns = orbit_columns(1, dtype)
    specs = {name: jax.ShapeDtypeStruct(a.shape[1:], a.dtype) for name, a in columns.items()}
    shared = {"steps": np.dtype(np.int32), "limit": np.dtype(dtype)}
    return Program(advance, specs, shared, x64=dtype == np.float64)
