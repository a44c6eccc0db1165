"""The eigenvalues of a small real matrix, by the shifted QR method in complex arithmetic.

Kernels hold no complex numbers, so those are pairs of arrays here.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .scaling import rescale

_ROUNDS_PER_VALUE = 40
_BALANCING_SWEEPS = 8


class _Complex(NamedTuple):
    real: jax.Array
    imag: jax.Array

    def plus(self, other: "_Complex", sign: int = 1) -> "_Complex":
        return _Complex(self.real + sign * other.real, self.imag + sign * other.imag)

    def times(self, other: "_Complex") -> "_Complex":
        (a, b), (c, d) = self, other
        return _Complex(a * c - b * d, a * d + b * c)

    def scaled(self, factor: Any) -> "_Complex":
        return _Complex(self.real * factor, self.imag * factor)

    def part(self, *place: Any) -> "_Complex":
        return _Complex(self.real[place], self.imag[place])

    @property
    def conjugate(self) -> "_Complex":
        return _Complex(self.real, -self.imag)

    @property
    def square(self) -> jax.Array:
        """Of the modulus."""
        return self.real**2 + self.imag**2

    @property
    def root(self) -> "_Complex":
        large = jnp.sqrt((jnp.sqrt(self.square) + jnp.abs(self.real)) / 2)
        small = jnp.where(large > 0, self.imag / (2 * large), 0)
        return _either(self.real >= 0, _Complex(large, small), _Complex(small, large))


def _either(condition: Any, a: Any, b: Any) -> Any:
    return jax.tree.map(lambda x, y: jnp.where(condition, x, y), a, b)


def _stacked(parts: list[_Complex], axis: int = 0) -> _Complex:
    return _Complex(*(jnp.stack(arrays, axis) for arrays in zip(*parts, strict=True)))


def eigenvalues(matrix: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Real and imaginary parts, in no order. Pairs are exactly conjugate. NaN if it fails."""
    size = len(matrix)
    if size == 1:
        return matrix[0], jnp.zeros_like(matrix[0])
    matrix, log2_scale = rescale(_balanced(matrix))
    eps, places = jnp.finfo(matrix.dtype).eps, np.arange(size, dtype=np.int32)

    def one_round(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        upper, last, rounds = carry
        diagonal = _stacked([upper.part(k, k) for k in range(size)])
        below = _stacked([upper.part(k, max(0, k - 1)) for k in range(size)])
        beside = jnp.maximum(diagonal.square + jnp.roll(diagonal.square, 1), eps**2)
        coupled = ~(below.square <= eps**2 * beside) & (places <= last)
        last = jnp.where(coupled, places, 0).max()
        # Now and then another shift, since a matrix that permutes the axes defeats Wilkinson's.
        shift = _wilkinson_shift(upper, last)
        shift = _either(
            rounds % 16 == 15, shift.plus(_Complex(0.3 + 0 * eps, 0.2 + 0 * eps)), shift
        )
        return _either(last > 0, _qr_step(upper, shift, last), upper), last, rounds + 1

    upper, last, _ = lax.while_loop(
        lambda carry: (carry[1] > 0) & (carry[2] < _ROUNDS_PER_VALUE * size),
        one_round,
        (_Complex(_hessenberg(matrix), jnp.zeros_like(matrix)), jnp.int32(size - 1), jnp.int32(0)),
    )
    real, imag = _paired(_stacked([upper.part(k, k) for k in range(size)]))
    factor = jnp.where(last > 0, jnp.nan, jnp.exp2(log2_scale))
    return real * factor, imag * factor


def _balanced(matrix: jax.Array) -> jax.Array:
    """Change the variables' units by powers of two, until each row is as large as its column."""

    def sweep(_: jax.Array, matrix: jax.Array) -> jax.Array:
        outside = jnp.where(np.eye(len(matrix), dtype=bool), 0, jnp.abs(matrix))
        rows, columns = outside.sum(axis=1), outside.sum(axis=0)
        # Half the correction, because all the variables move at once.
        power = jnp.round((jnp.log2(rows) - jnp.log2(columns)) / 4)
        factors = jnp.exp2(jnp.where(jnp.isfinite(power), power, 0))
        return matrix * factors / factors[:, None]

    balanced: jax.Array = lax.fori_loop(0, _BALANCING_SWEEPS, sweep, matrix)
    return balanced


def _hessenberg(matrix: jax.Array) -> jax.Array:
    """By Householder's reflections."""
    places = np.arange(len(matrix), dtype=np.int32)

    def reflect(k: jax.Array, matrix: jax.Array) -> jax.Array:
        column = jnp.where(places > k, jnp.where(places == k, matrix, 0).sum(axis=1), 0)
        leading, length = jnp.where(places == k + 1, column, 0).sum(), jnp.sqrt(column @ column)
        normal = column + jnp.where(places == k + 1, jnp.where(leading < 0, -length, length), 0)
        twice = normal * jnp.where(normal @ normal > 0, 2 / (normal @ normal), 0)
        matrix -= jnp.outer(twice, normal @ matrix)
        return matrix - jnp.outer(matrix @ normal, twice)

    reduced = lax.fori_loop(jnp.int32(0), jnp.int32(len(matrix) - 2), reflect, matrix)
    return jnp.where(np.tri(len(matrix), k=-2, dtype=bool), 0, reduced)


def _wilkinson_shift(upper: _Complex, last: jax.Array) -> _Complex:
    """The eigenvalue of the 2-by-2 block that ends at `last` which is nearer to its last entry."""
    block = upper.part(slice(2), slice(2))
    for k in range(2, len(upper.real)):
        block = _either(last == k, upper.part(slice(k - 1, k + 1), slice(k - 1, k + 1)), block)
    half = block.part(0, 0).plus(block.part(1, 1), -1).scaled(0.5)
    root = half.times(half).plus(block.part(0, 1).times(block.part(1, 0))).root
    one, other = half.plus(root), half.plus(root, -1)
    return block.part(1, 1).plus(_either(one.square < other.square, one, other))


def _qr_step(upper: _Complex, shift: _Complex, last: jax.Array) -> _Complex:
    """On the leading block, up to `last`."""
    size = len(upper.real)
    diagonal = shift.scaled(np.eye(size, dtype=shift.real.dtype))
    shifted = upper.plus(diagonal, -1)
    lines, turns = [shifted.part(k) for k in range(size)], []
    for k in range(size - 1):
        a, b = lines[k].part(k), lines[k + 1].part(k)
        length, one = jnp.sqrt(a.square + b.square), _Complex(jnp.ones_like(a.real), 0 * shift.real)
        turn = a.scaled(1 / length), b.scaled(1 / length)
        turns.append(_either((k < last) & (length > 0), turn, (one, one.scaled(0))))
        lines[k : k + 2] = _turned(*(part.conjugate for part in turns[k]), *lines[k : k + 2])
    triangle = _either(np.tri(size, k=-1, dtype=bool), diagonal.scaled(0), _stacked(lines))
    lines = [triangle.part(slice(None), k) for k in range(size)]
    for k, turn in enumerate(turns):
        lines[k : k + 2] = _turned(*turn, *lines[k : k + 2])
    return _stacked(lines, axis=1).plus(diagonal)


def _turned(cos: _Complex, sin: _Complex, x: _Complex, y: _Complex) -> list[_Complex]:
    return [
        cos.times(x).plus(sin.times(y)),
        cos.conjugate.times(y).plus(sin.conjugate.times(x), -1),
    ]


def _paired(values: _Complex) -> _Complex:
    """The mean of each with the nearest conjugate of any. For a real one that is its own."""
    mirrored = values.conjugate
    gaps = values.part(slice(None), None).plus(mirrored, -1).square
    nearest = jnp.argmin(gaps, axis=1)
    mutual = nearest[nearest] == np.arange(len(gaps))
    partner = _either(
        mutual, mirrored.part(nearest), _either(4 * values.imag**2 < 1e-12, mirrored, values)
    )
    return values.plus(partner).scaled(0.5)
