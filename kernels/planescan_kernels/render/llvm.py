"""Write a scalar graph as LLVM instructions, with one point in each vector lane.

The text is written directly: llvmlite's IR builder takes longer than LLVM takes to compile it.
No instruction carries a fast-math flag, so LLVM cannot change a result.
"""

import struct
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from itertools import count, groupby, zip_longest
from typing import Any

import numpy as np

from ..ir.graph import BOOL, COMPARISONS, Loop, Node
from ..ir.liveness import Liveness, closure

# Given the lanes that go on and the block before the loop, it gives phis for the loop's head.
EndOfTurn = Callable[[str | None, str], list[str]]

_INTRINSICS = {
    "abs": "fabs",
    **{name: name for name in ("fma", "sqrt", "floor", "ceil", "trunc", "rint", "copysign")},
}
_FLOAT_PREDICATES = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une"}


def scalar_type(dtype: np.dtype[Any]) -> str:
    if dtype.kind == "f":
        return "double" if dtype.itemsize == 8 else "float"
    return "i1" if dtype == BOOL else f"i{8 * dtype.itemsize}"


def memory_type(dtype: np.dtype[Any]) -> str:
    """NumPy keeps a boolean in a byte."""
    return "i8" if dtype == BOOL else scalar_type(dtype)


def literal(value: np.generic) -> str:
    if value.dtype.kind == "f":
        return "0x" + struct.pack(">d", value).hex()
    return str(int(value.item()))


def _conversion(source: np.dtype[Any], target: np.dtype[Any]) -> str:
    signed, wider = source.kind == "i", target.itemsize > source.itemsize
    if source.kind == "f":
        if target.kind == "f":
            return "fpext" if wider else "fptrunc"
        return "fptosi" if target.kind == "i" else "fptoui"
    if target.kind == "f":
        return "sitofp" if signed else "uitofp"
    if wider or source == BOOL:
        return "sext" if signed else "zext"
    return "bitcast" if target.itemsize == source.itemsize else "trunc"


