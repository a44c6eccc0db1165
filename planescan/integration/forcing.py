"""Examine a forcing in time, for what falls between the stages of the steps."""

import jax
import jax.numpy as jnp
from jax import lax

from ..method import StepCriteria
from .surfaces import Pieces

_GAUSS = (0.5 - 12**-0.5, 0.5 + 12**-0.5)  # the two points of a panel
_FEWEST_PANELS = 4  # in a step


def lateness(state: jax.Array) -> float:
    """The share by which a period is shifted, so that an event at its ends happens only once."""
    return 32 * float(jnp.finfo(state.dtype).eps)


def missed_share(
    pieces: Pieces, state: jax.Array, period: jax.Array, steps: jax.Array
) -> jax.Array:
    """Of the forcing on the worst variable, with so many equal steps in a period.

    At a frozen state a step is Simpson's rule, which is compared with a far finer one. Each step
    keeps to one piece, since a jump is located in any case. The pieces end with the time.
    """
    dt = period / steps
    panels = jnp.maximum(jnp.ceil(StepCriteria.forcing_samples / 2 / steps), _FEWEST_PANELS)
    zero, none = jnp.zeros_like(dt), jnp.zeros_like(state)
    usual = pieces.at(jnp.append(state, zero)).rate[:-1]

    def step(now: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        k, missed, whole = now
        mode = pieces.at(jnp.append(state, k * dt)).mode

        def forcing(share: jax.Array | float) -> jax.Array:
            point = jnp.append(state, (k + share) * dt)
            return jnp.asarray(pieces.at(point, mode).rate[:-1] - usual)

        def panel(sums: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
            done, fine, size = sums
            first, second = (forcing((done + x) / panels) for x in _GAUSS)
            return done + 1, fine + (first + second), size + jnp.abs(first) + jnp.abs(second)

        first: tuple[jax.Array, ...] = zero, none, none
        _, fine, size = lax.while_loop(lambda sums: sums[0] < panels, panel, first)
        coarse = (forcing(0) + 4 * forcing(0.5) + forcing(1)) / 6
        return k + 1, missed + jnp.abs(coarse - fine / (2 * panels)), whole + size / (2 * panels)

    first: tuple[jax.Array, ...] = zero, none, none
    _, missed, whole = lax.while_loop(lambda now: now[0] < steps, step, first)
    shares = missed / (whole + float(jnp.finfo(dt.dtype).eps) ** 0.5 * steps * jnp.abs(usual))
    return jnp.where(shares < jnp.inf, shares, 0).max()
