"""Write on regions, as many as there is room for."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Text
from scipy.ndimage import distance_transform_edt

from ..errors import whole_number
from ..numerics import Array
from ..windows import label
from .keys import small_font
from .layout import Layout, points

_MOST_TRIED, _MOST_SPOTS = 80, 400
_CELLS_FOR_DEPTH = 600  # along an axis
_LEAST_AREA = 0.4  # of a window, as a share of its label's; a smaller one would be hidden
_LEAST_SHARE_TO_REPEAT = 0.25  # of the largest window with that label
_PAD, _SPACE = 0.12, 1.5  # of a label's frame, in font sizes; between frames, in points


class Wish(NamedTuple):
    text: str
    spots: Array  # rows of x and y, the best first
    colour: str | None = None  # of its frame
    share: float = np.inf  # of the plane, that it names


def label_count(labels: Any, usual: int) -> int:
    if isinstance(labels, bool | np.bool_):
        return usual if labels else 0
    return whole_number("labels", labels, 0)


def regions(codes: Array, coordinates: list[Array]) -> Iterator[tuple[int, Array, float]]:
    """The largest sets of touching cells with one positive code: it, spots, and their share."""
    numbers = label(codes)
    sizes = np.bincount(numbers.ravel() + 1)[1:]
    thin = tuple(slice(None, None, -(-side // _CELLS_FOR_DEPTH)) for side in codes.shape)
    numbers, codes = numbers[thin], codes[thin]
    x, y = coordinates[0][thin[0]], coordinates[1][thin[1]]
    padded = np.pad(numbers, 1, constant_values=-2)
    around = padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]
    is_inner = np.logical_and.reduce([numbers == neighbour for neighbour in around])
    depth = distance_transform_edt(is_inner, sampling=1 / np.array(codes.shape)).ravel()
    largest: dict[int, int] = {}
    for number in np.argsort(-sizes, kind="stable")[:_MOST_TRIED]:
        cells = np.flatnonzero(numbers == number)
        if not len(cells):
            continue
        code = int(codes.flat[cells[0]])
        if sizes[number] >= _LEAST_SHARE_TO_REPEAT * largest.setdefault(code, sizes[number]):
            places = np.array(np.unravel_index(cells, codes.shape))
            offsets = (places.T - np.median(places, axis=1)) / codes.shape
            best = np.lexsort([(offsets**2).sum(axis=1), -depth[cells]])
            i, j = places[:, best[:: -(-len(best) // _MOST_SPOTS)]]
            yield code, np.column_stack([x[i], y[j]]), len(cells) / codes.size


def write(ax: Axes, wishes: list[Wish], most: int, **look: Any) -> None:
    """The first `most` that fit, each at its best free spot."""
    labels = Layout.of(ax).labels = _Labels(ax, wishes, most, look)
    labels.refit(ax, None)


class _Labels:
    def __init__(self, ax: Axes, wishes: list[Wish], most: int, look: dict[str, Any]) -> None:
        look = {"ha": "center", "va": "center", "fontsize": small_font("x-small"), **look}
        frame = {"boxstyle": f"round,pad={_PAD}", "facecolor": "white", "linewidth": 0.6}
        self._wishes: dict[Text, Wish] = {}
        for wish in wishes:
            x, y = wish.spots[0]
            text = ax.text(x, y, wish.text, color="black", zorder=4, in_layout=False, **look)
            text.set_bbox(frame | {"edgecolor": wish.colour} if wish.colour else None)
            self._wishes[text] = wish
        self._most, self._shown, self._plane = most, list(self._wishes), ax.dataLim.frozen()
        self._fitted_to: Any = None

    def refit(self, ax: Axes, renderer: RendererBase | None) -> None:
        for text in set(self._shown) - set(ax.texts):  # the user has removed it
            self._wishes.pop(text, None)
        others = [text for text in ax.texts if text not in self._wishes and text.get_visible()]
        size, scales = points(ax, ax.bbox).round(1).tolist(), (ax.get_xscale(), ax.get_yscale())
        fonts = [text.get_fontsize() for text in self._wishes]
        state = size, ax.viewLim.bounds, scales, others, fonts
        if state == self._fitted_to:
            return
        self._fitted_to, self._shown = state, []
        taken = [text.get_window_extent(renderer).extents for text in others]
        for text in self._wishes:
            if len(self._shown) < self._most and (box := self._place(ax, text, taken, renderer)):
                taken.append(box)
                self._shown.append(text)
            elif text.axes is not None:
                text.remove()

    def _place(self, ax: Axes, text: Text, taken: list[Any], renderer: RendererBase | None) -> Any:
        """Its box at the best spot that is free, if it has one."""
        if text.axes is None:
            ax.add_artist(text)
        wish, to_pixels = self._wishes[text], text.get_transform().transform
        pad = (_PAD * float(text.get_fontsize()) + _SPACE / 2) * ax.figure.dpi / 72
        box = text.get_window_extent(renderer)
        area = wish.share * abs(np.prod(self._plane.transformed(ax.transData).size))
        shifts = to_pixels(wish.spots) - to_pixels(text.get_position())
        boxes = np.tile(shifts, 2) + box.padded(pad).extents
        free = _are_free(boxes, np.reshape(taken, (-1, 4)), np.array(ax.bbox.extents))
        if area < _LEAST_AREA * box.width * box.height or not free.any():
            return None
        text.set_position(wish.spots[free.argmax()])
        return boxes[free.argmax()].tolist()


def _are_free(boxes: Array, taken: Array, frame: Array) -> Array:
    inside = (boxes[:, :2] >= frame[:2]).all(axis=1) & (boxes[:, 2:] <= frame[2:]).all(axis=1)
    meet: Any = (boxes[:, None, :2] < taken[:, 2:]) & (boxes[:, None, 2:] > taken[:, :2])
    return np.asarray(inside & ~meet.all(axis=2).any(axis=1))
