"""Fit a plot, with all that belongs to it, into the axes that it is given.

It happens whenever the figure is drawn, so the user may still change sizes, titles and labels.
"""

from typing import Any, Protocol

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.layout_engine import PlaceHolderLayoutEngine
from matplotlib.transforms import Bbox, BboxBase

from ..numerics import Array

_MARGIN = 2 / 72  # inches
_SHARES_OF_GAPS = (0.8, 0.7, 0.2, 0.3)  # left, below, right and above; ticks are left and below
_OUTWARDS = np.array([-1, -1, 1, 1])
_TRIES = 4  # ticks change as the axes shrink


def points(ax: Axes, box: BboxBase) -> Array:
    """The width and height of a box of pixels."""
    return np.array(box.size) * (72 / ax.figure.dpi)


class Part(Protocol):
    """Something whose shape follows from the size of the axes."""

    def refit(self, ax: Axes, renderer: RendererBase | None) -> None: ...


class Layout:
    """The locator of a plot's axes. Without a layout engine it shrinks them until all fits.

    Attributes:
        names: What the x and the y axis show, whatever their labels say.
        shows_means: Whether the variables on the y axis are averaged.
        foot: The share of the height that is kept for a panel beneath.
        bars: The axes of colour bars.
        keys: Legends and the like, which decide how much room the plot has.
        labels: What is written in that room.
        overlaid: The entries for the legend of what lies over the plot, with their order.
    """

    def __init__(self, ax: Axes) -> None:
        given: Any = ax.get_axes_locator()
        self._given: Any = given._given if isinstance(given, Layout) else given
        self._ax, self._title = ax, ax.title
        self._trying: Bbox | None = None
        self._has_engine = False
        figure: Any = ax.figure
        self._nominal = (
            place.get_position(figure) if (place := ax.get_subplotspec()) else Bbox.unit()
        )
        self.names: dict[str, list[str]] = {}
        self.shows_means, self.foot = False, 0.0
        self.bars: list[Axes] = []
        self.keys: list[Part] = []
        self.labels: Part | None = None
        self.overlaid: dict[str, tuple[tuple[int, int], Artist]] = {}

    @classmethod
    def of(cls, ax: Axes) -> "Layout":
        layout = ax.get_axes_locator()
        if not (isinstance(layout, cls) and layout._is_current):
            ax.set_axes_locator(layout := cls(ax))
        return layout

    @property
    def _is_current(self) -> bool:
        """Clearing the axes keeps their locator, but makes a new title."""
        return self._ax.title is self._title

    def get_subplotspec(self) -> Any:
        """For `tight_layout`, which asks the locator."""
        return self._ax.get_subplotspec()

    def room(self, renderer: RendererBase | None) -> Array:
        """The width and height that the plot was given, in points. Its legends do not change it."""
        box = self._nominal if self._is_managed() else self._box(renderer)
        return points(self._ax, box.transformed(self._ax.figure.transSubfigure))

    def __call__(self, ax: Any, renderer: Any) -> Bbox:
        if self._trying is not None:
            return self._trying
        box = self._box(renderer)
        if not self._is_current:
            return box
        self._try(box, renderer)
        try:
            if not self._is_managed():
                self._shrink(box, renderer)
                self._lead_twins(box)
            if self.labels:
                self.labels.refit(ax, renderer)
            return self._trying or box
        finally:
            self._trying = None

    def _box(self, renderer: RendererBase | None) -> Bbox:
        box = self._given(self._ax, renderer) if self._given else self._ax.get_position(True)
        return Bbox(box.get_points())

    def _is_managed(self) -> bool:
        """Whether a layout engine makes room. `savefig` turns it off once it has done so."""
        ax, engine = self._ax, self._ax.figure.figure.get_layout_engine()
        if not isinstance(engine, PlaceHolderLayoutEngine):
            self._has_engine = engine is not None
        return (
            self._has_engine
            and not self._given
            and ax.get_in_layout()
            and bool(ax.get_subplotspec())
        )

    def _try(self, box: Bbox, renderer: Any) -> None:
        self._trying = Bbox.from_extents(box.x0, box.y0 + self.foot * box.height, box.x1, box.y1)
        self._ax.apply_aspect(self._trying)
        for key in self.keys:
            key.refit(self._ax, renderer)

    def _shrink(self, given: Bbox, renderer: Any) -> None:
        figure = self._ax.figure
        pixels = np.tile(figure.bbox.size, 2)
        free, inset = self._free(given) - _OUTWARDS * _MARGIN * figure.dpi / pixels, np.zeros(4)
        most = 0.4 * np.tile(given.size, 2)
        for _ in range(_TRIES):
            boxes = [self._ax.get_tightbbox(renderer, for_layout_only=True)]
            boxes += [
                bar.get_tightbbox(renderer, for_layout_only=True) for bar in self.bars if bar.figure
            ]
            used = Bbox.union([box for box in boxes if box] or [self._ax.bbox])
            excess = _OUTWARDS * (used.transformed(figure.transSubfigure.inverted()).extents - free)
            inset, before = np.clip(inset + excess, 0, most * (1, 1, 1.5, 1.5)), inset
            if (np.abs(inset - before) * pixels < 0.5).all():
                break
            self._try(Bbox.from_extents(*given.extents - _OUTWARDS * inset), renderer)

    def _lead_twins(self, given: Bbox) -> None:
        groups = self._ax.get_shared_x_axes(), self._ax.get_shared_y_axes()
        for twin in (other for group in groups for other in group.get_siblings(self._ax)):
            if not twin.get_axes_locator() and twin.get_position(True).bounds == given.bounds:
                twin.set_axes_locator(Following(self._ax))

    def _free(self, given: Bbox) -> Array:
        """The edges of the figure, or a share of the gap to the next axes."""
        free, own = np.array([0.0, 0, 1, 1]), given.extents
        for other in self._ax.figure.axes:
            if other.figure is not self._ax.figure or not other.get_visible():
                continue
            box = other.get_position(True)
            level = given.fully_overlaps(Bbox([[0, box.y0], [1, box.y1]]))
            in_line = given.fully_overlaps(Bbox([[box.x0, 0], [box.x1, 1]]))
            gaps = _OUTWARDS * (np.roll(box.extents, 2) - own)
            limits = own + _OUTWARDS * gaps * _SHARES_OF_GAPS
            nearer = (
                np.tile([level, in_line], 2) & (gaps > -1e-9) & (_OUTWARDS * (limits - free) < 0)
            )
            free[nearer] = limits[nearer]
        return free


class Following:
    """A locator that keeps axes on a plot, or with a `width` in points, to the right of it."""

    def __init__(self, plot: Axes, gap: float = 0, width: float | None = None) -> None:
        self._plot, self._gap, self._width = plot, gap, width

    def __call__(self, ax: Any, renderer: RendererBase | None) -> Bbox:
        figure, box = self._plot.figure, self._plot.bbox.frozen()
        if self._width:
            left, width = box.x1 + self._gap * figure.dpi / 72, self._width * figure.dpi / 72
            box = Bbox.from_bounds(left, box.y0, width, box.height)
        return box.transformed(figure.transSubfigure.inverted())

    def get_subplotspec(self) -> Any:
        return self._plot.get_subplotspec()
