"""Watch for a return while stepping, by Brent's method: keep one state, and move it now and then.

Only the ends of blocks are compared with the mark. That costs almost nothing, and finds a multiple
of the period within the period times the block's length, whatever `max_period` is. A flow's steps
do not fit its cycle, so its maxima are compared too, roughly. The search decides what a return is.
"""

import jax
import jax.numpy as jnp

from planescan_kernels import Values, rough

from ..steppers import Dynamics, Rule
from .returns import allowance, tolerances, within
from .section import Section

_NEAR_MAXIMUM = 3e-4  # of each variable's peak


class Watch:
    """`top` is the state just after the latest maximum, and `since` the age of `marked_top`.

    The `landing` of the latest jump is known exactly, and stands in for any maximum.
    """

    def __init__(self, dynamics: Dynamics, row: Values, place: int | None) -> None:
        self._rule, self._mark, self._allowance = dynamics.rule, row["mark"], row["allowance"]
        self._coupled = row["coupled"]
        self._section = None if place is None else Section(dynamics, place)
        self.carried: tuple[str, ...] = (
            () if place is None else ("slope", "top", "marked_top", "since")
        )
        self.carried += ("maxima",) * (place is not None and "maxima" in row)
        self.carried += ("landing",) * (place is not None and "landing" in row)

    def observe(self, carry: Values, state: jax.Array) -> Values:
        if self._section is None:
            return carry
        slope = rough(self._section.slope(state))
        passed = (carry["slope"] > 0) & (slope <= 0)
        beats = passed
        if "landing" in carry:
            move = self._section.dynamics.move(state)
            carry = carry | {"landing": jnp.where(move.jumped, move.after, carry["landing"])}
            beats |= move.resets > 0
        if "maxima" in carry:
            carry = carry | {"maxima": jnp.where(beats, carry["maxima"] + 1, carry["maxima"])}
        return carry | {"slope": slope, "top": jnp.where(passed, state, carry["top"])}

    def close_block(
        self, carry: Values, state: jax.Array, peak: jax.Array, steps: jax.Array, due: jax.Array
    ) -> tuple[Values, jax.Array]:
        """Also says whether the orbit has returned. It looks only when that is `due`."""
        rule = self._rule
        if not rule.clock.repeats:
            return carry, jnp.bool_(False)
        returned = within(rule, state, self._mark, self._allowance)
        if self._section is None:
            return carry, due & returned
        top, marked = rough(self._section.nearest(carry["top"])), carry["marked_top"]
        if "landing" in carry:
            top = jnp.where(jnp.isnan(carry["landing"][0]), top, carry["landing"])
            carry = carry | {"landing": jnp.where(due, jnp.nan, carry["landing"])}
        size = jnp.maximum(rule.magnitude(peak), 1e-3 * self._coupled)
        returned |= within(rule, top, marked, _NEAR_MAXIMUM * size)
        unmarked = jnp.isnan(marked[0])
        return carry | {
            "top": jnp.where(due, jnp.nan, carry["top"]),
            "marked_top": jnp.where(due & unmarked, top, marked),
            "since": jnp.where(unmarked, 0, carry["since"] + steps),
        }, due & returned


def new_mark(rule: Rule, state: jax.Array, peak: jax.Array, late: jax.Array) -> Values:
    early_tolerance, late_tolerance = (jnp.asarray(t, rule.dtype) for t in tolerances(rule.dtype))
    tolerance = jnp.where(late, late_tolerance, early_tolerance)
    marks = {"mark": state, "allowance": allowance(rule, state, peak, tolerance)}
    if rule.is_flow:
        marks["marked_top"] = jnp.full_like(state, jnp.nan)
    return marks | {"tolerance": tolerance, "returned": jnp.bool_(False)}
