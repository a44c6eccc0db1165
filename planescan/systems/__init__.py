"""Dynamical systems: what the user writes, and the checked form that the rest works with."""

from .flow import Flow
from .map import Map
from .rule import Dynamics, Rule
from .system import System

__all__ = ["Dynamics", "Flow", "Map", "Rule", "System"]
