"""Follow the two edges of an Arnold tongue from its tip on a Neimark-Sacker curve."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import PlanescanError, listed, warn
from ..numerics import Array
from ..systems import Flow, System
from .centre_manifold import Centre
from .continuation import (
    Continuation,
    Shooting,
    Spot,
    bifurcation_conditions,
    spots_of,
    walk,
)
from .curve_ends import THIN_TONGUE, endings_of, resonance_near
from .curves import checked_lines, seeds_in
from .loci import Loci, Locus
from .ranges import Domain, Ranges
from .records import BifurcationCurve
from .special_points import cosine

_LONGEST = 1000  # period. The work for each point near the tip grows with its square
_AMPLITUDES = (4e-3, 1e-3, 2e-4)  # of the first cycle, in the units of the domain


def tongues(
    system: System,
    window: Ranges,
    rotations: str | Fraction | Sequence[str | Fraction],
    *,
    guess: ArrayLike | Mapping[str, float] | Callable[..., Any] | None = None,
    params: Mapping[str, Any] | None = None,
    period: int = 1,
    at: Mapping[str, float] | None = None,
    lines: int = 5,
) -> list[BifurcationCurve]:
    """Trace both edges of some Arnold tongues, from their tips on the Neimark-Sacker curve.

    The tongue p/q begins where the multipliers of the fixed point are exp(±2πi p/q). Its edges are
    folds of a cycle of period q. If the tip lies outside the window, use `ps.window_curves`.

    Args:
        window: Two parameters and their ranges, as in `{"a": (4, 8), "d": (3.3, 3.9)}`.
        rotations: The rotation numbers, as in `["1/5", "2/9"]`. The denominator is 4 or more.
        period: The period of the cycle that has the Neimark-Sacker curve. The cycles in the
            tongues are then so many times as long.

    The other arguments are those of `ps.bifurcation_curves`.

    Returns:
        A list of `BifurcationCurve`, with two for each tip, in the order of the rotation numbers.
        Each curve starts at its tip, which is also the first of its `points`.
    """
    wanted, count = _fractions(rotations), checked_lines(lines)
    if isinstance(system, Flow):
        raise PlanescanError(
            f"{system.name} is a flow, and tongues are for maps. Pass its stroboscopic map or its "
            "return map."
        )
    plane, loci = Domain.of_ranges(system, window, 2, guess, at, params, period), Loci()
    traced = (loci.add(*seed) for seed in seeds_in(plane, count) if seed[1] == "neimark-sacker")
    paths = [[*_cosines(locus)] for locus in traced if locus]
    if not paths:
        raise PlanescanError(
            f"No Neimark-Sacker curve of {system.name} was found in this window, so no tongue has "
            "its tip there. Widen the window, or pass another guess. ps.window_curves bounds a "
            "tongue from any point inside it, also for a circle map."
        )
    tips = {rotation: _tips(plane, paths, rotation) for rotation in wanted}
    if lacking := [str(rotation) for rotation, some in tips.items() if not some]:
        turns = np.arccos(np.clip([c for path in paths for c, _ in path], -1, 1)) / (2 * np.pi)
        message = (
            f"The window holds no tip of {listed(lacking)}: on its Neimark-Sacker curve the "
            f"rotation number runs from {turns.min():.4g} to {turns.max():.4g}. Widen the window, "
            "or use ps.window_curves."
        )
        if len(lacking) == len(wanted):
            raise PlanescanError(message)
        warn(message)
    return [edge for turns, some in tips.items() for tip in some for edge in _edges(tip, turns)]


def _fractions(rotations: Any) -> list[Fraction]:
    given = re.split("[,;]", rotations) if isinstance(rotations, str) else rotations
    found = [_fraction(one) for one in (given if np.iterable(given) else [given])]
    if not found:
        raise PlanescanError('Give at least one rotation number, as in ["1/5"].')
    return list(dict.fromkeys(found))


def _fraction(given: Any) -> Fraction:
    try:
        words = "/".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
        exact = Fraction(re.sub(r"\s", "", words).replace(":", "/"))
    except (ValueError, ZeroDivisionError):
        exact = Fraction(0)
    rotation = exact.limit_denominator(_LONGEST)
    if not 0 < rotation < 1 or abs(rotation - exact) > 1e-12:
        raise PlanescanError(
            "A rotation number must be a fraction between 0 and 1 with a denominator of up to "
            f'{_LONGEST:,}, as in "2/9"; got {given!r}.'
        )
    if rotation.denominator < 4:
        raise PlanescanError(
            f"{rotation} is a strong resonance, at which no tongue has its tip. Bound its window "
            "with ps.window_curves."
        )
    return min(rotation, 1 - rotation)  # which way round it turns is a matter of coordinates


def _cosines(locus: Locus) -> Iterator[tuple[float, Spot]]:
    for spot in spots_of(locus.course, lambda _: ()):
        if spot.shooting.period == locus.plane.equations.period:
            yield cosine(spot.shooting.spectrum_at(spot.point)), spot


def _tips(plane: Domain, paths: list[list[tuple[float, Spot]]], rotation: Fraction) -> list[Spot]:
    tips: list[Spot] = []
    for path in paths:
        gaps = np.array([value for value, _ in path]) - np.cos(2 * np.pi * rotation)
        for k in np.flatnonzero(gaps[:-1] * gaps[1:] <= 1e-24):
            nearer = path[k + (abs(gaps[k + 1]) < abs(gaps[k]))][1]
            tip = resonance_near(plane, nearer.orbit, *rotation.as_integer_ratio())
            if tip and not any(map(tip.is_at, tips)):
                tips.append(tip)
    return tips


def _edges(tip: Spot, rotation: Fraction) -> list[BifurcationCurve]:
    plane = tip.shooting.domain.with_period(tip.shooting.period * rotation.denominator)
    edges = [_edge(plane, tip, rotation, side) for side in (1, -1)]
    if not all(edge.has_extent for edge in edges):
        warn(
            f"The tongue {rotation} has no edges that leave its tip at {plane.describe(tip.point)} "
            "into the window. A 1:4 resonance with |A| < 1 has none, nor has a linear map."
        )
    elif (spots := edges[0].spots)[-1].kind and tip.is_at(spots[-1]):  # the two edges are one loop
        half = len(spots) // 2
        return [*map(edges[0].record, (spots[: half + 1], [tip, *spots[-2 : half - 1 : -1]]))]
    return [edge.record() for edge in edges if edge.has_extent]


def _edge(plane: Domain, tip: Spot, rotation: Fraction, side: int) -> Locus:
    folds = Continuation(Shooting(plane), bifurcation_conditions("fold"), f"edge of {rotation}")
    for amplitude in _AMPLITUDES:
        orbit = _small_cycle(tip, rotation, amplitude)
        if end := THIN_TONGUE.from_tip(folds, orbit, orbit[0] - tip.orbit[0], side):
            rest = walk(*end.sequel, endings_of("fold")) if end.sequel else []
            return Locus(plane, "fold", [tip, *end.spots, *rest])
    return Locus(plane, "fold", [tip])


def _small_cycle(tip: Spot, rotation: Fraction, amplitude: float) -> Array:
    """As the linear map at the tip has it."""
    domain, parent, value = tip.shooting.domain, tip.orbit, np.exp(2j * np.pi * float(rotation))
    n = domain.equations.size
    vector = Centre.simple(tip.shooting.jacobian(tip.point), complex(value)).right[:, 0]
    vectors = [amplitude * vector / np.abs(vector / domain.unit(parent[0])[:n]).max()]
    for jacobian in domain.equations.legs(parent, 1).slopes[:-1, :, :n]:
        vectors.append(jacobian @ vectors[-1])
    orbit = np.tile(parent, (rotation.denominator, 1))
    orbit[:, :n] += np.outer(value ** np.arange(rotation.denominator), vectors).real.reshape(-1, n)
    return orbit
