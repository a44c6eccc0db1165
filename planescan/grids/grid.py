"""The cells of a scan: a start and a value of every parameter for each."""

import math
import operator
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import PlanescanError, listed, unknown_name, warn, whole_number
from ..limits import MOST_CELLS, MOST_VARIABLES
from ..names import labelled, respelled
from ..numerics import Array
from ..systems import StartingParameters, System, checked_start, named_start
from ..tracing import AUTO, COMPLEX_STATE, STEP_SIZE, Parameters, evaluate
from .parameters import checked_parameters, is_number, parameter_of

MIXED = "mixed"
DTYPES = ("float64", "float32", MIXED)
_LARGEST_SEED = 2**32 - 1
_FINEST_IN_FLOAT32 = 16 * float(np.finfo(np.float32).eps)  # so rounding moves a cell by 3% at most


class Grid:
    """Checks the user's axes, parameters and start against the system.

    Args:
        drawn: State variables whose starts the task supplies, so that no function sets them.
    """

    def __init__(
        self,
        system: System,
        axes: Mapping[str, ArrayLike] | None,
        initial: Any,
        params: Mapping[str, Any] | None,
        dtype: Any,
        seed: int = 0,
        *,
        drawn: Collection[str] = (),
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
        fixed, entries = checked_parameters(system, self.axes, respelled(params, known))
        order = [p for p in system.parameters if p in self.axes or is_number(fixed[p])]
        seed = whole_number("seed", seed, 0, _LARGEST_SEED)
        integers = {k: np.unique(axis) for k, axis in self.axes.items() if axis.dtype.kind == "i"}
        hidden = system._hidden
        plain = Parameters((*order, *entries, *hidden), fixed, self.dtype, seed, entries, integers)
        self.parameters = self._with_functions(plain, initial, {*self.axes, *drawn})
        self.start = self._start(initial, drawn)
        self.constants = fixed | dict(zip(system.state, self.start, strict=True))
        self.constants |= hidden | {STEP_SIZE: math.nan}
        if hidden.get(STEP_SIZE, AUTO) != AUTO:
            self.set_step_size(hidden[STEP_SIZE])

    @property
    def lacks_step_size(self) -> bool:
        """Whether the system is integrated with a step that has yet to be chosen."""
        return STEP_SIZE in self.parameters.order and self.parameters.step_size is None

    def set_step_size(self, value: float) -> None:
        self.parameters = replace(self.parameters, step_size=value)
        self.constants[STEP_SIZE] = value

    def points(self, cells: NDArray[np.intp]) -> tuple[Array, Array]:
        """The starts and the parameter vectors of some cells, which are counted in C order."""
        given, parameters = self.given(cells)
        return self.started(given, parameters), parameters

    def started(self, given: Array, parameters: Array) -> Array:
        """These starts, with the variables filled in that are computed from the parameters."""
        if not isinstance(self.parameters, StartingParameters):
            return given
        return evaluate(self.parameters.start_code, given.astype(self.dtype), parameters)

    def given(self, cells: NDArray[np.intp]) -> tuple[Array, Array]:
        """As `points`, but with 0 for a variable that is computed."""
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
        """Whether the precision is mixed, and float32 can tell some cell from its neighbours."""
        return self.is_mixed and not any(fine.all() for fine in self.fine_values.values())

    @cached_property
    def fine_values(self) -> dict[str, Array]:
        """Which values of each axis are so near another that their cells need float64."""
        return {name: _too_near(axis) for name, axis in self.axes.items()} if self.is_mixed else {}

    def _axis(self, name: str, values: ArrayLike) -> Array:
        known = (*self.system.parameters, *self.system.state)
        if name not in known and parameter_of(self.system, name) is None:
            raise _unknown_axis(self.system, name)
        if "/" in name or "\\" in name:
            raise PlanescanError(f"No axis can have a slash in its name, as {name} has. Rename it.")
        cure = "Give a 1-D list of finite numbers, such as np.linspace(1, 2, 500)."
        try:
            axis = given = np.asarray(values)
            if axis.dtype == object and all(map(is_number, axis.flat)):  # such as fractions
                axis = axis.astype(np.float64)
            axis = axis.astype(np.float64, casting="same_kind")
        except (TypeError, ValueError, OverflowError):
            cure = _complex_cure(self.system, name, values) or cure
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
        if given.dtype.kind in "iu" and name not in self.system.state:
            # Kernels get all parameters as reals, which must hold them exactly.
            digits = np.finfo(np.float32 if self.is_mixed else self.dtype).nmant + 1
            if np.abs(axis).max() < 2**digits:
                return given.astype(np.int64)
        if self.dtype == axis.dtype:
            return axis
        if (distinct := len(np.unique(axis.astype(self.dtype)))) < len(np.unique(axis)):
            warn(
                f"The axis {name!r} is finer than {self.dtype}: only {distinct} of its {len(axis)} "
                'values are distinct, so cells repeat. Use dtype="float64".'
            )
        return axis

    def _with_functions(self, parameters: Parameters, initial: Any, taken: set[str]) -> Parameters:
        """With what computes the start of the variables that are not `taken`, if anything does."""
        system = self.system
        free = frozenset(system.state) - taken
        functions = [(initial, free)] if callable(initial) else []
        if callable(system.initial):
            named = {} if initial is None or callable(initial) else named_start(system, initial)
            functions += [] if named is None else [(system.initial, free - set(named))]
        starting = StartingParameters(**vars(parameters), system=system, functions=tuple(functions))
        return starting if starting.computed else parameters

    def _start(self, initial: Any, drawn: Iterable[str]) -> tuple[float, ...]:
        system, computed = self.system, self.parameters.computed
        if callable(initial):
            initial = dict.fromkeys(drawn, 1.0)
        if (named := named_start(system, initial)) is not None or initial is None:
            default = () if callable(system.initial) else system.initial or ()
            known = dict(zip(system.state, default, strict=False))
            known |= (named or {}) | dict.fromkeys([*self.axes, *computed], 1.0)
            if missing := [name for name in system.state if name not in known]:
                raise PlanescanError(
                    f"There is no start for {listed(missing)}. Pass initial= with one number "
                    f"for each of {listed(system.state)}."
                )
            initial = [known[name] for name in system.state]
        start = dict(zip(system.state, checked_start(system, initial), strict=True))
        for name in system.logarithmic:
            if np.min(self.axes.get(name, start[name])) <= 0:
                raise PlanescanError(
                    f"{name} is in log coordinates, so it must start above 0. Change its start, "
                    "or leave it out of in_log_coordinates(...)."
                )
        # An axis or a function overrides a start, which then must not tell two scans apart.
        return tuple(0.0 if k in self.axes or k in computed else v for k, v in start.items())


def _too_near(axis: Array) -> Array:
    ordered, places = np.unique(axis, return_inverse=True)
    near = np.diff(ordered) <= _FINEST_IN_FLOAT32 * np.abs(ordered[1:])
    fine: Array = (np.append(near, False) | np.insert(near, 0, False))[places]
    return fine


def _unknown_axis(system: System, name: Any) -> PlanescanError:
    known = (*system.parameters, *system.state)
    root, *rest = re.split(r"[.\[]", str(name), maxsplit=1)
    if rest and root in system.parameters:
        return PlanescanError(
            f"Cannot read {name!r} as one entry of {root}. Write it with whole numbers or names, "
            f"as in {root}[0,1] or {root}.r."
        )
    return unknown_name(name, f"a parameter or state variable of {system.name}", known)


def _complex_cure(system: System, name: str, values: Any) -> str | None:
    if not any(map(np.iscomplexobj, jax.tree.leaves(values))):
        return None
    if name in system.state:
        return COMPLEX_STATE
    return f"For a complex parameter, make axes of '{name}.real' and '{name}.imag'."


def _check_size(axes: Mapping[str, Any]) -> None:
    """Before any is copied."""
    require_few_cells(
        [getattr(axis, "size", None) or operator.length_hint(axis, 1) for axis in axes.values()]
    )


def require_few_cells(sizes: Sequence[int]) -> None:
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
