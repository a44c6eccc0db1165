"""Find the first time within a step at which one of several margins falls through 0.

Newton's method goes to the earliest zero that any margin's tangent predicts. Where a margin bends
up, that never overshoots, so a dip that begins and ends within the step is found too. Where it
bends down, it overshoots once and comes back. Bisection takes over if it leaves the bracket.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import rough

_MOST_TRIES = 64

Margins = tuple[jax.Array, jax.Array]  # and how fast they change


class Located(NamedTuple):
    time: jax.Array
    which: jax.Array  # the number of the margin
    found: jax.Array
    lost: jax.Array  # the search did not converge


class _Search(NamedTuple):
    time: jax.Array
    which: jax.Array
    early: jax.Array  # no margin has fallen by then
    late: jax.Array  # one has; infinite until that is seen
    tries: jax.Array
    found: jax.Array
    over: jax.Array


def first_zero(
    margins_at: Callable[[jax.Array], Margins], start: Margins, length: jax.Array, dt: jax.Array
) -> Located:
    """Between the times 0 and `length`, which is a part of a step of `dt`."""
    tolerance = float(jnp.finfo(dt.dtype).eps) ** 0.5 * dt  # and the next error is its square

    def improved(now: _Search, margins: jax.Array, speeds: jax.Array) -> _Search:
        margins, speeds, time = rough(margins), rough(speeds), now.time
        below = (margins < 0) & ((time > 0) | (speeds < 0))
        past = below.any()
        early, late = jnp.where(past, now.early, time), jnp.where(past, time, now.late)
        waits = jnp.where((speeds < 0) & (below | ~past), -margins / speeds, jnp.inf)
        wait, which = waits.min(), jnp.where(past, below.argmax(), now.which)
        which = jnp.where(jnp.isfinite(wait), waits.argmin(), which).astype(jnp.int32)
        close = (jnp.abs(wait) <= tolerance) & (past | (time + wait <= length))
        inside = (time + wait > early) & (time + wait < jnp.minimum(late, length))
        instead = jnp.where(jnp.isinf(late), length, (early + late) / 2)
        found = close | (late - early <= tolerance)
        clear = jnp.isinf(late) & (time >= length)
        following = jnp.where(close | inside, time + wait, instead)
        return _Search(following, which, early, late, now.tries + 1, found, found | clear)

    zero, no = jnp.zeros_like(dt), jnp.bool_(False)
    blank = _Search(zero, jnp.int32(0), zero, zero + jnp.inf, zero, no, no)
    end = lax.while_loop(
        lambda now: ~now.over & (now.tries < _MOST_TRIES),
        lambda now: improved(now, *margins_at(now.time)),
        improved(blank, *start),
    )
    return Located(end.time, end.which, end.found, ~end.over)
