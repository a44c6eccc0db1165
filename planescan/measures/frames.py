"""The observers of the whole Lyapunov spectrum, by the QR method."""

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Values, rough

from ..integration import trace_of_jacobian
from ..numerics import LN2, Array, flush, generic_vector, rescale, triangulate
from ..orbits import Block, Observer, added, cleared, sums
from ..steppers import Adaptive, Rule, Stepper

# Up to this decay in a step, both adaptive methods get the e-folds right to about 1e-4.
_RESOLVED_E_FOLDS = 0.7


class Frame(Observer):
    """A full set of tangent vectors, one in each row, made orthonormal after each block."""

    key = "frame"
    longest_block = 8  # the vectors turn parallel at the rate of the widest gap in the spectrum

    def columns(self, rule: Rule) -> dict[str, Array]:
        mirror = generic_vector(rule.dimension)
        vectors = (np.eye(rule.dimension) - 2 * np.outer(mirror, mirror)).astype(rule.dtype)
        return {"vectors": vectors} | sums(
            growth=np.zeros((3, rule.dimension), rule.dtype),
            weight=np.zeros(3, rule.dtype),
            plain=np.zeros(rule.dimension + 1, rule.dtype),  # unweighted growth, and its span
        )

    def observe(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        return carry | {"vectors": stepper.push(state, carry["vectors"])}

    def close_block(self, carry: Values, block: Block) -> tuple[Values, jax.Array]:
        vectors, growth, is_blurred = _orthonormal(carry["vectors"])
        return self._with(growth, carry | {"vectors": vectors}, block), is_blurred

    def _with(self, growth: jax.Array, carry: Values, block: Block) -> Values:
        return added(
            carry,
            growth=block.weights[:, None] * growth,
            weight=block.weights * block.span,
            plain=jnp.where(block.position > 0, jnp.append(growth, block.span), 0),
        )

    def open_round(self, carry: Values, pooled: jax.Array) -> Values:
        return cleared(carry, "growth", "weight") | {
            "plain": jnp.where(pooled > 0, carry["plain"], 0)
        }


class FrameOfAdaptiveSteps(Frame):
    """The control follows only the leading directions, and a step may be far too long for others.

    A direction q that decays so fast gets the integral of q'Jq, which is what the QR method gives
    in continuous time. The last one takes what is left of the divergence, by Liouville's formula.
    """

    key = "frame of adaptive steps"

    def columns(self, rule: Rule) -> dict[str, Array]:
        return super().columns(rule) | {"block": np.zeros(rule.dimension, rule.dtype)}

    def observe(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        assert isinstance(stepper, Adaptive)
        before, size, time = carry["vectors"], stepper.rule.dimension, stepper.span(state)
        after, growth, _ = _orthonormal(stepper.push(state, before))

        def rates(point: jax.Array, vectors: jax.Array) -> jax.Array:
            return (vectors * stepper.pushed_by(stepper.field, point, vectors)).sum(axis=1)

        integral = time / 2 * (rates(state, before) + rates(stepper.lift(state), after))
        mended = jnp.where(rough(integral) < -_RESOLVED_E_FOLDS, integral, growth)
        whole = stepper.integral(lambda x: trace_of_jacobian(stepper.field, x, size), state)
        mended += jnp.where(np.arange(size) == size - 1, whole - mended.sum(), 0)
        is_smooth = jnp.isfinite(rough(whole))
        if move := stepper.move(state):
            is_smooth &= ~move.jumped
        block = carry["block"] + jnp.where(is_smooth, mended, growth)
        return carry | {"vectors": after, "block": block}

    def close_block(self, carry: Values, block: Block) -> tuple[Values, jax.Array]:
        return cleared(self._with(carry["block"], carry, block), "block"), jnp.bool_(False)


def _orthonormal(vectors: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The new vectors, the e-folds that each had gained, and whether too few digits were left."""
    form, identity = jnp.finfo(vectors.dtype), jnp.eye(len(vectors), dtype=vectors.dtype)
    sizes = jnp.abs(vectors).max(axis=1)
    finite = (sizes <= form.max).all()
    vectors, exponents = jax.vmap(rescale)(jnp.where(finite, vectors, identity), sizes)
    upper, turned = triangulate(jnp.where(finite, vectors, identity).T, identity)
    lengths = jnp.abs(jnp.stack([upper[i, i] for i in range(len(upper))]))
    growth = exponents * LN2 + jnp.log(jnp.maximum(lengths, form.tiny))
    # Past this point the last vector keeps less than a third of its digits.
    blurred = (lengths < float(form.eps) ** (2 / 3)) | (sizes < form.tiny / form.eps)
    return flush(turned), growth, ~finite | blurred.any()
