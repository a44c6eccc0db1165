"""Find the jumps of a function in its trace, and hold them still.

A *switch* is an operation whose result is piecewise constant in the function's argument: a
comparison, a sign or a rounding. Their results are the *mode*. In a fixed mode the function is
smooth, also a little beyond where that mode holds, and each switch has a *margin* that is positive
as long as it does.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import JaxprEqn, jaxprs_in_params

from planescan_kernels import CALLS, PLAIN_CALLS, all_equations, interpret, rough
from planescan_kernels.frontend.jaxprs import bind, loop_operands

from ..errors import warn
from .fingerprint import operations
from .traced import Traced

_COMPARISONS = {"gt": 1, "ge": 1, "lt": -1, "le": -1}  # the sign of a - b where each is true
# From a result, the lowest and the highest operand that give it.
_ROUNDINGS: dict[str, Callable[[Any], tuple[Any, Any]]] = {
    "floor": lambda k: (k, k + 1),
    "ceil": lambda k: (k - 1, k),
    "round": lambda k: (k - 0.5, k + 0.5),
    "trunc": lambda k: (k - (k <= 0), k + (k >= 0)),
}
_CHOICES = ("argmax", "argmin")
_JUMPS = {*_COMPARISONS, *_ROUNDINGS, *_CHOICES, "sign", "rem"}
_WITH_EDGES = {"sqrt", "rsqrt", "log", "log1p", "pow", "asin", "acos", "acosh", "atanh", "erf_inv"}
_LONGEST_UNROLLED = 64  # loop


class Held(NamedTuple):
    values: jax.Array
    mode: jax.Array
    margins: jax.Array  # one for each number of the mode


class Switches:
    """`function` takes one array like `example`, and gives one."""

    def __init__(self, function: Callable[[jax.Array], jax.Array], example: Any, name: str) -> None:
        self._jaxpr, self._name = jax.make_jaxpr(lambda x: function(x))(example), name
        self._has_edges = bool(operations(self._jaxpr) & _WITH_EDGES)
        self.count: int = jax.eval_shape(lambda x: self(x).mode, example).size

    def __call__(self, point: jax.Array, mode: Any = None, kept: Any = None) -> Held:
        """It keeps the `mode`, or only the parts of it that are marked. Others follow the point."""
        held = self._evaluation(mode, kept).result(self._jaxpr, point)
        if mode is None or not (self.count and self._has_edges):
            return held
        # A piece may have no continuation, as in where(x > 0, x**1.5, 0).
        values = held.values
        return held._replace(values=jnp.where(jnp.isnan(rough(values)), self(point).values, values))

    def _evaluation(self, mode: Any, kept: Any) -> "Evaluation":
        return Evaluation(self._name, mode, kept)


def jumps(equations: Traced, name: str) -> bool:
    """Whether a function of the state and the parameters has a switch on the state."""

    def mode(state: jax.Array, parameters: jax.Array) -> jax.Array:
        return Switches(lambda x: equations(x, parameters), state, name)(state).mode

    return _may_jump(equations.jaxpr) and bool(equations.derived(mode).returns.size)


def depends_on_argument(function: Callable[[jax.Array], Any], example: Any) -> bool:
    def follow(closed: Any, moving: Sequence[bool]) -> list[bool]:
        return interpret(closed, moving, lambda *_: False, evaluate)

    def evaluate(equation: JaxprEqn, moving: list[bool]) -> list[bool]:
        if (name := equation.primitive.name) in CALLS:
            return follow(equation.params[CALLS[name]], moving)
        return [any(moving)] * len(equation.outvars)

    return any(follow(jax.make_jaxpr(lambda x: function(x))(example), [True]))


class Evaluation:
    """One evaluation. Values are known by their identity, so it keeps each alive."""

    def __init__(self, name: str, mode: Any, kept: Any) -> None:
        self._name, self._given, self._kept = name, mode, kept
        self._mode: list[jax.Array] = []
        self._margins: list[jax.Array] = []
        self._moving: dict[int, tuple[Any, str, list[Any]]] = {}  # with what made each, from what
        self._done: dict[Hashable, tuple[list[Any], list[Any]]] = {}

    @staticmethod
    def may_switch(jaxpr: Any) -> bool:
        return _may_jump(jaxpr)

    def result(self, jaxpr: Any, point: jax.Array) -> Held:
        self._moving[id(point)] = point, "", []
        (values,) = self._call(jaxpr, [point])
        parts = (
            jnp.concatenate([jnp.ravel(x).astype(point.dtype) for x in some] or [point[:0]])
            for some in (self._mode, self._margins)
        )
        return Held(jnp.asarray(values), *parts)

    def _call(self, closed: Any, arguments: Sequence[Any]) -> list[Any]:
        def constant(value: Any, dtype: Any) -> Any:
            return np.asarray(value, dtype) if isinstance(value, int | float | complex) else value

        return interpret(closed, arguments, constant, self._evaluate)

    def _evaluate(self, equation: JaxprEqn, operands: list[Any]) -> list[Any]:
        name, params = equation.primitive.name, equation.params
        if not any(id(x) in self._moving for x in operands):
            return bind(equation, operands)
        if name in PLAIN_CALLS and params.get("name") == "signbit":
            return [self._compare("lt", operands[0])]
        if self._opens(equation):
            return self._call(params[CALLS[name]], operands)
        inner = list(jaxprs_in_params(params))
        if name == "cond" and any(map(self.may_switch, inner)):
            arms = [self._call(branch, operands[1:]) for branch in params["branches"]]
            return [self._moves(lax.select_n(operands[0], *x)) for x in zip(*arms, strict=True)]
        if name == "scan" and any(map(self.may_switch, inner)):
            if 0 < params["length"] <= _LONGEST_UNROLLED:
                return self._unrolled(params, operands)
            self._cannot_hold(f"a loop of more than {_LONGEST_UNROLLED} turns", "whole arrays")
        if name in _CHOICES:
            self._cannot_hold(name, "comparisons and jnp.where")
        if inner:
            return [self._moves(x) for x in bind(equation, operands)]
        # The same operation twice is one switch.
        key = (
            name,
            repr(params),
            *(x.tobytes() if type(x) is np.ndarray else id(x) for x in operands),
        )
        if key not in self._done:
            held = self._switch(equation, *operands) if _is_real(operands[0]) else None
            results = [held] if held is not None else bind(equation, operands)
            if held is None:
                self._moving |= {id(x): (x, name, operands) for x in results}
            self._done[key] = operands, results
        return self._done[key][1]

    def _opens(self, equation: JaxprEqn) -> bool:
        return equation.primitive.name in PLAIN_CALLS

    def _moves(self, value: Any, maker: str = "", *operands: Any) -> Any:
        self._moving[id(value)] = value, maker, [*operands]
        return value

    def _switch(self, equation: JaxprEqn, x: Any, *others: Any) -> Any:
        """None for an operation that is continuous."""
        name = equation.primitive.name
        if name in _COMPARISONS:
            return self._compare(name, x - others[0])
        if name == "sign":
            return self._sign(x)
        if name in _ROUNDINGS:
            return self._round(name, x, bind(equation, [x])[0])
        if name == "rem":
            quotient = x / others[0]
            whole = self._round("trunc", quotient, jnp.trunc(quotient))
            return self._moves(x - others[0] * whole, name)
        if name == "ne" and self._moving.get(id(x), (None, ""))[1] == "rem":
            return jnp.ones(jnp.shape(x), bool)  # or % would jump on its surface
        if _truncates(equation):
            return self._round("trunc", x, jnp.trunc(x)).astype(equation.params["new_dtype"])
        if name == "div":  # as in v / abs(v)
            for size, multiple, power in ((others[0], x, 1), (x, others[0], -1)):
                _, maker, operands = self._moving.get(id(size), (None, "", []))
                if maker == "abs" and (factor := self._over(multiple, operands[0])) is not None:
                    return self._moves(factor**power * self._sign(operands[0]))
        return None

    def _over(self, multiple: Any, x: Any) -> Any:
        """`multiple / x` if that is a product with the factor `x`, and otherwise None."""
        if multiple is x:
            return jnp.ones_like(x) if _is_real(x) else None
        _, maker, operands = self._moving.get(id(multiple), (None, "", []))
        pairs: list[Any] = [(*operands, -1)] if maker == "neg" else []
        if maker == "mul":
            pairs = [operands, operands[::-1]]
        for part, other in pairs:
            if (factor := self._over(part, x)) is not None:
                return factor * other
        return None

    def _sign(self, x: jax.Array) -> jax.Array:
        return self._compare("gt", x).astype(x.dtype) - self._compare("lt", x).astype(x.dtype)

    def _compare(self, name: str, difference: jax.Array) -> jax.Array:
        sign = np.array(_COMPARISONS[name], difference.dtype)
        holds = getattr(lax, name)(rough(difference), 0 * sign)
        side = self._held(jnp.where(holds, sign, -sign))
        self._margins.append(side * difference)
        return side * sign > 0

    def _round(self, name: str, x: jax.Array, whole: jax.Array) -> jax.Array:
        below, above = self._held(whole), self._held(whole)
        # One for each end of its range. It is kept if either is.
        held = jnp.where(below == whole, above, below)
        self._mode[-2:] = held, held
        lowest, highest = _ROUNDINGS[name](held)
        self._margins += [x - lowest, highest - x]
        return held

    def _held(self, own: jax.Array) -> jax.Array:
        first = sum(x.size for x in self._mode)
        if self._given is not None:
            part = slice(first, first + own.size)
            given = self._given[part].reshape(own.shape).astype(own.dtype)
            kept = self._kept
            own = given if kept is None else jnp.where(kept[part].reshape(own.shape), given, own)
        self._mode.append(lax.stop_gradient(own))
        return self._mode[-1]

    def _unrolled(self, params: dict[str, Any], operands: list[Any]) -> list[Any]:
        constants, carries, scanned = loop_operands(params, operands)
        carried, rows = len(carries), []
        order = slice(None, None, -1 if params["reverse"] else 1)
        for k in range(params["length"])[order]:
            inputs = [self._moves(x[k]) if id(x) in self._moving else x[k] for x in scanned]
            results = self._call(params["jaxpr"], [*constants, *carries, *inputs])
            carries = results[:carried]
            rows.append(results[carried:])
        return [*carries, *(self._moves(jnp.stack(x)) for x in zip(*rows[order], strict=True))]

    def _cannot_hold(self, where: str, cure: str) -> None:
        warn(
            f"{self._name} may jump inside {where}, where no jump is located. If it does, its "
            f"exponents and multipliers are wrong. Write that part with {cure}."
        )


def _is_real(x: Any) -> bool:
    return bool(jnp.issubdtype(x.dtype, jnp.floating))


def _truncates(equation: JaxprEqn) -> bool:
    is_conversion = equation.primitive.name == "convert_element_type"
    return is_conversion and jnp.issubdtype(equation.params["new_dtype"], jnp.integer)


def _may_jump(jaxpr: Any) -> bool:
    def might(equation: JaxprEqn) -> bool:
        name = equation.primitive.name
        jumps = name in _JUMPS or _truncates(equation) or equation.params.get("name") == "signbit"
        return jumps and _is_real(equation.invars[0].aval)

    return any(map(might, all_equations(jaxpr))) or {"abs", "div"} <= operations(jaxpr)
