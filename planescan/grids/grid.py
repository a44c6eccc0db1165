"""The cells of a scan: a start and a value of every parameter for each."""

import math
import numbers
import operator
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import PlanescanError, unknown_name, warn, whole_number
from ..limits import MOST_CELLS, MOST_VARIABLES
from ..names import labelled, respelled
from ..orbits import Array
from ..systems import Map, Parameters, System, checked_start, named_start

MIXED = "mixed"
DTYPES = ("float64", "float32", MIXED)
_LARGEST_SEED = 2**32 - 1


class Grid:
    """Checks the user's axes, parameters and start against the system."""

    def __init__(
        self,
        system: System,
        axes: Mapping[str, ArrayLike] | None,
        initial: Any,
        params: Mapping[str, Any] | None,
        dtype: Any,
        seed: int = 0,
        *,
        drawn: Iterable[str] = (),
    ) -> None:
        if not isinstance(system, System):
            raise PlanescanError(
                f"Expected a system, got {system!r}. Wrap your function, as in "
                'ps.Map(step, state=("x", "y")), or take one from ps.models.'
            )
        if len(system.state) > MOST_VARIABLES:
            raise PlanescanError(
                f"{system.name} has {len(system.state):,} variables, and planescan takes "
                f"{MOST_VARIABLES:,} at most. Use a smaller model."
            )
        self.system, known = system, (*system.parameters, *system.state)
        self.is_mixed = isinstance(dtype, str) and dtype == MIXED
        self.dtype = _float_type("float64" if self.is_mixed else dtype)
        given = respelled(_mapping("axes", axes, '{"a": np.linspace(1, 2, 500)}'), known)
        _check_size(given)
        self.axes = {name: self._axis(name, values) for name, values in given.items()}
        self.shape = tuple(map(len, self.axes.values()))
        self.size = math.prod(self.shape)
        params = _mapping("params", labelled(params) or params, '{"b": 0.3}')
        fixed = self._fixed(respelled(params, known))
        order = tuple(p for p in system.parameters if p in self.axes or is_number(fixed[p]))
        seed = whole_number("seed", seed, 0, _LARGEST_SEED)
        self.parameters = Parameters(order, fixed, self.dtype, seed)
        self.start = self._start(initial)
        self.constants = fixed | dict(zip(system.state, self.start, strict=True))

    def points(self, cells: NDArray[np.intp]) -> tuple[Array, Array]:
        """The starts and the parameter vectors of some cells, which are counted in C order."""
        places = np.unravel_index(cells, self.shape) if self.shape else ()
        values = self.constants | {
            name: self.axes[name][at] for name, at in zip(self.axes, places, strict=True)
        }

        def rows(names: tuple[str, ...]) -> Array:
            table = np.empty((len(cells), len(names)), self.dtype)
            for k, name in enumerate(names):
                table[:, k] = values[name]
            return table

        return rows(self.system.state), rows(self.parameters.order)

    @property
    def suits_single(self) -> bool:
        """Whether the precision is mixed, and float32 keeps the values of each axis well apart."""
        ordered = (np.unique(axis) for axis in self.axes.values())
        spacing = 16 * float(np.finfo(np.float32).eps)
        return self.is_mixed and all((np.diff(a) > spacing * np.abs(a[1:])).all() for a in ordered)

    def _axis(self, name: str, values: ArrayLike) -> Array:
        known = (*self.system.parameters, *self.system.state)
        if name not in known:
            raise unknown_name(name, f"a parameter or state variable of {self.system.name}", known)
        cure = "Give a 1-D list of finite numbers, such as np.linspace(1, 2, 500)."
        try:
            axis = np.asarray(values)
            if axis.dtype == object and all(map(is_number, axis.flat)):  # such as fractions
                axis = axis.astype(np.float64)
            axis = axis.astype(np.float64, casting="same_kind")
        except (TypeError, ValueError, OverflowError):
            raise PlanescanError(f"The axis {name!r} does not hold real numbers. {cure}") from None
        if axis.ndim == 0:
            fix = "initial=" if name in self.system.state else f"params={{{name!r}: {axis}}}"
            raise PlanescanError(f"The axis {name!r} is one number. To fix it, use {fix}. {cure}")
        if axis.ndim > 1:
            raise PlanescanError(f"The axis {name!r} has shape {axis.shape}. {cure}")
        if axis.size == 0:
            raise PlanescanError(f"The axis {name!r} is empty. {cure}")
        if not (np.abs(axis) <= np.finfo(self.dtype).max).all():
            raise PlanescanError(f"The axis {name!r} holds NaN or infinity in {self.dtype}. {cure}")
        if _looks_like_a_range(values):
            three = "{:g}, {:g}, {:.0f}".format(*axis)
            warn(
                f"The axis {name!r} has just the three values {three}. For a range write "
                f"np.linspace({three}). If you do mean these three, pass them as an array."
            )
        if self.dtype == axis.dtype:
            return axis
        if (distinct := len(np.unique(axis.astype(self.dtype)))) < len(np.unique(axis)):
            warn(
                f"The axis {name!r} is finer than {self.dtype}: only {distinct} of its {len(axis)} "
                'values are distinct, so cells repeat. Use dtype="float64".'
            )
        return axis

    def _fixed(self, params: Mapping[str, Any]) -> dict[str, Any]:
        system = self.system
        for name, value in params.items():
            if name in system.state:
                raise PlanescanError(f"{name!r} is a state variable. Set its start with initial=.")
            if name not in system.parameters:
                raise unknown_name(name, f"a parameter of {system.name}", system.parameters)
            if name in self.axes:
                raise PlanescanError(f"{name!r} is both an axis and in params. Remove one of them.")
            if is_number(system.defaults.get(name)) and not is_number(value):
                raise PlanescanError(
                    f"The parameter {name!r} must be one number; got {value!r}. To vary it, make "
                    "it an axis."
                )
        values = {**system.defaults, **params}
        if missing := [p for p in system.parameters if p not in values and p not in self.axes]:
            raise PlanescanError(
                f"{system.name} has no value for {', '.join(map(repr, missing))}. Make it an axis, "
                f"pass params={{{missing[0]!r}: ...}}, or give it a default."
                + _other_roles(system, missing)
            )
        fixed = {name: value for name, value in values.items() if name not in self.axes}
        for name, value in fixed.items():
            if is_number(value):
                plain = value if isinstance(value, int | float) else np.asarray(value).item()
                fixed[name] = plain if isinstance(plain, int | float) else float(plain)
                if math.isnan(value):
                    raise PlanescanError(f"The parameter {name!r} is NaN. Give it a number.")
        return fixed

    def _start(self, initial: Any) -> tuple[float, ...]:
        system = self.system
        if (named := named_start(system, initial)) is not None or initial is None:
            known = dict(zip(system.state, system.initial or (), strict=False))
            known |= (named or {}) | dict.fromkeys(self.axes, 1.0)
            if missing := [name for name in system.state if name not in known]:
                raise PlanescanError(
                    f"There is no start for {', '.join(missing)}. Pass initial= with one number "
                    f"for each of {', '.join(system.state)}."
                )
            initial = [known[name] for name in system.state]
        start = dict(zip(system.state, checked_start(system, initial), strict=True))
        for name in system.logarithmic:
            if np.min(self.axes.get(name, start[name])) <= 0:
                raise PlanescanError(
                    f"{name} is in log coordinates, so it must start above 0. Change its start, "
                    "or leave it out of in_log_coordinates(...)."
                )
        # An axis overrides its variable's start, which then must not tell two scans apart.
        return tuple(0.0 if name in self.axes else value for name, value in start.items())


