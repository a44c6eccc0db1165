"""Find a form in which a user's function accepts its parameters.

Each number is a traced real if the function allows it, whatever its type: that needs one kernel for
all values, and `1 / k` or `k**20` mean what they say. Other forms are tried only if that fails.
"""

import itertools
import math
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from ..errors import PlanescanError
from .diagnosis import CONVERSIONS, NEEDS_A_VALUE
from .lookup import merged
from .parameters import Parameters

Trace = tuple[Any, Any]  # a jaxpr, and the shapes and types that it returns

# Another form may mend these.
_OF_THE_FORM = (*NEEDS_A_VALUE, TypeError, IndexError, ValueError, AttributeError)
_MOST_LOOKUPS = 1024  # each takes a trace


@dataclass(frozen=True)
class Binding:
    """One way to pass parameters to `function(*leading, **wanted)`.

    Args:
        constant: Values that Python sees, so that it can branch or count on them.
        integers: The axes that are passed as traced integers.
        looked_up: The axes that are passed as Python ints, in a trace for each value.
        arrays: Whether NumPy arrays and lists become JAX arrays, which a traced value can index.
    """

    function: Callable[..., Any]
    leading: Sequence[Any]
    wanted: Sequence[str]
    parameters: Parameters
    constant: Mapping[str, Any] = field(default_factory=dict)
    integers: Sequence[str] = ()
    looked_up: Sequence[str] = ()
    arrays: bool = False

    def first_that_works(self) -> tuple[Self, Trace]:
        failures: list[Exception] = []
        for binding in self._forms(failures):
            try:
                return binding, binding.trace()
            except _NoLookup:
                continue
            except Exception as error:
                if _is_final(error):
                    raise
                failures.append(error)
        raise failures[-1]

    def _forms(self, failures: Sequence[Exception]) -> Iterator[Self]:
        # Python may branch or count on a fixed parameter, at the cost of a kernel per value.
        both = self, replace(self, constant=self.parameters.fixed)
        axes = [k for k in self.parameters.integers if self.parameters.root(k) in self.wanted]
        # As few as will do, so that the others keep the arithmetic of reals.
        subsets = [s for n in range(len(axes) + 1) for s in itertools.combinations(axes, n)]
        yield from (replace(b, integers=subset) for subset in subsets for b in both)
        if any(isinstance(error, CONVERSIONS) for error in failures):
            yield from (replace(b, looked_up=subset) for subset in subsets[1:] for b in both)
            yield from (replace(b, integers=s, arrays=True) for s in subsets for b in both)

    def trace(self) -> Trace:
        if self.looked_up:
            return self._merged(self.looked_up)

        # A new function each time: JAX caches traces, and the user's globals may have changed.
        def call(*arguments: Any) -> Any:
            return self.function(*arguments[:-1], **self._values(arguments[-1]))

        return self._traced(call)

    def _values(self, vector: jax.Array) -> dict[str, Any]:
        parameters = self.parameters
        values = {**parameters.fixed, **dict(zip(parameters.order, vector, strict=True))}
        values |= {name: jnp.round(values[name]).astype(int) for name in self.integers}
        values |= self.constant
        for name, entry in parameters.entries.items():
            if entry.root in self.wanted:
                values[entry.root] = entry.put(values[entry.root], values[name])
        return {key: _indexable(values[key]) if self.arrays else values[key] for key in self.wanted}

    def _traced(self, call: Callable[..., Any]) -> Trace:
        specs = *self.leading, self.parameters.spec
        traced, returns = jax.make_jaxpr(call, return_shape=True)(*specs)
        # Copies: while JAX's own version of a NumPy constant lives, it hands that to every later
        # trace, in this trace's precision. The user may also change the array in place.
        copies = [np.array(c) if isinstance(c, np.ndarray) else c for c in traced.consts]
        return traced.replace(consts=copies), returns

    def _merged(self, axes: Sequence[str]) -> Trace:
        lines = [self.parameters.integers[name] for name in axes]
        if math.prod(map(len, lines)) > _MOST_LOOKUPS:
            raise _NoLookup
        traces: list[Trace] = []
        for values in itertools.product(*(line.tolist() for line in lines)):
            traces.append(self._at(dict(zip(axes, values, strict=True))))
            if len(traces[-1][0].eqns) != len(traces[0][0].eqns):
                raise _NoLookup
        if (function := merged([jaxpr for jaxpr, _ in traces])) is None:
            raise _NoLookup

        def call(*arguments: Any) -> Any:
            place: Any = 0
            for name, line in zip(axes, lines, strict=True):
                value = arguments[-1][self.parameters.order.index(name)]
                place = place * len(line) + jnp.sum((line[:-1] + line[1:]) / 2 < value)
            results = function(place, *jax.tree.leaves(arguments))
            return jax.tree.unflatten(jax.tree.structure(traces[0][1]), results)

        return self._traced(call)

    def _at(self, values: Mapping[str, int]) -> Trace:
        try:
            return replace(self, constant={**self.constant, **values}, looked_up=()).trace()
        except Exception as error:
            error.add_note(f"That is at {', '.join(f'{k} = {v}' for k, v in values.items())}.")
            raise


class _NoLookup(Exception):
    """The traces are too many, or differ in more than their constants."""


def _is_final(error: Exception) -> bool:
    # A JAX array would give its last element for one that is out of range, and say nothing.
    beyond = isinstance(error, IndexError) and "out of" in str(error)
    return beyond or isinstance(error, PlanescanError) or not isinstance(error, _OF_THE_FORM)


def _indexable(value: Any) -> Any:
    def is_table(item: Any) -> bool:
        if type(item) in (list, tuple):
            return bool(item) and all(
                isinstance(x, numbers.Number) or getattr(x, "shape", None) == () for x in item
            )
        return isinstance(item, np.ndarray) and item.dtype.kind in "biufc"

    return jax.tree.map(lambda x: jnp.array(x) if is_table(x) else x, value, is_leaf=is_table)
