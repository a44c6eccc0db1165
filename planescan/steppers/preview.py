"""The first steps of a few orbits, on the host, and what they show of the equations."""

from copy import copy
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import Values

from ..errors import warn
from ..method import StepCriteria
from ..numerics import Array
from ..systems import StroboscopicMap
from ..tracing import AUTO, TOLERANCE, Code, RowFunction, evaluate, operations
from .continuous import Jumping
from .flow_map import FlowMapStepper, ReturnMapStepper, traced_part
from .rule import Rule

_STEPS = (0, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144)
_MOST_DIRECTIONS, _SOME_DIRECTIONS = 32, 3
_OFFSETS = np.array([0, 1, -0.6, 0.3])  # lopsided, so that no kink or steep slope looks straight


class Preview:
    """Arrays run along the orbits, their states, and then any directions and variables.

    Args:
        starts: A row of the user's variables for each orbit, in the user's units.
    """

    @np.errstate(all="ignore")
    def __init__(self, rule: Rule, starts: Array, parameters: Array) -> None:
        self._rule, self._parameters, size = rule, parameters, rule.size
        self._eps = float(np.finfo(rule.dtype).eps)
        self._noise = self._eps  # of the equations, which for a map may take adaptive steps
        if isinstance(rule.stepper, FlowMapStepper):
            self._noise = max(self._eps, rule.system._hidden.get(TOLERANCE, 0))
        given: dict[str, tuple[int, ...]] = {"state": (size,), "vector": (size,), "steps": ()}
        given["parameters"] = parameters.shape[1:]
        wanted = dict.fromkeys(("end", "image", "slope", "hidden"), (size,))
        function, key = rule.equations.off_orbit(self._later), ("preview", rule.key)
        self._function = RowFunction(key, function, given, wanted, rule.dtype, rule.unrolls)
        starts = rule.clock.appended(starts, rule.parameters.seed)
        inner = np.where(rule.logged, np.log(starts), starts)[:, None]
        self._states, self._images, _, hidden = self._evaluate(inner, 0 * inner, np.array(_STEPS))
        self._hidden_motion = hidden[:, 0]

        sizes = np.maximum(np.abs(self._states), np.maximum(rule.periods, rule.logged))
        typical = np.nan_to_num(np.median(np.nan_to_num(sizes), axis=1, keepdims=True))
        self._sizes = np.maximum(sizes, np.where(typical > 0, typical, 1))
        self._moved = np.arange(rule.compared)  # the variables in whose directions it looks
        if rule.dimension > _MOST_DIRECTIONS:
            self._moved = np.linspace(0, rule.dimension - 1, _SOME_DIRECTIONS).astype(int)
        self._directions = 1.0 * (self._moved[:, None] == np.arange(size))
        centres = self._states[:, :, None, None]
        directions = (self._directions * ~rule.in_clock)[:, None]
        points = centres + directions * _OFFSETS[:, None] * self._step_sizes[..., None, None]
        points = points.astype(rule.dtype)
        _, images, slopes, _ = self._evaluate(points, directions, np.zeros(()))
        moves = (points - centres).sum(axis=-1, keepdims=True)
        self._differences = (images - images[..., :1, :])[..., 1:, :] / moves[..., 1:, :]
        self._slopes = slopes[..., 0, :]

    def check(self) -> None:
        """Warn of what would make results wrong."""
        self._check_derivative()
        system = self._rule.system
        if isinstance(system, StroboscopicMap) and system.flow._takes_time:
            self._check_forcing(system)
        if self._rule.dimension > 1:
            self._check_counters()

    def informed_rule(self) -> Rule:
        """With what it seems to conserve."""
        counters = self._counters()
        conserves = self._rule.dimension > 1 and (bool(counters) or self._has_total())
        # One piece of a flow that jumps says nothing of the others.
        conserves &= not isinstance(self._rule.stepper, Jumping)
        key = (self._rule.key, counters)
        return self._examining(replace(self._rule, conserves=conserves, counters=counters, key=key))

    def _examining(self, rule: Rule) -> Rule:
        """If the steps miss some of the forcing in these cells, every cell is examined for that."""
        system = rule.system
        if not (isinstance(system, StroboscopicMap) and system.flow._takes_time):
            return rule
        if system._step_size == AUTO:  # the choice of the steps has examined it
            return rule
        missed = traced_part(system, system._missed, rule.parameters)
        shares = evaluate(Code(missed, [missed]), self._outer[:, 0], self._parameters)
        if not (shares > StepCriteria.forcing_unseen).any():
            return rule
        stepper = copy(rule.stepper)
        assert isinstance(stepper, FlowMapStepper)
        stepper.missed = missed
        return replace(rule, stepper=stepper, key=(rule.key, "examining"))

    @property
    @np.errstate(all="ignore")
    def first_moves(self) -> Array:
        """How far each variable typically goes as it begins to move, in the user's units."""
        moves = np.nan_to_num(np.abs(self._outer - self._outer[:, :1]), posinf=0)
        first = np.take_along_axis(moves, (moves > 0).argmax(axis=1)[:, None], axis=1)
        typical = np.median(first[:, 0, : self._rule.dimension], axis=0)
        hidden = self._hidden_motion * np.where(self._rule.logged, self._outer[:, 0], 1)
        typical = np.fmax(typical, np.median(hidden[:, : self._rule.dimension], axis=0))
        return np.asarray(self._rule.stepper.steps_per_timescale * typical)

    @property
    @np.errstate(over="ignore")
    def _outer(self) -> Array:
        return np.where(self._rule.logged, np.exp(self._states), self._states)

    @property
    def _step_sizes(self) -> Array:
        return np.asarray(self._noise ** (1 / 3) * self._sizes[..., self._moved])

    def _later(self, row: Values) -> Values:
        stepper = self._rule.at(row["parameters"]).evenly()
        steps = row["steps"].astype(jnp.int32)
        state = lax.fori_loop(jnp.int32(0), steps, lambda _, x: stepper.step(x), row["state"])
        image, slope = jax.jvp(stepper.field, (state,), (row["vector"],))
        hidden = jnp.zeros_like(state) + stepper.hidden_motion(state)
        return {"end": state, "image": image, "slope": slope, "hidden": hidden}

    def _evaluate(self, states: Array, vectors: Array, steps: Array) -> list[Array]:
        """The state so many steps on, its field, its slope along the vector, and hidden motion."""
        shape = np.broadcast_shapes(states.shape[:-1], steps.shape)
        parameters = np.expand_dims(self._parameters, tuple(range(1, len(shape))))
        given = {"state": states, "vector": vectors, "parameters": parameters}
        rows: dict[str, Array] = {
            name: np.broadcast_to(x, (*shape, x.shape[-1])).reshape(np.prod(shape), x.shape[-1])
            for name, x in given.items()
        }
        rows["steps"] = np.broadcast_to(steps, shape).ravel()
        return [result.reshape(*shape, -1) for result in self._function(rows)]

    @np.errstate(all="ignore")
    def _check_derivative(self) -> None:
        """Only where three differences agree, and far better than rounding could explain."""
        differences, slopes = self._differences, self._slopes
        found = differences.mean(axis=-2)
        moved = np.abs(slopes) * self._sizes[..., self._moved, None]
        terms = np.abs(self._images) + moved.sum(axis=-2) * (self._rule.compared / len(self._moved))
        if isinstance(self._rule.stepper, ReturnMapStepper):  # what the section pins is rounding
            terms = np.broadcast_to(terms.max(axis=-1, keepdims=True), terms.shape)
        noise = 64 * self._noise * terms[..., None, :] / self._step_sizes[..., None]
        straight = np.ptp(differences, axis=-2) <= 0.01 * np.abs(found)
        wrong = straight & (np.abs(found - slopes) > 0.05 * np.abs(found) + noise)
        if operations(self._rule.equations.jaxpr) & {"sort", "top_k"}:
            wrong &= ~self._tied()[..., None]
        counts = wrong.sum(axis=(0, 1))
        if counts.max() < 3:
            return
        by, of = np.unravel_index(counts.argmax(), counts.shape)
        example, system = (*np.argwhere(wrong[..., by, of])[0], by, of), self._rule.system
        cause = system.state[self._moved[by]]
        warn(
            f"The derivative of {system.name} disagrees with the function: for {system.state[of]} "
            f"by {cause}, JAX gives {slopes[example]:.4g} and differences give "
            f"{found[example]:.4g}. Exponents, multipliers and verdicts will be wrong. Bisection, "
            "rounding and stop_gradient hide a derivative; jax.lax.custom_root or jax.custom_jvp "
            "can supply it."
        )

    def _tied(self) -> Array:
        """Which moved variables are so near another that a difference would reorder them."""
        gaps = np.abs(self._states[..., self._moved, None] - self._states[..., None, :])
        return np.asarray((gaps <= 2 * self._step_sizes[..., None]).sum(axis=-1) > 1)

    @np.errstate(all="ignore")
    def _check_forcing(self, system: StroboscopicMap) -> None:
        rule, states = self._rule, self._outer[:, :2].reshape(-1, self._rule.size)
        forcing = rule.trace(system._with_parameters(system._forcing), system.name)
        rates = evaluate(Code(forcing, [forcing]), states, self._parameters.repeat(2, axis=0))
        now, later = np.split(rates, 2, axis=1)
        allowed = 1e-3 * np.ptp(rates, axis=1) + 1000 * self._eps * np.abs(rates).max(axis=1)
        if (np.abs(later - now).max(axis=1) > allowed).any():
            warn(
                f"The forcing of {rule.system.name} does not repeat after the period at which it "
                "is strobed, so the results are those of another system, whose time restarts with "
                "each period. Give stroboscopic the true period, as a function of the parameters "
                "if it depends on them. Make the phase of any second frequency a periodic variable."
            )

    @np.errstate(all="ignore")
    def _check_counters(self) -> None:
        """A pure one goes up by 1 or starts again, wherever the other variables are."""
        rule, known = self._rule, np.isfinite(self._states).all(axis=-1)
        for place in self._counters():
            others = ~rule.in_clock & (np.arange(rule.size) != place)
            moved = [np.where(others, f * self._sizes, self._states) for f in (0.1, 0.7, 3, -1)]
            elsewhere = np.stack(moved, axis=2)
            images = self._evaluate(elsewhere, 0 * elsewhere, np.zeros(()))[1][known][..., place]
            now, following = self._states[known][:, place], self._images[known][:, place]
            rises = following == now + 1
            is_pure = (images == following[:, None]).all() and (rises | (following < now)).all()
            if is_pure and rises.mean() > 0.25:
                name = rule.system.state[place]
                warn(
                    f"{name} only counts the steps of {rule.system.name}. As a state variable it "
                    "adds an exponent of 0, so mle is never negative. Make it an argument, as in "
                    f'def step(state, {name}, ...), and pass Map(..., time="{name}"), with '
                    "time_period= if the rule repeats."
                )

    @np.errstate(all="ignore")
    def _counters(self) -> tuple[int, ...]:
        """Those that keep to whole numbers and move, with no other variable to affect them."""
        rule, states = self._rule, self._states
        if len(self._moved) < rule.size or rule.integrates:
            return ()
        known = np.isfinite(states).all(axis=-1) & np.isfinite(self._slopes).all(axis=(-2, -1))
        whole = (states[known] % 1 == 0).all(axis=0) & (self._images != states)[known].any(axis=0)
        own = np.isin(np.abs(self._slopes[known]), (0, 1)) & np.eye(rule.size, dtype=bool)
        alone = (own | (self._slopes[known] == 0)).all(axis=(0, 1))
        return tuple(np.flatnonzero(whole & alone & ~rule.in_clock).tolist())

    @np.errstate(all="ignore")
    def _has_total(self) -> bool:
        """Whether some orbit's moves, and all changes in them, miss a direction."""
        rule, change = self._rule, self._rule.stepper.change
        slopes = change(self._slopes, self._directions) * self._sizes[..., self._moved, None]
        moves = change(self._images, self._states)
        for vectors in np.concatenate([slopes, moves[:, :, None]], axis=2):
            vectors = vectors[np.isfinite(vectors).all(axis=(1, 2))][:8].reshape(-1, rule.size)
            if len(vectors) and self._miss_a_direction(vectors):
                return True
        return False

    def _miss_a_direction(self, vectors: Array) -> bool:
        """With only some of the directions, it can tell just a plain sum."""
        tolerance = self._eps**0.6
        if len(self._moved) < self._rule.compared:
            own = vectors[:, : self._rule.dimension]
            return bool(np.abs(own.sum(axis=1)).max() < tolerance * np.abs(own).sum(axis=1).max())
        for axis in (1, 0):
            largest = np.abs(vectors).max(axis=axis, keepdims=True)
            vectors = vectors / np.where(largest > 0, largest, 1)
        return bool(np.linalg.matrix_rank(vectors, tolerance) < self._rule.compared)
