"""Every threshold on which the size of a flow's steps depends."""

from dataclasses import dataclass

from .thresholds import Thresholds, derived, published
from .thresholds import fitted_to_cases as cases
from .thresholds import fitted_to_planes as planes


@dataclass(frozen=True)
class StepCriteria(Thresholds):
    """How the step of a flow is chosen, from a few orbits that adapt their own steps."""

    mean_error: float = derived(
        "`integration_error`, with a factor of 4 in the step to spare",
        3e-6,
        "The mean error of the chosen step, as a share of the motion.",
    )
    step_error: float = cases(
        3e-4,
        "The most error in any one step, as a share of the largest move of the variable in a step.",
    )
    trial_steps: int = cases(8192, "The number of steps that each trial orbit takes.")
    steps_per_jump: int = cases(8, "The fewest steps from one jump to the next.")
    steps_per_turn: int = cases(24, "The fewest steps in a turn of an angle or of a forcing.")
    noise: float = cases(
        1e-11, "Motion below this share of the largest variable counts as rounding error."
    )
    binding_error: float = cases(
        0.01,
        "A trial step says something about the limit only if it has this share of `step_error`.",
    )
    rejected_error: float = cases(
        30, "A trial step is taken again if it has this many times `step_error`."
    )
    counted_error: float = cases(
        1e-4,
        "A trial step adds nothing to the mean error if it has less than this share of "
        "`step_error`.",
    )
    shortest_margin: float = cases(
        2,
        "The chosen step is at least this many times shorter than the shortest step that the "
        "trial allows.",
    )
    first_margin: float = cases(
        3,
        "The chosen step is at least this many times shorter than the first steps of an orbit "
        "that escapes.",
    )
    growing_margin: float = cases(
        2, "A growing orbit may shorten the step of the other orbits by this factor."
    )
    lone_growing_margin: float = cases(
        30, "If all orbits grow, the step may be this many times shorter than their first steps."
    )
    growth: float = cases(
        1.5, "An orbit counts as growing if it becomes this many times larger late in the trial."
    )
    shortening: float = cases(
        0.8, "An orbit counts as growing only if its steps have also fallen to this share."
    )
    runaway: float = cases(
        1e9, "An orbit has escaped or stopped if its step changes by this factor."
    )
    step_at_rest: float = cases(0.01, "This step is used if no orbit sets any limit.")
    conservative_margin: float = cases(
        4,
        "If a flow keeps its volume, its errors add up, and its step is this many times shorter.",
    )
    kept_volume: float = cases(
        1e-6, "A flow keeps its volume if the whole trial changes that by fewer e-folds than this."
    )
    forcing_samples: int = cases(2**16, "A forcing is examined at this many times in its period.")
    forcing_error: float = derived(
        "`mean_error`, with a factor of 10 for errors that cancel",
        3e-5,
        "Fixed steps may miss this share of a forcing.",
    )
    forcing_unseen: float = cases(
        0.01, "Steps as long as the longest adaptive ones may miss this share of a forcing."
    )
    adaptive_steps_per_turn: int = cases(8, "The fewest adaptive steps in a period of a forcing.")
    sampling_share: float = cases(
        0.5, "With an adaptive method, the chosen `dt` is this share of a typical step."
    )


@dataclass(frozen=True)
class ControlCriteria(Thresholds):
    """How an adaptive method controls its steps."""

    rtol: float = planes(1e-7, "The default of `rtol`.")
    aimed_error: float = planes(0.3, "A step aims at this share of the error that is allowed.")
    present_gain: float = published(
        "Hairer and Wanner (1996)",
        0.17,
        "The step grows with this power of the room that the last error has left.",
    )
    past_gain: float = published(
        "Hairer and Wanner (1996)",
        0.04,
        "The step shrinks with this power of the room that the error before it has left.",
    )
    tangent_factor: float = planes(
        100, "The error of the tangent vector may be this many times `rtol`."
    )
    swing_moves: float = planes(
        2, "The size of a variable counts as its value plus this many of its moves in a step."
    )
    control_rounding: float = cases(
        64, "An error of this many units of the last digit is always allowed."
    )
    resting_condition: float = cases(
        1000, "At rest, the matrix of a stiff step may multiply rounding errors by this much."
    )
    most_turn: float = cases(1 / 8, "An angle moves at most this share of a turn in a step.")
    most_bend: float = cases(
        0.02, "A step does not grow if the distance to a surface bends by this share within it."
    )
    beyond_jump: float = cases(
        1e-6, "A step ends this share of its size after it crosses a surface."
    )
    first_e_folds: float = planes(
        0.2, "A fresh start takes a step in which a tangent vector changes by about this share."
    )
    grown_step: float = cases(
        2,
        "The first steps have reached their natural size once they grow by less than this factor.",
    )
    least_rise: float = cases(
        10, "A maximum counts only after the variable has risen by this many times `rtol`."
    )
    most_attempts: int = cases(
        2**18,
        "The most steps in a period of a forcing, or from one evenly spaced state to the next.",
    )
    steep_share: float = cases(
        1 / 16,
        "A failed fixed step was too coarse if a spike needs steps below this share of it.",
    )
