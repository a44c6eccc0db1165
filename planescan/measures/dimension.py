"""The correlation dimension, by the method of Grassberger and Procaccia."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from planescan_kernels import Cancel, Table

from ..errors import PlanescanError, whole_number
from ..numerics import Array
from ..orbits import SAMPLES_PER_STRIDE, Context, Orbit, Output, Reading, Sampler, note

_RADII = 2.0 ** np.arange(-24, -2.9, 0.5)  # in units of the range of each variable
_SPANS = (7, 10)  # the fewest and most radii in a scaling range: factors of 8 and 23
_FEWEST_NEIGHBOURS = 2
_FEWEST_POINTS = 200
_ROWS_AT_ONCE = 256


def correlation_dimension(
    points: ArrayLike,
    *,
    embedding: int | Iterable[int] | None = None,
    delay: int = 1,
    theiler: int = 10,
) -> xr.Dataset:
    """Estimate the correlation dimension of an orbit, or of delay embeddings of one variable.

    The dimension is the slope of the correlation sum on logarithmic scales. It is fitted over the
    scaling range, which is the factor of 23 in radius over which the slope is steadiest. The error
    combines the variation of the slope in that range with the difference between the two halves of
    the orbit. The dimension and its error are NaN if there are too few close pairs to span a factor
    of 8.

    Args:
        points: The states in order of time, with one state in each row, or the series of one
            variable.
        embedding: For a series, the numbers of delay coordinates to try.
        delay: The number of samples between two delay coordinates.
        theiler: The Theiler window. Two points that are this close in time do not count as a pair.

    Returns:
        A dataset with `dimension` and `error`. Its variables `low` and `high` are the ends of the
        scaling range, as shares of the extent of the points. With `embedding`, all four have that
        dimension.
    """
    orbit, window = np.asarray(points, float), whole_number("theiler", theiler, 0)
    orbit = orbit[:, None] if orbit.ndim == 1 else orbit
    if orbit.ndim != 2 or not np.isfinite(orbit).all():
        raise PlanescanError(
            f"points must be one finite orbit, with a state in each row; got shape {orbit.shape}. "
            'Take one cell of a scan that has not escaped, such as result["states"].'
        )
    orbits, coords = [orbit], {}
    if embedding is not None:
        if orbit.shape[1] != 1:
            raise PlanescanError(
                'An embedding needs one variable: choose it with .sel(variable="x").'
            )
        lag = whole_number("delay", delay, 1)
        sizes = [whole_number("embedding", size, 1) for size in np.ravel(embedding).tolist()]  # type: ignore[arg-type]
        rows = (np.arange(max(0, len(orbit) - lag * (size - 1))) for size in sizes)
        orbits = [
            orbit[r[:, None] + lag * np.arange(m), 0] for r, m in zip(rows, sizes, strict=True)
        ]
        coords = {"embedding": sizes}
    if min(map(len, orbits), default=0) < _FEWEST_POINTS + 4 * window:
        raise PlanescanError(
            f"The correlation dimension needs at least {_FEWEST_POINTS + 4 * window} points. "
            "Keep more states, as with States(last=5000)."
        )
    table = np.array([_estimate(one, window) for one in orbits])
    columns = zip(("dimension", "error", "low", "high"), table.T, strict=True)
    return xr.Dataset({name: ("embedding", c) if coords else c[0] for name, c in columns}, coords)


def _estimate(orbit: Array, theiler: int) -> tuple[float, ...]:
    extent = np.ptp(orbit, axis=0)
    moving = extent > 1e-9 * np.abs(orbit).max(axis=0)
    if not moving.any():
        return 0.0, 0.0, _RADII[0], _RADII[-1]
    scaled = orbit[:, moving] / extent[moving]
    counts, *halves = (_close_pairs(part, theiler) for part in (scaled, *np.array_split(scaled, 2)))
    first = int(np.searchsorted(counts, _FEWEST_NEIGHBOURS * len(orbit)))
    if first > len(_RADII) - _SPANS[0] or min(half[first] for half in halves) <= 0:
        return np.nan, np.nan, np.nan, np.nan
    log_radii, count = np.log(_RADII[first:]), min(_SPANS[1], len(_RADII) - first)
    slopes = np.diff(np.log(counts[first:])) / np.diff(log_radii)
    unsteadiness = np.lib.stride_tricks.sliding_window_view(slopes, count - 1).std(axis=1)
    best = int(np.argmin(unsteadiness))
    span = slice(best, best + count)
    whole, one, other = (
        np.polyfit(log_radii[span], np.log(c[first:][span]), 1)[0] for c in (counts, *halves)
    )
    error = float(np.hypot(unsteadiness[best], (one - other) / 2))
    return max(0.0, round(whole, 12)), error, *_RADII[first:][span][[0, -1]]


def _close_pairs(points: Array, theiler: int) -> Array:
    """Ordered pairs within each radius."""
    from scipy.spatial import KDTree

    tree = KDTree(points)
    counts = np.asarray(tree.count_neighbors(tree, _RADII)) - len(points)
    for lag in range(1, theiler + 1):
        distances = np.sort(np.linalg.norm(points[lag:] - points[:-lag], axis=1))
        counts -= 2 * np.searchsorted(distances, _RADII, side="right")
    return counts


@dataclass(frozen=True, kw_only=True)
class CorrelationDimension:
    """Measure the correlation dimension of the attractor in each cell.

    The result also has `correlation_dimension_error`. The dimension of a cycle of a map is 0. Any
    other orbit is followed on after its run, and its pairs of points are counted on the CPU. That
    count takes far longer than the run.

    Args:
        points: The number of states to take from each orbit.
        every: The number of steps between two of these states. The default is 1 for a map and 101
            for a flow.
        theiler: The Theiler window. Two states that are this close in the list do not count as a
            pair.
    """

    name: ClassVar[str] = "correlation_dimension"
    points: int = 4096
    every: int | None = None
    theiler: int = 10

    def __post_init__(self) -> None:
        object.__setattr__(self, "theiler", whole_number("theiler", self.theiler, 0))
        fewest = _FEWEST_POINTS + 4 * self.theiler
        object.__setattr__(self, "points", whole_number("points", self.points, fewest))
        if self.every is not None:
            object.__setattr__(self, "every", whole_number("every", self.every, 1))

    def _reading(self, context: Context) -> Reading:
        rule, sampler = context.rule, Sampler(context.rule.evenly(), context.backend)
        strides = [self.every or (101 if rule.is_flow else 1)]
        strides *= -(-self.points // SAMPLES_PER_STRIDE)
        label = "correlation dimension"
        output = Output(self.name, rule.dtype, label)
        error = Output(f"{self.name}_error", rule.dtype, f"error of the {label}")
        ends = [note(name, rule) for name in ("state", "parameters")]
        known = Output("known dimension", rule.dtype, "")

        def of_cycle(row: Orbit) -> jax.Array:
            """-1 if it must be estimated."""
            return jnp.where(row.cycle.period > 0, row.on_cycle & rule.is_flow, -1)

        def estimate(table: Table, count: int, cancel: Cancel) -> dict[str, Array]:
            states, parameters = (end.output.download(table, count) for end in ends)
            values = known.download(table, count).copy()
            cells, errors = np.flatnonzero(values < 0), np.where(np.isnan(values), values, 0)
            for first in range(0, len(cells), _ROWS_AT_ONCE):
                some = cells[first : first + _ROWS_AT_ONCE]
                orbits = sampler.samples(states[some], parameters[some], cancel, strides)
                for cell, orbit in zip(some, orbits, strict=True):
                    cancel.check()
                    values[cell] = errors[cell] = np.nan
                    if np.isfinite(orbit).all():
                        points = orbit[: self.points].astype(float)
                        values[cell], errors[cell] = _estimate(points, self.theiler)[:2]
            return {output.name: values, error.name: errors}

        return Reading(
            output,
            None,
            afterwards=estimate,
            notes=[*ends, Reading(known, of_cycle)],
            extras=[Reading(error, None)],
            settings=asdict(self),
        )
