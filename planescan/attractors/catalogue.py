"""The attractors that are known so far, and their form in a store and in a result."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..method import Regime
from ..numerics import Array
from ..steppers import Rule
from .ends import regime_flags
from .roster import LANDMARKS, Record, landmark_length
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
    record: Record
    landmarks: Array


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
    arrays = {}
    for name in MEASURES:
        values = np.array([a.figures[name] for a in attractors], kinds.get(name, rule.dtype))
        arrays[name] = values.reshape((-1, rule.dimension) if name in vectors else -1)
    records = np.array([a.record for a in attractors], np.int32)
    landmarks = np.array([a.landmarks for a in attractors], rule.dtype)
    points = [a.shape.points for a in attractors]
    return arrays | {
        "kind": np.array([a.shape.kind for a in attractors], np.int8),
        "records": records.reshape(-1, len(Record._fields)),
        "landmarks": landmarks.reshape(-1, LANDMARKS, landmark_length(rule)),
        "count": np.array([len(some) for some in points], np.int64),
        "points": np.concatenate([np.empty((0, rule.size), rule.dtype), *points]),
    }


def from_arrays(arrays: Mapping[str, Array], rule: Rule) -> list[Attractor]:
    count, parts = len(arrays["kind"]), np.split(arrays["points"], np.cumsum(arrays["count"]))
    # Older stores have no landmarks, so no orbit may be compared with those attractors.
    records = arrays.get("records", np.tile(Record(Regime.UNRESOLVED, 0, 0, 0), (count, 1)))
    landmarks = arrays.get("landmarks", np.zeros((count, LANDMARKS, landmark_length(rule))))
    return [
        Attractor(
            Shape(Kind(kind), parts[k]),
            {name: arrays[name][k] for name in MEASURES},
            Record(*records[k].tolist()),
            landmarks[k],
        )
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
    variables["attractor_regime"][2].update(regime_flags(rule))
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
