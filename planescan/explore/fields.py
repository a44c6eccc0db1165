"""The fields beside the plane. Each kind shows a view, and reads the user's changes into one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from bokeh.layouts import column, row
from bokeh.models import Checkbox, Select, TextInput

from .stored import Window
from .view import Array, Ranges, View
from .widgets import heading, number_field, number_in

_MOST_FIELDS = 32  # of each kind; a lattice has hundreds of variables
_MOST_LISTED = 1000  # values of a further axis


class Fields:
    """Those for the two ranges. `edited` hears of the user's changes, and not of `fill`."""

    def __init__(self, ranges: Ranges, edited: Callable[[], None]) -> None:
        self._tell, self._is_filling = edited, False
        self._ends = {
            name: (self._field(f"{name} from"), self._field(f"{name} to")) for name in ranges
        }
        self.root = column(name="fields", sizing_mode="stretch_width")
        self._add("Ranges", [end for ends in self._ends.values() for end in ends])

    def fill(self, view: Any) -> None:
        self._is_filling = True
        self._fill(view)
        self._is_filling = False

    def read(self, view: Any) -> Any:
        """That view with what the fields say."""
        ranges = {
            name: (float(number_in(low)), float(number_in(high)))
            for name, (low, high) in self._ends.items()
        }
        return replace(view, ranges=ranges)

    def _fill(self, view: Any) -> None:
        for name, ends in self._ends.items():
            for field, end in zip(ends, view.ranges[name], strict=True):
                field.value = repr(end)

    def _edited(self) -> None:
        if not self._is_filling:
            self._tell()

    def _field(self, title: str, placeholder: str = "") -> TextInput:
        return number_field(title, self._edited, placeholder)

    def _add(self, title: str, fields: Sequence[Any], abreast: int = 2) -> None:
        some = (fields[k : k + abreast] for k in range(0, len(fields), abreast))
        rows = [row(*together, sizing_mode="stretch_width") for together in some]
        self.root.children += [heading(title), *rows] if rows else []


class SystemFields(Fields):
    """Also for the other parameters and the start. A start that is left empty is the system's."""

    def __init__(self, view: View, edited: Callable[[], None]) -> None:
        super().__init__(view.ranges, edited)
        free = (
            [] if callable(view.start) else [v for v in view.system.state if v not in view.ranges]
        )
        self._numbers = {name: self._field(name) for name in list(view.numbers)[:_MOST_FIELDS]}
        self._start = {v: self._field(f"initial {v}", "its own") for v in free[:_MOST_FIELDS]}
        self._add("Parameters", [*self._numbers.values()])
        self._add("Start", [*self._start.values()])

    def _fill(self, view: View) -> None:
        super()._fill(view)
        for name, field in self._numbers.items():
            field.value = repr(view.numbers[name])
        for name, field in self._start.items():
            assert not callable(view.start)
            field.value = repr(view.start[name]) if name in view.start else ""

    def read(self, view: View) -> View:
        view = super().read(view)
        # Only those that were edited, since a model's own value may be infinite.
        edited = (k for k, field in self._numbers.items() if field.value != repr(view.numbers[k]))
        numbers = {**view.numbers, **{name: number_in(self._numbers[name]) for name in edited}}
        start = view.start
        if not callable(start):
            start = {name: x for name, x in start.items() if name not in self._start} | {
                name: float(number_in(field))
                for name, field in self._start.items()
                if field.value.strip()
            }
        return replace(view, numbers=numbers, start=start)


class StoreFields(Fields):
    """Also for the value of each `further` axis, and for whether a view may be computed."""

    def __init__(
        self,
        home: Window,
        further: Mapping[str, Array],
        can_compute: bool,
        edited: Callable[[], None],
    ) -> None:
        super().__init__(home.ranges, edited)
        self._further = further
        self._selectors = {name: self._selector(name, values) for name, values in further.items()}
        self._add("Further axes", [*self._selectors.values()], abreast=1)
        self._computes = Checkbox(label="compute the view", active=True, margin=2)
        self._computes.on_change("active", lambda attr, old, new: self._edited())
        self._add("Beyond the stored cells", [self._computes] if can_compute else [])

    def _selector(self, name: str, values: Array) -> Any:
        """A list, or for very many values a field that takes the nearest."""
        if len(values) > _MOST_LISTED:
            return self._field(name)
        options = [(str(place), f"{value:.12g}") for place, value in enumerate(values.tolist())]
        made = Select(title=name, options=options, value="0", margin=2, sizing_mode="stretch_width")
        made.on_change("value", lambda attr, old, new: self._edited())
        return made

    def _fill(self, view: Window) -> None:
        super()._fill(view)
        self._computes.active = view.may_compute
        for name, selector in self._selectors.items():
            place, is_list = view.places[name], isinstance(selector, Select)
            selector.value = str(place) if is_list else repr(self._further[name][place].item())

    def read(self, view: Window) -> Window:
        places = {name: self._place(name, selector) for name, selector in self._selectors.items()}
        return replace(super().read(view), places=places, may_compute=self._computes.active)

    def _place(self, name: str, selector: Any) -> int:
        values = self._further[name]
        if isinstance(selector, Select):
            return min(max(int(number_in(selector)), 0), len(values) - 1)
        return int(abs(values - number_in(selector)).argmin())
