"""The error of a flow's integration, by comparing one step with two of half the size."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from planescan_kernels import Values, rough

from ..steppers import Dynamics, Rule
from .derailing import has_wild_step
from .observer import Block, Observer, Observers, OnCycle
from .sizes import coupled_sizes

INTEGRATION_TOLERANCE = 1e-3


class StepError(Observer):
    """Sampled once per block, all along the orbit: the transient decides where it ends.

    The error is relative to the distance moved, in the worst variable. So it says by what share
    the equations would have to change for the computed orbit to be exact.

    Samples can miss the few wild steps that throw an orbit far, and what follows can drown them. So
    those mark it as `derailed` for good.
    """

    key = "step error"
    on_cycle = OnCycle.NOTHING

    def columns(self, rule: Rule) -> dict[str, NDArray[Any]]:
        vector, number = np.zeros(rule.size, rule.dtype), np.zeros((), rule.dtype)
        columns = {"error": vector, "motion": vector, "samples": number}
        if rule.is_flow:
            columns["box"] = np.stack([vector] * 2)
        return columns | {"derailed": np.zeros((), bool)}

    def close_block(self, carry: Values, block: Block) -> tuple[Values, bool]:
        dynamics, size = block.dynamics, block.dynamics.rule.magnitude(block.sizes)
        carry = self.sample(carry, dynamics, block.state, size)
        if not dynamics.rule.is_flow:
            return carry, False
        wild, box = has_wild_step(block, carry["box"], size)
        return carry | {"derailed": carry["derailed"] | wild, "box": box}, False

    def sample(
        self, carry: Mapping[str, Any], dynamics: Dynamics, state: jax.Array, size: jax.Array
    ) -> Values:
        rule, (coarse, fine) = dynamics.rule, dynamics.coarse_and_fine(state)
        error = jnp.abs(fine - coarse)
        motion = jnp.abs(fine - state) + _least_motion(rule) * rule.magnitude(state)
        derailed = carry["derailed"]
        if not rule.is_flow:  # it lands far beyond where half the step does
            derailed |= (rough(error) > 10 * rough(motion + size)).any()
        if rule.fault is not None:  # the next step may fail for a reason of its own
            error, motion = (jnp.where(jnp.isnan(error).any(), 0, x) for x in (error, motion))
        return {
            **carry,
            "error": carry["error"] + error,
            "motion": carry["motion"] + motion,
            "samples": carry["samples"] + 1,
            "derailed": derailed,
        }


def _rounding(rule: Rule) -> float:
    """The share of a variable's size by which it must move for rounding to count as no error."""
    return 1e4 * float(np.finfo(rule.dtype).eps)


def _least_motion(rule: Rule) -> float:
    """A map that integrates moves far and comes back."""
    return _rounding(rule) if rule.is_flow else 1.0


def relative_error(rule: Rule, carry: Values, peak: jax.Array, coupled: jax.Array) -> jax.Array:
    floor = _rounding(rule) * peak + _least_motion(rule) * coupled
    motion = carry["motion"] + carry["samples"] * floor
    ratio = jnp.where(carry["error"] == 0, 0, carry["error"] / motion)
    return jnp.where(jnp.isnan(ratio) | carry["derailed"], jnp.inf, ratio).max()


def first_error(
    observers: Observers, dynamics: Dynamics, start: jax.Array, peak: jax.Array
) -> Values:
    """The columns once the start is sampled. An orbit that escapes keeps that error."""
    prefix, observer = next((p, o) for p, o in observers.items() if isinstance(o, StepError))
    rule, coupled = dynamics.rule, coupled_sizes(dynamics, start, peak)
    size = rule.magnitude(jnp.maximum(peak, coupled))
    carry = observer.sample(observer.columns(rule), dynamics, start, size)
    if rule.is_flow:
        carry["box"] = jnp.stack([start, start])
    columns = {prefix + name: value for name, value in carry.items()}
    error = relative_error(rule, carry, peak, coupled)
    return columns | {"integration_error": error, "coupled": coupled}
