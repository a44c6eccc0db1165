"""Choose `dt` for a flow whose steps adapt. It is the time between evenly spaced states."""

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Values, repeat

from ..numerics import Array
from ..systems import System
from ..tracing import Parameters, RowFunction
from .rule import Rule

_ATTEMPTS = 1024
_LEAST_MOVE = 1e-3  # of some variable in a step that counts. At rest, a step may be of any length


def typical_steps(flow: System, parameters: Parameters, starts: Array, values: Array) -> Array:
    """The mean step of the orbit from each of these `starts`, if it moves at all."""
    rule = Rule.of(flow, parameters)

    def run(row: Values) -> Values:
        stepper = rule.at(row["parameters"])

        def step(now: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
            state, time, count = now
            following, span = stepper.step(state), stepper.span(state)
            move = jnp.abs(rule.difference(following, state)) - _LEAST_MOVE * rule.magnitude(state)
            counts = (move > 0).any()
            return following, time + jnp.where(counts, span, 0), count + counts

        zero = jnp.zeros((), rule.dtype)
        first: tuple[jax.Array, ...] = rule.inner(row["start"]), zero, zero
        _, time, count = repeat(jnp.int32(_ATTEMPTS), step, first)
        return {"step": time / count}

    given = {"start": rule.clock.appended(starts), "parameters": values}
    shapes = {name: rows.shape[1:] for name, rows in given.items()}
    key, trial = ("typical steps", rule.kernel_key), rule.equations.off_orbit(run)
    (steps,) = RowFunction(key, trial, shapes, {"step": ()}, rule.dtype, rule.unrolls)(given)
    return np.asarray(steps[steps < np.finfo(rule.dtype).max ** 0.25], float)
