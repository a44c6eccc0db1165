"""The largest Lyapunov exponent, from the growth of one tangent vector.

The method is Benettin's, with each block's growth in a weighted Birkhoff average. On an
invariant curve the error then falls much faster than 1/steps, which tells it from weak chaos.
"""

from collections.abc import Hashable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from planescan_kernels import Values, rough

from ...method import Growth
from ...numerics import LN2, flush, generic_vector, quick_log, rescale
from ...steppers import Adaptive, Rule, Stepper
from ..row import Orbit
from .observer import Block, Observer, OnCycle, added, cleared, sums


def birkhoff_weight(t: jax.Array) -> jax.Array:
    """(4t(1-t))^4 between 0 and 1, and 0 elsewhere."""
    parabola = 4 * t * (1 - t)
    return jnp.where(rough(parabola) > 0, parabola, 0) ** 4


def block_weights(t: jax.Array) -> jax.Array:
    """`birkhoff_weight` over the whole run, its first half and its second half."""
    centred = 2 * t - 1
    away = jnp.where(rough(jnp.abs(centred)) < 1, jnp.abs(centred), 1)
    whole, half, is_early = (1 - away * away) ** 4, (4 * away * (1 - away)) ** 4, rough(centred) < 0
    return jnp.stack([whole, jnp.where(is_early, half, 0), jnp.where(is_early, 0, half)])


def weighted_rates(carry: Values) -> Growth:
    rates = (carry["growth"].T / carry["weight"]).T
    error = jnp.abs(rates[1:] - rates[0]).max(axis=0)
    return Growth(rates, jnp.where(jnp.isnan(error), jnp.inf, error))


