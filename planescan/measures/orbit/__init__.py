"""Follow a batch of orbits on a back end, and say what became of each."""

from .batch import Cancelled
from .observer import Block, Observer, OnCycle
from .outcome import Outcome
from .timetable import Timing
from .tracker import Tracker
from .verdict import Regime
from .walker import Walker

__all__ = [
    "Block",
    "Cancelled",
    "Observer",
    "OnCycle",
    "Outcome",
    "Regime",
    "Timing",
    "Tracker",
    "Walker",
]
