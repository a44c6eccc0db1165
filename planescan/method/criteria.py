"""Every threshold on which a regime, a period or the length of a run depends.

An *e-fold* is a factor of e in the distance between neighbouring orbits, so an exponent times a
number of steps is a number of e-folds. The *doubt* of a run is the error of its exponent, in
e-folds. A *tick* is a step of a map, or a share of the time between two maxima of a flow.
"""

from dataclasses import dataclass

from .thresholds import Thresholds, derived, published
from .thresholds import fitted_to_cases as cases
from .thresholds import fitted_to_planes as planes


@dataclass(frozen=True)
class RegimeCriteria(Thresholds):
    """What tells chaos, a torus and an escape apart, and says why a cell is unresolved."""

    warm_up: int = cases(
        1024,
        "The number of steps of the transient in which the tangent vector finds its direction.",
    )
    longest_block: int = planes(
        256,
        "The most steps between two samples of the growth of the tangent vector.",
        float32=16,
        mixed=64,
    )
    chaotic_blocks: int = planes(
        64, "On chaos, a run of fixed length takes longer blocks, but at least this many of them."
    )
    longest_chaotic_block: int = planes(
        1024, "The most steps in one of the longer blocks on chaos.", float32=16
    )
    wide_e_folds: float = planes(
        20, "An orbit takes the longer blocks if it gains this many e-folds in its `warm_up`."
    )
    most_block_e_folds: float = derived(
        "the range of float64",
        500,
        "An orbit does not take longer blocks if one would gain more e-folds than this.",
    )
    follow_nudge: float = cases(
        1e-6, "With `follow`, each start is moved by this share of its size.", float32=1e-4
    )
    chaotic_e_folds: float = cases(
        5, "A chaotic orbit gains at least this many e-folds in each half of a run."
    )
    nonchaotic_e_folds: float = cases(
        5, "A nonchaotic orbit loses at least this many e-folds in each half of a run."
    )
    fewest_steps_for_chaos: int = cases(
        32, "A run with fewer steps is called neither chaotic nor nonchaotic."
    )
    fewest_steps_for_torus: int = cases(500, "A run with fewer steps is not called a torus.")
    neutral_e_folds: float = cases(
        0.05, "The exponent may count as zero if a run shows fewer e-folds than this."
    )
    most_neutral_e_folds: float = cases(
        0.5, "The exponent may count as zero up to this many e-folds, if they are within the doubt."
    )
    neutral_doubts: float = cases(
        2, "E-folds are within the doubt if they are below this many times the doubt."
    )
    spiral_doubts: float = cases(
        20, "E-folds above this many times the doubt belong to a slow spiral, not to a torus."
    )
    rounding_e_folds: float = cases(
        1e-4, "Rounding errors alone may add this many e-folds to a run."
    )
    shear_decay: float = cases(
        0.8,
        "Growth is linear only if the exponent of the second half is below this share of the "
        "first.",
    )
    shear_e_folds: float = cases(
        1.3,
        "Growth is linear only if the exponent times the age of the tangent vector is below this.",
    )
    shear_scatter: float = cases(
        0.1,
        "Growth is linear only if the exponent times the age ends this near to 1, or nearer to 1 "
        "than it began.",
    )
    linear_scatter: float = cases(
        0.25,
        "The growth of a flow is steady if the exponent times the age is this near to 1 in both "
        "halves.",
    )
    spreading: float = cases(
        2, "An orbit is escaping if a range grows by this factor in each quarter of a run."
    )
    spiralling: float = cases(
        0.01,
        "An orbit is on a spiral if all its ranges shrink, or all grow, by this share in each "
        "quarter of a run.",
    )
    dying: float = cases(
        0.5, "A variable is dying out if it shrinks to this share of its size in a run."
    )
    unabated: float = cases(
        0.8, "A drift will not end soon if it keeps this share of its speed through a run."
    )
    converged_e_folds: float = cases(
        10, "An orbit that loses this many e-folds has reached some cycle."
    )
    underflow_share: float = cases(
        1e-3, "The tangent vector points along a variable that holds this share of the vector."
    )
    least_drift: float = cases(
        0.01, "On a torus, the maxima of a flow move at least this far round their curve in a run."
    )
    drift_doubts: float = cases(
        20, "The drift of the maxima must also be this many times the doubt."
    )
    unseen_drift: float = cases(
        2, "This drift of the maxima is assumed if no two maxima were compared."
    )
    flow_doubt: float = cases(
        0.1, "A flow with more doubt than this is called a torus only after a second look."
    )
    close_call_errors: float = cases(
        4,
        "An unresolved cell gets a second look if its exponent is within this many errors of zero.",
    )
    close_call_e_folds: float = cases(
        10, "An unresolved cell also gets a second look if its run shows fewer e-folds than this."
    )
    torus_returns: int = cases(
        4, "An orbit on a torus comes back near an earlier state at least this many times."
    )
    steady_doubt: float = cases(
        2, "With more doubt than this, a torus must come back in each quarter of a run."
    )
    near_share: float = cases(
        0.2, "An orbit is near an earlier state if it is within this share of each range."
    )
    far_share: float = cases(
        0.3, "Between two returns, the orbit must go this share of a range away."
    )


