"""How intricate the boundaries between basins are.

Escape counts as a basin. Unstable and unresolved starts are left out. The labels are read in
slabs, so a store can be larger than memory.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ..errors import PlanescanError, whole_number
from ..numerics import Array
from ..stores import slabs
from .labels import ESCAPED


class BasinEntropy(NamedTuple):
    basin: float
    boundary: float


class UncertaintyExponent(NamedTuple):
    exponent: float
    error: float


def basin_entropy(result: xr.Dataset, *, box: int = 5) -> BasinEntropy:
    """The mean entropy of the labels in boxes of `box` cells a side, in natural units.

    `basin` is the mean over all boxes, and `boundary` over those that hold several labels, or NaN
    if none does. A boundary entropy above ln 2 shows that more than two basins meet all along it.
    """
    labels, side = _labels(result), whole_number("box", box, 2)
    if min(labels.shape) < side:
        raise PlanescanError(
            f"A box of {side} cells does not fit the grid {labels.shape}. Lower it."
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
            boxes, mixed = (
                boxes + counts.shape[1],
                mixed + int(((counts > 0).sum(axis=0) > 1).sum()),
            )
    return BasinEntropy(total / boxes if boxes else np.nan, total / mixed if mixed else np.nan)


def uncertainty_exponent(result: xr.Dataset) -> UncertaintyExponent:
    """How the share of starts whose basin changes with a small shift falls with that shift.

    It is 1 for a smooth boundary and near 0 for a riddled one, and the boundary's dimension is the
    number of axes minus it. Shifts are 1, 2, 4, 8 and 16 cells along each axis, and more on a
    very fine grid. The axes should be evenly spaced. It is NaN where there is no boundary.
    """
    labels = _labels(result)
    side = min(labels.shape)
    shifts = [2**k for k in range(12) if 2**k <= max(min(16, side // 8), side // 256)]
    if len(shifts) < 3:
        raise PlanescanError(
            f"This needs 32 cells along each axis, and the grid is {labels.shape}."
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


def _counted(labels: Array) -> Array:
    return (labels >= 0) | (labels == ESCAPED)


def _labels(result: xr.Dataset) -> xr.DataArray:
    if not isinstance(result, xr.Dataset) or "basin" not in result or result["basin"].size < 2:
        raise PlanescanError("This needs the dataset that basins returns, with at least one axis.")
    return result["basin"].squeeze()