def is_number(value: Any) -> bool:
    if getattr(value, "shape", None) == ():
        return bool(value.dtype.kind in "fiu")
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _other_roles(system: System, missing: list[str]) -> str:
    """What arguments without a value may be meant for, by their names."""
    hints = ""
    for name in missing if isinstance(system, Map) else ():
        if name in ("t", "n", "time", "step") and system.time is None:
            hints += (
                f" If {name} is the number of the step, write ps.Map(..., time={name!r}), and add "
                "time_period= if the rule repeats."
            )
        if name in ("key", "rng") and system.key is None:
            hints += f" If {name} is a key for jax.random, write ps.Map(..., key={name!r})."
    return hints


def _check_size(axes: Mapping[str, Any]) -> None:
    """Before any is copied."""
    sizes = [getattr(axis, "size", None) or operator.length_hint(axis, 1) for axis in axes.values()]
    if math.prod(sizes) > MOST_CELLS:
        raise PlanescanError(
            f"The grid has {math.prod(sizes):.3g} cells, and planescan takes {MOST_CELLS:.0e} at "
            "most. Use fewer values on each axis, and zoom in where it matters."
        )


def _looks_like_a_range(values: Any) -> bool:
    """Whether it may be meant as (low, high, count)."""
    if not (isinstance(values, tuple | list) and len(values) == 3 and type(values[2]) is int):
        return False
    low, high, count = map(float, values)
    regular = math.isclose(high * high, low * count) or math.isclose(2 * high, low + count)
    apart = isinstance(values, tuple) or count > 20 * max(abs(low), abs(high))
    return count >= 10 and apart and not regular


def _mapping(name: str, value: Any, example: str) -> Mapping[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise PlanescanError(f"{name} must map names to values, as in {example}.")
    return value or {}


def _float_type(dtype: Any) -> np.dtype[Any]:
    try:
        if dtype is not None and np.dtype(dtype) in (np.float64, np.float32):
            return np.dtype(np.dtype(dtype).name)
    except TypeError:
        pass
    raise unknown_name(dtype, "a supported dtype", DTYPES)
