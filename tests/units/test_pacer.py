"""How long the next launch on a GPU may be, from made-up timings of the last."""

from planescan_kernels.runtime.cuda.pacing import TARGET_SECONDS, Pacer


def test_the_budget_gives_way_before_the_rows():
    pacer, paces = Pacer(), []
    for _ in range(7):
        paces.append(pace := pacer.pace(32, 1024))
        pacer.record(pace, pace.waves, 0.0)
    assert [pace[:2] for pace in paces[:4]] == [(1, 1), (8, 1), (32, 2), (32, 16)]
    assert paces[-1][:2] == (32, 1024)


def test_a_slow_launch_shrinks_the_next_but_a_short_one_does_not():
    pacer = Pacer()
    for _ in range(7):
        pacer.record(pace := pacer.pace(32, 1024), pace.waves, 0.0)
    pacer.record(pace, 1, TARGET_SECONDS / 2)
    assert pacer.pace(32, 1024)[:2] == (32, 1024)
    pacer.record(pace, 32, 3 * TARGET_SECONDS)
    assert pacer.pace(32, 1024)[:2] == (32, 64)
    pacer.record(pace, 32, 1000 * TARGET_SECONDS)
    assert pacer.pace(32, 1024)[:2] == (1, 1)


def test_a_launch_of_few_rows_allows_only_what_a_full_one_could_afford():
    pacer = Pacer()
    for _ in range(20):
        pace = pacer.pace(32, 2**14)
        pacer.record(pace, 1, pace.budget * TARGET_SECONDS / 4100)
    assert pace[:2] == (32, 128)
