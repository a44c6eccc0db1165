"""What the verdict and the measures see of one orbit when its run has ended."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp

from planescan_kernels import Values

from ..steppers import Dynamics, Rule
from .accuracy import INTEGRATION_TOLERANCE
from .observer import Observer, Observers, carry_of
from .regimes import Regime
from .row import in_rounds


@dataclass(frozen=True)
class Outcome:
    """Its other attributes are the columns of the row. Rates are per step.

    If the orbit has escaped, the values mean nothing.
    """

    rule: Rule
    row: Values
    observers: Observers
    steps: jax.Array  # that were to be measured

    def __getattr__(self, name: str) -> jax.Array:
        return self.row[name]

    @property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.rule, self.parameters)

    @property
    def pools(self) -> jax.Array:
        """Whether it ran in rounds, and its means are over several of them."""
        return self.fluctuates & ~self.has_turned if in_rounds(self.row) else jnp.bool_(False)

    @property
    def fluctuates(self) -> jax.Array:
        """Whether its means converge as slowly as those of a random sample."""
        chaotic = self.regime == Regime.CHAOTIC
        return chaotic if self.rule.clock.repeats else chaotic | (self.regime == Regime.NONCHAOTIC)

    @property
    def has_turned(self) -> jax.Array:
        """Whether the pooled rounds before this one had an exponent of the other sign."""
        if self.rule.clock.repeats:
            return jnp.bool_(False)
        growth = self.pool[0]
        return self.fluctuates & jnp.where(self.regime == Regime.CHAOTIC, growth < 0, growth > 0)

    @property
    def too_coarse(self) -> jax.Array:
        return self.integration_error > INTEGRATION_TOLERANCE

    @property
    def on_cycle(self) -> jax.Array:
        """Whether it is on an attracting cycle that can be trusted, which a rest point is not."""
        return (self.period > 0) & ~self.at_rest & ~self.too_coarse

    @property
    def whereabouts(self) -> jax.Array:
        """The inner state that best stands for where it has ended."""
        return jnp.where(self.period > 0, self.cycle_point, self.state)

    def of(self, observer: Observer) -> Values:
        prefix = next(p for p, known in self.observers.items() if known.key == observer.key)
        return carry_of(prefix, self.row)
