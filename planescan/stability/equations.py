"""The equations of a fixed point or cycle, and their derivatives, evaluated by kernels.

A *point* here is a state in the user's units, followed by the values of the free parameters.
"""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Values

from ..errors import PlanescanError, whole_number
from ..grids import Grid, settle_step_size
from ..numerics import Array
from ..steppers import FlowMapStepper, Preview, ReturnMapStepper, Rule, step_factors
from ..systems import Flow, System
from ..tracing import Code, RowFunction, evaluate
from .spectrum import Spectrum

_Shapes = Mapping[str, tuple[int, ...]]

ROUNDING = 16 * float(np.finfo(float).eps)  # of one step, relative to the size of its terms


class Linearisation(NamedTuple):
    residual: Array  # zero at a fixed point
    jacobian: Array  # of one lap, or of a flow's rate
    sensitivity: Array  # the derivative of the residual by the free parameters


def require_fixed_rule(system: System) -> None:
    if system.key is not None:
        raise PlanescanError(
            f"{system.name} is noisy, so it has no fixed points or cycles to follow. Write a map "
            "without the noise and without key=, or use scan."
        )
    if system.time is not None:
        cure = (
            f"Write a map without time= that takes all {system.time_period} steps of one period"
            if system.time_period
            else "Write a map without time=, with the forcing held fixed"
        )
        raise PlanescanError(
            f"{system.name} depends on the time {system.time}, and the stability tools need a "
            f"rule that is the same at every step. {cure}, or use scan."
        )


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
        self.key = (self.rule.key, self.period)
        self._base = grid.given(np.zeros(1, np.intp))[1]
        self._places = tuple(map(grid.parameters.order.index, free))
        self._kept = slice(self.size, None)  # the columns of the parameters that are still free
        vector = (self.size,)
        slopes = {"residual": vector, "slopes": (self.size, self.size + len(free))}
        self._linearise = self.kernel(
            ("linearise", self.key, self._places), self._first_order, {}, slopes
        )
        vectors, forms = {"vectors": (3, self.size)}, {"second": vector, "third": vector}
        self._forms = self.kernel(("forms", self.key), self._higher_order, vectors, forms)
        self._step = self.kernel(("one step", self.rule.key), self._image, {}, {"image": vector})

    def kernel(
        self, key: Hashable, function: Callable[[Values], Values], given: _Shapes, wanted: _Shapes
    ) -> RowFunction:
        """A function of a row, which has a state, the parameters and the `given` columns."""
        shapes = {"state": (self.size,), "parameters": self._base.shape[1:], **given}
        off_orbit = self.rule.equations.off_orbit(function)
        return RowFunction(key, off_orbit, shapes, wanted, unrolls=self.rule.unrolls)

    def check(self, points: Array) -> None:
        """Warn of what the first steps from these points show to be wrong with the system."""
        given = self.columns(points)
        Preview(self._plain, given["state"], given["parameters"]).check()

    def along(self, axis: int, point: Array) -> Self:
        """The equations on a line through `point`, along one free parameter. Kernels are shared."""
        line = copy.copy(self)
        line._base = self.columns(point[None])["parameters"]
        line.free, line._places = (self.free[axis],), (self._places[axis],)
        line._kept = slice(self.size + axis, self.size + axis + 1)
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

    def _image(self, row: Values) -> Values:
        return {"image": self.step(row["state"], row["parameters"])}

    def _first_order(self, row: Values) -> Values:
        state, parameters = row["state"], row["parameters"]

        def by_parameter(place: int) -> jax.Array:
            def varied(value: jax.Array) -> jax.Array:
                values = [value if k == place else p for k, p in enumerate(parameters)]
                return self.cycle_map(state, jnp.stack(values))

            return jax.jvp(varied, (parameters[place],), (jnp.ones(()),))[1]

        columns = [
            *jax.jacfwd(self.cycle_map)(state, parameters).T,
            *map(by_parameter, self._places),
        ]
        return {"residual": self.residual(state, parameters), "slopes": jnp.stack(columns, axis=1)}

    def _higher_order(self, row: Values) -> Values:
        def along(vector: jax.Array, function: Callable[[Any], Any]) -> Callable[[Any], Any]:
            return lambda x: jax.jvp(function, (x,), (vector,))[1]

        plain = copy.copy(self)
        plain.rule = self._plain  # the guarded derivative is mended to the first order only
        u, v, w = row["vectors"]
        second = along(v, along(u, partial(plain.cycle_map, parameters=row["parameters"])))
        return dict(zip(("second", "third"), jax.jvp(second, (row["state"],), (w,)), strict=True))

    def columns(self, points: Array) -> dict[str, Array]:
        parameters = np.repeat(self._base, len(points), axis=0)
        parameters[:, self._places] = points[:, self.size :]
        return {"state": points[:, : self.size], "parameters": parameters}

    def linearise(self, points: Array) -> Linearisation:
        size = self.size
        residual, slopes = self._linearise(self.columns(points))
        return Linearisation(residual, slopes[..., :size], slopes[..., self._kept])

    def passing_sizes(self, points: Array) -> Array:
        """How far the flow of a return map moves each variable, though its section may pin it."""
        stepper, step_size = self.rule.stepper, self.rule.parameters.step_size
        if not isinstance(stepper, ReturnMapStepper) or step_size is None:
            return np.zeros(self.size)
        rates = evaluate(Code(stepper.rate, [stepper.rate]), *self.columns(points).values())
        return np.asarray(np.median(np.nan_to_num(np.abs(rates)), axis=0) * step_size)

    def spectrum(self, points: Array) -> Spectrum:
        return self.spectrum_of(self.linearise(points).jacobian, self.columns(points))

    def spectrum_of(self, jacobians: Array, given: Mapping[str, Array]) -> Spectrum:
        """Of the Jacobians at these states and parameters. It knows the error of an integrator."""
        spectrum = Spectrum.of(jacobians, self.is_flow)
        if not isinstance(self.rule.stepper, FlowMapStepper):
            return spectrum
        finer = given["parameters"] * step_factors(self.rule.parameters, 0.5)
        slopes = self._linearise({"state": given["state"], "parameters": finer})[1]
        return spectrum.checked_by(Spectrum.of(slopes[..., : self.size], self.is_flow))

    def forms(self, point: Array, u: Array, v: Array, w: Array) -> tuple[Array, Array]:
        """The second derivative applied to u and v, and the third to all three complex vectors."""
        imaginary = np.array(list(np.ndindex(2, 2, 2)))  # kernels are real, so expand the products
        vectors = np.where(imaginary[..., None], np.imag([u, v, w]), np.real([u, v, w]))
        given = self.columns(np.tile(point, (8, 1))) | {"vectors": vectors}
        second, third = self._forms(given)
        factors = np.array([1, 1j, -1, -1j])[imaginary.sum(axis=1)]
        return factors[::2] @ second[::2], factors @ third

    def advance(self, points: Array) -> Array:
        """One step of a map."""
        (images,) = self._step(self.columns(points))
        return np.hstack([self.wrap(images), points[:, self.size :]])

    def orbits(self, points: Array) -> Array:
        """The points of each cycle, with shape (cycles, period, coordinates)."""
        visited = [np.hstack([self.wrap(points[:, : self.size]), points[:, self.size :]])]
        for _ in range(self.period - 1):
            visited.append(self.advance(visited[-1]))
        return np.stack(visited, axis=1)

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
