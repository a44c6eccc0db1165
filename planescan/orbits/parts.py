"""Choose the parts of the row for a scan. Here the engine asks which case it serves."""

from collections.abc import Sequence
from typing import Any

from ..steppers import Multiplier, Rule, Section
from ..wavefront import Part
from .accuracy import Accuracy, Integrated
from .cycles.brent import Brent, BrentOnJumps, BrentOnMaxima, NoReturns
from .cycles.leniency import Lenient, Strict
from .cycles.monodromy import DeflatedMonodromy, Monodromy
from .cycles.observe import ObservedLap, ObservedLapInTime
from .cycles.power_method import PowerMethod
from .cycles.returns import short_probe
from .cycles.search import SearchInSteps
from .cycles.search_on_maxima import SearchOnAdaptiveMaxima, SearchOnMaxima
from .faults import Fallible
from .lengths.rounds import OneRound, Rounds
from .lengths.run_length import RunLength
from .observers.confined import Confined
from .observers.envelope import Envelope
from .observers.inside import Inside, InsideAndAcross
from .observers.observer import Observer, Observers
from .observers.step_error import StepErrorOfAdaptiveFlow, StepErrorOfFlow, StepErrorOfFlowMap
from .observers.tangent import Gauge, Smoothed, Tangent, Transverse, TransverseOfControl
from .precision.mixed import Mixed
from .precision.tally import STEP_COUNTS, StepTally
from .precision.uniform import Precision
from .reading import Reading
from .recurrence import Recurrence
from .reruns import Kept
from .row import Cycle, Halt, Path, Progress, Returns, Tally, Verdict
from .timing import EvenSteps, UnevenSteps


def needs_verdict(rule: Rule, length: RunLength, readings: Sequence[Reading]) -> bool:
    """Lengths and precisions are chosen by the verdict too."""
    return any([length.is_chosen, rule.single, *(reading.needs_verdict for reading in readings)])


def observers_for(rule: Rule, length: RunLength, readings: Sequence[Reading]) -> Observers:
    """A tangent also spares most orbits the long probe at the end of the run."""
    judges, own = needs_verdict(rule, length, readings), list[Observer]()
    tangent: Tangent
    inside: Tangent
    if rule.is_flow:
        own.append(StepErrorOfFlow() if rule.stepper.is_even else StepErrorOfAdaptiveFlow())
        tangent = TransverseOfControl() if rule.stepper.follows_transverse(rule) else Transverse()
        inside, probes_far = InsideAndAcross(), True
    else:
        own += [StepErrorOfFlowMap()] if rule.integrates else []
        tangent, inside = Smoothed() if length.is_chosen else Tangent(), Inside()
        probes_far = rule.stepper.section(rule) is not Section.NONE
        probes_far &= length.max_period > short_probe(rule)
    deciding = inside if rule.conserves else tangent
    if judges:
        own += [tangent, deciding, Envelope(), *([Confined()] if rule.guarded else [])]
    elif probes_far:
        own.append(deciding)
    # Every scan must choose the same blocks, or a measure would depend on its company.
    if tangent not in own and length.chaotic_spacing(rule) > length.spacing(rule):
        own.insert(0, Gauge())
    asked = (observer for reading in readings for observer in reading.observers)
    distinct = {observer.key: observer for observer in (*own, *asked)}
    return Observers(dict(enumerate(distinct.values())))


def parts_for(
    rule: Rule, length: RunLength, readings: Sequence[Reading], observers: Observers
) -> list[Part[Any]]:
    tallies = any(r.output.name == count.name for r in readings for count in STEP_COUNTS)
    is_even = rule.stepper.is_even
    parts = [
        *(Path(), Progress(), Halt(), Cycle(), Returns(), Verdict(), Recurrence()),
        *((EvenSteps(), ObservedLap()) if is_even else (UnevenSteps(), ObservedLapInTime())),
        observers,
        StepTally() if tallies else Tally(),
        Rounds() if length.is_chosen else OneRound(),
        Mixed() if rule.single else Precision(),
        Fallible() if rule.stepper.can_fail else Integrated() if rule.integrates else Accuracy(),
        Lenient() if rule.adapts else Strict(),
        *_for_section(rule, length),
        _for_multiplier(rule),
    ]
    return [*parts, Kept(parts)]


def _for_section(rule: Rule, length: RunLength) -> list[Part[Any]]:
    on_maxima = SearchOnMaxima if rule.stepper.is_even else SearchOnAdaptiveMaxima
    match rule.stepper.section(rule):
        case Section.NONE:
            return [NoReturns()]
        case Section.EVERY_STEP:
            return [Brent(), SearchInSteps()]
        case Section.MAXIMA:
            return [BrentOnMaxima(length), on_maxima()]
        case Section.MAXIMA_AND_JUMPS:
            return [BrentOnJumps(length), on_maxima()]


def _for_multiplier(rule: Rule) -> Part[Any]:
    if rule.stepper.multiplier(rule) is Multiplier.POWER_METHOD:
        return PowerMethod()
    deflates = rule.dimension > 1 and (rule.conserves or rule.guarded)
    return DeflatedMonodromy() if deflates else Monodromy()
