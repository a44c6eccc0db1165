"""One step of a flow that switches or is reset.

The step is first tried in the mode of its start. If a margin may have fallen through 0 on the way,
that time is located, the surface is crossed, and the rest of the step is tried in turn. The time of
a crossing has the derivative that the implicit function theorem gives it. So the derivative of the
step holds the saltation matrix, and is exact for the computed orbit.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import rough, seldom

from .crossing import Crossing, cross
from .event_times import Located, first_zero
from .schemes import disagreement, whole_and_halves
from .surfaces import Pieces

_MOST_CROSSINGS = 24  # in one step, beside two for each margin


class Fault(IntEnum):
    """Why an orbit cannot be followed any further."""

    NONE = 0
    SLIDING = 1
    CHATTERING = 2
    GRAZING = 3
    NO_CROSSING = 4
    TOO_COARSE = 5


class Move(NamedTuple):
    """A step. After a `fault` its state is NaN.

    If it `jumped`, the last jump took it from `before` to `after`, at the time `when` in the step.
    """

    state: jax.Array
    elapsed: jax.Array
    fault: jax.Array
    resets: jax.Array
    stopped: jax.Array
    jumped: jax.Array
    before: jax.Array
    after: jax.Array
    when: jax.Array


class Ending(NamedTuple):
    """A crossing, as far as it decides how much more of the step is taken."""

    when: jax.Array  # since the step began
    left: jax.Array  # of the step
    on_section: jax.Array  # and none has stopped the step before
    resets: jax.Array  # likewise
    jumps: jax.Array  # the state or its rate


# Says whether the step has stopped there, and gives the time that is still to be taken.
EndingRule = Callable[[Ending], tuple[jax.Array, jax.Array]]


def at_sections(stops: Any = False, linger: Any = None) -> EndingRule:
    """If it `stops`, the step ends at a section. With `linger` it ends that long after a section
    or a reset."""

    def ending(now: Ending) -> tuple[jax.Array, jax.Array]:
        halts = (now.on_section if linger is None else now.on_section | now.resets) & stops
        return halts, jnp.where(halts, 0 if linger is None else linger, now.left)

    return ending


class _Turn(NamedTuple):
    """`move` is the step so far, if the time that is `left` from `start` holds no crossing."""

    move: Move
    start: jax.Array
    left: jax.Array
    mode: jax.Array
    slack: jax.Array
    crossings: jax.Array
    doubtful: jax.Array


def move(
    pieces: Pieces,
    state: jax.Array,
    dt: jax.Array,
    ending: EndingRule | None = None,
    is_wanted: Any = True,
) -> Move:
    """By default the step runs to its end. Unless it `is_wanted`, it ignores all surfaces."""
    mode, zero, no = pieces.at(state).mode, jnp.zeros_like(dt), jnp.bool_(False)
    end, doubtful = _tried(pieces, state, dt, mode, 0, dt)
    first = Move(end, dt, zero, zero, no, no, state, state, zero)
    if not len(mode):
        return first
    last = lax.while_loop(
        lambda now: seldom(now.doubtful),
        lambda now: _turn(pieces, now, dt, ending or at_sections()),
        _Turn(first, state, dt, mode, jnp.zeros_like(mode), zero, doubtful & is_wanted),
    )
    return last.move


def in_one_piece(pieces: Pieces, state: jax.Array, dt: jax.Array) -> tuple[jax.Array, ...]:
    """A step with no regard for surfaces: `whole_and_halves`, and then its `disagreement`."""
    mode = pieces.at(state).mode

    def rate(_: Any, point: jax.Array) -> jax.Array:
        return pieces.rate_in(mode)(point)

    return *whole_and_halves(rate, state, dt), disagreement(rate, state, dt)


def _margins(
    pieces: Pieces, state: jax.Array, mode: jax.Array, slack: Any, dt: jax.Array
) -> tuple[Any, Any]:
    """And how fast they change."""
    margins, speeds = pieces.trend(state, mode, pieces.velocity(state, mode, dt))
    return margins - slack, speeds


def _tried(
    pieces: Pieces, start: jax.Array, length: jax.Array, mode: jax.Array, slack: Any, dt: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Where it ends in this mode, and whether it may have left that on the way."""
    end = pieces.glide(start, mode, length)
    before, speeds = _margins(pieces, lax.stop_gradient(start), mode, slack, lax.stop_gradient(dt))
    # A margin cannot dip and recover unless its tangent falls through 0.
    lows = pieces.at(end, mode).margins - slack, before + length * speeds
    least = jnp.where(rough(lows[0]) < rough(lows[1]), *lows)
    return end, (rough(least - float(jnp.finfo(end.dtype).eps) * before) < 0).any()


