"""The stages that spread copies of an orbit all over its cloud, from one landmark."""

import jax
import jax.numpy as jnp

from planescan_kernels import Backend

from ..numerics import GOLDEN
from ..orbits import CellPipeline
from ..steppers import Rule
from ..wavefront import stage
from .approach import GuidedApproach, GuidedRow, steered
from .roster import Landmark, landmark_length
from .trials import barely, disturbed

_spreading = stage(
    uses=("cell", "approach"),
    ints=("window",),
    buffers={"landmark": float, "copies": float},
    generic=True,
)


@_spreading
def _set_out(row: GuidedRow) -> jax.Array:
    """Neighbours in number end far apart, so that any half of the copies covers the cloud."""
    rule, way, window = row.rule, row.approach, row.shared["window"]
    criteria, share = rule.basin_criteria, row.cell.number.astype(rule.dtype) * GOLDEN % 1
    further = share * (criteria.follower_windows * window).astype(rule.dtype)
    landmark = Landmark.unpacked(row.fetch("landmark", 0, (landmark_length(rule),)))
    way.state = disturbed(rule, landmark, row.cell.number, barely(rule))
    way.aim(landmark, -1.0, criteria.calm_windows * window + further.astype(jnp.int32))
    way.help_along(landmark.kick, criteria.calm_windows * window)
    return row.to("approach")


@_spreading
def _steer(row: GuidedRow) -> jax.Array:
    row.put("copies", row.cell.number, row.approach.state)
    return row.to("start")


def spreading_pipeline(rule: Rule, backend: Backend) -> CellPipeline:
    return steered(backend, rule, _set_out, _steer, [GuidedApproach()])
