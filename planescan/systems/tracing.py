"""Trace a user's function once, and explain in the user's terms why that failed."""

import pickle
import random
import traceback
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import jaxpr_as_fun

from ..errors import PlanescanError, unknown_name
from .fingerprint import calls_python, fingerprint, has_open_loop
from .loops import with_finite_loops
from .signature import REQUIRED, named_arguments

COMPLEX_STATE = (
    'The state is real, so split z in two: with state=("x", "y"), write z = x + 1j*y inside the '
    "function, return z.real, z.imag, and start from (z0.real, z0.imag)."
)

_MOST_TRACES = 32
_NEEDS_A_VALUE = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
)


@dataclass(frozen=True)
class Parameters:
    """How a scan's parameters reach a function: the numeric ones as a vector, in `order`."""

    order: tuple[str, ...]
    fixed: Mapping[str, Any]  # those that are the same in every cell, numeric or not
    dtype: np.dtype[Any]
    seed: int = 0

    @property
    def spec(self) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct((len(self.order),), self.dtype)

    @property
    def start_key(self) -> str:
        """Equal keys mean that `start` is the same code."""
        return ""

    def start(self, given: jax.Array, parameters: jax.Array) -> jax.Array:
        """A cell's start in the user's units, from what the grid gives for it."""
        return given


@dataclass(frozen=True)
class Traced:
    """A function `(*arguments, parameter vector)`, frozen as it was when traced."""

    jaxpr: Any
    returns: Any  # shapes and types
    cache_key: str  # equal keys mean equal kernels
    digest: str  # the same, but for the last bits of constants, which vary between machines

    def __call__(self, *arguments: Any) -> Any:
        results = jaxpr_as_fun(self.jaxpr)(*jax.tree.leaves(arguments))
        return jax.tree.unflatten(jax.tree.structure(self.returns), results)

    def off_orbit(self, caller: Callable[..., Any]) -> Callable[..., Any]:
        """`caller`, made safe to call this function at any state."""
        return with_finite_loops(caller) if has_open_loop(self.jaxpr) else caller


@dataclass(frozen=True)
class Code:
    """User code as one `function(state, parameters)`, with the traced parts that it calls."""

    function: Callable[[jax.Array, jax.Array], jax.Array]
    parts: Sequence[Traced]


def trace(
    function: Callable[..., Any],
    name: str,
    leading: Mapping[str, Any],
    parameters: Parameters,
    tidy: Callable[[Any], Any],
    *,
    differentiable: bool = False,
) -> Traced:
    """Trace `tidy(function(*leading, **the parameters that it names))`."""
    known = [*parameters.order, *(k for k in parameters.fixed if k not in parameters.order)]
    wanted = []
    for argument, default in named_arguments(function, name, *leading).items():
        if argument in known:
            wanted.append(argument)
        elif default is REQUIRED:
            raise unknown_name(argument, f"a parameter of the system, yet {name} takes it", known)

    def attempt(constant: Mapping[str, Any]) -> Any:
        # A new function each time: JAX caches traces, and the user's globals may have changed.
        def call(*arguments: Any) -> Any:
            values = {**parameters.fixed, **dict(zip(parameters.order, arguments[-1], strict=True))}
            values.update(constant)
            return tidy(function(*arguments[:-1], **{key: values[key] for key in wanted}))

        traced, returns = jax.make_jaxpr(call, return_shape=True)(
            *leading.values(), parameters.spec
        )
        # Copies: while JAX's own version of a NumPy constant lives, it hands that to every later
        # trace, in this trace's precision. The user may also change the array in place.
        copies = [np.array(c) if isinstance(c, np.ndarray) else c for c in traced.consts]
        return traced.replace(consts=copies), returns

    with jax.enable_x64(parameters.dtype == np.float64), _explained(function, name):
        constant: Mapping[str, Any] = {}
        try:
            jaxpr, returns = attempt(constant)
        except (*_NEEDS_A_VALUE, TypeError):
            # Python may branch or count on a fixed parameter, at the cost of a kernel per value.
            jaxpr, returns = attempt(constant := parameters.fixed)
        _require_same_trace(name, jaxpr, lambda: attempt(constant)[0])
        jaxprs = [jaxpr]
        if differentiable:  # a custom derivative shows only once it is taken
            jaxprs.append(_derivative(jaxpr, leading["state"], parameters.spec))
    cache_key = uuid.uuid4().hex if calls_python(jaxpr) else fingerprint(jaxprs)
    return Traced(jaxpr, returns, cache_key, fingerprint(jaxprs, exact=False))