class Emitter(ABC):
    """Collects the body of one function, and the declarations that it needs.

    There may be several `chains` of `width` lanes each. They share their loops, but are written
    one after the other, which needs fewer registers than one wider vector. `chain` is the one that
    is being written.
    """

    def __init__(self, liveness: Liveness, width: int, chains: int) -> None:
        self.width, self.chains, self.chain = width, chains, 0
        self.lines: list[str] = []
        self.allocations: list[str] = []  # for the entry block
        self.declarations = {'!0 = !{!"branch_weights", i32 1, i32 100000}': None}
        self.liveness = liveness
        self._wide = liveness.varying() if width > 1 else set()
        self._names: dict[tuple[Node, int], str] = {}
        self._tables: dict[bytes, str] = {}
        self._emitted_loops: set[Loop] = set()
        self._counter: Iterator[int] = count()
        self.block = "entry"

    @abstractmethod
    def _load(self, node: Node) -> str:
        """The value of a leaf, in its memory type."""

    @abstractmethod
    def _buffer(self, name: str) -> str:
        """The address of a buffer's first element, with the type of the pointer in front."""

    @abstractmethod
    def _carrying_arrays(self, loop: Loop) -> AbstractContextManager[EndOfTurn]:
        """Entered before a loop, and left after it."""

    def vector_type(self, element: str, wide: bool = True) -> str:
        return f"<{self.width} x {element}>" if wide and self.width > 1 else element

    def fresh(self, prefix: str) -> str:
        return f"{prefix}{next(self._counter)}"

    def add(self, instruction: str) -> str:
        """Append an instruction, and give the name of its value."""
        name = self.fresh("%v")
        self.lines.append(f"{name} = {instruction}")
        return name

    def start_block(self, label: str) -> None:
        self.lines.append(f"{label}:")
        self.block = label

    def jump_to_new_block(self, label: str) -> None:
        self.lines.append(f"br label %{label}")
        self.start_block(label)

    @contextmanager
    def counting(self, count: str) -> Iterator[str]:
        """Repeat what is written inside for 0, 1, 2..., at least once."""
        label, after, number, following = map(self.fresh, ("count", "counted", "%k", "%k"))
        before = self.block
        self.jump_to_new_block(label)
        phi_at = len(self.lines)
        yield number
        sources = f"[0, %{before}], [{following}, %{self.block}]"
        self.lines.insert(phi_at, f"{number} = phi i32 {sources}")
        self.lines.append(f"{following} = add i32 {number}, 1")
        more = self.add(f"icmp slt i32 {following}, {count}")
        self.lines.append(f"br i1 {more}, label %{label}, label %{after}")
        self.start_block(after)

    def emit_program(self) -> None:
        self._emit_all(self.liveness.block(None))

    def stored(self, node: Node) -> str:
        """A node's value in all lanes, with its memory type in front."""
        kind, value = self.vector_type(memory_type(node.dtype)), self._value(node, wide=True)
        if node.dtype == BOOL:
            value = self.add(f"zext {self.vector_type('i1')} {value} to {kind}")
        return f"{kind} {value}"

    def each_chain(self, wide: bool = True) -> Iterator[int]:
        for chain in range(self.chains if wide else 1):
            self.chain = chain
            yield chain

    def _key(self, node: Node) -> tuple[Node, int]:
        return node, self.chain if node in self._wide else 0

    def _type(self, node: Node, wide: bool) -> str:
        return self.vector_type(scalar_type(node.dtype), wide)

    def _value(self, node: Node, wide: bool) -> str:
        spread = wide and self.width > 1 and node not in self._wide
        element = scalar_type(node.dtype)
        if node.is_constant:
            return f"splat ({element} {literal(node.attr)})" if spread else literal(node.attr)
        if not spread:
            return self._names[self._key(node)]
        vector = self.vector_type(element)
        first = self.add(f"insertelement {vector} poison, {element} {self._names[node, 0]}, i32 0")
        lanes = f"{self.vector_type('i32')} zeroinitializer"
        return self.add(f"shufflevector {vector} {first}, {vector} poison, {lanes}")

    def _typed(self, node: Node, wide: bool) -> str:
        return f"{self._type(node, wide)} {self._value(node, wide)}"

    def _emit_all(self, nodes: Iterable[Node]) -> None:
        for loop, group in groupby(nodes, lambda node: node.op == "result" and node.attr[0]):
            run = [node for node in group if not node.is_constant]
            if loop:
                self._emit_loop(loop)
            for _ in self.each_chain():
                for node in run:
                    if self._key(node) not in self._names:
                        self._names[self._key(node)] = self._emit(node)

    def _emit(self, node: Node) -> str:
        if node.op == "result":
            loop, position = node.attr
            return self._names[self._key(loop.carries[position])]
        if node.op in ("column", "ticket", "shared", "length", "fetch"):
            return self._input(node)
        if node.op == "lookup":
            return self._lookup(node, node in self._wide)
        return self.add(self._instruction(node, node in self._wide))

    def _input(self, node: Node) -> str:
        wide = node in self._wide
        if node.op == "fetch":
            return self._from_memory(self._gather(self._buffer(node.attr), node, wide), node, wide)
        return self._from_memory(self._load(node), node, wide)

    def _from_memory(self, value: str, node: Node, wide: bool) -> str:
        if node.dtype != BOOL:
            return value
        return self.add(f"icmp ne {self.vector_type('i8', wide)} {value}, zeroinitializer")

    def _instruction(self, node: Node, wide: bool) -> str:
        op, source, result = node.op, node.args[0].dtype, self._type(node, wide)
        if op == "scale":
            return self._scale(node, wide)
        if op == "select":
            return "select " + ", ".join(self._typed(arg, wide) for arg in node.args)
        if op in _INTRINSICS:
            suffix = (f"v{self.width}" if wide else "") + f"f{8 * source.itemsize}"
            arguments = [self._typed(arg, wide) for arg in node.args]
            return self._call(result, f"llvm.{_INTRINSICS[op]}.{suffix}", arguments, result)
        first, is_float = self._typed(node.args[0], wide), source.kind == "f"
        if op in ("convert", "bitcast"):
            name = _conversion(source, node.dtype) if op == "convert" else op
            return f"{name} {first} to {result}"
        if op == "neg":
            negated = self._value(node.args[0], wide)
            return f"fneg {first}" if is_float else f"sub {result} zeroinitializer, {negated}"
        signedness = "s" if source.kind == "i" else "u"
        if op in COMPARISONS and is_float:
            name = f"fcmp {_FLOAT_PREDICATES[op]}"
        elif op in COMPARISONS:
            name = f"icmp {op if op in ('eq', 'ne') else signedness + op}"
        else:
            name = f"f{op}" if is_float else f"{signedness}div" if op == "idiv" else op
        return f"{name} {first}, {self._value(node.args[1], wide)}"

    def _call(self, result: str, function: str, arguments: list[str], *types: str) -> str:
        """`types` are those of the arguments. One type stands for all of them."""
        signature = types if len(types) > 1 else types * len(arguments)
        self.declarations[f"declare {result} @{function}({', '.join(signature)})"] = None
        return f"call {result} @{function}({', '.join(arguments)})"

    def _scale(self, node: Node, wide: bool) -> str:
        """AVX-512's instruction, which LLVM does not split into hardware vectors by itself."""
        lanes, element = 64 // node.dtype.itemsize, scalar_type(node.dtype)
        whole, part = self.vector_type(element), f"<{lanes} x {element}>"
        name = f"llvm.x86.avx512.mask.scalef.{'pd' if lanes == 8 else 'ps'}.512"

        def shuffle(kind: str, first: str, second: str, places: Sequence[int]) -> str:
            mask = ", ".join(f"i32 {place}" for place in places)
            return f"shufflevector {kind} {first}, {kind} {second}, <{len(places)} x i32> <{mask}>"

        operands, pieces = [self._value(arg, wide=True) for arg in node.args], []
        for first in range(0, self.width if wide else 1, lanes):
            places = [place % self.width for place in range(first, first + lanes)]
            x, k = (self.add(shuffle(whole, value, "poison", places)) for value in operands)
            every_lane, to_nearest = f"i{lanes} -1", "i32 4"
            arguments = [f"{part} {x}", f"{part} {k}", f"{part} poison", every_lane, to_nearest]
            pieces.append(
                self.add(self._call(part, name, arguments, *[part] * 3, f"i{lanes}", "i32"))
            )
        if not wide:
            return f"extractelement {part} {pieces[0]}, i32 0"
        while len(pieces) > 1:
            kind = f"<{lanes} x {element}>"
            pairs = zip_longest(pieces[::2], pieces[1::2], fillvalue="poison")
            lanes *= 2
            pieces = [self.add(shuffle(kind, *pair, range(lanes))) for pair in pairs]
        return shuffle(f"<{lanes} x {element}>", pieces[0], "poison", range(self.width))

    def _lookup(self, node: Node, wide: bool) -> str:
        element, key = scalar_type(node.dtype), node.dtype.str.encode() + node.attr.tobytes()
        if key not in self._tables:
            name = self._tables[key] = self.fresh("@table")
            entries = ", ".join(f"{element} {literal(value)}" for value in node.attr)
            definition = f"{name} = private constant [{len(node.attr)} x {element}] [{entries}]"
            self.declarations[definition] = None
        return self._gather(f"ptr {self._tables[key]}", node, wide)

    def _gather(self, base: str, node: Node, wide: bool) -> str:
        element, position = memory_type(node.dtype), self._typed(node.args[0], wide)
        address = self.add(f"getelementptr {element}, {base}, {position}")
        pointer = self.vector_type("ptr") if wide else base.rpartition(" ")[0]
        return self._load_lanes(f"{pointer} {address}", node, wide)

    def _load_lanes(self, addresses: str, like: Node, wide: bool) -> str:
        element = memory_type(like.dtype)
        if not wide:
            return self.add(f"load {element}, {addresses}")
        vector, pointers, mask = (self.vector_type(kind) for kind in (element, "ptr", "i1"))
        size = f"i32 {like.dtype.itemsize}"
        arguments = [addresses, size, f"{mask} splat (i1 1)", f"{vector} poison"]
        function = f"llvm.masked.gather.{self._suffix(like)}"
        return self.add(self._call(vector, function, arguments, pointers, "i32", mask, vector))

    def _suffix(self, like: Node) -> str:
        """That of an intrinsic that moves a vector of these through a vector of pointers."""
        element = f"{'f' if like.dtype.kind == 'f' else 'i'}{8 * like.dtype.itemsize}"
        return f"v{self.width}{element}.v{self.width}p0"

    def _emit_loop(self, loop: Loop) -> None:
        if loop not in self._emitted_loops:
            self._emitted_loops.add(loop)
            with self._carrying_arrays(loop) as end_turn:
                self._emit_turns(loop, end_turn, begun={})

    def _emit_turns(self, loop: Loop, end_turn: EndOfTurn, begun: Mapping[int, str]) -> None:
        """The loop runs while any lane's condition holds. Lanes that are done keep their values.

        If it has `begun`, its variables go on from those values, for only a few turns.
        """
        head, body, end = (self.fresh(part) for part in ("head", "body", "end"))
        kept = self.liveness.live_positions(loop)
        carries = {k: loop.carries[k] for k in kept if not loop.starts[k].length}
        starts = {
            (k, chain): begun.get(k) or self._value(loop.starts[k], carry in self._wide)
            for k, carry in carries.items()
            for chain in self.each_chain(carry in self._wide)
        }
        # A short hot loop fills the registers. Its carries must not be tied to their lives outside
        # it, or the allocator may keep one in memory, which halves the speed.
        apart = [
            (k, chain)
            for k, chain in starts
            if self.chains > 1 and carries[k] in self._wide and loop.condition not in self._wide
        ]
        starts |= {key: self._copied(starts[key], carries[key[0]]) for key in apart}
        entered_from = self.block
        self.jump_to_new_block(head)
        phis_at = len(self.lines)
        self._names.update(((carries[k], chain), self.fresh("%carry")) for k, chain in starts)

        nodes = self.liveness.block(loop)
        for_condition = closure([loop.condition], self.liveness.needs)
        self._emit_all(node for node in nodes if node in for_condition)
        masked = loop.condition in self._wide
        masks = [self._value(loop.condition, masked) for _ in self.each_chain(masked)]
        go_on, flags = masks[0], self.vector_type("i1")
        if masked:
            for mask in masks[1:]:
                go_on = self.add(f"or {flags} {go_on}, {mask}")
            packed = self.add(f"bitcast {flags} {go_on} to i{self.width}")
            go_on = self.add(f"icmp ne i{self.width} {packed}, 0")
        weights = ", !prof !0" if loop.rare else ""
        self.lines.append(f"br i1 {go_on}, label %{body}, label %{end}{weights}")

        self.start_block(body)
        self._emit_all(node for node in nodes if node not in for_condition)
        phis = end_turn(masks[0] if masked else None, entered_from)
        for (k, self.chain), start in starts.items():
            carry, wide = carries[k], carries[k] in self._wide
            if masked:
                update = self._masked(carry, loop.updates[k], masks[self.chain])
            else:
                update = self._value(loop.updates[k], wide)
            sources = f"[{start}, %{entered_from}], [{update}, %{self.block}]"
            phis.append(
                f"{self._names[self._key(carry)]} = phi {self._type(carry, wide)} {sources}"
            )
        self.lines.append(f"br label %{head}{self._kept_rolled() if begun else ''}")
        self.lines[phis_at:phis_at] = phis
        self.start_block(end)
        for k, chain in apart:
            self._names[carries[k], chain] = self._copied(
                self._names[carries[k], chain], carries[k]
            )

    def _kept_rolled(self) -> str:
        """What follows the branch that closes a loop, so that no later compiler unrolls it."""
        self.declarations['!1 = distinct !{!1, !{!"llvm.loop.unroll.disable"}}'] = None
        return ", !llvm.loop !1"

    def _copied(self, value: str, like: Node) -> str:
        """Through memory, so that LLVM cannot give the copy the same register."""
        if like.dtype == BOOL:
            return value
        kind, slot = self._type(like, wide=True), self.fresh("%copy")
        self.allocations.append(f"{slot} = alloca {kind}")
        self.lines.append(f"store volatile {kind} {value}, ptr {slot}")
        return self.add(f"load volatile {kind}, ptr {slot}")

    def _masked(self, carry: Node, update: Node, mask: str) -> str:
        flags, kind = self.vector_type("i1"), self._type(carry, wide=True)
        if update.op == "select" and update.args[2] is carry:  # one blend serves both choices
            mask = self.add(f"and {flags} {mask}, {self._value(update.args[0], wide=True)}")
            update = update.args[1]
        new = self._value(update, wide=True)
        return self.add(
            f"select {flags} {mask}, {kind} {new}, {kind} {self._names[self._key(carry)]}"
        )
