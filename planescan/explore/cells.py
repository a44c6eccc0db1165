"""One cell of a picture, and its values in words."""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np
import xarray as xr

Point = Mapping[str, float]


def nearest(result: xr.Dataset, x: float, y: float) -> tuple[Point, xr.Dataset]:
    """The place and the values of the nearest cell."""
    wanted = dict(zip(result["regime"].dims, (x, y), strict=True))
    cell = result.isel({k: np.abs(result[k].values - at).argmin() for k, at in wanted.items()})
    return {str(name): cell[name].item() for name in wanted}, cell


def place_in_words(point: Point, between: str = ", ") -> str:
    """With every digit, since in chaos the values depend on them all."""
    return between.join(f"{name} = {value!r}" for name, value in point.items())


def values_in_words(cell: xr.Dataset) -> str:
    codes, period = cell["regime"].attrs, cell["period"].item()
    regimes = dict(zip(codes["flag_values"], codes["flag_meanings"].split(), strict=True))
    words = [regimes[cell["regime"].item()].replace("_", " ")]
    if period > 0:
        words.append(f"period {period}")
    if not np.isnan(exponent := cell["mle"].item()):
        words.append(f"exponent {exponent:.5g}")
    if "rotation" in cell and np.isfinite(turns := cell["rotation"].item()):
        is_locked = period > 0 and "dt" not in cell.attrs
        shown = Fraction(round(turns * period), period) if is_locked else f"{turns:.6g}"
        words.append(f"rotation {shown}")
    error = cell.get("integration_error")
    if error is not None and error.item() > error.attrs["tolerance"]:
        words.append("dt too coarse")
    return ", ".join(words)