@dataclass(frozen=True)
class CycleCriteria(Thresholds):
    """What makes a return an attracting cycle. Distances are relative to each variable."""

    close_return: float = cases(
        1e-12, "A return that is this close may stop an orbit.", float32=1e-5
    )
    late_return: float = cases(
        1e-8,
        "In the last quarter of a run, a return that is this close may stop an orbit.",
        float32=1e-4,
    )
    rounded_return: float = derived(
        "`close_return` in float32",
        1e-5,
        "In mixed precision, a return that is this close may stop an orbit in float32.",
    )
    noisy_steps: float = cases(
        100,
        "A lap of adaptive steps may be wrong by `rtol` for each step between two maxima, and by "
        "at least this many times `rtol`.",
    )
    noisy_gap: float = cases(
        0.1, "If a lap closes only to within that error, its points must be this far apart."
    )
    rough_return: float = cases(3e-3, "Newton's method is tried from a return that is this close.")
    near_maximum: float = cases(
        3e-4, "A search for a cycle begins when a maximum of a flow returns this closely."
    )
    rounding: float = cases(16, "The rounding error of a lap, in units of the last digit.")
    rest_rounding: float = cases(
        1, "A lap of only one step has this share of the rounding error of a lap.", flow=1 / 32
    )
    least_share: float = cases(
        1e-4, "The size of a variable counts as at least this share of its peak."
    )
    least_tolerances: float = cases(
        1,
        "The size of a variable also counts as at least this many tolerances times its peak.",
        flow=10,
    )
    coupled_factor: float = cases(
        100, "A variable takes its size from what drives it, if that is this many times its peak."
    )
    coupled_share: float = cases(
        1e-3, "For `near_maximum`, only this share of the driven size of a variable counts."
    )
    resolution_factor: float = cases(
        10, "A cycle must be located to the square root of `close_return`, divided by this."
    )
    closing_tolerances: float = cases(2, "A lap must end within this many tolerances of its start.")
    distinct_tolerances: float = cases(
        8, "The points of a cycle are at least this many tolerances apart."
    )
    distinct_errors: float = cases(
        16, "The points of a cycle are also at least this many times their own error apart."
    )
    jacobian_change: float = cases(
        0.01, "The Jacobian must change by less than this share between the ends of a lap."
    )
    slowing: float = cases(
        0.25, "A flow is on a spiral if a lap slows it by more than this share of its contraction."
    )
    short_probe: int = planes(
        256, "A probe looks no further than this period, unless a cycle is likely."
    )
    short_probe_forcings: int = cases(
        2, "Under a periodic forcing, a probe always covers this many of its periods."
    )
    returning_e_folds: float = planes(
        8,
        "An orbit that has lost fewer e-folds than this is unlikely to close yet, so the search "
        "for its cycle is cut short.",
    )
    probe_reach: float = planes(
        1.25,
        "The probe of a flow goes this many times as far as the return that it checks.",
        adaptive=2.5,
    )
    livelier: float = cases(
        100,
        "If a variable has no maxima, those of another are used that changes this many times as "
        "fast, for its size.",
    )
    longest_cycle: int = derived(
        "the steps that a row can count",
        2**31,
        "The most steps in a cycle of a flow.",
        float32=2**23,
    )
    neutral_rounding: float = cases(
        4e4,
        "A multiplier counts as 1 if it is within this many units of the last digit of 1.",
        float32=4,
    )
    newton_arrival: float = cases(
        0, "Newton's method may end when it is within this many times `late_return`.", flow=10
    )
    newton_exponent_error: float = planes(
        1e-9,
        "Newton's method ends at `late_return` if another lap would move the exponent less than "
        "this.",
    )
    newton_steps: int = cases(5, "The most steps of Newton's method.")
    newton_reach: float = cases(
        0.1, "The result of Newton's method must be within this share of the peak of each variable."
    )
    newton_curvature: float = cases(
        0.5, "The later steps of Newton's method must move less than this share of the whole way."
    )
    newton_contraction: float = cases(
        2, "During Newton's method, the exponent must change by less than this factor."
    )
    power_steps: int = cases(256, "The fewest steps in the first round of the power method.")
    power_block: int = derived(
        "the range of floats",
        8,
        "The power method rescales its vector after this many steps.",
        float32=2,
    )
    power_laps: int = cases(4, "The fewest laps in the first round of the power method.")
    power_steps_midway: int = cases(
        4096, "The most steps of the power method, unless the run has ended."
    )
    power_error: float = cases(
        1e-4, "The power method may leave this error in an exponent, per timescale."
    )
    power_share: float = cases(
        1e-3, "The power method may leave this share of the exponent as a further error."
    )
    power_share_beside_zero: float = cases(
        0.1, "This replaces `power_share` if the largest exponent is 0 in any case."
    )
    power_e_folds: float = cases(
        7, "The vector of the power method must lose this many e-folds to prove attraction."
    )
    conserved_share: float = cases(
        0.01, "An exponent belongs to a conserved total if it is below this share of the next one."
    )


