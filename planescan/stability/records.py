"""What the stability tools return. For a flow, `multipliers` are the Jacobian's eigenvalues."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..numerics import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class FixedPoint:
    """A fixed point, a cycle, or an equilibrium of a flow.

    Attributes:
        kind: "sink", "source", "saddle" or "non-hyperbolic".
        state: The point, or the first point of the cycle.
        orbit: One row for each point of the cycle, in the order visited.
        multipliers: Those of one whole lap, least stable first.
    """

    kind: str
    state: Array
    orbit: Array = field(repr=False)
    multipliers: Array

    def __str__(self) -> str:
        return f"{self.kind} at {_listed(self.state)}, multipliers {_listed(self.multipliers)}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Bifurcation:
    """A point at which a multiplier crosses the unit circle.

    Attributes:
        kind: "fold", "branch", "flip", "neimark-sacker" or "hopf".
        parameter: The name of the parameter that was varied.
        params: The value of every parameter there.
        state: The fixed point, or one point of the cycle.
        multipliers: All of them, least stable first.
        coefficient: Of the normal form, for a unit eigenvector. NaN where it has no meaning.
        criticality: "supercritical", "subcritical", "degenerate" or a strong resonance such as
            "1:4 resonance". Empty at an ordinary fold or branch point.
        speed: The derivative by the parameter of the critical multiplier's modulus, or for a
            flow of its real part. NaN where the branch turns back.
    """

    kind: str
    parameter: str
    params: Mapping[str, Any]
    state: Array
    multipliers: Array = field(repr=False)
    coefficient: float
    criticality: str
    speed: float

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
    """A fixed point or cycle followed along one parameter. Arrays have a row for each step.

    Attributes:
        parameter: The name of that parameter.
        variables: The names of the state variables.
        values: Of the parameter. They turn back at a fold.
        orbits: The states, with shape (steps, period, variables).
        multipliers: Least stable first.
        stable: Whether the point attracts.
        bifurcations: In ascending order of the parameter. Each is also one of the steps.
    """

    parameter: str
    variables: tuple[str, ...]
    values: Array = field(repr=False)
    orbits: Array = field(repr=False)
    multipliers: Array = field(repr=False)
    stable: Array = field(repr=False)
    bifurcations: tuple[Bifurcation, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class BifurcationCurve:
    """One kind of bifurcation, traced in a plane. Arrays have a row for each step.

    Attributes:
        kind: As for a `Bifurcation`.
        params: The values of the two parameters.
        states: The fixed point, or one point of the cycle.
        coefficients: Of the normal form. The criticality changes where they pass through 0.
        bounds_stability: Whether all other multipliers are stable, so that stability is lost here.
    """

    kind: str
    params: Mapping[str, Array] = field(repr=False)
    states: Array = field(repr=False)
    coefficients: Array = field(repr=False)
    bounds_stability: Array = field(repr=False)

    def __str__(self) -> str:
        first, last = (_listed(np.array([v[k] for v in self.params.values()])) for k in (0, -1))
        return f"{self.kind} curve in ({', '.join(self.params)}) from {first} to {last}"


def _listed(values: Array) -> str:
    return f"({', '.join(f'{v if v.imag else v.real:.7g}' for v in values.tolist())})"