class Gauge(Observer):
    """A vector that grows with the distance between neighbours. It leaves out the clock.

    By itself it only shows, early in a run, whether an orbit is chaotic enough for long blocks.
    """

    key: Hashable = "gauge"
    on_cycle = OnCycle.NOTHING

    def columns(self, rule: Rule) -> dict[str, NDArray[Any]]:
        return {
            "vector": generic_vector(rule.dimension).astype(rule.dtype),
            "log_norm": np.zeros((), rule.dtype),
            **sums(growth=np.zeros(3, rule.dtype), weight=np.zeros(3, rule.dtype)),
            "recent": np.zeros((), rule.dtype),  # the plain growth in this quarter of the run
            "earlier": np.zeros(3, rule.dtype),  # and in those before
            "singular": np.zeros((), bool),  # the derivative was infinite or NaN at some step
        }

    def observe(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        return carry | {"vector": stepper.push(state, carry["vector"])}

    def close_block(self, carry: Values, block: Block) -> tuple[Values, jax.Array]:
        vector = carry["vector"]
        form = jnp.finfo(vector.dtype)
        size = jnp.abs(vector).sum()
        finite = size <= form.max
        usable = finite & (size >= form.tiny)
        vector, exponent = rescale(vector, size)
        # A lost vector counts as the most that one step can shrink or stretch, and starts anew.
        vector = jnp.where(usable, flush(vector), generic_vector(len(vector)).astype(vector.dtype))
        log_norm = 0.5 * quick_log(vector @ vector)
        growth = exponent * LN2 + (log_norm - carry["log_norm"])
        return added(carry, growth=block.weights * growth, weight=block.weights * block.steps) | {
            "vector": vector,
            "log_norm": log_norm,
            "recent": carry["recent"] + growth,
            "singular": carry["singular"] | (~finite & (block.position > 0)),
        }, ~finite | (size < form.tiny / form.eps)

    def open_quarter(self, carry: Values) -> Values:
        return carry | {
            "recent": jnp.zeros_like(carry["recent"]),
            "earlier": self.quarters(carry)[1:],
        }

    @staticmethod
    def quarters(carry: Values) -> jax.Array:
        return jnp.append(carry["earlier"], carry["recent"])


class Tangent(Gauge):
    """One that is followed all through the run."""

    key: Hashable = "tangent"

    def open_round(self, carry: Values, pooled: jax.Array) -> Values:
        return cleared(carry, "growth", "weight", "singular", "along")

    def largest(self, carry: Values) -> Values:
        """The carry, with the growth that belongs to the largest exponent."""
        return carry


class Smoothed(Tangent):
    """The weights see the vector's mean logarithm in each block, in place of that at its end.

    Samples at block ends beat against the harmonics of a torus. This costs a little at each step,
    and lets a far shorter run show that an exponent is zero.
    """

    def columns(self, rule: Rule) -> dict[str, NDArray[Any]]:
        own = {"product": np.ones((), rule.dtype), "offset": np.zeros((), rule.dtype)}
        return super().columns(rule) | own

    def observe(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        vector = carry["vector"]
        size = vector @ vector if self._power(vector) == 2 else jnp.abs(vector).sum()
        return super().observe(carry, state, stepper) | {"product": carry["product"] * size}

    def close_block(self, carry: Values, block: Block) -> tuple[Values, jax.Array]:
        closed, too_long = super().close_block(carry, block)
        product, form = carry["product"], jnp.finfo(carry["product"].dtype)
        mean = quick_log(product) / (self._power(carry["vector"]) * block.steps)
        offset = mean - (carry["log_norm"] + (closed["recent"] - carry["recent"]))
        offset = jnp.where((product >= form.tiny) & (product <= form.max), offset, carry["offset"])
        closed = added(closed, growth=block.weights * (offset - carry["offset"]))
        return closed | {"product": jnp.ones_like(offset), "offset": offset}, too_long

    @staticmethod
    def _power(vector: jax.Array) -> int:
        """Squares are smoother, but their product would often leave the range of float32."""
        return 2 if vector.dtype == jnp.float64 else 1


class Transverse(Tangent):
    """A flow's largest exponent across its orbit, which plays the part of a map's largest.

    The exponent along the orbit needs no vector: it is the growth of the speed.
    """

    key = "transverse"

    def columns(self, rule: Rule) -> dict[str, NDArray[Any]]:
        along = {"log_speed": np.full((), np.nan, rule.dtype), "along": np.zeros(3, rule.dtype)}
        return super().columns(rule) | along

    def close_block(self, carry: Values, block: Block) -> tuple[Values, jax.Array]:
        vector = carry["vector"]
        along, exponent = rescale(block.stepper.velocity(block.state)[: len(vector)])
        square = jnp.maximum(along @ along, 1)
        across = vector - along * ((vector @ along) / square)
        carry, too_long = super().close_block(carry | {"vector": across}, block)
        log_speed = exponent * LN2 + 0.5 * jnp.log(square)
        growth = log_speed - carry["log_speed"]
        along = carry["along"] + block.weights * jnp.where(jnp.isnan(growth), 0, growth)
        return carry | {"log_speed": log_speed, "along": along}, too_long

    def largest(self, carry: Values) -> Values:
        across = carry["growth"][0] >= carry["along"][0]
        return carry | {"growth": jnp.where(across, carry["growth"], carry["along"])}


class TransverseOfControl(Transverse):
    """It borrows the vector of an adaptive method, which spares a quarter of the work of a step."""

    key = "transverse of control"

    def columns(self, rule: Rule) -> dict[str, NDArray[Any]]:
        return super().columns(rule) | {"gain": np.ones((), rule.dtype)}

    def observe(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        assert isinstance(stepper, Adaptive)
        return carry | {"gain": carry["gain"] * stepper.tried(state).growth}

    def close_block(self, carry: Values, block: Block) -> tuple[Values, jax.Array]:
        assert isinstance(block.stepper, Adaptive)
        size = carry["gain"] * jnp.abs(carry["vector"]).sum()
        own = {"vector": size * block.stepper.tangent(block.state), "gain": jnp.ones_like(size)}
        return super().close_block(carry | own, block)


def leading(row: Orbit) -> Tangent:
    """The one that gives the largest exponent."""
    return row.observers.of_kind(Tangent)[0]


def deciding(row: Orbit) -> Tangent:
    """The one whose exponent tells a cycle from a torus. It differs if something is conserved."""
    return row.observers.of_kind(Tangent)[-1]
