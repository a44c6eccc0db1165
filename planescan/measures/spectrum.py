"""All Lyapunov exponents, by the QR method, and what follows from them."""

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Values

from ..numerics import LN2, Array, arranged, flush, generic_vector, ranks, rescale, triangulate
from ..orbits import (
    LARGEST_STATE,
    NEUTRAL_E_FOLDS_WITHIN_ERROR,
    Block,
    Cause,
    Compounds,
    Context,
    Observer,
    OnCycle,
    Outcome,
    Output,
    Reading,
    Regime,
    added,
    cleared,
    is_one_of,
    sums,
    weighted_rates,
)
from ..steppers import Dynamics, Rule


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
            plain=np.zeros(
                rule.dimension + 1, rule.dtype
            ),  # the growth with no window, and its steps
        )

    def observe(self, carry: Values, state: jax.Array, dynamics: Dynamics) -> Values:
        return carry | {"vectors": dynamics.push(state, carry["vectors"])}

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


def _exponents(outcome: Outcome) -> tuple[jax.Array, jax.Array]:
    """The exponents in descending order, and their errors."""
    rates, error = weighted_rates(outcome.of(Frame()))
    plain = outcome.of(Frame())["plain"]
    exponents = jnp.where(outcome.pools, plain[:-1] / plain[-1], rates[0])
    places = ranks(exponents)
    exponents, error = arranged(exponents, places), arranged(error, places)
    if 1 < outcome.rule.dimension <= LARGEST_STATE:
        on_cycle = Compounds().exponents(outcome)
    else:  # A cycle's first exponent is known exactly. What QR missed of it went to the second.
        missed = outcome.mle - exponents[0]
        mended = exponents.at[1:2].add(jnp.where(jnp.abs(missed) < 0.01, -missed, 0))
        on_cycle = jnp.minimum(arranged(mended, ranks(mended)), outcome.mle).at[0].set(outcome.mle)
    exponents = jnp.where(outcome.cause == Cause.NO_DERIVATIVE, jnp.nan, exponents)
    return jnp.where(outcome.period > 0, on_cycle, exponents), error


def _signed(outcome: Outcome) -> tuple[jax.Array, jax.Array]:
    """The exponents with 0 for those that cannot be told from it, and whether that is known."""
    (exponents, error), regime = _exponents(outcome), outcome.regime
    zero = jnp.abs(exponents) <= jnp.maximum(
        2 * error, NEUTRAL_E_FOLDS_WITHIN_ERROR / outcome.steps
    )
    zero = zero.at[0].set(zero[0] & ~outcome.fluctuates) & (outcome.period == 0)
    # A torus has a zero exponent for certain, and a moving flow has one more along its orbit.
    certain = (regime == Regime.QUASIPERIODIC).astype(jnp.int32)
    if outcome.rule.is_flow:
        certain += is_one_of(regime, Regime.PERIODIC, Regime.QUASIPERIODIC, Regime.CHAOTIC)
    certain += jnp.where(outcome.period > 0, outcome.conserved, 0)
    zero |= ranks(-jnp.abs(exponents)) < certain
    known = ~outcome.escaped & ~is_one_of(regime, Regime.UNRESOLVED, Regime.TOO_COARSE)
    return jnp.where(zero, 0, exponents), known


def spectrum(name: str, context: Context) -> Reading:
    dims = {"exponent": range(1, context.rule.dimension + 1)}
    output = Output(name, context.rule.dtype, "Lyapunov exponent", dims)
    return Reading(
        output,
        lambda o: _exponents(o)[0] / o.dynamics.time_step,
        _observers(context.rule),
        needs_verdict=True,
    )


def kaplan_yorke(name: str, context: Context) -> Reading:
    def read(outcome: Outcome) -> jax.Array:
        exponents, known = _signed(outcome)
        sums = jnp.cumsum(exponents)
        # Each exponent adds 1 while the sum stays non-negative, and then the part that fits.
        parts = jnp.where(sums >= 0, 1, jnp.fmax(1 - sums / exponents, 0))
        return jnp.where(known, parts.sum(), jnp.nan)

    output = Output(name, context.rule.dtype, "Kaplan-Yorke dimension")
    return Reading(output, read, _observers(context.rule), needs_verdict=True)


def count(name: str, context: Context) -> Reading:
    """`positive_exponents` or `zero_exponents`."""
    sign = int(name == "positive_exponents")

    def read(outcome: Outcome) -> jax.Array:
        exponents, known = _signed(outcome)
        return jnp.where(known, (jnp.sign(exponents) == sign).sum(), -1)

    output = Output(name, np.int16, "number of " + name.replace("_", " "))
    return Reading(output, read, _observers(context.rule), needs_verdict=True)
