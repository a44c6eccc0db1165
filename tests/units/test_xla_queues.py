"""The order in which the `xla` back end serves its queues."""

import numpy as np

from planescan_kernels import RETIRE
from planescan_kernels.runtime.xla_queues import Queues


def filled(*lengths):
    """With groups of 4 rows, and turns of at most 8."""
    queues = Queues(len(lengths), 0, 4, 8)
    following = np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)
    queues.route(np.arange(len(following), dtype=np.int32), following)
    return queues


def test_whole_groups_go_first_and_then_the_rows_that_are_furthest_behind():
    turns = list(iter(filled(3, 6, 13).take, None))
    assert [(turn.queue, len(turn.rows), turn.ticket) for turn in turns] == [
        *[(2, 8, 0), (1, 4, 0), (2, 4, 8)],
        *[(0, 3, 0), (1, 2, 4), (2, 1, 12)],
    ]
    assert sorted(np.concatenate([turn.rows for turn in turns])) == list(range(22))


def test_only_a_queue_that_keeps_a_few_rows_to_itself_counts_repeats():
    queues, repeats = filled(4, 0), []
    for following in [[0] * 4, [0, 0, RETIRE, 2], [0, 0], [0, 1], [1], [RETIRE] * 2]:
        turn = queues.take()
        repeats.append(turn.repeats)
        queues.route(turn.rows, np.array(following, np.int32))
    assert repeats == [0, 0, 0, 1, 2, 0]
    assert queues.take() is None
