"""One cell of a picture, and its values in words."""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np
import xarray as xr

Point = Mapping[str, float]

_VERDICT = ("regime", "period", "mle", "rotation", "integration_error")
_ONLY_ON_REQUEST = ("steps_taken", "positive", "period_time")


def nearest(result: xr.Dataset, point: Point) -> tuple[Point, xr.Dataset]:
    """The place and the values of the nearest cell."""
    cell = result.isel({k: np.abs(result[k].values - at).argmin() for k, at in point.items()})
    return {name: cell[name].item() for name in point}, cell


def place_in_words(point: Point, between: str = ", ") -> str:
    """With every digit, since in chaos the values depend on them all."""
    return between.join(f"{name} = {value!r}" for name, value in point.items())


def values_in_words(cell: xr.Dataset, layer: str = "") -> str:
    if not cell.get("computed", True):
        return "not computed"
    cell = cell.reset_coords(drop=True)  # an axis may have the name of a measure that is absent
    words = [_word(cell["regime"])] if "regime" in cell else []
    if (period := int(cell.get("period", 0))) > 0:
        words.append(f"period {period}")
    if not np.isnan(exponent := float(cell.get("mle", np.nan))):
        words.append(f"exponent {exponent:.5g}")
    if "rotation" in cell and np.isfinite(turns := cell["rotation"].item()):
        is_locked = period > 0 and "dt" not in cell.attrs
        shown = Fraction(round(turns * period), period) if is_locked else f"{turns:.6g}"
        words.append(f"rotation {shown}")
    error = cell.get("integration_error")
    if error is not None and error.item() > error.attrs["tolerance"]:
        words.append("rtol too loose" if "rtol" in cell.attrs else "dt too coarse")
    for name in map(str, cell):
        is_told = name in _VERDICT or (name in _ONLY_ON_REQUEST and name != layer)
        if not is_told and cell[name].ndim == 0:
            title = "" if name == "stability" else f"{name.replace('_', ' ')} "
            words.append(title + _word(cell[name]))
    return ", ".join(words)


def _word(value: xr.DataArray) -> str:
    codes, number = value.attrs, value.item()
    meanings = zip(
        codes.get("flag_values", ()), codes.get("flag_meanings", "").split(), strict=True
    )
    plain = f"{number:.5g}" if isinstance(number, float) else str(number)
    return dict(meanings).get(number, plain).replace("_", " ")
