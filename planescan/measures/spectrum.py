"""All Lyapunov exponents, and what follows from them."""

import jax
import jax.numpy as jnp
import numpy as np

from ..method import Cause, Regime, is_one_of
from ..numerics import arranged, ranks
from ..orbits import (
    Context,
    Observer,
    OnCycle,
    Orbit,
    Output,
    Reading,
    weighted_rates,
)
from ..steppers import Rule
from .compounds import LARGEST_STATE, Compounds
from .frames import Frame, FrameOfAdaptiveSteps


def _has_compounds(rule: Rule) -> bool:
    """They multiply the Jacobians of whole steps, and so need steps that follow every direction."""
    return 1 < rule.dimension <= LARGEST_STATE and rule.stepper.is_even


def _frame(rule: Rule) -> Frame:
    frame = Frame() if rule.stepper.is_even else FrameOfAdaptiveSteps()
    is_exact = _has_compounds(rule) or rule.dimension == 1
    frame.on_cycle = OnCycle.NOTHING if is_exact else OnCycle.MANY_LAPS
    return frame


def _observers(rule: Rule) -> list[Observer]:
    rule.require_room_for_matrices("The spectrum", "Measure mle, sali or gali instead.")
    return [_frame(rule), Compounds()] if _has_compounds(rule) else [_frame(rule)]


def _exponents(row: Orbit) -> tuple[jax.Array, jax.Array]:
    """The exponents per step in descending order, and their errors."""
    carry, pace = row.observers.of(_frame(row.rule)), row.timing.pace
    (rates, error), plain = weighted_rates(carry), carry["plain"]
    exponents = pace * jnp.where(row.length.pools, plain[:-1] / plain[-1], rates[0])
    places = ranks(exponents)
    exponents, error = arranged(exponents, places), arranged(pace * error, places)
    if _has_compounds(row.rule):
        on_cycle = Compounds().exponents(row)
    else:  # A cycle's first exponent is known exactly. What QR missed of it went to the second.
        missed = row.verdict.mle - exponents[0]
        mended = exponents.at[1:2].add(jnp.where(jnp.abs(missed) < 0.01, -missed, 0))
        capped = jnp.minimum(arranged(mended, ranks(mended)), row.verdict.mle)
        on_cycle = capped.at[0].set(row.verdict.mle)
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
        lambda row: _exponents(row)[0] / row.timing.time_step,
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
