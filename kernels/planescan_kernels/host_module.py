"""The LLVM module of a CPU kernel, which serves one vector's worth of rows."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from .graph import Node
from .llvm import Emitter, literal, memory_type
from .lowering import ScalarProgram
from .schedule import Schedule

ENTRY_POINT = "run"
_ARGUMENTS = "ptr %arrays, ptr %shared, ptr %rows, i32 %count, i32 %ticket, ptr %next"


def host_module(program: ScalarProgram, width: int, chains: int = 1) -> str:
    """Defines `void run(int64 *arrays, int64 *shared, int32 *rows, count, ticket, int32 *next)`.

    `arrays` has the address of each column, and then the address and length of each buffer. Each
    shared value sits at the start of its own 8 bytes. `count` is from 1 to `width * chains`.
    """
    return _HostModule(program, width, chains).text()


class _HostModule:
    """Rows are scattered in memory. Short scalar loops move them to and from aligned lanes."""

    def __init__(self, program: ScalarProgram, width: int, chains: int) -> None:
        self.program, self.source = program, program.source
        self.schedule = Schedule(program.outputs)
        self.code = Emitter(self.schedule, width, self._load, self._buffer, chains)
        self.rows = width * chains
        self.slots = {name: k for k, name in enumerate(self.source.columns)}
        self.slots |= {name: len(self.slots) + 2 * k for k, name in enumerate(self.source.buffers)}
        self.lanes: dict[Node, str] = {}
        self.allocations = ["%spare = alloca i64"]

    def text(self) -> str:
        code = self.code
        self._read_rows()
        code.emit_program()
        for node in dict.fromkeys(self.program.outputs):
            for _ in () if node.is_constant else code.each_chain():
                code.lines.append(f"store {code.stored(node)}, {self._vector(node)}")
        self._write_rows()
        return "\n".join(
            [
                f"define void @{ENTRY_POINT}({_ARGUMENTS}) #0 {{",
                "entry:",
                *self.allocations,
                *code.allocations,
                *code.lines,
                "ret void",
                "}",
                # Without these LLVM halves AVX-512 vectors.
                'attributes #0 = { nounwind "prefer-vector-width"="512" '
                '"min-legal-vector-width"="512" }',
                *code.declarations,
            ]
        )

    def _read_rows(self) -> None:
        code = self.code
        with self._each_lane(str(self.rows)) as lane:
            # Spare lanes repeat the first row, so they need no mask.
            inside = code.add(f"icmp slt i32 {lane}, %count")
            position = code.add(f"select i1 {inside}, i32 {lane}, i32 0")
            row = self._row(position)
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
        with self._each_lane("%count") as lane:
            row = self._row(lane)
            for place, node in self.program.stores.items():
                code.lines.append(f"store {self._result(node, lane)}, {self._cell(row, *place)}")
            for name, write in self.program.writes.items():
                element = memory_type(self.source.buffers[name])
                index, count = self._result(write.index, lane), self._result(write.count, lane)
                first = code.add(f"getelementptr {element}, {self._buffer(name)}, {index}")
                for k, node in enumerate(write.values):
                    wanted = code.add(f"icmp sgt {count}, {k}")
                    slot = code.add(f"getelementptr {element}, ptr {first}, i32 {k}")
                    target = code.add(f"select i1 {wanted}, ptr {slot}, ptr %spare")
                    code.lines.append(f"store {self._result(node, lane)}, ptr {target}")
            slot = code.add(f"getelementptr i32, ptr %next, i32 {lane}")
            code.lines.append(f"store {self._result(self.program.next, lane)}, ptr {slot}")

    @contextmanager
    def _each_lane(self, count: str) -> Iterator[str]:
        code = self.code
        label, after, lane, following = map(code.fresh, ("copy", "copied", "%lane", "%lane"))
        before = code.block
        code.jump_to_new_block(label)
        code.lines.append(f"{lane} = phi i32 [0, %{before}], [{following}, %{label}]")
        yield lane
        code.lines.append(f"{following} = add i32 {lane}, 1")
        more = code.add(f"icmp slt i32 {following}, {count}")
        code.lines.append(f"br i1 {more}, label %{label}, label %{after}")
        code.start_block(after)

    def _lanes(self, node: Node) -> str:
        if node not in self.lanes:
            name = self.lanes[node] = self.code.fresh("%lanes")
            kind = memory_type(node.dtype)
            self.allocations.append(f"{name} = alloca {kind}, i32 {self.rows}, align 64")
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

    def _cell(self, row: str, name: str, k: int) -> str:
        spec = self.source.columns[name]
        point = f"[{spec.size} x {memory_type(spec.dtype)}]"
        return "ptr " + self.code.add(
            f"getelementptr {point}, {self._buffer(name)}, i32 {row}, i32 {k}"
        )

    def _load(self, node: Node) -> str:
        element = memory_type(node.dtype)
        if node.op == "shared":
            return self._argument(element, "%shared", node.attr)
        if node.op == "length":
            return self._argument(element, "%arrays", self.slots[node.attr] + 1)
        vector = self.code.vector_type(element)
        return self.code.add(f"load {vector}, {self._vector(node)}")
