"""The LLVM module of a CPU kernel: a loop over the chosen rows, a vector's worth at a time."""

from collections.abc import Callable, Iterable

from .graph import Node
from .llvm import Emitter, memory_type
from .lowering import ScalarProgram
from .schedule import Schedule

ENTRY_POINT = "run"
_ARGUMENTS = "ptr %columns, ptr %rows, i64 %count, ptr %shared"


def host_module(program: ScalarProgram, width: int) -> str:
    """Defines `void run(void **columns, int64 *rows, int64 count, int64 *shared)`, for count > 0.

    Each shared value sits at the start of its own 8 bytes.
    """
    return _HostModule(program, width).text()


class _HostModule:
    def __init__(self, program: ScalarProgram, width: int) -> None:
        self.program = program
        self.schedule = Schedule(program.stores.values())
        self.code = Emitter(self.schedule, width, self._load)
        self.read = sorted(node.attr for node in self.schedule.live if node.op == "column")
        # Rows are scattered in memory. A short scalar loop lines them up in one buffer per element.
        self.buffers = {place: self.code.fresh("%lanes") for place in [*self.read, *program.stores]}

    def text(self) -> str:
        code = self.code
        for (name, _), buffer in self.buffers.items():
            code.lines.append(
                f"{buffer} = alloca {self._element(name)}, i32 {code.width}, align 64"
            )
        code.jump_to_new_block("group")
        code.lines.append("%first = phi i64 [0, %entry], [%following, %advance]")
        self._copy_lanes(self.read, lambda cell, lane: (cell, lane))
        code.emit_program()
        for place, node in self.program.stores.items():
            code.lines.append(f"store {code.stored(node)}, ptr {self.buffers[place]}, align 64")
        self._copy_lanes(self.program.stores, lambda cell, lane: (lane, cell))
        code.jump_to_new_block("advance")
        code.lines.append(f"%following = add i64 %first, {code.width}")
        more = code.add("icmp slt i64 %following, %count")
        return "\n".join(
            [
                f"define void @{ENTRY_POINT}({_ARGUMENTS}) #0 {{",
                "entry:",
                *code.lines,
                f"br i1 {more}, label %group, label %done",
                "done:",
                "ret void",
                "}",
                # Without these LLVM halves AVX-512 vectors.
                'attributes #0 = { nounwind "prefer-vector-width"="512" '
                '"min-legal-vector-width"="512" }',
                *code.declarations,
            ]
        )

    def _element(self, column: str) -> str:
        return memory_type(self.program.source.columns[column].dtype)

    def _load(self, node: Node) -> str:
        code, element = self.code, memory_type(node.dtype)
        if node.op == "column":
            buffer = self.buffers[node.attr]
            return code.add(f"load {code.vector_type(element)}, ptr {buffer}, align 64")
        slot = code.add(f"getelementptr i64, ptr %shared, i32 {node.attr}")
        return code.add(f"load {element}, ptr {slot}")

    def _copy_lanes(
        self, places: Iterable[tuple[str, int]], direction: Callable[[str, str], tuple[str, str]]
    ) -> None:
        """`direction(address in the table, address in the buffer)` gives (source, target)."""
        code, columns = self.code, self.program.source.columns
        label, after, lane, following = map(code.fresh, ("copy", "copied", "%lane", "%lane"))
        before = code.block
        code.jump_to_new_block(label)
        code.lines.append(f"{lane} = phi i64 [0, %{before}], [{following}, %{label}]")
        # Spare lanes repeat the group's first row, so they need no mask.
        position = code.add(f"add i64 %first, {lane}")
        inside = code.add(f"icmp slt i64 {position}, %count")
        position = code.add(f"select i1 {inside}, i64 {position}, i64 %first")
        row = code.add(f"load i64, ptr {code.add(f'getelementptr i64, ptr %rows, i64 {position}')}")
        bases: dict[str, str] = {}
        for name, k in places:
            element = self._element(name)
            if name not in bases:
                slot = code.add(f"getelementptr ptr, ptr %columns, i32 {list(columns).index(name)}")
                bases[name] = code.add(f"load ptr, ptr {slot}")
            point = f"[{columns[name].size} x {element}]"
            source, target = direction(
                code.add(f"getelementptr {point}, ptr {bases[name]}, i64 {row}, i32 {k}"),
                code.add(f"getelementptr {element}, ptr {self.buffers[name, k]}, i64 {lane}"),
            )
            value = code.add(f"load {element}, ptr {source}")
            code.lines.append(f"store {element} {value}, ptr {target}")
        code.lines.append(f"{following} = add i64 {lane}, 1")
        more = code.add(f"icmp slt i64 {following}, {code.width}")
        code.lines.append(f"br i1 {more}, label %{label}, label %{after}")
        code.start_block(after)
