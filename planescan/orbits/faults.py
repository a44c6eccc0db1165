"""Why a flow that switches, or a return map, could not be followed any further.

A step that fails gives NaN, as an escape does, so that no loop has to carry the reason. The stage
here takes the last block again to find it.
"""

import jax
import jax.numpy as jnp
from jax import lax

from ..integration import Fault
from ..method import FAULTS, Regime
from ..numerics import first_of
from ..wavefront import stage
from .accuracy import Integrated
from .cell import vector
from .observers.observer import LONGEST_BLOCK
from .row import Orbit


class Fallible(Integrated):
    """The policy for accuracy where a step can fail."""

    block_start = vector()

    def keep_for_diagnosis(self, block_start: jax.Array) -> None:
        self.block_start = block_start


@stage(uses=("cell", "path", "accuracy"), brief=True)
def diagnose(row: Orbit) -> jax.Array:
    stepper, own = row.stepper, row.accuracy
    assert isinstance(own, Fallible)

    def step(now: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        return *stepper.step_and_fault(now[0]), now[2] + 1

    zero = jnp.zeros((), row.rule.dtype)
    first: tuple[jax.Array, ...] = own.block_start, zero, zero
    end, fault, _ = lax.while_loop(
        lambda now: jnp.isfinite(now[0]).all() & (now[2] < LONGEST_BLOCK), step, first
    )
    fault = jnp.where(jnp.isfinite(end).all(), float(stepper.fault_if_stuck), fault)
    named = (
        (fault == float(Fault[regime.name]), regime) for regime in (*FAULTS, Regime.TOO_COARSE)
    )
    row.path.failure = first_of(*named, otherwise=Regime.ESCAPED)
    own.error = jnp.where(row.path.failure == Regime.TOO_COARSE, jnp.inf, own.error)
    return row.to("verdict")
