"""A system traced for one scan, as the kernels use it."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import astuple, dataclass, replace
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import NDArray

from planescan_kernels import linear

from ..errors import PlanescanError, warn
from ..limits import MOST_VARIABLES_IN_MATRICES
from .clock import Clock
from .derivatives import Step, differentiable
from .fingerprint import constants
from .flow import Flow, require_autonomous
from .parameters import Parameters
from .schemes import negligible, runge_kutta
from .size import MOST_IN_REGISTERS, MOST_WITH_JACOBIAN, unrolled_size
from .system import System
from .tracing import Code, Traced, as_array, trace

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
        dt: None for a map.
        key: Equal keys mean equal kernels.
        field_of: Makes `field` from `function`.
        unrolls: As for a kernel's `Program`.
        finer: For a map that integrates: `field` with half the step.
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
    dt: float | None
    key: Hashable
    field_of: Callable[[Step], Step]
    unrolls: int | None
    finer: Step | None = None
    careful: bool = False
    conserves: bool = False
    counters: tuple[int, ...] = ()
    history: NDArray[Any] | None = None
    single: "Rule | None" = None

    @classmethod
    def of(cls, system: System, parameters: Parameters) -> Self:
        require_autonomous(system)
        equations = _traced(system, system.equations, parameters)
        logged = _mask(system, system.logarithmic)
        dt = system.dt if isinstance(system, Flow) else None
        in_logs = partial(_step_in_logs if dt is None else _rate_in_logs, logged=logged)
        finer = in_logs(_traced(system, system._finer, parameters)) if system._finer else None
        form = _periods(system).tobytes(), logged.tobytes(), astuple(Clock.of(system))
        key = (equations.cache_key, *form, dt, bool(finer))
        function = differentiable(equations, careful=False)
        field = in_logs(function)
        unrolls = unrolled_size(len(system.state), equations.jaxpr)
        return cls(system, parameters, equations, function, field, dt, key, in_logs, unrolls, finer)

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
        key = (*form, self.dt is None, self.integrates, self.counters, self.conserves, clock)
        steps: Any = dict.fromkeys(
            ("function", "field", *["finer"] * bool(self.finer)), _unavailable
        )
        unrolls = self.unrolls if self.dimension > MOST_IN_REGISTERS else None
        return replace(self, equations=missing, key=key, single=None, unrolls=unrolls, **steps)

    def lift(self, state: jax.Array, parameters: jax.Array, dt: Any = None) -> jax.Array:
        """The next inner state, with angles not wrapped. A flow can take a step of another `dt`."""
        if self.dt is None:
            return self.field(state, parameters)
        step = self.dt if dt is None else dt
        return runge_kutta(lambda _, x: self.field(x, parameters), 0, state, step)

    @property
    def time_step(self) -> float:
        """Rates are per step for a map, and per unit time for a flow."""
        return self.dt or 1.0

    @property
    def brisk_steps(self) -> int:
        """Roughly how many steps it takes the state to change by its own size."""
        return 1 if self.dt is None else 32

    @property
    def integrates(self) -> bool:
        return self.dt is not None or self.finer is not None

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.parameters.dtype

    @property
    def code(self) -> Code:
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
        return _where(self.logged, state, lambda _, x: jnp.exp(x))

    def visible(self, state: jax.Array) -> jax.Array:
        """The user's variables of an inner state, in the user's units."""
        return self.outer(state)[: self.dimension]

    def inner(self, state: jax.Array) -> jax.Array:
        return self.wrap(_where(self.logged, state, lambda _, x: jnp.log(x)))

    def wrap(self, state: jax.Array) -> jax.Array:
        """Bring angles between 0 and their period."""
        return _where(self.periods, state, lambda p, x: x - p * jnp.floor(x * (1 / p)))

    def difference(self, a: jax.Array, b: jax.Array) -> jax.Array:
        """`a - b`, the short way round for angles."""
        return _where(self.periods, a - b, lambda p, x: x - p * jnp.round(x * (1 / p)))

    def magnitude(self, state: jax.Array) -> jax.Array:
        """What a relative tolerance on each variable is relative to."""
        size = _where(self.logged, jnp.abs(state), lambda _, x: jnp.maximum(x, 1))
        return _where(self.periods, size, lambda p, x: jnp.full_like(x, p))


@dataclass(frozen=True)
class Dynamics:
    """A rule at one cell's parameters."""

    rule: Rule
    parameters: jax.Array
    dt: jax.Array | None = None  # in place of the flow's own

    def field(self, state: jax.Array) -> jax.Array:
        return self.rule.field(state, self.parameters)

    def outer_field(self, point: jax.Array) -> jax.Array:
        """The step or the rate in the user's units, in which a total is linear."""
        rule = self.rule
        state = _where(rule.logged, point, lambda _, x: jnp.log(x))
        if rule.dt is None:
            return rule.outer(self.field(state))
        return self.field(state) * jnp.where(rule.logged, point, 1)

    def lift(self, state: jax.Array) -> jax.Array:
        return self.rule.lift(state, self.parameters, self.dt)

    def step(self, state: jax.Array) -> jax.Array:
        return self.rule.wrap(self.lift(state))

    def push(self, state: jax.Array, vector: jax.Array) -> jax.Array:
        """The Jacobian at `state` times a vector, or times each row of a matrix.

        A vector may leave out the clock, in which it would be 0 anyway.
        """
        width = vector.shape[-1]

        def lift(part: jax.Array) -> jax.Array:
            whole = part if width == len(state) else jnp.concatenate([part, state[width:]])
            return self.lift(whole)[:width]

        def derivative(tangent: jax.Array) -> jax.Array:
            return jax.jvp(lift, (state[:width],), (tangent,))[1]

        return linear(jax.vmap(derivative) if vector.ndim == 2 else derivative, vector)


