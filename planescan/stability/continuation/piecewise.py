"""A cycle of a piecewise-smooth map, with each of its steps held to one piece.

The equations are then smooth, also a little beyond a border. Each step has *margins*, which are
positive as long as it really lies in its piece.
"""

from functools import lru_cache
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Values

from ...numerics import Array
from ...steppers import Rule
from ...tracing import Corners, has_corners
from ..equations import Equations, Legs
from ..ranges import Domain
from .shooting import Shooting

ON_THE_BORDER = 1e-9  # in the units of a domain, as a solution is that accurate
_ACROSS = 1e-7  # far enough from a border that rounding cannot decide the side


def is_piecewise(equations: Equations) -> bool:
    return _switches(equations.rule) > 0


@lru_cache(maxsize=8)
def _switches(rule: Rule) -> int:
    """The length of a mode. Flows, and the maps of flows, locate their own jumps."""
    if rule.integrates or not has_corners(rule.equations):  # the wrapping of angles does not count
        return 0

    def mode(state: jax.Array, parameters: jax.Array) -> jax.Array:
        return _corners(rule, state, parameters)(state).mode

    return int(rule.equations.derived(mode).returns.size)


def _corners(rule: Rule, state: jax.Array, parameters: jax.Array) -> Corners:
    return Corners(lambda x: rule.equations(rule.wrap(x), parameters), state, rule.system.name)


class Piecewise(Shooting):
    """Each step is a leg. `modes` has a row for each, which says in which piece it is held."""

    def __init__(self, domain: Domain, scale: Array | None, modes: Array) -> None:
        super().__init__(domain, [1] * domain.equations.period, scale)
        self.modes = modes

    @classmethod
    def of_orbit(cls, domain: Domain, scale: Array | None, orbit: Array) -> Self:
        blank = cls(domain, scale, np.zeros((len(orbit), _switches(domain.equations.rule))))
        held = cls(domain, scale, blank._modes_at(orbit))
        point = held.point_of(orbit)[None]

        def miss(side: Self) -> float:
            return float(np.abs(side.mismatch(point, side.evaluate(point))[0]).max())

        # On a border at which the map jumps, rounding may choose the side that lacks the cycle.
        return min((held, held.across(point[0])), key=miss)

    def _run(self, starts: Array, step_share: float, holds: bool = True) -> Legs:
        """The end of each step is followed by its margins and its mode."""
        rule, count = self.equations.rule, self.modes.shape[1]

        def step(row: Values) -> jax.Array:
            corners = _corners(rule, row["state"], row["parameters"])
            held = corners(row["state"], row["mode"], jnp.full(count, row["holds"] > 0))
            return jnp.concatenate([held.values, held.margins, held.mode])

        given = {"mode": np.resize(self.modes, (len(starts), count))}
        given |= {"holds": np.full(len(starts), holds), **self.equations.columns(starts)}
        return self.equations.with_slopes("held", step, self.dimension + 2 * count, given)

    def _modes_at(self, starts: Array) -> Array:
        return self._run(starts, 1, holds=False).ends[:, -self.modes.shape[1] :]

    @np.errstate(all="ignore")
    def margins(self, point: Array) -> Legs:
        """For each step, its distances from the borders, and their directions, in its own units."""
        ends, slopes = self.evaluate(point[None])
        own = slice(self.dimension, -self.modes.shape[1])
        slopes = slopes[0, :, own] * self.starts(self.unit(point))[:, None]
        sizes = np.linalg.norm(slopes, axis=-1)
        distances = ends[0, :, own] / sizes
        return Legs(np.where(np.isnan(distances), np.inf, distances), slopes / sizes[..., None])

    def across(self, point: Array, crossed: Array | None = None) -> Self:
        """With the steps held beyond the marked borders, or beyond all that the point is on."""
        distances, directions = self.margins(point)
        crossed = np.abs(distances) <= ON_THE_BORDER if crossed is None else crossed
        ways = directions[np.arange(self.period), crossed.argmax(axis=1)]
        beyond = self.starts(point) - _ACROSS * ways * self.starts(self.unit(point))
        modes = np.where(crossed.any(axis=1, keepdims=True), self._modes_at(beyond), self.modes)
        return type(self)(self.domain, self._scale, modes)

    def agreement(self, other: Self, point: Array) -> int:
        """At a border: 0 if the map jumps, 1 if only its derivative does, and else 2."""
        n, units = self.dimension, self.starts(self.unit(point))
        rows = np.roll(units[:, :n], -1, axis=0)
        one, two = self.evaluate(point[None]), other.evaluate(point[None])
        gaps = self.equations.difference(one.ends[0, :, :n], two.ends[0, :, :n]) / rows
        bends = (one.slopes - two.slopes)[0, :, :n] * units[:, None] / rows[..., None]
        return int(np.cumprod([(np.abs(x) < _ACROSS).all() for x in (gaps, bends)]).sum())
