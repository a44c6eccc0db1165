"""Make a user's loops end, wherever the equations are evaluated off the orbit.

A solver that converges all along the orbit need not converge anywhere else.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import jaxpr_as_fun

from planescan_kernels.frontend.jaxprs import TracedWhile, where_leading

from .rewriting import rewritten

_MOST_TURNS = 2**20


def with_finite_loops(function: Callable[..., Any]) -> Callable[..., Any]:
    """A loop that has not ended after a million turns gives NaN.

    Apply it last: a custom derivative that is taken afterwards brings the endless loop back.
    """

    def finite(*arguments: Any) -> Any:
        jaxpr, shapes = jax.make_jaxpr(lambda: function(*arguments), return_shape=True)()
        results = jaxpr_as_fun(rewritten(jaxpr, {"while": _finite_loop}))()
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return finite


def _finite_loop(*operands: Any, **params: Any) -> list[Any]:
    loop = TracedWhile(lambda jaxpr, arguments: jaxpr_as_fun(jaxpr)(*arguments), params, operands)

    def turn(pair: Any) -> Any:
        carries = loop.step(pair[1])
        return pair[0] + 1, carries

    _, ends = lax.while_loop(
        lambda pair: loop.holds(pair[1]).any() & (pair[0] < _MOST_TURNS),
        turn,
        (jnp.int32(0), loop.starts),
    )
    endless = loop.holds(ends)
    return [
        where_leading(endless, jnp.nan, x) if jnp.issubdtype(x.dtype, jnp.inexact) else x
        for x in ends
    ]
