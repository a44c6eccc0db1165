"""The stage that finds a cycle's multiplier where the state is too large for a Jacobian.

It is the power method: a vector goes round and round the lap, in rounds that double in length,
until its mean growth has settled. The cycle attracts only if the vector has also shrunk by more
than it could with an unstable direction hidden in it.

Where something may be conserved, a second vector is cleared now and then of what a lap leaves
unchanged. Its growth counts if the first one's is nil.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import BUDGET, NEXT, Values, repeat

from ..numerics import Array, generic_vector
from ..steppers import Dynamics, Rule
from .row import tally
from .search import Occasion
from .sizes import sizes
from .stage import Changes, if_so, stage
from .tangent import window

_FEWEST_STEPS, _FEWEST_LAPS = 256, 4  # in the first round
_MOST_STEPS_MIDWAY, _MOST_STEPS = 4096, 2**22  # float32 can count the second
_ABSOLUTE, _RELATIVE = 1e-4, 1e-3  # the error that is allowed in the growth of a brisk step
_BESIDE_ZERO = 0.1  # in place of the relative one, where the largest exponent is 0 anyway
_E_FOLDS_OF_PROOF = 7
_PREFIX = "stretch "


def stretch_columns(rule: Rule) -> dict[str, Array]:
    """`rates` and `error` are per step. A short cycle goes round several times in one `lap`."""
    count = 1 + rule.conserves
    vectors = np.tile(generic_vector(rule.dimension), (count, 1))
    columns = {
        "vectors": vectors,
        **dict.fromkeys(("growth", "rates"), np.zeros(count)),
        **dict.fromkeys(("laps", "lap", "step", "steps", "weight", "shrunk"), np.zeros(())),
        "error": np.array(np.inf),
    }
    if rule.conserves:
        columns |= {"before": vectors[0], "since": np.zeros(()), "slack": np.zeros(())}
    return {_PREFIX + name: value.astype(rule.dtype) for name, value in columns.items()}


@stage(reals=("total", "max_steps"), goes=("confirm",))
def stretch(rule: Rule, row: Values, shared: Values) -> Changes:
    """A visit takes at most one round. It follows a lap, whose `count` it sets to -1.

    Between visits its point is kept in `first_anchor`, which only Newton's method needs.
    """
    fresh, stepper = row["count"] >= 0, _Stepper(rule, row)
    first_laps = stepper.first_laps
    is_whole = jnp.isfinite(row["point"]).all()  # a flow's lap may have lost its way
    first = {_PREFIX + "laps": first_laps, _PREFIX + "growth": jnp.where(is_whole, 0, jnp.nan)}
    own = if_so(fresh, stretch_columns(rule) | first, row)
    start = {name.removeprefix(_PREFIX): value for name, value in own.items()}
    start["point"] = jnp.where(fresh, row["anchor"], row["first_anchor"])
    stop = start["steps"] + shared[BUDGET].astype(rule.dtype)
    now = lax.while_loop(
        lambda now: (now["lap"] < now["laps"]) & (now["steps"] < stop) & _is_alive(now),
        stepper.block,
        start,
    )

    ended, rates = (now["lap"] == now["laps"]) | ~_is_alive(now), now["growth"] / now["weight"]
    later = now["laps"] > first_laps
    error = jnp.where(later, jnp.abs(rates - now["rates"])[-1], jnp.inf)
    relative = jnp.where(row["of_maxima"] | _is_conserved(rule, rates), _BESIDE_ZERO, _RELATIVE)
    settled = error <= _ABSOLUTE / rule.brisk_steps + relative * jnp.abs(rates[-1])
    decided = (now["shrunk"] > _proof(rule)) | (rates[-1] > 2 * error)
    most = jnp.minimum(jnp.maximum(shared["total"], shared["max_steps"]), _MOST_STEPS)
    most = jnp.where(row["occasion"] == Occasion.MIDWAY, _MOST_STEPS_MIDWAY, most)
    over = (settled & decided) | (later & (2 * now["steps"] > most)) | ~_is_alive(now)
    anew = {"rates": rates, "error": error, "laps": 2 * now["laps"], "lap": 0}
    now |= if_so(ended, anew | {"growth": 0, "weight": 0}, now)
    return (
        {"first_anchor": now.pop("point"), "count": -1}
        | {_PREFIX + name: value for name, value in now.items()}
        | tally(rule, row, now["steps"] - start["steps"])
        | {NEXT: jnp.where(ended & over, shared["to confirm"], shared["again"])}
    )


def multiplier(rule: Rule, row: Values) -> tuple[jax.Array, jax.Array, jax.Array, jax.Array]:
    """Its logarithm, the error of that, whether that is proven, and if something is conserved."""
    rates, error = row[_PREFIX + "rates"], row[_PREFIX + "error"]
    conserved = _is_conserved(rule, rates)
    rate = jnp.where(conserved, rates[-1], rates[0])
    error = jnp.where(rate == -jnp.inf, 0, error)
    shrunk = (row[_PREFIX + "shrunk"] > _proof(rule)) | (rate == -jnp.inf)
    proven = jnp.where(rate < 0, shrunk, rate > 2 * error)
    return rate * row["lap_steps"], error * row["lap_steps"], proven, conserved


def _is_conserved(rule: Rule, rates: jax.Array) -> jax.Array:
    return (jnp.abs(rates[0]) < -0.01 * rates[-1]) & rule.conserves


def _proof(rule: Rule) -> float:
    """A vector has a share of about 1 / sqrt(n) in each of n directions."""
    return _E_FOLDS_OF_PROOF + math.log(rule.dimension) / 2


def _is_alive(now: Values) -> jax.Array:
    return jnp.isfinite(now["growth"]).all()


class _Stepper:
    """Vectors have length 1, with each variable in units of its size."""

    def __init__(self, rule: Rule, row: Values) -> None:
        self._rule, self._row = rule, row
        self._stride = 8 if rule.dtype == np.float64 else 2  # with no change of scale
        once = jnp.ceil(row["lap_steps"])
        self._length = once * jnp.ceil(self._stride / once)
        least = max(_FEWEST_STEPS, 2 * rule.dimension) * math.sqrt(rule.brisk_steps)
        self.first_laps = jnp.maximum(jnp.ceil(least / self._length), _FEWEST_LAPS)
        self._shrink = row["lap_steps"] / once  # a flow's step, so that it fits the lap
        dynamics = Dynamics(rule, row["parameters"])
        self._dynamics = dynamics.scaled(self._shrink) if rule.is_flow else dynamics
        unit = rule.magnitude(sizes(row))[: rule.dimension]
        # Not too uneven, or the squares would leave the range of floats.
        unit = jnp.maximum(unit, float(np.finfo(rule.dtype).eps) ** 0.5 * unit.max())
        self._unit = jnp.where(unit > 0, unit, 1)
        self._per_unit = 1 / self._unit
        if rule.is_flow:
            along = _unit_length(self._dynamics.field(row["anchor"]) * self._per_unit)[0]
            self._along = jnp.where(row["of_maxima"], along, 0)

    def block(self, now: Values) -> Values:
        def step(moving: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
            point, vectors, count = moving
            moved = self._dynamics.step(point), self._dynamics.push(point, vectors), count + 1
            pairs = zip(moved, moving, strict=True)
            return tuple(jnp.where(count < self._length, new, old) for new, old in pairs)

        first: tuple[jax.Array, ...] = now["point"], now["vectors"] * self._unit, now["step"]
        point, vectors, count = repeat(jnp.int32(self._stride), step, first)
        closes, steps = count == self._length, count - now["step"]
        vectors *= self._per_unit
        if self._rule.is_flow:  # a flow's own direction neither grows nor shrinks
            vectors -= jnp.where(closes, vectors @ self._along, 0)[:, None] * self._along
        vectors, growth = _unit_length(vectors)
        weight = window((now["lap"] + 0.5) / now["laps"])
        following = now | {
            "point": jnp.where(closes, self._row["anchor"], point),
            "vectors": vectors,
            "growth": now["growth"] + weight * growth,
            "weight": now["weight"] + weight * steps * self._shrink,
            "shrunk": now["shrunk"] - jnp.where(now["laps"] > self.first_laps, growth[-1], 0),
            "step": jnp.where(closes, 0, count),
            "lap": now["lap"] + closes,
            "steps": now["steps"] + steps,
        }
        return self._cleared(following, growth[-1], closes) if self._rule.conserves else following

    def _cleared(self, now: Values, growth: jax.Array, closes: jax.Array) -> Values:
        """What a lap changes has no part that is conserved, until rounding has put one back."""
        eps = float(np.finfo(self._rule.dtype).eps)
        plain, inner = now["vectors"]
        since, slack = now["since"] + growth, now["slack"] + growth
        change, size = _unit_length(inner * jnp.exp(jnp.minimum(since, 20)) - now["before"])
        clears = closes & (slack <= 0) & (size > math.log(1e3 * eps))
        inner = jnp.where(clears, change, inner)
        return now | {
            "vectors": jnp.stack([plain, inner]),
            "before": jnp.where(closes, inner, now["before"]),
            "since": jnp.where(closes, 0, since),
            "slack": jnp.where(clears, -math.log(eps) / 3, slack),
        }


def _unit_length(vectors: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Also gives the logarithm of the length."""
    length = jnp.sqrt((vectors * vectors).sum(axis=-1))
    return vectors * (1 / length)[..., None], jnp.log(length)
