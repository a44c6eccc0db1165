"""Bokeh's parts as the page uses them. Text is never read as HTML or TeX."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from bokeh.models import (
    Button,
    ColumnDataSource,
    Div,
    PlainText,
    PreText,
    RadioButtonGroup,
    Select,
    TextInput,
    WheelZoomTool,
)
from bokeh.plotting import figure

import planescan as ps

from .picture import LEGEND_STYLE, Picture

_FONT = "13px/1.35 system-ui, sans-serif"
_LONGEST_QUOTE, _MOST_BUTTONS = 40, 5


def _lettering(kind: type, name: str, words: str, look: str) -> Any:
    """`name` is also its class in the page."""
    place = {"margin": 0, "sizing_mode": "stretch_width", "stylesheets": [look]}
    return kind(text=words, name=name, css_classes=[name], disable_math=True, **place)


def text(name: str, words: str = "", *, font: str = _FONT, style: str = "") -> PreText:
    look = ".bk-clearfix { display: block !important } "
    look += f"pre {{ font: {font}; white-space: pre-wrap; overflow-wrap: anywhere; {style} }}"
    return _lettering(PreText, name, words, look)


def heading(words: str) -> PreText:
    return text("heading", words, font=f"600 {_FONT}", style="margin: 8px 2px 0;")


def legend(name: str) -> Div:
    """It takes the HTML of a `Picture`."""
    return _lettering(Div, name, "", LEGEND_STYLE)


def button(label: str, action: Callable[[], None]) -> Button:
    made = Button(label=label, margin=2)
    made.on_click(lambda _: action())
    return made


def number_field(title: str, action: Callable[[], None], placeholder: str = "") -> TextInput:
    made = TextInput(
        title=title, placeholder=placeholder, max_length=64, margin=2, sizing_mode="stretch_width"
    )
    made.stylesheets = [".bk-input { padding: 0 4px; min-height: 26px; font-size: 12px }"]
    made.on_change("value", lambda attr, old, new: action())
    return made


def number_in(field: TextInput) -> float:
    """An int if it is typed as one, since a model may count with it."""
    typed = field.value.strip()
    try:
        if math.isfinite(value := float(typed)):
            return int(typed) if typed.lstrip("+-").isdecimal() and abs(value) < 2**53 else value
    except ValueError:
        pass
    got = typed[:_LONGEST_QUOTE]
    raise ps.PlanescanError(f"{field.title} must be a finite number, such as 0.3; got {got!r}.")


def cells_in_words(shape: Sequence[int]) -> str:
    return " \N{MULTIPLICATION SIGN} ".join(map(str, shape))


def plot(name: str, tools: str = "", **options: Any) -> Any:
    made: Any = figure(name=name, css_classes=[name], tools=tools, lod_threshold=None, **options)
    made.toolbar.logo, made.grid.visible, made.axis.minor_tick_line_color = None, False, None
    made.toolbar.active_scroll = made.select_one(WheelZoomTool)
    made.axis.axis_label_text_font_style = "normal"
    return made


def label_axes(made: Any, across: str, up: str) -> None:
    for (axis,), label in ((made.xaxis, across), (made.yaxis, up)):
        if getattr(axis.axis_label, "text", None) != label:  # a new one lays the plot out again
            axis.axis_label = PlainText(label)


class Image:
    """A picture in a plot, beneath all else."""

    def __init__(self, made: Any) -> None:
        self._source = ColumnDataSource(name=f"{made.name} cells")
        self.clear()
        made.image_rgba("image", "x", "y", "dw", "dh", source=self._source, level="image")

    def clear(self) -> None:
        self._source.data = {name: [] for name in ("image", "x", "y", "dw", "dh")}

    def show(self, picture: Picture, strip: tuple[float, float] | None = None) -> None:
        """`strip` is the foot and the height of a picture that has one axis."""
        (x, width), (y, height) = picture.edges(0), strip or picture.edges(1)
        self._source.data = {
            "image": [picture.pixels],
            "x": [x],
            "y": [y],
            "dw": [width],
            "dh": [height],
        }


class Notice:
    """The last error or warning, until the user's next step."""

    def __init__(self) -> None:
        box = "padding: 6px 10px; border-radius: 4px; border: 1px solid;"
        self.root = text("notice", style=box)
        self.clear()

    def error(self, message: str) -> None:
        self._is_error = True
        self._show(message, "#8a1c14", "#fdecea")

    def warning(self, message: str) -> None:
        if not self._is_error:
            self._show(message, "#5c4400", "#fff6d6")

    def clear(self) -> None:
        self._is_error = False
        self.root.update(text="", visible=False)

    def _show(self, message: str, ink: str, paper: str) -> None:
        self.root.update(text=message, visible=True, styles={"color": ink, "background": paper})


class Chooser:
    """One of some labels, as buttons if they are few. `chosen` hears only of the user's choices."""

    def __init__(self, labels: Mapping[str, str], chosen: Callable[[str], None]) -> None:
        self._names, self._is_setting = list(labels), False
        self.root: Any
        if len(labels) <= _MOST_BUTTONS:
            self.root = RadioButtonGroup(labels=[*labels.values()], active=0, margin=(2, 14))
            self._property, self._values = "active", list[Any](range(len(labels)))
        else:
            self.root = Select(options=[*labels.items()], value=self._names[0], margin=(2, 14))
            self._property, self._values = "value", self._names

        def tell(attr: str, old: Any, new: Any) -> None:
            if new in self._values and not self._is_setting:
                chosen(self._names[self._values.index(new)])

        self.root.on_change(self._property, tell)

    def set(self, name: str) -> None:
        self._is_setting = True
        setattr(self.root, self._property, self._values[self._names.index(name)])
        self._is_setting = False
