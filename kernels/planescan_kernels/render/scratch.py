"""Lay the arrays of one kernel out in a block of memory, which they share when they can."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

ALIGNMENT = 64


@dataclass(eq=False)
class Slot:
    """Room for an array, from the time at which it is `made` to its last use."""

    size: int
    made: int
    used: int
    offset: int = 0


class Scratch:
    """Time passes as code is written."""

    def __init__(self) -> None:
        self.slots: list[Slot] = []
        self._now = 0

    def new(self, size: int) -> Slot:
        self._now += 1
        self.slots.append(Slot(size + -size % ALIGNMENT, self._now, self._now))
        return self.slots[-1]

    def use(self, slots: Iterable[Slot]) -> None:
        self._now += 1
        for slot in slots:
            slot.used = self._now

    @contextmanager
    def loop(self) -> Iterator[None]:
        """What a loop uses and did not make must last until it ends."""
        began = self._now
        yield
        self.use([slot for slot in self.slots if slot.made <= began < slot.used])

    def lay_out(self) -> int:
        """Give each slot the first gap that it fits. Returns the size of the block."""
        alive: list[Slot] = []
        for slot in self.slots:
            alive, slot.offset = [other for other in alive if other.used >= slot.made], 0
            for other in sorted(alive, key=lambda other: other.offset):
                if other.offset >= slot.offset + slot.size:
                    break
                slot.offset = other.offset + other.size
            alive.append(slot)
        return max((slot.offset + slot.size for slot in self.slots), default=0)
