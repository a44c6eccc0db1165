"""The period of the attractor."""

from dataclasses import asdict, dataclass
from typing import ClassVar

import numpy as np

from ..errors import PlanescanError, whole_number
from .option import Context, Output, Reading

_LONGEST = 2**20


@dataclass(frozen=True, kw_only=True)
class Period:
    """The least period of an attracting cycle, or 0 if none up to `max_period` is confirmed.

    The limit applies to the whole scan: a longer cycle has the regime `unresolved`.
    """

    name: ClassVar[str] = "period"
    max_period: int = 256

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_period", whole_number("max_period", self.max_period, 1))
        if self.max_period > _LONGEST:
            raise PlanescanError(
                f"max_period may be {_LONGEST:,} at most; got {self.max_period:,}."
            )

    def _reading(self, context: Context) -> Reading:
        output = Output(self.name, np.int32, "period")
        return Reading(output, lambda outcome: outcome.period, settings=asdict(self))
