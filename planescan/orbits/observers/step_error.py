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
            "added up": vector,  # the errors of all steps
            "dilation": np.zeros(2, rule.dtype),  # the sum over the samples, and of the squares
            "steps": number,
        }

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

    def lasting(self, rule: Rule, carry: Values, scales: jax.Array, error: jax.Array) -> jax.Array:
        """The share by which the errors may have moved a conserved quantity, or 0.

        A flow that shrinks volumes forgets its errors, and one that keeps them does not. `error`
        is the `relative` one.
        """
        sizes = rule.magnitude(scales)
        share = jnp.where(carry["added up"] > 0, carry["added up"] / sizes, 0).max()
        if rule.has_fixed_step:
            # The leading error of an even order only shifts the phase. The next is smaller by
            # the angle of a step, and a step has a relative error of angle**4 / 120.
            share *= jnp.minimum(1, jnp.sqrt(jnp.sqrt(120 * error)))
        return jnp.where(self._keeps_mean_volume(rule, carry), share, 0)

    def keeps_volume(self, carry: Values) -> jax.Array:
        """Whether the dilation is too small to act in this run, even if it never changed sign."""
        return self.usual_dilation(carry) * carry["steps"] < 1

    def usual_dilation(self, carry: Values) -> jax.Array:
        """The root of its mean square, in e-folds for a step."""
        return jnp.sqrt(carry["dilation"][1] / carry["samples"])

    def _keeps_mean_volume(self, rule: Rule, carry: Values) -> jax.Array:
        """Whether the mean dilation is too small to act in this run, or to be told from 0."""
        criteria, samples = rule.criteria, carry["samples"]
        noise = criteria.dilation_errors / jnp.sqrt(samples) + criteria.dilation_bias
        least = jnp.maximum(1 / carry["steps"], noise * self.usual_dilation(carry))
        return jnp.abs(carry["dilation"][0] / samples) < least

    def _sampled(
        self, carry: Values, stepper: Stepper, state: jax.Array, size: jax.Array, steps: Any
    ) -> Values:
        """The sample stands for so many steps."""
        rule, (coarse, fine) = stepper.rule, stepper.coarse_and_fine(state)
        motion = jnp.abs(fine - state) + self._least_motion(rule) * rule.magnitude(state)
        dilation = stepper.dilation(state, carry["samples"])
        later = self._added(carry, stepper, jnp.abs(fine - coarse), motion, size)
        return later | {
            "added up": carry["added up"] + steps * jnp.abs(fine - coarse),
            "dilation": carry["dilation"] + jnp.stack([dilation, dilation * dilation]),
            "steps": carry["steps"] + steps,
        }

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

    def _keeps_mean_volume(self, rule: Rule, carry: Values) -> jax.Array:
        """Its samples are all on the section, so their mean says nothing."""
        return self.keeps_volume(carry)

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
