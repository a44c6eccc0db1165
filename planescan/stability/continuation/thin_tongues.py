"""Follow the thin part of a tongue's edge, from ring to ring along its spine."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ...errors import warn
from ...numerics import Array
from .arclength import Continuation, Node
from .collapse import Collapse
from .course import End, Spot
from .rings import Fold, Surface, fold_at
from .shooting import Shooting
from .unknowns import shooting_for

# Differences with an error of 1e-9 steer the equations of a fold, which need a signal far above it.
_THIN, _WIDE = 1e-4, 1e-3
_LOOSE = 1e-2  # the equations of a fold are less firm than this wherever its tongue is thin


@dataclass(frozen=True)
class ThinTongue:
    """An ending of a fold curve. The edge goes on by rings, to the tip or until it widens."""

    collapse: Collapse

    def __call__(self, curve: Continuation, nodes: list[Node]) -> End | None:
        shooting, last = curve.shooting, nodes[-1]
        if shooting.period == 1 or last.firmness > _LOOSE:
            return None
        orbit, heading = shooting.orbit(last.point), shooting.plain(last.tangent)
        if not (surface := Surface(shooting.domain, orbit)).turns:
            return None
        spine = _spine(curve, surface)
        start = spine.node_at(orbit[0], heading)
        fold = fold_at(surface, start, 0, 0)
        if fold is None or fold.signal > _THIN:
            return None
        end = self._along(curve, surface, start, fold.side or 1)
        return end._replace(nodes=nodes, spots=end.spots[1:])

    def from_tip(self, curve: Continuation, guess: Array, way: Array, side: int) -> End | None:
        """One edge, from a guess of a small cycle whose first point lies that way from the tip."""
        surface = Surface(curve.shooting.domain, guess)
        spine, unit = _spine(curve, surface), surface.domain.unit(guess[0])
        if not (small := spine.correct(guess[0], way / unit, unit)):
            return None
        end = self._along(curve, surface, spine.node_at(small.point, way), side)
        return end if end.spots else None

    def _along(self, curve: Continuation, surface: Surface, start: Node, side: int) -> End:
        spine, domain = _spine(curve, surface), surface.domain
        nodes, spots = list[Node](), list[Spot]()
        fold = Fold(start.point, 0, side, 0)
        for node in chain([start], spine.steps(start)):
            if not (following := fold_at(surface, node, fold.share, side)):
                if spots:
                    place = domain.describe(fold.point)
                    warn(f"The {curve.name} is too thin to be followed beyond {place}.")
                break
            fold, tip = following, self.collapse(spine, nodes := [*nodes[-1:], node])
            is_inside = spine.settle_inside(fold.point)
            if is_inside and (tip is None or len(tip.nodes) == len(nodes)):
                spots.append(Spot(spine.shooting, fold.point))
            if tip:
                return End([], [*spots, *tip.spots])
            if is_inside and fold.signal > _WIDE:
                wide = replace(curve, shooting=shooting_for(domain, orbit := spots[-1].orbit))
                first = wide.node_at(wide.shooting.point_of(orbit), _onwards(node))
                return End([], spots, (wide, first))
        return End([], spots)


def _onwards(node: Node) -> Array:
    """The way of the spine in the parameters. That of its state depends on the phase."""
    return np.append(0 * node.tangent[:-2], node.tangent[-2:])


def _spine(curve: Continuation, surface: Surface) -> Continuation:
    return Continuation(Shooting(surface.domain), surface.spine_conditions, curve.name)
