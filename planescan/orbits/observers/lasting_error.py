"""Whether the errors of a flow's steps add up. A flow that shrinks volumes forgets them."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Values

from ...numerics import Array
from ...steppers import Rule, Stepper


class LastingError(NamedTuple):
    """It shares the samples of a `StepError`, and keeps its sums in that observer's carry."""

    rule: Rule
    carry: Values

    @staticmethod
    def columns(rule: Rule) -> dict[str, Array]:
        return {
            "added up": np.zeros(rule.size, rule.dtype),  # the errors of all steps
            "dilation": np.zeros(2, rule.dtype),  # the sum over the samples, and of the squares
            "steps": np.zeros((), rule.dtype),
        }

    @staticmethod
    def sampled(
        carry: Values, stepper: Stepper, state: jax.Array, error: jax.Array, steps: Any
    ) -> Values:
        """The sums after a sample that stands for so many steps."""
        dilation = stepper.dilation(state, carry["samples"])
        return {
            "added up": carry["added up"] + steps * error,
            "dilation": carry["dilation"] + jnp.stack([dilation, dilation * dilation]),
            "steps": carry["steps"] + steps,
        }

    def share(self, scales: jax.Array, error: jax.Array) -> jax.Array:
        """By which a conserved quantity may have moved, or 0. `error` is that of one step."""
        added_up = self.carry["added up"]
        share = jnp.where(added_up > 0, added_up / self.rule.magnitude(scales), 0).max()
        if self.rule.has_fixed_step:
            # The leading error of an even order only shifts the phase. The next is smaller by
            # the angle of a step, and a step has a relative error of angle**4 / 120.
            share *= jnp.minimum(1, jnp.sqrt(jnp.sqrt(120 * error)))
        # The samples of a map of a flow are all on its section, so their mean says nothing.
        keeps = self._keeps_mean_volume if self.rule.is_flow else self.keeps_volume
        return jnp.where(keeps, share, 0)

    @property
    def keeps_volume(self) -> jax.Array:
        """Whether the dilation is too small to act in this run, even if it never changed sign."""
        return self.usual_dilation * self.carry["steps"] < 1

    @property
    def usual_dilation(self) -> jax.Array:
        """The root of its mean square, in e-folds for a step."""
        return jnp.sqrt(self.carry["dilation"][1] / self.carry["samples"])

    @property
    def _keeps_mean_volume(self) -> jax.Array:
        """Whether the mean dilation is too small to act in this run, or to be told from 0."""
        criteria, samples = self.rule.criteria, self.carry["samples"]
        noise = criteria.dilation_errors / jnp.sqrt(samples) + criteria.dilation_bias
        least = jnp.maximum(1 / self.carry["steps"], noise * self.usual_dilation)
        return jnp.abs(self.carry["dilation"][0] / samples) < least
