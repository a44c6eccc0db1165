"""Where a bifurcation curve ends inside the plane."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import takewhile

import numpy as np

from ..numerics import Array
from .continuation import (
    BORDER_COLLISION,
    SAME_POINT,
    Arc,
    Collapse,
    Continuation,
    End,
    Ending,
    Node,
    Piece,
    Shooting,
    Spot,
    ThinTongue,
    at_border,
    bifurcation_conditions,
    resonance_conditions,
    resplit,
    root,
    shooting_for,
)
from .crossings import flip_near
from .ranges import Domain
from .special_points import cosine, further_point, special_points
from .spectrum import OSCILLATORY

_NEARLY = 0.99  # of the last step; the node there still has a coefficient, unlike the end itself
_NEIGHBOURHOOD = 0.03  # of a foreseen end, in the units of the domain: more than a step
_STRAIGHT = 0.95  # the cosine of the most turning that one arc can follow
_SAME_CURVE = 1e-5  # relative to the way along it. Two steps from a cusp the gap is about 1e-2


def endings_of(kind: str) -> Sequence[Ending]:
    if kind == "branch":  # its cycle may have a shorter period all along
        return at_border, resplit
    if kind == BORDER_COLLISION:
        return (at_border,)
    own: dict[str, list[Ending]] = {"fold": [THIN_TONGUE], "flip": []}
    special = own.get(kind, [partial(_pair_turns_real, kind)])
    return at_border, *special, _COLLAPSE, partial(_mirror, kind), resplit


def _pair_turns_real(kind: str, curve: Continuation, nodes: list[Node]) -> End | None:
    """Beyond that the curve is one of neutral saddles."""
    shooting = curve.shooting

    def turning(point: Array) -> float:
        spectrum = shooting.spectrum_at(point)
        first, second = spectrum.values[spectrum.critical_places(kind)]
        return float(-((first - second) ** 2).real)

    if len(nodes) < 2 or turning(nodes[-1].point) > 0:
        return None
    arc = Arc(curve, *nodes[-2:])
    share = root(lambda share: turning(arc(share))) or 0
    kept = [*nodes[:-1], arc.node(_NEARLY * share)] if share > SAME_POINT else nodes[:-1]
    return End(kept, [Spot(shooting, arc(share), _double(shooting, arc(share)))])


def _double(shooting: Shooting, point: Array) -> str:
    if shooting.equations.is_flow:
        return "bogdanov-takens"
    return "1:1 resonance" if cosine(shooting.spectrum_at(point)) > 0 else "1:2 resonance"


def _mirror(kind: str, curve: Continuation, nodes: list[Node]) -> End | None:
    """In a symmetric system a curve may turn back on itself, with the mirror image of its cycle."""
    shooting, size = curve.shooting, curve.shooting.size
    unit = shooting.unit(nodes[-1].point)
    way = np.append(np.zeros(size), nodes[-2:][0].tangent[size:] / unit[size:] ** 2)
    if nodes[-1].tangent @ way >= 0:
        return None
    arc = Arc(curve, *nodes[-2:])
    if (share := root(lambda share: float(arc.velocity(share) @ way))) is None:
        return None
    # The equations are singular at the turn, so it is judged from a node well before it.
    turn, before = arc(share), len(nodes) - 2
    while before and np.abs((nodes[before].point - turn) / unit).max() < _NEIGHBOURHOOD:
        ways = [node.tangent / unit for node in (nodes[before - 1], nodes[-1])]
        if ways[0] @ ways[1] < _STRAIGHT * np.prod(np.linalg.norm(ways, axis=1)):
            break
        before -= 1
    earlier = nodes[before].point
    guess = np.append((2 * turn - earlier)[:size], earlier[size:])
    if not (image := curve.correct(guess, way * unit / np.linalg.norm(way * unit), unit)):
        return None
    gap, far = (np.abs((point - earlier) / unit) for point in (image.point, turn))
    if gap[size:].max() > _SAME_CURVE * far[size:].max() or gap.max() < far.max():
        return None
    arc = Arc(curve, nodes[before], image)
    end = arc.node(root(lambda share: float(arc.velocity(share) @ way)) or 0.5)
    spot = Spot(shooting, end.point, _pitchfork(kind, shooting, end.point))
    return End([*nodes[: before + 1], end], [spot])


def _pitchfork(kind: str, shooting: Shooting, point: Array) -> str:
    spectrum = shooting.spectrum_at(point)
    (nearest,) = spectrum.critical_places("fold")
    if kind in OSCILLATORY and nearest in spectrum.critical_places(kind):
        return _double(shooting, point)  # the pair itself has reached the pitchfork
    return "cusp" if kind == "fold" else further_point(kind, "fold", spectrum.is_flow)


def resonance_near(domain: Domain, orbit: Array, p: int, q: int) -> Spot | None:
    """The point of the plane at which the cycle has the multipliers exp(±2 pi i p / q)."""
    shooting = shooting_for(domain, orbit)
    curve = Continuation(shooting, resonance_conditions(p / q), "resonance")
    node = curve.nearest(shooting.point_of(orbit))
    is_inside = node and curve.settle_inside(node.point)
    return Spot(shooting, node.point, f"{p}:{q} resonance") if node and is_inside else None


def _birth(domain: Domain, orbit: Array, turns: int) -> Spot | None:
    """The point at which a curve of cycles that are so many times as long meets the parent."""
    shooting = shooting_for(domain, orbit)
    if turns > 2:
        values = shooting.spectrum_at(shooting.point_of(orbit)).values
        if not np.isfinite(values).all():
            return None
        p = round(abs(np.angle(values[np.abs(values**turns - 1).argmin()])) * turns / math.tau)
        return resonance_near(domain, orbit, p, turns) if math.gcd(p, turns) == 1 else None
    if not (flip := flip_near(domain, orbit)):
        return None
    curve = Continuation(flip.shooting, bifurcation_conditions("flip"), "flip curve")
    start, unit = curve.node_at(flip.point), flip.shooting.unit(flip.point)

    def distance(point: Array) -> float:
        return float(np.abs((point - flip.point) / unit).max())

    def nearby(first: Node) -> list[Node]:
        return [*takewhile(lambda node: distance(node.point) < _NEIGHBOURHOOD, curve.steps(first))]

    nodes = [*Piece(curve, nearby(start.reversed())).reversed().nodes, start, *nearby(start)]
    found = special_points("flip", Piece(curve, nodes)) if len(nodes) > 1 else []
    return min((spot for _, spot in found), key=lambda spot: distance(spot.point), default=None)


_COLLAPSE = Collapse(_birth)
THIN_TONGUE = ThinTongue(_COLLAPSE)
