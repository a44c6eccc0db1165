"""Make a user's loops end, wherever the equations are evaluated off the orbit.

A solver that converges all along the orbit need not converge anywhere else.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import jaxpr_as_fun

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


def _finite_loop(
    *operands: Any, cond_jaxpr: Any, cond_nconsts: int, body_jaxpr: Any, body_nconsts: int
) -> list[Any]:
    fixed = cond_nconsts + body_nconsts

    def holds(carried: Any) -> Any:  # under vmap, for each index of the leading axes
        return jaxpr_as_fun(cond_jaxpr)(*operands[:cond_nconsts], *carried)[0]

    def where(condition: Any, a: Any, b: Any) -> Any:
        return jnp.where(
            condition.reshape(condition.shape + (1,) * (b.ndim - condition.ndim)), a, b
        )

    def turn(pair: Any) -> Any:
        turns, old = pair
        new = jaxpr_as_fun(body_jaxpr)(*operands[cond_nconsts:fixed], *old)
        if (going := holds(old)).ndim:
            new = [where(going, a, b) for a, b in zip(new, old, strict=True)]
        return turns + 1, new

    _, ends = lax.while_loop(
        lambda pair: holds(pair[1]).any() & (pair[0] < _MOST_TURNS),
        turn,
        (jnp.int32(0), list(operands[fixed:])),
    )
    endless = holds(ends)
    return [where(endless, jnp.nan, x) if jnp.issubdtype(x.dtype, jnp.inexact) else x for x in ends]
