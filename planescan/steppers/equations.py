"""Trace the equations of a system, with its clock as a part of the state."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..errors import warn
from ..systems import Clock, System
from ..tracing import Parameters, Traced, constants, trace


def traced_equations(
    system: System, function: Callable[..., Any], parameters: Parameters, tidy: Any = None
) -> Traced:
    dtype, clock = parameters.dtype, Clock.of(system)
    leading = {"state": jax.ShapeDtypeStruct((len(system.state) + clock.size,), dtype)}
    as_state = partial(system._as_state, dtype=dtype)
    function = clock.supplied(function, lambda x, now: jnp.append(as_state(x), clock.tick(now)))
    tidy = tidy or (jnp.asarray if clock.size else as_state)
    traced = trace(function, system.name, leading, parameters, tidy, differentiable=True)
    if dtype == np.float64 and any(map(_is_rounded_float32, constants(traced.jaxpr))):
        warn(
            f"{system.name} uses a float32 constant, which limits a float64 scan to 7 digits. "
            "Outside the function, make constants with NumPy and not with jax.numpy."
        )
    return traced


def _is_rounded_float32(value: Any) -> bool:
    if getattr(value, "dtype", None) != np.float32:
        return False
    # Numbers such as 0.25 or 3 lose nothing. A rounded one fills its last bits.
    return bool((np.asarray(value).view(np.uint32) & 0xFF).any())
