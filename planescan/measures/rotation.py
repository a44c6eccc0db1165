"""The rotation number: mean turns per step, of an angle or round a fixed point."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Values, repeat

from ..errors import PlanescanError
from ..numerics import Array, quotient
from ..orbits import (
    Block,
    Context,
    Observer,
    OnCycle,
    Orbit,
    Output,
    Reading,
    added,
    sums,
)
from ..steppers import Rule, Stepper
from ..systems import checked_start, variable_index
from ..tracing import evaluate
from .centre import enclosed_fixed_point, look_ahead, survey


@dataclass(frozen=True, kw_only=True)
class Rotation:
    """Measure the rotation number, in turns per step of a map or per unit time of a flow.

    On a cycle of a map, the rotation number is exactly a fraction p/q.

    Args:
        of: One periodic variable, or two variables that span a plane. The default is the first
            periodic variable, or else the first two variables. The rotation of a periodic variable
            keeps its sign and its whole turns. In a plane the result lies between 0 and 1/2,
            whichever way the orbit turns.
        centre: The state round which turns in the plane are counted. The default is the fixed point
            that the orbit encloses, and the result is NaN if none is found. For a map with `time`
            or `key`, the default is the mean of the orbit.
    """

    name: ClassVar[str] = "rotation"
    of: str | Sequence[str] | None = None
    centre: Sequence[float] | None = None

    def _reading(self, context: Context) -> Reading:
        system = context.rule.system
        default = (
            list(system.periodic)[:1]
            if system.periodic and self.centre is None
            else system.state[:2]
        )
        names = [self.of] if isinstance(self.of, str) else list(self.of or default)
        places = [variable_index(system, name) for name in names]
        angles = [system.state[place] in system.periodic for place in places]
        centre = None if self.centre is None else checked_start(system, self.centre, "centre")
        turns: _Turns
        if angles == [True] and centre is None:
            if not context.rule.is_flow:
                _check_lift(context, places[0])
            turns = _AngleTurns(places[0])
        elif angles == [False, False] and places[0] != places[1]:
            if centre is None:
                context.rule.require_room_for_matrices(
                    "Finding a centre", "Pass Rotation(centre=...)."
                )
            turns = _PlaneTurns(places, centre)
        else:
            raise PlanescanError(
                f"Rotation needs one periodic variable and no centre, or two other variables; got "
                f'{", ".join(names)}. Declare an angle with Map(..., periodic={{"x": 1.0}}), or '
                "pass Rotation(of=...)."
            )
        if context.rule.is_flow:
            turns.on_cycle = OnCycle.MANY_LAPS
        output = Output(self.name, context.rule.dtype, "rotation number")
        return Reading(output, turns.read, [turns], settings={"of": names, "centre": centre})


def _check_lift(context: Context, place: int) -> None:
    rule = context.rule
    name = rule.system.state[place]
    turn = (rule.system.periodic[name] * (np.arange(rule.dimension) == place)).astype(rule.dtype)
    states, parameters = context.sample
    before, after = (evaluate(rule.code, x, parameters) for x in (states, states + turn))
    carried = (after - before)[:, place] / turn[place]
    if (np.abs(carried - 1) > 0.01).any():
        raise PlanescanError(
            f"Rotation counts whole turns, but a turn added to {name} does not come out of "
            f"{rule.system.name} as one turn. Remove any mod or % on {name}: planescan wraps it."
        )


class _Turns(Observer):
    """A weighted mean of the turns in each step, which converges quickly on a closed curve."""

    def columns(self, rule: Rule) -> dict[str, Array]:
        zero = np.zeros((), rule.dtype)
        return {"block": zero} | sums(turns=zero, weight=zero, span=zero)

    def begin(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        return {name: jnp.zeros_like(value) for name, value in carry.items()}

    def close_block(self, carry: Values, block: Block) -> tuple[Values, bool]:
        weight = block.weights[0]
        terms = {"turns": carry["block"], "weight": block.steps, "span": block.span}
        carry = added(carry, **{name: weight * term for name, term in terms.items()})
        return carry | {"block": jnp.zeros_like(carry["block"])}, False

    def read(self, row: Orbit) -> jax.Array:
        carry = row.observers.of(self)
        return self._exact_on_cycles(carry["turns"] / carry["weight"], row)

    def _exact_on_cycles(self, rate: jax.Array, row: Orbit) -> jax.Array:
        if row.rule.is_flow:
            carry = row.observers.of(self)
            dt = row.stepper.time_step * (carry["span"] / carry["weight"])
            return jnp.where(row.cycle.at_rest & (row.cycle.period > 0), 0, rate / dt)
        period = row.cycle.period.astype(rate.dtype)
        return jnp.where(period > 0, quotient(jnp.round(rate * period), period), rate)


class _AngleTurns(_Turns):
    def __init__(self, place: int) -> None:
        self.place = place
        self.key = ("angle turns", place)

    def observe(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        system = stepper.rule.system
        period = system.periodic[system.state[self.place]]
        return carry | {
            "block": carry["block"] + (stepper.lift(state) - state)[self.place] / period
        }


class _PlaneTurns(_Turns):
    """Each step's angle is taken within half a turn of the typical one, so it may be backwards."""

    def __init__(self, places: Sequence[int], centre: tuple[float, ...] | None) -> None:
        self.places, self.centre = list(places), centre
        self.key = ("plane turns", *places, centre)

    def columns(self, rule: Rule) -> dict[str, Array]:
        pairs = dict.fromkeys(("centre", "scale", "heading"), np.ones(2, rule.dtype))
        return super().columns(rule) | pairs | {"typical": np.zeros((), rule.dtype)}

    def _in_plane(self, state: jax.Array) -> jax.Array:
        return jnp.stack([state[place] for place in self.places])

    def _turn(self, carry: Values, state: jax.Array, stepper: Stepper) -> jax.Array:
        """A multiple of the cosine and sine of the angle of the next step."""
        a, b = (
            (self._in_plane(stepper.rule.outer(point)) - carry["centre"]) * carry["scale"]
            for point in (state, stepper.step(state))
        )
        return _relative_to(a, b)

    def begin(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        box = survey(state, stepper)
        if self.centre is None:
            centre = enclosed_fixed_point(box, self.places, stepper, stepper.interval(state))
        else:
            centre = jnp.array(self.centre, state.dtype)
        extent = self._in_plane(box.high - box.low)
        frame = {"centre": self._in_plane(centre), "scale": 1 / jnp.where(extent > 0, extent, 1)}

        def add_direction(pair: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            point, total = pair
            turn = self._turn(frame, point, stepper)
            length = jnp.sqrt(turn @ turn) + jnp.finfo(turn.dtype).tiny
            return stepper.step(point), total + turn / length

        _, heading = repeat(look_ahead(stepper), add_direction, (state, jnp.zeros(2, state.dtype)))
        typical = {"heading": heading, "typical": jnp.arctan2(heading[1], heading[0]) / math.tau}
        return super().begin(carry, state, stepper) | frame | typical

    def observe(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        cos, sin = _relative_to(carry["heading"], self._turn(carry, state, stepper))
        return carry | {"block": carry["block"] + jnp.arctan2(sin, cos) * (1 / math.tau)}

    def read(self, row: Orbit) -> jax.Array:
        carry = row.observers.of(self)
        rate = carry["typical"] + carry["turns"] / carry["weight"]
        rate = self._exact_on_cycles(jnp.abs(rate - jnp.round(rate)), row)
        return rate if row.rule.is_flow else jnp.where(row.cycle.period == 1, 0, rate)


def _relative_to(a: jax.Array, b: jax.Array) -> jax.Array:
    """`b` turned back by the angle of `a`, and stretched by its length."""
    return jnp.stack([a[0] * b[0] + a[1] * b[1], a[0] * b[1] - a[1] * b[0]])
