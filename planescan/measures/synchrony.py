"""Pearson's correlation of two variables along the orbit, also with one shifted in time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import Values

from ..errors import PlanescanError, whole_number
from ..limits import MOST_AUTO_STEPS
from ..numerics import Array
from ..orbits import Context, Observer, OnCycle, Orbit, Output, Reading
from ..steppers import Rule, Stepper
from ..systems import variable_index
from .evenly import on_even_steps

_MOST_SHIFTS = 200


@dataclass(frozen=True, kw_only=True)
class Correlation:
    """Measure Pearson's correlation of two variables over the measured steps.

    The variable `correlation` is NaN if either of the two is constant.

    With `max_shift`, the result has four more variables. `shifted_correlation` is the correlation
    of the first variable with the value of the second one `shift` later. `best_correlation` is its
    largest value, `best_shift` is the shift of that value, and `mean_correlation` is its mean over
    all shifts. For a flow, the shifts in the result are times.

    Args:
        of: The names of the two variables. The default is the first two state variables.
        max_shift: The largest shift in either direction, in steps.
        every: The number of steps between two shifts, and between the samples that are correlated.
    """

    name: ClassVar[str] = "correlation"
    of: Sequence[str] | None = None
    max_shift: int = 0
    every: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_shift", whole_number("max_shift", self.max_shift, 0))
        object.__setattr__(self, "every", whole_number("every", self.every, 1))
        if self.max_shift % self.every or self.max_shift > _MOST_SHIFTS * self.every:
            raise PlanescanError(
                f"max_shift must be a multiple of every, and at most {_MOST_SHIFTS} times it; got "
                f"{self.max_shift} and {self.every}. Change every=."
            )

    def _reading(self, context: Context) -> Reading:
        time_step = (context.rule.is_flow and context.rule.parameters.step_size) or 1.0
        return on_even_steps(partial(self._of_even_steps, time_step), context)

    def _of_even_steps(self, time_step: float, context: Context) -> Reading:
        rule, reach = context.rule, self.max_shift // self.every
        names = [self.of] if isinstance(self.of, str) else list(self.of or rule.system.state[:2])
        if len(names) != 2:
            raise PlanescanError(
                f"A correlation needs two variables; got {names}. Pass of=(..., ...)."
            )
        length = context.length
        longest = length.most_steps // 8 if length.is_chosen and reach else length.steps
        if -(-longest // self.every) < 2 * reach + 2:
            name = "max_steps" if length.is_chosen else "steps"
            raise PlanescanError(f"The run is too short for these shifts. Raise {name}.")
        sums = _Sums([variable_index(rule.system, name) for name in names], reach, self.every)
        shifts = np.arange(-reach, reach + 1) * self.every * time_step

        def reading(
            name: str, label: str, pick: Callable[[jax.Array], Any], **more: Any
        ) -> Reading:
            output = Output(name, rule.dtype, label, more.pop("dims", {}))
            return Reading(output, lambda row: pick(sums.correlations(row)), [sums], **more)

        def best_shift(values: jax.Array) -> jax.Array:
            nearest_first = np.argsort(np.abs(shifts), kind="stable")  # ties go to the least shift
            best = jnp.argmax(jnp.round(values[nearest_first] * 1e12))
            chosen = jnp.asarray(shifts[nearest_first].astype(rule.dtype))[best]
            return jnp.where(jnp.isnan(values).any(), jnp.nan, chosen)

        label = f"correlation of {names[0]} and {names[1]}"
        extras = [
            reading("shifted_correlation", label, lambda c: c, dims={"shift": shifts.tolist()}),
            reading("best_correlation", f"best {label}", lambda c: c.max()),
            reading("best_shift", "best shift", best_shift),
            reading("mean_correlation", f"mean {label}", lambda c: c.mean()),
        ]
        settings = {"of": names, "max_shift": self.max_shift, "every": self.every}
        return reading(
            self.name, label, lambda c: c[reach], settings=settings, extras=extras if reach else ()
        )


class _Sums(Observer):
    """Sums about the first sample. A shift leaves out one signal's head and the other's tail."""

    on_cycle = OnCycle.WHOLE_RUN

    def __init__(self, places: Sequence[int], reach: int, every: int) -> None:
        self.places, self.reach, self.every = places, reach, every
        self.key = ("correlation", *places, reach, every)
        self.shortest_round = min(max(8192, 16 * (reach + 1) * every), MOST_AUTO_STEPS)

    def columns(self, rule: Rule) -> dict[str, Array]:
        shapes = dict.fromkeys(("origin", "sum", "squares"), (2,)) | {"wait": (), "seen": ()}
        ends = dict.fromkeys(("head", "tail", "products"), (self.reach + 1, 2))
        return {name: np.zeros(shape, rule.dtype) for name, shape in (shapes | ends).items()}

    def _pair(self, state: jax.Array, stepper: Stepper) -> jax.Array:
        outer = stepper.rule.outer(state)
        return jnp.stack([outer[place] for place in self.places])

    def begin(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        cleared = {name: jnp.zeros_like(value) for name, value in carry.items()}
        return cleared | {"origin": self._pair(state, stepper)}

    def observe(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        pair = self._pair(state, stepper) - carry["origin"]

        def sample(sums: Values) -> Values:
            tail = jnp.concatenate([pair[None], sums["tail"][:-1]])  # the newest first
            return sums | {
                "sum": sums["sum"] + pair,
                "squares": sums["squares"] + pair * pair,
                "products": sums["products"] + tail * pair[::-1],
                "tail": tail,
                "head": jnp.where(sums["seen"] <= self.reach, tail, sums["head"]),
                "seen": sums["seen"] + 1,
                "wait": sums["wait"] + self.every,
            }

        if self.every == 1:
            return sample(carry) | {"wait": carry["wait"]}
        # A loop that runs at most once, because `cond` would pay for the sample at every step.
        carry = lax.while_loop(lambda sums: sums["wait"] <= 0, sample, carry)
        return carry | {"wait": carry["wait"] - 1}

    def correlations(self, row: Orbit) -> jax.Array:
        """One for each shift, in ascending order."""
        sums, dtype = row.observers.of(self), row.rule.dtype
        count = (sums["seen"] - np.arange(self.reach + 1, dtype=dtype))[:, None]
        noise = (16 * np.finfo(dtype).eps * sums["origin"]) ** 2

        def moments(left_out: jax.Array) -> tuple[jax.Array, jax.Array]:
            mean, square = (
                (total - (jnp.cumsum(part, axis=0) - part)) / count
                for total, part in ((sums["sum"], left_out), (sums["squares"], left_out**2))
            )
            variance = square - mean**2
            return mean, jnp.where(variance > noise, variance, jnp.nan)

        # Column 0 has the first variable earlier, and column 1 the second.
        early, early_variance = moments(sums["tail"])
        late, late_variance = moments(sums["head"][::-1])
        covariance = sums["products"] / count - early * late[:, ::-1]
        both = covariance / jnp.sqrt(early_variance) / jnp.sqrt(late_variance[:, ::-1])
        return jnp.clip(jnp.concatenate([both[:0:-1, 1], both[:, 0]]), -1, 1)
