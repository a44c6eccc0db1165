"""An image of cells that loses none in a vector file, and blends none anywhere."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import allow_rasterization
from matplotlib.axes import Axes
from matplotlib.backend_bases import MouseEvent, RendererBase
from matplotlib.colors import to_rgba_array
from matplotlib.image import AxesImage
from matplotlib.transforms import Affine2D

from ..numerics import Array

_PIXELS_IF_UNEVEN = 1200, 4800  # the fewest and the most along one side of a vector file's image


class Cover(NamedTuple):
    """Colours in place of some cells' own. The code of the others is -1."""

    codes: Array
    colours: list[str]


class Cells(AxesImage):
    """One opaque image, on axes of any spacing and scale. `values` has x as its first index."""

    def __init__(
        self, ax: Axes, edges: list[Array], values: Array, cover: Cover | None, **colouring: Any
    ) -> None:
        super().__init__(ax, origin="lower", interpolation="none", **colouring)
        self._edges, self._cover = edges, cover
        self.set_data(values.T)
        self.autoscale_None()
        ax.add_image(self)
        self.set_clip_path(ax.patch)
        self.set_extent((*edges[0][[0, -1]], *edges[1][[0, -1]]))

    @allow_rasterization  # type: ignore[untyped-decorator]
    def draw(self, renderer: RendererBase) -> None:
        ax, data = self.axes, self.get_array()
        if not self.get_visible() or ax is None or data is None:
            return
        x, y = self._edges
        across = ax.transData.transform(np.column_stack(np.broadcast_arrays(x, y[-1])))[:, 0]
        up = ax.transData.transform(np.column_stack(np.broadcast_arrays(x[-1], y)))[:, 1]
        is_vector = renderer.option_scale_image()
        columns, left, right = _sampled(across, ax.bbox.intervalx, is_vector)
        rows, bottom, top = _sampled(up, ax.bbox.intervaly, is_vector)
        if len(rows) and len(columns):
            pixels = self.to_rgba(data[np.ix_(rows, columns)], bytes=True)
            if self._cover:
                codes = self._cover.codes.T[np.ix_(rows, columns)]
                colours = np.rint(255 * to_rgba_array(self._cover.colours))
                pixels[codes >= 0] = colours[codes[codes >= 0]]
            if (alpha := self.get_alpha()) is not None:
                pixels[..., 3] = pixels[..., 3] * alpha
            context = renderer.new_gc()
            context.set_clip_rectangle(ax.bbox)
            context.set_gid(self.get_gid())  # type: ignore[arg-type]
            stretch = [Affine2D().scale(right - left, top - bottom)] if is_vector else []
            renderer.draw_image(context, left, bottom, pixels, *stretch)
            context.restore()
        self.stale = False

    def get_cursor_data(self, event: MouseEvent) -> Any:
        data, (x, y) = self.get_array(), self._edges
        if data is None or event.xdata is None or event.ydata is None:
            return None
        column, row = np.searchsorted(x, event.xdata) - 1, np.searchsorted(y, event.ydata) - 1
        return data[row, column] if 0 <= row < len(y) - 1 and 0 <= column < len(x) - 1 else None


def _sampled(edges: Array, view: Array, is_vector: bool) -> tuple[Array, float, float]:
    """The cell under each pixel along one side, and where the pixels begin and end on the page."""
    if edges[0] > edges[-1]:
        cells, low, high = _sampled(edges[::-1], view, is_vector)
        return len(edges) - 2 - cells, low, high
    low, high = max(edges[0], view[0]), min(edges[-1], view[1])
    if not low < high:
        return np.zeros(0, int), low, high
    if is_vector:
        first, last = np.searchsorted(edges, low, "right") - 1, np.searchsorted(edges, high)
        shown, widths = edges[first : last + 1], np.diff(edges[first : last + 1])
        if np.abs(shown - np.linspace(shown[0], shown[-1], len(shown))).max() < widths.mean() / 10:
            return np.arange(first, last), shown[0], shown[-1]
        count = int(np.clip(2 * (high - low) / widths[widths > 0].min(), *_PIXELS_IF_UNEVEN))
    else:
        low, high = round(low), round(high)
        count = high - low
    centres = low + (np.arange(count) + 0.5) * (high - low) / max(count, 1)
    return np.clip(np.searchsorted(edges, centres) - 1, 0, len(edges) - 2), low, high
