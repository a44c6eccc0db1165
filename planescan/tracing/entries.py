"""Entries of parameters that hold many numbers, such as `A[0,1]`, `p["r"]` or `p.r`."""

import copy
import dataclasses
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from ..errors import PlanescanError, unknown_name
from ..names import spelled

_PARTS = ("real", "imag")


@dataclass(frozen=True)
class Entry:
    """A place inside the parameter `root`.

    Args:
        path: The index, key or field at each level. Each place has only one path.
        rebuilt: The levels at which a dataclass computes other fields from this entry.
    """

    root: str
    path: tuple[Any, ...]
    rebuilt: frozenset[int] = frozenset()

    @classmethod
    def find(cls, name: str, root: str, steps: Sequence[Any], whole: Any) -> Self:
        """`steps` lead into `whole`, as the user wrote them in `name`."""
        path: list[Any] = []
        steps = list(steps)
        while steps:
            if isinstance(whole, Mapping) and len(steps) > 1 and tuple(steps) in whole:
                steps = [tuple(steps)]
            where = cls(root, tuple(path)).name
            path.append(_checked_step(name, where, whole, steps.pop(0)))
            whole = _child(whole, path[-1])
        return cls(root, tuple(path))

    @property
    def name(self) -> str:
        def written(step: Any) -> str:
            return f".{step}" if isinstance(step, str) and step.isidentifier() else f"[{step!r}]"

        return self.root + "".join(map(written, self.path))

    def overlaps(self, other: "Entry") -> bool:
        shared = min(len(self.path), len(other.path))
        return self.root == other.root and self.path[:shared] == other.path[:shared]

    def get(self, whole: Any) -> Any:
        for step in self.path:
            whole = _child(whole, step)
        return whole

    def put(self, whole: Any, value: Any, level: int = 0) -> Any:
        """A copy of `whole` with this value, which may be traced."""
        if level == len(self.path):
            return value
        step = self.path[level]
        if _is_array(whole) and isinstance(step, int):
            index = tuple(k for k in self.path[level:] if isinstance(k, int))
            return _with_element(whole, index, self.put(whole[index], value, level + len(index)))
        child = self.put(_child(whole, step), value, level + 1)
        if level in self.rebuilt:
            return dataclasses.replace(whole, **{step: child})
        return _with_child(whole, step, child)

    def tried_with(self, whole: Any, values: Sequence[Any]) -> Self:
        """Learn from these values which dataclasses have to be built anew for each cell.

        The others are only copied, since a `__post_init__` that checks cannot be traced.
        """
        entry = self
        for level in reversed(range(len(self.path))):
            holder, field = Entry(self.root, self.path[:level]).get(whole), self.path[level]
            if (usual := _built_anew(holder, field)) is None:
                continue
            for value in values:
                try:
                    child = entry.put(getattr(holder, field), value, level + 1)
                    changed = dataclasses.replace(holder, **{field: child})
                except Exception as error:
                    raise PlanescanError(
                        f"{type(holder).__name__} refuses {self.name} = {value}, with "
                        f"{type(error).__name__}: {error}. Give values that it takes."
                    ) from error
                others = (name for name in _fields(usual) if name != field)
                if not all(_same(getattr(usual, n), getattr(changed, n, None)) for n in others):
                    entry = dataclasses.replace(entry, rebuilt=entry.rebuilt | {level})
        return entry


def _built_anew(holder: Any, field: Any) -> Any:
    """A dataclass after another `__post_init__`, if it has one and can be given this field."""
    if not hasattr(holder, "__post_init__"):
        return None
    try:
        return dataclasses.replace(holder, **{field: getattr(holder, field)})
    except (TypeError, ValueError):
        return None


def _same(a: Any, b: Any) -> bool:
    if a is b:
        return True
    (left, form), (right, other_form) = jax.tree.flatten(a), jax.tree.flatten(b)
    return str(form) == str(other_form) and all(map(np.array_equal, left, right))


def _is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray | jax.Array) and value.ndim > 0


def _is_complex(value: Any) -> bool:
    scalar = isinstance(value, complex) or getattr(value, "shape", None) == ()
    return scalar and bool(np.iscomplexobj(value))


def _fields(value: Any) -> list[str]:
    if _is_complex(value):
        return list(_PARTS)
    if isinstance(value, tuple):
        return list(getattr(value, "_fields", ()))
    if isinstance(value, type | numbers.Number) or hasattr(value, "__array__"):
        return []
    slots = (name for kind in type(value).__mro__ for name in getattr(kind, "__slots__", ()))
    names = dict.fromkeys([*getattr(value, "__dict__", ()), *slots])
    return [name for name in names if not name.startswith("__") and hasattr(value, name)]


def _checked_step(name: str, where: str, holder: Any, step: Any) -> Any:
    if isinstance(holder, Mapping):
        if (step := spelled(step, holder)) not in holder:
            raise unknown_name(step, f"a key of {where}, as {name} needs", list(map(str, holder)))
        return step
    fields = _fields(holder)
    if _is_array(holder) or isinstance(holder, list | tuple):
        if isinstance(step, int):
            if not -len(holder) <= step < len(holder):
                raise PlanescanError(
                    f"{name} is out of range: {where} has length {len(holder)}, and is counted "
                    f"from 0. Use an index below {len(holder)}."
                )
            return fields[step] if fields else step % len(holder)
        if not fields:
            raise PlanescanError(
                f"There is no {name}: {where} has no named fields. Write an index, as in "
                f"{where}[0]."
            )
    if not fields:
        raise PlanescanError(
            f"There is no {name}: {where} is of type {type(holder).__name__}, and has no entries "
            "that can be set. Name an entry of an array, list, dict or dataclass."
        )
    if (step := spelled(step, fields)) not in fields:
        raise unknown_name(step, f"a field of {where}, as {name} needs", fields)
    return step


def _child(holder: Any, step: Any) -> Any:
    by_name = isinstance(step, str) and not isinstance(holder, Mapping)
    return getattr(holder, step) if by_name else holder[step]


def _with_child(holder: Any, step: Any, child: Any) -> Any:
    if _is_complex(holder):
        return child + 1j * holder.imag if step == "real" else holder.real + 1j * child
    if isinstance(holder, tuple):
        if isinstance(step, str):
            return holder._replace(**{step: child})  # type: ignore[attr-defined]
        return (*holder[:step], child, *holder[step + 1 :])
    if isinstance(holder, Mapping | list):
        changed: Any = copy.copy(holder) if isinstance(holder, dict | list) else dict(holder)
        changed[step] = child
        return changed
    changed = copy.copy(holder)
    for name in list(getattr(changed, "__dict__", ())):
        if isinstance(getattr(type(changed), name, None), cached_property):
            del changed.__dict__[name]
    object.__setattr__(changed, step, child)  # it may be frozen
    return changed


def _with_element(array: Any, index: tuple[int, ...], value: Any) -> Any:
    """An array of integers becomes one of reals if the value is real."""
    chosen = np.zeros(array.shape, bool)
    chosen[index] = True
    if isinstance(array, jax.Array) or isinstance(value, jax.Array):
        return jnp.where(chosen, value, array)
    return np.where(chosen, value, array)
