"""The exact exponents of a cycle, from the compound matrices of its Jacobians.

The k-th compound holds all k-by-k minors, and its spectral radius is the product of the k largest
multipliers. So even multipliers that the monodromy matrix loses to rounding come out right.
"""

import math
from itertools import combinations

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Values

from ..numerics import LN2, Array, log2_spectral_radius, rescale
from ..orbits import Observer, OnCycle, Orbit
from ..steppers import Rule, Stepper

LARGEST_STATE = 4  # beyond this the compounds outgrow a run of the QR method


class Compounds(Observer):
    key = "compounds"
    on_cycle = OnCycle.ONLY_LAP

    def columns(self, rule: Rule) -> dict[str, Array]:
        orders = range(2, rule.dimension + 1)
        products = {
            f"order{k}": np.eye(math.comb(rule.dimension, k), dtype=rule.dtype) for k in orders
        }
        return products | {"log2_scale": np.zeros(len(orders), rule.dtype)}

    def observe(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        jacobian = stepper.push(state, jnp.eye(stepper.rule.dimension, dtype=state.dtype))
        scaled = {
            f"order{k}": rescale(carry[f"order{k}"] @ c) for k, c in _compounds(jacobian).items()
        }
        log2_scale = carry["log2_scale"] + jnp.stack([exponent for _, exponent in scaled.values()])
        return {name: product for name, (product, _) in scaled.items()} | {"log2_scale": log2_scale}

    def exponents(self, row: Orbit) -> jax.Array:
        """Per step, for an orbit on a confirmed cycle."""
        carry, orders = row.observers.of(self), range(2, row.rule.dimension + 1)
        radii = jnp.stack([log2_spectral_radius(carry[f"order{k}"]) for k in orders])
        sums = (carry["log2_scale"] + radii) * LN2 / row.cycle.duration
        sums = jnp.concatenate([row.verdict.mle[None], sums])
        rates = jnp.concatenate([sums[:1], sums[1:] - sums[:-1]])
        return jax.lax.cummin(jnp.where(jnp.isnan(rates), -jnp.inf, rates))


def _compounds(matrix: jax.Array) -> dict[int, jax.Array]:
    """Each order from the one below, by Laplace's expansion along the first row."""
    size, found = len(matrix), {1: matrix}
    for k in range(2, size + 1):
        subsets = list(combinations(range(size), k))
        smaller = {subset: i for i, subset in enumerate(combinations(range(size), k - 1))}
        firsts, rests = np.array([(s[0], smaller[s[1:]]) for s in subsets]).T
        found[k] = jnp.zeros((len(subsets),) * 2, matrix.dtype)
        for j in range(k):
            columns, others = np.array([(s[j], smaller[s[:j] + s[j + 1 :]]) for s in subsets]).T
            found[k] += (
                (-1) ** j * matrix[np.ix_(firsts, columns)] * found[k - 1][np.ix_(rests, others)]
            )
    del found[1]
    return found
