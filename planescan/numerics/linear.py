"""Small dense linear algebra in plain arithmetic, since kernels cannot call LAPACK."""

from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import rough

from .scaling import rescale

_MOST_UNROLLED = 8  # rows; beyond them, code that grows with the matrix is too slow to compile


def triangulate(matrix: jax.Array, beside: jax.Array) -> tuple[jax.Array, jax.Array]:
    """With `matrix` = QR, gives R and Q's transpose times `beside`.

    Givens rotations keep Q orthogonal for a singular matrix, and R exact for rows of very
    different size, where Gram-Schmidt leaves only rounding noise.
    """
    size = len(matrix)
    if size > _MOST_UNROLLED:
        return _reflected(matrix, beside)
    rows = list(jnp.concatenate([matrix, beside], axis=1))
    for i in range(size):
        for j in range(i + 1, size):
            a, b = rows[i][i], rows[j][i]
            length = jnp.sqrt(a * a + b * b)
            inverse = 1 / length
            cos, sin = jnp.where(length > 0, a * inverse, 1), jnp.where(length > 0, b * inverse, 0)
            rows[i], rows[j] = cos * rows[i] + sin * rows[j], cos * rows[j] - sin * rows[i]
    rotated = jnp.stack(rows)
    return rotated[:, :size], rotated[:, size:]


def _reflected(matrix: jax.Array, beside: jax.Array) -> tuple[jax.Array, jax.Array]:
    """By Householder's reflections. Leading each with its largest row gives them those virtues."""
    size, width = matrix.shape
    places = jnp.arange(size, dtype=jnp.int32)

    def reflect(i: jax.Array, rows: jax.Array) -> jax.Array:
        pivot = jnp.where(places >= i, jnp.abs(rows[:, i]), -1).argmax().astype(jnp.int32)
        rows = rows[jnp.where(places == i, pivot, jnp.where(places == pivot, i, places))]
        column = jnp.where(places >= i, rows[:, i], 0)
        column = jnp.where(column[i] != 0, column * (1 / column[i]), 0)
        length = jnp.sqrt(column @ column)
        mirror = jnp.where(places == i, column + length, column)
        weight = jnp.where(length > 0, 1 / (length * (length + 1)), 0)
        return rows - jnp.outer(mirror, weight * (mirror @ rows))

    rows = lax.fori_loop(0, jnp.int32(min(size, width)), reflect, jnp.hstack([matrix, beside]))
    return rows[:, :width], rows[:, width:]


def solve(matrix: jax.Array, right: jax.Array) -> jax.Array:
    """Infinite or NaN if the matrix is singular."""
    upper, rotated = triangulate(matrix, right[:, None])
    remaining, solution = rotated[:, 0], []
    if len(matrix) > _MOST_UNROLLED:
        places = jnp.arange(len(matrix), dtype=jnp.int32)

        def substitute(k: jax.Array, x: jax.Array) -> jax.Array:
            i = len(matrix) - 1 - k
            known = x[i] / upper[i, i]
            return jnp.where(places < i, x - upper[:, i] * known, jnp.where(places == i, known, x))

        solved: jax.Array = lax.fori_loop(0, jnp.int32(len(matrix)), substitute, remaining)
        return solved
    for i in reversed(range(len(matrix))):
        solution.append(remaining[i] / upper[i, i])
        remaining = remaining - upper[:, i] * solution[-1]
    return jnp.stack(solution[::-1])


def inverse_without_pivots(matrix: jax.Array) -> tuple[jax.Array, jax.Array]:
    """By Gauss-Jordan elimination down the diagonal, for a matrix whose diagonal is strong.

    No choice of pivots means that units do not matter, and that a tiny variable is never mixed
    with large ones. A pivot of 0 gives NaN. It also says whether the determinant is negative.
    """
    size = len(matrix)

    def sweep(k: Any, pair: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        rows, is_negative = pair
        is_own, per_pivot = np.arange(size, dtype=np.int32) == k, 1 / rows[k, k]
        row = jnp.where(is_own, per_pivot, rows[k] * per_pivot)
        others = jnp.where(is_own, 0, rows) - jnp.outer(rows[:, k], row)
        return jnp.where(is_own[:, None], row, others), is_negative ^ (rough(per_pivot) < 0)

    pair = matrix, jnp.asarray(False)
    if size > _MOST_UNROLLED:
        pair = lax.fori_loop(0, jnp.int32(size), sweep, pair)
        return pair
    return reduce(lambda so_far, k: sweep(k, so_far), range(size), pair)


def log2_spectral_radius(matrix: jax.Array) -> jax.Array:
    """Gelfand's formula, by repeated squaring. Complex pairs need no special care."""
    if len(matrix) <= 2:
        return jnp.log2(_small_spectral_radius(matrix))

    def square(_: jax.Array, carry: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        power, total, share = carry
        # Row by row where the code would be unrolled and grow with the size cubed.
        by_row = 6 < len(power) <= _MOST_UNROLLED
        squared = lax.map(lambda row: row @ power, power) if by_row else power @ power
        power, exponent = rescale(squared)
        return power, total + share * exponent, share / 2

    zero = jnp.zeros((), matrix.dtype)
    rounds = jnp.finfo(matrix.dtype).nmant
    power, total, _ = lax.fori_loop(0, rounds, square, (matrix, zero, zero + 0.5))
    size = jnp.abs(power).max()
    return jnp.where(size == 0, -jnp.inf, jnp.where(jnp.isfinite(size), total, jnp.nan))


def _small_spectral_radius(matrix: jax.Array) -> jax.Array:
    """In closed form, for one row or two. NaN if an entry is not finite."""
    if len(matrix) == 1:
        radius = jnp.abs(matrix[0, 0])
    else:
        # Balanced and scaled, so that no square underflows.
        (a, b), (c, d) = matrix
        across = jnp.sqrt(jnp.abs(b)) * jnp.sqrt(jnp.abs(c))
        (a, across, d), exponent = rescale(jnp.stack([a, across, d]))
        coupling = jnp.where((b < 0) == (c < 0), across, -across) * across
        spread = ((a - d) / 2) ** 2 + coupling
        root = jnp.sqrt(jnp.where(spread < 0, a * d - coupling, spread))
        radius = jnp.where(spread < 0, root, jnp.abs(a + d) / 2 + root) * jnp.exp2(exponent)
    return jnp.where(jnp.isfinite(matrix).all(), radius, jnp.nan)


def ranks(*keys: jax.Array) -> jax.Array:
    """Each element's place in descending order of the first key, then the next. Ties keep order."""
    ahead = jnp.tri(len(keys[0]), k=-1, dtype=bool)
    for key in reversed(keys):
        ahead = (key > key[:, None]) | (~(key < key[:, None]) & ahead)
    return ahead.sum(axis=1, dtype=jnp.int32)


def arranged(values: jax.Array, places: jax.Array) -> jax.Array:
    """With each value moved to its place. NaN where none goes, as NaN among the keys can cause."""
    result = jnp.full_like(values, jnp.nan)
    if len(values) > _MOST_UNROLLED:
        return result.at[places].set(values)
    for value, place in zip(values, places, strict=True):
        result = jnp.where(place == np.arange(len(values), dtype=np.int32), value, result)
    return result