def _require_same_trace(name: str, jaxpr: Any, trace_again: Callable[[], Any]) -> None:
    """A coin can fall the same way twice, so it tries for longer if random numbers are drawn."""
    first = fingerprint(jaxpr)
    for _ in range(_MOST_TRACES):
        generators = _random_state()
        if fingerprint(trace_again()) != first:
            raise PlanescanError(
                f"{name} gives other equations each time it is called, as it does if it draws "
                "random numbers, reads a clock or changes a variable outside itself. It is traced "
                "once, so that value would be frozen into every step. Make it a pure function of "
                "the state and the parameters, and draw any random constants outside it."
            )
        if _random_state() == generators:
            return


def _random_state() -> Any:
    return random.getstate(), pickle.dumps(np.random.get_state(legacy=False))


def _derivative(jaxpr: Any, state: Any, parameters: Any) -> Any:
    def push(x: jax.Array, vector: jax.Array, p: jax.Array) -> Any:
        return jax.jvp(lambda y: jaxpr_as_fun(jaxpr)(y, p), (x,), (vector,))

    return jax.make_jaxpr(push)(state, state, parameters)


def as_array(value: Any, name: str, dtype: np.dtype[Any]) -> jax.Array:
    """What a user's function returned, as one real array."""
    if value is None or isinstance(value, Mapping | str):
        raise PlanescanError(f"{name} returns {value!r}. Return a number, a sequence or an array.")
    if isinstance(value, list | tuple) and value:
        parts = [jnp.squeeze(as_array(part, name, dtype)) for part in value]
        if len({part.shape for part in parts}) > 1:
            raise PlanescanError(
                f"{name} returns parts of shapes {[part.shape for part in parts]}. "
                "Return one number for each element."
            )
        return jnp.stack(parts)
    if jnp.iscomplexobj(value):
        raise PlanescanError(f"{name} returns complex values. Return z.real and z.imag instead.")
    return jnp.asarray(value).astype(dtype)


@contextmanager
def _explained(function: Callable[..., Any], name: str) -> Iterator[None]:
    try:
        yield
    except PlanescanError:
        raise
    except Exception as error:
        raise PlanescanError(f"{name} {_diagnosis(error)}{_place(function, error)}") from error


def _diagnosis(error: Exception) -> str:
    if isinstance(error, jax.errors.TracerBoolConversionError):
        return (
            "uses a Python if, while, and, or, min or max on the state or on a scanned parameter. "
            "Use jnp.where(condition, a, b), jnp.minimum, jnp.maximum or jax.lax.cond."
        )
    if isinstance(error, _NEEDS_A_VALUE) or isinstance(error.__cause__, _NEEDS_A_VALUE):
        return (
            "passes the state or a scanned parameter to NumPy, math, float(), int() or range(). "
            "Use jax.numpy instead: jnp.exp for np.exp or math.exp, jnp.array for np.array."
        )
    text = f"{type(error).__name__}: {str(error).strip().splitlines()[0] if str(error) else ''}"
    if "values to unpack" in text:
        return f"does not unpack as many variables as state=... names ({text}). Make them agree."
    return f"cannot be traced and differentiated by JAX. Mend the cause, which is {text}"


def _place(function: Callable[..., Any], error: Exception) -> str:
    """The line of the user's own file at which tracing stopped."""
    path = getattr(getattr(function, "__code__", None), "co_filename", None)
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == path]
    return f"\n  {path}, line {frames[-1].lineno}: {frames[-1].line}" if frames else ""
