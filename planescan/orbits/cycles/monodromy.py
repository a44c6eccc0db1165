"""The multiplier from the monodromy matrix, which also lets Newton's method find the cycle."""

from typing import Any

import jax
import jax.numpy as jnp

from planescan_kernels import rough

from ...numerics import LN2, log2_spectral_radius, rescale, solve
from ...wavefront import Column
from ..cell import integer, real, vector
from .conserved import lap_rounding, without_conserved
from .multiplier import Estimate, Multiplier, NewtonStep
from .returns import allowance, distance, within
from .search import Occasion


class Monodromy(Multiplier):
    """The product of the Jacobians round the lap."""

    transposed = Column(shape=lambda rule: (rule.compared,) * 2)  # divided by 2**log2_scale
    log2_scale = real()
    # Newton's method.
    newton_steps = integer()
    first_anchor = vector()
    first_logarithm = real()  # of the multiplier there
    predicted = vector()  # the cycle, by the first step

    can_polish = True

    @property
    def converges_slowly(self) -> jax.Array:
        criteria, e_folds = self.row.criteria, -self.first_logarithm
        return (e_folds > criteria.least_slow_lap) & (e_folds < criteria.most_slow_lap)

    def begin(self, again: jax.Array) -> None:
        search = self.row.search
        self.first_anchor = jnp.where(again, self.first_anchor, search.anchor)
        self.newton_steps = 0
        search.begin_lap(self.first_anchor)

    def open_lap(self) -> None:
        search = self.row.search
        with self.row.only_if((search.count == 0) & (search.hop == 0)):
            self.transposed, self.log2_scale = jnp.eye(self.row.rule.compared), 0

    @property
    def vectors(self) -> jax.Array:
        return self.transposed

    def carry_on(self, vectors: Any) -> None:
        self.transposed = vectors

    def rescale(self) -> None:
        self.transposed, exponent = rescale(self.transposed, jnp.abs(rough(self.transposed)).max())
        self.log2_scale += exponent

    def estimate(self) -> Estimate:
        """A neutral cycle is suspect, unless it was seen just before."""
        rule, search, logarithm = self.row.rule, self.row.search, self._logarithm(self.transposed)
        neutral = jnp.abs(logarithm) <= lap_rounding(rule, search.lap_steps)
        suspect = neutral & (search.occasion != Occasion.EARLIER) & (rule.dimension > 1)
        return Estimate(logarithm, suspect=suspect, transposed=self.transposed)

    def polish(self, estimate: Estimate) -> NewtonStep:
        """The result counts only if the map is nearly linear and contracting all the way.

        Then the orbit would have got there by itself. If the laps were in float32, the method
        begins again from their result, in float64.
        """
        row, rule, criteria = self.row, self.row.rule, self.row.criteria
        start, anchor, scales = self.first_anchor, row.search.anchor, row.search.scales
        unit = allowance(rule, start, scales, criteria.rough_return)
        own, miss = unit[: rule.compared], rule.difference(row.search.point, anchor)
        matrix = estimate.transposed.T * jnp.exp2(self.log2_scale) * own / own[:, None]
        slope = matrix - jnp.eye(rule.compared, dtype=rule.dtype)
        move = rule.padded(own * solve(slope, miss[: rule.compared] / own))
        end = jnp.where(rule.counted, anchor, rule.wrap(anchor - move))
        is_first, now = self.newton_steps == 0, estimate.logarithm
        predicted = self.predicted = jnp.where(is_first, end, self.predicted)
        at_start = self.first_logarithm = jnp.where(is_first, now, self.first_logarithm)

        whole_way = distance(rule, start, end, unit)
        linear = distance(rule, predicted, end, unit) <= criteria.newton_curvature * whole_way
        factor = criteria.newton_contraction
        contracting = (factor * now < at_start) & (at_start < now / factor)
        # On a torus the lap is nearly neutral, and Newton's method can leap to another attractor.
        nearby = within(rule, end, start, criteria.newton_reach * row.path.scales)
        succeeds, rounded = linear & contracting & nearby, row.precision.laps_in_float32
        # A flow's laps are long, and the next change would be about the square of this one.
        late = row.leniency.late_return
        enough = jnp.maximum(criteria.close_return, criteria.newton_arrival * late)
        # Nor is a further lap worth its steps if it would hardly change the exponent.
        change = jnp.abs(now - at_start) * distance(rule, end, anchor, unit)
        is_steady = change < criteria.newton_exponent_error * row.search.lap_steps * whole_way
        last = jnp.where(is_steady & ~is_first, jnp.maximum(enough, late), enough)
        # The less a lap contracts, the more its rounding moves the result.
        blur = jnp.minimum(criteria.rounded_return / jnp.minimum(-now, 1), criteria.rough_return)
        allowed = allowance(rule, end, scales, jnp.where(rounded, blur, last))
        arrived = within(rule, end, anchor, allowed)
        self.newton_steps += 1
        ends = arrived | (self.newton_steps >= criteria.newton_steps) | ~(at_start < 0)
        succeeds |= ~ends
        with row.only_if(ends & rounded):
            self.first_anchor, self.newton_steps = end, 0
            row.precision.close_laps()
        return NewtonStep(end, succeeds & (rounded | ~ends), succeeds, arrived & ~rounded)

    def _logarithm(self, matrix: jax.Array) -> jax.Array:
        return (self.log2_scale + log2_spectral_radius(matrix)) * LN2


class DeflatedMonodromy(Monodromy):
    """For a system that may conserve something."""

    def estimate(self) -> Estimate:
        transposed, count = without_conserved(self.row, self.transposed, self.log2_scale)
        return Estimate(self._logarithm(transposed), count, transposed=transposed)
