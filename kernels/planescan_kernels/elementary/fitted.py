"""Polynomials for functions without a handy Taylor series. `fit_polynomials.py` derives them."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

from ..graph import Node


@cache
def _fits() -> Any:
    return json.loads(files(__package__).joinpath("fits.json").read_text())


def fitted(name: str, x: Node) -> Node:
    fit = _fits()[name]
    *rest, leading = fit[x.dtype.name]
    offset, total = x - fit["middle"], x.like(leading)
    for coefficient in reversed(rest):
        total = total.fma(offset, coefficient)
    return total
