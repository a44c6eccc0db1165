"""The switches of a function, together with the corners at which only its derivative jumps."""

from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import JaxprEqn

from .fingerprint import operations
from .switches import Evaluation, Switches
from .traced import Traced

_CORNERS = {"abs", "max", "min", "clamp"}


class Corners(Switches):
    """In a fixed mode, `abs`, `max` and `min` keep to one side too."""

    def _evaluation(self, mode: Any, kept: Any) -> Evaluation:
        return _WithCorners(self._name, mode, kept)


def has_corners(equations: Traced) -> bool:
    """Whether a function of the state and the parameters has a switch or a corner in the state."""

    def mode(state: jax.Array, parameters: jax.Array) -> jax.Array:
        return Corners(lambda x: equations(x, parameters), state, "")(state).mode

    return _WithCorners.may_switch(equations.jaxpr) and bool(equations.derived(mode).returns.size)


class _WithCorners(Evaluation):
    @staticmethod
    def may_switch(jaxpr: Any) -> bool:
        return Evaluation.may_switch(jaxpr) or bool(operations(jaxpr) & _CORNERS)

    def _opens(self, equation: JaxprEqn) -> bool:
        """A custom derivative must stay, unless it only serves a corner, as that of `relu` does."""
        if equation.primitive.name != "custom_jvp_call":
            return super()._opens(equation)
        return operations(equation.params["call_jaxpr"]) <= {"jit", *_CORNERS}

    def _switch(self, equation: JaxprEqn, x: Any, *others: Any) -> Any:
        name = equation.primitive.name
        if name == "abs":
            return self._moves(jnp.where(self._compare("ge", x), x, -x), name, x)
        if name in ("max", "min"):
            return self._either("ge" if name == "max" else "le", x, others[0])
        if name == "clamp":
            return self._either("le", self._either("ge", others[0], x), others[1])
        return super()._switch(equation, x, *others)

    def _either(self, comparison: str, first: Any, second: Any) -> Any:
        return self._moves(jnp.where(self._compare(comparison, first - second), first, second))

    def _cannot_hold(self, where: str, cure: str) -> None:
        """Whoever meets such a jump sees it in the derivative, and warns there."""
