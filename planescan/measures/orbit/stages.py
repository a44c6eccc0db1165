"""The per-cell programs that move an orbit and its observers along."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import Values, repeat

from ...systems import Dynamics, Rule
from .observer import Block, Observer
from .scaling import flush

RECORDED_PER_LAUNCH = 16

Observers = dict[str, Observer]  # by the prefix of their columns


class Fault(IntEnum):
    NONE = 0
    ESCAPED = 1
    BLOCK_TOO_LONG = 2


def carries(observers: Observers, row: dict[str, Any]) -> list[dict[str, Any]]:
    """Each observer's own columns, under its own names for them."""
    return [
        {name.removeprefix(prefix): row[name] for name in row if name.startswith(prefix)}
        for prefix in observers
    ]


def _columns(observers: Observers, carried: Sequence[Values]) -> Values:
    pairs = zip(observers, carried, strict=True)
    return {prefix + name: value for prefix, carry in pairs for name, value in carry.items()}


def _each(
    observers: Observers, carried: Sequence[Values], act: Callable[[Observer, Values], Any]
) -> list[Any]:
    return [act(*pair) for pair in zip(observers.values(), carried, strict=True)]


def _window(t: jax.Array) -> jax.Array:
    """(4t(1-t))^4 between 0 and 1, and 0 elsewhere."""
    return jnp.maximum(4 * t * (1 - t), 0) ** 4


def enter(rule: Rule, row: Values, _: Values) -> Values:
    return {"state": rule.inner(row["state"])}


def begin(rule: Rule, observers: Observers, row: Values, _: Values) -> Values:
    dynamics = Dynamics(rule, row["parameters"])
    begun = _each(
        observers, carries(observers, row), lambda o, c: o.begin(c, row["state"], dynamics)
    )
    return _columns(observers, begun)


def finish(rule: Rule, observers: Observers, row: Values, _: Values) -> Values:
    dynamics = Dynamics(rule, row["parameters"])
    finished = _each(observers, carries(observers, row), lambda o, c: o.finish(c, dynamics))
    return _columns(observers, finished)


def advance(rule: Rule, observers: Observers, row: Values, shared: Values) -> Values:
    """Take `blocks` blocks of `stride` steps. If one proves too long, nothing is changed."""
    dynamics = Dynamics(rule, row["parameters"])
    stride = jnp.asarray(shared["stride"]).astype(rule.dtype)

    def step(carry: tuple[jax.Array, list[Values]]) -> tuple[jax.Array, list[Values]]:
        state, carried = carry
        return dynamics.step(state), _each(
            observers, carried, lambda o, c: o.observe(c, state, dynamics)
        )

    def block(index: jax.Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        state, carried, peak, too_long = carry
        state, carried = repeat(shared["stride"], step, (state, carried))
        state = flush(state)
        t = (
            shared["position"]
            + (jnp.asarray(index).astype(rule.dtype) + 0.5) * stride * shared["pace"]
        )
        weights = _window(jnp.stack([t, 2 * t, 2 * t - 1]))
        opens_quarter = (index == 0) & (shared["opens_quarter"] > 0)
        done = Block(state, stride, shared["pace"], t, weights, opens_quarter)
        closed = _each(observers, carried, lambda o, c: o.close_block(c, done))
        for _, objects in closed:
            too_long |= objects
        return state, [carry for carry, _ in closed], jnp.maximum(peak, jnp.abs(state)), too_long

    first = row["state"], carries(observers, row), jnp.maximum(row["peak"], jnp.abs(row["state"]))
    state, carried, peak, too_long = lax.fori_loop(0, shared["blocks"], block, (*first, False))
    escaped = ~jnp.isfinite(peak).all()
    redo = too_long & ~escaped & (stride > 1)
    changed = {"state": state, "peak": peak, **_columns(observers, carried)}
    fault = jnp.where(escaped, Fault.ESCAPED, jnp.where(redo, Fault.BLOCK_TOO_LONG, Fault.NONE))
    kept = {name: jnp.where(redo, row[name], value) for name, value in changed.items()}
    return kept | {"fault": fault.astype(jnp.int8)}


def lap(rule: Rule, observers: Observers, row: Values, shared: Values) -> Values:
    """Show the observers one period of the cycle on which the orbit lies."""
    dynamics, one = Dynamics(rule, row["parameters"]), jnp.ones((), rule.dtype)
    share = 1 / row["lag"].astype(rule.dtype)

    def step(_: jax.Array, carry: tuple[jax.Array, list[Values]]) -> tuple[jax.Array, list[Values]]:
        state, carried = carry
        carried = _each(observers, carried, lambda o, c: o.observe(c, state, dynamics))
        done = Block(
            dynamics.step(state), one, share, one, jnp.ones(3, rule.dtype), jnp.bool_(False)
        )
        return done.state, _each(observers, carried, lambda o, c: o.close_block(c, done)[0])

    begun = carries(observers, begin(rule, observers, row, shared))
    _, carried = lax.fori_loop(jnp.int32(0), row["lag"], step, (row["state"], begun))
    return finish(rule, observers, row | _columns(observers, carried), shared)


def record(rule: Rule, row: Values, _: Values) -> Values:
    """Write down the next few states in the user's units, beginning with the present one."""
    dynamics = Dynamics(rule, row["parameters"])
    state, states = lax.scan(
        lambda x, _: (dynamics.step(flush(x)), rule.outer(flush(x))),
        row["state"],
        length=RECORDED_PER_LAUNCH,
    )
    return {"state": state, "recorded": states}
