"""What happens to a state that has reached a surface: which resets apply, and in which mode it
goes on.

The new mode is read at a probe just beyond the surface, so all switches that share that surface
change together. Another surface that is reached at the same time waits for a turn of its own, since
it has its own saltation matrix. That is what tells whether two oscillators in step stay so.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .surfaces import Pieces


class Crossing(NamedTuple):
    earlier: jax.Array  # a state just short of the surface
    mode: jax.Array
    slack: jax.Array  # the margins that rounding has left below 0
    crossed: jax.Array  # which surfaces, in their own direction
    resets: jax.Array  # how many
    jumps: jax.Array  # the state or its rate
    faint: jax.Array  # too slow for rounding to show on which side it ends
    slides: jax.Array  # the other side pushes it back
    shared: jax.Array  # the margins that are 0 on this surface
    delay: jax.Array  # until it is surely off the surface


def cross(
    pieces: Pieces,
    point: jax.Array,
    mode: jax.Array,
    slack: jax.Array,
    which: jax.Array,
    dt: jax.Array,
) -> Crossing:
    """`which` marks the margin that is at its `slack` at the `point`."""
    eps, first = float(jnp.finfo(dt.dtype).eps), pieces.first_surface
    least = eps ** (2 / 3) * dt

    def trend(point: jax.Array, way: jax.Array) -> tuple[jax.Array, jax.Array]:
        margins, speeds = pieces.trend(point, mode, way)
        return margins - slack, speeds

    def own(values: jax.Array) -> jax.Array:
        return jnp.where(which, values, 0).sum()

    incoming = pieces.velocity(point, mode, dt)
    size = jnp.abs(point) + jnp.abs(incoming) * dt
    uneven = (1 + np.arange(len(point)) * 0.618 % 1).astype(dt.dtype)
    heights, speeds = trend(point, incoming)
    scales = trend(point, uneven * size)[1]
    speed, noise = own(speeds), 8 * eps * jnp.abs(own(scales))
    blur = noise + 4 * jnp.abs(own(heights))
    delay = jnp.maximum((noise + 4 * jnp.maximum(own(heights), 0)) / jnp.abs(speed), least)
    faint = ~((speed < 0) & (delay < dt))
    nudge = jnp.where(faint, 0, delay) * incoming

    # Two margins belong to one surface if their gradients are parallel.
    a, b = speeds * own(scales), scales * speed
    parallel = jnp.abs(a - b) <= 1e-3 * (jnp.abs(a) + jnp.abs(b))
    reached = (
        which
        | (pieces.at(point + nudge, mode).margins < slack)
        | (heights + 4 * delay * speeds < 0)
    )
    shared, waiting = which | (reached & parallel), reached & ~parallel & ~which
    passed = pieces.at(point + 4 * nudge, mode, waiting).mode
    crossed = shared[first:] & (mode[first:] * pieces.directions <= 0)
    if first:  # a surface may lie just where an angle wraps, and be seen only from beyond
        behind = (pieces.at(point - nudge, passed).margins < 0) & parallel
        crossed |= behind[first:] & (passed[first:] * pieces.directions >= 0)

    with_reset = [k for k, surface in enumerate(pieces.surfaces) if surface.reset is not None]
    resets = sum((crossed[k].astype(dt.dtype) for k in with_reset), jnp.zeros_like(dt))
    earlier, following, near = point - nudge, passed, jnp.bool_(True)
    if with_reset:
        point = pieces.reset(point, earlier, crossed)
        way = pieces.at(point).rate
        height, leaving = map(own, trend(point, way))
        near = (jnp.abs(height) <= 4 * blur) | (resets == 0)
        wait = jnp.where(near, jnp.maximum(4 * blur / jnp.abs(leaving), least), least)
        # One that is left at rest on the surface has not passed it.
        probe, stays = point + jnp.where(wait < dt, wait * way, 0), shared & ~(wait < dt)
        following = jnp.where(resets > 0, pieces.at(probe, mode, waiting | stays).mode, passed)
    if pieces.maxima_of is not None:  # a corner is a maximum too
        crossed |= (np.arange(len(crossed)) == len(crossed) - 1) & (mode[-1] > following[-1])

    outgoing, left = pieces.velocity(point, following, dt), pieces.at(point, following).margins
    back = own(trend(point, outgoing)[1])
    change = jnp.abs(outgoing - incoming) - eps**0.5 * jnp.abs(incoming)
    jumps = (resets > 0) | (change * dt > 64 * eps * size).any()
    leaves = jnp.clip(4 * blur / jnp.abs(back), least, eps**0.25 * dt)
    return Crossing(
        earlier,
        following,
        jnp.where(waiting, 0, jnp.minimum(left, 0)),
        crossed,
        resets,
        jumps,
        faint,
        jumps & (resets == 0) & (back * dt > blur),
        shared,
        jnp.where(jumps & near & ~waiting.any() & ~jnp.isnan(leaves), leaves, 0),
    )
