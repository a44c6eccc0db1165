"""The code of a GPU kernel, which holds one stage or several."""

import json
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple, Self

from ..ir.graph import UnsupportedOperation
from ..ir.scalar_program import ScalarProgram
from . import device_queues, device_routes
from .device_visit import ROWS_PER_GROUP, FusedVisit, Parameter, Visit
from .ptx import GLOBAL, to_ptx

_MOST_PARAMETERS = 4096 // 8
_HEADING = b"// "


class Heading(NamedTuple):
    """What the host must know of a kernel. It stands in the first line of the code."""

    parameters: list[Parameter]  # after the common ones
    scratch: int  # bytes for each group of threads
    has_budget: list[bool]  # for each stage
    reads_ticket: list[bool]

    @classmethod
    def of(cls, code: bytes) -> Self:
        parameters, *others = json.loads(code.partition(b"\n")[0].removeprefix(_HEADING))
        return cls([Parameter(*one) for one in parameters], *others)


def common_parameters(is_fused: bool) -> dict[str, str]:
    """The first of any such kernel, with their types in LLVM."""
    return device_queues.PARAMETERS | (device_routes.PARAMETERS if is_fused else {})


def kernel_code(programs: Sequence[ScalarProgram]) -> bytes:
    """PTX, which holds a stage for each program."""
    numbers, names = count(), dict[Parameter, str]()
    is_fused = len(programs) > 1
    kind, turns = (FusedVisit, _turns) if is_fused else (Visit, _one_turn)
    visits = [kind(program, numbers, names) for program in programs]
    scratch, arrays = _scratch(visits)
    if scratch:
        names[Parameter("scratch")] = "%scratch.base"
    parameters = [f"{kind} %{name}" for name, kind in common_parameters(is_fused).items()]
    parameters += [f"{one.llvm_type} {name}" for one, name in names.items()]
    if len(parameters) > _MOST_PARAMETERS:
        raise UnsupportedOperation(f"a kernel of more than {_MOST_PARAMETERS} parameters")

    body = "\n".join([*arrays, device_queues.TAKE, *turns(visits), device_queues.PASS_ON])
    declarations = {line: None for visit in visits for line in visit.declarations}
    ptx = to_ptx(parameters, body, [*declarations, *device_queues.DECLARATIONS])
    has_budget, reads_ticket = [v.has_budget for v in visits], [v.reads_ticket for v in visits]
    heading = Heading(list(names), scratch, has_budget, reads_ticket)
    return _HEADING + json.dumps(heading).encode() + b"\n" + ptx


def _one_turn(visits: Sequence[Visit]) -> Iterator[str]:
    (visit,) = visits
    yield "%queue = add i32 %own, 0"
    yield "%budget = add i32 %first_budget, 0"
    yield f"br i1 %busy, label %{visit.first_block}, label %visited"
    yield from visit.lines
    yield from _visited(visits, idle_from="%taken", idle_queue="-1")
    yield "%first.steps = add i32 %steps, 0"
    yield "br label %pass"


def _turns(visits: Sequence[Visit]) -> Iterator[str]:
    yield device_routes.BEGIN_TURN
    yield "br i1 %active, label %choose0, label %visited"
    for k, visit in enumerate(visits):
        yield f"choose{k}:"
        if visit is visits[-1]:
            yield f"br label %{visit.first_block}"
        else:
            yield f"%is.stage{k} = icmp eq i32 %stage, {k}"
            yield f"br i1 %is.stage{k}, label %{visit.first_block}, label %choose{k + 1}"
        yield from visit.lines
    yield from _visited(visits, idle_from="%turn", idle_queue="%queue")
    yield device_routes.END_TURN


def _visited(visits: Sequence[Visit], idle_from: str, idle_queue: str) -> Iterator[str]:
    """Where all threads of the warp meet, each with its row's `%next` queue and its `%steps`."""
    queues = (f"[{visit.next}, %{visit.block}]" for visit in visits)
    steps = (f"[{visit.spent if visit.has_budget else 0}, %{visit.block}]" for visit in visits)
    yield "visited:"
    yield f"%next = phi i32 [{idle_queue}, {idle_from}], {', '.join(queues)}"
    yield f"%steps = phi i32 [0, {idle_from}], {', '.join(steps)}"
    yield "%exists = icmp ult i32 %next, %queues"
    yield f"%lane = and i32 %thread, {device_queues.WARP - 1}"


def _scratch(visits: Sequence[Visit]) -> tuple[int, list[str]]:
    """Not local memory, which the driver would reserve for every thread that a GPU can hold.

    The threads of a group may be in different stages, so each stage has a part of its own.
    """
    total, arrays = 0, list[str]()
    for visit in visits:
        size, lines = visit.lay_out(total)
        total, arrays = total + size, arrays + lines
    opening = [
        f"%scratch.lane = urem i32 %thread, {ROWS_PER_GROUP}",
        f"%scratch.group = udiv i32 %thread, {ROWS_PER_GROUP}",
        f"%scratch = getelementptr [{total} x i8], {GLOBAL} %scratch.base, i32 %scratch.group",
    ]
    return total, opening + arrays if total else []
