"""The equations of a fixed point or cycle, and their derivatives, evaluated by kernels.

A *point* here is a state in the user's units, followed by the values of the free parameters. The
kernels take the number of steps as an argument, so all periods share them.
"""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Values

from ..errors import PlanescanError, whole_number
from ..grids import Grid, settle_step_size
from ..numerics import Array
from ..steppers import FlowMapStepper, Preview, ReturnMapStepper, Rule, step_factors
from ..systems import Flow
from ..tracing import Code, RowFunction, composed, evaluate
from .spectrum import FINER, Spectrum

_Shapes = Mapping[str, tuple[int, ...]]
_OfRow = Callable[[Values], jax.Array]

ROUNDING = 16 * float(np.finfo(float).eps)  # of one step, relative to the size of its terms
_STEPS_AT_ONCE = 16  # of an orbit: a call of a kernel costs more than the steps that it repeats


class Linearisation(NamedTuple):
    residual: Array  # zero at a fixed point
    jacobian: Array  # of one lap, or of a flow's rate
    sensitivity: Array  # the derivative of the residual by the free parameters


class Legs(NamedTuple):
    """Where some steps lead from each point. For a flow, `ends` are its rates."""

    ends: Array
    slopes: Array  # by the coordinates of the points


class Equations:
    """`free` names the parameters that vary. The others keep the values that the grid gives."""

    def __init__(self, grid: Grid, free: Sequence[str], period: int) -> None:
        system = grid.system
        self.system, self.size = system, len(system.state)
        self.period = whole_number("period", period, 1, 10**6)
        self.is_flow = isinstance(system, Flow)
        if self.is_flow and self.period != 1:
            raise PlanescanError(
                f"{system.name} is a flow, and the stability tools treat only its equilibria. "
                "Omit period."
            )
        settle_step_size(grid)
        self.time_step = grid.parameters.step_size if self.is_flow else 1
        self.free, self.fixed = tuple(free), grid.parameters.fixed
        self._plain = Rule.of(system, grid.parameters)
        self._plain.require_room_for_matrices("Finding a fixed point", "Use a smaller model.")
        if discrete := self._plain.equations.discrete:
            raise PlanescanError(
                f"{system.name} indexes or counts with {discrete[0]}, so a fixed point cannot be "
                f"followed along it. Fix each value in turn: params={{{discrete[0]!r}: ...}}."
            )
        self.rule = self._plain.with_guarded_derivative()
        self.angles = np.array([system.periodic.get(name, 0.0) for name in system.state])
        # What the Jacobian exceeds the residual's derivative by.
        self.identity = np.zeros((self.size, self.size)) if self.is_flow else np.eye(self.size)
        self._base = grid.given(np.zeros(1, np.intp))[1]
        self._places = self._varied = tuple(map(grid.parameters.order.index, free))
        self._kept = np.arange(self.size + len(free))  # the slopes by what is still free
        self._kernels: dict[Hashable, RowFunction] = {}

    def with_period(self, period: int) -> Self:
        other = copy.copy(self)
        other.period = period
        return other

    def kernel(
        self, name: Hashable, function: Callable[[Values], Values], given: _Shapes, wanted: _Shapes
    ) -> RowFunction:
        """A function of a row, which has a state, the parameters and the `given` columns."""
        if name not in self._kernels:
            shapes = {"state": (self.size,), "parameters": self._base.shape[1:], **given}
            key, safe = (name, self.rule.key), self.rule.equations.off_orbit(function)
            self._kernels[name] = RowFunction(key, safe, shapes, wanted, unrolls=self.rule.unrolls)
        return self._kernels[name]

    def with_slopes(
        self, name: str, function: _OfRow, length: int, given: Mapping[str, Array]
    ) -> Legs:
        """`function(row)`, a vector of this length, and its derivatives by the coordinates."""

        def first_order(row: Values) -> Values:
            state, parameters = row["state"], row["parameters"]

            def by_parameter(place: int) -> jax.Array:
                def varied(value: jax.Array) -> jax.Array:
                    values = [value if k == place else p for k, p in enumerate(parameters)]
                    return function({**row, "parameters": jnp.stack(values)})

                return jax.jvp(varied, (parameters[place],), (jnp.ones(()),))[1]

            by_state = jax.jacfwd(lambda x: function({**row, "state": x}))(state).T
            columns = [*by_state, *map(by_parameter, self._varied)]
            return {"values": function(row), "slopes": jnp.stack(columns, axis=1)}

        shapes = {column: values.shape[1:] for column, values in given.items()}
        wanted = {"values": (length,), "slopes": (length, self.size + len(self._varied))}
        values, slopes = self.kernel((name, self._varied), first_order, shapes, wanted)(given)
        return Legs(values, slopes[..., self._kept])

    def check(self, points: Array) -> None:
        """Warn of what the first steps from these points show to be wrong with the system."""
        given = self.columns(points)
        Preview(self._plain, given["state"], given["parameters"]).check()

    def along(self, axis: int, point: Array) -> Self:
        """The equations on a line through `point`, along one free parameter. Kernels are shared."""
        line = copy.copy(self)
        line._base = self.columns(point[None])["parameters"]
        line.free, line._places = (self.free[axis],), (self._places[axis],)
        line._kept = np.append(np.arange(self.size), self.size + axis)
        return line

    def step(self, state: jax.Array, parameters: jax.Array) -> jax.Array:
        image: jax.Array = self.rule.function(self.rule.wrap(state), parameters)
        return image

    def cycle_map(self, state: jax.Array, parameters: jax.Array) -> jax.Array:
        """The map applied `period` times, or a flow's rate."""
        if self.period == 1:
            return self.step(state, parameters)
        end: jax.Array = jax.lax.fori_loop(
            0, self.period, lambda _, x: self.step(x, parameters), state
        )
        return end

    def residual(self, state: jax.Array, parameters: jax.Array) -> jax.Array:
        image = self.cycle_map(state, parameters)
        return image if self.is_flow else self.rule.difference(image, state)

    def _leg(self, row: Values) -> jax.Array:
        state, parameters = row["state"], row["parameters"]
        return self._repeated(lambda x: self.step(x, parameters), state, row["steps"])

    def _repeated(self, step: Callable[[Any], Any], start: Any, steps: jax.Array) -> Any:
        if self.is_flow:
            return step(start)
        return jax.lax.fori_loop(jnp.int32(0), steps.astype(jnp.int32), lambda _, x: step(x), start)

    def _series(self, row: Values) -> Values:
        rule = self._plain  # the guarded derivative is mended to the first order only

        def step(series: jax.Array) -> jax.Array:
            return composed(lambda x: rule.function(rule.wrap(x), row["parameters"]), series)

        start = jnp.concatenate([row["state"][None], row["terms"]])
        return {"series": self._repeated(step, start, row["steps"])}

    def columns(self, points: Array, steps: Any = None) -> dict[str, Array]:
        parameters = np.repeat(self._base, len(points), axis=0)
        parameters[:, self._places] = points[:, self.size :]
        given = {"state": points[:, : self.size], "parameters": parameters}
        return given if steps is None else given | {"steps": np.resize(steps, len(points))}

    def legs(self, points: Array, steps: Any, step_share: float = 1) -> Legs:
        """The numbers of `steps` repeat over the points. An integrator's steps may be shortened."""
        return self._legs(self.columns(points, steps), step_share)

    def _legs(self, given: dict[str, Array], step_share: float) -> Legs:
        if step_share != 1:
            factors = step_factors(self.rule.parameters, step_share)
            given = given | {"parameters": given["parameters"] * factors}
        return self.with_slopes("legs", self._leg, self.size, given)

    def linearise(self, points: Array) -> Linearisation:
        ends, slopes = self.legs(points, self.period)
        with np.errstate(all="ignore"):
            residual = ends if self.is_flow else self.difference(ends, points[:, : self.size])
        return Linearisation(residual, slopes[..., : self.size], slopes[..., self.size :])

    def series(self, point: Array, steps: int, terms: Array) -> Array:
        """Map some curves through the point. Each has a row for each power of t, from the first."""
        given = self.columns(np.tile(point, (len(terms), 1)), steps) | {"terms": terms}
        order = terms.shape[1]
        shapes, wanted = {"steps": (), "terms": terms.shape[1:]}, {"series": (1 + order, self.size)}
        return self.kernel(("series", order), self._series, shapes, wanted)(given)[0][:, 1:]

    def passing_sizes(self, points: Array) -> Array:
        """How far the flow of a return map moves each variable, though its section may pin it."""
        stepper, step_size = self.rule.stepper, self.rule.parameters.step_size
        if not isinstance(stepper, ReturnMapStepper) or step_size is None:
            return np.zeros(self.size)
        rates = evaluate(Code(stepper.rate, [stepper.rate]), *self.columns(points).values())
        return np.asarray(np.median(np.nan_to_num(np.abs(rates)), axis=0) * step_size)

    def spectrum(self, points: Array) -> Spectrum:
        return self.spectrum_of(self.linearise(points).jacobian, self.columns(points))

    @property
    def is_integrated(self) -> bool:
        """Whether its multipliers have the error of an integrator."""
        return isinstance(self.rule.stepper, FlowMapStepper)

    def spectrum_of(self, jacobians: Array, given: Mapping[str, Array]) -> Spectrum:
        """Of the Jacobians at these states and parameters."""
        spectrum = Spectrum.of(jacobians, self.is_flow)
        if not self.is_integrated:
            return spectrum
        columns = {name: given[name] for name in ("state", "parameters")}
        finer = self._legs(columns | {"steps": np.full(len(jacobians), self.period)}, FINER)
        return spectrum.checked_by(Spectrum.of(finer.slopes[..., : self.size], self.is_flow))

    def advance(self, points: Array, steps: Any = 1) -> Array:
        """So many steps of a map."""
        shapes, wanted = {"steps": ()}, {"end": (self.size,)}
        kernel = self.kernel("advance", lambda row: {"end": self._leg(row)}, shapes, wanted)
        (ends,) = kernel(self.columns(points, steps))
        with np.errstate(all="ignore"):
            return np.hstack([self.wrap(ends), points[:, self.size :]])

    def orbits(self, points: Array) -> Array:
        """The points of each cycle, with shape (cycles, period, coordinates)."""
        first = np.hstack([self.wrap(points[:, : self.size]), points[:, self.size :]])
        parts = [first[:, None]]
        for done in range(1, self.period, _STEPS_AT_ONCE):
            steps = 1 + np.arange(min(_STEPS_AT_ONCE, self.period - done))
            ends = self.advance(parts[-1][:, -1].repeat(len(steps), axis=0), steps)
            parts.append(ends.reshape(len(points), len(steps), points.shape[1]))
        return np.concatenate(parts, axis=1)

    def wrap(self, states: Array) -> Array:
        turns = self._turns(states)
        # An angle that is 0 but for rounding must not come out as a whole turn.
        return np.asarray(states - self.angles * np.floor(turns + ROUNDING))

    def difference(self, a: Array, b: Array) -> Array:
        """`a - b` for states or points, the short way round for angles."""
        gap = np.array(a - b)
        gap[..., : self.size] -= self.angles * np.round(self._turns(gap[..., : self.size]))
        return gap

    def _turns(self, states: Array) -> Array:
        return np.divide(states, self.angles, out=np.zeros_like(states), where=self.angles > 0)
