"""The code of a stage's kernel, in which a thread serves one row."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

from ..ir.graph import Loop, Node, UnsupportedOperation
from ..ir.liveness import Liveness
from ..ir.scalar_program import ScalarProgram
from ..passes.changes import Place, changes
from ..program import BUDGET, Write
from . import device_queues
from .llvm import memory_type
from .llvm_arrays import ArrayEmitter
from .ptx import GLOBAL, to_ptx

# A column holds rows in groups. In each, an element of all its rows comes before the next element,
# so that neighbouring threads read neighbouring addresses.
ROWS_PER_GROUP = 32
EXTRAS = ("rarely",)  # as for a `Graph`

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


class _LoopsFirst(Liveness):
    """What no loop needs comes after the loops, so it holds no register while they run.

    In a loop, branches come as late as they can, so that the work before them can overlap.
    """

    def block(self, loop: Loop | None) -> list[Node]:
        nodes = super().block(loop)
        if loop is not None:
            return nodes if self._keeps_order else self._branching_late(nodes)
        needed = Liveness(node for node in nodes if node.op == "result").live
        return sorted(nodes, key=lambda node: node not in needed)

    @cached_property
    def _keeps_order(self) -> bool:
        """Arrays are changed in place."""
        return self.has_arrays

    def _branching_late(self, nodes: list[Node]) -> list[Node]:
        branches: dict[Node, int] = {}  # the most on any way to a node, with its own
        for node in nodes:
            before = max((branches.get(other, 0) for other in self.needs(node)), default=0)
            branches[node] = before + (node.op == "rarely")
        return sorted(nodes, key=lambda node: (branches[node], node.op != "rarely"))


class _DeviceModule(ArrayEmitter):
    _pointer_type, _threads = GLOBAL, ROWS_PER_GROUP

    def __init__(self, program: ScalarProgram) -> None:
        self._changes = changes(program)
        stored = (node for values in self._changes.values() for node in values.values())
        needed = [*replace(program, stores={}).outputs, *self._changes, *stored]
        super().__init__(_LoopsFirst(needed), width=1, chains=1)
        self.program, self.source = program, program.source
        self.parameters: dict[Parameter, tuple[str, str]] = {}  # the type and name in LLVM
        self.firsts: dict[tuple[str, str], str] = {}

    def ptx(self) -> bytes:
        self.start_block("serve")
        self.emit_program()
        self.lines.append(device_queues.look_up("%row.again"))
        for condition, values in self._changes.items():
            self._store_if(condition, values)
        for name, array in self.program.arrays.items():
            with self.counting(str(array.length)) as k:
                value, target = self.element(array, k), self._locate(name, f"i32 {k}", "%row.again")
                self.lines.append(f"store {value}, {target}")
        for name, write in self.program.writes.items():
            self._write_buffer(name, write)
        self.lines.append(f"%next = add {self.stored(self.program.next)}, 0")
        self.lines.append(f"%spent = add {self.stored(self.program.spent)}, %spent.before")
        self.jump_to_new_block("visited")
        body = "\n".join([*self._scratch_lines(), device_queues.TAKE, *self._visits()])

        parameters = [f"{kind} %{name}" for name, kind in device_queues.PARAMETERS.items()]
        parameters += map(" ".join, self.parameters.values())
        if len(parameters) > _MOST_PARAMETERS:
            raise UnsupportedOperation(f"a kernel of more than {_MOST_PARAMETERS} parameters")
        ptx = to_ptx(parameters, body, [*self.declarations, *device_queues.DECLARATIONS])
        return _HEADING + json.dumps(list(self.parameters)).encode() + b"\n" + ptx

    def _visits(self) -> list[str]:
        """A row that names its own queue stays with its thread while some budget is left.

        That is not so if the program reads its ticket, since each visit must draw a new one.
        """
        _, budget = self.parameters.get(("shared", BUDGET), (None, None))
        entries, ending = "[0, %take]", ["br label %pass"]
        if budget and not any(node.op == "ticket" for node in self.liveness.live):
            entries += ", [%spent, %visited]"
            ending = [
                "%same = icmp eq i32 %next, %own",
                f"%affords = icmp ult i32 %spent, {budget}",
                "%stays = and i1 %same, %affords",
                "br i1 %stays, label %visit, label %pass",
            ]
        return [
            "visit:",
            f"%spent.before = phi i32 {entries}",
            device_queues.look_up("%row"),
            "br label %serve",
            *self.lines,
            *ending,
            device_queues.PASS_ON,
            device_queues.COUNT_STEPS if budget else "",
            "br label %done",
        ]

    def _scratch_lines(self) -> list[str]:
        """Not local memory, which the driver would reserve for every thread that a GPU can hold."""
        size, arrays = self.lay_out()
        if not size:
            return []
        return [
            f"%scratch.lane = urem i32 %thread, {ROWS_PER_GROUP}",
            f"%scratch.group = udiv i32 %thread, {ROWS_PER_GROUP}",
            f"%scratch = getelementptr [{size} x i8], "
            f"{GLOBAL} {self._parameter('scratch', str(size), GLOBAL)}, i32 %scratch.group",
            *arrays,
        ]

    def _emit(self, node: Node) -> str:
        if node.op != "rarely":
            return super()._emit(node)
        # LLVM moves what only the rare value needs into the branch.
        condition, rare, usual = (self._value(arg, wide=False) for arg in node.args)
        before, label, after = self.block, self.fresh("rare"), self.fresh("usual")
        self.lines.append(f"br i1 {condition}, label %{label}, label %{after}, !prof !0")
        self.start_block(label)
        self.jump_to_new_block(after)
        return self.add(f"phi {self._type(node, False)} [{rare}, %{label}], [{usual}, %{before}]")

    def _store_if(self, condition: Node, values: dict[Place, Node]) -> None:
        label, after, known = self.fresh("change"), self.fresh("changed"), dict(self.firsts)
        self.lines.append(f"br {self._typed(condition, False)}, label %{label}, label %{after}")
        self.start_block(label)
        for place, node in values.items():
            self.lines.append(f"store {self.stored(node)}, {self._cell('%row.again', *place)}")
        self.jump_to_new_block(after)
        self.firsts = known  # those that were worked out in the branch are not there after it

    def _write_buffer(self, name: str, write: Write) -> None:
        element = memory_type(self.source.buffers[name])
        index, count = self.stored(write.index), self.stored(write.count)
        first = self.add(f"getelementptr {element}, {self._buffer(name)}, {index}")
        written = self.fresh("written")

        def put(k: int | str, value: Callable[[], str]) -> None:
            label, wanted = self.fresh("write"), self.add(f"icmp sgt {count}, {k}")
            self.lines.append(f"br i1 {wanted}, label %{label}, label %{written}")
            self.start_block(label)
            place = self.add(f"getelementptr {element}, {GLOBAL} {first}, i32 {k}")
            self.lines.append(f"store {value()}, {GLOBAL} {place}")

        if isinstance(write.values, Node):
            with self.counting(str(write.values.length)) as position:
                put(position, partial(self.element, write.values, position))
        else:
            for k, node in enumerate(write.values):
                put(k, partial(self.stored, node))
        self.jump_to_new_block(written)

    def _parameter(self, kind: str, name: str, llvm_type: str) -> str:
        new = llvm_type, f"%{kind}{len(self.parameters)}"
        return self.parameters.setdefault((kind, name), new)[1]

    def _buffer(self, name: str) -> str:
        return f"{GLOBAL} {self._parameter('buffer', name, GLOBAL)}"

    def _first(self, row: str, name: str) -> str:
        """The address of a row's first element in a column."""
        spec = self.source.columns[name]
        element = memory_type(spec.dtype)
        base = f"{GLOBAL} {self._parameter('column', name, GLOBAL)}"
        number = self.add(f"zext i32 {row} to i64")
        if spec.size == 1:
            return self.add(f"getelementptr {element}, {base}, i64 {number}")
        group = self.add(f"udiv i64 {number}, {ROWS_PER_GROUP}")
        lane = self.add(f"urem i64 {number}, {ROWS_PER_GROUP}")
        rows = f"[{ROWS_PER_GROUP * spec.size} x {element}]"
        return self.add(f"getelementptr {rows}, {base}, i64 {group}, i64 {lane}")

    def _cell(self, row: str, name: str, k: int) -> str:
        if (row, name) not in self.firsts:
            self.firsts[row, name] = self._first(row, name)
        element, first = memory_type(self.source.columns[name].dtype), self.firsts[row, name]
        offset = f"i64 {ROWS_PER_GROUP * k}"
        return f"{GLOBAL} " + self.add(f"getelementptr {element}, {GLOBAL} {first}, {offset}")

    def _locate(self, name: str, position: str, row: str = "%row") -> str:
        stride = f"[{ROWS_PER_GROUP} x {memory_type(self.source.columns[name].dtype)}]"
        first = f"{GLOBAL} {self._first(row, name)}"
        return f"{GLOBAL} " + self.add(f"getelementptr {stride}, {first}, {position}")

    def _load(self, node: Node) -> str:
        element = memory_type(node.dtype)
        if node.op == "ticket":
            return "%ticket"
        if node.op == "shared":
            name = list(self.source.shared)[node.attr]
            value = self._parameter("shared", name, element)
            return self.add(f"sub i32 {value}, %spent.before") if name == BUDGET else value
        if node.op == "length":
            return self._parameter("length", node.attr, element)
        return self.add(f"load {element}, {self._cell('%row', *node.attr)}")
