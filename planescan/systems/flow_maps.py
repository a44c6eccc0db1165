"""Maps that integrate a flow: over one period of its forcing, or to its next crossing."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..errors import PlanescanError, unknown_name, whole_number
from ..integration import (
    METHODS,
    Controller,
    Fault,
    Pieces,
    Surface,
    at_sections,
    dilation_rate,
    fault_of,
    lateness,
    missed_share,
    move,
    over_period,
    runge_kutta,
    to_section,
)
from ..numerics import GOLDEN
from ..tracing import (
    AUTO,
    REQUIRED,
    STEP_SIZE,
    TOLERANCE,
    duration,
    named_arguments,
    with_arguments,
)
from .differential_equation import TIME, DifferentialEquation
from .events import as_level, called, check_surface
from .map import Map

MOST_STEPS_IN_A_MAP = 2**21  # float32 counts them, also at an eighth of the size
_STEPS_TO_RETURN = 256  # roughly, at the step that a scan chooses
_PHASES = np.arange(1, 33) * GOLDEN % 1  # on no edge of a square wave

Values = Mapping[str, Any]


class FlowMap(Map):
    """Its step size is a hidden parameter, so a new one needs no new kernels."""

    _step_size: float | str

    def __init__(self, flow: DifferentialEquation, arguments: Values, how: str) -> None:
        self.flow = flow

        def step(state: Any, **values: Any) -> Any:
            return self._outcome(jnp.asarray(state), **self._with_defaults(values))[0]

        super().__init__(with_arguments(step, arguments), flow.state, **flow._for_a_map(how))
        self.logarithmic = flow.logarithmic

    def with_dt(self, dt: float | Literal["auto"]) -> Self:
        """Return the same map, with its flow integrated at another step."""
        return self._alike(self._of(self.flow.with_dt(dt)))

    def with_method(self, method: str, *, rtol: float | None = None) -> Self:
        """Return the same map, with its flow integrated by another method. See `ps.Flow`."""
        return self._alike(self._of(self.flow.with_method(method, rtol=rtol)))

    @property
    def _flow(self) -> DifferentialEquation:
        return self.flow

    @property
    def _hidden(self) -> dict[str, Any]:
        return self.flow._hidden | {STEP_SIZE: self._step_size}

    def _alike(self, changed: Self) -> Self:
        changed.name, changed.logarithmic = self.name, self.logarithmic
        return changed

    def _of(self, flow: DifferentialEquation) -> Self:
        raise NotImplementedError

    def _outcome(self, state: jax.Array, /, **values: Any) -> tuple[jax.Array, Any]:
        """The next state and a `Fault`, which is None if there can be none."""
        raise NotImplementedError

    def _dilation(self, both: jax.Array, /, **values: Any) -> jax.Array:
        """As for a `Stepper`. The state is followed by the number of the sample."""
        raise NotImplementedError

    def _with_parameters(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """`function(state, **values)`, with all of this map's declared, the hidden ones too."""
        arguments = dict.fromkeys((*self.parameters, *self._hidden), REQUIRED)
        return with_arguments(lambda state, **values: function(state, **values), arguments)

    def _with_defaults(self, values: Values) -> Values:
        if self._step_size == AUTO:
            raise PlanescanError(
                f'The step of {self.name} is "auto", which only a scan chooses. To call its '
                "equations yourself, give it one: with_dt(...)."
            )
        return {**self.defaults, **values, **self._hidden}


