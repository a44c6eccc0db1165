"""The smaller alignment index of Skokos, J. Phys. A 34 (2001)."""

import jax
import jax.numpy as jnp

from ..orbits import Context, Orbit, Output, Reading
from .gali import Alignment


def sali(name: str, context: Context) -> Reading:
    """The shorter of the sum and the difference of two unit tangent vectors, as the run ends."""
    vectors = Alignment(name, 2, context)

    def read(row: Orbit) -> jax.Array:
        cosine, sine = jnp.abs(row.observers.of(vectors)["weights"][1])
        return sine * jnp.sqrt(2 / (1 + cosine))  # twice the sine of half the angle

    return Reading(Output(name, context.rule.dtype, "smaller alignment index"), read, [vectors])
