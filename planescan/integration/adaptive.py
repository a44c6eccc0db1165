"""Adaptive steps through the pieces of a flow: one, or as many as reach a time or a section.

A step ends just after the first surface that it crosses, so the next piece gets a step of its own.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import rough

from ..method import ControlCriteria
from ..numerics import first_of
from .control import Control, Controller
from .forcing import lateness
from .hybrid import Ending, Fault, Move, move
from .surfaces import Pieces

_CRITERIA = ControlCriteria()
_PROBE = 0.382  # the share of a step at which a margin is tried. It is no simple fraction


class Step(NamedTuple):
    """If it was not `accepted`, its move stays put and takes no time."""

    move: Move
    control: Control
    accepted: jax.Array
    growth: jax.Array  # as in an `Attempt`, with no regard for a jump


def adaptive_step(
    pieces: Pieces,
    controller: Controller,
    state: jax.Array,
    control: Control,
    longest: Any,
    *,
    stops: Any = False,
    keeps_time: bool = True,
) -> Step:
    """If it `stops`, it ends on a section.

    If it `keeps_time`, its derivative is that of a step of a fixed duration. Otherwise a neighbour
    ends where it has crossed the surface itself.
    """
    mode = pieces.at(state).mode
    dt = control.limited(longest)
    accepted, following, is_stuck, growth = controller.judged(
        pieces.rate_in(mode), state, control, dt
    )

    def ending(now: Ending) -> tuple[jax.Array, jax.Array]:
        """Each crossing prolongs the step, so that a chatter ends within it, as a fault."""
        halts, rest = now.on_section & stops, _CRITERIA.beyond_jump * lax.stop_gradient(dt)
        rest += (lax.stop_gradient(now.when) - now.when) if keeps_time else 0
        left = dt - now.when
        runs_out = (rough(left - rest) < 0) | (now.on_section & ~now.jumps)
        return halts, first_of((halts, 0), (runs_out, left), otherwise=rest)

    taken = move(pieces, state, dt, ending, accepted)
    if len(mode):
        most = control.step * _most_growth(pieces, *lax.stop_gradient((state, mode, dt)))
        most = jnp.where(rough(taken.elapsed / dt) < 1 - _CRITERIA.beyond_jump, control.step, most)
        following = following._replace(step=lax.stop_gradient(jnp.fmin(following.step, most)))
        # Resets that follow each other so closely can no longer be located.
        chatters = taken.resets > 2 * len(pieces.surfaces)
        taken = taken._replace(
            state=jnp.where(chatters, jnp.nan, taken.state),
            fault=jnp.where(chatters, float(Fault.CHATTERING), taken.fault),
        )
    stays = jnp.where(is_stuck, jnp.nan, state)
    taken = taken._replace(
        state=jnp.where(accepted, taken.state, stays), elapsed=jnp.where(accepted, taken.elapsed, 0)
    )
    return Step(taken, following, accepted, growth)


def _most_growth(pieces: Pieces, state: jax.Array, mode: jax.Array, dt: jax.Array) -> jax.Array:
    """Of the step, while a margin bends. An easy orbit could otherwise leap over its surfaces."""
    end = pieces.glide(state, mode, dt)
    first, last, between = (
        pieces.at(x, mode).margins for x in (state, end, state + _PROBE * (end - state))
    )
    bend = jnp.abs(between - first - _PROBE * (last - first)) / (jnp.abs(first) + jnp.abs(last))
    bend = jnp.where(rough(bend) > 0, bend, 0).max()
    return jnp.maximum(1, jnp.sqrt(_CRITERIA.most_bend / bend))


class Journey(NamedTuple):
    """Many steps. After a `fault` the state is NaN."""

    state: jax.Array
    control: Control
    left: jax.Array  # of its time
    fault: jax.Array
    attempts: jax.Array


def over_time(
    step: Callable[[jax.Array, Control, jax.Array], tuple[Move, Control]],
    state: jax.Array,
    control: Control,
    time: jax.Array,
) -> Journey:
    """`step` is given the time that is left, and takes no more than that."""

    def attempt(now: Journey) -> Journey:
        taken, control = step(now.state, now.control, now.left)
        return Journey(
            taken.state, control, now.left - taken.elapsed, taken.fault, now.attempts + 1
        )

    def goes_on(now: Journey) -> jax.Array:
        is_alive = jnp.isfinite(now.state).all() & (now.attempts < _CRITERIA.most_attempts)
        return (now.left > 0) & is_alive

    zero = jnp.zeros_like(time)
    end = lax.while_loop(goes_on, attempt, Journey(state, control, time, zero, zero))
    gave_up = (end.left > 0) & jnp.isfinite(end.state).all()
    return end._replace(
        state=jnp.where(gave_up, jnp.nan, end.state),
        fault=jnp.where(gave_up, float(Fault.TOO_COARSE), end.fault),
    )


def over_period(
    pieces: Pieces, controller: Controller, state: jax.Array, period: jax.Array, longest: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The state after one period of a forcing, and a `Fault`. The pieces end with the time."""
    end = period * (1 + lateness(state))

    def step(now: jax.Array, control: Control, left: jax.Array) -> tuple[Move, Control]:
        control = control._replace(step=jnp.minimum(control.step, lax.stop_gradient(longest)))
        taken = adaptive_step(pieces, controller, jnp.append(now, end - left), control, left)
        return taken.move._replace(state=taken.move.state[:-1]), taken.control

    start = jnp.append(state, end - period)
    rate = pieces.rate_in(pieces.at(start).mode)
    journey = over_time(step, state, controller.restarted(rate, start, longest), period)
    return journey.state, journey.fault


