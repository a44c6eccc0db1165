"""The surfaces on which a flow switches, is reset or is sectioned, and its smooth pieces."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import rough

from ..tracing import Mask, Switches, image_in_logs, per_head, point_of, where_marked
from .schemes import runge_kutta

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


class Pieces:
    """A flow at one cell's parameters. Its states are inner ones.

    Args:
        periods: The period of each variable, or 0 for one that is no angle.
        example: A state. For a forced flow the time is a last variable, whose rate is 1.
        logged: Which of the system's variables are logarithms here.
        maxima_of: A variable whose maxima, or those of its sine if it is an angle, are a last
            section.
    """

    def __init__(
        self,
        name: str,
        periods: Sequence[float],
        rate: Function,
        surfaces: Sequence[Surface],
        example: jax.Array,
        logged: Mask | None = None,
        maxima_of: int | None = None,
    ) -> None:
        self.surfaces, self.maxima_of, self._size = surfaces, maxima_of, len(example)
        self._logged, self._periods = np.zeros(self._size, bool), np.zeros(self._size)
        self._periods[: len(periods)] = periods
        self._logged[: len(periods)] = False if logged is None else logged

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

    def _glide(self, state: jax.Array, mode: jax.Array, time: jax.Array) -> jax.Array:
        """One step within a piece."""
        return runge_kutta(lambda _, x: self.at(x, mode).rate, 0, state, time)

    def _trend(self, state: jax.Array, mode: jax.Array, way: jax.Array) -> tuple[jax.Array, ...]:
        """The margins, and how fast they change that way."""
        return tuple(jax.jvp(lambda x: self.at(x, mode).margins, (state,), (way,)))

    def _at(self, state: jax.Array, mode: Any = None, kept: Any = None) -> Local:
        """It keeps the `mode`, or only the parts of it that are marked. Others follow the state."""
        point, first = point_of(self._logged, state), self.first_surface
        values, switched, margins = self._switches(point, mode, kept)
        rate, levels = per_head(self._logged, values[: self._size], point), values[self._size :]
        if (place := self.maxima_of) is not None:
            period = float(self._periods[place])
            tilt = jnp.cos(math.tau / period * state[place]) if period else 1
            levels = jnp.append(levels, rate[place] * tilt)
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
                image = image_in_logs(surface.reset, self._logged, state - turns) + turns
                # An angle jumps the short way, so that its turns are counted.
                image -= self._whole_turns(image - state + self._periods.astype(state.dtype) / 2)
                state = jnp.where(crossed[k], image, state)
        return state

    def _whole_turns(self, state: jax.Array) -> Any:
        if not self._periods.any():
            return 0
        turns = where_marked(self._periods, state, lambda p, x: p * jnp.floor(x * (1 / p)))
        return jnp.where(self._periods > 0, turns, 0)
