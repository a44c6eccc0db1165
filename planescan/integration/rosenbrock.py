"""Rodas5P, the linearly implicit pair of orders 5 and 4 of Steinebach, BIT Numer. Math. 63 (2023).

It is L-stable, so a step may be far longer than the fastest decay. All eight stages solve a linear
system with one matrix, and none needs an iteration, so every lane of a vector does the same work.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import rough

from ..numerics import inverse_without_pivots
from .schemes import Pair, Rate, weighted

_GAMMA = 0.21193756319429014
_SIXTH = (
    *(-7.502846399306121, 2.561846144803919, -11.627539656261098),
    *(-0.18268767659942256, 0.030198172008377946),
)
# A row for each stage after the first: where it is taken, and how it is coupled to those before.
_STAGES = (
    (3.0,),
    (2.849394379747939, 0.45842242204463923),
    (-6.954028509809101, 2.489845061869568, -10.358996098473584),
    (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
    _SIXTH,
    (*_SIXTH, 1),
    (*_SIXTH, 1, 1),
)
_COUPLINGS = (
    (-14.155112264123755,),
    (-17.97296035885952, -2.859693295451294),
    (147.12150275711716, -1.41221402718213, 71.68940251302358),
    (165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306),
    (
        *(24.854864614690072, -3.0009227002832186, 47.4931110020768),
        *(5.5814197821558125, -0.6610691825249471),
    ),
    (
        *(30.91273214028599, -3.1208243349937974, 77.79954646070892),
        *(34.28646028294783, -19.097331116725623, -28.087943162872662),
    ),
    (
        *(37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047),
        *(-40.06618937091002, -54.66780262877968, -9.48861652309627),
    ),
)
_MOST_FOR_HURWITZ = 3  # variables
_SQUARINGS = 12  # enough for a growing oscillation of up to some hundred turns in a step
_FILTER_ORDER = 3  # so that `damped` shifts a maximum by about 1e-4 of the time that it lasts


class Rosenbrock(Pair):
    is_explicit = False

    def attempt(self, rate: Rate, state: jax.Array, dt: jax.Array) -> tuple[jax.Array, jax.Array]:
        matrix, inverse, _ = _matrices(rate, state, dt)
        stages = [_solved(matrix, inverse, _GAMMA * dt * rate(state))]
        for weights, couplings in zip(_STAGES, _COUPLINGS, strict=True):
            point = state + weighted(weights, stages)
            right = _GAMMA * dt * rate(point) + weighted([_GAMMA * c for c in couplings], stages)
            stages.append(_solved(matrix, inverse, right))
        return point + stages[-1], stages[-1]

    def sensitivity(self, rate: Rate, state: jax.Array, dt: jax.Array) -> jax.Array:
        matrix, inverse, _ = _matrices(rate, state, dt)
        return jnp.abs(inverse) @ (jnp.abs(matrix) @ jnp.abs(state))

    def condition(self, rate: Rate, state: jax.Array, dt: jax.Array) -> jax.Array:
        matrix, inverse, _ = _matrices(rate, state, dt)
        return jnp.abs(inverse * matrix.T).sum()

    def hides_growth(self, rate: Rate, state: jax.Array, dt: jax.Array) -> jax.Array:
        """Whether an eigenvalue has a real part above 1 / (gamma dt).

        The method damps such a growth as it does a decay, and would keep the orbit on a repeller.
        One real eigenvalue shows in the determinant, and Hurwitz's conditions find a complex pair.
        With more variables, powers of I - inverse find it, from half of that real part on.
        """
        matrix, inverse, is_negative = _matrices(rate, state, dt)
        if len(state) > _MOST_FOR_HURWITZ:
            return is_negative | _grows(jnp.eye(len(state), dtype=state.dtype) - inverse)
        trace = jnp.trace(matrix)
        # For three variables, the trace of the inverse is the second coefficient over the third.
        third = trace * jnp.trace(inverse) - 1 if len(state) == _MOST_FOR_HURWITZ else trace
        return is_negative | (rough(trace) <= 0) | (rough(third) <= 0)

    def damped(self, rate: Rate, state: jax.Array, dt: jax.Array, change: jax.Array) -> jax.Array:
        """Each pass keeps a fast part whole, and shrinks a slow one by its rate times the step."""
        matrix, inverse, _ = _matrices(rate, state, dt)
        fast = change
        for _ in range(_FILTER_ORDER):
            fast = fast - _solved(matrix, inverse, fast)
        return change - fast


def finite_jacobian(rate: Rate, state: jax.Array) -> jax.Array:
    """An entry that is not finite, as that of a root at 0, is 0. The error shows any harm."""
    jacobian = jax.jacfwd(rate)(state)
    return jnp.where(jnp.isfinite(rough(jacobian)), jacobian, 0)


def _matrices(rate: Rate, state: jax.Array, dt: jax.Array) -> tuple[jax.Array, ...]:
    """I - gamma dt J, its inverse with no derivative, and whether its determinant is negative."""
    matrix = jnp.eye(len(state), dtype=state.dtype) - _GAMMA * dt * finite_jacobian(rate, state)
    return matrix, *inverse_without_pivots(lax.stop_gradient(matrix))


def _grows(matrix: jax.Array) -> jax.Array:
    """Whether the trace of a power shows an eigenvalue outside the unit circle, in any units."""

    def square(_: jax.Array, pair: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        power = pair[0] @ pair[0]
        return power, pair[1] | (rough(jnp.abs(jnp.trace(power))) > 2 * len(power))

    return jnp.asarray(lax.fori_loop(0, _SQUARINGS, square, (matrix, jnp.asarray(False)))[1])


@jax.custom_jvp
def _solved(matrix: jax.Array, inverse: jax.Array, right: jax.Array) -> jax.Array:
    return inverse @ right


@_solved.defjvp
def _change_of_solution(point: Any, changes: Any) -> tuple[jax.Array, jax.Array]:
    """It takes one more solution, where that of the inverse would take a product of matrices."""
    (matrix, inverse, right), (of_matrix, _, of_right) = point, changes
    solution = _solved(matrix, inverse, right)
    return solution, _solved(matrix, inverse, of_right - of_matrix @ solution)
