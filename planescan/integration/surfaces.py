"""The surfaces on which a flow switches, is reset or is sectioned, and its smooth pieces."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import rough

from ..numerics import Array
from ..tracing import Mask, Switches, image_in_logs, per_head, point_of, where_marked
from .schemes import Rate, Scheme

Function = Callable[[jax.Array], jax.Array]  # of a point in the user's units


class Surface(NamedTuple):
    """Where `function` is 0. Without a `reset` it is a section, at which a step can stop."""

    function: Function
    direction: int
    reset: Function | None = None


class Local(NamedTuple):
    """The mode and its margins are those of the switches, and then the side of each surface."""

    rate: jax.Array
    mode: jax.Array
    margins: jax.Array


def entry(values: jax.Array, place: Any) -> jax.Array:
    """The place is an integer, or a float that only the kernel knows."""
    if isinstance(place, int):
        return values[place]
    return jnp.where(np.arange(len(values), dtype=values.dtype) == place, values, 0).sum()


def slope_of(place: Any, periods: Array, state: jax.Array, rate: jax.Array) -> jax.Array:
    """How fast that variable rises, or its sine if it is an angle."""
    slope = entry(rate, place)
    if not (periods[place] if isinstance(place, int) else periods.any()):
        return slope
    return slope * jnp.cos(entry(per_period(math.tau, periods).astype(state.dtype) * state, place))


def per_period(amount: float, periods: Array) -> Array:
    """With 0 for a variable that is no angle."""
    return np.divide(amount, periods, out=0 * periods, where=periods > 0)


class Pieces:
    """A flow at one cell's parameters. Its states are inner ones.

    Args:
        periods: The period of each variable, or 0 for one that is no angle.
        example: A state. For a forced flow the time is a last variable, whose rate is 1.
        logged: Which of the system's variables are logarithms here.
        maxima_of: The place of a variable whose maxima, or those of its sine if it is an angle,
            are a last section.
        scheme: How a step is taken within a piece. The default is the classical one.
    """

    def __init__(
        self,
        name: str,
        periods: Sequence[float],
        rate: Function,
        surfaces: Sequence[Surface],
        example: jax.Array,
        logged: Mask | None = None,
        maxima_of: jax.Array | None = None,
        scheme: Scheme | None = None,
    ) -> None:
        self.scheme = scheme or Scheme()
        self.surfaces, self.maxima_of, self._size = surfaces, maxima_of, len(example)
        self.logged, self.periods = np.zeros(self._size, bool), np.zeros(self._size)
        self.periods[: len(periods)] = periods
        self.logged[: len(periods)] = False if logged is None else logged

        def values(point: jax.Array) -> jax.Array:
            # Angles are wrapped between steps, so what jumps as they wrap must do so within one.
            point = point - self._whole_turns(point)
            return jnp.concatenate([rate(point), *(s.function(point)[None] for s in surfaces)])

        self.are_one = not surfaces and not Switches(rate, example, name).count
        self._switches = Switches(rate if self.are_one else values, example, name)
        self.first_surface = self._switches.count
        directions = [s.direction for s in surfaces] + ([] if maxima_of is None else [-1])
        self.directions = np.array(directions, example.dtype)
        # Each is traced once, and differentiated once, though a step uses it many times.
        self.at, self.glide, self.trend = map(jax.jit, (self._at, self._glide, self._trend))

    def rate_in(self, mode: jax.Array) -> Rate:
        return lambda state: jnp.asarray(self.at(state, mode).rate)

    def velocity(self, state: jax.Array, mode: jax.Array, dt: jax.Array) -> jax.Array:
        """The rate, as steps of this size follow it."""
        rate = self.rate_in(mode)
        return self.scheme.damped(rate, state, dt, rate(state))

    def _glide(self, state: jax.Array, mode: jax.Array, time: jax.Array) -> jax.Array:
        """One step within a piece."""
        return self.scheme.step(self.rate_in(mode), state, time)

    def _trend(self, state: jax.Array, mode: jax.Array, way: jax.Array) -> tuple[jax.Array, ...]:
        """The margins, and how fast they change that way."""
        return tuple(jax.jvp(lambda x: self.at(x, mode).margins, (state,), (way,)))

    def _at(self, state: jax.Array, mode: Any = None, kept: Any = None) -> Local:
        """It keeps the `mode`, or only the parts of it that are marked. Others follow the state."""
        point, first = point_of(self.logged, state), self.first_surface
        values, switched, margins = self._switches(point, mode, kept)
        rate, levels = per_head(self.logged, values[: self._size], point), values[self._size :]
        if self.maxima_of is not None:
            levels = jnp.append(levels, slope_of(self.maxima_of, self.periods, state, rate))
        # A state that is on a surface has yet to cross it.
        sides = jnp.where(rough(levels) > 0, 1, jnp.where(rough(levels) < 0, -1, -self.directions))
        if mode is not None:
            sides = mode[first:] if kept is None else jnp.where(kept[first:], mode[first:], sides)
        return Local(rate, jnp.append(switched, sides), jnp.append(margins, sides * levels))

    def reset(self, state: jax.Array, earlier: jax.Array, crossed: jax.Array) -> jax.Array:
        """By each surface that has been `crossed`, in order. Angles are wrapped as `earlier`."""
        turns = self._whole_turns(earlier)
        for k, surface in enumerate(self.surfaces):
            if surface.reset is not None:
                image = image_in_logs(surface.reset, self.logged, state - turns) + turns
                # An angle jumps the short way, so that its turns are counted.
                image -= self._whole_turns(image - state + self.periods.astype(state.dtype) / 2)
                state = jnp.where(crossed[k], image, state)
        return state

    def _whole_turns(self, state: jax.Array) -> Any:
        if not self.periods.any():
            return 0
        turns = where_marked(self.periods, state, lambda p, x: p * jnp.floor(x * (1 / p)))
        return jnp.where(self.periods > 0, turns, 0)
