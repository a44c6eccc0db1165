"""Prepare a row for the orbit of a cell."""

import math

import jax
import jax.numpy as jnp

from ..numerics import generic_vector
from ..steppers import Rule
from ..wavefront import stage
from .cell import Span
from .row import RUN, TIMETABLE, Orbit

START_BUFFERS = TIMETABLE | {"history": float}


@stage(uses=(*RUN, "tally"), buffers=START_BUFFERS)
def set_out(row: Orbit) -> jax.Array:
    """Along a line of cells, each orbit starts where the last one ended."""
    cell = row.cell
    with row.only_if((row.shared["continues"] > 0) & ~row.path.escaped):
        cell.start = _nudged(row.rule, row.path.state, cell.start)
    begin_cell(row)
    row.precision.set_out()
    return row.progress.queue


def begin_cell(row: Orbit) -> None:
    start = row.cell.start
    row.begin(Span.CELL, start, leg=0)
    row.path.peak = jnp.maximum(jnp.abs(start), row.fetch("history", 0, start.shape))
    row.accuracy.set_out()


def _nudged(rule: Rule, end: jax.Array, start: jax.Array) -> jax.Array:
    """Without this an orbit would stay on a fixed point, or extinct, once that repels."""
    size = rule.criteria.follow_nudge
    nudged = end * (1 + size * generic_vector(rule.size)).astype(rule.dtype)
    logs = jnp.maximum(nudged, jnp.floor(start + math.log(size)))
    nudged = jnp.where(rule.logged, logs, nudged + size * (start - end))
    nudged = jnp.where(rule.counted, end, nudged)
    # A state belongs to its place in a period. Any other clock starts again.
    return jnp.where(rule.never_returns, start, nudged)
