"""The interface through which the engine moves a state, whatever the kind of system."""

from collections.abc import Callable, Hashable
from copy import copy
from enum import Enum, auto
from functools import partial, singledispatch
from typing import TYPE_CHECKING, Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import linear

from ..integration import Fault, Move
from ..method import Regime
from ..systems import System
from ..tracing import MOST_WITH_JACOBIAN, Code, Parameters, Step, Traced, where_marked

if TYPE_CHECKING:
    from .maxima import Maxima
    from .rule import Rule


class Section(Enum):
    """Where an orbit is compared with its past, so that the search for cycles sees only a map."""

    NONE = auto()  # the equations never repeat, so there are no cycles
    EVERY_STEP = auto()
    MAXIMA = auto()  # of one variable
    MAXIMA_AND_JUMPS = auto()


class Multiplier(Enum):
    """How the largest multiplier of a cycle is found."""

    MONODROMY = auto()  # from the product of the Jacobians round it
    POWER_METHOD = auto()  # from one vector, where the state is too large for a Jacobian


class Stepper:
    """How one kind of system takes a step. States are inner ones, as `Rule` describes them.

    It is made once for a scan, when it traces the system. `Rule.at` then binds a copy of it to the
    parameters of a cell. The defaults are those of a system whose step is exact and cannot fail.
    """

    is_flow: ClassVar[bool] = False  # a step is a short stretch of a continuous orbit
    integrates: ClassVar[bool] = False  # a step has an error, which falls with `dt`
    is_even: ClassVar[bool] = True  # all steps take the same time
    can_fail: ClassVar[bool] = False  # a step can end in a `Fault`
    steps_per_timescale: ClassVar[int] = 1  # roughly, for the state to change by its own size
    regimes: ClassVar[tuple[Regime, ...]] = ()  # that it has beyond those of a map
    resets = False
    fault_if_stuck = Fault.NONE  # that of an orbit which `unless_stuck` has stopped

    equations: Traced  # the user's step or rate of change, in the user's units
    rule: "Rule"
    parameters: jax.Array

    def bound(self, rule: "Rule", parameters: jax.Array) -> Self:
        stepper = copy(self)
        stepper.rule, stepper.parameters = rule, parameters
        return stepper

    # What it tells the engine and the stores.

    @property
    def parts(self) -> list[Traced]:
        """All that was traced of the user's code."""
        return [self.equations]

    @property
    def key(self) -> Hashable:
        """What its steps depend on, beside its class and its parts."""
        return ()

    def code(self, rule: "Rule") -> Code:
        """By which a store recognises the system."""
        return rule.code_of(self.equations, [self.equations])

    def section(self, rule: "Rule") -> Section:
        return Section.EVERY_STEP if rule.clock.repeats else Section.NONE

    def multiplier(self, rule: "Rule") -> Multiplier:
        is_small = rule.dimension <= MOST_WITH_JACOBIAN
        return Multiplier.MONODROMY if is_small else Multiplier.POWER_METHOD

    def follows_transverse(self, rule: "Rule") -> bool:
        """Whether its control holds a tangent vector across the orbit, for observers to use."""
        return False

    def in_logs(self, function: Step, logged: Any) -> Step:
        """Its equations for the inner state."""
        raise NotImplementedError

    def wrapped(self, around: Callable[[Any], Any]) -> "Stepper":
        """For a rule with a new `field`. Any step that bypasses it goes through `around`."""
        return self

    # Steps.

    def lift(self, state: jax.Array) -> jax.Array:
        """The next state, with angles not wrapped."""
        raise NotImplementedError

    def step(self, state: jax.Array) -> jax.Array:
        return self.rule.wrap(self.lift(state))

    def push(self, state: jax.Array, vector: jax.Array) -> jax.Array:
        """The Jacobian at `state` times a vector, or times each row of a matrix.

        A vector may leave out the clock, in which it would be 0 anyway.
        """
        return self.pushed_by(self.lift, state, vector)

    @staticmethod
    def pushed_by(
        function: Callable[[jax.Array], jax.Array], state: jax.Array, vector: jax.Array
    ) -> jax.Array:
        """The same for any function of the state."""
        width = vector.shape[-1]

        def lift(part: jax.Array) -> jax.Array:
            whole = part if width == len(state) else jnp.concatenate([part, state[width:]])
            return function(whole)[:width]

        def derivative(tangent: jax.Array) -> jax.Array:
            return jax.jvp(lift, (state[:width],), (tangent,))[1]

        return linear(jax.vmap(derivative) if vector.ndim == 2 else derivative, vector)

    def push_seldom(self, state: jax.Array, vectors: jax.Array) -> jax.Array:
        """As `push`, for rows. Steps that locate jumps take them in turn, which compiles faster."""
        if self.can_fail:
            return jnp.asarray(lax.map(partial(self.push, state), vectors))
        return self.push(state, vectors)

    def field(self, state: jax.Array) -> jax.Array:
        """The next state of a map, or the rate of change of a flow."""
        return self.rule.field(state, self.parameters)

    def velocity(self, state: jax.Array, interval: Any = None) -> jax.Array:
        """A flow's rate of change, as steps of its present size follow it, or steps of this one."""
        return self.damped(state, self.field(state), interval)

    def damped(self, state: jax.Array, change: jax.Array, interval: Any = None) -> jax.Array:
        """A change of `field` without the parts that decay well within a step."""
        return change

    def outer_field(self, point: jax.Array) -> jax.Array:
        """The same in the user's units, in which a total is linear."""
        return self.rule.outer(self.field(self._logarithms(point)))

    def change(self, field: Any, state: Any) -> Any:
        """The part of a value of `field` by which it moves the state."""
        return field - state

    def _logarithms(self, point: jax.Array) -> jax.Array:
        return where_marked(self.rule.logged, point, lambda _, x: jnp.log(x))

    # Time.

    @property
    def time_step(self) -> Any:
        """The unit of a `span`. Rates are per step for a map, and per unit time for a flow."""
        return 1.0

    def span(self, state: jax.Array) -> Any:
        """How long the next step takes, in units of `time_step`."""
        return 1

    def interval(self, state: jax.Array) -> Any:
        """The time that the next step aims to take."""
        return self.time_step

    def integral(self, function: Callable[[jax.Array], jax.Array], state: jax.Array) -> jax.Array:
        """What the next step adds to the sum of a function along the orbit, by its `span`."""
        return function(state)

    def evenly(self) -> "Stepper":
        """With steps that all take the time `dt`, if its own do not."""
        return self

    def steady(self) -> "Stepper":
        """With steps that are never rejected, by which to examine a fixed point."""
        return self

    @property
    def dt(self) -> jax.Array:
        """The integrator's step. For a stroboscopic map it is a share of the period."""
        return self.parameters[self.rule.step_place]

    def scaled(self, share: Any) -> Self:
        """Integrated with this share of the step size."""
        chosen = np.arange(len(self.parameters)) == self.rule.step_place
        return self.bound(self.rule, jnp.where(chosen, self.dt * share, self.parameters))

    def shortened(self, share: Any) -> "Stepper":
        """With steps that all have this span, so that a whole number fits a cycle."""
        return self

    def glide(self, state: jax.Array, time: jax.Array) -> jax.Array:
        """A flow's state after a part of a step, with no regard for jumps."""
        raise NotImplementedError

    def dilation(self, state: jax.Array, number: jax.Array) -> jax.Array:
        """The e-folds by which the true flow would change a volume in a step, or NaN if unknown.

        It is right on average over the samples of an orbit, of which this one has the `number`.
        """
        raise NotImplementedError

    def coarse_and_fine(self, state: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The next state, and the same with half the step size."""
        return self.lift(state), self.scaled(0.5).lift(state)

    def maxima(self, place: Any) -> "Maxima":
        """The section, if that is made of maxima."""
        raise NotImplementedError

    # What only jumps, failures and Poincaré sections bring about.

    def move(self, state: jax.Array) -> Move | None:
        """The next step in full, if a step can hold a jump."""
        return None

    def step_and_fault(self, state: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Also gives the `Fault` that the step ends in, if it `can_fail`."""
        raise NotImplementedError

    def unless_stuck(self, state: jax.Array, sizes: jax.Array) -> jax.Array:
        """The state, or NaN if the orbit cannot go on from there although no step fails."""
        return state

    def mimics_fixed_point(self, state: jax.Array, sizes: jax.Array) -> Any:
        """Whether a state that stays put does so for a reason that its Jacobian does not show."""
        return False

    def misses_forcing(self, state: jax.Array) -> Any:
        """Whether a pulse of the forcing falls between the stages of the integrator's steps."""
        return False

    def hidden_motion(self, state: jax.Array) -> Any:
        """How far each variable moves within a step, if that does not show from step to step."""
        return 0


@singledispatch
def stepper_for(system: System, parameters: Parameters) -> Stepper:
    """Trace a system. Each stepper registers the class of system that it serves."""
    raise NotImplementedError
