"""The program of one cell: carry the fixed point there from the anchor, along a straight line.

No cell depends on another, so tiles, threads and resuming cannot change which point is meant.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import Values

from ..numerics import solve
from .equations import ROUNDING, Equations

_MOST_TRIES = 2000
_CORRECTIONS = 5


class _Solution(NamedTuple):
    state: jax.Array
    velocity: jax.Array  # of the state, along the line
    jacobian: jax.Array
    converged: jax.Array


class _Position(NamedTuple):
    solution: _Solution
    share: jax.Array
    stride: jax.Array
    tries: jax.Array


def carry(equations: Equations, row: Values) -> Values:
    """From the fixed point `state` at `origin`, to the one at `parameters`, or else to NaN."""
    scale, change = row["scale"], row["parameters"] - row["origin"]
    zero = jnp.zeros(())

    def correct(state: jax.Array, share: jax.Array) -> _Solution:
        parameters = row["parameters"] - (1 - share) * change  # exact at the end
        blank = _Solution(state, 0 * state, 0 * jnp.outer(state, state), zero > 0)
        solution: _Solution = lax.fori_loop(
            0,
            _CORRECTIONS,
            lambda _, s: _newton(equations, s.state, parameters, change, scale),
            blank,
        )
        return solution

    def attempt(now: _Position) -> _Position:
        # A step that would end just short of the cell goes all the way.
        share = jnp.where(now.share + 1.1 * now.stride < 1, now.share + now.stride, 1)
        old, stride, first = now.solution, share - now.share, now.tries == 0
        predicted = old.state + stride * old.velocity
        new = correct(predicted, share)
        # On another branch the velocity would differ, most of all in a variable that is near 0.
        unit = _unit(old.state, scale)
        speed, drift = jnp.abs(old.velocity) / unit, jnp.abs(new.state - predicted) / unit
        allowed = 0.2 * speed + 0.02 * speed.max() + 1e-3
        smooth = (jnp.abs(new.velocity - old.velocity) / unit <= allowed) & (
            drift <= allowed * stride + 1e-10
        )
        # A cell that is exactly on a branch point has no velocity to compare.
        arrived = (share == 1) & (jnp.abs(new.state - predicted) <= 1e-7 * scale).all()
        good = new.converged & (smooth.all() | arrived | first)
        return _Position(
            jax.tree.map(lambda a, b: jnp.where(good, a, b), new, old),
            jnp.where(good, share, now.share),
            jnp.where(first, 0.25, jnp.minimum(stride * jnp.where(good, 1.5, 0.4), 0.25)),
            now.tries + 1,
        )

    def unfinished(now: _Position) -> jax.Array:
        # Steps shrink without end before a fold. Stop while rounding still tells branches apart.
        sizes = jnp.abs(row["origin"] + now.share * change)
        reach = jnp.where(change == 0, jnp.inf, sizes / jnp.abs(change)).min(initial=jnp.inf)
        moving = (now.stride > jnp.clip(1e-8 * reach, 1e-13, 1e-6)) | (now.tries == 0)
        return (now.share < 1) & moving & (now.tries < _MOST_TRIES)

    # The first try has no length. It only finds the velocity.
    start = _Solution(row["state"], 0 * scale, 0 * jnp.outer(scale, scale), zero > 0)
    end = lax.while_loop(unfinished, attempt, _Position(start, zero, zero, zero))
    state = equations.rule.wrap(end.solution.state)
    lowest, shorter = _go_round(equations, state, row["parameters"], scale)
    results = {"point": state, "jacobian": end.solution.jacobian, "lowest": lowest}
    return {k: jnp.where((end.share == 1) & ~shorter, v, jnp.nan) for k, v in results.items()}


def _unit(state: jax.Array, scale: jax.Array) -> jax.Array:
    return jnp.maximum(jnp.abs(state), 1e-3 * scale)


def _newton(
    equations: Equations,
    state: jax.Array,
    parameters: jax.Array,
    change: jax.Array,
    scale: jax.Array,
) -> _Solution:
    residual = equations.residual(state, parameters)
    jacobian = jax.jacfwd(equations.cycle_map)(state, parameters)
    push = jax.jvp(lambda p: equations.cycle_map(state, p), (parameters,), (change,))[1]
    size = jnp.maximum(jnp.abs(state), scale)
    slope = (jacobian - equations.identity) * size / size[:, None]
    terms = (jnp.abs(jacobian) + equations.identity) @ _unit(state, scale)
    exact = (jnp.abs(residual) <= equations.period * ROUNDING * terms).all()
    step = size * solve(slope, residual / size)
    short = (jnp.abs(step) <= 1e-10 * _unit(state, scale)).all()
    step = jnp.where(exact & ~short, 0, step)  # at a singular point, that step is only noise
    # A point that does not move has no velocity, even where the slope is singular.
    velocity = jnp.where((push == 0).all(), 0, -size * solve(slope, push / size))
    return _Solution(state - step, velocity, jacobian, exact | short)


def _go_round(
    equations: Equations, state: jax.Array, parameters: jax.Array, scale: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The least value of each variable on the cycle, and whether it has a shorter period."""

    def visit(_: jax.Array, carry: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        image = equations.rule.wrap(equations.step(carry[0], parameters))
        back = jnp.abs(equations.rule.difference(image, state)) <= 1e-7 * _unit(state, scale)
        return image, jnp.minimum(carry[1], image), carry[2] | back.all()

    start: tuple[jax.Array, ...] = state, state, jnp.zeros((), bool)
    end = start if equations.period == 1 else lax.fori_loop(1, equations.period, visit, start)
    return end[1], end[2]
