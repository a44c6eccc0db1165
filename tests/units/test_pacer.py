"""What the next launches on a GPU are to be, from made-up timings of the last."""

import pytest

from planescan_kernels.runtime.cuda.pacing import TARGET_SECONDS, Pacer
from planescan_kernels.runtime.cuda.planning import Planner

WAVE, MANY = 128, 2**20


def seconds(rows, steps, step=1e-6):
    """On a card that a wave fills, with a launch costing 10 microseconds."""
    return 1e-5 + steps * step * max(1, rows / WAVE)


def launch(pacer, rows=MANY, budget=1024, steps=None, step=1e-6):
    """Gives its pace and its time. Each row takes `steps`, or else its budget."""
    pace = pacer.pace(rows, rows, budget)
    steps = steps or pace.budget
    taken = seconds(pace.rows, steps, step)
    pacer.record(pace, pace.rows, -(-pace.rows // 32) * steps, taken)
    return pace, taken


def test_the_first_launch_is_small_and_then_the_budget_gives_way_before_the_rows():
    pacer = Pacer(WAVE)
    paces = [launch(pacer)[0][:2] for _ in range(3)]
    assert paces == [(WAVE, 1), (MANY, 1), (MANY, 8)]
    assert launch(pacer, rows=8192)[0][:2] == (8192, 1024)


@pytest.mark.parametrize("step", [1e-8, 1e-6, 1e-4])
def test_rows_that_stop_early_do_not_lengthen_the_next_launch(step):
    pacer = Pacer(WAVE)
    for _ in range(10):
        launch(pacer, budget=2**14, steps=1, step=step)
    assert TARGET_SECONDS / 2 < launch(pacer, budget=2**14, step=step)[1] < 1.01 * TARGET_SECONDS


def test_a_visit_that_must_finish_its_block_gets_fewer_rows():
    pacer = Pacer(WAVE)
    times = [launch(pacer, steps=256, step=1e-5)[1] for _ in range(3)]
    assert TARGET_SECONDS / 2 < times[-1] <= max(times) < 1.01 * TARGET_SECONDS


def test_a_launch_that_was_too_long_shrinks_the_next():
    pacer = Pacer(WAVE)
    for _ in range(3):
        launch(pacer)
    assert launch(pacer, step=1e-4)[1] > 50 * TARGET_SECONDS
    assert launch(pacer, step=1e-4)[1] < 1.01 * TARGET_SECONDS


def test_a_few_rows_get_long_visits_unless_their_steps_are_slow():
    def budget(rows, step):
        pacer = Pacer(WAVE)
        return [launch(pacer, rows, 64, step=step)[0].budget for _ in range(3)][-1]

    assert budget(100, 1e-7) == 8192
    assert budget(100_000, 1e-7) == 64
    assert budget(100, 0.01) == 8


def planner_after(*reports, timed=4):
    """Of four queues and 1,000 rows. A report has the waiting, served and seconds of each queue."""
    pacers = [Pacer(WAVE) for _ in range(4)]
    for pacer in pacers[:timed]:
        launch(pacer)
    planner = Planner(pacers, 1000)
    for report in reports:
        for queue, news in enumerate(report):
            planner.hear(queue, *news)
    return planner


IDLE = 0, 0, 0


def test_a_full_table_is_served_from_its_first_rows_on_and_ahead_of_the_reports():
    planner = planner_after([IDLE, (900, 0, 0), IDLE, IDLE])
    assert [order.queue for order in planner.round()] == [1, 2, 3]
    assert planner.may_run_ahead


def test_the_last_rows_are_served_only_where_rows_were_just_seen():
    planner = planner_after([(5, 0, 0), IDLE, (0, 2, 1e-5), IDLE])
    assert [order[:2] for order in planner.round()] == [(0, 5), (2, 5)]
    assert (planner.live_rows, planner.may_run_ahead) == (5, False)


def test_a_round_ends_with_the_first_launch_of_a_kernel():
    planner = planner_after([(500, 0, 0), IDLE, (250, 0, 0), (250, 0, 0)], timed=1)
    assert [order.queue for order in planner.round()] == [0, 2]
    assert not planner.may_run_ahead


def test_a_launch_lingers_if_it_is_long_and_has_few_rows():
    planner = planner_after([(9, 9, 1e-5), (9, 9, 0.01), (900, 900, 0.01), IDLE])
    assert [order.queue for order in planner.round() if order.lingers] == [1]
