"""Trace a user's function once, and freeze it."""

import pickle
import random
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import jaxpr_as_fun

from planescan_kernels.frontend.jaxprs import specs_of

from ..errors import PlanescanError, unknown_name
from .binding import Binding
from .diagnosis import explained
from .fingerprint import calls_python, fingerprint, operations
from .loops import with_finite_loops
from .parameters import HIDDEN, Parameters
from .signature import REQUIRED, named_arguments

COMPLEX_STATE = (
    'The state is real, so split z in two: with state=("x", "y"), write z = x + 1j*y inside the '
    "function, return z.real, z.imag, and start from (z0.real, z0.imag)."
)

_MOST_TRACES = 32


@dataclass(frozen=True)
class Traced:
    """A function `(*arguments, parameter vector)`, frozen as it was when traced."""

    jaxpr: Any
    returns: Any  # shapes and types
    cache_key: str  # equal keys mean equal kernels
    digest: str  # the same, but for the last bits of constants, which vary between machines
    discrete: tuple[str, ...] = ()  # the axes with which it indexes or counts

    def __call__(self, *arguments: Any) -> Any:
        results = jaxpr_as_fun(self.jaxpr)(*jax.tree.leaves(arguments))
        return jax.tree.unflatten(jax.tree.structure(self.returns), results)

    def derived(self, function: Callable[..., Any], *parts: "Traced", further: int = 0) -> "Traced":
        """Another function of the same arguments, which this one and the `parts` settle.

        It may take so many `further` parameters.
        """
        *leading, own = specs_of(self.jaxpr.in_avals)
        specs = *leading, jax.ShapeDtypeStruct((own.size + further,), own.dtype)
        with jax.enable_x64(specs[0].dtype == np.float64):
            jaxpr, returns = jax.make_jaxpr(lambda *x: function(*x), return_shape=True)(*specs)
        keys, digests = zip(*((p.cache_key, p.digest) for p in (self, *parts)), strict=True)
        return Traced(jaxpr, returns, " ".join(keys), " ".join(digests), self.discrete)

    def off_orbit(self, caller: Callable[..., Any]) -> Callable[..., Any]:
        """`caller`, made safe to call this function at any state."""
        return with_finite_loops(caller) if "while" in operations(self.jaxpr) else caller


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
    known = [k for k in known if k not in parameters.entries]
    wanted = []
    for argument, default in named_arguments(function, name, *leading).items():
        if argument in known:
            wanted.append(argument)
        elif default is REQUIRED:
            known = [k for k in known if k not in HIDDEN]
            raise unknown_name(argument, f"a parameter of the system, yet {name} takes it", known)

    def tidied(*arguments: Any, **values: Any) -> Any:
        return tidy(function(*arguments, **values))

    with jax.enable_x64(parameters.dtype == np.float64), explained(function, name):
        usual = Binding(tidied, tuple(leading.values()), wanted, parameters)
        binding, (jaxpr, returns) = usual.first_that_works()
        _require_same_trace(name, jaxpr, lambda: binding.trace()[0])
        jaxprs = [jaxpr]
        if differentiable:  # a custom derivative shows only once it is taken
            jaxprs.append(_derivative(jaxpr, leading["state"], parameters.spec))
    cache_key = uuid.uuid4().hex if calls_python(jaxpr) else fingerprint(jaxprs)
    discrete = (*binding.integers, *binding.looked_up)
    return Traced(jaxpr, returns, cache_key, fingerprint(jaxprs, exact=False), discrete)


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
                "the state and the parameters, and draw any random constants outside it. For "
                'noise, take an argument key, draw with jax.random, and pass Map(..., key="key").'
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
