"""The attractors that are known so far, and their form in a store and in a result."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..method import Regime
from ..numerics import Array
from ..orbits import flags
from ..steppers import Rule
from .shapes import Kind, Shape

_SHOWN_POINTS = 2048
_FIGURES = {
    "regime": "regime",
    "period": "period",
    "mle": "largest Lyapunov exponent",
    "spectrum": "Lyapunov exponent",
    "average": "mean",
}
MEASURES = tuple(_FIGURES)


class Attractor(NamedTuple):
    shape: Shape
    figures: Mapping[str, Array]  # one for each of `MEASURES`


def in_order(attractors: Sequence[Attractor]) -> list[Attractor]:
    """Cycles by period, then tori, then chaos. Ties go by mean state, and then by least point."""
    size = np.max([np.abs(a.shape.points).max(axis=0) for a in attractors] or [1], axis=0)

    def rank(attractor: Attractor) -> tuple[float, ...]:
        figures, unit = attractor.figures, np.where(size > 0, size, 1)
        regime = 0 if figures["regime"] == Regime.REST_POINT else int(figures["regime"])
        least = min((attractor.shape.points / unit).round(4).tolist())
        mean = figures["average"] / unit[: len(figures["average"])]
        return regime, int(figures["period"]), *mean.round(3), *least

    return sorted(attractors, key=rank)


def to_arrays(attractors: Sequence[Attractor], rule: Rule) -> dict[str, Array]:
    vectors = ("spectrum", "average")
    kinds = {"regime": np.int8, "period": np.int32}
    arrays = {
        name: np.array([a.figures[name] for a in attractors], kinds.get(name, rule.dtype)).reshape(
            (-1, rule.dimension) if name in vectors else -1
        )
        for name in MEASURES
    }
    return arrays | {
        "kind": np.array([a.shape.kind for a in attractors], np.int8),
        "count": np.array([len(a.shape.points) for a in attractors], np.int64),
        "points": np.concatenate(
            [np.empty((0, rule.size), rule.dtype), *(a.shape.points for a in attractors)]
        ),
    }


def from_arrays(arrays: Mapping[str, Array]) -> list[Attractor]:
    parts = np.split(arrays["points"], np.cumsum(arrays["count"]))
    return [
        Attractor(Shape(Kind(kind), parts[k]), {name: arrays[name][k] for name in MEASURES})
        for k, kind in enumerate(arrays["kind"].tolist())
    ]


def report(attractors: Sequence[Attractor], rule: Rule, fractions: Array) -> xr.Dataset:
    """The variables along `attractor`. A cycle's points are followed by NaN."""
    arrays = to_arrays(attractors, rule)
    cycles = (len(a.shape.points) for a in attractors if a.shape.kind is Kind.POINTS)
    most = max([_SHOWN_POINTS, *cycles])
    points = np.full((len(attractors), most, rule.dimension), np.nan, rule.dtype)
    for row, attractor in zip(points, attractors, strict=True):
        shown = attractor.shape.points[:: -(-len(attractor.shape.points) // most)]
        row[: len(shown)] = shown[:, : rule.dimension]
    last = {"spectrum": ["exponent"], "average": ["variable"]}
    variables = {
        f"attractor_{name}": (
            ["attractor", *last.get(name, [])],
            arrays[name],
            {"long_name": label},
        )
        for name, label in _FIGURES.items()
    }
    variables["attractor_regime"][2].update(flags({r: r.name.lower() for r in rule.regimes}))
    variables["attractor_fraction"] = ["attractor"], fractions, {"long_name": "share of the starts"}
    variables["attractor_points"] = (
        ["attractor", "point", "variable"],
        points,
        {"long_name": "state"},
    )
    coords = {
        "attractor": np.arange(len(attractors)),
        "exponent": np.arange(1, rule.dimension + 1),
        "variable": np.array(rule.system.state),
    }
    return xr.Dataset(variables, coords)
