"""What `manifold` and `critical_curves` return."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ..numerics import Array

Box = Mapping[str, tuple[float, float]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Manifold:
    """The part of a stable or unstable manifold that lies in a box.

    Attributes:
        kind: `"stable"` or `"unstable"`.
        pieces: The curves, each an array of the shape (points, 2). One that touches the saddle
            starts there.
        saddle: An array with one row for each point of the saddle cycle.
        box: The range of each of the two variables, in their order.
    """

    kind: str
    pieces: list[Array] = field(repr=False)
    saddle: Array
    box: Box


class CriticalCurves(list[list[Array]]):
    """A list with one item for each rank, which is a list of arrays of the shape (points, 2).

    Attributes:
        box: The range of each of the two variables, in their order.
    """

    def __init__(self, ranks: Iterable[list[Array]], box: Box) -> None:
        super().__init__(ranks)
        self.box = box
