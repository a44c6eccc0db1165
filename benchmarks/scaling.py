"""planescan against itself: what cores, storage, size and the kind of plane cost."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import planescan as ps
from planescan_kernels import usable_cores
from timing import best_times
from workloads import HARVEST, HENON

_CASCADE = {"a": (1, 1.4), "b": (0, 0.3)}


def _scan(
    system: Any, window: dict[str, Any], shape: tuple[int, int], **options: Any
) -> Callable[[], Any]:
    axes = {
        name: np.linspace(*ends, n) for (name, ends), n in zip(window.items(), shape, strict=True)
    }
    return lambda: ps.scan(system, axes, backend="cpu", progress=False, **options)


def ratios(rounds: int) -> Iterator[tuple[str, str]]:
    def ratio(above: Callable[[], Any], below: Callable[[], Any]) -> str:
        above(), below()  # to compile
        times = best_times({"above": above, "below": below}, rounds)
        return f"{times['above'] / times['below']:.2f}"

    def harvest(shape: tuple[int, int] = (250, 250), **options: Any) -> Callable[[], Any]:
        return _scan(HARVEST.system, HARVEST.window, shape, **options)

    yield "time of mle, period and regime, over mle alone", ratio(harvest(), harvest(measure="mle"))
    yield f"speed on {usable_cores()} cores, over one", ratio(harvest(threads=1), harvest())
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "scan.zarr")
        stored = harvest((500, 500), store=store)
        yield (
            "time with a Zarr store, over none",
            ratio(lambda: (stored(), shutil.rmtree(store)), harvest((500, 500))),
        )
    yield "time of 400,000 cells, over 40,000", ratio(harvest((500, 800)), harvest((200, 200)))

    yield (
        "time with `max_period` 65,536, over 256",
        ratio(harvest(measure=["mle", "regime", ps.Period(max_period=2**16)]), harvest()),
    )
    followed, plain = (_scan(HENON.system, _CASCADE, (700, 700), follow=f) for f in ("a", None))
    yield "time with `follow`, over without, on 700 by 700 cells of Hénon's", ratio(followed, plain)

    # The prey is chaotic in both, and no orbit stops early.
    dying, living = ({"r": (3.0, 3.3), "e2": ends} for ends in ((45, 80), (0, 10)))
    every_step = (_scan(HARVEST.system, w, (200, 200), stop_early=False) for w in (dying, living))
    yield "time where the predator dies out, over where it lives", ratio(*every_step)

    window = {"d1": (0, 0.8), "d2": (0, 0.8)}
    late, early = (
        _scan(ps.models.two_patch, window, (300, 300), stop_early=s) for s in (False, True)
    )
    share = float((early()["regime"] <= 1).mean())
    yield (
        f"speed with early stopping, over without, {share:.0%} periodic or escaped",
        ratio(late, early),
    )

    with tempfile.TemporaryDirectory() as folder:
        line = "-m planescan scan rm_exponential -a e1=0:8:100 -a e2=0:25:100 --backend cpu -q"

        def command(cache: str) -> Callable[[], Any]:
            environment = os.environ | {"PLANESCAN_CACHE_DIR": cache}
            return lambda: subprocess.run(
                [sys.executable, *line.split()], env=environment, check=True
            )

        command(folder)()
        for cache, seconds in best_times(
            {"no": command(""), "a warm": command(folder)}, rounds
        ).items():
            yield (
                f"seconds for 100 by 100 cells in a new process, with {cache} kernel cache",
                f"{seconds:.1f}",
            )
