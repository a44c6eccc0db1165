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

    warm_up: int = cases(1024, "Steps of the transient in which the tangent finds its direction.")
    longest_block: int = planes(
        256, "The most steps between two samples of the tangent's growth.", float32=16, mixed=64
    )
    chaotic_blocks: int = planes(64, "On chaos, a run of fixed length needs only so many samples.")
    longest_chaotic_block: int = planes(1024, "They are at most this far apart.", float32=16)
    wide_e_folds: float = planes(20, "That holds if the tangent gains so many in its `warm_up`.")
    most_block_e_folds: float = derived(
        "the range of float64", 500, "It does not hold if a block would then gain more than this."
    )
    follow_nudge: float = cases(
        1e-6, "With `follow`, a start is moved by this share.", float32=1e-4
    )
    chaotic_e_folds: float = cases(5, "Chaos gains this many e-folds in each half of a run.")
    nonchaotic_e_folds: float = cases(5, "A nonchaotic orbit loses as many in each half.")
    fewest_steps_for_chaos: int = cases(32, "A shorter run is neither chaotic nor nonchaotic.")
    fewest_steps_for_torus: int = cases(500, "A shorter run is no torus.")
    neutral_e_folds: float = cases(0.05, "So few e-folds in a run may count as none.")
    most_neutral_e_folds: float = cases(0.5, "So may this many, if they are within the doubt.")
    neutral_doubts: float = cases(2, "E-folds are within the doubt if below this many times it.")
    spiral_doubts: float = cases(20, "E-folds beyond this many times the doubt are a spiral's.")
    rounding_e_folds: float = cases(1e-4, "E-folds that rounding alone may add to a run.")
    shear_decay: float = cases(0.8, "Under shear, the second half's exponent over the first's.")
    shear_e_folds: float = cases(1.3, "Under shear, the most for an exponent times the age.")
    spreading: float = cases(2, "A range that grows so much in each quarter is an escape.")
    dying: float = cases(0.5, "A variable that shrinks to this share in a run is dying out.")
    unabated: float = cases(0.8, "A drift that keeps this share of its speed will not end soon.")
    converged_e_folds: float = cases(10, "An orbit that loses so many has reached some cycle.")
    underflow_share: float = cases(1e-3, "The tangent's least part in a variable that underflowed.")
    least_drift: float = cases(0.01, "On a torus, a flow's maxima move this far round in a run.")
    drift_doubts: float = cases(20, "That drift must also be this many times the doubt.")
    unseen_drift: float = cases(2, "The drift that is assumed if no maximum was compared.")
    flow_doubt: float = cases(0.1, "A flow with more doubt is a torus only at a second look.")
    close_call_errors: float = cases(4, "An exponent within so many errors gets a second look.")
    close_call_e_folds: float = cases(10, "So does one that makes fewer e-folds than this.")
    torus_returns: int = cases(4, "A torus comes back near an earlier state this many times.")
    steady_doubt: float = cases(2, "With more doubt, it must come back in each quarter of a run.")
    near_share: float = cases(0.2, "Near means within this share of each variable's range.")
    far_share: float = cases(0.3, "Between two returns it must go this far away.")


