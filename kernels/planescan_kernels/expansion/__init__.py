"""Rewrite composite operations of a jaxpr in plain real ones."""

from typing import Any


def expanded(closed: Any) -> Any:
    return closed
