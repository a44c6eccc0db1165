"""What the explorer looks at: all that a scan needs but its resolution."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from threading import Event, Timer
from timeit import timeit
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

import planescan as ps

Array = NDArray[Any]
Ranges = Mapping[str, tuple[float, float]]
Shape = tuple[int, ...]

VERDICT = ("mle", "period", "regime")
_NARROWEST = 2**-38  # of a range's size; the finest cells are then 8 floats apart
_HARDWARE = ("backend", "devices", "threads")
_CELLS_FOR_A_GPU = 4096  # at least, since it takes each single orbit far more slowly
_STEPS = {
    "dt": ("with_dt", "--dt"),
    "flow_dt": ("with_dt", "--dt"),
    "steps_per_period": ("with_steps", "--steps-per-period"),
}


class Step(NamedTuple):
    """A value, with the system's method and the flag that set it."""

    method: str
    flag: str
    value: float


@dataclass(frozen=True)
class View:
    """A system over two ranges.

    Args:
        numbers: Every fixed parameter that is a number.
        start: The variables that are neither axes nor computed, or else the user's function.
        structures: The user's other parameters, such as arrays.
        options: The arguments of `scan` that decide results.
        hardware: Those that do not.
        has_gpu: Whether the kernels are ready on one, which was asked for or has proved faster.
        step: How a flow is integrated, once a scan has settled it.
        held: The one value of each further axis of a stored result.
    """

    system: ps.Map | ps.Flow
    ranges: Ranges
    numbers: Mapping[str, float]
    start: Mapping[str, float] | Callable[..., Any]
    structures: Mapping[str, Any] = field(compare=False)
    options: Mapping[str, Any]
    hardware: Mapping[str, Any]
    has_gpu: bool
    step: Step | None = None
    held: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_ranges(self.ranges)

    @property
    def changed_numbers(self) -> dict[str, float]:
        defaults = self.system.defaults
        return {
            name: value
            for name, value in self.numbers.items()
            if not (is_number(defaults.get(name)) and defaults[name] == value)
        }

    @property
    def changed_start(self) -> dict[str, float] | Callable[..., Any]:
        if callable(self.start):
            return self.start
        own = self.system.initial
        usual = {} if callable(own) else dict(zip(self.system.state, own or (), strict=False))
        return {name: value for name, value in self.start.items() if usual.get(name) != value}

    def axes(self, shape: Shape) -> dict[str, Array]:
        pairs = zip(self.ranges.items(), shape, strict=True)
        return {name: np.linspace(*ends, count) for (name, ends), count in pairs}

    def like(self, result: xr.Dataset) -> Self:
        """With the step of that result, so that further scans agree with it."""
        steps = (
            Step(*how, result.attrs[key]) for key, how in _STEPS.items() if key in result.attrs
        )
        return replace(self, step=next(steps, None))

    def arguments(self, axes: Mapping[str, Any], cancel: Event) -> dict[str, Any]:
        """Those that `scan` and `basins` share."""
        system, step = self.system, self.step
        hardware = dict(self.hardware)
        # By itself `auto` would count the start of the driver against each of these short scans.
        if self.has_gpu:
            is_large = math.prod(map(len, axes.values())) >= _CELLS_FOR_A_GPU
            hardware |= {"backend": "cuda"} if is_large else {"backend": "cpu", "devices": None}
        return {
            "system": system if step is None else getattr(system, step.method)(step.value),
            "axes": {**axes, **{k: np.array([x]) for k, x in self.held.items() if k not in axes}},
            "initial": self.changed_start or None,
            "params": {**self.structures, **self.changed_numbers},
            "progress": False,
            "cancel": cancel,
            **hardware,
        }

    def scan(
        self, axes: Mapping[str, Any], measure: Sequence[Any], cancel: Event, **more: Any
    ) -> xr.Dataset:
        options = {**self.options, **more}
        return self.without_held(
            ps.scan(measure=measure, **self.arguments(axes, cancel), **options)
        )

    def without_held(self, result: xr.Dataset) -> xr.Dataset:
        return result.isel(dict.fromkeys(self.held, 0), drop=True)


