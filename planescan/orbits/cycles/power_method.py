"""Find a cycle's multiplier by the power method, where the state is too large for a Jacobian.

A vector goes round and round the lap, in rounds that double in length, until its mean growth has
settled. The cycle attracts only if the vector has also shrunk by more than it could with an
unstable direction hidden in it.

Where something may be conserved, a second vector is cleared now and then of what a lap leaves
unchanged. Its growth counts if the first one's is nil.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import repeat

from ...numerics import generic_vector
from ...steppers import Rule
from ...wavefront import Column, stage
from ..cell import flag, real, vector
from ..observers.tangent import birkhoff_weight
from ..row import Orbit
from .multiplier import Estimate, Multiplier
from .search import Occasion

_MOST_STEPS = 2**22  # that float32 can count


class PowerMethod(Multiplier):
    """Its vectors have length 1, with each variable in units of its size."""

    is_new = flag()
    point = vector()
    directions = Column(shape=lambda rule: (1 + rule.conserves, rule.dimension))
    growth = Column(shape=lambda rule: (1 + rule.conserves,))  # weighted, in this round
    weight = real()
    rates = Column(shape=lambda rule: (1 + rule.conserves,))  # per step, in the last round
    error = real()
    shrunk = real()  # the e-folds that the last vector has lost since the first round
    laps = real()  # in this round. A short cycle goes round several times in one of them
    lap = real()
    step = real()
    steps = real()
    # For the second vector.
    before = Column(shape=lambda rule: (rule.dimension,))  # as the last lap ended
    since = real()  # its growth since then
    slack = real()  # the e-folds that it may lose before it is cleared again

    def begin(self, again: jax.Array) -> None:
        super().begin(again)
        self.is_new = True

    def estimate(self) -> Estimate:
        rule, steps = self.row.rule, self.row.search.lap_steps
        conserved = _is_conserved(rule, self.rates)
        rate = jnp.where(conserved, self.rates[-1], self.rates[0])
        error = jnp.where(rate == -jnp.inf, 0, self.error)
        shrunk = (self.shrunk > _proof(rule)) | (rate == -jnp.inf)
        proven = jnp.where(rate < 0, shrunk, rate > 2 * error)
        return Estimate(rate * steps, conserved, error * steps, proven)


@stage(uses=("cell", "path", "search", "multiplier", "tally"), reals=("max_steps",))
def power_method(row: Orbit) -> jax.Array:
    """A visit takes at most one round."""
    rule, criteria, search, own = row.rule, row.criteria, row.search, row.multiplier
    assert isinstance(own, PowerMethod)
    laps = _Laps(row, own)
    with row.only_if(own.is_new):
        own.point, own.laps, own.error = search.anchor, laps.first, jnp.inf
        own.directions = own.before = generic_vector(rule.dimension)
        # A flow's lap may have lost its way.
        own.growth = jnp.where(jnp.isfinite(search.point).all(), 0, jnp.nan)
        own.weight = own.rates = own.shrunk = own.lap = own.step = own.steps = 0
        own.since = own.slack = 0
    own.is_new, before, count = False, own.steps, own.laps
    stop = before + row.budget.astype(rule.dtype)

    def is_alive() -> jax.Array:
        return jnp.isfinite(own.growth).all()

    row.repeat_while(lambda: (own.lap < count) & (own.steps < stop) & is_alive(), laps.block, own)
    row.spend(own.steps - before)

    ended, rates, later = (
        (own.lap == count) | ~is_alive(),
        own.growth / own.weight,
        count > laps.first,
    )
    error = jnp.where(later, jnp.abs(rates - own.rates)[-1], jnp.inf)
    beside_zero = search.on_maxima | _is_conserved(rule, rates)
    share = jnp.where(beside_zero, criteria.power_share_beside_zero, criteria.power_share)
    allowed = criteria.power_error / row.stepper.steps_per_timescale + share * jnp.abs(rates[-1])
    decided = (own.shrunk > _proof(rule)) | (rates[-1] > 2 * error)
    most = jnp.minimum(row.shared["max_steps"], _MOST_STEPS)
    most = jnp.where(search.occasion == Occasion.MIDWAY, criteria.power_steps_midway, most)
    over = ((error <= allowed) & decided) | (later & (2 * own.steps > most)) | ~is_alive()
    with row.only_if(ended):
        own.rates, own.error, own.laps = rates, error, 2 * count
        own.lap = own.growth = own.weight = 0
    return jnp.where(ended & over, row.to("confirm"), row.again)


def _is_conserved(rule: Rule, rates: jax.Array) -> jax.Array:
    return (jnp.abs(rates[0]) < -rule.criteria.conserved_share * rates[-1]) & rule.conserves


def _proof(rule: Rule) -> float:
    """A vector has a share of about 1 / sqrt(n) in each of n directions."""
    return rule.criteria.power_e_folds + math.log(rule.dimension) / 2


class _Laps:
    """Takes the vectors round the cycle, a few steps at a time."""

    def __init__(self, row: Orbit, own: PowerMethod) -> None:
        self._row, self._own = row, own
        rule, search, criteria = row.rule, row.search, row.criteria
        self._stride = criteria.power_block
        once = jnp.ceil(search.lap_steps)
        self._length = once * jnp.ceil(self._stride / once)
        least: float = max(criteria.power_steps, 2 * rule.dimension)
        least *= math.sqrt(row.stepper.steps_per_timescale)
        self.first = jnp.maximum(jnp.ceil(least / self._length), criteria.power_laps)
        self._shrink = search.lap_steps / once  # a flow's step, so that it fits the lap
        self._stepper = row.stepper.shortened(search.lap_span / once)
        unit = rule.magnitude(row.path.scales)[: rule.dimension]
        # Not too uneven, or the squares would leave the range of floats.
        unit = jnp.maximum(unit, float(np.finfo(rule.dtype).eps) ** 0.5 * unit.max())
        self._unit = jnp.where(unit > 0, unit, 1)
        self._per_unit, self._along = 1 / self._unit, None
        if rule.is_flow:  # its own direction neither grows nor shrinks
            velocity = row.stepper.velocity(search.anchor)[: rule.dimension]
            along = _unit_length(velocity * self._per_unit)[0]
            self._along = jnp.where(search.on_maxima, along, 0)

    def block(self) -> None:
        def step(moving: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
            point, vectors, count = moving
            moved = self._stepper.step(point), self._stepper.push(point, vectors), count + 1
            pairs = zip(moved, moving, strict=True)
            return tuple(jnp.where(count < self._length, new, old) for new, old in pairs)

        own = self._own
        first: tuple[jax.Array, ...] = own.point, own.directions * self._unit, own.step
        point, vectors, count = repeat(jnp.int32(self._stride), step, first)
        closes, steps = count == self._length, count - own.step
        vectors *= self._per_unit
        if self._along is not None:
            vectors -= jnp.where(closes, vectors @ self._along, 0)[:, None] * self._along
        own.directions, growth = _unit_length(vectors)
        weight = birkhoff_weight((own.lap + 0.5) / own.laps)
        own.point = jnp.where(closes, self._row.search.anchor, point)
        own.growth += weight * growth
        own.weight += weight * steps * self._shrink
        own.shrunk -= jnp.where(own.laps > self.first, growth[-1], 0)
        own.step = jnp.where(closes, 0, count)
        own.lap += closes
        own.steps += steps
        if self._row.rule.conserves:
            self._clear(growth[-1], closes)

    def _clear(self, growth: jax.Array, closes: jax.Array) -> None:
        """What a lap changes has no part that is conserved, until rounding has put one back."""
        own, eps = self._own, float(np.finfo(growth.dtype).eps)
        plain, inner = own.directions
        since, slack = own.since + growth, own.slack + growth
        change, size = _unit_length(inner * jnp.exp(jnp.minimum(since, 20)) - own.before)
        clears = closes & (slack <= 0) & (size > math.log(1e3 * eps))
        inner = jnp.where(clears, change, inner)
        own.directions, own.before = jnp.stack([plain, inner]), jnp.where(closes, inner, own.before)
        own.since = jnp.where(closes, 0, since)
        own.slack = jnp.where(clears, -math.log(eps) / 3, slack)


def _unit_length(vectors: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Also gives the logarithm of the length."""
    length = jnp.sqrt((vectors * vectors).sum(axis=-1))
    return vectors * (1 / length)[..., None], jnp.log(length)
