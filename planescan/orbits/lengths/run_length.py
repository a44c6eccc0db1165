"""The policies for how long the orbits of a scan run: all alike, or each as long as it needs."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from ...errors import PlanescanError, whole_number
from ...limits import MOST_AUTO_STEPS, MOST_STEPS
from ...method import Criteria
from ...steppers import Multiplier, Rule
from ...tracing import AUTO
from ...wavefront import LONGEST_VISIT

# Of a shortened run. With a quarter of this, the search for cycles outweighs the steps, and a step
# of the harvesting plane or of Hénon's seems to cost 3 to 4 times what it does in a usual run.
_SHORTEST_PART = 2048


@dataclass(frozen=True)
class RunLength:
    """Every orbit takes `transient` steps, and then `steps` that are measured."""

    transient: int
    steps: int
    max_period: int = 256
    stop_early: bool = True
    maxima_of: int = 0  # the variable whose maxima make up the period of a flow

    is_chosen: ClassVar[bool] = False
    longest_visit: ClassVar[int] = LONGEST_VISIT

    @classmethod
    def checked(cls, transient: Any, steps: Any) -> Self:
        if isinstance(steps, str) and steps == AUTO:
            raise PlanescanError(
                'Only scan takes steps="auto". Leave it out: here each start is followed for as '
                "long as it needs anyway, up to max_steps."
            )
        first = whole_number("transient", transient, 0, MOST_STEPS)
        return cls(first, whole_number("steps", steps, 1, MOST_STEPS))

    @property
    def total(self) -> int:
        return self.transient + self.steps

    @property
    def most_steps(self) -> int:
        """That any orbit may take."""
        return self.total

    @property
    def warm_up(self) -> int:
        """The last steps of the transient, in which tangent vectors find their directions."""
        return min(self.transient, Criteria.for_cases().warm_up)

    @property
    def later_rounds(self) -> list[Self]:
        """Those that an orbit may choose from, each twice as long as the one before."""
        return []

    @property
    def settings(self) -> dict[str, Any]:
        """As attributes of a result."""
        return {"transient": self.transient, "steps": self.steps, "max_period": self.max_period}

    @property
    def usual_steps(self) -> int:
        """A run that is long enough for most means."""
        return self.steps

    def spacing(self, rule: Rule) -> int:
        """The longest block: a power of two. Long ones are quick, but a smooth mean needs many."""
        wanted = math.isqrt(self.steps)
        # The end of a block takes a large state through memory many times, so it gets fewer.
        if rule.stepper.multiplier(rule) is Multiplier.MONODROMY:
            wanted //= 2
        return 1 << (max(1, min(wanted, rule.criteria.longest_block)).bit_length() - 1)

    def chaotic_spacing(self, rule: Rule) -> int:
        """That of an orbit on chaos, whose means need no smooth weights.

        It is wider only for small maps, where the end of a block costs as much as many steps.
        """
        is_small = rule.stepper.multiplier(rule) is Multiplier.MONODROMY
        if rule.integrates or not (is_small and rule.clock.repeats):
            return self.spacing(rule)
        criteria = rule.criteria
        most = min(self.steps // criteria.chaotic_blocks, criteria.longest_chaotic_block)
        return max(self.spacing(rule), 1 << (max(1, most).bit_length() - 1))

    def widest_spacing(self, rule: Rule) -> int:
        """In any round."""
        return self.chaotic_spacing(rule)

    def longer(self, factor: int, longest_period: int) -> Self:
        """For the cells that were left unresolved."""
        steps = factor * self.steps
        period = min(max(factor * self.max_period, steps // 4), longest_period)
        return replace(self, transient=factor * self.transient, steps=steps, max_period=period)

    def shorter(self, factor: int) -> Self:
        """For a trial of speed. A part that is short already stays as it is."""
        transient, steps, period = (
            min(part, max(part // factor, _SHORTEST_PART))
            for part in (self.transient, self.steps, self.max_period)
        )
        return replace(self, transient=transient, steps=steps, max_period=period)

    @property
    def largest_factor(self) -> int:
        """That `longer` can take."""
        return MOST_STEPS // max(self.transient, self.steps)

    def require_room_for(self, rule: Rule) -> None:
        """JAX's integers are as wide as its floats."""
        clock, steps = rule.clock, self.most_steps
        if clock.time and not clock.period and rule.dtype.itemsize == 4 and steps >= 2**31:
            raise PlanescanError(
                f"In float32 the time {clock.time!r} has 32 bits, too few for {steps:,} steps. "
                "Use float64, or give the Map its time_period."
            )

    def require_fixed(self, measure: str, reason: str) -> None:
        pass


@dataclass(frozen=True, kw_only=True)
class ChosenLength(RunLength):
    """`steps` is only the first round, and each orbit takes as many further ones as it needs."""

    max_steps: int

    is_chosen = True
    longest_visit = (
        2048  # few rows reach the long rounds, so those share the queues of shorter ones
    )

    @classmethod
    def up_to(cls, transient: Any, max_steps: Any, criteria: Criteria) -> Self:
        """Either length may be None."""
        most = criteria.most_steps
        if transient is not None:
            transient = whole_number("transient", transient, 0, MOST_AUTO_STEPS - most)
        if max_steps is None:
            max_steps = most + (transient or 0)
        max_steps = whole_number("max_steps", max_steps, 1, MOST_AUTO_STEPS)
        if transient is None:
            transient = min(criteria.first_transient, max_steps // 4)
        if max_steps <= transient:
            raise PlanescanError(
                f"max_steps counts the transient too, so it must be above {transient:,}; got "
                f"{max_steps:,}. Raise it, or leave transient out."
            )
        return cls(transient, min(criteria.first_round, max_steps - transient), max_steps=max_steps)

    @property
    def most_steps(self) -> int:
        return self.max_steps

    @property
    def later_rounds(self) -> list[Self]:
        count = (max(0, self.max_steps - self.total) // self.steps).bit_length()
        return [replace(self, transient=0, steps=self.steps << k) for k in range(count)]

    @property
    def settings(self) -> dict[str, Any]:
        return super().settings | {"steps": AUTO, "max_steps": self.max_steps}

    @property
    def usual_steps(self) -> int:
        return 10_000

    def spacing(self, rule: Rule) -> int:
        return 32

    def chaotic_spacing(self, rule: Rule) -> int:
        """A round keeps to one spacing."""
        return self.spacing(rule)

    def widest_spacing(self, rule: Rule) -> int:
        """That of the rounds on chaos."""
        return 64

    def longer(self, factor: int, longest_period: int) -> Self:
        period = min(factor * self.max_period, longest_period)
        return replace(self, max_steps=factor * self.max_steps, max_period=period)

    def shorter(self, factor: int) -> Self:
        first = super().shorter(factor)
        return replace(first, max_steps=max(first.total, self.max_steps // factor))

    @property
    def largest_factor(self) -> int:
        return MOST_AUTO_STEPS // self.max_steps

    def require_fixed(self, measure: str, reason: str) -> None:
        raise PlanescanError(
            f"The measure {measure!r} needs a fixed length, since {reason}. Give steps a "
            'number in place of "auto", or measure it in a scan of its own.'
        )