def _next_crossing(
    pieces: Pieces,
    start: jax.Array,
    mode: jax.Array,
    slack: jax.Array,
    left: jax.Array,
    dt: jax.Array,
) -> tuple[Located, jax.Array, Crossing]:
    """All that a turn decides, which has no derivative. The middle one marks the margin."""
    located = first_zero(
        lambda time: _margins(pieces, pieces.glide(start, mode, time), mode, slack, dt),
        _margins(pieces, start, mode, slack, dt),
        left,
        dt,
    )
    which = np.arange(len(mode), dtype=np.int32) == located.which
    arrival = pieces.glide(start, mode, located.time)
    return located, which, cross(pieces, arrival, mode, slack, which, dt)


def _turn(pieces: Pieces, now: _Turn, dt: jax.Array, ending: EndingRule) -> _Turn:
    so_far, start, left, mode, slack, crossings, _ = now
    decide = jax.jit(partial(_next_crossing, pieces))  # which a derivative then passes over
    located, which, crossing = lax.stop_gradient(
        decide(*lax.stop_gradient((start, mode, slack, left, dt)))
    )

    def margin(time: jax.Array) -> jax.Array:
        return jnp.where(which, pieces.at(pieces.glide(start, mode, time), mode).margins, 0).sum()

    time = lax.custom_root(
        margin,
        located.time,
        lambda _, time: time,
        lambda linear, change: change / linear(jnp.ones_like(change)),
    )
    arrival = pieces.glide(start, mode, time)
    departure = pieces.reset(arrival, crossing.earlier, crossing.crossed)

    sections = [s.reset is None for s in pieces.surfaces]
    if pieces.maxima_of is not None:
        sections.append(True)
    on_section, goes = (crossing.crossed & np.array(sections, bool)).any(), ~so_far.stopped
    when, jumps = so_far.elapsed - left + time, crossing.jumps
    resets = (crossing.resets > 0) & goes
    halts, rest = ending(Ending(when, left - time, on_section & goes, resets, jumps))
    rest += lax.stop_gradient(jnp.maximum(rest, crossing.delay) - rest)
    crossed = now._replace(
        move=so_far._replace(
            elapsed=when + rest,
            resets=so_far.resets + crossing.resets,
            stopped=so_far.stopped | halts,
            jumped=so_far.jumped | jumps,
            before=jnp.where(jumps, arrival, so_far.before),
            after=jnp.where(jumps, departure, so_far.after),
            when=jnp.where(jumps, when, so_far.when),
        ),
        start=departure,
        left=rest,
        mode=crossing.mode,
        slack=jnp.where(jnp.isinf(slack), slack, crossing.slack),
    )
    # A surface that is only touched, and makes no difference, is ignored for the rest of the step.
    ignored = now._replace(slack=jnp.where(crossing.shared, -jnp.inf, slack))
    goes_through = located.found & ~crossing.faint
    after: _Turn = jax.tree.map(lambda a, b: jnp.where(goes_through, a, b), crossed, ignored)

    grazes = located.lost | (located.found & crossing.faint & jumps)
    endless = crossings >= _MOST_CROSSINGS + 2 * len(mode)
    fault = jnp.select(
        [
            endless | (grazes & so_far.jumped),
            grazes,
            goes_through & crossing.slides,
        ],
        [np.array(f, dt.dtype) for f in (Fault.CHATTERING, Fault.GRAZING, Fault.SLIDING)],
    )
    end, doubtful = _tried(pieces, after.start, after.left, after.mode, after.slack, dt)
    # An overflow is an escape, whatever it has done to the margins.
    fault = jnp.where(jnp.isfinite(rough(so_far.state)).all(), fault, 0)
    fails = (fault > 0) | located.lost | endless
    return after._replace(
        move=after.move._replace(state=jnp.where(fails, jnp.nan, end), fault=fault),
        crossings=crossings + 1,
        doubtful=doubtful & located.found & ~fails,
    )