@dataclass(frozen=True)
class LengthCriteria(Thresholds):
    """When a verdict stands, with `steps="auto"`."""

    first_transient: int = planes(
        256, "The number of steps before the first round.", flow=2048, adaptive=512
    )
    first_round: int = planes(
        2048, "The number of steps in the first round.", flow=4096, adaptive=2048
    )
    most_steps: int = planes(
        140_000, "The default of `max_steps`.", flow=4_500_000, adaptive=1_100_000
    )
    ticks_per_maximum: int = planes(16, "A flow counts this many ticks for each maximum or reset.")
    relative_error: float = planes(
        0.05, "The exponent of chaos must be known to this share of its value."
    )
    least_error: float = planes(
        0.002, "An error of the exponent below this, per tick, is always small enough."
    )
    most_error: float = planes(
        0.008, "An error of the exponent above this, per tick, is never small enough."
    )
    confidence: float = published(
        "the normal distribution",
        1.65,
        "The number of standard errors in half of a 90% confidence interval.",
    )
    fewest_quarters: int = planes(
        8, "The error of the exponent comes from at least this many quarters of rounds."
    )
    least_chaos: int = planes(10_000, "Chaos must last at least this many ticks.", mixed=22_000)
    most_chaos: int = planes(30_000, "Chaos never has to last more ticks than this.")
    chaos_per_exponent: int = planes(
        350_000,
        "Between `least_chaos` and `most_chaos`, chaos must last this many ticks times its "
        "exponent.",
    )
    doubling: float = planes(
        1.5, "A round of chaos is doubled if the orbit still lacks the steps of this many rounds."
    )
    halving_e_folds: float = planes(
        80, "A round of chaos may be halved only if it shows this many e-folds."
    )
    torus_ticks: int = planes(2048, "A torus stands only after a round of this many ticks.")
    torus_e_folds: float = planes(
        0.15, "A torus stands at once if its round shows fewer e-folds than this."
    )
    torus_doubt: float = planes(0.3, "A torus stands at once only if its doubt is below this.")
    settling_ticks: int = planes(
        14_000, "A verdict that more steps cannot change stands after this many ticks."
    )
    hopeless_errors: float = planes(
        4, "More steps cannot help if the error is this many times `integration_error`."
    )
    searched_periods: int = planes(
        4, "A round of this many times `max_period` has looked for every cycle."
    )
    float64_ticks: int = planes(
        16_384,
        "An orbit returns to float32 if float64 finds no cycle in a round of this many ticks.",
    )
    float32_ticks: int = derived(
        "`most_steps`",
        140_000,
        "In mixed precision, an orbit that is undecided after this many ticks moves to float64.",
    )


