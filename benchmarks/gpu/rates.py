"""The rates of the cuda back end on a real card, beside those of the other ways to scan a plane.

A plane with the *stride* n has every nth line and column of the large plane. So any two planes have
cells in common, on which their exponents are compared.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from threading import Event
from typing import Any, NamedTuple

import jax
import numpy as np
from cases import LARGE_SIDE, MODES, PLANES, SMALL_SIDE, plain_dtype
from hand_kernel import HandKernel

import contenders
import planescan as ps
from planescan.interrupts import check_cancel
from planescan_kernels.runtime.cuda.driver import Gpu
from timing import repeated_if_short, timed
from workloads import HENON

SMALL, LARGE = "the small plane", "the large plane"  # both on `cuda`
BY_HAND, VMAP, CPU = "`by_hand.cu`", "`jax.vmap`", "`cpu`"
SMALL_STRIDE, WIDEST_STRIDE = LARGE_SIDE // SMALL_SIDE, 32
# A tool's plane grows fourfold until a run takes so many seconds, and its best rate counts. The
# card's clock is precise, while the loop of `jax.vmap` may take a second on a plane of any size,
# and many cores need a large plane to reach their rate.
_ENOUGH_SECONDS = {BY_HAND: 0.25, VMAP: 2, CPU: 2}


class Timing(NamedTuple):
    rate: float  # cells a second
    stride: int
    exponents: np.ndarray  # of no more cells than the small plane has

    def common_cells(self, other: "Timing") -> tuple[np.ndarray, np.ndarray]:
        stride = max(self.stride, other.stride)
        return _thinned(self, stride), _thinned(other, stride)


@dataclass
class Case:
    plane: str
    mode: str
    side: int  # of the large plane
    timings: dict[str, Timing] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.plane}-{self.mode}"

    def axes(self, stride: int) -> dict[str, np.ndarray]:
        window = PLANES[self.plane].window
        return {name: np.linspace(*ends, self.side)[::stride] for name, ends in window.items()}

    def agreement(self, tool: str) -> float:
        """The share of exponents that agree with the small plane's. planescan's must be equal."""
        ours, theirs = self.timings[SMALL].common_cells(self.timings[tool])
        tolerance = HENON.tolerance if tool in (BY_HAND, VMAP) else 0
        return float(np.isclose(ours, theirs, 0, tolerance, equal_nan=True).mean())


def jax_platform() -> str | None:
    """That of NVIDIA's cards, if JAX can use one."""
    try:
        jax.devices("cuda")
    except RuntimeError:
        return None
    return "cuda"


class Stopwatch:
    """It uses the first visible GPU. Once `cancel` is set, it raises `CancelledError`."""

    def __init__(self, gpu: Gpu, cancel: Event) -> None:
        self._gpu, self._cancel = gpu, cancel
        self._plain: dict[tuple[str, str, str], Timing] = {}  # by tool, plane and type

    def time_small(self, case: Case) -> None:
        """`cuda` on the small plane, and every other tool on a plane that suits it."""
        for backend in ("cuda", "cpu"):  # this compiles
            self._scan(case, backend, WIDEST_STRIDE)
        case.timings[SMALL] = self._on_cuda(case, SMALL_STRIDE)
        case.timings[CPU] = self._growing(CPU, partial(self._scan, case, "cpu"))
        plain = {BY_HAND: self._by_hand} | ({VMAP: self._vmap} if jax_platform() else {})
        for tool, run in plain.items():
            if (key := (tool, case.plane, plain_dtype(case.mode))) not in self._plain:
                self._plain[key] = self._growing(tool, partial(run, case))
            case.timings[tool] = self._plain[key]

    def time_large(self, case: Case) -> None:
        case.timings[LARGE] = self._on_cuda(case, 1)

    def _on_cuda(self, case: Case, stride: int) -> Timing:
        seconds, exponents = repeated_if_short(partial(self._scan, case, "cuda", stride))
        return _timing(seconds, stride, exponents)

    def _growing(self, tool: str, run: Callable[[int], tuple[float, np.ndarray]]) -> Timing:
        timings, stride, seconds = [], WIDEST_STRIDE, 0.0
        while stride and seconds <= _ENOUGH_SECONDS[tool]:
            check_cancel(self._cancel)
            seconds, exponents = run(stride)
            timings.append(_timing(seconds, stride, exponents))
            stride //= 2
        return timings[-1]._replace(rate=max(timing.rate for timing in timings))

    def _scan(self, case: Case, backend: str, stride: int) -> tuple[float, np.ndarray]:
        options: dict[str, Any] = {"backend": backend, "progress": False, "cancel": self._cancel}
        options |= MODES[case.mode] | ({"devices": [0]} if backend == "cuda" else {})
        system = getattr(ps.models, PLANES[case.plane].model)
        seconds, result = timed(partial(ps.scan, system, case.axes(stride), **options))
        return seconds, result["mle"].values

    def _by_hand(self, case: Case, stride: int) -> tuple[float, np.ndarray]:
        kernel = HandKernel(self._gpu, PLANES[case.plane].by_hand, plain_dtype(case.mode))
        return kernel.run(list(case.axes(stride).values()))

    def _vmap(self, case: Case, stride: int) -> tuple[float, np.ndarray]:
        axes = case.axes(stride)
        (side,) = {len(axis) for axis in axes.values()}
        window = {name: (axis[0], axis[-1]) for name, axis in axes.items()}
        model, dtype = PLANES[case.plane].model, plain_dtype(case.mode)
        work = replace(HENON, model=model, window=window, side=side, dtype=dtype)
        run = partial(contenders.jax_vmap(work, jax_platform()), slice(None))
        run()  # each size is compiled anew
        seconds, exponents = timed(run)
        return seconds, exponents.reshape(side, side)


def _timing(seconds: float, stride: int, exponents: np.ndarray) -> Timing:
    whole, kept = Timing(exponents.size / seconds, stride, exponents), max(stride, SMALL_STRIDE)
    return Timing(whole.rate, kept, _thinned(whole, kept).copy())


def _thinned(timing: Timing, stride: int) -> np.ndarray:
    step = stride // timing.stride
    return timing.exponents[::step, ::step]
