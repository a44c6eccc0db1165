"""One colour for each period, in every figure.

Each is the candidate farthest from those of the periods that it lies next to in a plane, for the
reader who sees the least difference. Distances are in Ottosson's Oklab.
"""

from functools import cache
from itertools import product

import numpy as np
from matplotlib.colors import to_hex, to_rgba_array

from ..numerics import Array
from .colours import ESCAPED, NO_PERIOD, OTHER

_FIRST = ("#0072b2", "#e69f00", "#009e73", "#882255", "#56b4e9", "#f0e442")
_LONGEST = 509  # then they repeat; a prime, so that a cascade does not

# On linear RGB: full vision, then the dichromats of Machado, Oliveira and Fernandes (2009).
_VISIONS = np.array(
    [
        np.eye(3),
        [
            [0.152286, 1.052583, -0.204868],
            [0.114503, 0.786281, 0.099216],
            [-0.003882, -0.048116, 1.051998],
        ],
        [
            [0.367322, 0.860646, -0.227968],
            [0.280085, 0.672501, 0.047413],
            [-0.01182, 0.04294, 0.968881],
        ],
        [
            [1.255528, -0.076749, -0.178779],
            [-0.078411, 0.930809, 0.147602],
            [0.004733, 0.691367, 0.3039],
        ],
    ]
)
_TO_CONES = np.array([[0.4122, 0.5363, 0.0515], [0.2119, 0.6807, 0.1074], [0.0883, 0.2817, 0.63]])
_TO_OKLAB = np.array(
    [[0.2105, 0.7936, -0.0041], [1.978, -2.4286, 0.4506], [0.0259, 0.7828, -0.8087]]
)


def period_colour(period: int) -> str:
    return _colours()[(period - 1) % _LONGEST]


def _seen(rgb: Array) -> Array:
    """Indexed by vision, coordinate and colour."""
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    return _TO_OKLAB @ np.cbrt(_TO_CONES @ np.clip(_VISIONS @ linear.T, 0, 1))


def _distances(a: Array, b: Array) -> Array:
    """For each vision. In thousandths, and whole, so that every machine makes the same choices."""
    return np.rint(1000 * np.sqrt(((a - b) ** 2).sum(axis=1)))


def _candidates() -> Array:
    """Neither drab nor garish, and unlike the cells that have no colour of their own."""
    rgb = np.array(list(product(np.linspace(0, 1, 16), repeat=3)))
    seen, plain = _seen(rgb), _seen(to_rgba_array([NO_PERIOD, OTHER, ESCAPED])[:, :3])
    clear = np.min([_distances(seen, plain[..., [k]]) for k in range(3)], axis=(0, 1))
    lightness, a, b = seen[0]
    return rgb[(lightness > 0.3) & (np.abs(np.hypot(a, b) - 0.135) < 0.075) & (clear > 70)]


@cache
def _colours() -> list[str]:
    rgb = np.vstack([to_rgba_array(_FIRST)[:, :3], _candidates()])
    seen, chosen = _seen(rgb), list(range(len(_FIRST)))
    # From each period's colour to every candidate: with full vision, and with the least.
    full, least = np.full((2, _LONGEST + 1, len(rgb)), 1000, np.int16)
    is_unused = np.ones(len(rgb), bool)
    for p in range(1, _LONGEST + 1):
        if p > len(_FIRST):
            # A period doubles from its half, and a tongue lies between the two that add up to it.
            half = p // 2
            margins = np.minimum.reduce(
                [
                    least[p - 1] / 200,
                    least[[half, p - half]].min(axis=0) / (120 if p % 2 else 180),
                    least[[p - 2, p // 4]].min(axis=0) / 100,
                    least[max(0, p - 20) : p].min(axis=0) / 55,
                    full[[1, p // 8, half - 1, half + 1, *range(max(0, p - 32), p)]].min(axis=0)
                    / 90,
                ]
            )
            chosen.append(int(np.argmax(margins * is_unused)))
        distances = _distances(seen, seen[..., [chosen[p - 1]]])
        full[p], least[p] = distances[0], distances.min(axis=0)
        is_unused &= full[p] > 0
    return [to_hex(tuple(rgb[k])) for k in chosen]
