"""What the next launches on a GPU are to be, from made-up timings of the last."""

import pytest

from planescan_kernels.runtime.cuda.pacing import TARGET_SECONDS, Cost, Pacer, Visit
from planescan_kernels.runtime.cuda.planning import News, Planner

WAVE, MANY, PLAIN = 128, 2**20, Visit()


def seconds(rows, steps, step=1e-6):
    """On a card that a wave fills, with a launch costing 10 microseconds."""
    return 1e-5 + steps * step * max(1, rows / WAVE)


def launch(pacer, rows=MANY, budget=1024, steps=None, step=1e-6, visit=PLAIN):
    """Gives its pace and its time. Each row takes `steps`, or else its budget."""
    pace = pacer.pace(rows, rows, budget, visit)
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


def budget_for(rows, step, visit, usual=64):
    pacer = Pacer(WAVE)
    for _ in range(3):
        launch(pacer, WAVE, 10**4, step=step)
    return launch(pacer, rows, usual, step=step, visit=visit)[0].budget


def test_a_few_rows_get_long_visits_unless_their_steps_are_slow():
    assert budget_for(100, 1e-7, Visit(1e-3)) == pytest.approx(10_000, rel=0.02)
    assert budget_for(100_000, 1e-7, Visit(1e-3)) == 64
    assert budget_for(100, 0.01, Visit(1e-3)) == 8


def test_a_lingering_launch_keeps_to_its_time_whatever_the_budget_of_its_stage():
    assert budget_for(100, 1e-6, Visit(1e-3), usual=4096) == 4096
    assert budget_for(100, 1e-6, Visit(1e-3, lingers=True), usual=4096) == 960


def planner_after(*reports, timed=4):
    """Of four queues and 1,000 rows. A report has the `News` of each queue."""
    pacers = [Pacer(WAVE) for _ in range(4)]
    for pacer in pacers[:timed]:
        launch(pacer)
    planner = Planner(pacers, [False] * 4, 1000)
    for report in reports:
        planner.hear([News(*news) for news in report])
    return planner


IDLE, SLOW = (), (9, 9, 1000, 0.01)


def test_a_full_table_is_served_from_its_first_rows_on_and_ahead_of_the_reports():
    planner = planner_after([IDLE, (900,), IDLE, IDLE])
    assert [order.queue for order in planner.round()] == [1, 2, 3]
    assert planner.may_run_ahead


def test_a_queue_that_no_row_has_passed_is_left_out_once_rows_have_come_round():
    planner = planner_after([(0, 1000), (1000,), IDLE, IDLE], [(100,), (900, 1000), IDLE, (0, 100)])
    assert [order.queue for order in planner.round()] == [1, 3]


def test_the_last_rows_are_served_only_where_rows_were_just_seen():
    planner = planner_after([(5,), IDLE, (0, 2), IDLE])
    assert [order[:2] for order in planner.round()] == [(0, 5), (2, 5)]
    assert (planner.live_rows, planner.may_run_ahead) == (5, False)


def test_a_round_ends_with_the_first_launch_of_a_kernel():
    planner = planner_after([(900,), IDLE, (50,), (50,)], timed=1)
    assert [order.queue for order in planner.round()] == [0, 2]
    assert not planner.may_run_ahead


def test_a_launch_lingers_if_it_is_long_and_has_few_rows():
    planner = planner_after([IDLE, SLOW, (0, 900, 1000, 0.01), (0, 9, 0, 0.01)])
    planner.hear([News(), News(9), News(), News()])
    assert [(order.queue, order.visit.lingers) for order in planner.round()] == [(1, True)]


def served(planner):
    return [order.queue for order in planner.round()]


def test_lingering_rows_wait_for_many_others_and_a_while_for_a_few_that_hop():
    assert served(planner_after([IDLE, SLOW, (400,), IDLE])) == [2]
    planner = planner_after([IDLE, SLOW, (5, 5, 100, 1e-5), IDLE])
    assert [served(planner) for _ in range(5)] == [[2], [2], [2], [1, 2], [2]]


def test_free_rows_wait_until_most_are_free_and_are_then_sorted():
    assert 0 not in served(planner_after([(600,), (400, 400, 1000), IDLE, IDLE]))
    first, second, *_ = planner_after([(800,), (200, 400, 1000), IDLE, IDLE]).round()
    assert (first.queue, first.sorts, second.sorts) == (0, True, False)


def test_visits_grow_while_rows_only_go_on_stepping():
    def seconds(*reports):
        return next(planner_after(*reports).round()).visit.seconds

    quiet, eventful = [IDLE, SLOW, IDLE, IDLE], [IDLE, SLOW, IDLE, (0, 1)]
    assert seconds(quiet, quiet) == 4 * seconds(quiet, eventful) == seconds(*[quiet] * 9) / 2


def fused_round(report, warp_step=1e-9):
    """After one report on three fused queues, with a million rows in all."""
    pacers = [Pacer(WAVE) for _ in range(3)]
    for pacer in pacers:
        pacer.cost = Cost(1e-7, warp_step, 0)
    planner = Planner(pacers, [True] * 3, MANY)
    planner.hear([News(*news) for news in report])
    return [(order.queue, order.quorum, order.visit.lingers) for order in planner.round()]


def test_in_a_fused_kernel_a_few_rows_wait_for_more_while_others_set_out():
    report = [(MANY - 1010, MANY), (1000, 1000, 99), (10,)]
    assert fused_round(report) == [(0, 32, False), (1, 32, False)]


def test_the_last_rows_of_a_fused_run_go_on_alone_unless_their_steps_are_dear():
    report = [(5000, MANY), (1000, 1000, 99), (10,)]
    assert fused_round(report) == [(0, 1, False), (1, 1, True), (2, 1, True)]
    assert {quorum for _, quorum, _ in fused_round(report, warp_step=1e-7)} == {32}