@dataclass(frozen=True)
class CycleCriteria(Thresholds):
    """What makes a return an attracting cycle. Distances are relative to each variable."""

    close_return: float = cases(1e-12, "A return this close may stop an orbit.", float32=1e-5)
    late_return: float = cases(1e-8, "The same, in the last quarter of a run.", float32=1e-4)
    rounded_return: float = derived(
        "`close_return` in float32", 1e-5, "The same, after float32 steps in mixed precision."
    )
    rough_return: float = cases(3e-3, "From a return this close, Newton's method is tried.")
    near_maximum: float = cases(3e-4, "A search begins when a flow's maximum comes this close.")
    rounding: float = cases(16, "The rounding error of a lap, in units of the last digit.")
    rest_rounding: float = cases(1, "The share of it in a lap of one step.", flow=1 / 32)
    least_share: float = cases(1e-4, "A variable counts as at least this share of its peak.")
    least_tolerances: float = cases(1, "It is also at least this many tolerances of it.", flow=10)
    coupled_factor: float = cases(100, "A variable driven this far beyond its peak has that size.")
    coupled_share: float = cases(1e-3, "The share of that size that counts for `near_maximum`.")
    resolution_factor: float = cases(10, "A cycle is located to √`close_return` over this.")
    closing_tolerances: float = cases(2, "A lap must end within this many tolerances of its start.")
    distinct_tolerances: float = cases(8, "The points of a cycle are so many tolerances apart.")
    distinct_errors: float = cases(16, "They are also this many times their own error apart.")
    jacobian_change: float = cases(0.01, "The Jacobian changes by less than this share in a lap.")
    slowing: float = cases(0.25, "A flow that slows by this share of its contraction is a spiral.")
    short_probe: int = planes(256, "The longest period that is sought, unless a cycle is likely.")
    returning_e_folds: float = planes(
        8, "Until it has lost so many, an orbit is unlikely to close."
    )
    probe_reach: float = planes(1.25, "A flow's probe goes this many times as far as the return.")
    longest_cycle: int = cases(2**17, "The most steps in a cycle of a flow.")
    neutral_rounding: float = cases(
        4e4, "A multiplier within so many units of the last digit of 1 is 1.", float32=4
    )
    newton_arrival: float = cases(0, "Newton's method ends at this many `late_return`.", flow=10)
    newton_exponent_error: float = planes(
        1e-9, "It ends at `late_return` if a further lap would move the exponent by less."
    )
    newton_steps: int = cases(5, "The most steps of Newton's method.")
    newton_reach: float = cases(0.1, "Its result is within this share of each variable's peak.")
    newton_curvature: float = cases(0.5, "Later steps move less than this share of the whole way.")
    newton_contraction: float = cases(2, "The exponent changes by less than this factor.")
    power_steps: int = cases(256, "The fewest steps in the first round of the power method.")
    power_block: int = derived(
        "the range of floats", 8, "Its steps between two changes of scale.", float32=2
    )
    power_laps: int = cases(4, "The fewest laps in that round.")
    power_steps_midway: int = cases(4096, "Its most steps, unless the run has ended.")
    power_error: float = cases(1e-4, "The error that it may leave in an exponent, per timescale.")
    power_share: float = cases(1e-3, "To that is added this share of the exponent.")
    power_share_beside_zero: float = cases(0.1, "The share if the largest exponent is 0 anyway.")
    power_e_folds: float = cases(7, "Its vector must lose so many e-folds to prove attraction.")
    conserved_share: float = cases(
        0.01, "An exponent below this share of the next one is a total's."
    )


@dataclass(frozen=True)
class LengthCriteria(Thresholds):
    """When a verdict stands, with `steps="auto"`."""

    first_transient: int = planes(256, "Steps before the first round.", flow=2048)
    first_round: int = planes(2048, "Steps in the first round.", flow=4096)
    most_steps: int = planes(140_000, "The default of `max_steps`.", flow=4_500_000)
    ticks_per_maximum: int = planes(16, "A flow's ticks for each maximum or reset.")
    relative_error: float = planes(0.05, "The exponent of chaos must be known to this share.")
    least_error: float = planes(0.002, "But an error this small, per tick, always suffices.")
    most_error: float = planes(0.008, "An error above this, per tick, never does.")
    confidence: float = published(
        "the normal distribution", 1.65, "Standard errors in half a 90% confidence interval."
    )
    fewest_quarters: int = planes(8, "That error comes from at least this many quarters of rounds.")
    least_chaos: int = planes(10_000, "Chaos must last at least this many ticks.", mixed=22_000)
    most_chaos: int = planes(30_000, "It need not last longer than this.")
    chaos_per_exponent: int = planes(350_000, "Between those, the ticks per unit of its exponent.")
    doubling: float = planes(1.5, "Rounds of chaos double if they lack this many rounds' steps.")
    halving_e_folds: float = planes(80, "They may halve only if a round shows so many e-folds.")
    torus_ticks: int = planes(2048, "A torus stands only after a round this long.")
    torus_e_folds: float = planes(0.15, "It stands at once with fewer e-folds than this.")
    torus_doubt: float = planes(0.3, "Its doubt must then be below this.")
    settling_ticks: int = planes(14_000, "Any other verdict but a cycle stands only after so many.")
    hopeless_errors: float = planes(4, "A run ends at this many times `integration_error`.")
    searched_periods: int = planes(4, "A round of so many `max_period` has sought every cycle.")
    float64_ticks: int = planes(
        16_384, "Float32 takes an orbit back if float64 finds no cycle in a round this long."
    )
    float32_ticks: int = derived(
        "`most_steps`", 140_000, "In mixed precision, float64 takes what is open this long."
    )


