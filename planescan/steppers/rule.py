"""A system traced for one scan, as the kernels use it."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import astuple, dataclass, replace
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import NDArray

from ..errors import PlanescanError, warn
from ..limits import MOST_VARIABLES_IN_MATRICES
from ..systems import Clock, Flow, FlowMap, ReturnMap, StroboscopicMap, System
from ..tracing import (
    MOST_IN_REGISTERS,
    MOST_WITH_JACOBIAN,
    STEP_SIZE,
    Code,
    Parameters,
    Step,
    Traced,
    as_array,
    constants,
    differentiable,
    jumps,
    rate_in_logs,
    step_in_logs,
    trace,
    unrolled_size,
    where_marked,
    with_arguments,
)
from .switching import Switching

BRISK_STEPS_OF_A_FLOW = 32
_SAMPLED_STEPS = 12


@dataclass(frozen=True, eq=False)
class Rule:
    """Kernels hold the *inner* state: the user's, with the chosen logarithms taken.

    Any state here, inner or outer, has `size` numbers: the user's `dimension` variables, and then
    those of the `Clock`.

    Args:
        equations: The user's step or rate of change, in the user's units.
        function: The same, with the derivative that `careful` names.
        field: The same again, of the inner state.
        key: Equal keys mean equal kernels.
        field_of: Makes `field` from `function`.
        unrolls: As for a kernel's `Program`.
        switching: For a flow that jumps or is reset.
        around: What is to be done to each of its steps, as `field_of` does to the field.
        fault: For a map that integrates and can fail: gives the `Fault` of a step.
        rate: For a return map: its flow's rate of change.
        conserves: Whether the system seems to conserve something, such as a total or a counter.
        counters: The places of the variables that only count.
        history: How large each variable has been, in the user's units, for a task that takes
            orbits up again where earlier runs left them.
        single: The same rule in float32, where the precision is mixed.
    """

    system: System
    parameters: Parameters
    equations: Traced
    function: Step
    field: Step
    key: Hashable
    field_of: Callable[[Step], Step]
    unrolls: int | None
    switching: Switching | None = None
    around: Callable[[Any], Any] = lambda step: step
    fault: Step | None = None
    rate: Traced | None = None
    careful: bool = False
    conserves: bool = False
    counters: tuple[int, ...] = ()
    history: NDArray[Any] | None = None
    single: "Rule | None" = None

    @classmethod
    def of(cls, system: System, parameters: Parameters) -> Self:
        logged, further = _mask(system, system.logarithmic), dict[str, Any]()
        if isinstance(system, FlowMap):
            equations, further = _of_flow_map(system, parameters)
        elif isinstance(system, Flow):
            equations, further = _of_flow(system, parameters)
        else:
            equations = _traced(system, system.equations, parameters)
        parts = [equations, *(further["switching"].parts if "switching" in further else ())]
        in_logs = partial(rate_in_logs if isinstance(system, Flow) else step_in_logs, logged=logged)
        form = _periods(system).tobytes(), logged.tobytes(), astuple(Clock.of(system))
        directions = tuple(event.direction for event in getattr(system, "events", ()))
        key = (*(part.cache_key for part in parts), *form, _kind(system), directions)
        function = differentiable(equations, careful=False)
        unrolls = unrolled_size(len(system.state), *(part.jaxpr for part in parts))
        field = in_logs(function)
        return cls(system, parameters, equations, function, field, key, in_logs, unrolls, **further)

    def with_care(self) -> Self:
        """The same rule, with the derivative that is slower but survives 0 times infinity."""
        function = differentiable(self.equations, careful=True, held=self.clock.size)
        field, key = self.field_of(function), (self.key, "careful")
        return replace(self, function=function, field=field, key=key, careful=True, single=None)

    def mixed(self) -> Self:
        """With a twin in float32, unless that would wear away what the system conserves.

        Nor can float32 stand in under a forcing that never repeats: it loses the phase of a large
        step number, and draws other numbers from the same key.
        """
        if self.conserves or not self.clock.repeats:
            return self
        try:
            single = self.of(self.system, replace(self.parameters, dtype=np.dtype(np.float32)))
        except PlanescanError:  # it insists on float64, as a NumPy constant under jax.jit does
            return self
        return replace(self, single=single, key=(self.key, single.key))

    def without_equations(self) -> Self:
        """Systems of the same form share the kernels that are made from this."""
        form = self.size, self.parameters.spec.size, self.periods.tobytes(), self.logged.tobytes()
        missing: Any = None
        clock = astuple(self.clock)
        kind = _kind(self.system), self.can_fail, self.resets, self.step_place
        key = (*form, *kind, self.counters, self.conserves, clock)
        steps: Any = dict.fromkeys(("function", "field", "around"), _unavailable)
        unrolls = self.unrolls if self.dimension > MOST_IN_REGISTERS else None
        return replace(self, equations=missing, key=key, single=None, unrolls=unrolls, **steps)

    @property
    def is_flow(self) -> bool:
        return isinstance(self.system, Flow)

    @property
    def integrates(self) -> bool:
        return isinstance(self.system, Flow | FlowMap)

    @property
    def resets(self) -> bool:
        return isinstance(self.system, Flow) and bool(self.system.events)

    @property
    def can_fail(self) -> bool:
        """Whether a step can end in a `Fault`."""
        return self.switching is not None or self.fault is not None

    @property
    def step_place(self) -> int | None:
        return self.parameters.order.index(STEP_SIZE) if self.integrates else None

    @property
    def brisk_steps(self) -> int:
        """Roughly how many steps it takes the state to change by its own size."""
        return BRISK_STEPS_OF_A_FLOW if self.is_flow else 1

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.parameters.dtype

    @property
    def code(self) -> Code:
        if self.switching is not None and self.resets:
            whole = self.equations.derived(self.switching.everything, *self.switching.parts)
            directions = str([event.direction for event in getattr(self.system, "events", ())])
            return Code(whole, [replace(whole, cache_key=whole.cache_key + directions)])
        return self.code_of(self.equations, [self.equations])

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
    def has_jacobian(self) -> bool:
        """Whether the state is small enough for the engine to form one."""
        return self.dimension <= MOST_WITH_JACOBIAN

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
    def known_sizes(self) -> NDArray[Any]:
        """`history` for a whole state, with 0 where there is none."""
        history = np.zeros(self.dimension) if self.history is None else self.history
        return self.clock.appended(history)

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
        return where_marked(self.logged, state, lambda _, x: jnp.exp(x))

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
        return where_marked(self.periods, a - b, lambda p, x: x - p * jnp.round(x * (1 / p)))

    def magnitude(self, state: jax.Array) -> jax.Array:
        """What a relative tolerance on each variable is relative to."""
        size = where_marked(self.logged, jnp.abs(state), lambda _, x: jnp.maximum(x, 1))
        return where_marked(self.periods, size, lambda p, x: jnp.full_like(x, p))


def _unavailable(*_: Any) -> jax.Array:
    raise AssertionError("this kernel is shared with other systems")


def _kind(system: System) -> str:
    kinds = Flow, StroboscopicMap, ReturnMap
    return next((kind.__name__ for kind in kinds if isinstance(system, kind)), "Map")


def _of_flow(flow: Flow, parameters: Parameters) -> tuple[Traced, dict[str, Any]]:
    """Its equations, and any further fields of its rule."""

    def rate(state: jax.Array, /, **values: Any) -> jax.Array:
        flow._require_autonomous(state, values)
        return flow._rate(state, values)

    with_arguments(rate, flow._arguments()).__wrapped__ = flow.equations  # type: ignore[attr-defined]
    equations = _traced(flow, rate, parameters)
    if not flow.events and not jumps(equations, flow.name):
        return equations, {}
    logged = _mask(flow, flow.logarithmic)
    return equations, {"switching": Switching(flow, equations, parameters, logged)}


def _of_flow_map(system: FlowMap, parameters: Parameters) -> tuple[Traced, dict[str, Any]]:
    def traced(function: Callable[..., Any]) -> Traced:
        return _traced(system, system._with_parameters(function), parameters, lambda x: x)

    both = traced(system._outcome)
    further: dict[str, Any] = {}
    if both.returns[1] is not None:
        further["fault"] = lambda state, parameters: both(state, parameters)[1]
    if isinstance(system, ReturnMap):
        further["rate"] = traced(system._rate)
    return both.derived(lambda state, parameters: both(state, parameters)[0]), further


def _mask(system: System, variables: tuple[str, ...]) -> NDArray[np.bool_]:
    return Clock.of(system).appended(np.array([variable in variables for variable in system.state]))


def _periods(system: System) -> NDArray[np.float64]:
    periods = np.array([system.periodic.get(variable, 0.0) for variable in system.state])
    return Clock.of(system).appended(periods)


def _traced(
    system: System, function: Callable[..., Any], parameters: Parameters, tidy: Any = None
) -> Traced:
    dtype, clock = parameters.dtype, Clock.of(system)
    leading = {"state": jax.ShapeDtypeStruct((len(system.state) + clock.size,), dtype)}
    as_state = partial(system._as_state, dtype=dtype)
    function = clock.supplied(function, lambda x, now: jnp.append(as_state(x), clock.tick(now)))
    tidy = tidy or (jnp.asarray if clock.size else as_state)
    traced = trace(function, system.name, leading, parameters, tidy, differentiable=True)
    if dtype == np.float64 and any(map(_is_rounded_float32, constants(traced.jaxpr))):
        warn(
            f"{system.name} uses a float32 constant, which limits a float64 scan to 7 digits. "
            "Outside the function, make constants with NumPy and not with jax.numpy."
        )
    return traced


def _is_rounded_float32(value: Any) -> bool:
    if getattr(value, "dtype", None) != np.float32:
        return False
    # Numbers such as 0.25 or 3 lose nothing. A rounded one fills its last bits.
    return bool((np.asarray(value).view(np.uint32) & 0xFF).any())
