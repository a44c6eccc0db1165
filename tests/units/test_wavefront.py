"""Rows and graphs, with stages run by JAX alone."""

from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pytest

from planescan.wavefront import Column, Node, Part, Row, stage
from planescan.wavefront.pipeline import checked

RULE = SimpleNamespace(dtype=np.dtype("f4"))


class Counter(Part):
    name = "counter"
    count = Column(np.int32, lasts=0)
    total = Column(first=1, lasts=1)
    point = Column(shape=lambda rule: (2,))


class Doubler(Counter):
    pass


class Other(Part):
    name = "other"
    seen = Column(bool)


def new_row(**shared):
    parts = [Counter(), Other()]
    values = {f"{p.name}.{n}": jnp.asarray(x) for p in parts for n, x in p.columns(RULE).items()}
    return Row(RULE, values, shared, parts)


def test_an_assignment_takes_the_type_and_the_shape_of_its_column():
    row = new_row()
    row.counter.point = 3
    np.testing.assert_array_equal(row.counter.point, np.full(2, 3, "f4"), strict=True)
    assert row.changed == {"counter.point"}


@pytest.mark.parametrize(("outer", "inner"), [(True, True), (True, False), (False, True)])
def test_conditions_nest(outer, inner):
    row = new_row()
    with row.only_if(jnp.bool_(outer)):
        with row.only_if(jnp.bool_(inner)):
            row.counter.count += 1
        row.counter.count += 10
    row.counter.count += 100
    assert row.counter.count == 100 + 10 * outer + (outer and inner)


def test_a_reset_spares_what_lasts_longer():
    row = new_row()
    row.counter.count = row.counter.total = row.counter.point = 5
    row.reset(0)
    assert (row.counter.count, row.counter.total) == (0, 5)
    row.reset(1)
    assert (row.counter.total, row.counter.point[0]) == (1, 5)


def test_a_loop_changes_only_what_its_body_assigns():
    row = new_row()

    def body():
        with row.only_if(row.counter.total < 10):
            row.counter.total *= 3
        row.counter.count += 1

    row.repeat_while(lambda: row.counter.count < 10, body, row.counter)
    assert (row.counter.count, row.counter.total) == (10, 27)
    assert row.changed == {"counter.count", "counter.total"}


@pytest.mark.parametrize(("fails", "count"), [(False, 7), (True, 0)])
def test_a_visit_that_is_discarded_changes_only_the_part_that_it_names(fails, count):
    row = new_row()
    before = dict(row.values)
    row.discard(jnp.bool_(fails), but=row.other)
    row.counter.count, row.other.seen = 7, True
    assert row.changes(before) == {"counter.count": count, "other.seen": True}


def test_a_loop_may_not_change_a_part_that_it_does_not_name():
    row = new_row()
    with pytest.raises(AssertionError, match="does not name"):
        row.repeat(2, lambda: setattr(row.other, "seen", True), row.counter)


def test_a_row_goes_to_the_first_stage_that_is_there_and_never_off_the_graph():
    row = new_row(**{"to lap": jnp.int32(-1), "to verdict": jnp.int32(4)})
    assert row.to("lap", "verdict") == 4
    with pytest.raises(LookupError, match="no edge from this stage to 'verdikt'"):
        row.to("verdikt")


IDLE = stage(uses=["counter"])(lambda row: row.again)


def test_a_stage_is_there_only_for_the_policy_that_owns_it():
    graph = [Node("start", IDLE, ["double"]), Node("double", IDLE, ["start"], owners=[Doubler])]
    assert list(checked(graph, [Counter()])) == ["start"]
    assert list(checked(graph, [Doubler()])) == ["start", "double"]


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ([Node("start", IDLE, ["recurr"])], "recurr.*not listed"),
        ([Node("start", IDLE), Node("end", IDLE, ["strat"], when=False)], "strat.*not listed"),
        ([Node("start", IDLE, jumps=["end"]), Node("end", IDLE, when=False)], "end.*not there"),
        ([Node("start", IDLE), Node("end", IDLE)], "No row can reach.*end"),
        ([Node("start", IDLE), Node("start", IDLE)], "same name"),
        ([Node("start", stage(uses=["other"])(print))], "other.*the row lacks"),
    ],
)
def test_a_faulty_graph_is_refused(graph, message):
    with pytest.raises(ValueError, match=message):
        checked(graph, [Counter()])
