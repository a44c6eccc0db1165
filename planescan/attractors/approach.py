"""The stage that moves an orbit for a while, and notes how near it comes to a landmark.

It is the only stage of a census that needs the equations, apart from the engine's. Each task adds a
stage named "steer", which aims the next leg and reads the last one.
"""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Backend, rough

from ..integration import per_period
from ..numerics import flush, generic_vector, is_lost
from ..orbits import CellPipeline, CellRow, RunLength, flag, integer, real, starting, vector
from ..steppers import Rule, Stepper
from ..wavefront import Column, Node, Part, StageFunction, stage
from .roster import Landmark

BLOCK = 17  # steps; a prime, so that the ends of blocks visit different phases


def blocks_in(steps: Any) -> Any:
    return (steps + (BLOCK - 1)) // BLOCK


def window_blocks(rule: Rule, length: RunLength) -> int:
    """The blocks in which an orbit on a set must pass each landmark."""
    criteria, forcing = rule.basin_criteria, rule.clock.period or 1
    steps = int(np.clip(length.steps // 4, criteria.shortest_window, criteria.longest_window))
    steps *= max(1, rule.stepper.steps_per_timescale // criteria.steps_per_passage)
    # Only one step in each period of a forcing can pass a landmark.
    slower = min(forcing, criteria.most_window_factor)
    return int(blocks_in(max(steps * slower, criteria.window_forcings * forcing)))


class Approach(Part["ApproachRow"]):
    """A leg ends when it has used up its blocks, has come within reach, or has escaped."""

    name = "approach"
    state = vector()
    target = vector()  # in the user's units
    weights = vector()  # the reciprocals of the units there
    reach = real()  # squared, as is the least distance so far
    least = real()
    blocks = integer()  # that are left

    @property
    def has_arrived(self) -> jax.Array:
        return self.least <= self.reach

    @property
    def has_escaped(self) -> jax.Array:
        return is_lost(self.state)

    def aim(self, landmark: Landmark, radius: Any, blocks: Any) -> None:
        """With a radius below 0, the leg takes all its blocks."""
        self.target = self.row.rule.outer(landmark.state)
        self.weights = 1 / landmark.units(self.target)
        self.reach, self.least, self.blocks = radius * jnp.abs(radius), jnp.inf, blocks

    def step(self) -> None:
        stepper = self.row.stepper
        gap = _gap(stepper, self.state, self.target, self.weights)
        square = rough(gap @ gap)
        self.least = jnp.where(square < self.least, square, self.least)
        self.state = stepper.step(self.state)

    def close_block(self) -> None:
        self.state = flush(self.state)


class GuidedApproach(Approach):
    """It also carries a tangent vector, and takes the range and the sum of the states.

    On a torus that vector turns along the torus. Small kicks in its direction then take the orbit
    all round, however slowly the rotation would, and hardly take it off.
    """

    tangent = Column(shape=lambda rule: (rule.dimension,))
    is_across = flag()  # a flow's tangent is kept across the orbit
    kick = real()
    kicked_blocks = integer()  # the last so many of the leg
    least_unit = vector()
    most_unit = vector()
    low = vector()
    high = vector()
    total = vector()  # of the sines, for an angle

    def aim(self, landmark: Landmark, radius: Any, blocks: Any) -> None:
        super().aim(landmark, radius, blocks)
        self.least_unit, self.most_unit = landmark.least_unit, landmark.most_unit
        self.low, self.high, self.total = jnp.inf, -jnp.inf, 0
        self.tangent, self.is_across, self.kick, self.kicked_blocks = 0, False, 0, 0

    def wander(self, blocks: Any) -> None:
        """Aim at nothing."""
        ones = jnp.ones_like(self.state)
        self.aim(Landmark(self.state, ones, ones, ones[0], ones[0]), -1.0, blocks)

    def help_along(self, kick: jax.Array, calm_blocks: Any) -> None:
        """After `aim`. The tangent finds its direction in the first blocks, which get no kicks."""
        rule = self.row.rule
        way = generic_vector(rule.dimension).astype(rule.dtype) * ~rule.counted[: rule.dimension]
        self.tangent = jnp.where(kick > 0, way * self.inner_units, 0)
        self.is_across, self.kick = True, kick
        self.kicked_blocks = jnp.where(kick > 0, self.blocks - calm_blocks, 0)

    @property
    def inner_units(self) -> jax.Array:
        landmark = Landmark(self.state, self.least_unit, self.most_unit, self.reach, self.kick)
        return inner_units(self.row.rule, landmark)

    def step(self) -> None:
        rule, point = self.row.rule, self.row.rule.outer(self.state)
        self.low, self.high = jnp.minimum(self.low, point), jnp.maximum(self.high, point)
        if rule.periods.any():
            radii = (rule.periods / (2 * np.pi)).astype(rule.dtype)
            angles = point * per_period(2 * np.pi, rule.periods).astype(rule.dtype)
            point = jnp.where(rule.periods > 0, radii * jnp.sin(angles), point)
        self.total += point
        self.tangent = self.row.stepper.push(self.state, self.tangent)
        super().step()

    def close_block(self) -> None:
        super().close_block()
        rule, unit = self.row.rule, self.inner_units
        tangent = flush(self.tangent) / unit
        if rule.is_flow:
            along = self.row.stepper.velocity(self.state)[: rule.dimension] / unit
            across = tangent - along * ((tangent @ along) / (along @ along))
            tangent = jnp.where(self.is_across, across, tangent)
        is_guide = self.kicked_blocks > 0
        self.tangent = unit * jnp.where(is_guide, tangent / jnp.sqrt(tangent @ tangent), tangent)
        kicked = rule.wrap(self.state + rule.padded(self.kick * self.tangent))
        is_due = (self.blocks <= self.kicked_blocks) & jnp.isfinite(self.tangent).all()
        self.state = jnp.where(is_due & ~rule.counted, kicked, self.state)


def inner_units(rule: Rule, landmark: Landmark) -> jax.Array:
    """Of the user's variables at the landmark, with those of logarithms for logarithms."""
    point = rule.outer(landmark.state)
    unit = landmark.units(point)
    unit = jnp.where(rule.logged, unit / jnp.maximum(point, unit), unit)
    return unit[: rule.dimension]


def _gap(stepper: Stepper, state: jax.Array, target: jax.Array, weights: jax.Array) -> jax.Array:
    """A flow first moves by that part of a step which brings it nearest."""
    rule, longest = stepper.rule, stepper.interval(state)
    if not rule.is_flow:
        return rule.difference(target, rule.outer(state)) * weights

    def straight(state: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The time to the nearest point on the tangent, and the gap that is left there."""
        point, rate = jax.jvp(rule.outer, (state,), (stepper.velocity(state),))
        gap, rate = rule.difference(target, point) * weights, rate * weights
        time = (gap @ rate) / (rate @ rate)
        time = jnp.where(rough(jnp.abs(time)) <= longest, time, 0)
        return time, gap - time * rate

    for _ in range(1 if stepper.is_even else 2):  # adaptive steps are far longer
        state = stepper.glide(state, straight(state)[0])
    return straight(state)[1]


class ApproachRow(CellRow):
    approach: Approach


class GuidedRow(ApproachRow):
    approach: GuidedApproach


@stage(uses=("cell", "approach"))
def _approach(row: ApproachRow) -> jax.Array:
    own, before = row.approach, row.approach.blocks
    stop = before - 1 - (row.budget >> 4)

    def block() -> None:
        row.repeat(jnp.int32(BLOCK), own.step, own)
        own.close_block()
        own.blocks -= 1

    def goes_on() -> jax.Array:
        return (own.blocks > 0) & ~own.has_arrived & ~own.has_escaped

    row.repeat_while(lambda: goes_on() & (own.blocks > stop), block, own)
    row.spend(BLOCK * (before - own.blocks))
    return jnp.where(goes_on(), row.again, row.to("steer"))


_VISIT = 1024  # steps. Legs differ much in length, so their rows should be regrouped often


def steered(
    backend: Backend,
    rule: Rule,
    set_out: StageFunction,
    steer: StageFunction,
    parts: Sequence[Part[Any]],
) -> CellPipeline:
    """`parts` holds an `Approach`, and whatever the other two stages need."""
    graph = [
        Node("start", starting(set_out, rule), ["steer", "approach"]),
        Node("approach", _approach, ["steer"], budget=_VISIT),
        Node("steer", steer, ["approach", "start"]),
    ]
    return CellPipeline(backend, rule, graph, ApproachRow, parts)
