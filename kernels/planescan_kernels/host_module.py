"""The LLVM module of a CPU kernel, which serves one vector's worth of rows."""

import math
from typing import NamedTuple

from .graph import Node
from .llvm import literal, memory_type
from .llvm_arrays import ArrayEmitter
from .lowering import ScalarProgram
from .program import Write
from .schedule import Schedule

ENTRY_POINT = "run"
_ARGUMENTS = "ptr %arrays, ptr %shared, ptr %rows, i32 %count, i32 %ticket, ptr %next"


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


class _HostModule:
    """Rows are scattered in memory. Short scalar loops move them to and from aligned lanes."""

    def __init__(self, program: ScalarProgram, width: int, chains: int) -> None:
        self.program, self.source = program, program.source
        self.schedule = Schedule(program.outputs)
        self.code = ArrayEmitter(
            self.schedule, width, self._load, self._buffer, self._locate, chains
        )
        self.rows = width * chains
        self.slots = {name: k for k, name in enumerate(self.source.columns)}
        self.slots |= {name: len(self.slots) + 2 * k for k, name in enumerate(self.source.buffers)}
        self.lanes: dict[Node, str] = {}
        self.code.allocations.append("%spare = alloca i64")

    def written(self) -> Module:
        code, source = self.code, self.source
        self._read_rows()
        code.emit_program()
        for node in dict.fromkeys(self.program.outputs):
            for _ in () if node.is_constant or node.length else code.each_chain():
                code.lines.append(f"store {code.stored(node)}, {self._vector(node)}")
        self._write_rows()
        size, arrays = code.lay_out()
        last = len(source.columns) + 2 * len(source.buffers)
        text = "\n".join(
            [
                f"define void @{ENTRY_POINT}({_ARGUMENTS}) #0 {{",
                "entry:",
                *code.allocations,
                *[f"%scratch.at = getelementptr i64, ptr %arrays, i32 {last}"] * bool(size),
                *["%scratch = load ptr, ptr %scratch.at"] * bool(size),
                *arrays,
                *code.lines,
                "ret void",
                "}",
                # Without these LLVM halves AVX-512 vectors.
                'attributes #0 = { nounwind "prefer-vector-width"="512" '
                '"min-legal-vector-width"="512" }',
                *code.declarations,
            ]
        )
        return Module(text, size)

    def _read_rows(self) -> None:
        code = self.code
        reads_arrays = any(node.op == "element" for node in self.schedule.live)
        code.allocations += [f"%lane.rows = alloca i32, i32 {self.rows}, align 64"] * reads_arrays
        with code.counting(str(self.rows)) as lane:
            # Spare lanes repeat the first row, so they need no mask.
            inside = code.add(f"icmp slt i32 {lane}, %count")
            position = code.add(f"select i1 {inside}, i32 {lane}, i32 0")
            row = self._row(position)
            if reads_arrays:
                slot = code.add(f"getelementptr i32, ptr %lane.rows, i32 {lane}")
                code.lines.append(f"store i32 {row}, ptr {slot}")
            for node in sorted(self.schedule.live, key=lambda node: node.index):
                if node.op == "column":
                    value = code.add(
                        f"load {memory_type(node.dtype)}, {self._cell(row, *node.attr)}"
                    )
                elif node.op == "ticket":
                    value = code.add(f"add i32 %ticket, {position}")
                else:
                    continue
                code.lines.append(
                    f"store {memory_type(node.dtype)} {value}, {self._at(node, lane)}"
                )

    def _write_rows(self) -> None:
        code = self.code
        with code.counting("%count") as lane:
            row = self._row(lane)
            for place, node in self.program.stores.items():
                code.lines.append(f"store {self._result(node, lane)}, {self._cell(row, *place)}")
            for name, array in self.program.arrays.items():
                with code.counting(str(array.length)) as k:
                    value = code.element(array, k, lane)
                    code.lines.append(f"store {value}, {self._cell(row, name, k)}")
            for name, write in self.program.writes.items():
                self._write_buffer(name, write, lane)
            slot = code.add(f"getelementptr i32, ptr %next, i32 {lane}")
            code.lines.append(f"store {self._result(self.program.next, lane)}, ptr {slot}")

    def _write_buffer(self, name: str, write: Write, lane: str) -> None:
        code, element = self.code, memory_type(self.source.buffers[name])
        index, count = self._result(write.index, lane), self._result(write.count, lane)
        first = code.add(f"getelementptr {element}, {self._buffer(name)}, {index}")

        def put(k: int | str, value: str) -> None:
            wanted = code.add(f"icmp sgt {count}, {k}")
            slot = code.add(f"getelementptr {element}, ptr {first}, i32 {k}")
            target = code.add(f"select i1 {wanted}, ptr {slot}, ptr %spare")
            code.lines.append(f"store {value}, ptr {target}")

        if isinstance(write.values, Node):
            with code.counting(str(write.values.length)) as position:
                put(position, code.element(write.values, position, lane))
        else:
            for k, node in enumerate(write.values):
                put(k, self._result(node, lane))

    def _lanes(self, node: Node) -> str:
        if node not in self.lanes:
            name = self.lanes[node] = self.code.fresh("%lanes")
            kind = memory_type(node.dtype)
            self.code.allocations.append(f"{name} = alloca {kind}, i32 {self.rows}, align 64")
        return self.lanes[node]

    def _at(self, node: Node, lane: str) -> str:
        element = memory_type(node.dtype)
        return "ptr " + self.code.add(
            f"getelementptr {element}, ptr {self._lanes(node)}, i32 {lane}"
        )

    def _vector(self, node: Node) -> str:
        """The lanes of the chain that is being written."""
        width = self.code.width
        alignment = math.gcd(64, width * node.dtype.itemsize)
        return f"{self._at(node, str(width * self.code.chain))}, align {alignment}"

    def _result(self, node: Node, lane: str) -> str:
        kind = memory_type(node.dtype)
        if node.is_constant:
            return f"{kind} {literal(node.attr)}"
        return f"{kind} " + self.code.add(f"load {kind}, {self._at(node, lane)}")

    def _row(self, position: str) -> str:
        slot = self.code.add(f"getelementptr i32, ptr %rows, i32 {position}")
        return self.code.add(f"load i32, ptr {slot}")

    def _argument(self, kind: str, array: str, position: int) -> str:
        slot = self.code.add(f"getelementptr i64, ptr {array}, i32 {position}")
        # Invariant, so that a store to one element does not force the next to load it again.
        return self.code.add(f"load {kind}, ptr {slot}, !invariant.load !{{}}")

    def _buffer(self, name: str) -> str:
        return "ptr " + self._argument("ptr", "%arrays", self.slots[name])

    def _cell(self, row: str, name: str, k: int | str) -> str:
        spec = self.source.columns[name]
        point = f"[{spec.size} x {memory_type(spec.dtype)}]"
        return "ptr " + self.code.add(
            f"getelementptr {point}, {self._buffer(name)}, i32 {row}, i32 {k}"
        )

    def _locate(self, name: str, position: str) -> str:
        code, spec = self.code, self.source.columns[name]
        point, kind = f"[{spec.size} x {memory_type(spec.dtype)}]", code.vector_type("i32")
        rows = code.add(f"load {kind}, ptr %lane.rows, align 64")
        return f"{code.vector_type('ptr')} " + code.add(
            f"getelementptr {point}, {self._buffer(name)}, {kind} {rows}, {position}"
        )

    def _load(self, node: Node) -> str:
        element = memory_type(node.dtype)
        if node.op == "shared":
            return self._argument(element, "%shared", node.attr)
        if node.op == "length":
            return self._argument(element, "%arrays", self.slots[node.attr] + 1)
        vector = self.code.vector_type(element)
        return self.code.add(f"load {vector}, {self._vector(node)}")
