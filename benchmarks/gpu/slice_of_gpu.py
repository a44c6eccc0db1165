"""A stand-in for NVIDIA's bindings: a slice of a card, which runs PTX here and logs each call.

It has a sixteenth of the multiprocessors and is given a sixteenth of the cells, so it makes the
launches that the card would. Its events tell the card's modelled time, so planescan paces its
launches as it would there. It checks nothing: that is for the test double, whose translator it
borrows. A call to the driver that is new to planescan needs a method in `SliceOfGpu`.
"""

import ctypes
import re
import statistics
import sys
import tempfile
import threading
from collections import Counter, deque
from collections.abc import Callable
from enum import IntEnum
from functools import cache
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any, NamedTuple

from cards import SCHEDULERS, Card, Overheads
from sass import Assembled, Region, output_of
from timeline import Call, Launch

from kernels import ptx_to_c
from planescan_kernels.render.device_loops import GROUP

MULTIPROCESSORS = 8
REPORTING = 0  # the kernel that is loaded first ends each round, and is the same on any card
_REGIONS = 64  # as in warps.c


class _Tally(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_double) for name in ("rows", "atomics", "bytes", "sectors", "longest")),
        *((name, ctypes.c_double * _REGIONS) for name in ("lane_trips", "warp_trips")),
    )


@cache
def _built(source: str) -> ctypes.CDLL:
    flags = "-shared", "-fPIC", "-O1", "-w", "-march=native", "-ffp-contract=off", "-fno-math-errno"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "k.c").write_text(source)
        library, headers = Path(folder, f"{abs(hash(source))}.so"), Path(ptx_to_c.__file__).parent
        output_of("cc", *flags, f"-I{headers}", Path(folder, "k.c"), "-o", library, "-lm")
        return ctypes.CDLL(str(library))


class Kernel:
    """PTX, with the cost of each region of its machine code and a count of the trips round it."""

    def __init__(self, number: int, ptx: str, card: Card) -> None:
        self.number, self.ptx, self.card, self.sass = number, ptx, card, Assembled(ptx, card)
        self._lines, regions = ptx.splitlines(), self.sass.regions
        # ptxas moves and copies instructions, so a region is matched to PTX by majority.
        self._block_of, block = {}, 0
        for line, text in enumerate(self._lines, 1):
            self._block_of[line] = block
            if re.match(r"\$\w+:|\s*(@\S+\s+)?bra\b", text):
                block = line
        self._leads = [self._lead(region) for region in regions]
        self.copies = [1, *map(self._copies, regions[1:], self._leads[1:])]
        # planescan marks the loops that it has unrolled. What remains of them takes few trips.
        self.steps = [GROUP if "nounroll" in self._lines[lead] else 1 for lead in self._leads]
        costs = list(zip(regions, self.copies, strict=True))
        self.busy = [region.cycles(card, self.sass.warps) / n for region, n in costs]
        self.alone = [region.cycles(card, 0) / n for region, n in costs]
        self.trips = [0.0] * len(regions)  # so far, of all threads

        source, self.signature = ptx_to_c.to_c(self._counting())
        # Faults and the bits of a NaN are of no interest here, and cost most of the time.
        source = re.sub(r"\w+\.b\^=error;|if\((\w+\.f)!=\1\)\w+\.b=NAN\d+;", "", source)
        self._thread = _built(source).thread

    def _lead(self, region: Region) -> int:
        """The block of PTX that runs once for each trip."""
        nested = {self._lead(loop) for loop in region.inner}
        votes = Counter(self._block_of.get(i.line, 0) for i in region.code)
        others = (block for block, _ in votes.most_common() if block and block not in nested)
        return next(others, 0)

    def _copies(self, loop: Region, block: int) -> int:
        """How many times ptxas has unrolled it."""
        products = Counter(
            i.line
            for i in loop.code
            if i.name[1:] in ("FMA", "MUL")
            and self._block_of.get(i.line) == block
            and re.match(r"\s*(fma|mul)\.", self._lines[i.line - 1])
        )
        return statistics.median_low(products.values()) if products else 1

    def _counting(self) -> str:
        lines, regions = self._lines.copy(), range(len(self._leads))
        for k, block in enumerate(self._leads):
            if block:
                lines[block - 1] += f"\nadd.u64 %trips{k}, %trips{k}, 1;"
        start = f".reg .b64 %trips<{len(regions)}>;"
        start += "".join(f"mov.b64 %trips{k}, 0;" for k in regions)
        report = "".join(
            f"st.global.u64 [{8 * k}], %trips{k}; mov.b64 %trips{k}, 0;" for k in regions
        )
        text = re.sub(r"^\{$", "{" + start, "\n".join(lines), count=1, flags=re.M)
        # The lanes of a warp wait for each other at the first vote, which ends each turn.
        text = re.sub(r"^(?=\s*vote\.)", report, text, count=1, flags=re.M)
        return re.sub(r"^\s*ret;", report + "ret;", text, flags=re.M)

    def run(self, parameters: list[int], blocks: int, block_size: int) -> Launch:
        tally, count, sass = _Tally(), len(self.busy), self.sass
        _built(Path(__file__).with_name("warps.c").read_text()).launch(
            self._thread,
            (ctypes.c_uint64 * len(parameters))(*parameters),
            blocks,
            block_size,
            MULTIPROCESSORS * SCHEDULERS * sass.warps,
            count,
            (ctypes.c_double * count)(*self.alone),
            ctypes.byref(tally),
        )
        scale = self.card.multiprocessors / MULTIPROCESSORS
        self.trips = [a + b for a, b in zip(self.trips, tally.lane_trips, strict=False)]
        useful = [n * cost / 32 for n, cost in zip(tally.lane_trips, self.busy, strict=False)]
        innermost = [k for k, region in enumerate(sass.regions) if k and not region.inner]
        opcodes = " ".join(instruction.opcode for instruction in sass.code)
        whole = 1 if self.number == REPORTING else scale
        return Launch(
            self.number,
            blocks=whole * blocks,
            threads=whole * blocks * block_size,
            rows=scale * tally.rows,
            cycles=scale
            * sum(n * cost for n, cost in zip(tally.warp_trips, self.busy, strict=False)),
            useful_cycles=scale * sum(useful),
            loop_cycles=scale * sum(useful[k] for k in innermost),
            longest=tally.longest,
            bytes=scale * tally.bytes,
            sector_bytes=scale * 32 * tally.sectors,
            atomics=scale * tally.atomics,
            contends=".CAS" in opcodes,
        )


