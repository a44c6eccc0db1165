"""The derivative of the equations, also where JAX's own is lost to overflow or to 0 times infinity.

The plain derivative costs no more than JAX's. The guarded one mends it wherever it is not finite,
by taking it a few roundings to one side, with any product of 0 and infinity counted as 0. Two such
points must agree. If they do not there is no derivative, and it stays NaN.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import jaxpr_as_fun

from planescan_kernels import rough
from planescan_kernels.frontend.jaxprs import specs_of

from .moduli import with_squared_moduli
from .rewriting import Replacements, rewritten
from .traced import Traced

Step = Callable[[jax.Array, jax.Array], jax.Array]  # of the state and the parameters
Changes = tuple[jax.Array | None, ...]  # of each argument; None for one that is held fixed
Derivative = Callable[[Any, Changes], jax.Array]  # at a point

_SIDESTEPS = (1.0, 64.0, -1.0, -64.0)  # the other way for a point on the edge of the domain


def differentiable(equations: Traced, *, guarded: bool, held: int = 0) -> Step:
    """The same function, with one of the two derivatives.

    The last `held` entries of the state are whole numbers, which must not be moved to one side.
    """
    equations = replace(equations, jaxpr=with_squared_moduli(equations.jaxpr))
    plain, absorbing = (_derivative_of(equations, rules) for rules in (_PLAIN, _ABSORBING))

    def derivative(_: Any, point: Any, changes: Changes) -> jax.Array:
        change = plain(point, changes)
        return _mended(change, absorbing, point, changes, held) if guarded else change

    return _with_derivative(lambda state, parameters: equations(state, parameters), derivative)


def composed(function: Callable[[jax.Array], jax.Array], series: jax.Array) -> jax.Array:
    """The Taylor series of `function` along a curve, which has a row for each power of t."""

    def values(t: jax.Array) -> list[jax.Array]:
        return [function(reduce(lambda total, term: term + t * total, series[::-1]))]

    def with_one_more(known: Callable[..., list[jax.Array]], t: jax.Array) -> list[jax.Array]:
        derivatives, changes = jax.jvp(known, (t,), (jnp.ones_like(t),))
        return [*derivatives, changes[-1]]

    derivatives: Callable[..., list[jax.Array]] = values
    for _ in series[1:]:
        derivatives = partial(with_one_more, derivatives)
    at_zero = derivatives(jnp.zeros((), series.dtype))
    return jnp.stack([value / math.factorial(k) for k, value in enumerate(at_zero)])


def _with_derivative(function: Callable[..., Any], derivative: Callable[..., Any]) -> Any:
    """`derivative(result, arguments, changes)`."""
    custom = jax.custom_jvp(function)

    def rule(arguments: Any, tangents: Any) -> Any:
        result = custom(*arguments)
        changes = tuple(None if isinstance(t, SymbolicZero) else t for t in tangents)
        return result, derivative(result, arguments, changes)

    custom.defjvp(rule, symbolic_zeros=True)
    return custom


def _jvp(function: Callable[..., Any], point: Any, changes: Changes) -> Any:
    def of_moving(*moving: Any) -> Any:
        given = iter(moving)
        return function(
            *(x if c is None else next(given) for x, c in zip(point, changes, strict=True))
        )

    pairs = [(x, change) for x, change in zip(point, changes, strict=True) if change is not None]
    return jax.jvp(of_moving, *zip(*pairs, strict=True))[1]


def _derivative_of(equations: Traced, rules: Replacements) -> Derivative:
    """Traced when first needed, and once for each choice of the arguments that move."""

    @cache
    def traced(moving: tuple[bool, ...]) -> Any:
        function = jaxpr_as_fun(rewritten(equations.jaxpr, rules))
        point = specs_of(equations.jaxpr.in_avals)
        changes = tuple(x if moves else None for x, moves in zip(point, moving, strict=True))
        return jax.make_jaxpr(partial(_jvp, function))(point, changes)

    def derivative(point: Any, changes: Changes) -> jax.Array:
        jaxpr = traced(tuple(change is not None for change in changes))
        return jaxpr_as_fun(jaxpr)(*jax.tree.leaves((point, changes)))[0]

    return derivative


def _mended(
    change: jax.Array, derivative: Derivative, point: Any, changes: Changes, held: int
) -> jax.Array:
    state, parameters = point
    form, places = jnp.finfo(state.dtype), np.arange(len(state))
    sidestep = 8 * form.eps * jnp.abs(state) + 2.0 ** (form.minexp // 3)
    if held:
        sidestep = jnp.where(places < len(state) - held, sidestep, 0)
    room = 2.0 ** (form.minexp // 8)  # so that a factor may be large, yet nothing overflows
    reduced = tuple(None if c is None else c * room for c in changes)
    scale = jnp.abs(jnp.zeros_like(state) if reduced[0] is None else reduced[0])
    scale += form.eps**0.5 * scale.max()

    def attempt(search: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        count, last, best = search
        # Each in another direction, or the tip of a cone would pass.
        way = 1 + ((places + 1).astype(state.dtype) * (count + 1) * 0.618) % 1
        length = jnp.select([count == k for k in range(len(_SIDESTEPS))], _SIDESTEPS)
        near = derivative((state + length * way * sidestep, parameters), reduced)
        agree = (jnp.abs(near - last) <= 1e-3 * (jnp.abs(last) + scale)).all()
        return count + 1, near, jnp.where(agree & ~jnp.isfinite(best), last / room, best)

    def goes_on(search: tuple[jax.Array, ...]) -> jax.Array:
        return (search[0] < len(_SIDESTEPS)) & ~jnp.isfinite(rough(search[2])).all()

    first: tuple[jax.Array, ...] = jnp.zeros((), state.dtype), change * jnp.nan, change
    return lax.while_loop(goes_on, attempt, first)[2]


def _operation(function: Callable[..., Any], derivative: Callable[..., Any]) -> Callable[..., Any]:
    """A replacement for a primitive, which has that derivative unless an operand is an integer."""

    def apply(*operands: Any, **params: Any) -> Any:
        bound = partial(function, **params)
        if not all(jnp.issubdtype(x.dtype, jnp.inexact) for x in operands):
            return bound(*operands)
        return _with_derivative(lambda *xs: bound(*xs), partial(derivative, bound))(*operands)

    return apply


def _of_quotient(_: Any, result: Any, operands: Any, changes: Changes) -> Any:
    """JAX squares the divisor, which overflows or vanishes long before the quotient does."""
    top, bottom = changes
    if bottom is not None:
        top = -result * bottom if top is None else top - result * bottom
    return jnp.broadcast_to(top / operands[1], result.shape)


def _of_power(function: Any, result: Any, operands: Any, changes: Changes) -> Any:
    """A negative real base has only whole powers, as in (-1)**n, so the exponent cannot vary."""
    base, (of_base, of_exponent) = operands[0], changes
    terms = [] if of_base is None else [_jvp(function, operands, (of_base, None))]
    if of_exponent is not None:
        has_log = rough(base) != 0 if jnp.iscomplexobj(base) else rough(base) > 0
        terms.append(of_exponent * (result * jnp.log(jnp.where(has_log, base, 1))))
    return sum(terms[1:], terms[0])


def _with_absorbing_zeros(function: Any, result: Any, operands: Any, changes: Changes) -> Any:
    total = jnp.zeros_like(result)
    for place, change in enumerate(changes):
        if change is not None:
            one = tuple(jnp.ones_like(change) if k == place else None for k in range(len(changes)))
            factor = _jvp(function, operands, one)
            total += jnp.where((rough(factor) == 0) | (rough(change) == 0), 0, factor * change)
    return total


def _primitive(name: str) -> Callable[..., Any]:
    bind: Callable[..., Any] = getattr(lax, f"{name}_p").bind
    return bind


_PLAIN = {
    "div": _operation(_primitive("div"), _of_quotient),
    "pow": _operation(_primitive("pow"), _of_power),
}
_ELEMENTWISE = (
    "mul div pow integer_pow square sqrt rsqrt cbrt exp exp2 expm1 log log1p logistic tanh sinh "
    "cosh asinh acosh atanh sin cos tan asin acos atan atan2 erf erfc erf_inv lgamma digamma "
    "bessel_i0e bessel_i1e max min"
)
_ABSORBING = {
    name: _operation(_PLAIN.get(name, _primitive(name)), _with_absorbing_zeros)
    for name in _ELEMENTWISE.split()
}
