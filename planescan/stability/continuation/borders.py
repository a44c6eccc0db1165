"""Border collisions: a point of a cycle reaches a line on which the map is not smooth."""

from dataclasses import replace

import numpy as np

from ...numerics import Array
from .arclength import Arc, Conditions, Continuation, Node, root
from .collapse import has_collapsed
from .conditions import balanced, scaled
from .course import End, Spot
from .piecewise import ON_THE_BORDER, Piecewise
from .shooting import Shooting

BORDER_COLLISION = "border collision"
_PAST = 1e-4  # of a step. Two pieces that agree to the first order differ there only by rounding


def border_conditions(shooting: Piecewise, seed: Array) -> Conditions:
    """The cycle keeps the point on the border that it has there at the seed."""
    distances = np.abs(shooting.margins(seed).ends)
    step, border = np.unravel_index(distances.argmin(), distances.shape)

    def conditions(shooting: Shooting, point: Array, unit: Array) -> tuple[Array, Array]:
        legs, n = shooting.evaluate(point[None]), shooting.dimension
        residuals, slopes = scaled(shooting, point[None], legs, unit)
        own, row = legs.slopes[0, step, n + border], np.zeros_like(point)
        row[n * step : n * (step + 1)], row[shooting.size :] = own[:n], own[n:]
        margin = legs.ends[0, step, n + border]
        return balanced(np.append(residuals[0], margin), np.vstack([slopes[0], row * unit]))

    return conditions


def at_border(curve: Continuation, nodes: list[Node]) -> End | None:
    """An ending. The curve goes on in the next piece of the map, if it has no gap there."""
    near = curve.shooting
    if not isinstance(near, Piecewise) or len(nodes) < 2:
        return None
    is_beyond = near.margins(nodes[-1].point).ends < -ON_THE_BORDER
    if not is_beyond.any():
        return None
    arc = Arc(curve, *nodes[-2:])
    share = root(lambda share: float(near.margins(arc(share)).ends[is_beyond].min()))
    kept = [*nodes[:-1], arc.node(share)] if share and share > ON_THE_BORDER else nodes[:-1]
    point = kept[-1].point
    distances = np.where(is_beyond, near.margins(point).ends, np.inf)
    crossed = distances <= distances.min() + ON_THE_BORDER
    far = near.across(point, crossed)
    agreement = near.agreement(far, point)
    sequel = replace(curve, shooting=far)
    if agreement == 2:  # no border after all. Pieces meet beyond it, lest they hide a zero on it
        junction = arc.node(min((share or 0) + _PAST, 1))
        return End([*nodes[:-1], junction], sequel=(sequel, junction))
    sides = [near, far] if agreement else [near]
    calmest = min(sides, key=lambda side: side.spectrum_at(point).growth[0])
    goes_on = agreement and not has_collapsed(near, point)
    start = _inwards(sequel, far, point, crossed) if goes_on else None
    return End(kept, [Spot(calmest, point, BORDER_COLLISION)], (sequel, start) if start else None)


def _inwards(curve: Continuation, far: Piecewise, point: Array, crossed: Array) -> Node | None:
    """The start into the new piece. A fold or a flip is lost where the multipliers jump."""
    unit, found = far.unit(point), curve.nearest(point)
    if found is None or np.abs((found.point - point) / unit).max() > 1e3 * ON_THE_BORDER:
        return None
    distances, directions = far.margins(point)
    rates = np.einsum("skc,sc->sk", directions, far.starts(found.tangent / unit))
    rates = rates[(np.abs(distances) <= ON_THE_BORDER) & crossed.any(axis=1, keepdims=True)]
    rates, start = rates[np.abs(rates) > ON_THE_BORDER], found._replace(point=point)
    if not len(rates) or rates.min() < 0 < rates.max():
        return None
    return start if rates[0] > 0 else start.reversed()