class _Table:
    """The calls that a thread makes while it has streams. They are carried out in that order."""

    def __init__(self) -> None:
        self.calls: list[Call] = []
        self.queue: deque[tuple[int, Callable[[], Any]]] = deque()
        self.clocks: list[float] = []  # of each stream


class _Stream(NamedTuple):
    table: _Table
    number: int


class _Names:
    """Stands for any of the bindings' enumerations."""

    def __getattr__(self, name: str) -> IntEnum:
        return IntEnum("Name", {name: 0})[name]


class SliceOfGpu:
    """Its methods are the driver's. Work happens when a wait needs it."""

    CUDA_VERSION = 13_000

    def __init__(self, card: Card) -> None:
        self.card, self.kernels = card, []
        self._tables: list[_Table] = []
        self._memory: dict[int, Any] = {}
        self._thread = threading.local()

    def install(self) -> None:
        """From now on `import cuda.bindings.driver` gives this."""
        module = ModuleType("cuda.bindings.driver")
        module.__getattr__ = self._attribute  # type: ignore[method-assign]
        sys.modules[module.__name__] = module

    def batches(self) -> list[list[Call]]:
        """The calls for each table since this was last asked."""
        found, self._tables = [table.calls for table in self._tables], []
        return found

    def _attribute(self, name: str) -> Any:
        if name.startswith("CU"):
            return getattr(self, name, _Names())
        method, state = getattr(self, name), self._thread

        def logged(*arguments: Any) -> tuple[int, Any]:
            state.call = Call("other")
            table, result = getattr(state, "table", None), method(*arguments)
            if table is not None:
                table.calls.append(state.call)
            return 0, result

        setattr(sys.modules["cuda.bindings.driver"], name, logged)
        return logged

    def _nothing(self, *_: Any) -> int:
        return 0

    cuInit = cuDeviceGet = cuDevicePrimaryCtxRetain = cuDevicePrimaryCtxRelease = _nothing
    cuCtxPushCurrent = cuCtxPopCurrent = cuModuleUnload = cuEventDestroy = _nothing

    def cuDriverGetVersion(self) -> int:
        return self.CUDA_VERSION

    def cuDeviceGetCount(self) -> int:
        return 1

    def cuDeviceGetName(self, *_: Any) -> bytes:
        return f"A slice of an {self.card.name}".encode()

    def cuDeviceGetAttribute(self, attribute: IntEnum, _: Any) -> int:
        resident = self.card.multiprocessors * self.card.resident_threads // 16
        return {
            "MULTIPROCESSOR_COUNT": MULTIPROCESSORS,
            "MAX_THREADS_PER_MULTIPROCESSOR": resident // MULTIPROCESSORS,
        }[attribute.name.removeprefix("CU_DEVICE_ATTRIBUTE_")]

    def cuMemAlloc(self, size: int, *_: Any) -> int:
        block = ctypes.create_string_buffer(size + 256)
        address = ctypes.addressof(block) + -ctypes.addressof(block) % 256
        self._memory[address] = block
        return address

    def cuMemFree(self, address: int) -> None:
        del self._memory[address]

    cuMemHostAlloc, cuMemFreeHost = cuMemAlloc, cuMemFree

    def cuModuleLoadDataEx(self, image: bytes, *_: Any) -> Kernel:
        self.kernels.append(Kernel(len(self.kernels), image.rstrip(b"\0").decode(), self.card))
        return self.kernels[-1]

    def cuModuleGetFunction(self, module: Kernel, _: bytes) -> Kernel:
        return module

    def cuStreamCreate(self, _: int) -> _Stream:
        if (table := getattr(self._thread, "table", None)) is None:
            self._tables.append(table := _Table())
        self._thread.table = table
        table.clocks.append(0.0)
        return _Stream(table, len(table.clocks) - 1)

    def cuStreamDestroy(self, stream: _Stream) -> None:
        if stream.number == len(stream.table.clocks) - 1:
            self._thread.table = None

    def _enqueue(self, stream: _Stream, kind: str, work: Callable[[], Any]) -> Call:
        self._thread.call.kind, self._thread.call.stream = kind, stream.number
        stream.table.queue.append((len(stream.table.calls), work))
        return self._thread.call

    def _wait(self, table: _Table, last: int) -> None:
        self._thread.call.kind, self._thread.call.awaited = "wait", last
        while table.queue and table.queue[0][0] <= last:
            place, work = table.queue.popleft()
            work()
            call = table.calls[place]
            table.clocks[call.stream] += call.seconds(self.card, Overheads())[1]

    def cuMemcpyHtoDAsync(self, target: int, source: int, size: int, stream: _Stream) -> None:
        call = self._enqueue(stream, "copy", lambda: ctypes.memmove(target, source, size))
        call.bytes = size * self.card.multiprocessors / MULTIPROCESSORS

    cuMemcpyDtoHAsync = cuMemcpyHtoDAsync

    def cuMemsetD32Async(self, target: int, value: int, words: int, stream: _Stream) -> None:
        data = value.to_bytes(4, "little")
        self._enqueue(stream, "copy", lambda: ctypes.memmove(target, data * words, 4 * words))

    def cuLaunchKernel(self, kernel: Kernel, *arguments: Any) -> None:
        blocks, _, _, block_size, _, _, _, stream, address, _ = arguments
        pointers = (ctypes.c_void_p * len(kernel.signature)).from_address(address)
        sizes = [8 if letter == "p" else int(letter) for letter in kernel.signature]
        values = [int.from_bytes(data, "little") for data in map(ctypes.string_at, pointers, sizes)]

        def work() -> None:
            call.launch = kernel.run(values, blocks, block_size)

        call = self._enqueue(stream, "launch", work)

    def cuEventCreate(self, _: int) -> SimpleNamespace:
        return SimpleNamespace()

    def cuEventRecord(self, event: SimpleNamespace, stream: _Stream) -> None:
        event.table, event.place, clocks = (
            stream.table,
            len(stream.table.calls),
            stream.table.clocks,
        )
        self._enqueue(stream, "event", lambda: setattr(event, "time", clocks[stream.number]))

    def cuStreamWaitEvent(self, stream: _Stream, event: SimpleNamespace, _: int) -> None:
        def work() -> None:
            stream.table.clocks[stream.number] = max(stream.table.clocks[stream.number], event.time)

        self._enqueue(stream, "follow", work).awaited = event.place

    def cuEventSynchronize(self, event: SimpleNamespace) -> None:
        self._wait(event.table, event.place)

    def cuStreamSynchronize(self, stream: _Stream) -> None:
        self._wait(stream.table, len(stream.table.calls) - 1)

    def cuEventElapsedTime(self, start: SimpleNamespace, end: SimpleNamespace) -> float:
        return 1000 * (end.time - start.time)
