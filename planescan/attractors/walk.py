"""The stages that step a start until it lies on a known attractor, escapes, or runs out of steps.

It is looked up at growing intervals. Once it is on an attractor, it must be there at 16 samples
in a row, one block apart. It must also move, or it sits on a saddle that the attractor passes.

In mixed precision it walks in float32 until it is near an attractor, and arrives in float64. A
shadow walks beside it, a few roundings away. If the two part, rounding may decide its fate, so it
starts again in float64. So does one that leaves the range of float32, as by escaping.
"""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Backend

from ..method import BasinCriteria
from ..numerics import first_of, flush, generic_vector
from ..orbits import (
    REPORT,
    CellPipeline,
    CellRow,
    flag,
    integer,
    leaves_range,
    starting,
    suits_single,
    vector,
)
from ..steppers import Rule
from ..wavefront import Node, Part, stage
from .approach import BLOCK
from .atlas import ATLAS_BUFFERS, locate, squared_distance
from .labels import ESCAPED, LAST_LOOK, NOWHERE, OPEN, UNRESOLVED

_WAITS = {"sample": 1, "short wait": 15, "wait": 60, "long wait": 240}  # in blocks


class _Walk(Part["_Row"]):
    name = "walk"
    state = vector()
    age = integer()  # in blocks
    done = integer()  # blocks of this wait
    owner = integer()  # the attractor at the last look
    first_hit = vector()  # the first of those samples
    hits = integer()  # the samples in a row that were on it
    is_last = flag()  # it gets only one look
    takes_float32: Any = False

    def set_out(self) -> None:
        self.state, self.owner = self.row.cell.start, NOWHERE
        self.age = self.done = self.hits = 0
        self.is_last = self.row.fetch("status", self.row.cell.number) == LAST_LOOK

    def step(self) -> None:
        self.state = self.row.stepper.step(self.state)

    def close_block(self, first: jax.Array) -> None:
        self.state = flush(self.state)

    def leave_float32(self, is_lost: jax.Array) -> None:
        pass


class _MixedWalk(_Walk):
    takes_float32 = flag()
    shadow = vector()

    def set_out(self) -> None:
        super().set_out()
        rule, cell = self.row.rule, self.row.cell
        offset = rule.basin_criteria.shadow_offset * np.sign(generic_vector(rule.size))
        self.shadow = cell.start * (1 + np.where(rule.in_clock, 0, offset))
        self.takes_float32 = suits_single(self.row)

    def leave_float32(self, is_lost: jax.Array) -> None:
        self.takes_float32 = False
        with self.row.only_if(is_lost):
            self.state, self.age = self.row.cell.start, 0


class _WalkInFloat32(_MixedWalk):
    """The same part, as the twin of `_step` sees it. A state that is lost becomes NaN."""

    def step(self) -> None:
        super().step()
        self.shadow = self.row.stepper.step(self.shadow)

    def close_block(self, first: jax.Array) -> None:
        rule, state, self.shadow = self.row.rule, flush(self.state), flush(self.shadow)
        size = rule.magnitude(jnp.maximum(jnp.abs(state), jnp.abs(self.row.cell.start)))
        apart = jnp.abs(rule.difference(state, self.shadow))
        close = (apart <= rule.basin_criteria.shadow_parting * size).all()
        self.state = jnp.where(close & ~leaves_range(rule, first, state), state, jnp.nan)


class _Row(CellRow):
    walk: _Walk


@stage(uses=("cell", "walk"))
def _set_out(row: _Row) -> jax.Array:
    row.walk.set_out()
    return row.to("look")


@stage(uses=("cell", "walk"), ints=("blocks",))
def _step(row: _Row) -> jax.Array:
    walk, before, blocks = row.walk, row.walk.done, row.shared["blocks"]
    stop = jnp.minimum(blocks, before + 1 + (row.budget >> 4))

    def block() -> None:
        first = walk.state
        row.repeat(jnp.int32(BLOCK), walk.step, walk)
        walk.close_block(first)
        walk.done += 1

    row.repeat_while(lambda: walk.done < stop, block, walk)
    row.spend(BLOCK * (walk.done - before))
    over = walk.done == blocks
    walk.age += walk.done - before
    walk.done = jnp.where(over, 0, walk.done)
    return jnp.where(over, row.to("look"), row.again)


@stage(
    uses=("cell", "walk"),
    ints=("most_blocks", "when_over"),
    buffers=ATLAS_BUFFERS | {"labels": "i2", "ends": float, REPORT: "i4"},
    generic=True,
)
def _look(row: _Row) -> jax.Array:
    walk, criteria = row.walk, row.rule.basin_criteria
    point, single = row.rule.outer(walk.state), walk.takes_float32
    owner, radius = locate(row, point, jnp.where(single, criteria.float32_radius, 0))
    escaped = ~jnp.isfinite(point).all()
    # float32 settles nothing. It looks again in float64, from here or from the start.
    widens = single & (escaped | (owner != NOWHERE))
    # An orbit that is on a cycle to six digits at both ends has not left it in between.
    exact = radius <= BasinCriteria.finest_radius
    is_back = squared_distance(row, point, walk.first_hit) <= BasinCriteria.finest_radius**2
    is_stuck = is_back & (owner == walk.owner) & (radius > criteria.finest_radius)
    owner = jnp.where(single | is_stuck, NOWHERE, owner)
    on_one, stayed = owner != NOWHERE, owner == walk.owner
    hits = jnp.where(stayed, walk.hits + jnp.where(exact, _WAITS["short wait"], 1), 1)
    arrived = on_one & (hits >= criteria.arrival_samples)
    tired = walk.is_last | (walk.age >= row.shared["most_blocks"])
    gives_up = tired & ~(on_one & (stayed | (walk.owner == NOWHERE)))
    over = (escaped | arrived | gives_up) & ~widens
    label = first_of(
        (escaped, ESCAPED),
        (arrived, owner),
        (walk.is_last, UNRESOLVED),
        otherwise=row.shared["when_over"],
    )
    row.put("labels", row.cell.number, label, over)
    row.put("ends", row.cell.number, walk.state, over & (label == OPEN))
    row.report_unsettled(over & (label == OPEN))
    walk.owner, walk.hits = owner, hits
    walk.first_hit = jnp.where(stayed, walk.first_hit, point)
    with row.only_if(widens):
        walk.leave_float32(is_lost=escaped)

    wait = {name: jnp.where(single, row.to(f"{name} in float32"), row.to(name)) for name in _WAITS}
    return first_of(
        (over, row.to("start")),
        (widens, row.again),
        (on_one & ~exact, wait["sample"]),
        (on_one | (walk.age < 2 * _WAITS["wait"]), wait["short wait"]),
        (walk.age < 4 * _WAITS["long wait"], wait["wait"]),
        otherwise=wait["long wait"],
    )


def walk_pipeline(rule: Rule, backend: Backend) -> CellPipeline:
    waits = [Node(name, _step, ["look"], shared={"blocks": n}) for name, n in _WAITS.items()]
    twin, seen = replace(_step, single=True), [_WalkInFloat32()]
    waits += [
        replace(node, name=f"{node.name} in float32", stage=twin, owners=[_MixedWalk], parts=seen)
        for node in waits
    ]
    start = Node("start", starting(replace(_set_out, generic=not rule.single), rule), ["look"])
    look = Node("look", _look, ["start", *(node.name for node in waits)])
    walk = _MixedWalk() if rule.single else _Walk()
    return CellPipeline(backend, rule, [start, *waits, look], _Row, [walk])
