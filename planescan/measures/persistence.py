"""Which species stay, and how fast each would grow if it were rare."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Cancel, Table, Values

from ..method import WANDERING, is_one_of
from ..numerics import Array, first_of
from ..orbits import (
    Block,
    CellRow,
    Context,
    Engine,
    Observer,
    Orbit,
    Output,
    Reading,
    Source,
    flags,
    note,
    repelled_from_zero,
)
from ..steppers import Jumping, Rule, Stepper
from ..tracing import Step
from ..wavefront import alone, next_item, stage
from .statistics import Mean, Quantity

_DIES_OUT, _PERSISTS, _UNDECIDED = range(3)


class _Heights(Observer):
    """Each variable's largest magnitude in the first half of the run, and since then."""

    key = "heights"
    shortest_round = 8192  # a slow decline must have time to show

    def columns(self, rule: Rule) -> dict[str, Array]:
        return dict.fromkeys(("block", "early", "late"), np.zeros(rule.dimension, rule.dtype))

    def begin(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        return {name: jnp.zeros_like(value) for name, value in carry.items()}

    def observe(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        return carry | {"block": jnp.maximum(carry["block"], jnp.abs(stepper.rule.visible(state)))}

    def close_block(self, carry: Values, block: Block) -> tuple[Values, bool]:
        early, late = (jnp.maximum(carry[half], carry["block"]) for half in ("early", "late"))
        return {
            "block": jnp.zeros_like(early),
            "early": jnp.where(block.position < 0.5, early, carry["early"]),
            "late": jnp.where(block.position < 0.5, carry["late"], late),
        }, False


def persists(name: str, context: Context) -> Reading:
    tolerance = context.rule.criteria.late_return

    def read(row: Orbit) -> jax.Array:
        heights = row.observers.of(_Heights())
        peak, closure, start = (
            values[: row.rule.dimension]
            for values in (row.path.peak, row.cycle.closure, row.cell.start)
        )
        kept = heights["late"] / heights["early"]
        settled = is_one_of(row.verdict.regime, *WANDERING)
        # On a cycle, a dying species is the one that is tiny and still changes from lap to lap.
        tiny = heights["late"] <= tolerance**0.5 * peak
        fading = tiny & (jnp.abs(closure) > 10 * tolerance)
        underflowed = (repelled_from_zero(row) & (start != 0)).any()
        return first_of(
            (
                row.path.escaped | row.accuracy.too_coarse | (underflowed & (row.verdict.mle > 0)),
                _UNDECIDED,
            ),
            (heights["late"] == 0, _DIES_OUT),
            (row.cycle.period > 0, jnp.where(fading, _DIES_OUT, _PERSISTS)),
            (kept < 1e-3, _DIES_OUT),
            (jnp.where(settled, kept > 0.5, kept > 0.999), _PERSISTS),
            otherwise=_UNDECIDED,
        )

    attrs = flags({_DIES_OUT: "dies_out", _PERSISTS: "persists", _UNDECIDED: "undecided"})
    output = Output(name, np.int8, "persistence", context.per_variable, attrs)
    return Reading(output, read, [_Heights()], needs_verdict=True)


def invasion_rate(name: str, context: Context) -> Reading:
    """Each species in turn is held at 0, and its growth is averaged along the others' orbit."""
    rule, backend = context.rule, context.backend
    residents, expand = _holding_one_out(rule), alone(backend, rule, _one_orbit_per_species)
    growth = Mean(Quantity(_growth_when_rare, (), "growth when rare", of_step=rule.stepper.resets))
    rate = Output(name, rule.dtype, "")
    engine = Engine(
        residents, context.length, backend, [Reading(rate, growth.read, growth.needs(rule))]
    )
    output = Output(name, rule.dtype, "growth rate when rare", context.per_variable)

    origins = [note(name, rule) for name in ("start", "parameters")]
    source = Source(starts="resident starts", parameters="resident parameters")

    def run(table: Table, cells: int, cancel: Cancel) -> dict[str, Array]:
        orbits, names = cells * rule.dimension, (origin.output.buffer for origin in origins)
        table.reserve("resident starts", orbits * rule.size, rule.dtype)
        table.reserve("resident parameters", orbits * residents.parameters.spec.size, rule.dtype)
        expand.run(table, orbits, cancel, dict(zip(("starts", "parameters"), names, strict=True)))
        engine.reserve(table, orbits)
        engine.run(table, orbits, cancel, source)
        return {name: output.download(table, cells)}

    return Reading(output, None, afterwards=run, notes=origins)


@stage(
    ints=("surplus",),
    buffers=dict.fromkeys(
        ("starts", "parameters", "resident starts", "resident parameters"), float
    ),
)
def _one_orbit_per_species(row: CellRow) -> jax.Array:
    rule, orbit = row.rule, row.ticket
    cell, absent = jnp.divmod(orbit, rule.dimension)
    parameters = row.fetch("parameters", cell, rule.parameters.spec.shape)
    marks = (absent == np.arange(rule.size, dtype=np.int32)).astype(rule.dtype)
    row.put("resident starts", orbit, row.fetch("starts", cell, (rule.size,)))
    row.put("resident parameters", orbit, jnp.concatenate([parameters, marks]))
    return next_item(row)


def _holding_one_out(rule: Rule) -> Rule:
    """The rule with one more parameter for each variable, which is 1 for the one held out."""
    size = rule.size
    nothing = np.where(rule.logged, -1e30, 0).astype(rule.dtype)

    def held(step: Callable[..., Any], unused: Step) -> Callable[..., Any]:
        """Its own coordinate is `unused`. That must decay, or no cycle would attract."""

        def without(state: jax.Array, parameters: jax.Array) -> Any:
            absent, instead = parameters[-size:] > 0, unused(state, parameters)
            return jax.tree.map(
                lambda x: jnp.where(absent, instead, x) if x.shape == state.shape else x,
                step(jnp.where(absent, nothing, state), parameters[:-size]),
            )

        return without

    def decay(state: jax.Array, parameters: jax.Array) -> jax.Array:
        if not rule.is_flow:
            return jnp.zeros_like(state)
        return -0.1 / rule.at(parameters).interval(state) * state * ~rule.in_clock

    order = (*rule.parameters.order, *(f"without {place}" for place in range(size)))
    parameters = replace(rule.parameters, order=order)
    return replace(
        rule,
        parameters=parameters,
        field=held(rule.field, decay),
        field_of=lambda function: held(rule.field_of(function), decay),
        stepper=rule.stepper.wrapped(lambda step: held(step, lambda state, _: 0.9 * state)),
        key=(rule.key, "one held out"),
        single=rule.single and _holding_one_out(rule.single),
    )


def _growth_when_rare(state: jax.Array, stepper: Stepper) -> jax.Array:
    """NaN if the species does not stay at 0 by itself, as with immigration."""
    rule = stepper.rule
    parameters, marks = stepper.parameters[: -rule.size], stepper.parameters[-rule.size :]
    absent = marks > 0
    point = jnp.where(absent, 0, rule.outer(state))
    function = rule.with_guarded_derivative().function
    if stepper.resets:  # they take their share, so it is the growth in a whole step
        assert isinstance(stepper, Jumping)
        function = stepper.outer_lift(state)
    image, slope = jax.jvp(lambda x: function(x, parameters), (point,), (marks,))
    stays_out = (~absent | (image == 0)).all()
    growth = jnp.where(absent, slope, 0).sum()
    if stepper.resets or not rule.is_flow:
        growth = jnp.log(jnp.abs(growth)) / stepper.time_step
    return jnp.where(stays_out, growth, jnp.nan)
