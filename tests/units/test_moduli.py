"""The square of a complex number's modulus is rewritten to need no root."""

import jax
import jax.numpy as jnp
import pytest
from jax.extend.core import jaxpr_as_fun

from planescan.tracing.moduli import with_squared_moduli


@pytest.mark.parametrize("square", [jnp.square, lambda r: r**2, lambda r: r**2.0, lambda r: r * r])
def test_a_squared_modulus_takes_no_root(square):
    def function(z):
        return jax.jit(lambda z: square(jnp.abs(z)))(z)

    rewritten = jaxpr_as_fun(with_squared_moduli(jax.make_jaxpr(function)(1j)))
    assert rewritten(1 + 1j) == [2]
    assert function(1 + 1j) != 2  # sqrt(2) is rounded
