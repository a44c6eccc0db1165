"""The plane itself: its picture, legend and the values under the pointer."""

import math
from collections.abc import Callable, Container
from typing import Any

from bokeh.core.property.descriptors import UnsetValueError
from bokeh.document import Document
from bokeh.events import DocumentReady, DoubleTap, MouseMove, Tap
from bokeh.models import ColumnDataSource, CustomJS, FixedTicker, LogTicker, Range1d, Spinner
from matplotlib.ticker import LogLocator

from .cells import Point, nearest, place_in_words, values_in_words
from .picture import Picture
from .view import Ranges, rounded
from .widgets import Image, label_axes, legend, plot, text
from .window_curves import WindowCurves

_HINT = "Scroll to zoom, drag to pan, and click a cell for its orbit."
_BOTH_RANGES = 10  # milliseconds in which the other side's range has come too
_PIXELS_OF_A_SIGN, _SIGNS_BESIDE_DIGITS = 7, 6  # in the label of a tick, with the gap after it


class PlanePanel:
    def __init__(
        self,
        document: Document,
        ranges: Ranges,
        *,
        starts: Container[str],
        logarithmic: Container[str] = (),
        moved: Callable[[Ranges], None],
        resized: Callable[[float, float], None],
        clicked: Callable[[Point], None],
    ) -> None:
        """`starts` are the names of state variables, and `logarithmic` those of log axes."""
        self._logs = [name in logarithmic for name in ranges]
        self.picture: Picture | None = None
        self._document, self._names = document, list(ranges)
        self._moved, self._resized, self._clicked = moved, resized, clicked
        self._is_aiming = self._is_moving = False
        self._width = 0.0
        self._sides = across, up = [Range1d(*ends) for ends in ranges.values()]
        self._plot = plane = plot(
            "plane",
            "pan,box_zoom,wheel_zoom",
            x_range=across,
            y_range=up,
            x_axis_type="log" if self._logs[0] else "linear",
            y_axis_type="log" if self._logs[1] else "linear",
            sizing_mode="stretch_both",
            min_border_left=70,  # room for long ticks, so that a zoom does not resize it
        )
        label_axes(plane, *(f"initial {n}" if n in starts else n for n in self._names))
        self._tickers = [axis.ticker for axis in plane.axis]
        self._image, self._mark = Image(plane), ColumnDataSource({"x": [], "y": []})
        self.curves = WindowCurves(plane)
        for colour, width in (("white", 4), ("black", 1.5)):
            ring = {"fill_color": None, "line_color": colour, "line_width": width}
            plane.scatter("x", "y", source=self._mark, size=13, level="overlay", **ring)
        self._legend, self._readout = legend("legend"), text("readout", _HINT)
        self._pixel_ratio = Spinner(value=0, visible=False, name="pixel_ratio")
        self.roots = [plane, self._legend, self._readout, self._pixel_ratio]

        # Bokeh's own event for a new range waits for half a second of rest.
        for side in self._sides:
            for end in ("start", "end"):
                side.on_change(end, lambda attr, old, new: self._notice_move())
        plane.on_event(MouseMove, self._hover)
        plane.on_event(Tap, self._click)
        plane.on_event(DoubleTap, self._click)  # any second click within 0.3 s
        for name in ("inner_width", "inner_height"):
            plane.on_change(name, lambda attr, old, new: self._measure())
        self._pixel_ratio.on_change("value", lambda attr, old, new: self._measure())
        tell = CustomJS(args={"ratio": self._pixel_ratio}, code="ratio.value = devicePixelRatio")
        document.js_on_event(DocumentReady, tell)

    def aim(self, ranges: Ranges) -> None:
        self._is_aiming = True
        for side, (low, high) in zip(self._sides, ranges.values(), strict=True):
            side.update(start=low, end=high)
        self._is_aiming = self._is_moving = False

    def show(self, picture: Picture) -> None:
        self.picture, self._legend.text = picture, picture.legend
        self._image.show(picture)
        self._space_ticks()

    def clear(self) -> None:
        self.picture, self._legend.text = None, ""
        self._image.clear()

    def _space_ticks(self) -> None:
        """The deeper the zoom, the longer their labels. Bokeh takes no account of that."""
        for axis, side, usual in zip(self._plot.axis, self._sides, self._tickers, strict=True):
            # Over one or two decades it also spaces the ticks of a log scale evenly in number.
            if isinstance(usual, LogTicker) and side.start > 0:
                is_between = 10 * side.start < side.end < 1000 * side.start
                ticks = LogLocator(subs=(1, 2, 5)).tick_values(side.start, side.end)
                axis.ticker = FixedTicker(ticks=[*ticks]) if is_between else usual
        low, high = self._sides[0].start, self._sides[0].end
        if self._width and low < high:
            digits = math.log10(max(abs(low), abs(high), 1) / (high - low)) + _SIGNS_BESIDE_DIGITS
            # A round interval may give half as many ticks again as are asked for.
            room = self._width / (1.5 * _PIXELS_OF_A_SIGN * max(digits, _SIGNS_BESIDE_DIGITS))
            self._tickers[0].desired_num_ticks = int(min(max(room, 2), 6))

    def mark(self, point: Point) -> None:
        """An empty one takes the mark away."""
        values = list(point.values())
        self._mark.data = {"x": values[:1], "y": values[1:]}

    def forget_readout(self) -> None:
        self._readout.text = _HINT

    def _notice_move(self) -> None:
        if not (self._is_aiming or self._is_moving):
            self._is_moving = True
            self._document.add_timeout_callback(self._tell_move, _BOTH_RANGES)

    def _tell_move(self) -> None:
        if self._is_moving:
            self._is_moving = False
            ends = (
                rounded(s.start, s.end, log) for s, log in zip(self._sides, self._logs, strict=True)
            )
            self._moved(dict(zip(self._names, ends, strict=True)))

    def _measure(self) -> None:
        """The browser tells the three numbers one by one."""
        try:
            frame = self._plot.inner_width, self._plot.inner_height
        except UnsetValueError:
            return
        sizes = [side * self._pixel_ratio.value for side in frame]
        if all(0 < size < math.inf for size in sizes):
            self._width = frame[0]
            self._resized(*sizes)

    def _under(self, event: Any) -> tuple[Point, Any] | None:
        """The cell under the pointer, which may be beside the picture or on an axis."""
        if self.picture is None:
            return None
        for k, (at, side) in enumerate(zip((event.x, event.y), self._sides, strict=True)):
            low, size = self.picture.edges(k)
            if at is None or not (low <= at <= low + size and side.start <= at <= side.end):
                return None
        return nearest(self.picture.result, dict(zip(self._names, (event.x, event.y), strict=True)))

    def _hover(self, event: Any) -> None:
        if self.picture and (found := self._under(event)):
            values = values_in_words(found[1], self.picture.layer)
            self._readout.text = f"{place_in_words(found[0])}\n{values}"

    def _click(self, event: Any) -> None:
        if found := self._under(event):
            self._clicked(found[0])
