"""The stages that step a start until it lies on a known attractor, escapes, or runs out of steps.

It is looked up at growing intervals. Once it is on an attractor, it must be there at 16 samples
in a row, one block apart.

In mixed precision it walks in float32 until it is near an attractor, and arrives in float64. A
shadow walks beside it, a few roundings away. If the two part, rounding may decide its fate, so it
starts again in float64. So does one that leaves the range of float32, as by escaping.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import (
    BUDGET,
    NEXT,
    RETIRE,
    TICKET,
    Backend,
    Stage,
    Values,
    fetch,
    put,
    repeat,
)

from ..numerics import first_of, flush, generic_vector
from ..orbits import (
    POINT_BUFFERS,
    POINT_WHOLES,
    Changes,
    Pipeline,
    can_widen,
    if_so,
    is_mixed,
    leaves_range,
    point_of,
    stage,
    suits_single,
)
from ..steppers import Dynamics, Rule
from .atlas import ATLAS_BUFFERS, NOWHERE, locate
from .labels import ESCAPED, UNRESOLVED

OPEN, LAST_LOOK = -5, -6  # labels that stand only while a batch is worked on
_BLOCK = 17  # steps; a prime, so that samples visit different phases
_SAMPLES = 16
_NEAR_IN_SINGLE, _SHADOW, _PARTED = 1e-3, 1e-6, 1e-2  # relative distances
_WAITS = {"sample": 1, "short wait": _SAMPLES - 1, "wait": 60, "long wait": 240}  # in blocks


@stage(wholes=("items", *POINT_WHOLES), goes=("look",), buffers=POINT_BUFFERS, generic=True)
def _start(rule: Rule, row: Values, shared: Values) -> Changes:
    """The first walk takes every cell. Later ones find labels in `status`."""
    cell = row[TICKET]
    state, parameters, is_open = point_of(rule, shared, cell)
    last = fetch(shared["status"], cell) == LAST_LOOK
    changes: Changes = dict.fromkeys(("age", "done", "hits"), 0)
    if is_mixed(row):
        changes |= {"single": suits_single(rule, state, parameters), "start": state}
        changes["shadow"] = state * (
            1 + _SHADOW * np.sign(generic_vector(rule.size)) * ~rule.in_clock
        )
    return changes | {
        "cell": cell,
        "state": state,
        "parameters": parameters,
        "owner": NOWHERE,
        "last": last,
        NEXT: first_of(
            (cell >= shared["items"], RETIRE),
            (is_open | last, shared["to look"]),
            otherwise=shared["again"],
        ),
    }


@stage(wholes=("blocks",), goes=("look",))
def _step(rule: Rule, row: Values, shared: Values) -> Changes:
    dynamics = Dynamics(rule, row["parameters"])
    stop = jnp.minimum(shared["blocks"], row["done"] + 1 + (shared[BUDGET] >> 4))
    narrow = can_widen(rule, row)

    def block(now: Values) -> Values:
        states = {name: value for name, value in now.items() if name != "done"}
        states = repeat(jnp.int32(_BLOCK), partial(jax.tree.map, dynamics.step), states)
        states = jax.tree.map(flush, states)
        if narrow:
            state = states["state"]
            size = rule.magnitude(jnp.maximum(jnp.abs(state), jnp.abs(row["start"])))
            close = (jnp.abs(rule.difference(state, states["shadow"])) <= _PARTED * size).all()
            kept = close & ~leaves_range(rule, now["state"], state)
            states["state"] = jnp.where(kept, state, jnp.nan)
        return states | {"done": now["done"] + 1}

    first = {name: row[name] for name in ("done", "state", *["shadow"] * narrow)}
    end = lax.while_loop(lambda now: now["done"] < stop, block, first)
    done = end["done"]
    over = done == shared["blocks"]
    return end | {
        "done": jnp.where(over, 0, done),
        "age": row["age"] + (done - row["done"]),
        NEXT: jnp.where(over, shared["to look"], shared["again"]),
    }


@stage(
    wholes=("most_blocks", "when_over"),
    goes=("start", "look", *_WAITS, *(f"single {name}" for name in _WAITS)),
    buffers=ATLAS_BUFFERS | {"labels": "i2", "ends": float, "any open": "i4"},
    generic=True,
)
def _look(rule: Rule, row: Values, shared: Values) -> Changes:
    point, single = rule.outer(row["state"]), row.get("single", False)
    owner, radius = locate(rule, shared, point, _NEAR_IN_SINGLE * single)
    # float32 settles nothing. It looks again in float64, from here or from the start.
    lost = single & ~jnp.isfinite(point).all()
    widens = lost | (single & (owner != NOWHERE))
    owner = jnp.where(single, NOWHERE, owner)
    on_one, stayed = owner != NOWHERE, owner == row["owner"]
    # An orbit that is on a cycle to six digits at both ends has not left it in between.
    exact = radius <= 1e-6
    hits = jnp.where(stayed, row["hits"] + jnp.where(exact, _SAMPLES - 1, 1), 1)
    tired = row["last"] | (row["age"] >= shared["most_blocks"])
    escaped, arrived = ~jnp.isfinite(point).all(), on_one & (hits >= _SAMPLES)
    gives_up = tired & ~(on_one & (stayed | (row["owner"] == NOWHERE)))
    label: jax.Array = first_of(
        (escaped, ESCAPED),
        (arrived, owner),
        (row["last"], UNRESOLVED),
        otherwise=shared["when_over"],
    )
    over = (escaped | arrived | gives_up) & ~widens
    wait = {
        name: jnp.where(single, shared[f"to single {name}"], shared[f"to {name}"])
        for name in _WAITS
    }
    changes = {}
    if is_mixed(row):
        changes = if_so(lost, {"state": row["start"], "age": 0}, row) | {"single": single & ~widens}
    return changes | {
        "owner": owner,
        "hits": hits,
        "labels": put(row["cell"], label.astype(jnp.int16), over),
        "ends": put(row["cell"], row["state"], over & (label == OPEN)),
        "any open": put(0, jnp.int32(1), over & (label == OPEN)),
        NEXT: first_of(
            (over, shared["to start"]),
            (widens, shared["to look"]),
            (on_one & ~exact, wait["sample"]),
            (on_one | (row["age"] < 2 * _WAITS["wait"]), wait["short wait"]),
            (row["age"] < 4 * _WAITS["long wait"], wait["wait"]),
            otherwise=wait["long wait"],
        ),
    }


def walk_pipeline(rule: Rule, backend: Backend) -> Pipeline:
    columns: dict[str, Any] = {
        "state": np.zeros(rule.size, rule.dtype),
        "parameters": np.zeros(rule.parameters.spec.shape, rule.dtype),
        "last": np.zeros((), bool),
    } | dict.fromkeys(("cell", "age", "done", "owner", "hits"), np.zeros((), np.int32))
    steps = {"": _step}
    if rule.single:
        columns |= {
            "single": np.zeros((), bool),
            "start": columns["state"],
            "shadow": columns["state"],
        }
        steps["single "] = replace(_step, single=True)
    start = replace(_start, generic=not rule.single).kernel(backend, rule, columns)
    stages = {"start": Stage(start)}
    for prefix, step in steps.items():
        kernel = step.kernel(backend, rule, columns)
        stages |= {prefix + name: Stage(kernel, {"blocks": n}) for name, n in _WAITS.items()}
    return Pipeline(backend, stages | {"look": Stage(_look.kernel(backend, rule, columns))})


def blocks_in(steps: int) -> int:
    return min(-(-steps // _BLOCK), 2**30)
