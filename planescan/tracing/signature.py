"""Read from a user's function which parameters it takes."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from ..errors import PlanescanError

REQUIRED = inspect.Parameter.empty


def named_arguments(function: Callable[..., Any], name: str, *leading: str) -> dict[str, Any]:
    """The arguments after the `leading` positional ones, each with its default or `REQUIRED`."""
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        arguments = []
    first, others = arguments[: len(leading)], arguments[len(leading) :]
    positional = [a for a in first if a.kind in (a.POSITIONAL_ONLY, a.POSITIONAL_OR_KEYWORD)]
    if len(positional) < len(leading) or any(a.kind is a.POSITIONAL_ONLY for a in others):
        raise PlanescanError(
            f"{name} must take {' and '.join(leading)} first, and then its parameters by name, "
            f"as in def f({', '.join(leading)}, a, b=0.3)."
        )
    return {a.name: a.default for a in others if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)}


def with_arguments(function: Callable[..., Any], defaults: Mapping[str, Any]) -> Callable[..., Any]:
    """Declare that `function(state, **values)` takes these parameters."""
    kind = inspect.Parameter
    named = (kind(name, kind.KEYWORD_ONLY, default=value) for name, value in defaults.items())
    state = kind("_state", kind.POSITIONAL_ONLY)
    function.__signature__ = inspect.Signature([state, *named])  # type: ignore[attr-defined]
    return function


def scipy_order(function: Callable[..., Any]) -> str:
    """Sentences to add to an error, if the function seems to take the time first."""
    try:
        names = list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return ""
    if len(names) < 2 or names[0].strip("_").lower() not in ("t", "time", "tau", ""):
        return ""
    return (
        f" It begins with ({names[0]}, {names[1]}), which looks like SciPy's order f(t, y). Here "
        f"the state comes first: write f({names[1]}, ...), with t after it if the time is needed."
    )
