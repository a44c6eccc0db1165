"""What the stability tools return. For a flow, `multipliers` are the Jacobian's eigenvalues."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..numerics import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class FixedPoint:
    """A fixed point or a cycle of a map, or an equilibrium of a flow.

    Attributes:
        kind: One of `"sink"`, `"source"`, `"saddle"` and `"non-hyperbolic"`.
        state: The fixed point, or the first point of the cycle.
        orbit: An array with one row for each point of the cycle, in the order in which they are
            visited.
        multipliers: The multipliers of the whole cycle, with the least stable first. For a flow,
            they are the eigenvalues of the Jacobian.
        params: The value of every parameter.
    """

    kind: str
    state: Array
    orbit: Array = field(repr=False)
    multipliers: Array
    params: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def __str__(self) -> str:
        return f"{self.kind} at {_listed(self.state)}, multipliers {_listed(self.multipliers)}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Bifurcation:
    """A point at which a multiplier crosses the unit circle, or an eigenvalue the imaginary axis.

    Attributes:
        kind: One of `"fold"`, `"branch"`, `"flip"`, `"neimark-sacker"`, `"hopf"` and
            `"border collision"`.
        parameter: The name of the parameter that was varied.
        params: The value of every parameter at the bifurcation.
        period: The period of the cycle that was followed.
        state: The fixed point, or one point of the cycle.
        multipliers: All multipliers, with the least stable first.
        coefficient: The coefficient of the normal form, for an eigenvector of unit length. It is
            NaN where it has no meaning.
        criticality: `"supercritical"`, `"subcritical"`, `"degenerate"`, or a strong resonance such
            as `"1:4 resonance"`. It is empty at an ordinary fold or branch point.
        speed: The derivative of the modulus of the critical multiplier with respect to the
            parameter. For a flow, it is the derivative of the real part of the critical eigenvalue.
            It is NaN where the branch turns back.
        tangent: The direction of the branch, in the state and then in the parameter. It is NaN at
            a border collision, and where a cycle is born by period doubling.
    """

    kind: str
    parameter: str
    params: Mapping[str, Any]
    period: int = 1
    state: Array
    multipliers: Array = field(repr=False)
    coefficient: float
    criticality: str
    speed: float
    tangent: Array = field(default_factory=lambda: np.zeros(0), repr=False)

    def __str__(self) -> str:
        numbers = {"coefficient": self.coefficient, "speed": self.speed}
        parts = [
            f"{self.kind} at {self.parameter} = {self.params[self.parameter]:.10g}",
            f"state {_listed(self.state)}",
            self.criticality,
            *(f"{name} {value:.6g}" for name, value in numbers.items() if not math.isnan(value)),
        ]
        return ", ".join(filter(None, parts))


@dataclass(frozen=True, eq=False, kw_only=True)
class Branch:
    """A fixed point or cycle that has been followed along one parameter.

    Each array has one row for each step along the branch.

    Attributes:
        parameter: The name of the parameter.
        variables: The names of the state variables.
        values: The values of the parameter. They turn back at a fold.
        orbits: The states, in an array of the shape (steps, period, variables).
        multipliers: The multipliers, with the least stable first.
        stable: Whether the point attracts.
        bifurcations: The bifurcations, in ascending order of the parameter. Each is also one of the
            steps.
    """

    parameter: str
    variables: tuple[str, ...]
    values: Array = field(repr=False)
    orbits: Array = field(repr=False)
    multipliers: Array = field(repr=False)
    stable: Array = field(repr=False)
    bifurcations: tuple[Bifurcation, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class CurvePoint:
    """A point of codimension 2 on a curve, or another point at which the curve ends or bends.

    Attributes:
        kind: Its name, such as `"cusp"` or `"1:4 resonance"`.
        parameters: The names of the two parameters of the plane.
        params: The value of every parameter.
        period: The least period at the point. At the tip of a tongue it is less than the curve's.
        state: The fixed point, or one point of the cycle.
        multipliers: Those of that period, with the least stable first.
        coefficients: The coefficients of its normal form, by their names. Some kinds have none.
    """

    kind: str
    parameters: tuple[str, ...] = field(repr=False)
    params: Mapping[str, Any]
    period: int
    state: Array
    multipliers: Array = field(repr=False)
    coefficients: Mapping[str, float | complex]

    def __str__(self) -> str:
        place = ", ".join(f"{name} = {self.params[name]:.10g}" for name in self.parameters)
        terms = (f"{name} = {value:.6g}" for name, value in self.coefficients.items())
        form = f"; normal form {', '.join(terms)}" if self.coefficients else ""
        return f"{self.kind} at {place}, state {_listed(self.state)}{form}"


@dataclass(frozen=True, eq=False, kw_only=True)
class BifurcationCurve:
    """One kind of bifurcation, traced through a plane of two parameters.

    Each array has one row for each step along the curve.

    Attributes:
        kind: The kind of bifurcation, with the same words as in a `Bifurcation`.
        period: The period of the cycle that bifurcates, which is 1 for a fixed point.
        params: A mapping from each of the two parameters to its values.
        states: The fixed point, or one point of the cycle.
        multipliers: The multipliers, with the least stable first. On a border collision they are
            those of the more stable side.
        coefficients: The coefficients of the normal form. The criticality changes where they pass
            through 0.
        bounds_stability: Whether the point loses its stability on the curve. On a smooth curve
            that means that all other multipliers are stable.
        points: The points of codimension 2, in their order along the curve. Each is also one of
            the steps.
    """

    kind: str
    period: int = 1
    params: Mapping[str, Array] = field(repr=False)
    states: Array = field(repr=False)
    multipliers: Array = field(default_factory=lambda: np.zeros((0, 0), complex), repr=False)
    coefficients: Array = field(repr=False)
    bounds_stability: Array = field(repr=False)
    points: tuple[CurvePoint, ...] = field(default=(), repr=False)

    def __str__(self) -> str:
        first, last = (_listed(np.array([v[k] for v in self.params.values()])) for k in (0, -1))
        period = f" of period {self.period}" if self.period > 1 else ""
        return f"{self.kind} curve{period} in ({', '.join(self.params)}) from {first} to {last}"


def _listed(values: Array) -> str:
    return f"({', '.join(f'{v if v.imag else v.real:.7g}' for v in values.tolist())})"
