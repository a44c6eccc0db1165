"""The policy for the error of an orbit's steps: none for a map, and else the integrator's."""

from typing import Any

import jax
import jax.numpy as jnp

from planescan_kernels import Values

from ..method import Regime
from ..wavefront import Part
from .cell import Span, real
from .observers.lasting_error import LastingError
from .observers.step_error import StepError
from .row import Orbit
from .scales import coupled_scales


class Accuracy(Part[Orbit]):
    """Steps are exact."""

    name = "accuracy"
    error = real(Span.RUN)  # as a share of the motion
    doubts_escapes = False  # an escape is checked with a finer step

    @property
    def too_coarse(self) -> jax.Array:
        return self.error > self.row.criteria.integration_error

    def set_out(self) -> None:
        pass

    def keep_for_diagnosis(self, block_start: jax.Array) -> None:
        pass

    def sum_up(self) -> None:
        pass

    @property
    def lasting_error(self) -> Any:
        """By which the errors of all steps may have moved a conserved quantity."""
        return 0

    @property
    def keeps_volume(self) -> Any:
        """Whether the true flow does so at every state of the orbit."""
        return False

    def close_verdict(self, lasting_error: Any) -> None:
        pass

    def fakes(self, log_multiplier: jax.Array, steps: jax.Array) -> Any:
        """Whether a lap of so many steps contracts only because the integrator damps."""
        return False


class Integrated(Accuracy):
    """The start is sampled too, and an orbit that escapes keeps the error there."""

    @property
    def doubts_escapes(self) -> bool:  # type: ignore[override]
        return self.row.rule.has_fixed_step

    def set_out(self) -> None:
        row, path = self.row, self.row.path
        path.coupled = coupled_scales(row.stepper, path.state, path.peak)
        observer, carry = self._observed
        row.observers.update(
            observer, observer.set_out(carry, row.stepper, path.state, path.scales)
        )
        self.error = self._so_far()

    def sum_up(self) -> None:
        self.error = jnp.where(self.row.path.escaped, self.error, self._so_far())

    @property
    def lasting_error(self) -> jax.Array:
        return self._lasting.share(self.row.path.scales, self.error)

    @property
    def keeps_volume(self) -> jax.Array:
        return self._lasting.keeps_volume

    def close_verdict(self, lasting_error: Any) -> None:
        """The error that is reported is the one that has made the cell too coarse."""
        with self.row.only_if((self.row.verdict.regime == Regime.TOO_COARSE) & ~self.too_coarse):
            self.error = lasting_error

    def fakes(self, log_multiplier: jax.Array, steps: jax.Array) -> jax.Array:
        """By Liouville's formula, an attractor shrinks volumes at least as fast as it attracts."""
        criteria, dilation = self.row.criteria, self._lasting.usual_dilation * steps
        is_unexplained = dilation < criteria.dilation_share * -log_multiplier
        return is_unexplained & (-log_multiplier < criteria.integration_error)

    @property
    def _observed(self) -> tuple[StepError, Values]:
        (observer,) = self.row.observers.of_kind(StepError)
        return observer, self.row.observers.of(observer)

    @property
    def _lasting(self) -> LastingError:
        return LastingError(self.row.rule, self._observed[1])

    def _so_far(self) -> jax.Array:
        (observer, carry), path = self._observed, self.row.path
        return observer.relative(self.row.rule, carry, path.peak, path.coupled)
