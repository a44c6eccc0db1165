"""The curves that bound the window of the clicked cell, drawn over the plane on request."""

from threading import Event
from typing import Any

from bokeh.models import ColumnDataSource

import planescan as ps

from .orbit import Orbit

_DASHES = {"fold": "solid", "flip": "dashed", "neimark-sacker": "dotted"}
_OTHER_DASHES = "dashdot"


def curves_around(orbit: Orbit, cancel: Event) -> list[Any]:
    view = orbit.view
    given, state = view.arguments({}, cancel), view.system.state
    params = given["params"] | {k: x for k, x in view.held.items() if k not in state}
    start = given["initial"]
    if held := {name: x for name, x in view.held.items() if name in state}:
        start = start if callable(start) else {**(start or {}), **held}
    system = given["system"]
    return ps.window_curves(system, view.ranges, at=orbit.point, initial=start, params=params)


class WindowCurves:
    def __init__(self, plane: Any) -> None:
        self._lines = ColumnDataSource({"x": [], "y": [], "dashes": []}, name="curves")
        self._points = ColumnDataSource({"x": [], "y": []})
        for colour, width, dashes in (("white", 3.5, "solid"), ("black", 1.5, "dashes")):
            look = {"color": colour, "line_width": width, "line_dash": dashes}
            plane.multi_line("x", "y", source=self._lines, **look)
        plane.scatter("x", "y", source=self._points, size=8, fill_color="white", line_color="black")

    def show(self, curves: list[Any]) -> str:
        """Gives their legend, in words."""
        dashes = {curve.kind: _DASHES.get(curve.kind, _OTHER_DASHES) for curve in curves}
        x, y = ([[*curve.params.values()][k] for curve in curves] for k in (0, 1))
        self._lines.data = {"x": x, "y": y, "dashes": [dashes[curve.kind] for curve in curves]}
        points = [point for curve in curves for point in curve.points]
        x, y = ([point.params[point.parameters[k]] for point in points] for k in (0, 1))
        self._points.data = {"x": x, "y": y}
        words = [f"{style}: {kind}" for kind, style in dashes.items()]
        if points:
            words.append(f"dots: {', '.join(dict.fromkeys(point.kind for point in points))}")
        return "; ".join(words) or "No curve bounds this window within the view."

    def clear(self) -> None:
        if self._lines.data["x"]:
            self.show([])
