"""The scans that forecast.py and measure.py have in common."""

from typing import Any, NamedTuple


class Plane(NamedTuple):
    model: str  # in `planescan.models`
    by_hand: str | None  # the map in by_hand.cu
    window: dict[str, tuple[float, float]]


PLANES = {
    "henon": Plane("henon", "Henon", {"a": (1.2, 1.4), "b": (0.2, 0.3)}),
    "harvesting": Plane("rm_exponential", "Harvesting", {"e1": (0, 8), "e2": (0, 25)}),
    "basins": Plane("rm_euler", None, {"x": (0.1, 14), "y": (0.1, 40)}),
}
MODES: dict[str, dict[str, Any]] = {
    "float64": {},
    "float32": {"dtype": "float32"},
    "auto": {"steps": "auto"},
    "mixed": {"steps": "auto", "dtype": "mixed"},
}
SMALL_SIDE, LARGE_SIDE = 1000, 4000  # a plane that fits in one table, and one of several batches


def plain_dtype(mode: str) -> str:
    """That of the tools beside planescan, which have neither chosen lengths nor mixed precision."""
    return "float32" if "dtype" in MODES[mode] else "float64"
