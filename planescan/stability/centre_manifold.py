"""Reduce a map or a flow to a normal form on a centre manifold of one or two dimensions.

The manifold is x = H(w), and the normal form is G(w). Degree by degree, the homological equation
F(H(w)) = H(G(w)), or F(H(w)) = H'(w) G(w) for a flow, is solved on a few rays w = t r. Each ray is
a real curve of states, along which a kernel gives the Taylor series of F.
"""

from collections.abc import Collection, Mapping
from functools import reduce
from typing import NamedTuple, Self

import numpy as np

from ..numerics import Array
from .continuation import Shooting
from .spectrum import NEUTRAL

# The degree of a term, the coordinate whose equation has it, and its power of the last coordinate.
Term = tuple[int, int, int]

_USUAL_ORDER = 3  # of the series, so that most normal forms share one kernel


class Centre(NamedTuple):
    """The critical vectors, and how the Jacobian acts on them. The first has the length 1."""

    matrix: Array
    right: Array  # in columns
    left: Array  # in rows, with left @ right = 1

    @classmethod
    def simple(cls, jacobian: Array, value: complex) -> Self:
        """Of the eigenvalue that is `value` but for rounding. A complex one brings its twin."""
        (values, right), (same_values, left) = np.linalg.eig(jacobian), np.linalg.eig(jacobian.T)
        place = np.abs(values - value).argmin()
        q, p = right[:, place], left[:, np.abs(same_values - values[place]).argmin()]
        q = q / _sign(q)
        if not value.imag:
            return cls(np.array([[value.real]]), q.real[:, None], (p / (p @ q)).real[None])
        twins, right, left = (np.array([x, np.conj(x)]) for x in (value, q, p / (p @ q)))
        return cls(np.diag(twins), right.T, left)

    @classmethod
    def double(cls, jacobian: Array, value: float) -> Self:
        """Of a Jordan block."""
        shifted = jacobian - value * np.eye(len(jacobian))
        across, _, along = np.linalg.svd(shifted @ shifted)
        plane, dual = along[-2:].T, across[:, -2:].T
        second = plane @ np.linalg.svd(shifted @ plane)[2][0]
        first = shifted @ second
        if not np.linalg.norm(first) > NEUTRAL * np.abs(jacobian).max():
            raise np.linalg.LinAlgError("The double eigenvalue has two eigenvectors.")
        right = np.column_stack([first, second]) / (np.linalg.norm(first) * _sign(first))
        return cls(np.array([[value, 1], [0, value]]), right, np.linalg.solve(dual @ right, dual))


def _sign(vector: Array) -> Array:
    """Of its largest component. Making that positive settles the signs of even terms."""
    return np.asarray(np.sign(vector[np.abs(vector).argmax()]))


