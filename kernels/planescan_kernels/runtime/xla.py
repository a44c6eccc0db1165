"""The `xla` back end: `jit` of `vmap`. It runs any JAX program, and is the reference.

The host keeps the queues, and each launch serves a group of rows from one of them. Columns of one
type share a matrix, since XLA compiles a gather and a scatter for each array.
"""

import threading
import time
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..program import BUDGET, NEXT, SPENT, TICKET, Program, Values
from .arguments import check_buffers, check_length, columns_of
from .backend import Cancel, Stage
from .devices import describe_devices, usable_cores
from .xla_queues import Queues, Turn


class _Size(NamedTuple):
    """XLA compiles for each shape, so tables and their launches come in a few sizes."""

    room: int  # rows in the table
    launch: int  # the most rows in a launch
    group: int  # lanes that step together. A launch serves only the groups that it has rows for


# On a CPU a narrow group pays XLA's cost for each operation too often, and a wide one is seldom
# full: of 64, 128 and 256 lanes, 128 is fastest on the harvesting plane. Ctrl-C waits for a launch.
_SIZES_ON_CPU = (_Size(64, 16, 16), _Size(512, 128, 128), _Size(4096, 1024, 128))
# On an accelerator each loop body is a launch of its own, which should fill the device.
_SIZES_ON_ACCELERATOR = (_Size(16_384, 4096, 4096), _Size(524_288, 131_072, 131_072))
_MOST_DOUBLINGS = 4  # of a budget. A visit of 64 steps grows to 1,024, which dwarfs a launch
_NO_ROW = np.iinfo(np.int32).max
_SHORTEST_BUFFER = 2**14
_ELEMENTS_ROUNDED_TO = 128


class _Compiling(threading.local):
    seconds = 0.0


_compiling = _Compiling()


def seconds_compiling() -> float:
    """How long this thread has waited for XLA to compile kernels, which it does at first use."""
    return _compiling.seconds


def _offsets(
    columns: Mapping[str, jax.ShapeDtypeStruct],
) -> tuple[dict[str, range], dict[str, int]]:
    """Where each column's elements lie among those of its type, and how many each type has."""
    places, totals = {}, dict[str, int]()
    for name, spec in columns.items():
        first = totals.get(spec.dtype.name, 0)
        places[name] = range(first, first + spec.size)
        totals[spec.dtype.name] = first + spec.size
    return places, totals


def _serve_group(
    program: Program,
    static: Mapping[str, int],
    table: tuple[Values, Values],
    scalars: Values,
    lengths: Values,
    places: Values,
    rows: jax.Array,
    ticket: jax.Array,
) -> tuple[tuple[Values, Values], jax.Array]:
    """Serve the rows, which are padded with `_NO_ROW`. Gives their next queues.

    `places` has, for each type, where the program's elements lie in the matrix.
    """
    (matrices, buffers), group, real = table, len(rows), rows != _NO_ROW
    # Spare lanes repeat the first row, so that they end their loops.
    lanes = jnp.where(real, jnp.arange(group, dtype=jnp.int32), 0)
    own, columns = _offsets(program.columns)[0], program.columns
    # With the lanes last, what is constant in a loop, as a parameter is, lies in one piece.
    taken = {kind: matrices[kind][rows[lanes]][:, at].T for kind, at in places.items()}
    points = {
        name: taken[c.dtype.name][own[name].start : own[name].stop].reshape(*c.shape, group)
        for name, c in columns.items()
    }
    batch = jax.vmap(program.traceable(**static), in_axes=(-1, None))
    returned = batch(points | {TICKET: ticket + lanes}, scalars | buffers)
    following, _ = returned.pop(NEXT), returned.pop(SPENT)
    for kind, at in places.items():
        if changed := [n for n in columns if n in returned and columns[n].dtype.name == kind]:
            parts = [returned.pop(name).reshape(group, len(own[name])) for name in changed]
            where = rows[:, None], at[np.array([k for name in changed for k in own[name]], int)]
            matrices[kind] = matrices[kind].at[where].set(jnp.hstack(parts), mode="drop")
    for name, result in returned.items():
        index, values, count = result
        offsets = jnp.arange(values.shape[1])
        fits = real & (index >= 0) & (count <= lengths[name] - index)
        wanted = fits[:, None] & (offsets < count[:, None])
        targets = jnp.where(wanted, index[:, None] + offsets, len(buffers[name]))
        buffers[name] = buffers[name].at[targets].set(values, mode="drop")
    return (matrices, buffers), following


