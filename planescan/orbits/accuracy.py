"""The error of a flow's integration, by comparing one step with two of half the size."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from planescan_kernels import Values

from ..systems import Dynamics, Rule
from .observer import Block, Observer, Observers, OnCycle
from .sizes import coupled_sizes

INTEGRATION_TOLERANCE = 1e-3


class StepError(Observer):
    """Sampled once per block, all along the orbit: the transient decides where it ends.

    The error is relative to the distance moved, in the worst variable. So it says by what share
    the equations would have to change for the computed orbit to be exact.
    """

    key = "step error"
    on_cycle = OnCycle.NOTHING

    def columns(self, rule: Rule) -> dict[str, NDArray[Any]]:
        sums = dict.fromkeys(("error", "motion"), np.zeros(rule.size, rule.dtype))
        return sums | {"samples": np.zeros((), rule.dtype)}

    def close_block(self, carry: Values, block: Block) -> tuple[Values, bool]:
        return self.sample(carry, block.dynamics, block.state), False

    def sample(self, carry: Mapping[str, Any], dynamics: Dynamics, state: jax.Array) -> Values:
        rule, parameters = dynamics.rule, dynamics.parameters
        coarse = rule.lift(state, parameters)
        if rule.finer is None:
            half = rule.time_step / 2
            fine = rule.lift(rule.lift(state, parameters, half), parameters, half)
        else:
            fine = rule.finer(state, parameters)
        motion = jnp.abs(fine - state) + _least_motion(rule) * rule.magnitude(state)
        return {
            "error": carry["error"] + jnp.abs(fine - coarse),
            "motion": carry["motion"] + motion,
            "samples": carry["samples"] + 1,
        }


def _rounding(rule: Rule) -> float:
    """The share of a variable's size by which it must move for rounding to count as no error."""
    return 1e4 * float(np.finfo(rule.dtype).eps)


def _least_motion(rule: Rule) -> float:
    """A stroboscopic map moves far and comes back."""
    return _rounding(rule) if rule.finer is None else 1.0


def relative_error(rule: Rule, carry: Values, peak: jax.Array, coupled: jax.Array) -> jax.Array:
    floor = _rounding(rule) * peak + _least_motion(rule) * coupled
    motion = carry["motion"] + carry["samples"] * floor
    ratio = jnp.where(carry["error"] == 0, 0, carry["error"] / motion)
    return jnp.where(jnp.isnan(ratio), jnp.inf, ratio).max()


def first_error(
    observers: Observers, dynamics: Dynamics, start: jax.Array, peak: jax.Array
) -> Values:
    """The columns once the start is sampled. An orbit that escapes keeps that error."""
    prefix, observer = next((p, o) for p, o in observers.items() if isinstance(o, StepError))
    carry = observer.sample(observer.columns(dynamics.rule), dynamics, start)
    columns = {prefix + name: value for name, value in carry.items()}
    coupled = coupled_sizes(dynamics, start, peak)
    return columns | {"integration_error": relative_error(dynamics.rule, carry, peak, coupled)}
