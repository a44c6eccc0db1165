"""The instructions for arrays in memory. An element holds the values of all lanes."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ..ir.graph import Loop, Node
from ..ir.liveness import Liveness
from .llvm import Emitter, EndOfTurn, memory_type
from .scratch import Scratch, Slot


@dataclass(frozen=True)
class _Pointer:
    name: str
    slots: tuple[Slot, ...]  # it may point to any


def _origin(array: Node) -> Node:
    """The node whose memory this one is in."""
    while True:
        start = array.attr[0].starts[array.attr[1]] if array.op == "result" else array
        if start.op != "borrowed" and array.op != "store":
            return array
        array = start.args[0]


class ArrayEmitter(Emitter):
    """Arrays lie behind `%scratch`, which the entry block must define."""

    _pointer_type = "ptr"
    _threads = 1  # that take turns in each element; if several, `%scratch.lane` names this one

    def __init__(self, liveness: Liveness, width: int, chains: int) -> None:
        super().__init__(liveness, width, chains)
        self._scratch = Scratch()
        arrays = (node for node in liveness.live if node.length)
        self._widest = max((array.dtype.itemsize for array in arrays), default=0)
        self._pointers: dict[Node, _Pointer] = {}
        self._slot_names: dict[Slot, str] = {}

    @abstractmethod
    def _locate(self, name: str, position: str) -> str:
        """The address of a large column's element in each lane. Both have their types in front."""

    def lay_out(self, start: int = 0) -> tuple[int, list[str]]:
        """Once all is written: the bytes that it needs, and the lines that must follow `%scratch`.

        It leaves alone the bytes before `start`.
        """
        size = self._scratch.lay_out()
        return size, [
            f"{name} = getelementptr i8, {self._pointer_type} %scratch, i32 {start + slot.offset}"
            for slot, name in self._slot_names.items()
        ]

    def element(self, array: Node, position: str, lane: str | None = None) -> str:
        """Read one lane of an element. The value has its memory type in front."""
        indices = f"i32 {position}" + (f", i32 {lane}" if lane else "")
        kind, place = memory_type(array.dtype), self._address_in(array, indices)
        return f"{kind} " + self.add(f"load {kind}, {self._pointer_type} {place}")

    def _element_bytes(self, like: Node) -> int:
        """Threads are not in step, so each must keep to the same bytes in arrays of every type."""
        return (
            self._threads * self._widest if self._threads > 1 else self.width * like.dtype.itemsize
        )

    def _new(self, like: Node) -> _Pointer:
        slot = self._scratch.new(like.length * self._element_bytes(like))
        self._slot_names[slot] = self.fresh("%array")
        return _Pointer(self._slot_names[slot], (slot,))

    def _pointer(self, array: Node) -> _Pointer:
        origin = _origin(array)
        if origin.op == "result":
            origin = origin.attr[0].carries[origin.attr[1]]
        if origin not in self._pointers:
            self._pointers[origin] = self._new(origin)
        self._scratch.use(self._pointers[origin].slots)
        return self._pointers[origin]

    def _address_in(self, array: Node, indices: str, pointer: _Pointer | None = None) -> str:
        base = f"{self._pointer_type} {(pointer or self._pointer(array)).name}"
        element = f"[{self.width} x {memory_type(array.dtype)}]"
        if self._threads > 1:
            element = f"[{self._threads} x [{self._widest} x i8]]"
            indices += ", i32 %scratch.lane"
        return self.add(f"getelementptr {element}, {base}, {indices}")

    def _vector_at(self, array: Node, position: str, pointer: _Pointer | None = None) -> str:
        alignment = math.gcd(64, self.width * array.dtype.itemsize)
        place = self._address_in(array, position, pointer)
        return f"{self._pointer_type} {place}, align {alignment}"

    def _lanes_at(self, array: Node, position: Node) -> str:
        lanes = ", ".join(f"i32 {lane}" for lane in range(self.width))
        indices = f"{self._typed(position, wide=True)}, {self.vector_type('i32')} <{lanes}>"
        return f"{self.vector_type('ptr')} {self._address_in(array, indices)}"

    def _emit(self, node: Node) -> str:
        if node.op == "pack":
            for k, value in enumerate(node.args):
                self.lines.append(
                    f"store {self.stored(value)}, {self._vector_at(node, f'i32 {k}')}"
                )
        elif node.op == "store":
            self._store(*node.args)
        elif node.op in ("at", "element"):
            return self._from_memory(self._read(node), node, wide=True)
        return "" if node.length else super()._emit(node)

    def _read(self, node: Node) -> str:
        position = node.args[-1]
        typed = self._typed(position, position in self._wide)
        if node.op == "element":
            return self._load_lanes(self._locate(node.attr, typed), node, self.width > 1)
        if position in self._wide:
            return self._load_lanes(self._lanes_at(node.args[0], position), node, wide=True)
        kind = self.vector_type(memory_type(node.dtype))
        return self.add(f"load {kind}, {self._vector_at(node.args[0], typed)}")

    def _store(self, array: Node, position: Node, value: Node) -> None:
        stored = self.stored(value)
        if position not in self._wide:
            place = self._vector_at(array, self._typed(position, wide=False))
            self.lines.append(f"store {stored}, {place}")
            return
        vector, pointers, mask = map(self.vector_type, (memory_type(value.dtype), "ptr", "i1"))
        size = f"i32 {value.dtype.itemsize}"
        arguments = [stored, self._lanes_at(array, position), size, f"{mask} splat (i1 1)"]
        function = f"llvm.masked.scatter.{self._suffix(value)}"
        self.lines.append(self._call("void", function, arguments, vector, pointers, "i32", mask))

    def _copy(self, source: Node, target: _Pointer, mask: str | None = None) -> None:
        kind, origin = self.vector_type(memory_type(source.dtype)), self._pointer(source)
        with self.counting(str(source.length)) as k:
            value = self.add(f"load {kind}, {self._vector_at(source, f'i32 {k}', origin)}")
            place = self._vector_at(source, f"i32 {k}", target)
            if mask is not None:
                old, flags = self.add(f"load {kind}, {place}"), self.vector_type("i1")
                value = self.add(f"select {flags} {mask}, {kind} {value}, {kind} {old}")
            self.lines.append(f"store {kind} {value}, {place}")
        self._scratch.use(origin.slots + target.slots)

    @contextmanager
    def _carrying_arrays(self, loop: Loop) -> Iterator[EndOfTurn]:
        """An array that each turn makes anew swaps places with the old one, if no lane waits."""
        swapped: list[tuple[_Pointer, _Pointer, _Pointer]] = []  # each, at first and then
        copied: list[tuple[Node, Node]] = []
        for k in self.liveness.live_positions(loop):
            start, carry, update = loop.starts[k], loop.carries[k], loop.updates[k]
            if not start.length:
                continue
            if start.op == "borrowed":
                self._pointers[carry] = self._pointer(start)
                continue
            own = self._pointers[carry] = self._new(carry)
            self._copy(start, own)
            made = _origin(update)
            is_new = made.op in ("blank", "pack") and loop in update.loops
            if is_new and made not in self._pointers and loop.condition not in self._wide:
                spare = self._new(carry)
                old, new = (_Pointer(self.fresh("%swap"), own.slots + spare.slots) for _ in "on")
                self._pointers[carry], self._pointers[made] = old, new
                swapped += [(old, own, new), (new, spare, old)]
            elif made is not carry:
                copied.append((carry, update))

        def end_turn(mask: str | None, entered_from: str) -> list[str]:
            for carry, update in copied:
                self._copy(update, self._pointer(carry), mask)
            self._scratch.use(slot for phi, *_ in swapped for slot in phi.slots)
            return [
                f"{phi.name} = phi {self._pointer_type} "
                f"[{first.name}, %{entered_from}], [{later.name}, %{self.block}]"
                for phi, first, later in swapped
            ]

        with self._scratch.loop():
            yield end_turn