def _launch(
    program: Program,
    static: Mapping[str, int],
    group: int,
    table: tuple[Values, Values],
    scalars: Values,
    lengths: Values,
    places: Values,
    rows: jax.Array,
    ticket: jax.Array,
) -> tuple[tuple[Values, Values], jax.Array]:
    """Serve one group after another, until only padding is left."""
    serve = partial(_serve_group, program, static)
    if len(rows) == group:
        return serve(table, scalars, lengths, places, rows, ticket)
    groups = rows.reshape(-1, group)

    def next_group(k: jax.Array, carry: Any) -> Any:
        table, following = carry
        table, own = serve(table, scalars, lengths, places, groups[k], ticket + k * group)
        return table, following.at[k].set(own)

    wanted = jnp.sum(groups[:, 0] != _NO_ROW, dtype=jnp.int32)
    table, following = jax.lax.fori_loop(jnp.int32(0), wanted, next_group, (table, groups))
    return table, following.ravel()


def _places(program: Program, offsets: Mapping[str, range]) -> dict[str, NDArray[np.int32]]:
    places: dict[str, list[int]] = {}
    for name, spec in program.columns.items():
        places.setdefault(spec.dtype.name, []).extend(offsets[name])
    return {kind: np.array(listed, np.int32) for kind, listed in places.items()}


def _with_longer_visits(stages: Sequence[Stage], turn: Turn) -> Stage:
    """Short visits let rows regroup. The last few rows of a stage have nobody to regroup with.

    No budget grows beyond the largest of the run, which is short enough for Ctrl-C.
    """
    stage, budgets = stages[turn.queue], [stage.shared.get(BUDGET, 1) for stage in stages]
    budget = min(budgets[turn.queue] * 2 ** min(turn.repeats, _MOST_DOUBLINGS), max(budgets))
    return replace(stage, shared={**stage.shared, BUDGET: budget})


class XlaKernel:
    def __init__(self, program: Program, static_counts: bool) -> None:
        self.program = program
        self._static = program.trip_counts if static_counts else ()
        self._executables: dict[tuple[Any, ...], Any] = {}
        self._lock = threading.Lock()

    def __call__(self, group: int, shared: Mapping[str, float], table: Any, *others: Any) -> Any:
        """It uses up the arrays of `table`. The rest are the last arguments of `_launch`."""
        program, rows = self.program, others[-2]
        static = {name: int(shared[name]) for name in self._static}
        scalars = {n: t.type(shared[n]) for n, t in program.shared.items() if n not in static}
        arrays = [(array.shape, array.device) for array in jax.tree.leaves(table)]
        variant = (group, len(rows), *static.values(), *arrays)
        began = time.monotonic()
        with self._lock:
            if variant not in self._executables:
                launch = jax.jit(partial(_launch, program, static, group), donate_argnums=0)
                self._executables[variant] = launch.lower(table, scalars, *others).compile()
        _compiling.seconds += time.monotonic() - began
        return self._executables[variant](table, scalars, *others)


class DevicePool:
    """Hands out the device with the fewest open tables. Equals take turns."""

    def __init__(self, devices: Sequence[Any]) -> None:
        self._tables = dict.fromkeys(devices, 0)
        self._turns = dict.fromkeys(devices, 0)
        # Reentrant, because the garbage collector may close a table at any moment.
        self._lock = threading.RLock()

    def acquire(self) -> Any:
        with self._lock:
            device = min(self._tables, key=lambda d: (self._tables[d], self._turns[d]))
            self._tables[device] += 1
            self._turns[device] += 1
            return device

    def release(self, device: Any) -> None:
        with self._lock:
            self._tables[device] -= 1


