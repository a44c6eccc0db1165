"""How long starts are followed while their fate is open."""

from collections.abc import Iterator
from dataclasses import replace

from ..defaults import Default
from ..errors import PlanescanError, whole_number
from ..limits import MOST_STEPS
from ..measures import Period
from ..orbits import RunLength
from ..systems import Clock, System

MAX_PERIOD = Default(1024)


def checked_lengths(
    system: System, transient: int, steps: int, max_steps: int | None, max_period: int
) -> tuple[RunLength, int]:
    """The first run, and the steps of all runs together."""
    if not Clock.of(system).repeats:
        cure = "Scan it without the noise" if system.key else "If it does, give it its time_period"
        raise PlanescanError(
            f"The rule of {system.name} never repeats, so it has no fixed attractors to tell "
            f"apart. {cure}, or scan over starts and measure the average or the last states."
        )
    length = RunLength.checked(transient, steps)
    length = replace(length, max_period=Period(max_period=max_period)._for(system).max_period)
    most = (
        50 * length.total
        if max_steps is None
        else whole_number("max_steps", max_steps, 1, 100 * MOST_STEPS)
    )
    return length, most


def trial_steps(length: RunLength, max_steps: int) -> int:
    """For which each copy of a cloud must stay on it."""
    return max(length.steps, max_steps // 8)


def growing_runs(length: RunLength, max_steps: int) -> Iterator[RunLength]:
    """They add up to about `max_steps`. The first is the user's own."""
    spent = length.total
    yield length
    while spent < max_steps:
        total = min(3 * spent, max(max_steps - spent, length.total))
        steps = max(length.steps, total // 8)
        yield replace(length, transient=max(0, total - steps), steps=steps)
        spent += total
