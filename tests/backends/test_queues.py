"""What tables and queues promise, on every back end."""

import threading
from contextlib import closing
from unittest.mock import ANY

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from batches import assert_same_bits
from kernels.every_backend import on_every_backend
from kernels.walks import WHOLE, Walks, expected_ends, uneven
from planescan_kernels import (
    NEXT,
    RETIRE,
    TICKET,
    Cancel,
    Cancelled,
    Program,
    Stage,
    Write,
    fetch,
    put,
)

NUMBER, REAL = jax.ShapeDtypeStruct((), WHOLE), np.dtype(np.float64)


def whole_program(function, columns=(), shared=(), buffers=()):
    shared, buffers = dict.fromkeys(shared, WHOLE), dict.fromkeys(buffers, WHOLE)
    return Program(function, dict.fromkeys(columns, NUMBER), shared, False, buffers)


def run_alone(backend, program, rows, shared=None, **buffers):
    """All the buffers afterwards."""
    with closing(backend.table()) as table:
        for name, values in buffers.items():
            table.write(name, np.array(values, program.buffers[name]))
        table.run([Stage(backend.compile(program), shared or {})], rows, Cancel())
        return {name: table.read(name).tolist() for name in buffers}


@on_every_backend
def test_results_depend_on_neither_the_rows_nor_the_budget(backend):
    walks = Walks(backend)
    for items, rows, budget in [(9, 1, 2), (300, 33, 1), (300, 64, 64), (5, 40, 8)]:
        walks.check(uneven(items), rows, budget)
    walks.check(uneven(3000), 1000)


@on_every_backend
def test_each_queue_deals_its_own_tickets_from_zero(backend):
    def name(row, shared):
        return {"name": row[TICKET], "visits": jnp.int32(0), NEXT: 1 + row[TICKET] % 2}

    def sign(row, shared):
        again = row["visits"] < row["name"] % 5
        signed = {"book": put(row[TICKET], 10 * row["name"] + row["visits"])}
        return signed | {"visits": row["visits"] + 1, NEXT: jnp.where(again, shared["own"], RETIRE)}

    naming = backend.compile(whole_program(name, ["name", "visits"]))
    signing = backend.compile(whole_program(sign, ["name", "visits"], ["own"], ["book"]))
    stages = [Stage(naming), *(Stage(signing, {"own": k}, {"book": f"book{k}"}) for k in (1, 2))]
    with closing(backend.table()) as table:
        for k in (1, 2):
            table.write(f"book{k}", np.full(1000, -1, WHOLE))
        table.run(stages, 501, Cancel())
        for k in (1, 2):
            visits = [
                10 * row + visit for row in range(k - 1, 501, 2) for visit in range(row % 5 + 1)
            ]
            book = table.read(f"book{k}").tolist()
            assert sorted(book[: len(visits)]) == visits
            assert set(book[len(visits) :]) == {-1}


@on_every_backend
def test_rows_can_pass_a_hundred_stages_in_any_order(backend):
    def begin(row, shared):
        return {"name": row[TICKET], "trail": jnp.int32(0), NEXT: 99 - row[TICKET] % 3}

    def visit(row, shared):
        trail, last = row["trail"] + shared["own"], shared["own"] <= 3
        changes = {"trail": trail, "trails": put(row["name"], trail, when=last)}
        return changes | {NEXT: jnp.where(last, RETIRE, shared["own"] - 3)}

    first = backend.compile(whole_program(begin, ["name", "trail"]))
    later = backend.compile(whole_program(visit, ["name", "trail"], ["own"], ["trails"]))
    with closing(backend.table()) as table:
        table.reserve("trails", 7, WHOLE)
        table.run([Stage(first), *(Stage(later, {"own": k}) for k in range(1, 100))], 7, Cancel())
        assert table.read("trails").tolist() == [sum(range(99 - k % 3, 0, -3)) for k in range(7)]


@on_every_backend
def test_a_write_that_does_not_fit_is_dropped_whole(backend):
    def write(row, shared):
        index, count = fetch(shared["asked"], row[TICKET], (2,))
        return {"out": Write(index, 10 * row[TICKET] + jnp.arange(1, 4), count)}

    program = whole_program(write, buffers=["asked", "out"])
    asked = [
        (0, 3),
        (3, 1),
        (4, 0),
        (4, -2),
        (-1, 3),
        (6, 3),
        (7, 1),
        (2**31 - 1, 3),
        (-(2**31), 1),
    ]
    result = run_alone(backend, program, len(asked), asked=asked, out=[-1] * 8)
    assert result["out"] == [1, 2, 3, 11, -1, -1, -1, 61]
    assert run_alone(backend, program, len(asked), asked=asked, out=[])["out"] == []


