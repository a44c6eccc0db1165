"""The period of the attractor, and its multipliers."""

from dataclasses import asdict, dataclass, replace
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Values

from ..defaults import Default
from ..errors import PlanescanError, whole_number
from ..numerics import Array, arranged, eigenvalues, ranks
from ..orbits import Context, Observer, OnCycle, Orbit, Output, Reading
from ..steppers import Rule, Stepper
from ..systems import Flow, System, variable_index

LONGEST_PERIOD = 2**20
_USUAL_FORCING = 16  # the longest `time_period` that the defaults are made for


@dataclass(frozen=True, kw_only=True)
class Period:
    """Measure the least period of an attracting cycle. The period is 0 if no cycle is confirmed.

    Args:
        max_period: The longest period to look for. A longer cycle gets the regime `unresolved`.
            With `steps="auto"` the default is 4,096. If a map has a `time_period` above 16, the
            defaults grow in proportion to it.
        of: For a flow, the variable whose maxima in one cycle are counted. The default is the first
            variable. For an angle, the maxima of its sine are counted. A flow with events has its
            resets counted instead.
    """

    name: ClassVar[str] = "period"
    max_period: int = Default(256)
    of: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.max_period, Default):
            return
        object.__setattr__(self, "max_period", whole_number("max_period", self.max_period, 1))
        if self.max_period > LONGEST_PERIOD:
            raise PlanescanError(
                f"max_period may be {LONGEST_PERIOD:,} at most; got {self.max_period:,}."
            )

    def _for_auto(self) -> "Period":
        return (
            replace(self, max_period=Default(4096))
            if isinstance(self.max_period, Default)
            else self
        )

    def _for(self, system: System) -> "Period":
        """With a plain number, which leaves room for some periods of any forcing."""
        forcing = system.time_period if system.time_period and not system.key else 1
        if isinstance(self.max_period, Default):
            longest = self.max_period * max(forcing, _USUAL_FORCING) // _USUAL_FORCING
            return replace(self, max_period=min(longest, LONGEST_PERIOD))
        if self.max_period < forcing:
            raise PlanescanError(
                f"max_period counts steps, and no cycle of {system.name} is shorter than its "
                f"time_period of {forcing:,}; got {self.max_period:,}. Raise it, or leave it out."
            )
        return self

    def _place(self, system: System) -> int:
        if self.of is not None and not isinstance(system, Flow):
            raise PlanescanError("The period of a map counts steps, not maxima. Omit of=.")
        if self.of is not None and isinstance(system, Flow) and system.events:
            raise PlanescanError("The period of a flow with events counts its resets. Omit of=.")
        return 0 if self.of is None else variable_index(system, self.of)

    def _reading(self, context: Context) -> Reading:
        rule, counted, attrs = context.rule, "period", {}
        if rule.is_flow and rule.stepper.resets:
            counted = "resets in a cycle"
        elif rule.is_flow:
            counted, variable = "maxima in a cycle", rule.system.state[self._place(rule.system)]
            attrs["comment"] = f"of {variable}, or of another variable where {variable} has none"

        def read(row: Orbit) -> jax.Array:
            return (row.cycle.resets if row.stepper.resets else row.cycle.period) * row.on_cycle

        settings = {name: value for name, value in asdict(self).items() if value is not None}
        return Reading(Output(self.name, np.int32, counted, attrs=attrs), read, settings=settings)


def period_time(name: str, context: Context) -> Reading:
    def read(row: Orbit) -> jax.Array:
        return jnp.where(row.on_cycle, row.timing.cycle_time, np.nan)

    return Reading(Output(name, context.rule.dtype, "duration of one cycle"), read)


class _Monodromy(Observer):
    key = "monodromy"
    on_cycle = OnCycle.ONLY_LAP

    def columns(self, rule: Rule) -> dict[str, Array]:
        return {"transposed": np.eye(rule.dimension, dtype=rule.dtype)}

    def observe(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        return {"transposed": stepper.push(state, carry["transposed"])}


def multipliers(name: str, context: Context) -> Reading:
    context.rule.require_room_for_matrices(name, "On a cycle, mle gives the size of the largest.")

    def read(row: Orbit) -> jax.Array:
        matrix = row.observers.of(_Monodromy())["transposed"]
        known = row.on_cycle & jnp.isfinite(matrix).all()
        real, imag = eigenvalues(jnp.where(known, matrix, 0))
        places = ranks(jnp.hypot(real, imag), imag)
        real, imag = arranged(real, places), arranged(imag, places)
        return jnp.stack([jnp.where(known, real, jnp.nan), jnp.where(known, imag, 0)], axis=1)

    dtype = np.result_type(context.rule.dtype, 1j)
    dims = {"exponent": range(1, context.rule.dimension + 1)}
    return Reading(Output(name, dtype, "Floquet multiplier", dims), read, [_Monodromy()])
