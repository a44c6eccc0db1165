"""A digest of a traced function. Equal digests mean equal kernels, under one JAX version."""

import hashlib
import re
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal
from numpy.typing import NDArray

from planescan_kernels import all_equations

Token = str | NDArray[Any]


def fingerprint(jaxprs: Any, *, exact: bool = True) -> str:
    """A printed jaxpr would not do: it leaves out the constants of nested functions."""
    return _Digests(exact).of(jaxprs)


def operations(closed: Any) -> set[str]:
    """The names of its primitives, at any depth."""
    return {equation.primitive.name for equation in all_equations(closed)}


def calls_python(closed: Any) -> bool:
    """Whether the function calls back into Python, which no digest can see into."""
    return any(name.endswith("callback") for name in operations(closed))


def constants(closed: Any) -> Iterator[Any]:
    """The arrays and literals in a jaxpr's outermost level."""
    yield from closed.consts
    for equation in closed.jaxpr.eqns:
        yield from (atom.val for atom in equation.invars if isinstance(atom, Literal))


def _array_token(value: Any) -> Token:
    try:
        return np.asarray(value)
    except TypeError:  # a random key
        return repr(value)


class _Digests:
    """A function that is called in many places is read once."""

    def __init__(self, exact: bool) -> None:
        self._exact = exact
        self._known: dict[int, tuple[Any, str]] = {}  # each keeps its object, and so its id

    def of(self, item: Any) -> str:
        return self._digest(self._tokens(item))

    def _digest(self, tokens: Iterator[Token]) -> str:
        digest = hashlib.sha256()
        for token in tokens:
            if isinstance(token, np.ndarray):
                if token.dtype == np.float64 and not self._exact:
                    fraction, exponent = np.frexp(token)
                    token = np.ldexp(np.round(fraction * 2**40), exponent - 40)
                token = f"{token.dtype}{token.shape}{token.tobytes().hex()}"
            digest.update(token.encode() + b"\0")
        return digest.hexdigest()

    def _tokens(self, item: Any) -> Iterator[Token]:
        if hasattr(item, "eqns"):
            if id(item) not in self._known:
                self._known[id(item)] = item, self._digest(self._jaxpr_tokens(item))
            yield self._known[id(item)][1]
        elif isinstance(item, list | tuple):
            yield f"{len(item)} items"
            for part in item:
                yield from self._tokens(part)
        elif hasattr(item, "__array__") and hasattr(item, "shape") and not isinstance(item, type):
            yield _array_token(item)
        else:  # addresses and source lines vary
            yield re.sub(r"0x[0-9a-f]+| at \S+:\d+", "", repr(item))

    def _jaxpr_tokens(self, closed: Any) -> Iterator[Token]:
        jaxpr = getattr(closed, "jaxpr", closed)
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
            if equation.primitive.name in ("random_bits", "random_split"):
                with equation.ctx.manager:  # the setting under which the draw was traced
                    if not jax.config.values["jax_threefry_partitionable"]:
                        yield "the older stream"
            yield from map(name, (*equation.invars, *equation.outvars))
            for key, value in sorted(equation.params.items()):
                if key != "name" and "jvp" not in key:  # a custom derivative is traced separately
                    yield key
                    yield from self._tokens(value)
        yield from map(name, jaxpr.outvars)
