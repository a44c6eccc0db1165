"""Decide whether a return of an orbit is an attracting cycle.

The multiplier says how far the true cycle can be from the orbit. The period stands only if that is
tiny, and much less than the distance between the cycle's points. A slow spiral into a shorter cycle
fails this test.
"""

from enum import IntEnum
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from ..numerics import first_of
from .criteria import Criteria


class Return(IntEnum):
    """What a return turned out to be."""

    NONE = 0
    DOUBTFUL = 1
    REPELLING = 2
    ATTRACTING = 3


class Lap(NamedTuple):
    """What one pass round a return has shown. Distances are in units of the `tolerance`."""

    tolerance: jax.Array
    miss: jax.Array  # from its end to its start
    gap: jax.Array  # the nearest that it came to its start on the way
    rounding: jax.Array  # by which the miss may be wrong
    log_multiplier: jax.Array
    proven: ArrayLike  # the sign of that logarithm is certain
    same_jacobian: jax.Array  # at its start and its end
    growing: jax.Array  # some variable is larger at its end
    spurious: ArrayLike = False  # it sits where the Jacobian says nothing of stability
    speed: ArrayLike = 0  # of a flow at its start
    speed_change: ArrayLike = 0
    blur: ArrayLike = 1  # the factor by which the search has coarsened the resolution


def classify_return(lap: Lap, criteria: Criteria) -> jax.Array:
    """Gives a `Return`."""
    returned = (lap.miss <= criteria.closing_tolerances) & lap.same_jacobian
    contraction = -jnp.expm1(lap.log_multiplier)
    error = (lap.miss + lap.rounding) / contraction
    resolution = criteria.resolution * lap.blur / lap.tolerance
    # Rounding errors can grow on the way round, and keep a shorter cycle from closing. So points
    # count as distinct only if they are also further apart than a cycle is ever pinned down.
    distinct = lap.gap > criteria.distinct_errors * error
    distinct &= lap.gap > jnp.maximum(resolution, criteria.distinct_tolerances)
    # The maxima of a spiral converge too, but it slows with each lap.
    keeps_speed = lap.speed_change <= contraction * lap.speed * criteria.slowing
    attracting = (lap.log_multiplier < 0) & (error <= resolution) & distinct & keeps_speed
    # A rare species that is growing is only passing by the repeller.
    repelling = (lap.log_multiplier > jnp.sqrt(lap.tolerance)) & ~lap.growing
    # So is an orbit in a laminar phase, which hardly moves although the cycle is far away.
    repelling &= lap.miss <= jnp.maximum(-contraction * resolution, lap.rounding)
    return first_of(
        (~returned, Return.NONE),
        (attracting & lap.proven & jnp.logical_not(lap.spurious), Return.ATTRACTING),
        (repelling & lap.proven, Return.REPELLING),
        otherwise=Return.DOUBTFUL,
    )
