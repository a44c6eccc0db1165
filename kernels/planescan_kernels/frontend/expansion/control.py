"""Branches and loops, built anew around their expanded bodies."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from jax import lax

from ...ir.graph import UnsupportedOperation
from ..jaxprs import Call, TracedWhile, loop_operands
from .parts import is_known


def _cond(call: Call, params: dict[str, Any], index: Any, *operands: Any) -> Any:
    arms = [partial(call, branch, operands) for branch in params["branches"]]
    return arms[int(index)]() if is_known(index) else lax.switch(index, arms)


def _while(call: Call, params: dict[str, Any], *operands: Any) -> Any:
    loop = TracedWhile(call, params, operands)
    goes_on = (lambda carries: loop.holds(carries).any()) if loop.is_batched else loop.holds
    return lax.while_loop(goes_on, loop.step, loop.starts)


def _scan(call: Call, params: dict[str, Any], *operands: Any) -> Any:
    constants, starts, inputs = loop_operands(params, operands)

    def body(carries: list[Any], rows: list[Any]) -> tuple[list[Any], list[Any]]:
        results = call(params["jaxpr"], [*constants, *carries, *rows])
        return results[: len(starts)], results[len(starts) :]

    ends, outputs = lax.scan(body, starts, inputs, params["length"], params["reverse"])
    return [*ends, *outputs]


def _platform_index(*, platforms: Any) -> Any:
    """The branch that is meant for any platform, so that `cpu` and `cuda` agree."""
    if None not in platforms:
        raise UnsupportedOperation("'platform_dependent' without a default")
    return np.int32(platforms.index(None))


COMPOSITES: dict[str, Callable[..., Any]] = {"platform_index": _platform_index}
RULES: dict[str, Callable[..., Any]] = {"cond": _cond, "while": _while, "scan": _scan}
