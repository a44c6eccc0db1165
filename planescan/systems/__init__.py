"""Dynamical systems: what the user writes, and the checked form that the rest works with."""

from .map import Map
from .rule import Dynamics, Rule

__all__ = ["Dynamics", "Map", "Rule"]
