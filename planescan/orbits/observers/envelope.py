"""The range of each variable in each quarter of the run, which shows an escape or a drift."""

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Values

from ...numerics import Array
from ...steppers import Rule
from ..row import Orbit
from .observer import Block, Observer, OnCycle

_EMPTY = np.array([[np.inf], [-np.inf]])


class Envelope(Observer):
    """It is sampled once per block."""

    key = "envelope"
    on_cycle = OnCycle.NOTHING

    def columns(self, rule: Rule) -> dict[str, Array]:
        box = _EMPTY.astype(rule.dtype).repeat(rule.size, axis=1)
        return {"box": box, "earlier": np.full((3, 2, rule.size), np.nan, rule.dtype)}

    def close_block(self, carry: Values, block: Block) -> tuple[Values, bool]:
        state, box = block.state, carry["box"]
        beyond = jnp.stack([state < box[0], state > box[1]])
        return carry | {"box": jnp.where(beyond, state, box)}, False

    def open_quarter(self, carry: Values) -> Values:
        empty = jnp.broadcast_to(jnp.asarray(_EMPTY, carry["box"].dtype), carry["box"].shape)
        return {"box": empty, "earlier": _boxes(carry)[1:]}


def _boxes(carry: Values) -> jax.Array:
    return jnp.concatenate([carry["earlier"], carry["box"][None]])


def low_and_high(row: Orbit) -> tuple[jax.Array, jax.Array]:
    """By quarter, and then by variable."""
    boxes = _boxes(row.observers.of(Envelope()))
    return boxes[:, 0], boxes[:, 1]