class Reduction:
    """The coefficients of these `terms`, which must include all that cannot be removed.

    Attributes:
        sizes: For each degree, how large the parts are whose sum gives its coefficients.
    """

    def __init__(
        self,
        shooting: Shooting,
        point: Array,
        jacobian: Array,
        centre: Centre,
        terms: Collection[Term],
    ) -> None:
        self._is_flow, self._centre = shooting.equations.is_flow, centre
        self._manifold, self._form = {1: centre.right}, {1: centre.matrix}
        top = max(degree for degree, _, _ in terms)
        order, unit = max(top, _USUAL_ORDER), shooting.unit(point)[: shooting.dimension]
        self.sizes = np.zeros(1 + order)
        for degree in range(2, 1 + top):
            rays = self._rays(degree)
            curves = np.zeros((len(rays), order, len(unit)))
            for power, vectors in self._manifold.items():
                curves[:, power - 1] = (_monomials(rays, power) @ vectors.T).real
            images = shooting.series(point, curves)
            self.sizes[1:] += np.abs(images).max(axis=0) @ np.abs(centre.left[0])
            lower = [self._manifold[k] @ self._moved(rays, k, degree) for k in range(2, degree)]
            inverse = np.linalg.inv(_monomials(rays, degree).T)
            defect = (sum(lower) - images[:, degree - 1].T) @ inverse
            action = self._moved(rays, degree, degree) @ inverse
            kept = [term[1:] for term in terms if term[0] == degree]
            within, self._form[degree] = self._within(action, centre.left @ defect, kept)
            if degree < top:
                beside = self._beside(jacobian, action, defect, unit)
                self._manifold[degree] = centre.right @ within + beside

    def __getitem__(self, term: Term) -> complex:
        return complex(self._form[term[0]][term[1:]])

    def _rays(self, degree: int) -> Array:
        """As many as there are monomials of this degree."""
        angles = np.pi * np.arange(degree + 1) / (degree + 1)
        if len(self._centre.matrix) == 1:
            return np.ones((1, 1))
        if np.iscomplexobj(self._centre.matrix):  # the coordinates are z and its conjugate
            return np.exp(1j * np.outer(angles, (1, -1)))
        return np.column_stack([np.cos(angles), np.sin(angles)])

    def _moved(self, rays: Array, power: int, degree: int) -> Array:
        """The part of this degree of each monomial's image, or of its rate, on each ray."""
        still = np.zeros((*rays.shape, 1 + degree), complex)
        moving, still[..., 1] = still.copy(), rays
        for k, coefficients in self._form.items():
            moving[..., k] = _monomials(rays, k) @ coefficients.T
        parts = []
        for factors in _factors(rays.shape[1], power):
            products = [[moving[:, k] for k in factors]]
            if self._is_flow:  # by the product rule
                products = [
                    [(moving if place == one else still)[:, k] for place, k in enumerate(factors)]
                    for one in range(power)
                ]
            parts.append(sum(reduce(_product, some) for some in products))
        return np.array(parts)[..., degree]

    def _within(self, action: Array, defect: Array, kept: list[tuple[int, int]]) -> list[Array]:
        """The manifold's terms along the centre, and those of the normal form."""
        matrix, shape = self._centre.matrix, defect.shape
        places = [np.ravel_multi_index(term, shape) for term in kept]
        operator = np.kron(matrix, np.eye(shape[1])) - np.kron(np.eye(shape[0]), action.T)
        system = np.hstack([operator, -np.eye(defect.size)[:, places]])
        solution, form = np.linalg.lstsq(system, defect.ravel())[0], np.zeros(shape, complex)
        form.flat[places] = solution[defect.size :]
        return [solution[: defect.size].reshape(shape), form]

    def _beside(self, jacobian: Array, action: Array, defect: Array, unit: Array) -> Array:
        """The manifold's other terms. The critical eigenvalues are first moved out of the way."""
        from scipy.linalg import solve_sylvester

        matrix, right, left = self._centre
        if len(matrix) == len(jacobian):
            return 0 * defect
        # The action has its eigenvalues on the unit circle, or for a flow on the imaginary axis.
        away = -np.abs(np.linalg.eigvals(jacobian)).max() if self._is_flow else 0
        moved = jacobian + right @ (away * np.eye(len(matrix)) - matrix) @ left
        rest, rows = defect - right @ left @ defect, unit[:, None]
        return np.asarray(rows * solve_sylvester(0j + moved * unit / rows, -action, rest / rows))


def _factors(coordinates: int, degree: int) -> list[list[int]]:
    """Of each monomial, in ascending powers of the last coordinate."""
    return [[0] * (degree - k) + [1] * k for k in range(degree + 1 if coordinates > 1 else 1)]


def _monomials(rays: Array, degree: int) -> Array:
    return np.asarray(rays[:, _factors(rays.shape[1], degree)].prod(axis=-1))


def _product(one: Array, other: Array) -> Array:
    """Of two series on each ray, cut to their own length."""
    product = np.zeros_like(one)
    for power in range(1, one.shape[1]):
        product[:, power:] += one[:, power, None] * other[:, :-power]
    return product


def with_twins(terms: Mapping[int, int]) -> list[Term]:
    """From each degree and power of the conjugate in the equation of z, those of both equations."""
    return [(k, row, k - j if row else j) for k, j in terms.items() for row in (0, 1)]
