"""The end of the orbit itself, for bifurcation diagrams, phase portraits and time series."""

from dataclasses import asdict, dataclass
from typing import Any, ClassVar

from planescan_kernels import Cancel, Table

from ..errors import PlanescanError, counted, whole_number
from ..limits import MOST_KEPT_STATES
from ..numerics import Array
from ..orbits import Context, Output, Reading, Sampler, Source, last_stop, note


@dataclass(frozen=True, kw_only=True)
class States:
    """Keep the last states of each orbit, for bifurcation diagrams, portraits and time series.

    The variable `states` has the further dimensions `step` and `variable`. The coordinate `step`
    counts from the start of the orbit, which is step 0. For a flow, the time of a state is its
    `step` times `dt`, whatever the method of integration.

    Args:
        last: The number of states to keep.
        every: The number of steps between two states that are kept.
    """

    name: ClassVar[str] = "states"
    last: int = 128
    every: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "last", whole_number("last", self.last, 1, MOST_KEPT_STATES))
        object.__setattr__(self, "every", whole_number("every", self.every, 1))

    def _reading(self, context: Context) -> Reading:
        context.length.require_fixed(self.name, "it keeps the same steps of every orbit")
        rule, total = context.rule, context.length.total
        first = total - (self.last - 1) * self.every
        if first < 0:
            raise PlanescanError(
                f"The orbit has only {counted(total // self.every + 1, 'state')}, but its last "
                f"{self.last:,} are asked for. Raise steps, or pass States(last=...)."
            )

        # Adaptive steps end at no set time, so their states come from an orbit of their own.
        sampler, is_shared = Sampler(rule.evenly(), context.backend), rule.stepper.is_even
        skip = first - (last_stop(context.length, rule, first) if is_shared else 0)
        dims = {"step": range(first, total + 1, self.every), **context.per_variable}
        output = Output(self.name, rule.dtype, "state", dims)
        kept = note("checkpoint" if is_shared else "start", rule)

        def record(table: Table, cells: int, cancel: Cancel) -> dict[str, Array]:
            how: dict[str, Any] = {
                "skip": skip,
                "source": Source(starts=kept.output.buffer),
                "into": output.buffer,
            }
            sampler.run(table, cells, cancel, [self.every], self.last, **how)
            return {self.name: output.download(table, cells)}

        return Reading(
            output,
            None,
            afterwards=record,
            notes=[kept],
            checkpoint=first if is_shared else None,
            settings=asdict(self),
        )
