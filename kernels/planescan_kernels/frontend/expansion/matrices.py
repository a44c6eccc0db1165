"""Gaussian elimination, on which JAX builds `solve`, `inv`, `det` and correlated noise.

It is unrolled over the rows, so it suits small matrices. Leading axes are batches.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import jaxpr_as_fun

from ...program import rough
from .parts import Array


def _swapped(rows: list[Array], first: int, other: Array) -> list[Array]:
    """Exchange row `first` with row `other`, which is computed and not before it."""
    rows, top = list(rows), rows[first]
    for k in range(first + 1, len(rows)):
        here = (other == k)[..., None]
        rows[first], rows[k] = jnp.where(here, rows[k], rows[first]), jnp.where(here, top, rows[k])
    return rows


def _lu(matrix: Array) -> tuple[Array, Array, Array]:
    """With partial pivoting, as LAPACK does it: the factors, the pivots and the permutation."""
    *batch, height, width = matrix.shape
    rows = list(jnp.unstack(matrix, axis=-2))
    order = [jnp.full((*batch, 1), k, np.int32) for k in range(height)]
    pivots = []
    for k in range(min(height, width)):
        column = jnp.stack([row[..., k] for row in rows[k:]], axis=-1)
        magnitude = abs(column.real) + abs(column.imag) if column.dtype.kind == "c" else abs(column)
        pivots.append(k + lax.argmax(rough(magnitude), len(batch), np.int32))
        rows, order = _swapped(rows, k, pivots[-1]), _swapped(order, k, pivots[-1])
        pivot = rows[k][..., k : k + 1]
        # As written, not `rough`: equal rows must cancel exactly, so that `det` is 0.
        divisor = jnp.where(pivot == 0, 1, pivot)
        for below in range(k + 1, height):
            done, entry, rest = jnp.split(rows[below], [k, k + 1], axis=-1)
            factor = entry / divisor
            rows[below] = jnp.concatenate([done, factor, rest - factor * rows[k][..., k + 1 :]], -1)
    return jnp.stack(rows, axis=-2), jnp.stack(pivots, axis=-1), jnp.concatenate(order, axis=-1)


def _cholesky(matrix: Array) -> Array:
    """It reads the lower triangle, and gives NaN unless the matrix is positive definite."""
    columns = list(jnp.unstack(matrix, axis=-1))
    positive = jnp.ones((*matrix.shape[:-2], 1), bool)
    for k in range(len(columns)):
        diagonal = columns[k][..., k, None].real
        positive &= rough(diagonal) > 0
        columns[k] /= jnp.sqrt(diagonal)
        for later in range(k + 1, len(columns)):
            columns[later] -= columns[k] * columns[k][..., later, None].conj()
    return jnp.tril(jnp.where(positive[..., None], jnp.stack(columns, axis=-1), np.nan))


def _triangular_solve(
    a: Array,
    b: Array,
    *,
    left_side: bool,
    lower: bool,
    transpose_a: bool,
    conjugate_a: bool,
    unit_diagonal: bool,
) -> Array:
    a = a.conj() if conjugate_a else a
    if transpose_a == left_side:  # x a = b is the transpose of a' x' = b'
        a, lower = a.mT, not lower
    rows = list(jnp.unstack(b if left_side else b.mT, axis=-2))
    pending = list(range(len(rows)))
    while pending:
        k = pending.pop(0 if lower else -1)
        if not unit_diagonal:
            rows[k] /= a[..., k, k, None]
        for other in pending:
            rows[other] -= a[..., other, k, None] * rows[k]
    return jnp.stack(rows, axis=-2 if left_side else -1)


def _custom_linear_solve(*operands: Array, const_lengths: Any, jaxprs: Any) -> Any:
    """The operands are the constants of four functions, and then the right-hand side."""
    first = const_lengths.matvec + const_lengths.vecmat
    constants = operands[first : first + const_lengths.solve]
    return jaxpr_as_fun(jaxprs.solve)(*constants, *operands[sum(const_lengths) :])


COMPOSITES: dict[str, Callable[..., Any]] = {
    "lu": _lu,
    "cholesky": _cholesky,
    "triangular_solve": _triangular_solve,
    "custom_linear_solve": _custom_linear_solve,
}
