"""Tell a fixed step that has overshot a steep spike from a true escape or a true graze."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from ..method import ControlCriteria
from .control import Control, Controller
from .hybrid import Fault, Move
from .surfaces import Pieces
from .tsitouras import Tsitouras

_CRITERIA = ControlCriteria()
_RTOL, _MOST_ATTEMPTS = 1e-4, 1024  # it needs only to see the spike, and not to time it


def fault_of(pieces: Pieces, state: jax.Array, dt: jax.Array, taken: Move) -> jax.Array:
    """That of a step of `dt` from this state, which was `taken` so.

    If the step has failed, adaptive ones follow the same piece. The step was too coarse if they
    soon reach a reset, and have had to become far shorter to do so.
    """
    resets = [pieces.first_surface + k for k, one in enumerate(pieces.surfaces) if one.reset]
    if not resets:
        return taken.fault
    fails = ~jnp.isfinite(taken.state).all() & jnp.isfinite(state).all()
    is_steep = jax.jit(partial(_is_steep, pieces, resets))  # which a derivative then passes over
    overshot = is_steep(*lax.stop_gradient((state, dt)), fails)
    return jnp.where(overshot, float(Fault.TOO_COARSE), taken.fault)


def _is_steep(
    pieces: Pieces, resets: list[int], state: jax.Array, dt: jax.Array, fails: jax.Array
) -> jax.Array:
    controller = Controller(Tsitouras(), _RTOL, pieces.periods, pieces.logged)
    mode = pieces.at(state).mode
    rate = pieces.rate_in(mode)

    def has_crossed(point: jax.Array) -> jax.Array:
        margins = pieces.at(point, mode).margins
        return jnp.stack([margins[k] < 0 for k in resets]).any()

    def attempt(now: tuple[Any, ...]) -> tuple[Any, ...]:
        point, control, time, count = now
        accepted, following, *_ = controller.judged(rate, point, control, control.step)
        point = jnp.where(accepted, controller.pair.step(rate, point, control.step), point)
        return point, following, time + jnp.where(accepted, control.step, 0), count + 1

    def goes_on(now: tuple[Any, ...]) -> jax.Array:
        return jnp.asarray(
            fails & ~has_crossed(now[0]) & (now[2] < 2 * dt) & (now[3] < _MOST_ATTEMPTS)
        )

    zero = jnp.zeros_like(dt)
    first: tuple[Any, ...] = state, Control(dt, zero, jnp.ones_like(state)), zero, zero
    point, control, _, _ = lax.while_loop(goes_on, attempt, first)
    return jnp.asarray(fails & has_crossed(point) & (control.step < _CRITERIA.steep_share * dt))
