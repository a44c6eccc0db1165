"""Let an integer axis index a NumPy array or a list, which a traced value cannot do.

The function is traced for each value as a Python int. If those traces differ only in their
constants, they are one function that looks its constants up.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal, jaxpr_as_fun

from planescan_kernels.frontend.jaxprs import literals

from .fingerprint import fingerprint


def merged(traces: Sequence[Any]) -> Callable[..., list[Any]] | None:
    """`function(k, *arguments)`, which does what the k-th trace does, if they are alike."""
    first, form, atoms = traces[0], fingerprint(traces[0]), literals(traces[0])
    for closed in traces:
        if _types(closed) != _types(first):
            return None
        if fingerprint(_with_atoms(closed, atoms).replace(consts=first.consts)) != form:
            return None
    columns = [
        np.array([atom.val for atom in column], column[0].aval.dtype)
        for column in zip(*map(literals, traces), strict=True)
    ]
    varying = [k for k, column in enumerate(columns) if _varies(column)]
    tables = [np.stack(values) for values in zip(*(t.consts for t in traces), strict=True)]
    shapes = [jax.ShapeDtypeStruct(columns[k].shape[1:], columns[k].dtype) for k in varying]
    holes = jax.make_jaxpr(lambda *_: None)(*shapes).jaxpr.invars
    for k, hole in zip(varying, holes, strict=True):
        atoms[k] = hole
    opened = _with_atoms(first, atoms, holes)

    def function(place: jax.Array, *arguments: Any) -> list[Any]:
        consts = [jnp.asarray(table)[place] if _varies(table) else table[0] for table in tables]
        values = (jnp.asarray(columns[k])[place] for k in varying)
        return list(jaxpr_as_fun(opened.replace(consts=consts))(*values, *arguments))

    return function


def _varies(table: Any) -> bool:
    return len({np.asarray(row).tobytes() for row in table}) > 1


def _types(closed: Any) -> list[Any]:
    atoms = *closed.jaxpr.constvars, *literals(closed)
    return [(atom.aval.shape, atom.aval.dtype) for atom in atoms]


def _with_atoms(closed: Any, atoms: Sequence[Any], arguments: Sequence[Any] = ()) -> Any:
    """With these in place of its literals, and these further arguments first."""
    jaxpr, remaining = closed.jaxpr, iter(atoms)

    def swapped(old: Sequence[Any]) -> list[Any]:
        return [next(remaining) if isinstance(atom, Literal) else atom for atom in old]

    equations = [equation.replace(invars=swapped(equation.invars)) for equation in jaxpr.eqns]
    changed = jaxpr.replace(
        invars=[*arguments, *jaxpr.invars], eqns=equations, outvars=swapped(jaxpr.outvars)
    )
    return closed.replace(jaxpr=changed)
