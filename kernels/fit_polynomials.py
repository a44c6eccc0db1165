"""Write planescan_kernels/elementary/fits.json, the polynomials of the special functions.

Each is a Chebyshev series, cut where the rest is below a quarter of an ulp, in powers of the
distance from the middle of its interval. Run this file after changing it. It needs mpmath.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mpmath as mp
import numpy as np

NODES = 64
TARGET = Path(__file__).parent / "planescan_kernels" / "elementary" / "fits.json"


def inverse_erf(w: Any) -> Any:
    x = mp.sqrt(-mp.expm1(-w))
    return mp.erfinv(x) / x


def scaled_erfc(t: Any) -> Any:
    x = 4 * (1 + t) / (1 - t)
    return (1 + 2 * x) * mp.exp(x * x) * mp.erfc(x)


def far_bessel(order: int) -> Callable[[Any], Any]:
    return lambda r: mp.besseli(order, 1 / r) * mp.exp(-1 / r) / mp.sqrt(r)


FITS: dict[str, tuple[Callable[[Any], Any], float, float]] = {
    "erf": (lambda z: mp.erf(mp.sqrt(z)) / mp.sqrt(z), 0, 1),
    "erfc": (scaled_erfc, -1, 0.75),
    "erf_inv": (inverse_erf, 0, 6.25),
    "erf_inv tail": (lambda root: inverse_erf(root * root), 2.5, 6.125),
    "sinpi": (lambda z: mp.sinc(mp.pi * mp.sqrt(z)), 0, 0.25),
    "lgamma": (lambda u: mp.loggamma(1 + u) / (u * (u - 1)), 0, 2),
    "lgamma far": (lambda r: mp.loggamma(1 / r) + (1 / r - 0.5) * (mp.log(r) + 1), 0, 0.34375),
    "digamma": (
        lambda u: mp.digamma(1 + u) * (1 + u) / (1 + u - mp.findroot(mp.digamma, 1.5)),
        0,
        2,
    ),
    "digamma far": (lambda r: (mp.digamma(1 / r) + mp.log(r)) / r, 0, 0.34375),
    "i0e far": (far_bessel(0), 0, 0.125),
    "i1e far": (far_bessel(1), 0, 0.125),
}


def fit(function: Callable[[Any], Any], low: float, high: float) -> dict[str, Any]:
    middle, radius = (low + high) / 2, mp.mpf(high - low) / 2
    angles = [mp.pi * (k + 0.5) / NODES for k in range(NODES)]
    values = [function(middle + radius * mp.cos(angle)) for angle in angles]
    weights = [
        mp.fdot(values, [mp.cos(n * angle) for angle in angles]) * (2 if n else 1) / NODES
        for n in range(NODES)
    ]
    fitted: dict[str, Any] = {"middle": middle}
    for dtype in ("float32", "float64"):
        allowed = min(map(abs, values)) * float(np.finfo(dtype).eps) / 4
        count = next(n for n in range(NODES) if sum(map(abs, weights[n:])) < allowed)
        powers = np.polynomial.chebyshev.cheb2poly(np.array(weights[:count], dtype=object))
        fitted[dtype] = [float(weight / radius**n) for n, weight in enumerate(powers)]
    return fitted


if __name__ == "__main__":
    with mp.workdps(60):
        TARGET.write_text(json.dumps({name: fit(*FITS[name]) for name in FITS}, indent=1) + "\n")
