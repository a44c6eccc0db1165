"""The `xla` back end: `jit` of `vmap`. It runs any JAX program, and is the reference.

A queue is a mask here: each row holds the number of the queue that it is in. Columns of one type
share a matrix, since XLA compiles a gather and a scatter for each array.
"""

import threading
import weakref
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..program import NEXT, RETIRE, SPENT, TICKET, Program, Values
from .arguments import check_buffers, check_length, columns_of
from .backend import Cancel, Stage
from .devices import describe_devices, usable_cores

# XLA compiles for each shape, so groups of rows, tables and buffers come in a few sizes.
_GROUPS_ON_CPU = (16, 128, 1024)  # each step is a pass over the group, which should stay in cache
_GROUPS_ON_ACCELERATOR = (4096, 131_072)  # each loop body is a launch, which should fill it
_GROUPS_PER_TABLE = 4
_SHORTEST_BUFFER = 2**14
_ELEMENTS_ROUNDED_TO = 128
_MOST_QUEUES = 256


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


@partial(jax.jit, static_argnums=2)
def _first_rows(queues: jax.Array, queue: Any, group: int) -> jax.Array:
    """Padded with rows that do not exist."""
    return jnp.nonzero(queues == queue, size=group, fill_value=len(queues))[0].astype(jnp.int32)


@jax.jit
def _routed(queues: jax.Array, rows: jax.Array, following: jax.Array) -> tuple[jax.Array, ...]:
    """Also gives each queue's length."""
    queues = queues.at[rows].set(following, mode="drop")
    return queues, jnp.bincount(jnp.where(queues < 0, _MOST_QUEUES, queues), length=_MOST_QUEUES)


def _launch(
    program: Program,
    static: Mapping[str, int],
    group: int,
    room: int,
    table: tuple[Values, Values],
    scalars: Values,
    lengths: Values,
    places: Values,
    rows: jax.Array,
    ticket: jax.Array,
) -> tuple[tuple[Values, Values], jax.Array]:
    """Serve `group` rows, of which those from `room` on do not exist. Gives their next queues.

    `places` has, for each type, where the program's elements lie in the matrix.
    """
    (matrices, buffers), real = table, rows < room
    # Spare lanes repeat the first row, so that they end their loops.
    lanes = jnp.where(real, jnp.arange(group, dtype=jnp.int32), 0)
    own, columns = _offsets(program.columns)[0], program.columns
    taken = {kind: matrices[kind][rows[lanes]][:, at] for kind, at in places.items()}
    points = {
        name: taken[c.dtype.name][:, own[name].start : own[name].stop].reshape(group, *c.shape)
        for name, c in columns.items()
    }
    batch = jax.vmap(program.traceable(**static), in_axes=(0, None))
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


def _places(program: Program, offsets: Mapping[str, range]) -> dict[str, NDArray[np.int32]]:
    places: dict[str, list[int]] = {}
    for name, spec in program.columns.items():
        places.setdefault(spec.dtype.name, []).extend(offsets[name])
    return {kind: np.array(listed, np.int32) for kind, listed in places.items()}


class XlaKernel:
    def __init__(self, program: Program, static_counts: bool) -> None:
        self.program = program
        self._static = program.trip_counts if static_counts else ()
        self._executables: dict[tuple[Any, ...], Any] = {}
        self._compiling = threading.Lock()

    def __call__(self, group: int, shared: Mapping[str, float], table: Any, *others: Any) -> Any:
        """It uses up the arrays of `table`. The rest are the last arguments of `_launch`."""
        program, rows = self.program, others[-2]
        static = {name: int(shared[name]) for name in self._static}
        scalars = {n: t.type(shared[n]) for n, t in program.shared.items() if n not in static}
        shapes = (array.shape for array in jax.tree.leaves(table))
        variant = (group, *static.values(), *shapes, *rows.devices())
        with self._compiling:
            if variant not in self._executables:
                function = partial(_launch, program, static, group, _GROUPS_PER_TABLE * group)
                launch = jax.jit(function, donate_argnums=0)
                self._executables[variant] = launch.lower(table, scalars, *others).compile()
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
        groups = _GROUPS_ON_CPU if self.device.platform == "cpu" else _GROUPS_ON_ACCELERATOR
        group = next((size for size in groups if rows <= _GROUPS_PER_TABLE * size), groups[-1])
        room = _GROUPS_PER_TABLE * group
        if rows > room or len(stages) > _MOST_QUEUES:
            raise ValueError(f"a run may have {room} rows and {_MOST_QUEUES} stages")
        check_buffers(stages, self._buffers)
        offsets, totals = _offsets(columns_of(stages))
        matrices = {
            kind: self._zeros((room, total + -total % _ELEMENTS_ROUNDED_TO), kind)
            for kind, total in totals.items()
        }
        places = [_places(stage.kernel.program, offsets) for stage in stages]
        first = np.where(np.arange(room) < rows, 0, RETIRE).astype(np.int32)
        queues = jax.device_put(first, self.device, may_alias=False)
        counts, tickets = np.array([rows]), [0] * len(stages)
        while counts.any():
            cancel.check()
            # A launch costs the same however full it is, so the rows ahead wait for those behind.
            k = int(np.argmax(np.minimum(counts, group) if counts.max() >= group else counts > 0))
            stage, program = stages[k], stages[k].kernel.program
            names = {name: stage.buffer(name) for name in program.buffers}
            own = {kind: matrices[kind] for kind in places[k]}
            table = own, {name: self._buffers[there] for name, there in names.items()}
            lengths = {name: np.int32(self._lengths[there]) for name, there in names.items()}
            served = _first_rows(queues, np.int32(k), group)
            with jax.enable_x64(program.x64):
                (own, buffers), following = stage.kernel(
                    group, stage.shared, table, lengths, places[k], served, np.int32(tickets[k])
                )
            queues, waiting = _routed(queues, served, following)
            matrices |= own
            self._buffers |= {names[name]: array for name, array in buffers.items()}
            tickets[k] += min(group, int(counts[k]))
            counts = np.asarray(waiting)[: len(stages)]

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
        self.busy_rows = self.table_rows = (
            _GROUPS_PER_TABLE * (_GROUPS_ON_CPU if on_cpu else _GROUPS_ON_ACCELERATOR)[-1]
        )

    def compile(self, program: Program) -> XlaKernel:
        return XlaKernel(program, self._static_counts)

    def table(self) -> XlaTable:
        return XlaTable(self._pool)
