"""Multipliers of maps and eigenvalues of flows, in one vocabulary."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..numerics import Array

# Rounding moves a double eigenvalue by the square root of the precision.
NEUTRAL = 1e-7
FINER = 0.5  # the share of an integrator's step by which its error is judged
_ERROR_MARGIN = 2  # halving the step shows 15/16 of the error or more, if the step is short
OSCILLATORY = ("neimark-sacker", "hopf")


@dataclass(frozen=True)
class Spectrum:
    """`values` has a last dimension of eigenvalues, least stable first.

    `error` is that of their `growth`, if the map is integrated.
    """

    values: Array
    is_flow: bool
    error: Array | None = None

    @classmethod
    def of(cls, jacobians: Array, is_flow: bool) -> Self:
        """A Jacobian that is not finite gives NaN."""
        finite = np.isfinite(jacobians).all(axis=(-2, -1))
        values = np.full(jacobians.shape[:-1], np.nan, complex)
        values[finite] = np.linalg.eigvals(jacobians[finite])
        order = np.argsort(-cls(values, is_flow).growth, axis=-1, kind="stable")
        return cls(np.take_along_axis(values, order, axis=-1), is_flow)

    def __getitem__(self, row: int) -> Self:
        error = None if self.error is None else self.error[row]
        return type(self)(self.values[row], self.is_flow, error)

    def checked_by(self, finer: Self) -> Self:
        """With its error, from the spectrum at half the step size."""
        return replace(
            self, error=np.nan_to_num(_ERROR_MARGIN * np.abs(self.growth - finer.growth))
        )

    @property
    def growth(self) -> Array:
        """Positive for an unstable eigenvalue and negative for a stable one."""
        return self.values.real if self.is_flow else np.abs(self.values) - 1

    def margin(self, tolerance: float = NEUTRAL) -> Array:
        """The growth that counts as none. A flow's does not depend on the unit of time."""
        if not self.is_flow:
            return np.full(self.values.shape, tolerance) + (0 if self.error is None else self.error)
        sizes = np.abs(self.values)
        return np.asarray(tolerance * (sizes + 1e-5 * sizes.max(axis=-1, keepdims=True, initial=0)))

    def signs(self, tolerance: float = NEUTRAL) -> Array:
        """1 for an unstable eigenvalue, -1 for a stable one, and 0 if it is too close to call."""
        margin = self.margin(tolerance)
        return (self.growth > margin).astype(int) - (self.growth < -margin)

    @property
    def is_complex(self) -> Array:
        return np.asarray(np.abs(self.values.imag) > self.margin())

    @property
    def is_singular(self) -> Array:
        """Whether the point is all but on a fold or a branch point."""
        gaps = np.abs(self.factors("fold"))
        return np.asarray(gaps.min(axis=-1) <= 1e-6 * (gaps.max(axis=-1) if self.is_flow else 1))

    def factors(self, kind: str) -> Array:
        """One of these is 0 at such a bifurcation. There is one for each eigenvalue, or pair."""
        values = self.values
        if kind in OSCILLATORY:
            first, second = (values[..., k] for k in np.triu_indices(values.shape[-1], 1))
            return np.asarray(first + second if self.is_flow else first * second - 1)
        return values + 1 if kind == "flip" else values - (not self.is_flow)

    def critical_places(self, kind: str) -> list[int]:
        """Which eigenvalue, or which pair, makes this bifurcation."""
        place = int(np.abs(self.factors(kind)).argmin())
        if kind in OSCILLATORY:
            return [int(k[place]) for k in np.triu_indices(len(self.values), 1)]
        return [place]

    def nearest(self, value: complex) -> int:
        return int(np.argmin(np.abs(self.values - value)))
