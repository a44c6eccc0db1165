"""Every threshold on which the attractors of a system and their basins depend.

Distances are relative to the size of each variable, or to its extent on a cloud.
"""

from dataclasses import dataclass

from .thresholds import Thresholds, derived
from .thresholds import fitted_to_cases as cases


@dataclass(frozen=True)
class BasinCriteria(Thresholds):
    """When two orbits share an attractor, and when a set of points is one."""

    finest_radius: float = cases(
        1e-6, "A state lies on a cycle if it is this near to it.", float32=1e-3
    )
    loop_radius: float = cases(
        1e-3, "An orbit passes a landmark on the cycle of a flow if it comes this near."
    )
    least_unit: float = cases(
        1e-4, "The size of a variable counts as at least this share of its starts.", float32=3e-2
    )
    least_extent: float = cases(
        1e-3, "The extent of a cloud counts as at least this share of each variable.", float32=0.1
    )
    deepest_unit: float = derived(
        "the range of float32",
        1e-12,
        "A variable that keeps its sign is measured by its size, down to this share of its extent.",
    )
    longest_window: int = cases(2048, "A window has a quarter of `steps`, but at most this many.")
    shortest_window: int = cases(256, "A window has at least this many steps.")
    steps_per_passage: int = cases(
        8, "The window of a flow is longer by its steps in a timescale, divided by this."
    )
    most_window_factor: int = cases(
        16, "The window of a forced map is longer by its period, but at most by this factor."
    )
    window_forcings: int = cases(16, "A window holds at least this many periods of a forcing.")
    leader_windows: int = cases(
        8, "The leader of a cloud must pass a landmark in each of this many windows."
    )
    landmark_margin: float = cases(
        1.5, "The radius of a landmark is this many times the least that its leader needs."
    )
    follower_windows: int = cases(
        16, "Another orbit has missed a landmark if it does not pass it in this many windows."
    )
    close_radius: float = cases(
        0.01, "Two landmarks of at most this radius suffice to put an orbit on their cloud."
    )
    least_radius: float = cases(
        1e-3, "The least radius of a landmark on a cloud, in the first run."
    )
    sharpening: int = cases(
        4, "Each further run makes the windows this many times as long, and divides `least_radius`."
    )
    most_sharpness: int = cases(16, "The further runs do so by at most this factor in all.")
    kick: float = cases(
        1e-3, "An orbit on a slow torus is kicked this far along it every 17 steps."
    )
    calm_windows: int = cases(2, "The kicks begin after this many windows.")
    most_slides: int = cases(3, "A neutral cycle slides along its continuum at most this often.")
    scouts: int = cases(32, "This many starts of each cell get a verdict before any other moves.")
    near_copies: int = cases(8, "The near trial of a cloud has this many disturbed copies.")
    trial_radii: float = cases(3, "The copies of the near trial start this many radii away.")
    trial_copies: int = cases(64, "The long trial of chaos has this many disturbed copies.")
    trial_doubts: float = cases(0.25, "This share of the copies in a trial may stay in doubt.")
    lone_starts: int = cases(
        16, "Chaos needs no long trial if it is the only fate, of at least this many starts."
    )
    failed_trials: int = cases(
        4, "After this many failed trials, the orbits run further before the next trial."
    )
    cloud_quantile: float = cases(
        0.99, "The usual gap of a cloud is this quantile of the gaps between its points."
    )
    cloud_margin: float = cases(
        1.5, "A state lies on a cloud if it is within this many usual gaps of it."
    )
    arrival_samples: int = cases(
        16, "A start has arrived after this many samples in a row on one attractor."
    )
    float32_radius: float = cases(
        1e-3, "In mixed precision, float64 takes over when an orbit is this near to an attractor."
    )
    shadow_offset: float = cases(1e-6, "In float32, a second orbit starts this far from the first.")
    shadow_parting: float = cases(
        1e-2, "If the two orbits separate by this much, the start is repeated in float64."
    )
    ramp_steps: int = cases(
        8, "An attractor is carried to the next cell in this many changes of the parameters."
    )
    jump_size: float = cases(
        0.1, "An attractor has jumped if one change moves its mean by this share of a variable."
    )
    jump_share: float = cases(0.5, "A jump also makes up this share of the whole way.")
    reach: int = cases(
        16, "An attractor is carried up to this many cells at once, and across unresolved ones."
    )
