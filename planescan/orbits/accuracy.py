"""The policy for the error of an orbit's steps: none for a map, and else the integrator's."""

import jax
import jax.numpy as jnp

from ..wavefront import Part
from .cell import Span, real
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


class Integrated(Accuracy):
    """The start is sampled too, and an orbit that escapes keeps the error there."""

    doubts_escapes = True

    def set_out(self) -> None:
        row, path = self.row, self.row.path
        path.coupled = coupled_scales(row.stepper, path.state, path.peak)
        (observer,) = row.observers.of_kind(StepError)
        sampled = observer.set_out(row.observers.of(observer), row.stepper, path.state, path.scales)
        row.observers.update(observer, sampled)
        self.error = self._so_far()

    def sum_up(self) -> None:
        self.error = jnp.where(self.row.path.escaped, self.error, self._so_far())

    def _so_far(self) -> jax.Array:
        row = self.row
        (observer,) = row.observers.of_kind(StepError)
        return observer.relative(
            row.rule, row.observers.of(observer), row.path.peak, row.path.coupled
        )
