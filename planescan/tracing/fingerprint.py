"""A digest of a traced function. Equal digests mean equal kernels, under one JAX version."""

import hashlib
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from jax.extend.core import Literal
from numpy.typing import NDArray

from planescan_kernels import all_equations
from planescan_kernels.frontend.jaxprs import is_partitionable, literals, opened, walk

Token = str | NDArray[Any]

_DRAWS = ("random_bits", "random_split")


class _Digest(str):
    """It stands for a jaxpr that has been read."""


def fingerprint(jaxprs: Any, *, exact: bool = True) -> str:
    """A printed jaxpr would not do: it leaves out the constants of nested functions."""

    def visit(closed: Any, descend: Callable[[Any], Any]) -> _Digest:
        return _Digest(_hashed(_jaxpr_tokens(closed, descend), exact))

    return _hashed(_tokens(walk(jaxprs, visit)), exact)


def operations(closed: Any) -> set[str]:
    """The names of its primitives, at any depth."""
    return {equation.primitive.name for equation in all_equations(closed)}


def calls_python(closed: Any) -> bool:
    """Whether the function calls back into Python, which no digest can see into."""
    return any(name.endswith("callback") for name in operations(closed))


def constants(closed: Any) -> Iterator[Any]:
    """The arrays and literals in a jaxpr's outermost level."""
    yield from closed.consts
    yield from (atom.val for atom in literals(closed))


def _array_token(value: Any) -> Token:
    try:
        return np.asarray(value)
    except TypeError:  # a random key
        return repr(value)


@np.errstate(over="ignore")  # the largest float, as in nan_to_num, rounds up to infinity
def _hashed(tokens: Iterator[Token], exact: bool) -> str:
    digest = hashlib.sha256()
    for token in tokens:
        if isinstance(token, np.ndarray):
            if token.dtype == np.float64 and not exact:
                fraction, exponent = np.frexp(token)
                token = np.ldexp(np.round(fraction * 2**40), exponent - 40)
            token = f"{token.dtype}{token.shape}{token.tobytes().hex()}"
        digest.update(token.encode() + b"\0")
    return digest.hexdigest()


def _tokens(item: Any) -> Iterator[Token]:
    if isinstance(item, _Digest):
        yield item
    elif isinstance(item, list | tuple):
        yield f"{len(item)} items"
        for part in item:
            yield from _tokens(part)
    elif hasattr(item, "__array__") and hasattr(item, "shape") and not isinstance(item, type):
        yield _array_token(item)
    else:  # addresses and source lines vary
        yield re.sub(r"0x[0-9a-f]+| at \S+:\d+", "", repr(item))


def _jaxpr_tokens(closed: Any, descend: Callable[[Any], Any]) -> Iterator[Token]:
    jaxpr = opened(closed)
    names: dict[Any, str] = {}

    def name(atom: Any) -> Token:
        if isinstance(atom, Literal):
            return np.asarray(atom.val, getattr(atom.aval, "dtype", None))
        if atom not in names:
            names[atom] = f"{atom.aval}{len(names)}"
        return names[atom]

    yield from map(_array_token, getattr(closed, "consts", ()))
    yield from map(name, (*jaxpr.constvars, *jaxpr.invars))
    for equation in jaxpr.eqns:
        yield equation.primitive.name
        if equation.primitive.name in _DRAWS and not is_partitionable(equation):
            yield "the older stream"
        yield from map(name, (*equation.invars, *equation.outvars))
        for key, value in sorted(equation.params.items()):
            if key != "name" and "jvp" not in key:  # a custom derivative is traced separately
                yield key
                yield from _tokens(descend(value))
    yield from map(name, jaxpr.outvars)
