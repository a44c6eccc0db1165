"""The code of one stage on a GPU, in which a thread serves one row."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..ir.graph import Node
from ..ir.scalar_program import ScalarProgram
from ..passes.changes import Place, changes
from ..program import BUDGET, Write
from .device_loops import LoopsFirst, UnrollingEmitter
from .device_queues import look_up
from .device_routes import shared_at
from .llvm import memory_type
from .ptx import GLOBAL

# A column holds rows in groups. In each, an element of all its rows comes before the next element,
# so that neighbouring threads read neighbouring addresses.
ROWS_PER_GROUP = 32
EXTRAS = ("rarely",)  # as for a `Graph`


class Parameter(NamedTuple):
    """One that a kernel takes beside those of the queues."""

    kind: str  # "column", "buffer", "length", "shared" or "scratch"
    name: str = ""
    dtype: str = ""  # fused stages may mean buffers of two types by one name

    @property
    def llvm_type(self) -> str:
        if self.kind == "shared":
            return memory_type(np.dtype(self.dtype))
        return "i32" if self.kind == "length" else GLOBAL


class Visit(UnrollingEmitter):
    """Its `lines` serve the thread's row from the block `first_block`, and then go to `%visited`.

    They leave the row's next queue in `next`, and the steps that it took in `spent`. A row that
    names its own queue stays while some budget is left. That is not so if the program reads its
    ticket, since each visit must draw a new one.

    The visits of one kernel share the `numbers` in their names, and the names of the `parameters`.
    """

    _pointer_type, _threads = GLOBAL, ROWS_PER_GROUP

    def __init__(
        self, program: ScalarProgram, numbers: Iterator[int], parameters: dict[Parameter, str]
    ) -> None:
        self._changes = changes(program)
        stored = (node for values in self._changes.values() for node in values.values())
        needed = [*replace(program, stores={}).outputs, *self._changes, *stored]
        super().__init__(LoopsFirst(needed), width=1, chains=1)
        self._counter, self._parameters = numbers, parameters
        self._program, self._source = program, program.source
        self._firsts: dict[tuple[str, str], str] = {}
        self._row, self._row_again, self._spent_before = map(self.fresh, ("%row", "%row", "%spent"))
        self.first_block, self.next, self.spent = map(self.fresh, ("visit", "%next", "%spent"))
        self.reads_ticket = any(node.op == "ticket" for node in self.liveness.live)
        self.has_budget = False
        self._write()

    def _write(self) -> None:
        program, again = self._program, self._row_again
        self.start_block(self.first_block)
        self.jump_to_new_block(head := self.fresh("again"))
        phi_at = len(self.lines)
        self.jump_to_new_block(self.fresh("serve"))
        self.emit_program()
        self.lines.append(look_up(again))
        for condition, values in self._changes.items():
            self._store_if(condition, values)
        for name, array in program.arrays.items():
            with self.counting(str(array.length)) as k:
                value, target = self.element(array, k), self._locate(name, f"i32 {k}", again)
                self.lines.append(f"store {value}, {target}")
        for name, write in program.writes.items():
            self._write_buffer(name, write)
        self.lines.append(f"{self.next} = add {self.stored(program.next)}, 0")
        self.lines.append(f"{self.spent} = add {self.stored(program.spent)}, {self._spent_before}")

        spent, closing = f"[0, %{self.first_block}]", self.block if self._may_stay else None
        if closing:
            spent += f", [{self.spent}, %{closing}]"
            same = self.add(f"icmp eq i32 {self.next}, %queue")
            affords = self.add(f"icmp ult i32 {self.spent}, %budget")
            stays = self.add(f"and i1 {same}, {affords}")
            self.lines.append(f"br i1 {stays}, label %{head}, label %visited")
        else:
            self.lines.append("br label %visited")
        self.lines[phi_at:phi_at] = (
            f"{self._spent_before} = phi i32 {spent}",
            self._find_row(closing),
        )

    @property
    def _may_stay(self) -> bool:
        return self.has_budget and not self.reads_ticket

    def _find_row(self, closing: str | None) -> str:
        """Defines `_row` as a visit begins. A row that stays comes from the block `closing`."""
        return look_up(self._row)

    def _shared(self, name: str) -> str:
        return self._parameter("shared", name, self._source.shared[name])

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
        label, after, known = self.fresh("change"), self.fresh("changed"), dict(self._firsts)
        self.lines.append(f"br {self._typed(condition, False)}, label %{label}, label %{after}")
        self.start_block(label)
        for place, node in values.items():
            self.lines.append(f"store {self.stored(node)}, {self._cell(self._row_again, *place)}")
        self.jump_to_new_block(after)
        self._firsts = known  # those that were worked out in the branch are not there after it

    def _write_buffer(self, name: str, write: Write) -> None:
        element = memory_type(self._source.buffers[name])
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

    def _parameter(self, kind: str, name: str, dtype: np.dtype[Any]) -> str:
        new = f"%{kind}{len(self._parameters)}"
        return self._parameters.setdefault(Parameter(kind, name, dtype.name), new)

    def _buffer(self, name: str) -> str:
        return f"{GLOBAL} {self._parameter('buffer', name, self._source.buffers[name])}"

    def _first(self, row: str, name: str) -> str:
        """The address of a row's first element in a column."""
        spec = self._source.columns[name]
        element = memory_type(spec.dtype)
        base = f"{GLOBAL} {self._parameter('column', name, spec.dtype)}"
        number = self.add(f"zext i32 {row} to i64")
        if spec.size == 1:
            return self.add(f"getelementptr {element}, {base}, i64 {number}")
        group = self.add(f"udiv i64 {number}, {ROWS_PER_GROUP}")
        lane = self.add(f"urem i64 {number}, {ROWS_PER_GROUP}")
        rows = f"[{ROWS_PER_GROUP * spec.size} x {element}]"
        return self.add(f"getelementptr {rows}, {base}, i64 {group}, i64 {lane}")

    def _cell(self, row: str, name: str, k: int) -> str:
        if (row, name) not in self._firsts:
            self._firsts[row, name] = self._first(row, name)
        element, first = memory_type(self._source.columns[name].dtype), self._firsts[row, name]
        offset = f"i64 {ROWS_PER_GROUP * k}"
        return f"{GLOBAL} " + self.add(f"getelementptr {element}, {GLOBAL} {first}, {offset}")

    def _locate(self, name: str, position: str, row: str | None = None) -> str:
        stride = f"[{ROWS_PER_GROUP} x {memory_type(self._source.columns[name].dtype)}]"
        first = f"{GLOBAL} {self._first(row or self._row, name)}"
        return f"{GLOBAL} " + self.add(f"getelementptr {stride}, {first}, {position}")

    def _load(self, node: Node) -> str:
        element = memory_type(node.dtype)
        if node.op == "ticket":
            return "%ticket"
        if node.op == "shared":
            name = list(self._source.shared)[node.attr]
            if name == BUDGET:
                self.has_budget = True
                return self.add(f"sub i32 %budget, {self._spent_before}")
            return self._shared(name)
        if node.op == "length":
            return self._parameter("length", node.attr, self._source.buffers[node.attr])
        return self.add(f"load {element}, {self._cell(self._row, *node.attr)}")


class FusedVisit(Visit):
    """One of several in a kernel. Its queue differs from turn to turn, and so do shared values."""

    @property
    def _may_stay(self) -> bool:
        """A stage without a budget is given a budget of 1, so its rows never do stay.

        It is a loop all the same, which sets it apart in the machine code that the forecast reads.
        """
        return not (self.has_budget and self.reads_ticket)

    def _find_row(self, closing: str | None) -> str:
        """The end of the turn before has looked it up, while it waited for memory anyway."""
        again = f", [{self._row_again}, %{closing}]" if closing else ""
        return f"{self._row} = phi i32 [%row, %{self.first_block}]{again}"

    def _shared(self, name: str) -> str:
        address = self.add(shared_at(list(self._source.shared).index(name)))
        return self.add(f"load {memory_type(self._source.shared[name])}, {GLOBAL} {address}")
