"""The clicked cell's portrait, series and spectrum, with its basins beneath the portrait."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from bokeh.events import RangesUpdate
from bokeh.layouts import row
from bokeh.models import ColumnDataSource, Range1d, Select, Span
from bokeh.palettes import Colorblind8

import planescan as ps

from .cells import Point, place_in_words, values_in_words
from .orbit import Orbit, basins_around, follow
from .picture import Picture, paint
from .view import View
from .widgets import Image, Notice, button, label_axes, legend, plot, text
from .window_curves import WindowCurves, curves_around
from .worker import Worker

_IN_A_MAPS_SERIES, _IN_A_FLOWS_SERIES = 80, 2000  # states
_COLOURS = Colorblind8[0], Colorblind8[5]
_MOST_LISTED = 6  # exponents
_LOOKING, _TRACING = "looking for attractors", "tracing the curves"
_plot = partial(plot, toolbar_location=None, sizing_mode="stretch_width")


class OrbitPanel:
    def __init__(
        self, system: ps.Map | ps.Flow, worker: Worker, notice: Notice, curves: WindowCurves
    ) -> None:
        self._worker, self._notice, self._state = worker, notice, system.state
        self._is_flow = isinstance(system, ps.Flow)
        self._orbit: Orbit | None = None
        self._was_moved = False
        self._cell, self._exponents = text("cell", style="min-height: 4.1em;"), text("exponents")
        self._basins_legend = legend("basins-legend")
        self._curves, self._curves_legend = curves, text("curves-legend")
        self._bounding = button("Window curves", self._find_curves)
        self._choices = [
            Select(options=[*self._state], value=name, margin=2, visible=len(self._state) > 2)
            for name in self._state[:2]
        ]
        for choice in self._choices:
            choice.on_change("value", lambda attr, old, new: self._draw())
        self._portrait = self._make_portrait()
        self._drawings = [
            self._portrait,
            row(*self._choices, button("Basins", self._find_basins), name="choices"),
            self._basins_legend,
            row(self._bounding, name="bounding"),
            self._curves_legend,
            self._make_series(),
            self._make_spectrum(),
        ]
        # Not one column, in which each change of a text would lay out all three plots again.
        self.roots = [self._cell, *self._drawings, self._exponents]

    def follow(self, view: View, point: Point, plane: xr.Dataset) -> None:
        self._orbit = None
        self._clear_curves()
        self._head(point, "computing")
        self._worker.start(
            lambda cancel: [follow(view, point, plane, cancel)], self._show, self._fail
        )

    def clear(self) -> None:
        """Until the next click."""
        self._worker.cancel()
        self._orbit, self._cell.text, self._exponents.text = None, "Click a cell for its orbit.", ""
        self._clear_basins()
        self._clear_curves()
        self._show_drawings(False)

    def _show_drawings(self, visible: bool) -> None:
        for drawing in self._drawings:
            drawing.visible = visible

    def _make_portrait(self) -> Any:
        self._sides = x, y = Range1d(), Range1d()
        made = _plot("portrait", "pan,wheel_zoom", height=270, x_range=x, y_range=y)
        self._states = ColumnDataSource({"x": [], "y": []}, name="states")
        self._attractors = ColumnDataSource({"x": [], "y": []})
        self._basins = Image(made)
        made.scatter("x", "y", source=self._attractors, size=3, color="white")
        self._dots = made.scatter(
            "x", "y", source=self._states, marker="square", color="black", line_color=None
        )
        self._curve = made.line("x", "y", source=self._states, color="black", line_width=0.7)
        made.on_event(RangesUpdate, lambda event: setattr(self, "_was_moved", True))
        return made

    def _make_series(self) -> Any:
        made = _plot("series", height=170)
        self._series = ColumnDataSource({"time": [], "0": [], "1": []}, name="series values")
        for k, name in enumerate(self._state[:2]):
            made.line("time", str(k), source=self._series, color=_COLOURS[k], legend_label=name)
        made.legend.update(orientation="horizontal", padding=0, margin=0, border_line_color=None)
        made.add_layout(made.legend[0], "above")
        made.xaxis.axis_label, made.x_range.range_padding = "time" if self._is_flow else "step", 0
        made.xaxis.ticker.desired_num_ticks = made.yaxis.ticker.desired_num_ticks = 4
        made.xaxis.formatter.use_scientific = False
        self._series_keys = made.legend[0].items
        return made

    def _make_spectrum(self) -> Any:
        made = _plot("spectrum", height=90)
        self._spectrum = ColumnDataSource({"rank": [], "exponent": []})
        made.vbar(x="rank", top="exponent", width=0.6, source=self._spectrum, color=_COLOURS[0])
        made.add_layout(Span(location=0, dimension="width", line_color="grey"))
        made.xaxis.visible, made.yaxis.ticker.desired_num_ticks = False, 3
        made.yaxis.axis_label = "spectrum"
        return made

    def _show(self, orbit: Orbit) -> None:
        self._orbit = orbit
        self._show_drawings(True)
        self._bounding.visible = not self._is_flow and not orbit.point.keys() & {*self._state}
        self._draw()
        spectrum = orbit.run["spectrum"].values if "spectrum" in orbit.run else np.zeros(0)
        spectrum = spectrum[~np.isnan(spectrum)]
        bars = np.where(np.isfinite(spectrum), spectrum, np.nan)
        self._spectrum.data = {"rank": np.arange(len(bars)), "exponent": bars}
        listed = [f"{x:.4g}" for x in spectrum[:_MOST_LISTED]]
        if len(bars) > _MOST_LISTED:
            listed.append("...")
        lacking = "none" if "spectrum" in orbit.run else "too many for a click"
        self._exponents.text = f"Lyapunov exponents: {', '.join(listed) or lacking}"
        self._head(orbit.point, values_in_words(orbit.cell))

    def _head(self, point: Point, words: str) -> None:
        self._cell.text = "\n".join([place_in_words(point, "\n"), words])

    def _fail(self, message: str) -> None:
        self._notice.error(message)
        self._basins_legend.text = self._curves_legend.text = ""
        if self._orbit is None:
            self._cell.text = "No orbit could be computed. The plots show the one before."

    @property
    def _variables(self) -> list[str]:
        """The one or two that are chosen."""
        chosen = (choice.value for choice in self._choices if choice.value in self._state)
        return list(dict.fromkeys(chosen)) or [self._state[0]]

    def _draw(self) -> None:
        if (orbit := self._orbit) is None:
            return
        self._forget_work()  # any basins would be those of other variables
        self._clear_basins()
        names, system = self._variables, orbit.view.system
        values = [orbit.states(name) for name in names]
        x, y = values if len(names) == 2 else (values[0][:-1], values[0][1:])
        label_axes(self._portrait, names[0], names[1] if len(names) == 2 else f"next {names[0]}")
        self._aim([orbit.range_of(name) for name in names])
        rests = len(x) > 0 and np.allclose(values, np.array(values)[:, :1], rtol=1e-6, atol=1e-12)
        is_curve = self._is_flow and not rests and not system.periodic.keys() & set(names)
        is_cycle = rests or (not self._is_flow and int(orbit.cell.get("period", 0)) > 0)
        self._curve.visible, self._dots.visible = is_curve, not is_curve
        self._dots.glyph.update(
            size=6 if is_cycle else 1.3, line_color="white" if is_cycle else None
        )
        if not is_curve:  # a cycle's few points are drawn once
            x, y = np.unique([x, y], axis=1)
        self._states.data = {"x": x, "y": y}

        last = slice(-(_IN_A_FLOWS_SERIES if self._is_flow else _IN_A_MAPS_SERIES), None)
        times = orbit.run["step"].values[: len(values[0])] * orbit.run.attrs.get("dt", 1.0)
        self._series.data = {"time": times[last], "0": values[0][last], "1": values[-1][last]}
        for key, name in zip(self._series_keys, (names[0], names[-1]), strict=False):
            key.label = {"value": name}

    def _aim(self, ranges: Sequence[tuple[float, float]]) -> None:
        self._was_moved = False
        for side, (low, high) in zip(self._sides, (ranges[0], ranges[-1]), strict=True):
            side.update(start=low, end=high)

    def _find_basins(self) -> None:
        """Well round the orbit, unless the user has chosen what the portrait shows."""
        if (orbit := self._orbit) is None:
            return
        names = self._variables
        if not self._was_moved:
            self._aim([orbit.range_of(name, wide=True) for name in names])
        ends: list[Any] = [(side.start, side.end) for side in self._sides]
        ranges = dict(zip(names, ends, strict=False))

        def show(picture: Picture) -> None:
            if len(names) == 2:
                clouds = picture.result["attractor_points"].sel(variable=names)
                points = clouds.values.reshape(-1, 2)
                x, y = points[np.isfinite(points).all(axis=1)].T
                self._attractors.data = {"x": x.copy(), "y": y.copy()}
            low, high = ends[1]
            self._basins.show(picture, None if len(names) == 2 else (low, high - low))
            self._basins_legend.text = picture.legend

        self._notice.clear()
        self._forget_work()
        self._basins_legend.text = _LOOKING
        self._worker.start(
            lambda cancel: [paint(basins_around(orbit, ranges, cancel), "basin")], show, self._fail
        )

    def _find_curves(self) -> None:
        if (orbit := self._orbit) is None:
            return

        def show(curves: list[Any]) -> None:
            self._curves_legend.text = self._curves.show(curves)

        self._notice.clear()
        self._forget_work()
        self._curves_legend.text = _TRACING
        self._worker.start(lambda cancel: [curves_around(orbit, cancel)], show, self._fail)

    def _forget_work(self) -> None:
        """One request cancels the other, which must then no longer say that it is under way."""
        self._worker.cancel()
        for words in (self._basins_legend, self._curves_legend):
            if words.text in (_LOOKING, _TRACING):
                words.text = ""

    def _clear_curves(self) -> None:
        self._curves.clear()
        self._curves_legend.text = ""

    def _clear_basins(self) -> None:
        if self._basins_legend.text:
            self._basins.clear()
            self._attractors.data, self._basins_legend.text = {"x": [], "y": []}, ""
