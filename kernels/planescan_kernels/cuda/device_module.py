"""The code of a stage's kernel, in which a thread serves one row."""

import json
from collections.abc import Callable
from functools import partial

from ..graph import Loop, Node, UnsupportedOperation
from ..llvm import memory_type
from ..llvm_arrays import ArrayEmitter
from ..lowering import ScalarProgram
from ..program import Write
from ..schedule import Schedule
from . import queues
from .ptx import GLOBAL, to_ptx

# A column holds rows in groups. In each, an element of all its rows comes before the next element,
# so that neighbouring threads read neighbouring addresses.
ROWS_PER_GROUP = 32

_MOST_PARAMETERS = 4096 // 8
_HEADING = b"// parameters: "

# "column", "buffer", "length" or "shared" and a name, or "scratch" and its bytes for each group.
Parameter = tuple[str, str]


def kernel_code(program: ScalarProgram) -> bytes:
    """PTX. Its parameters are those of the queues, and then what `parameters_of` finds in it."""
    return _DeviceModule(program).ptx()


def parameters_of(code: bytes) -> list[Parameter]:
    listed = json.loads(code.partition(b"\n")[0].removeprefix(_HEADING))
    return [(kind, name) for kind, name in listed]


class _LoopsFirst(Schedule):
    """What no loop needs comes after the loops, so it holds no register while they run."""

    def block(self, loop: Loop | None) -> list[Node]:
        nodes = super().block(loop)
        if loop is not None:
            return nodes
        needed = Schedule(node for node in nodes if node.op == "result").live
        return sorted(nodes, key=lambda node: node not in needed)


class _DeviceModule:
    def __init__(self, program: ScalarProgram) -> None:
        self.program, self.source = program, program.source
        self.code = ArrayEmitter(
            _LoopsFirst(program.outputs),
            1,
            self._load,
            self._buffer,
            self._locate,
            pointer=GLOBAL,
            threads=ROWS_PER_GROUP,
        )
        self.parameters: dict[Parameter, tuple[str, str]] = {}  # the type and name in LLVM
        self.firsts: dict[tuple[str, str], str] = {}

    def ptx(self) -> bytes:
        code = self.code
        code.start_block("serve")
        code.emit_program()
        code.lines.append(queues.LOOK_AGAIN)
        for place, node in self.program.stores.items():
            code.lines.append(f"store {code.stored(node)}, {self._cell('%row.again', *place)}")
        for name, array in self.program.arrays.items():
            with code.counting(str(array.length)) as k:
                value, target = (
                    code.element(array, k),
                    self._locate(name, f"i32 {k}", "%row.again"),
                )
                code.lines.append(f"store {value}, {target}")
        for name, write in self.program.writes.items():
            self._write_buffer(name, write)
        code.lines += [f"%next = add {code.stored(self.program.next)}, 0", queues.PASS_ON]
        body = "\n".join([*self._scratch(), queues.TAKE, *code.lines])

        parameters = [f"{kind} %{name}" for name, kind in queues.PARAMETERS.items()]
        parameters += map(" ".join, self.parameters.values())
        if len(parameters) > _MOST_PARAMETERS:
            raise UnsupportedOperation(f"a kernel of more than {_MOST_PARAMETERS} parameters")
        ptx = to_ptx(parameters, body, code.declarations)
        return _HEADING + json.dumps(list(self.parameters)).encode() + b"\n" + ptx

    def _scratch(self) -> list[str]:
        """Not local memory, which the driver would reserve for every thread that a GPU can hold."""
        size, arrays = self.code.lay_out()
        if not size:
            return []
        return [
            f"%scratch.lane = urem i32 %thread, {ROWS_PER_GROUP}",
            f"%scratch.group = udiv i32 %thread, {ROWS_PER_GROUP}",
            f"%scratch = getelementptr [{size} x i8], "
            f"{GLOBAL} {self._parameter('scratch', str(size), GLOBAL)}, i32 %scratch.group",
            *arrays,
        ]

    def _write_buffer(self, name: str, write: Write) -> None:
        code, element = self.code, memory_type(self.source.buffers[name])
        index, count = code.stored(write.index), code.stored(write.count)
        first = code.add(f"getelementptr {element}, {self._buffer(name)}, {index}")
        written = code.fresh("written")

        def put(k: int | str, value: Callable[[], str]) -> None:
            label, wanted = code.fresh("write"), code.add(f"icmp sgt {count}, {k}")
            code.lines.append(f"br i1 {wanted}, label %{label}, label %{written}")
            code.start_block(label)
            place = code.add(f"getelementptr {element}, {GLOBAL} {first}, i32 {k}")
            code.lines.append(f"store {value()}, {GLOBAL} {place}")

        if isinstance(write.values, Node):
            with code.counting(str(write.values.length)) as position:
                put(position, partial(code.element, write.values, position))
        else:
            for k, node in enumerate(write.values):
                put(k, partial(code.stored, node))
        code.jump_to_new_block(written)

    def _parameter(self, kind: str, name: str, llvm_type: str) -> str:
        new = llvm_type, f"%{kind}{len(self.parameters)}"
        return self.parameters.setdefault((kind, name), new)[1]

    def _buffer(self, name: str) -> str:
        return f"{GLOBAL} {self._parameter('buffer', name, GLOBAL)}"

    def _first(self, row: str, name: str) -> str:
        """The address of a row's first element in a column."""
        code, spec = self.code, self.source.columns[name]
        element, base = (
            memory_type(spec.dtype),
            f"{GLOBAL} {self._parameter('column', name, GLOBAL)}",
        )
        number = code.add(f"zext i32 {row} to i64")
        if spec.size == 1:
            return code.add(f"getelementptr {element}, {base}, i64 {number}")
        group = code.add(f"udiv i64 {number}, {ROWS_PER_GROUP}")
        lane = code.add(f"urem i64 {number}, {ROWS_PER_GROUP}")
        rows = f"[{ROWS_PER_GROUP * spec.size} x {element}]"
        return code.add(f"getelementptr {rows}, {base}, i64 {group}, i64 {lane}")

    def _cell(self, row: str, name: str, k: int) -> str:
        if (row, name) not in self.firsts:
            self.firsts[row, name] = self._first(row, name)
        element, first = memory_type(self.source.columns[name].dtype), self.firsts[row, name]
        offset = f"i64 {ROWS_PER_GROUP * k}"
        return f"{GLOBAL} " + self.code.add(f"getelementptr {element}, {GLOBAL} {first}, {offset}")

    def _locate(self, name: str, position: str, row: str = "%row") -> str:
        stride = f"[{ROWS_PER_GROUP} x {memory_type(self.source.columns[name].dtype)}]"
        first = f"{GLOBAL} {self._first(row, name)}"
        return f"{GLOBAL} " + self.code.add(f"getelementptr {stride}, {first}, {position}")

    def _load(self, node: Node) -> str:
        element = memory_type(node.dtype)
        if node.op == "ticket":
            return "%ticket"
        if node.op == "shared":
            return self._parameter("shared", list(self.source.shared)[node.attr], element)
        if node.op == "length":
            return self._parameter("length", node.attr, element)
        return self.code.add(f"load {element}, {self._cell('%row', *node.attr)}")
