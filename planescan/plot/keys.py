"""Legends and colour bars, in a shape that suits the room."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation, Transform

from ..numerics import Array
from .layout import Following, Layout, points

_MOST_ENTRIES = 48
_SMALLEST_FONT = 6.0  # points, as journals ask
_MOST_WIDTH_BESIDE = 0.38  # of the room; a wider legend goes above
_TITLE_PAD, _GAP, _BAR_WIDTH = 4, 4, 9  # points


def small_font(name: str = "small") -> float:
    """In points. It follows the user's `font.size`, down to what is still legible."""
    wanted, usual = (FontProperties(size=size).get_size() for size in (name, "medium"))
    return max(wanted, min(usual, _SMALLEST_FONT))


class _Shape(NamedTuple):
    is_above: bool
    columns: int
    font: float


class _Key:
    """A legend, which is made anew if another shape suits it better."""

    def __init__(
        self, entries: Sequence[Artist], title: str | None, may_be_beside: bool, is_extra: bool
    ) -> None:
        self._entries, self._title, self.is_extra = list(entries), title, is_extra
        if len(entries) > _MOST_ENTRIES:
            more = Patch(visible=False, label=f"{len(entries) - _MOST_ENTRIES + 1} more")
            self._entries[_MOST_ENTRIES - 5 : -4] = [more]  # the last ones say what has no value
        self._labels = [str(entry.get_label()) for entry in self._entries]
        self._may_be_beside, self._fonts = may_be_beside, (small_font(), small_font("x-small"))
        self._sizes: dict[_Shape, Array] = {}
        self.shape: _Shape | None = None
        self.legend: Legend | None = None

    def refit(self, ax: Axes, room: Array, renderer: RendererBase | None) -> None:
        if self.legend:  # the user may have reworded it
            self._title = self.legend.get_title().get_text()
            self._labels = [text.get_text() for text in self.legend.texts]
        shape = self._best(ax, room, renderer)
        if shape != self.shape:
            is_visible = not self.legend or self.legend.get_visible()
            if self.legend:
                self.legend.remove()
            if self.is_extra:
                self.legend = self._made(ax, shape)
                ax.add_artist(self.legend).set_clip_on(False)
            else:
                self.legend = ax.legend(self._entries, self._labels, **self._look(shape))
            self.legend.set_visible(is_visible)
            self.shape = shape

    def size(self, ax: Axes, shape: _Shape, renderer: RendererBase | None) -> Array:
        """In points."""
        if shape not in self._sizes:
            box = self._made(ax, shape).get_window_extent(renderer)
            self._sizes[shape] = points(ax, box)
        return self._sizes[shape]

    def _best(self, ax: Axes, room: Array, renderer: RendererBase | None) -> _Shape:
        for columns in (1, 2, 3) if self._may_be_beside else ():
            for shape in (_Shape(False, columns, font) for font in self._fonts):
                width, height = self.size(ax, shape, renderer)
                if width <= _MOST_WIDTH_BESIDE * room[0] and height <= room[1]:
                    return shape
        for rows in range(1, len(self._entries)):
            for font in self._fonts[rows > 2 :]:
                shape = _Shape(True, -(-len(self._entries) // rows), font)
                if self.size(ax, shape, renderer)[0] <= room[0]:
                    return shape
        return _Shape(True, 1, self._fonts[len(self._entries) > 1])

    def _made(self, ax: Axes, shape: _Shape) -> Legend:
        return Legend(ax, self._entries, self._labels, **self._look(shape))

    def _look(self, shape: _Shape) -> dict[str, Any]:
        dashes = any(not isinstance(entry, Patch) for entry in self._entries)
        return {
            "title": self._title or None,
            "loc": "lower left" if shape.is_above else "upper left",
            "ncols": shape.columns,
            "fontsize": shape.font,
            "title_fontsize": shape.font,
            "handlelength": 2 if dashes else 1,
            "handletextpad": 0.4,
            "labelspacing": 0.25,
            "columnspacing": 0.9,
            "borderpad": 0,
            "borderaxespad": 0,
            "frameon": False,
            "alignment": "left",
        }


class _Shrinking:
    """A label whose font gives way if it is longer than the plot is high."""

    def __init__(self, label: Text) -> None:
        self._label = label
        self._wanted = self._set = float(label.get_fontsize())

    def refit(self, ax: Axes, renderer: RendererBase | None) -> None:
        label, font = self._label, float(self._label.get_fontsize())
        self._wanted = self._wanted if font == self._set else font  # the user has set another
        if label.figure and label.get_text():
            length = points(ax, label.get_window_extent(renderer))[1] / font
            fitting = int(Layout.of(ax).room(renderer)[1] / length)
            self._set = min(self._wanted, max(fitting, _SMALLEST_FONT))
            label.set_fontsize(self._set)


class _Keys(list[_Key]):
    """Those above the plot are stacked, and lift its title."""

    def refit(self, ax: Axes, renderer: RendererBase | None) -> None:
        children, rise = ax.get_children(), 0.0
        self[:] = [key for key in self if key.legend is None or key.legend in children]
        for key in self:
            key.refit(ax, Layout.of(ax).room(renderer), renderer)
            assert key.legend
            assert key.shape
            if key.shape.is_above:
                key.legend.set_bbox_to_anchor((0, 1), _shifted(ax, 0, rise + _GAP))
                gap = _GAP if key.legend.get_visible() else 0
                rise += key.size(ax, key.shape, renderer)[1] + gap
            else:
                clear = 30 if ax.name == "3d" else _GAP  # of the labels on the z axis
                key.legend.set_bbox_to_anchor((1, 1), _shifted(ax, clear, 0))
        for title in children if rise else ():
            if isinstance(title, Text) and title not in ax.texts:
                title.set_transform(_shifted(ax, 0, rise + _TITLE_PAD + _GAP / 2))


def _shifted(ax: Axes, right: float, up: float) -> Transform:
    return ax.transAxes + ScaledTranslation(right / 72, up / 72, ax.figure.dpi_scale_trans)


def _add(ax: Axes, key: _Key) -> None:
    parts = Layout.of(ax).keys
    keys = next((part for part in parts if isinstance(part, _Keys)), None)
    if keys is None:
        parts.append(keys := _Keys())
    keys.append(key)
    keys.refit(ax, None)


def legend_entries(colours: Mapping[str, str]) -> list[Patch]:
    look: dict[str, Any] = {"edgecolor": "0.3", "linewidth": 0.4}
    return [Patch(facecolor=colour, label=label, **look) for label, colour in colours.items()]


def legend_above(ax: Axes, entries: Sequence[Artist]) -> None:
    if entries:
        _add(ax, _Key(entries, None, may_be_beside=False, is_extra=False))


def overlay_legend(ax: Axes, entries: Sequence[Artist]) -> None:
    """It replaces any earlier one of its kind, and leaves the plot's own in place."""
    for key in (key for part in Layout.of(ax).keys if isinstance(part, _Keys) for key in part):
        if key.is_extra and key.legend and key.legend in ax.artists:
            key.legend.remove()
    if entries:
        _add(ax, _Key(entries, None, may_be_beside=False, is_extra=True))


def legend_beside(ax: Axes, entries: Sequence[Artist], title: str | None = None) -> None:
    """Or above, if the plot is too narrow."""
    if entries:
        _add(ax, _Key(entries, title, may_be_beside=True, is_extra=False))


def colour_bar(ax: Axes, image: ScalarMappable, label: str, extend: str) -> Colorbar:
    figure, place = ax.figure, ax.get_subplotspec()
    current = figure.gca()
    bar = figure.add_subplot(place) if place else figure.add_axes(ax.get_position(True).bounds)
    figure.sca(current)
    bar.set_axes_locator(Following(ax, _GAP, _BAR_WIDTH))
    Layout.of(ax).bars.append(bar)
    Layout.of(ax).keys.append(_Shrinking(bar.yaxis.label))
    return figure.colorbar(image, cax=bar, label=label, extend=extend)
