"""How long the orbits of a scan run."""

from dataclasses import dataclass, replace
from typing import Any, Self

from ..errors import PlanescanError, whole_number
from ..limits import MOST_AUTO_STEPS, MOST_STEPS
from ..steppers import Rule
from ..tracing import AUTO

_WARM_UP = 1024
# With "auto": the transient, the first round, and the most steps after the transient.
_OF_A_MAP, _OF_A_FLOW = (256, 2048, 140_000), (2048, 4096, 4_500_000)


@dataclass(frozen=True)
class Timing:
    """With `max_steps`, `steps` is only the first round, and each orbit takes all that it needs."""

    transient: int
    steps: int
    max_period: int = 256
    stop_early: bool = True
    maxima_of: int = 0  # the variable whose maxima make up the period of a flow
    max_steps: int | None = None

    @staticmethod
    def checked_lengths(transient: Any, steps: Any) -> tuple[int, int]:
        if isinstance(steps, str) and steps == AUTO:
            raise PlanescanError(
                'Only scan takes steps="auto". Leave it out: here each start is followed for as '
                "long as it needs anyway, up to max_steps."
            )
        first = whole_number("transient", transient, 0, MOST_STEPS)
        return first, whole_number("steps", steps, 1, MOST_STEPS)

    @classmethod
    def automatic(cls, transient: Any, max_steps: Any, *, is_flow: bool) -> Self:
        """Either length may be None."""
        usual_transient, steps, most = _OF_A_FLOW if is_flow else _OF_A_MAP
        if transient is not None:
            transient = whole_number("transient", transient, 0, MOST_AUTO_STEPS - most)
        if max_steps is None:
            max_steps = most + (transient or 0)
        max_steps = whole_number("max_steps", max_steps, 1, MOST_AUTO_STEPS)
        if transient is None:
            transient = min(usual_transient, max_steps // 4)
        if max_steps <= transient:
            raise PlanescanError(
                f"max_steps counts the transient too, so it must be above {transient:,}; got "
                f"{max_steps:,}. Raise it, or leave transient out."
            )
        return cls(transient, min(steps, max_steps - transient), max_steps=max_steps)

    @property
    def total(self) -> int:
        return self.transient + self.steps

    @property
    def later_rounds(self) -> list[Self]:
        """Those that an orbit may choose from, each twice as long as the one before."""
        room = (self.max_steps or 0) - self.total
        lengths = (self.steps << k for k in range(max(0, room // self.steps).bit_length()))
        return [replace(self, transient=0, steps=steps) for steps in lengths]

    @property
    def settings(self) -> dict[str, Any]:
        """As attributes of a result."""
        fixed = {"transient": self.transient, "steps": self.steps, "max_period": self.max_period}
        return fixed | ({"steps": AUTO, "max_steps": self.max_steps} if self.max_steps else {})

    @property
    def warm_up(self) -> int:
        """The last steps of the transient, in which tangent vectors find their directions."""
        return min(self.transient, _WARM_UP)

    def require_room_for(self, rule: Rule) -> None:
        """JAX's integers are as wide as its floats."""
        clock, steps = rule.clock, self.max_steps or self.total
        if clock.time and not clock.period and rule.dtype.itemsize == 4 and steps >= 2**31:
            raise PlanescanError(
                f"In float32 the time {clock.time!r} has 32 bits, too few for {steps:,} steps. "
                "Use float64, or give the Map its time_period."
            )

    def require_fixed(self, measure: str, reason: str) -> None:
        if self.max_steps:
            raise PlanescanError(
                f"The measure {measure!r} needs a fixed length, since {reason}. Give steps a "
                'number in place of "auto", or measure it in a scan of its own.'
            )
