"""Run a calculation over a grid, in tiles, and keep the results."""

from .refine import refine
from .scan import scan
from .store import open_store

__all__ = ["open_store", "refine", "scan"]
