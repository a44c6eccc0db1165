"""A system traced for one scan, as the kernels use it."""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from dataclasses import astuple, dataclass, replace
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import NDArray

from ..errors import PlanescanError
from ..limits import MOST_VARIABLES_IN_MATRICES
from ..method import BasinCriteria, Case, Criteria, Regime, Space, cases_that_hold
from ..systems import Clock, System
from ..tracing import (
    MOST_IN_REGISTERS,
    MOST_WITH_JACOBIAN,
    STEP_SIZE,
    TOLERANCE,
    Code,
    Parameters,
    Step,
    Traced,
    as_array,
    differentiable,
    trace,
    unrolled_size,
    where_marked,
)
from .stepper import Stepper, stepper_for

_SAMPLED_STEPS = 12


@dataclass(frozen=True, eq=False)
class Rule:
    """Kernels hold the *inner* state: the user's, with the chosen logarithms taken.

    Any state here, inner or outer, has `size` numbers: the user's `dimension` variables, and then
    those of the `Clock`.

    Args:
        stepper: How the system takes a step. `at` binds it to the parameters of a cell.
        function: The stepper's equations, with the derivative that `guarded` names.
        field: The same, of the inner state.
        key: Equal keys mean equal equations.
        field_of: Makes `field` from `function`.
        unrolls: As for a kernel's `Program`.
        guarded: Whether the derivative is the slower one, which survives 0 times infinity.
        conserves: Whether the system seems to conserve something, such as a total or a counter.
        counters: The places of the variables that only count.
        history: How large each variable has been, in the user's units, for a task that takes
            orbits up again where earlier runs left them.
        single: The same rule in float32, where the precision is mixed.
        what_ran: Attributes of the result that say where a scan has fallen back on another way.
            All rules that are made from one another share them.
    """

    system: System
    parameters: Parameters
    stepper: Stepper
    function: Step
    field: Step
    key: Hashable
    field_of: Callable[[Step], Step]
    unrolls: int | None
    guarded: bool = False
    conserves: bool = False
    counters: tuple[int, ...] = ()
    history: NDArray[Any] | None = None
    single: "Rule | None" = None
    what_ran: dict[str, str] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, system: System, parameters: Parameters) -> Self:
        stepper, logged = stepper_for(system, parameters), _mask(system, system.logarithmic)
        in_logs = partial(stepper.in_logs, logged=logged)
        form = _periods(system).tobytes(), logged.tobytes(), astuple(Clock.of(system))
        key = (*(p.cache_key for p in stepper.parts), *form, type(stepper).__name__, stepper.key)
        function = differentiable(stepper.equations, guarded=False)
        unrolls = unrolled_size(len(system.state), *(part.jaxpr for part in stepper.parts))
        return cls(system, parameters, stepper, function, in_logs(function), key, in_logs, unrolls)

    def at(self, parameters: jax.Array) -> Stepper:
        return self.stepper.bound(self, parameters)

    def with_guarded_derivative(self) -> Self:
        function = differentiable(self.equations, guarded=True, held=self.clock.size)
        field, key = self.field_of(function), (self.key, "guarded")
        return replace(self, function=function, field=field, key=key, guarded=True, single=None)

    def mixed(self) -> Self:
        """With a twin in float32, unless no cell could use it.

        Float32 would wear a total away. It takes the Jacobian to tell which cells have one, and
        all have any counter. Under a forcing that never repeats, float32 loses the phase of a large
        step number, and draws other numbers from the same key. Nor can it meet the tolerance of
        adaptive steps.
        """
        has_jacobian = self.dimension <= MOST_WITH_JACOBIAN
        if self.counters or (self.conserves and not has_jacobian) or not self.clock.repeats:
            return self
        if self.adapts:
            return self
        try:
            single = self.of(self.system, replace(self.parameters, dtype=np.dtype(np.float32)))
        except PlanescanError:  # it insists on float64, as a NumPy constant under jax.jit does
            return self
        return replace(self, single=single, key=(self.key, single.key))

    def evenly(self) -> Self:
        """With steps that all take the time `dt`. If its own adapt, that makes it a map."""
        if self.stepper.is_even:
            return self
        return replace(self, stepper=self.stepper.evenly(), key=(self.key, "evenly"))

    def without_equations(self) -> Self:
        """Systems of the same form share the kernels that are made from this."""
        form = self.size, self.parameters.spec.size, self.periods.tobytes(), self.logged.tobytes()
        kind = type(self.stepper).__name__, self.stepper.resets, self.step_place
        key = (*form, *kind, self.counters, self.conserves, astuple(self.clock))
        unrolls = self.unrolls if self.dimension > MOST_IN_REGISTERS else None
        return replace(self, function=_unavailable, field=_unavailable, key=key, unrolls=unrolls)

    @property
    def kernel_key(self) -> Hashable:
        """Equal keys mean equal kernels."""
        return self.key, self.dtype, self._cases

    @property
    def criteria(self) -> Criteria:
        return Criteria.for_cases(*self._cases)

    @property
    def basin_criteria(self) -> BasinCriteria:
        return BasinCriteria.for_cases(*self._cases)

    @property
    def _cases(self) -> tuple[Case, ...]:
        precision = {"float32": self.dtype == np.float32, "mixed": self.single is not None}
        return cases_that_hold(flow=self.stepper.is_flow, adaptive=self.adapts, **precision)

    @property
    def space(self) -> Space:
        """A reset gives a flow as much room as a further variable does."""
        is_flow = self.stepper.is_flow
        has_chaos = not is_flow or self.compared + self.stepper.resets > 2
        has_tori = has_chaos or len(self.system.periodic) == 2
        return Space(is_flow, has_chaos, has_tori, self.clock.repeats, self.clock.key is not None)

    @property
    def regimes(self) -> list[Regime]:
        """Those that the system can have."""
        regimes = [Regime.ESCAPED, Regime.CHAOTIC, Regime.UNRESOLVED, *self.stepper.regimes]
        if self.clock.repeats:
            regimes += [Regime.PERIODIC, Regime.UNSTABLE_CYCLE]
        else:
            regimes.append(Regime.NONCHAOTIC)
        return sorted(regimes if self.clock.key else [*regimes, Regime.QUASIPERIODIC])

    @property
    def equations(self) -> Traced:
        return self.stepper.equations

    @property
    def is_flow(self) -> bool:
        return self.stepper.is_flow

    @property
    def integrates(self) -> bool:
        return self.stepper.integrates

    @property
    def adapts(self) -> bool:
        """Whether its steps, or those within them, control their error."""
        return TOLERANCE in self.parameters.order

    @property
    def has_fixed_step(self) -> bool:
        """Whether it is integrated with no control of the error."""
        return self.integrates and not self.adapts

    @property
    def step_place(self) -> int | None:
        return self.parameters.order.index(STEP_SIZE) if self.integrates else None

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.parameters.dtype

    @property
    def code(self) -> Code:
        return self.stepper.code(self)

    def code_of(self, function: Step, parts: Sequence[Traced]) -> Code:
        """For the user's variables alone. With a clock it is an uneven mean over some steps."""
        clock = self.clock

        def mean(state: jax.Array, parameters: jax.Array) -> jax.Array:
            def at_next(now: jax.Array, weight: jax.Array) -> tuple[jax.Array, jax.Array]:
                return clock.tick(now), weight * function(jnp.append(state, now), parameters)

            weights = np.arange(1, _SAMPLED_STEPS + 1) ** 0.5
            shares = (weights / weights.sum()).astype(state.dtype)
            return lax.scan(at_next, jnp.array(clock.start(), state.dtype), shares)[1].sum(axis=0)

        return Code(mean if clock.size else function, parts)

    @property
    def clock(self) -> Clock:
        return Clock.of(self.system)

    @property
    def dimension(self) -> int:
        return len(self.system.state)

    @property
    def size(self) -> int:
        return self.dimension + self.clock.size

    @property
    def compared(self) -> int:
        """How many numbers of a state belong to its orbit. Any others control its steps."""
        return self.size - len(self.clock.control)

    def require_room_for_matrices(self, purpose: str, cure: str) -> None:
        if self.dimension > MOST_VARIABLES_IN_MATRICES:
            raise PlanescanError(
                f"{purpose} needs the whole Jacobian, and takes {MOST_VARIABLES_IN_MATRICES} "
                f"variables at most; {self.system.name} has {self.dimension:,}. {cure}"
            )

    @property
    def in_clock(self) -> NDArray[np.bool_]:
        return np.arange(self.size) >= self.dimension

    @property
    def never_returns(self) -> NDArray[np.bool_]:
        """The variables of a clock that only runs on."""
        return self.in_clock & (not self.clock.repeats)

    @property
    def known_sizes(self) -> NDArray[Any]:
        """`history` for a whole state, with 0 where there is none."""
        history = np.zeros(self.dimension) if self.history is None else self.history
        return np.pad(history, (0, self.clock.size))

    @property
    def state_spec(self) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct((self.size,), self.dtype)

    @property
    def logged(self) -> NDArray[np.bool_]:
        return _mask(self.system, self.system.logarithmic)

    @property
    def counted(self) -> NDArray[np.bool_]:
        """The variables that hold whole numbers, and must not be nudged."""
        return np.isin(np.arange(self.size), self.counters) | self.in_clock

    @property
    def periods(self) -> NDArray[np.float64]:
        """0 for a variable that is no angle."""
        return _periods(self.system)

    def trace(self, function: Callable[..., Any], name: str) -> Traced:
        """Trace a user's function of the state and of any of the system's parameters."""
        leading, function = {"state": self.state_spec}, self.clock.supplied(function)
        return trace(
            function, name, leading, self.parameters, lambda v: as_array(v, name, self.dtype)
        )

    def outer(self, state: jax.Array) -> jax.Array:
        """An inner state in the user's units."""
        return self._uncontrolled(where_marked(self.logged, state, lambda _, x: jnp.exp(x)))

    def visible(self, state: jax.Array) -> jax.Array:
        """The user's variables of an inner state, in the user's units."""
        return self.outer(state)[: self.dimension]

    def inner(self, state: jax.Array) -> jax.Array:
        return self.wrap(where_marked(self.logged, state, lambda _, x: jnp.log(x)))

    def wrap(self, state: jax.Array) -> jax.Array:
        """Bring angles between 0 and their period."""
        return where_marked(self.periods, state, lambda p, x: x - p * jnp.floor(x * (1 / p)))

    def difference(self, a: jax.Array, b: jax.Array) -> jax.Array:
        """`a - b`, the short way round for angles."""
        gap = self._uncontrolled(a - b)
        return where_marked(self.periods, gap, lambda p, x: x - p * jnp.round(x * (1 / p)))

    def magnitude(self, state: jax.Array) -> jax.Array:
        """What a relative tolerance on each variable is relative to."""
        size = where_marked(self.logged, jnp.abs(state), lambda _, x: jnp.maximum(x, 1))
        return where_marked(self.periods, size, lambda p, x: jnp.full_like(x, p))

    def padded(self, values: jax.Array) -> jax.Array:
        """The first numbers of a state, followed by 0 for the others."""
        return jnp.concatenate([values, np.zeros(self.size - len(values), values.dtype)])

    def _uncontrolled(self, values: jax.Array) -> jax.Array:
        """With 0 for the control, so that no two states differ by it."""
        if not self.clock.control:
            return values
        return jnp.where(np.arange(self.size) < self.compared, values, 0)


def _unavailable(*_: Any) -> jax.Array:
    raise AssertionError("this kernel is shared with other systems")


def _mask(system: System, variables: tuple[str, ...]) -> NDArray[np.bool_]:
    return np.pad([variable in variables for variable in system.state], (0, Clock.of(system).size))


def _periods(system: System) -> NDArray[np.float64]:
    periods = np.array([system.periodic.get(variable, 0.0) for variable in system.state])
    return np.pad(periods, (0, Clock.of(system).size))