def _unavailable(state: jax.Array, parameters: jax.Array) -> jax.Array:
    raise AssertionError("this kernel is shared with other systems")


def _mask(system: System, variables: tuple[str, ...]) -> NDArray[np.bool_]:
    return Clock.of(system).appended(np.array([variable in variables for variable in system.state]))


def _periods(system: System) -> NDArray[np.float64]:
    periods = np.array([system.periodic.get(variable, 0.0) for variable in system.state])
    return Clock.of(system).appended(periods)


def _where(
    marks: NDArray[Any], state: jax.Array, change: Callable[[Any, jax.Array], jax.Array]
) -> jax.Array:
    """Apply `change(mark, value)` to the variables with a mark. The others cost nothing."""
    if not marks.any():
        return state
    if len(marks) > MOST_IN_REGISTERS:
        return jnp.where(
            marks > 0, change(np.where(marks, marks, 1).astype(state.dtype), state), state
        )
    return jnp.stack([change(m, x) if m else x for m, x in zip(marks.tolist(), state, strict=True)])


def _traced(system: System, function: Callable[..., Any], parameters: Parameters) -> Traced:
    dtype, clock = parameters.dtype, Clock.of(system)
    leading = {"state": jax.ShapeDtypeStruct((len(system.state) + clock.size,), dtype)}
    as_state = partial(system._as_state, dtype=dtype)
    function = clock.supplied(function, lambda x, now: jnp.append(as_state(x), clock.tick(now)))
    tidy: Callable[[Any], Any] = jnp.asarray if clock.size else as_state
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


def _raised(logged: NDArray[np.bool_], state: jax.Array) -> jax.Array:
    least = math.log(negligible(state.dtype))
    return _where(logged, state, lambda _, u: jnp.where(u < least, least, u))


def _step_in_logs(equations: Step, logged: NDArray[np.bool_]) -> Step:
    def step(state: jax.Array, parameters: jax.Array) -> jax.Array:
        raised = _raised(logged, state)
        image = equations(_where(logged, raised, lambda _, u: jnp.exp(u)), parameters)
        return _where(logged, image, lambda _, x: jnp.log(x)) + (state - raised)

    return step if logged.any() else equations


def _rate_in_logs(equations: Step, logged: NDArray[np.bool_]) -> Step:
    def rate(state: jax.Array, parameters: jax.Array) -> jax.Array:
        point = _where(logged, _raised(logged, state), lambda _, u: jnp.exp(u))
        quotient: jax.Array = equations(point, parameters) / jnp.where(logged, point, 1)
        return quotient

    return rate if logged.any() else equations
