"""The method on made-up evidence."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from planescan.method import (
    Cause,
    Criteria,
    Demands,
    Evidence,
    Growth,
    History,
    Lap,
    Pool,
    Regime,
    Return,
    Space,
    classify,
    classify_return,
    review,
)

CRITERIA, STEPS = Criteria(), 10_000.0
FLOW, PLANE = Space(is_flow=True), Space(is_flow=True, has_chaos=False, has_tori=False)
FORCED, NOISY = Space(repeats=False), Space(repeats=False, is_noisy=True)


@pytest.fixture(autouse=True)
def _float64():
    with jax.enable_x64(True):
        yield


def as_arrays(fields):
    plain = (bool, int, float, list)
    return {name: np.array(x) if type(x) in plain else x for name, x in fields.items()}


def evidence(e_folds=0.0, halves=None, **changes):
    """An orbit that wanders in a fixed range. `halves` are rates too, in e-folds of a whole run."""
    steps = changes.get("steps", STEPS)
    rates = np.array([e_folds, *(halves or [e_folds, e_folds])]) / steps
    growth = Growth(rates, np.abs(rates[1:] - rates[0]).max())
    fields = {
        **dict.fromkeys(Evidence._fields, False),
        **dict.fromkeys(("integration_error", "cycle_steps", "cycle_exponent"), 0.0),
        **{"space": Space(), "steps": steps, "age": 1024.0, "failure": 0, "period": 0},
        **{"growth": growth, "inner_growth": growth, "returns": 4.0, "drift": np.inf},
        "confined_growth": None,
        **{"low": [[0.0]] * 4, "high": [[1.0]] * 4},
    }
    return Evidence(**as_arrays(fields | changes))


RISING = {"low": [[0.0], [1.0], [2.0], [3.0]], "high": [[0.9], [1.9], [2.9], [3.9]]}
SPREADING = {"high": [[1.0], [3.0], [9.0], [27.0]]}
DYING = {"low": [[8.0], [4.0], [2.0], [1.0]], "high": [[15.0], [7.0], [3.0], [1.5]]}
INWARDS = {"low": np.zeros((4, 2)), "high": np.outer(0.9 ** np.arange(4), [1, 5])}
OUTWARDS = INWARDS | {"high": INWARDS["high"][::-1]}
SETTLING = INWARDS | {"high": INWARDS["high"] * [1, 0] + [0, 5]}
REGIMES = {
    "an escape": (evidence(escaped=True), Regime.ESCAPED),
    "a failed step": (evidence(escaped=True, failure=int(Regime.SLIDING)), Regime.SLIDING),
    "a cycle": (evidence(-50, period=3), Regime.PERIODIC),
    "a cycle after chaos": (evidence(500, period=3), Regime.PERIODIC),
    "a cycle with no derivative on the way": (evidence(period=1, singular=True), Regime.PERIODIC),
    "a rest point": (evidence(-50, period=1, at_rest=True, space=FLOW), Regime.REST_POINT),
    "a coarse cycle": (evidence(period=1, integration_error=2e-3), Regime.TOO_COARSE),
    "a repeller": (evidence(500, closed=True, repelled=True), Regime.UNSTABLE_CYCLE),
    "the weakest chaos": (evidence(10.1), Regime.CHAOTIC),
    "a torus": (evidence(0.01, [0.02, -0.02]), Regime.QUASIPERIODIC),
    "a torus before its returns are counted": (evidence(returns=-1.0), Regime.QUASIPERIODIC),
    "a sheared torus": (evidence(1.6, [2.8, 1.2]), Regime.QUASIPERIODIC),
    "a torus beside a fading variable": (evidence(**SETTLING), Regime.QUASIPERIODIC),
    "a torus of a flow": (evidence(space=FLOW, drift=1e-4), Regime.QUASIPERIODIC),
    "convergence under forcing": (evidence(-11, space=FORCED), Regime.NONCHAOTIC),
}
CAUSES = {
    "chaos too weak to tell": (evidence(9.9), Cause.SHORT_RUN),
    "chaos in one half": (evidence(100, [199, 1]), Cause.SHORT_RUN),
    "a few steps of chaos": (evidence(20, steps=31.0), Cause.SHORT_RUN),
    "a few steps of a torus": (evidence(steps=499.0), Cause.SHORT_RUN),
    "chaos in a plane": (evidence(500, space=PLANE), Cause.SHORT_RUN),
    "a slow, steady spiral": (evidence(-0.01), Cause.SHORT_RUN),
    "a spiral whose shear fades": (evidence(1.0, [2.5, 0.6]), Cause.SHORT_RUN),
    "a sheared spiral inwards": (evidence(1.6, [2.8, 1.2], **INWARDS), Cause.SHORT_RUN),
    "a sheared spiral outwards": (evidence(1.6, [2.8, 1.2], **OUTWARDS), Cause.SHORT_RUN),
    "an unsteady zero of a flow": (
        evidence(0, [0.2, -0.2], space=FLOW, drift=1.0),
        Cause.SHORT_RUN,
    ),
    "a decay": (evidence(-50, **DYING), Cause.SHORT_RUN),
    "convergence to no known cycle": (evidence(-50), Cause.LONG_CYCLE),
    "a closed, neutral orbit": (evidence(closed=True), Cause.NEUTRAL),
    "maxima that stay put": (evidence(space=FLOW, drift=1e-9), Cause.NEUTRAL),
    "a centre in a plane": (evidence(space=PLANE, drift=1e-4), Cause.NEUTRAL),
    "neutral noise": (evidence(space=NOISY), Cause.NEUTRAL),
    "too few returns": (evidence(returns=3.0), Cause.NO_RETURN),
    "a drift": (evidence(**RISING), Cause.NO_RETURN),
    "a slow escape": (evidence(500, **SPREADING), Cause.NO_RETURN),
    "an extinct species that would grow": (evidence(500, underflowed=True), Cause.UNDERFLOW),
    "rest on a repeller": (evidence(500, high=[[0.0]] * 4), Cause.LONG_CYCLE),
    "rest under a forcing": (evidence(500, high=[[0.0]] * 4, space=FORCED), Cause.NEUTRAL),
    "an axis that repels": (evidence(500, confined=True), Cause.NEUTRAL),
    "an infinite slope": (evidence(500, singular=True), Cause.NO_DERIVATIVE),
}


@pytest.mark.parametrize(("given", "regime"), REGIMES.values(), ids=REGIMES)
def test_regimes(given, regime):
    assert classify(given, CRITERIA)[:2] == (regime, Cause.NONE)


@pytest.mark.parametrize(("given", "cause"), CAUSES.values(), ids=CAUSES)
def test_causes_of_doubt(given, cause):
    assert classify(given, CRITERIA)[:2] == (Regime.UNRESOLVED, cause)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_no_verdict_depends_on_the_units_of_the_state(unit):
    for given, _ in [*REGIMES.values(), *CAUSES.values()]:
        scaled = given._replace(low=unit * given.low, high=unit * given.high)
        assert classify(scaled, CRITERIA) == classify(given, CRITERIA)


def test_the_verdict_follows_the_criteria_that_it_is_given():
    assert classify(evidence(9.9), replace(CRITERIA, chaotic_e_folds=4)).regime == Regime.CHAOTIC


def test_each_case_has_its_own_values():
    both = Criteria.for_cases("flow", "float32")
    assert (both.first_round, both.close_return, both.least_chaos) == (4096, 1e-5, 10_000)
    assert Criteria.for_cases().resolution == pytest.approx(1e-7)


def lap(**changes):
    """One that closes, and shrinks distances by a factor of e."""
    fields = {"tolerance": 1e-12, "miss": 1.0, "gap": 1e9, "rounding": 0.01, "log_multiplier": -1.0}
    fields |= {"proven": True, "same_jacobian": True, "growing": False}
    return Lap(**as_arrays(fields | changes))


RETURNS = {
    "an attractor": (lap(), Return.ATTRACTING),
    "a superstable one": (lap(log_multiplier=-np.inf), Return.ATTRACTING),
    "a miss": (lap(miss=3.0), Return.NONE),
    "wandering on a tiny scale": (lap(same_jacobian=False), Return.NONE),
    "a repeller": (lap(log_multiplier=1.0), Return.REPELLING),
    "a rare species passing one": (lap(log_multiplier=1.0, growing=True), Return.DOUBTFUL),
    "too weak an attraction to locate": (lap(log_multiplier=-1e-6), Return.DOUBTFUL),
    "a spiral into a shorter cycle": (lap(log_multiplier=-2e-5, gap=2e5), Return.DOUBTFUL),
    "points that rounding keeps apart": (lap(gap=1e4), Return.DOUBTFUL),
    "a flow that slows": (lap(speed=1.0, speed_change=0.5), Return.DOUBTFUL),
    "an unproven multiplier": (lap(proven=False), Return.DOUBTFUL),
    "rest on a jump": (lap(spurious=True), Return.DOUBTFUL),
    "no derivative": (lap(log_multiplier=np.nan), Return.DOUBTFUL),
}


@pytest.mark.parametrize(("given", "kind"), RETURNS.values(), ids=RETURNS)
def test_returns(given, kind):
    assert classify_return(given, CRITERIA) == kind


def reviewed(given, steps=20_000.0, scatter=0.0, last=Regime.ESCAPED, **demands):
    """After two rounds like this one, whose quarters differ by so many e-folds."""
    judged, pool = classify(given, CRITERIA), Pool(*np.zeros(4))
    quarters = given.growth.rates[0] * given.steps / 4 + scatter * np.array([1, -1, 1, -1])
    pool = pool.with_round(quarters, given.steps).with_round(quarters, given.steps)
    history = History(
        *np.array([steps, steps]), np.array(last), pool, judged.regime == Regime.CHAOTIC
    )
    return review(given, judged, history, Demands(256, **demands), CRITERIA)


def test_strong_chaos_must_last_longer_than_weak():
    assert reviewed(evidence(100)).stands
    assert not reviewed(evidence(4000)).stands
    assert reviewed(evidence(4000), steps=30_000.0).stands


def test_chaos_goes_on_until_its_exponent_is_known():
    unsteady = reviewed(evidence(100), scatter=50)
    assert (unsteady.stands, unsteady.longer, unsteady.shorter) == (False, True, False)
    nearly = reviewed(evidence(4000), steps=29_000.0)
    assert (nearly.stands, nearly.longer, nearly.shorter) == (False, False, True)


def test_the_error_of_a_pool_is_that_of_batch_means():
    quarters = np.array([3.0, 5.0, 4.0, 8.0])
    pool = Pool(*np.zeros(4)).with_round(quarters, np.array(400.0))
    assert pool.rate == pytest.approx(0.05)
    assert pool.error(CRITERIA) == pytest.approx(1.65 * np.std(quarters / 100, ddof=1) / 2)


def test_a_cycle_stands_at_once_unless_a_measure_needs_a_round_on_it():
    cycle = evidence(-50, period=3)
    assert reviewed(cycle).stands
    assert not reviewed(cycle, whole_round_on_cycle=True).stands
    assert reviewed(cycle, last=Regime.PERIODIC, whole_round_on_cycle=True).stands


def test_an_unsteady_torus_stands_only_when_it_is_seen_again():
    assert reviewed(evidence(0.01, [0.02, -0.02])).stands
    assert not reviewed(evidence(0.3, [0.7, -0.1])).stands
    assert reviewed(evidence(0.3, [0.7, -0.1]), last=Regime.QUASIPERIODIC).stands


def test_doubt_stands_only_where_more_steps_cannot_help():
    assert not reviewed(evidence(9.9)).stands
    assert reviewed(evidence(closed=True)).stands
    assert not reviewed(evidence(closed=True), steps=13_000.0).stands