@dataclass(frozen=True)
class AccuracyCriteria(Thresholds):
    """When the integrator's step is too coarse, and when float32 may stand in for float64."""

    integration_error: float = cases(
        1e-3, "The most error of the integration, as a share of the distance moved."
    )
    least_motion: float = cases(
        1e4, "The distance moved counts as at least this many units of the last digit."
    )
    least_adaptive_motion: float = cases(
        0.01, "The distance moved in an adaptive step counts as at least this share of a variable."
    )
    dilation_errors: float = cases(
        4,
        "A flow keeps its volume if its mean divergence is within this many standard errors of 0.",
    )
    dilation_bias: float = cases(
        0.02, "The mean divergence may also be wrong by this share of its usual size."
    )
    dilation_share: float = cases(
        0.01,
        "A weak attraction is the integrator's own if the divergence is below this share of it.",
    )
    wild_slopes: float = cases(
        0.7, "A step is too coarse if the slopes within it disagree by this share."
    )
    wild_widths: float = cases(
        4, "Steps are examined if an orbit lands this many times its range away."
    )
    wild_landing: float = cases(
        10,
        "A map of a flow is too coarse if the error of one step is this many times the size of a "
        "variable plus its move.",
    )
    float32_range: float = derived(
        "the range of float32", 1e24, "Float32 is used between this size and its reciprocal."
    )
    float32_first_step: float = cases(0.01, "Float32 may get this share of the first step wrong.")
    float32_extent: float = cases(
        1e-3,
        "The error of a step in float32 must be below this share of the width of the attractor.",
    )
    slow_move: float = cases(
        0.01, "A variable is slow if it moves by less than this share of its size in a timescale."
    )
    slow_extents: float = cases(
        10, "For `slow_move`, the size of a variable is at most this many times its range."
    )
    float32_chaos: float = cases(
        1e-3, "With a slow variable, chaos needs float64 if its exponent per timescale is lower."
    )
    float32_doubt: float = cases(
        0.3, "With a slow variable, a torus needs float64 if its doubt is above this."
    )
    float32_total: float = cases(
        1e-4, "A total that a step changes by less than this needs float64."
    )
    least_slow_lap: float = planes(
        1e-3, "An orbit stays in float32 if the lap of its return loses at least this many e-folds."
    )
    most_slow_lap: float = planes(
        1, "An orbit does not stay in float32 if that lap loses more e-folds than this."
    )


@dataclass(frozen=True)
class Criteria(AccuracyCriteria, LengthCriteria, CycleCriteria, RegimeCriteria):
    """All that decides a cell of a scan."""

    @property
    def resolution(self) -> float:
        """How well a cycle must be located: 1e-7 in float64."""
        return self.close_return**0.5 / self.resolution_factor
