"""All Lyapunov exponents, by the QR method, and what follows from them."""

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Values

from ..method import Cause, Regime, is_one_of
from ..numerics import LN2, Array, arranged, flush, generic_vector, ranks, rescale, triangulate
from ..orbits import (
    Block,
    Context,
    Observer,
    OnCycle,
    Orbit,
    Output,
    Reading,
    added,
    cleared,
    sums,
    weighted_rates,
)
from ..steppers import Rule, Stepper
from .compounds import LARGEST_STATE, Compounds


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
            plain=np.zeros(rule.dimension + 1, rule.dtype),  # unweighted growth, and its steps
        )

    def observe(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        return carry | {"vectors": stepper.push(state, carry["vectors"])}

    def close_block(self, carry: Values, block: Block) -> tuple[Values, jax.Array]:
        vectors = carry["vectors"]
        form, identity = jnp.finfo(vectors.dtype), jnp.eye(len(vectors), dtype=vectors.dtype)
        sizes = jnp.abs(vectors).max(axis=1)
        finite = (sizes <= form.max).all()
        vectors, exponents = jax.vmap(rescale)(jnp.where(finite, vectors, identity), sizes)
        upper, turned = triangulate(jnp.where(finite, vectors, identity).T, identity)
        lengths = jnp.abs(jnp.stack([upper[i, i] for i in range(len(upper))]))
        growth = exponents * LN2 + jnp.log(jnp.maximum(lengths, form.tiny))
        # Past this point the last vector keeps less than a third of its digits.
        blurred = (lengths < float(form.eps) ** (2 / 3)) | (sizes < form.tiny / form.eps)
        return added(
            carry | {"vectors": flush(turned)},
            growth=block.weights[:, None] * growth,
            weight=block.weights * block.steps,
            plain=jnp.where(block.position > 0, jnp.append(growth, block.steps), 0),
        ), ~finite | blurred.any()

    def open_round(self, carry: Values, pooled: jax.Array) -> Values:
        return cleared(carry, "growth", "weight") | {
            "plain": jnp.where(pooled > 0, carry["plain"], 0)
        }


def _observers(rule: Rule) -> list[Observer]:
    rule.require_room_for_matrices("The spectrum", "Measure mle, sali or gali instead.")
    frame = Frame()
    frame.on_cycle = OnCycle.NOTHING if rule.dimension <= LARGEST_STATE else OnCycle.MANY_LAPS
    return [frame, Compounds()] if 1 < rule.dimension <= LARGEST_STATE else [frame]


def _exponents(row: Orbit) -> tuple[jax.Array, jax.Array]:
    """The exponents in descending order, and their errors."""
    rates, error = weighted_rates(row.observers.of(Frame()))
    plain = row.observers.of(Frame())["plain"]
    exponents = jnp.where(row.length.pools, plain[:-1] / plain[-1], rates[0])
    places = ranks(exponents)
    exponents, error = arranged(exponents, places), arranged(error, places)
    if 1 < row.rule.dimension <= LARGEST_STATE:
        on_cycle = Compounds().exponents(row)
    else:  # A cycle's first exponent is known exactly. What QR missed of it went to the second.
        missed = row.verdict.mle - exponents[0]
        mended = exponents.at[1:2].add(jnp.where(jnp.abs(missed) < 0.01, -missed, 0))
        on_cycle = (
            jnp.minimum(arranged(mended, ranks(mended)), row.verdict.mle).at[0].set(row.verdict.mle)
        )
    exponents = jnp.where(row.verdict.cause == Cause.NO_DERIVATIVE, jnp.nan, exponents)
    return jnp.where(row.cycle.period > 0, on_cycle, exponents), error


def _signed(row: Orbit) -> tuple[jax.Array, jax.Array]:
    """The exponents with 0 for those that cannot be told from it, and whether that is known."""
    (exponents, error), regime = _exponents(row), row.verdict.regime
    least = row.criteria.most_neutral_e_folds / row.length.measured
    zero = jnp.abs(exponents) <= jnp.maximum(row.criteria.neutral_doubts * error, least)
    zero = zero.at[0].set(zero[0] & ~row.fluctuates) & (row.cycle.period == 0)
    # A torus has a zero exponent for certain, and a moving flow has one more along its orbit.
    certain = (regime == Regime.QUASIPERIODIC).astype(jnp.int32)
    if row.rule.is_flow:
        certain += is_one_of(regime, Regime.PERIODIC, Regime.QUASIPERIODIC, Regime.CHAOTIC)
    certain += jnp.where(row.cycle.period > 0, row.cycle.conserved, 0)
    zero |= ranks(-jnp.abs(exponents)) < certain
    known = ~row.path.escaped & ~is_one_of(regime, Regime.UNRESOLVED, Regime.TOO_COARSE)
    return jnp.where(zero, 0, exponents), known


def spectrum(name: str, context: Context) -> Reading:
    dims = {"exponent": range(1, context.rule.dimension + 1)}
    output = Output(name, context.rule.dtype, "Lyapunov exponent", dims)
    return Reading(
        output,
        lambda row: _exponents(row)[0] / row.stepper.time_step,
        _observers(context.rule),
        needs_verdict=True,
    )


def kaplan_yorke(name: str, context: Context) -> Reading:
    def read(row: Orbit) -> jax.Array:
        exponents, known = _signed(row)
        sums = jnp.cumsum(exponents)
        # Each exponent adds 1 while the sum stays non-negative, and then the part that fits.
        parts = jnp.where(sums >= 0, 1, jnp.fmax(1 - sums / exponents, 0))
        return jnp.where(known, parts.sum(), jnp.nan)

    output = Output(name, context.rule.dtype, "Kaplan-Yorke dimension")
    return Reading(output, read, _observers(context.rule), needs_verdict=True)


def count(name: str, context: Context) -> Reading:
    """`positive_exponents` or `zero_exponents`."""
    sign = int(name == "positive_exponents")

    def read(row: Orbit) -> jax.Array:
        exponents, known = _signed(row)
        return jnp.where(known, (jnp.sign(exponents) == sign).sum(), -1)

    output = Output(name, np.int16, "number of " + name.replace("_", " "))
    return Reading(output, read, _observers(context.rule), needs_verdict=True)