@dataclass(frozen=True)
class AccuracyCriteria(Thresholds):
    """When the integrator's step is too coarse, and when float32 may stand in for float64."""

    integration_error: float = cases(1e-3, "The most error in a step, as a share of the motion.")
    least_motion: float = cases(1e4, "Motion counts as at least this many units of the last digit.")
    wild_slopes: float = cases(0.7, "A step is wild if its slopes disagree by this share.")
    wild_widths: float = cases(4, "Steps are examined if an orbit lands so many ranges away.")
    wild_landing: float = cases(10, "A map of a flow is wild if it errs by so many times its size.")
    float32_range: float = derived(
        "the range of float32", 1e24, "Float32 is used between this size and its reciprocal."
    )
    float32_first_step: float = cases(0.01, "Float32 may get this share of the first step wrong.")
    float32_extent: float = cases(1e-3, "Its error in a step is within this share of an attractor.")
    float32_total: float = cases(
        1e-4, "A total that a step changes by less than this needs float64."
    )
    least_slow_lap: float = planes(1e-3, "Float32 keeps a return whose lap loses so many e-folds.")
    most_slow_lap: float = planes(1, "It does not if the lap loses more than this.")


@dataclass(frozen=True)
class Criteria(AccuracyCriteria, LengthCriteria, CycleCriteria, RegimeCriteria):
    """All that decides a cell of a scan."""

    @property
    def resolution(self) -> float:
        """How well a cycle must be located: 1e-7 in float64."""
        return self.close_return**0.5 / self.resolution_factor


@dataclass(frozen=True)
class BasinCriteria(Thresholds):
    """When an orbit is on an attractor, and when a set of points is one."""

    finest_radius: float = cases(1e-6, "A point this near a cycle is on it.", float32=1e-3)
    loop_radius: float = cases(1e-3, "The same for a flow's cycle, in `multistability`.")
    least_unit: float = cases(
        1e-4, "A variable's least unit, as a share of its starts.", float32=3e-2
    )
    cloud_quantile: float = cases(0.99, "A cloud's usual gap is this quantile of its gaps.")
    cloud_margin: float = cases(1.5, "A point within this many usual gaps of a cloud is on it.")
    arrival_samples: int = cases(16, "A start has arrived after so many samples in a row on one.")
    shared_samples: float = cases(0.5, "Two orbits share a cloud if this share of samples does.")
    trial_copies: int = cases(64, "A cloud is put on trial with this many disturbed copies.")
    trial_agreement: float = cases(0.75, "This share of them must have the same regime.")
    trial_overlap: float = cases(0.25, "Each must spend this share of its time on the cloud.")
    failed_trials: int = cases(4, "After so many failed trials, the orbits run further first.")
    float32_radius: float = cases(1e-3, "In mixed precision, float64 takes over this near one.")
    shadow_offset: float = cases(1e-6, "In float32 a second orbit starts this far away.")
    shadow_parting: float = cases(1e-2, "If the two part by this much, float64 starts again.")


@dataclass(frozen=True)
class StepCriteria(Thresholds):
    """How the step of a flow is chosen, from a few orbits that adapt their own steps."""

    mean_error: float = derived(
        "`integration_error`, with a factor of 4 in the step to spare",
        3e-6,
        "The mean error of the chosen step, as a share of the motion.",
    )
    step_error: float = cases(3e-4, "The most error in any one step, as a share of the motion.")
    trial_steps: int = cases(8192, "The steps that each of those orbits takes.")
    steps_per_jump: int = cases(8, "The fewest steps from one jump to the next.")
    steps_per_turn: int = cases(24, "The fewest steps in a turn of an angle or of a forcing.")
    noise: float = cases(1e-11, "Motion below this share of the largest variable is rounding.")
    binding_error: float = cases(
        0.01, "A step tells of the limit if it has this share of its error."
    )
    rejected_error: float = cases(30, "A step with this many times its error is taken again.")
    counted_error: float = cases(1e-4, "A step with a smaller share of its error adds none.")
    shortest_margin: float = cases(2, "The step is this many times below the shortest allowed.")
    first_margin: float = cases(3, "The same for the first steps of an orbit that escapes.")
    growing_margin: float = cases(2, "A growing orbit may shorten the others' step by this factor.")
    lone_growing_margin: float = cases(30, "The same against its first steps, if all orbits grow.")
    growth: float = cases(1.5, "An orbit grows if it gets this much larger late in the trial.")
    shortening: float = cases(0.8, "Its steps must also have fallen to this share.")
    runaway: float = cases(1e9, "An orbit escapes or stops if its step changes by this factor.")
    step_at_rest: float = cases(0.01, "The step, if no orbit sets any limit.")