@on_every_backend
def test_a_fetch_beyond_the_ends_does_no_harm(backend):
    def look_up(row, shared):
        pair = fetch(shared["pairs"], fetch(shared["places"], row[TICKET]), (2,))
        return {"out": put(row[TICKET], pair[0] - pair[1])}

    program = whole_program(look_up, buffers=["places", "pairs", "out"])
    given = {"places": [1, 0, 2, -1, 10**9, -(10**9)], "out": [7] * 6}
    assert run_alone(backend, program, 6, pairs=[5, 1, 9, 3], **given)["out"] == [6, 4, *[ANY] * 4]
    assert run_alone(backend, program, 6, pairs=[], **given)["out"] == [0] * 6


@on_every_backend
def test_shared_values_and_columns_of_every_size(backend):
    shared = {"flag": True, "small": -3, "single": 0.5, "large": 2**40}
    types = dict(zip(shared, map(np.dtype, ["bool", "int16", "float32", "int64"]), strict=True))
    columns = {f"{name} kept": jax.ShapeDtypeStruct((2, 1), t) for name, t in types.items()}
    columns["none"] = jax.ShapeDtypeStruct((0,), np.float64)

    def keep(row, values):
        return {f"{name} kept": jnp.full((2, 1), values[name]) for name in shared} | {NEXT: 1}

    def show(row, values):
        return {"out": put(row[TICKET], jnp.array([row[f"{n} kept"][1, 0] for n in shared], float))}

    programs = Program(keep, columns, types, True), Program(show, columns, {}, True, {"out": REAL})
    with closing(backend.table()) as table:
        table.reserve("out", 4 * 35, REAL)
        table.run([Stage(backend.compile(p), shared) for p in programs], 35, Cancel())
        assert table.read("out").tolist() == list(shared.values()) * 35


@on_every_backend
def test_buffers_are_copies_and_outlive_their_table(backend):
    values = np.arange(12.0).reshape(3, 4)
    with closing(backend.table()) as table:
        table.write("x", values.T)
        table.write("flags", values > 4)
        expected, values[:] = values.T.flatten(), 0
        assert_same_bits(table.read("x"), expected)
        table.reserve("x", 12, np.int8)
        zeros, flags = table.read("x"), table.read("flags")
    with closing(backend.table()) as table:
        table.write("x", np.ones(12, np.int8))
        assert table.read("x").all()
    assert_same_bits(zeros, np.zeros(12, np.int8))
    assert_same_bits(flags, np.arange(12) > 4)


@on_every_backend
def test_a_table_serves_again_also_after_a_cancelled_run(backend):
    walks, cancel = Walks(backend), Cancel()
    with closing(backend.table()) as table:
        endless = walks.prepare(table, np.full(50, 2**31 - 1, WHOLE))
        threading.Timer(0.05, cancel.set).start()
        for _ in range(2):  # midway, and then from the start
            with pytest.raises(Cancelled):
                table.run(endless, 50, cancel)
        for items, rows in [(100, 50), (20, 0), (30, 17)]:
            table.run(walks.prepare(table, uneven(items)), rows, Cancel())
            expected = expected_ends(uneven(items)) * np.uint32(rows > 0)
            assert_same_bits(table.read("ends").reshape(-1, 3), expected)


@on_every_backend
def test_types_that_disagree_are_refused(backend):
    walks = Walks(backend)
    other = Program(lambda *_: {}, {"done": jax.ShapeDtypeStruct((2,), WHOLE)}, {}, False)
    with closing(backend.table()) as table:
        stages = walks.prepare(table, uneven(4))
        with pytest.raises(TypeError, match="column 'done'"):
            table.run([*stages, Stage(backend.compile(other))], 4, Cancel())
        table.reserve("odd", 2, np.int8)
        with pytest.raises(TypeError, match="buffer 'odd' holds int8"):
            table.run(stages, 4, Cancel())


@on_every_backend
def test_a_buffer_too_long_to_index_is_refused(backend):
    with closing(backend.table()) as table, pytest.raises(MemoryError, match="index"):
        table.reserve("long", 2**31, np.int8)
