"""How intricate the boundaries between basins are.

Escape counts as a basin. Unstable and unresolved starts are left out. The labels are read in
slabs, so a store can be larger than memory.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import PlanescanError, whole_number
from ..stores import histogram, slabs
from .labels import ESCAPED

# Of the side of the grid. Newton's basins then give over 0.95 from 100 cells on, and three smooth
# sectors under 0.06.
_WADA_REACH = 0.02


class BasinEntropy(NamedTuple):
    """The two entropies that `ps.basin_entropy` returns.

    Attributes:
        basin: The mean entropy of all boxes.
        boundary: The mean entropy of the boxes that hold several basins. It is NaN if no box does.
    """

    basin: float
    boundary: float


class UncertaintyExponent(NamedTuple):
    """The estimate that `ps.uncertainty_exponent` returns.

    Attributes:
        exponent: The slope of the fitted line.
        error: The standard error of that slope.
    """

    exponent: float
    error: float


def basin_entropy(result: xr.Dataset, *, box: int = 5) -> BasinEntropy:
    """Measure how finely basins are mixed, by the entropy of their labels in small boxes.

    The entropy uses the natural logarithm. A boundary entropy above ln 2 shows that more than two
    basins meet along the boundary. Escape counts as a basin, while unstable and unresolved starts
    are left out.

    Args:
        result: The dataset that `ps.basins` returned.
        box: The number of cells along each side of a box.

    Returns:
        A `BasinEntropy`, with the fields `basin` and `boundary`.
    """
    labels, side = _labels(result), whole_number("box", box, 2)
    if min(labels.shape) < side:
        raise PlanescanError(
            f"A box of {side} cells does not fit the grid {labels.shape}. Pass a smaller box=."
        )
    total, boxes, mixed = 0.0, 0, 0
    for slab, _ in slabs(labels, side):
        whole = slab[tuple(slice(n - n % side) for n in slab.shape)]
        boxed = whole.reshape([size for n in whole.shape for size in (n // side, side)])
        present = np.unique(whole[_counted(whole)])
        within = tuple(range(1, boxed.ndim, 2))
        counts = np.array([(boxed == label).sum(axis=within).ravel() for label in present])
        if counts.size:
            counts = counts[:, counts.sum(axis=0) > 0]
            shares = counts / counts.sum(axis=0)
            total -= float((shares * np.log(np.where(shares > 0, shares, 1))).sum())
            boxes += counts.shape[1]
            mixed += int(((counts > 0).sum(axis=0) > 1).sum())
    return BasinEntropy(total / boxes if boxes else np.nan, total / mixed if mixed else np.nan)


def uncertainty_exponent(result: xr.Dataset) -> UncertaintyExponent:
    """Estimate the uncertainty exponent of the boundaries between basins.

    A start is uncertain if a small shift takes it into another basin. The share of uncertain starts
    falls as a power of the shift, and this function estimates that power. It is 1 for a smooth
    boundary, near 0 for a riddled one, and NaN if there is no boundary. The dimension of the
    boundary is the number of axes minus the exponent.

    The shifts are 1, 2, 4, 8 and 16 cells along each axis, and a very fine grid gets longer ones
    too.

    Args:
        result: The dataset that `ps.basins` returned. Its axes should be evenly spaced.

    Returns:
        An `UncertaintyExponent`, with the fields `exponent` and `error`.
    """
    labels = _labels(result)
    side = min(labels.shape)
    shifts = [2**k for k in range(12) if 2**k <= max(min(16, side // 8), side // 256)]
    if len(shifts) < 3:
        raise PlanescanError(
            f"The uncertainty exponent needs 32 cells along each axis, and the grid is "
            f"{labels.shape}. Compute the basins on a finer grid."
        )
    differing, pairs = np.zeros((2, len(shifts)))
    for slab, own in slabs(labels, 1, overlap=shifts[-1]):
        for axis in range(slab.ndim):
            for k, shift in enumerate(shifts):
                lines = slab[: own + shift] if axis == 0 else np.moveaxis(slab[:own], axis, 0)
                both = _counted(lines[shift:]) & _counted(lines[:-shift])
                differing[k] += (both & (lines[shift:] != lines[:-shift])).sum()
                pairs[k] += both.sum()
    if not differing.all():
        return UncertaintyExponent(np.nan, np.nan)
    (slope, _), covariance = np.polyfit(np.log(shifts), np.log(differing / pairs), 1, cov=True)
    return UncertaintyExponent(float(slope), float(np.sqrt(covariance[0, 0])))


def wada_fraction(result: xr.Dataset, *, radius: int | None = None) -> float:
    """Measure the share of the boundary between three or more basins that borders all of them.

    The share is near 1 for Wada basins, in which every point of the boundary borders every basin.
    It is near 0 if the basins all meet only at a few points, and NaN if there is no boundary.
    Escape counts as a basin, while unstable and unresolved starts are left out.

    A cell is on the boundary if the next cell along some axis lies in another basin. It borders all
    basins if each has a cell within `radius`. A finer grid brings the share nearer to 0 or to 1.

    Args:
        result: The dataset that `ps.basins` returned.
        radius: A number of cells along each axis. The default is 2% of the shortest axis, and at
            least 2.
    """
    from scipy.ndimage import maximum_filter

    labels = _labels(result)
    usual = max(2, round(_WADA_REACH * min(labels.shape)))
    radius = usual if radius is None else whole_number("radius", radius, 1)
    present = [label for label, count in histogram(labels).items() if count and _counted(label)]
    if len(present) < 3:
        raise PlanescanError(
            f"The Wada property needs three basins or more, and this result has {len(present)}, "
            "escape included. For two basins, use ps.uncertainty_exponent."
        )
    boundary = bordering = first = 0
    for slab, own in slabs(labels, 1, overlap=2 * radius):
        is_boundary = np.zeros(slab.shape, bool)
        for axis in range(slab.ndim):
            lines, marks = np.moveaxis(slab, axis, 0), np.moveaxis(is_boundary, axis, 0)
            differ = _counted(lines[1:]) & _counted(lines[:-1]) & (lines[1:] != lines[:-1])
            marks[1:] |= differ
            marks[:-1] |= differ
        borders_all = is_boundary.copy()
        for label in present:
            borders_all &= maximum_filter(slab == label, 2 * radius + 1)
        # Each slab answers for the rows whose neighbours it holds on both sides.
        rows = slice(radius if first else 0, own + radius)
        boundary += is_boundary[rows].sum()
        bordering += borders_all[rows].sum()
        first += own
    return float(bordering / boundary) if boundary else np.nan


def _counted(labels: Any) -> Any:
    return (labels >= 0) | (labels == ESCAPED)


def _labels(result: xr.Dataset) -> xr.DataArray:
    if not isinstance(result, xr.Dataset) or "basin" not in result or result["basin"].size < 2:
        raise PlanescanError("Pass the dataset that basins returns, with at least one axis.")
    return result["basin"].squeeze()