class StroboscopicMap(FlowMap):
    """Its step size is a share of the period. For adaptive steps it is their upper limit."""

    def __init__(
        self, flow: DifferentialEquation, period: float | Callable[..., Any], steps: int | None
    ) -> None:
        self._period, self._steps = period, steps
        self._needs = list(named_arguments(period, "period")) if callable(period) else []
        for name in self._needs:
            if name not in flow.parameters:
                raise unknown_name(name, f"a parameter of {flow.name}", flow.parameters)
        from_dt = steps is None and flow.dt != AUTO and not flow._adapts
        if from_dt and not flow.defaults.keys() >= set(self._needs):
            raise PlanescanError(
                'The period has no default value. Pass steps= as well, or give the flow dt="auto".'
            )
        if from_dt or not self._needs:
            usual = duration("period", self._period_at(flow.defaults))
        if from_dt:
            steps = math.ceil(usual / flow.dt)
        self._step_size = AUTO
        if steps is not None:
            self._step_size = 1 / whole_number("steps", steps, 1, MOST_STEPS_IN_A_MAP)
        super().__init__(flow, flow._arguments(), "stroboscopic")

    def with_steps(self, steps: int) -> Self:
        """Return the same stroboscopic map, with this many integration steps in one period."""
        return self._alike(type(self)(self.flow, self._period, steps))

    def with_dt(self, dt: float | Literal["auto"]) -> Self:
        """Return the same map, with its flow integrated at another step."""
        return self._alike(type(self)(self.flow.with_dt(dt), self._period, None))

    def _of(self, flow: DifferentialEquation) -> Self:
        return type(self)(flow, self._period, self._steps)

    def _period_at(self, values: Values) -> Any:
        if not callable(self._period):
            return self._period
        return self._period(**{name: values[name] for name in self._needs})

    def _outcome(self, state: jax.Array, /, **values: Any) -> tuple[jax.Array, Any]:
        share, zero = values[STEP_SIZE], jnp.zeros((), state.dtype)
        count = round(1 / share) if isinstance(share, float) else jnp.round(1 / share)
        period = jnp.asarray(self._period_at(values), state.dtype)
        dt, pieces = period / count, self.flow._timed_pieces(jnp.append(state, zero), values)
        if self.flow._adapts:
            controller = Controller.of(pieces, values[TOLERANCE], is_timed=True)
            return over_period(pieces, controller, state, period, dt)
        if pieces.are_one:

            def smooth(k: Any, x: jax.Array) -> jax.Array:
                return runge_kutta(
                    lambda t, y: self.flow._rate(y, {**values, TIME: t}), k * dt, x, dt
                )

            return _counting(count, smooth, state), None

        late = lateness(state) * period

        def step(k: Any, pair: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            now = late + k * dt
            point, length = jnp.append(pair[0], now), (late + (k + 1) * dt) - now
            taken = move(pieces, point, length)
            return taken.state[:-1], jnp.maximum(pair[1], fault_of(pieces, point, length, taken))

        outcome: tuple[jax.Array, Any] = _counting(count, step, (state, zero))
        return outcome

    def _dilation(self, both: jax.Array, /, **values: Any) -> jax.Array:
        state, number, period = both[:-1], both[-1], self._period_at(values)
        point = jnp.append(state, period * (number * GOLDEN % 1))
        return jnp.asarray(
            period * dilation_rate(self.flow._timed_pieces(point, values), point, number)
        )

    def _missed(self, state: jax.Array, /, **values: Any) -> jax.Array:
        """The share of the forcing that its steps miss. An adaptive step looks twice as often."""
        steps = jnp.round(1 / values[STEP_SIZE]) * (2 if self.flow._adapts else 1)
        pieces = self.flow._timed_pieces(jnp.append(state, 0 * steps), values)
        return missed_share(pieces, state, jnp.asarray(self._period_at(values), state.dtype), steps)

    def _forcing(self, state: jax.Array, /, **values: Any) -> jax.Array:
        """The rates at some times, and one period later."""
        times = self._period_at(values) * jnp.asarray(np.add.outer([0, 1], _PHASES), state.dtype)
        rates: jax.Array = lax.map(
            lambda t: self.flow._rate(state, values | {TIME: t}), times.ravel()
        )
        return rates


def _counting(count: Any, step: Callable[[Any, Any], Any], first: Any) -> Any:
    if isinstance(count, int):
        return lax.fori_loop(0, count, step, first)
    return lax.while_loop(
        lambda pair: pair[0] < count,
        lambda pair: (pair[0] + 1, step(*pair)),
        (jnp.zeros_like(count), first),
    )[1]


class ReturnMap(FlowMap):
    """A crossing within the first step does not count, so the map is smooth about its section."""

    def __init__(
        self,
        flow: DifferentialEquation,
        function: Callable[..., Any],
        direction: int,
        max_steps: int,
    ) -> None:
        check_surface("a section", function, direction)
        self._section = function, direction, whole_number("max_steps", max_steps, 2, 2**24)
        self._step_size, arguments = flow.dt, flow._with_those_of([function])
        if TIME in arguments:
            raise PlanescanError(
                "A section is a function of the state, and not of the time t. For a forced flow "
                "use flow.stroboscopic(period)."
            )
        super().__init__(flow, arguments, "poincare")

    def _of(self, flow: DifferentialEquation) -> Self:
        return type(self)(flow, *self._section)

    def _rate(self, state: jax.Array, /, **values: Any) -> jax.Array:
        return self.flow._rate(state, values)

    def _dilation(self, both: jax.Array, /, **values: Any) -> jax.Array:
        """A step off the section, on which a friction may happen to be 0."""
        state, dt = both[:-1], values[STEP_SIZE]
        point = jnp.append(state + dt * self._rate(state, **values), 0 * dt)
        rate = dilation_rate(self.flow._timed_pieces(point, values), point, both[-1])
        return jnp.asarray(_STEPS_TO_RETURN * dt * rate)

    def _outcome(self, state: jax.Array, /, **values: Any) -> tuple[jax.Array, Any]:
        flow, (function, direction, most) = self.flow, self._section
        flow._require_autonomous(state, values)

        def level(point: jax.Array) -> jax.Array:
            return as_level(called(function, point, values), "The section's function", point.dtype)

        surfaces = [*flow._surfaces(lambda _: values), Surface(level, direction)]
        rate, scheme = partial(flow._rate, values=values), METHODS[flow.method]
        pieces = Pieces(flow.name, flow._angles, rate, surfaces, state, scheme=scheme)
        dt, zero = jnp.asarray(values[STEP_SIZE], state.dtype), jnp.zeros((), state.dtype)
        if flow._adapts:
            return to_section(pieces, Controller.of(pieces, values[TOLERANCE]), state, dt, most)

        def step(now: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
            point, count, _, _ = now
            taken = move(pieces, point, dt, at_sections(count > 0))
            stalls = ((taken.state == point).all() | (count + 1 >= most)) & ~taken.stopped
            stalls &= jnp.isfinite(taken.state).all()
            fault = jnp.where(stalls, float(Fault.NO_CROSSING), fault_of(pieces, point, dt, taken))
            point = jnp.where(stalls, jnp.nan, taken.state)
            return point, count + 1, fault, ~taken.stopped & jnp.isfinite(point).all()

        first: tuple[jax.Array, ...] = state, zero, zero, jnp.bool_(True)
        end, _, fault, _ = lax.while_loop(lambda now: now[3], step, first)
        return end, fault
