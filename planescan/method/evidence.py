"""What a run has shown of one orbit. It is all that the verdict sees."""

from typing import NamedTuple

import jax
from jax.typing import ArrayLike


class Growth(NamedTuple):
    """How fast a tangent vector grew, per step."""

    rates: jax.Array  # over the whole run, its first half and its second half
    error: jax.Array  # the largest difference between the whole and a half


class Space(NamedTuple):
    """What the kind of system allows, whatever the orbit."""

    is_flow: bool = False
    has_chaos: bool = True  # a flow in a plane has no room for chaos
    has_tori: bool = True  # nor for a torus, unless both its variables are angles
    repeats: bool = True  # the equations do not depend on time, or do so periodically
    is_noisy: bool = False


class Evidence(NamedTuple):
    space: Space
    steps: jax.Array  # that were measured
    age: jax.Array  # the steps that the tangent had taken before those

    escaped: jax.Array
    failure: jax.Array  # the regime that it has if it escaped, which may name a failed step
    integration_error: jax.Array

    growth: Growth  # of the leading tangent, which for a flow is across the orbit
    inner_growth: Growth  # the same, among the states with equal conserved totals
    singular: jax.Array  # the derivative was infinite or NaN at some step
    underflowed: jax.Array  # a variable has become 0, though the tangent points away from that

    low: jax.Array  # the least value of each variable (axis 1) in each quarter of the run (axis 0)
    high: jax.Array

    period: jax.Array  # of a confirmed attracting cycle, else 0
    at_rest: jax.Array  # that cycle is a flow's rest point
    cycle_steps: jax.Array  # of the last return that was examined, else 0
    cycle_exponent: jax.Array
    closed: jax.Array  # it returned at two late times alike, or once to within rounding
    repelled: jax.Array  # and the return repelled at both

    returns: jax.Array  # how often it came back near an earlier state, or -1 if not yet counted
    drift: jax.Array  # how far a flow's maxima move round their curve in a step, or infinity
    second_look: jax.Array  # this is the further run that a close call gets
    confined: ArrayLike = False  # the tangent points along a variable that stands still
    confined_growth: Growth | None = None  # among the variables that move, if that was measured
    lasting_error: ArrayLike = 0  # by which all steps together may have moved a conserved quantity
    keeps_volume: ArrayLike = False  # at every state, and not only on average