class XlaTable:
    def __init__(self, pool: DevicePool) -> None:
        self._buffers: Values = {}
        self._lengths: dict[str, int] = {}
        self.device = pool.acquire()
        self._release = weakref.finalize(self, pool.release, self.device)

    def write(self, name: str, values: NDArray[Any]) -> None:
        padded = np.zeros(self._room(name, values.size), values.dtype)
        padded[: values.size] = values.ravel()
        with jax.enable_x64(True):
            self._buffers[name] = jax.device_put(padded, self.device, may_alias=False)

    def reserve(self, name: str, length: int, dtype: DTypeLike) -> None:
        self._buffers[name] = self._zeros((self._room(name, length),), dtype)

    def run(self, stages: Sequence[Stage], rows: int, cancel: Cancel) -> None:
        sizes = _SIZES_ON_CPU if self.device.platform == "cpu" else _SIZES_ON_ACCELERATOR
        size = next((size for size in sizes if rows <= size.room), None)
        if size is None:
            raise ValueError(f"a run may have {sizes[-1].room} rows")
        check_buffers(stages, self._buffers)
        offsets, totals = _offsets(columns_of(stages))
        matrices = {
            kind: self._zeros((size.room, total + -total % _ELEMENTS_ROUNDED_TO), kind)
            for kind, total in totals.items()
        }
        places = [_places(stage.kernel.program, offsets) for stage in stages]
        queues = Queues(len(stages), rows, size.group, size.launch)
        while turn := queues.take():
            cancel.check()
            stage = _with_longer_visits(stages, turn) if turn.repeats else stages[turn.queue]
            queues.route(turn.rows, self._serve(stage, turn, size, matrices, places[turn.queue]))

    def _serve(
        self, stage: Stage, turn: Turn, size: _Size, matrices: Values, places: Mapping[str, Any]
    ) -> NDArray[np.int32]:
        """Gives the next queue of each row."""
        program = stage.kernel.program
        names = {name: stage.buffer(name) for name in program.buffers}
        own = {kind: matrices[kind] for kind in places}
        table = own, {name: self._buffers[there] for name, there in names.items()}
        lengths = {name: np.int32(self._lengths[there]) for name, there in names.items()}
        rows = np.full(size.launch, _NO_ROW, np.int32)
        rows[: len(turn.rows)] = turn.rows
        with jax.enable_x64(program.x64):
            (own, buffers), following = stage.kernel(
                size.group, stage.shared, table, lengths, places, rows, np.int32(turn.ticket)
            )
        matrices |= own
        self._buffers |= {names[name]: array for name, array in buffers.items()}
        return np.asarray(following)[: len(turn.rows)]

    def read(self, name: str) -> NDArray[Any]:
        return np.asarray(self._buffers[name])[: self._lengths[name]].copy()

    def close(self) -> None:
        self._buffers = {}
        self._release()

    def _room(self, name: str, length: int) -> int:
        check_length(length)
        self._lengths[name], room = length, _SHORTEST_BUFFER
        while room < length:
            room *= 4
        return room

    def _zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> jax.Array:
        with jax.enable_x64(True):
            if self.device.platform == "cpu":  # spares a compilation for each shape
                return jax.device_put(np.zeros(shape, dtype), self.device, may_alias=False)
            return jnp.zeros(shape, np.dtype(dtype), device=self.device)


class XlaBackend:
    """Uses all the devices of JAX's default platform, or the `gpus` among them.

    With `static_counts`, XLA compiles once for each value of the trip counts. That is the
    default on an accelerator, where a traced count means a call to the host on every trip.
    """

    name = "xla"

    def __init__(
        self, gpus: Sequence[int] | None = None, *, static_counts: bool | None = None
    ) -> None:
        devices = jax.local_devices()
        on_cpu = devices[0].platform == "cpu"
        if gpus and not on_cpu:
            devices = [d for d in devices if d.local_hardware_id in gpus] or jax.devices("cpu")
            on_cpu = devices[0].platform == "cpu"
        self._pool = DevicePool(devices)
        self._static_counts = not on_cpu if static_counts is None else static_counts
        self.device = describe_devices(device.device_kind for device in devices)
        self.concurrency = max(usable_cores(), len(devices)) if on_cpu else 2 * len(devices)
        self.table_bytes = 2**26 if on_cpu else 2**30
        sizes = _SIZES_ON_CPU if on_cpu else _SIZES_ON_ACCELERATOR
        self.busy_rows = self.table_rows = sizes[-1].room

    def compile(self, program: Program) -> XlaKernel:
        return XlaKernel(program, self._static_counts)

    def table(self) -> XlaTable:
        return XlaTable(self._pool)
