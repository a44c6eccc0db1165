"""The error of a flow's integration, by comparing one step with two of half the size."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import Values, repeat, rough, seldom

from ...integration import leaves_domain
from ...numerics import Array
from ...steppers import Rule, RungeKutta, Stepper
from .lasting_error import LastingError
from .observer import Block, Observer, OnCycle

_LATER = 8  # steps after which a wild one is held against the orbit's size


class StepError(Observer):
    """Sampled once per block, all along the orbit: the transient decides where it ends.

    The error is relative to the distance moved, in the worst variable. So it says by what share
    the equations would have to change for the computed orbit to be exact.

    Samples can miss the few wild steps that throw an orbit far, and what follows can drown them. So
    those mark it as `derailed` for good.
    """

    key = "step error"
    on_cycle = OnCycle.NOTHING

    def columns(self, rule: Rule) -> dict[str, Array]:
        vector, number = np.zeros(rule.size, rule.dtype), np.zeros((), rule.dtype)
        return {
            "error": vector,
            "motion": vector,
            "samples": number,
            "derailed": np.zeros((), bool),
        } | LastingError.columns(rule)

    def set_out(
        self, carry: Values, stepper: Stepper, start: jax.Array, scales: jax.Array
    ) -> Values:
        return self._sampled(carry, stepper, start, stepper.rule.magnitude(scales), 0)

    def close_block(self, carry: Values, block: Block) -> tuple[Values, bool]:
        size = block.stepper.rule.magnitude(block.scales)
        return self._sampled(carry, block.stepper, block.state, size, block.steps), False

    def relative(self, rule: Rule, carry: Values, peak: jax.Array, coupled: jax.Array) -> jax.Array:
        floor = _rounding(rule) * peak + self._least_motion(rule) * coupled
        motion = carry["motion"] + carry["samples"] * floor
        ratio = jnp.where(carry["error"] == 0, 0, carry["error"] / motion)
        return jnp.where(jnp.isnan(ratio) | carry["derailed"], jnp.inf, ratio).max()

    def _sampled(
        self, carry: Values, stepper: Stepper, state: jax.Array, size: jax.Array, steps: Any
    ) -> Values:
        """The sample stands for so many steps."""
        rule, (coarse, fine) = stepper.rule, stepper.coarse_and_fine(state)
        motion = jnp.abs(fine - state) + self._least_motion(rule) * rule.magnitude(state)
        error = jnp.abs(fine - coarse)
        lasting = LastingError.sampled(carry, stepper, state, error, steps)
        return self._added(carry, stepper, error, motion, size) | lasting

    def _added(
        self, carry: Values, stepper: Stepper, error: jax.Array, motion: jax.Array, size: jax.Array
    ) -> Values:
        terms: Values = {"error": error, "motion": motion, "samples": jnp.ones((), error.dtype)}
        return carry | {name: carry[name] + term for name, term in terms.items()}

    def _least_motion(self, rule: Rule) -> float:
        return _rounding(rule)


def _rounding(rule: Rule) -> float:
    """The share of a variable's size by which it must move for rounding to count as no error."""
    return rule.criteria.least_motion * float(np.finfo(rule.dtype).eps)


class StepErrorOfFlowMap(StepError):
    """A step is wild if it lands far beyond where half the step size does."""

    def set_out(
        self, carry: Values, stepper: Stepper, start: jax.Array, scales: jax.Array
    ) -> Values:
        carry = super().set_out(carry, stepper, start, scales)
        return carry | {"derailed": carry["derailed"] | stepper.misses_forcing(start)}

    def _added(
        self, carry: Values, stepper: Stepper, error: jax.Array, motion: jax.Array, size: jax.Array
    ) -> Values:
        wild = (rough(error) > stepper.rule.criteria.wild_landing * rough(motion + size)).any()
        if stepper.can_fail:  # the next step may fail for a reason of its own
            error, motion = (jnp.where(jnp.isnan(error).any(), 0, x) for x in (error, motion))
        carry = carry | {"derailed": carry["derailed"] | wild}
        return super()._added(carry, stepper, error, motion, size)

    def _least_motion(self, rule: Rule) -> float:
        """It moves far and comes back."""
        return 1.0


class StepErrorOfAdaptiveFlow(StepError):
    """No step is wild, since each has passed the control. This only shows a loose tolerance."""

    def _least_motion(self, rule: Rule) -> float:
        """At rest, the control leaves an error but no motion."""
        return rule.criteria.least_adaptive_motion


class StepErrorOfFlow(StepError):
    """A look at every step would cost a fifth of the time.

    But a thrown orbit ends its block where it has not been before, and only such a block is taken
    again, step by step. `box` holds the lowest and highest states so far.
    """

    def columns(self, rule: Rule) -> dict[str, Array]:
        return super().columns(rule) | {"box": np.zeros((2, rule.size), rule.dtype)}

    def set_out(
        self, carry: Values, stepper: Stepper, start: jax.Array, scales: jax.Array
    ) -> Values:
        return super().set_out(carry, stepper, start, scales) | {"box": jnp.stack([start, start])}

    def close_block(self, carry: Values, block: Block) -> tuple[Values, bool]:
        carry, _ = super().close_block(carry, block)
        (low, high), state = rough(carry["box"]), rough(block.state)
        allowed = block.stepper.rule.criteria.wild_widths * (high - low)
        beyond = rough(jnp.maximum(low - state, state - high) - allowed) > 0
        new_sign = ((low >= 0) & (state < 0)) | ((high <= 0) & (state > 0))
        wild = _has_wild_step(block, (beyond | new_sign).any(), new_sign)
        box = jnp.stack([jnp.minimum(low, state), jnp.maximum(high, state)])
        return carry | {"derailed": carry["derailed"] | wild, "box": box}, False


def _has_wild_step(block: Block, suspect: jax.Array, new_sign: jax.Array) -> jax.Array:
    """One whose slopes disagree by much of their size, and by as much as the variable's.

    That size is taken some steps later, or the onset of any motion would look wild.
    """
    stepper, rule = block.stepper, block.stepper.rule
    assert isinstance(stepper, RungeKutta)
    size = rule.magnitude(block.scales)

    def step(now: Values) -> Values:
        before = now["state"]
        apart, slopes = rough(jnp.abs(stepper.disagreement(before)))
        is_worst = (apart > rule.criteria.wild_slopes * slopes) & (apart > now["thrown"])
        after = stepper.lift(before)
        leaves = leaves_domain(stepper.field, before, after, jnp.where(new_sign, size, jnp.inf))
        if move := stepper.move(before):
            leaves &= ~move.jumped
        return {
            "state": rule.wrap(after),
            "peak": jnp.maximum(now["peak"], jnp.abs(before)),
            "thrown": jnp.where(is_worst, apart, now["thrown"]),
            "wild": now["wild"] | leaves,
        }

    def some_steps(now: Values) -> Values:
        first = {name: now[name] for name in ("state", "peak", "wild")}
        end = repeat(jnp.int32(_LATER), step, first | {"thrown": jnp.zeros_like(size)})
        wild = end["wild"] | (rough(now["thrown"] * stepper.dt - end["peak"]) > 0).any()
        return end | {"wild": wild, "left": now["left"] - _LATER}

    first = {"state": block.first, "peak": size, "thrown": jnp.zeros_like(size)}
    first |= {"wild": jnp.bool_(False), "left": jnp.where(suspect, block.steps + _LATER, 0)}
    end = lax.while_loop(lambda now: seldom((now["left"] > 0) & ~now["wild"]), some_steps, first)
    return end["wild"]
