"""The LLVM module of a CPU kernel, which serves one vector's worth of rows."""

import math
from typing import NamedTuple

from ..ir.graph import Node
from ..ir.liveness import Liveness
from ..ir.scalar_program import ScalarProgram
from ..program import Write
from .llvm import literal, memory_type
from .llvm_arrays import ArrayEmitter

ENTRY_POINT = "run"
_ARGUMENTS = "ptr %arrays, ptr %shared, ptr %rows, i32 %count, i32 %ticket, ptr %next"
# Without these LLVM halves AVX-512 vectors.
_ATTRIBUTES = (
    'attributes #0 = { nounwind "prefer-vector-width"="512" "min-legal-vector-width"="512" }'
)


class Module(NamedTuple):
    text: str
    scratch: int  # bytes


def host_module(program: ScalarProgram, width: int, chains: int = 1) -> Module:
    """Defines `void run(int64 *arrays, int64 *shared, int32 *rows, count, ticket, int32 *next)`.

    `arrays` has the address of each column, the address and length of each buffer, and that of
    the scratch memory. Each shared value sits at the start of its own 8 bytes. `count` is from 1
    to `width * chains`.
    """
    return _HostModule(program, width, chains).written()


class _HostModule(ArrayEmitter):
    """Rows are scattered in memory. Short scalar loops move them to and from aligned lanes."""

    def __init__(self, program: ScalarProgram, width: int, chains: int) -> None:
        super().__init__(Liveness(program.outputs), width, chains)
        self.program, self.source = program, program.source
        self.rows = width * chains
        self.slots = {name: k for k, name in enumerate(self.source.columns)}
        self.slots |= {name: len(self.slots) + 2 * k for k, name in enumerate(self.source.buffers)}
        self.lanes: dict[Node, str] = {}
        self.allocations.append("%spare = alloca i64")

    def written(self) -> Module:
        self._read_rows()
        self.emit_program()
        for node in dict.fromkeys(self.program.outputs):
            if not (node.is_constant or node.length):
                for _ in self.each_chain():
                    self.lines.append(f"store {self.stored(node)}, {self._vector(node)}")
        self._write_rows()
        scratch, arrays = self.lay_out()
        lines = [f"define void @{ENTRY_POINT}({_ARGUMENTS}) #0 {{", "entry:", *self.allocations]
        if scratch:
            last = len(self.source.columns) + 2 * len(self.source.buffers)
            lines.append(f"%scratch.at = getelementptr i64, ptr %arrays, i32 {last}")
            lines.append("%scratch = load ptr, ptr %scratch.at")
        lines += [*arrays, *self.lines, "ret void", "}", _ATTRIBUTES, *self.declarations]
        return Module("\n".join(lines), scratch)

    def _read_rows(self) -> None:
        reads_arrays = any(node.op == "element" for node in self.liveness.live)
        if reads_arrays:
            self.allocations.append(f"%lane.rows = alloca i32, i32 {self.rows}, align 64")
        with self.counting(str(self.rows)) as lane:
            # Spare lanes repeat the first row, so they need no mask.
            inside = self.add(f"icmp slt i32 {lane}, %count")
            position = self.add(f"select i1 {inside}, i32 {lane}, i32 0")
            row = self._row(position)
            if reads_arrays:
                slot = self.add(f"getelementptr i32, ptr %lane.rows, i32 {lane}")
                self.lines.append(f"store i32 {row}, ptr {slot}")
            for node in sorted(self.liveness.live, key=lambda node: node.index):
                kind = memory_type(node.dtype)
                if node.op == "column":
                    value = self.add(f"load {kind}, {self._cell(row, *node.attr)}")
                elif node.op == "ticket":
                    value = self.add(f"add i32 %ticket, {position}")
                else:
                    continue
                self.lines.append(f"store {kind} {value}, {self._at(node, lane)}")

    def _write_rows(self) -> None:
        with self.counting("%count") as lane:
            row = self._row(lane)
            for place, node in self.program.stores.items():
                self.lines.append(f"store {self._result(node, lane)}, {self._cell(row, *place)}")
            for name, array in self.program.arrays.items():
                with self.counting(str(array.length)) as k:
                    value = self.element(array, k, lane)
                    self.lines.append(f"store {value}, {self._cell(row, name, k)}")
            for name, write in self.program.writes.items():
                self._write_buffer(name, write, lane)
            slot = self.add(f"getelementptr i32, ptr %next, i32 {lane}")
            self.lines.append(f"store {self._result(self.program.next, lane)}, ptr {slot}")

    def _write_buffer(self, name: str, write: Write, lane: str) -> None:
        element = memory_type(self.source.buffers[name])
        index, count = self._result(write.index, lane), self._result(write.count, lane)
        first = self.add(f"getelementptr {element}, {self._buffer(name)}, {index}")

        def put(k: int | str, value: str) -> None:
            wanted = self.add(f"icmp sgt {count}, {k}")
            slot = self.add(f"getelementptr {element}, ptr {first}, i32 {k}")
            target = self.add(f"select i1 {wanted}, ptr {slot}, ptr %spare")
            self.lines.append(f"store {value}, ptr {target}")

        if isinstance(write.values, Node):
            with self.counting(str(write.values.length)) as position:
                put(position, self.element(write.values, position, lane))
        else:
            for k, node in enumerate(write.values):
                put(k, self._result(node, lane))

    def _lanes(self, node: Node) -> str:
        if node not in self.lanes:
            name = self.lanes[node] = self.fresh("%lanes")
            kind = memory_type(node.dtype)
            self.allocations.append(f"{name} = alloca {kind}, i32 {self.rows}, align 64")
        return self.lanes[node]

    def _at(self, node: Node, lane: str) -> str:
        element, lanes = memory_type(node.dtype), self._lanes(node)
        return "ptr " + self.add(f"getelementptr {element}, ptr {lanes}, i32 {lane}")

    def _vector(self, node: Node) -> str:
        """The lanes of the chain that is being written."""
        alignment = math.gcd(64, self.width * node.dtype.itemsize)
        return f"{self._at(node, str(self.width * self.chain))}, align {alignment}"

    def _result(self, node: Node, lane: str) -> str:
        kind = memory_type(node.dtype)
        if node.is_constant:
            return f"{kind} {literal(node.attr)}"
        return f"{kind} " + self.add(f"load {kind}, {self._at(node, lane)}")

    def _row(self, position: str) -> str:
        slot = self.add(f"getelementptr i32, ptr %rows, i32 {position}")
        return self.add(f"load i32, ptr {slot}")

    def _argument(self, kind: str, array: str, position: int) -> str:
        slot = self.add(f"getelementptr i64, ptr {array}, i32 {position}")
        # Invariant, so that a store to one element does not force the next to load it again.
        return self.add(f"load {kind}, ptr {slot}, !invariant.load !{{}}")

    def _buffer(self, name: str) -> str:
        return "ptr " + self._argument("ptr", "%arrays", self.slots[name])

    def _in_column(self, name: str, row: str, position: str) -> str:
        spec = self.source.columns[name]
        point = f"[{spec.size} x {memory_type(spec.dtype)}]"
        return self.add(f"getelementptr {point}, {self._buffer(name)}, {row}, {position}")

    def _cell(self, row: str, name: str, k: int | str) -> str:
        return "ptr " + self._in_column(name, f"i32 {row}", f"i32 {k}")

    def _locate(self, name: str, position: str) -> str:
        kind = self.vector_type("i32")
        rows = self.add(f"load {kind}, ptr %lane.rows, align 64")
        return f"{self.vector_type('ptr')} {self._in_column(name, f'{kind} {rows}', position)}"

    def _load(self, node: Node) -> str:
        element = memory_type(node.dtype)
        if node.op == "shared":
            return self._argument(element, "%shared", node.attr)
        if node.op == "length":
            return self._argument(element, "%arrays", self.slots[node.attr] + 1)
        vector = self.vector_type(element)
        return self.add(f"load {vector}, {self._vector(node)}")