class _Return(NamedTuple):
    state: jax.Array
    control: Control
    grace: jax.Array  # the time until a crossing counts in any case
    counts: jax.Array
    attempts: jax.Array
    fault: jax.Array
    goes_on: jax.Array


def to_section(
    pieces: Pieces, controller: Controller, state: jax.Array, dt: jax.Array, most: int
) -> tuple[jax.Array, jax.Array]:
    """The next crossing of the last surface within so many attempts, and a `Fault`.

    The start may lie just short of the section. So no crossing counts until the orbit has moved
    away from it, or its steps have grown to their natural size, or `dt` has passed.
    """

    def attempt(now: _Return) -> _Return:
        point, control, mode = now.state, now.control, pieces.at(now.state).mode
        speed = pieces.trend(point, mode, pieces.velocity(point, mode, control.step))[1][-1]
        counts = now.counts | (rough(speed) > 0) | (now.grace <= 0)
        longest = jnp.where(counts, jnp.inf, jnp.maximum(now.grace, first.step))
        taken, following, accepted, _ = adaptive_step(
            pieces, controller, point, control, longest, stops=counts
        )
        is_alive = jnp.isfinite(rough(taken.state)).all() & ~taken.stopped
        is_grown = accepted & (rough(following.step) < _CRITERIA.grown_step * control.step)
        rests = is_grown & (taken.elapsed >= control.step) & (rough(taken.state) == point).all()
        stalls = is_alive & (rests | (now.attempts + 1 >= most))
        return _Return(
            state=jnp.where(stalls, jnp.nan, taken.state),
            control=following,
            grace=now.grace - lax.stop_gradient(taken.elapsed),
            counts=counts | is_grown,
            attempts=now.attempts + 1,
            fault=jnp.where(stalls, float(Fault.NO_CROSSING), taken.fault),
            goes_on=is_alive & ~stalls,
        )

    first = controller.restarted(pieces.rate_in(pieces.at(state).mode), state, dt)
    zero, grace = jnp.zeros_like(dt), lax.stop_gradient(dt)
    start = _Return(state, first, grace, jnp.bool_(False), zero, zero, jnp.bool_(True))
    end = lax.while_loop(lambda now: now.goes_on, attempt, start)
    return end.state, end.fault