def first_view(
    system: ps.Map | ps.Flow, ranges: Ranges, initial: Any, params: Any, **options: Any
) -> View:
    """A small scan checks the request and compiles, and its record names every setting."""
    check_ranges(ranges)

    def trial(side: int = 3, **how: Any) -> xr.Dataset:
        axes = {name: np.linspace(float(a), float(b), side) for name, (a, b) in ranges.items()}
        given = options | how
        return ps.scan(system, axes, initial=initial, params=params, progress=False, **given)

    result = trial()
    if options.get("backend", "auto") == "auto":
        with suppress(ps.PlanescanError), ps.PlanescanWarning.collected():
            on_gpu = trial(backend="cuda")
            result = on_gpu if _gpu_is_faster(trial, len(ranges)) else result
    names, attrs = list(map(str, result["regime"].dims)), result.attrs
    taken = {*names, *attrs.get("initial_function", "").split()}
    start = zip(system.state, attrs["initial"], strict=True)
    hardware = {name: options.pop(name) for name in _HARDWARE if name in options}
    given = {} if params is None else dict(params)
    return View(
        system,
        {name: (result[name].item(0), result[name].item(-1)) for name in names},
        {key.removeprefix("param_"): attrs[key] for key in attrs if key.startswith("param_")},
        initial if callable(initial) else {name: x for name, x in start if name not in taken},
        {name: value for name, value in given.items() if not is_number(value)},
        options | {"dtype": attrs["dtype"]},
        hardware,
        has_gpu=attrs["backend"] == "cuda",
    )


def _gpu_is_faster(trial: Callable[..., xr.Dataset], axes: int) -> bool:
    """On the smallest pass that it would take. If it loses, `auto` times the larger ones."""
    sample = partial(trial, math.ceil(_CELLS_FOR_A_GPU ** (1 / axes)))
    on_gpu, has_lost = timeit(partial(sample, backend="cuda"), number=1), Event()
    (timer := Timer(on_gpu, has_lost.set)).start()
    with suppress(CancelledError):
        sample(backend="cpu", devices=None, cancel=has_lost)
    timer.cancel()
    return has_lost.is_set()


def rounded(low: float, high: float, is_logarithmic: bool = False) -> tuple[float, float]:
    """The ends of a range in few digits, to well within a pixel."""
    if not 0 < high - low < math.inf:
        return low, high
    digits = 4 - math.floor(
        math.log10(min(high - low, low) if is_logarithmic and low > 0 else high - low)
    )
    return round(float(low), digits), round(float(high), digits)


def is_number(value: Any) -> bool:
    is_scalar = isinstance(value, numbers.Real) or getattr(value, "shape", None) == ()
    return is_scalar and np.asarray(value).dtype.kind in "fiu"


def check_ranges(ranges: Any) -> None:
    if not isinstance(ranges, Mapping) or len(ranges) != 2:
        raise ps.PlanescanError(
            'The explorer needs two ranges, as in {"a": (1, 2), "b": (0, 0.35)} or '
            "-a a=1:2 -a b=0:0.35."
        )
    for name, ends in ranges.items():
        pair = list(ends) if np.iterable(ends) else []
        if len(pair) != 2 or not all(map(is_number, pair)):
            raise ps.PlanescanError(
                f"The range of {name} must be two numbers, as in (1, 2). The page counts the cells."
            )
        low, high = map(float, pair)
        if not 0 < high - low < math.inf:
            raise ps.PlanescanError(
                f"{name} runs from {low:g} to {high:g}. Give two finite ends, the lower first."
            )
        if high - low < _NARROWEST * max(abs(low), abs(high), 1e-280):
            raise ps.PlanescanError(
                f"float64 cannot resolve so narrow a range of {name}. Widen it."
            )
