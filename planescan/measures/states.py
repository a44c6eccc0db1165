"""The end of the orbit itself, for bifurcation diagrams and phase portraits."""

from dataclasses import asdict, dataclass
from typing import ClassVar

from ..errors import PlanescanError, whole_number
from .option import Context, Output, Reading


@dataclass(frozen=True, kw_only=True)
class States:
    """The `last` states of each orbit, along the dimensions `step` and `variable`.

    `step` counts from the start, which is step 0.
    """

    name: ClassVar[str] = "states"
    last: int = 128

    def __post_init__(self) -> None:
        object.__setattr__(self, "last", whole_number("last", self.last, 1))

    def _reading(self, context: Context) -> Reading:
        end = context.timing.total + 1
        if self.last > end:
            raise PlanescanError(
                f"The orbit has only {end} states, but its last {self.last} are asked for. "
                "Raise steps, or pass States(last=...)."
            )
        dims = {"step": range(end - self.last, end), **context.per_variable}
        output = Output(self.name, context.rule.dtype, "state", dims)
        return Reading(
            output, lambda o: o.last_states, last_states=self.last, settings=asdict(self)
        )
