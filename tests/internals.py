"""What the tests know of the inside of the engine. stepping.py knows the inside of a stepper."""

from collections import OrderedDict
from contextlib import contextmanager
from dataclasses import astuple, dataclass
from functools import cache
from unittest.mock import patch

import jax
import llvmlite.binding as llvm
import numpy as np
import pytest

from planescan.grids import Grid, traced_rule
from planescan.orbits import STEP_COUNTS, Cell, Engine, Orbit
from planescan.orbits.cycles.power_method import PowerMethod, power_method
from planescan.orbits.cycles.search import SearchInSteps
from planescan.orbits.row import Path, Tally
from planescan.scan import OrbitCalculation
from planescan.steppers import Jumping, Rule
from planescan.tracing import evaluate
from planescan.wavefront import cpu_backend, kernel_cache
from planescan_kernels import BUDGET, CpuBackend, CudaBackend, XlaBackend, passes
from planescan_kernels.render.processor import Processor, host_processor

COUNTS_OF_STEPS = list(STEP_COUNTS)  # the measures "single_steps" and "double_steps"


def grid_of(system, axes=None, initial=None, params=None, dtype="float64"):
    return Grid(system, axes, initial, params, dtype)


def _rule(grid):
    return Rule.of(grid.system, grid.parameters)


def _all_points(grid):
    return grid.points(np.arange(grid.size))


def first_step_in_jax(grid):
    """The user's equations at the start of each cell."""
    equations = _rule(grid).equations
    with jax.enable_x64(True):
        return np.asarray(jax.vmap(equations)(*_all_points(grid)))


def first_step_in_a_kernel(grid):
    return evaluate(_rule(grid).code, *_all_points(grid))


def key_of_kernels(grid):
    return _rule(grid).key


def jumps(grid):
    return isinstance(_rule(grid).stepper, Jumping)


def check_system(grid):
    """Raises and warns as a scan does before it compiles its stages."""
    traced_rule(grid)


def counters(grid):
    """The places of the variables that only count."""
    return traced_rule(grid).counters


def has_a_float32_twin(grid):
    return traced_rule(grid).single is not None


def power_method_ends(grid, point):
    """Whether one visit to its stage, from this point of a cycle, is the last."""
    rule, parts = _rule(grid), [Cell(), Path(), SearchInSteps(), PowerMethod(), Tally()]
    values = {f"{p.name}.{name}": first for p in parts for name, first in p.columns(rule).items()}
    values |= {"search.point": point, "multiplier.is_new": np.True_}
    shared = {BUDGET: np.int32(256), "max_steps": 1e4, "again": 0, "to confirm": 1}
    with jax.enable_x64(True):
        following = jax.jit(lambda v: power_method.function(Orbit(rule, v, shared, parts)))(values)
    return following == shared["to confirm"]


def record_engine_runs(monkeypatch):
    """Gives a list that gets the number of cells in each run of the engine."""
    runs, run = [], Engine.run

    def spy(engine, table, cells, *others, **options):
        runs.append(cells)
        run(engine, table, cells, *others, **options)

    monkeypatch.setattr(Engine, "run", spy)
    return runs


def record_computed_cells(monkeypatch):
    """Gives a list that gets the number of each cell that a scan computes."""
    cells, compute = [], OrbitCalculation.compute

    def spy(self, batch, cancel):
        cells.extend(batch.numbers(self._job.grid).tolist())
        return compute(self, batch, cancel)

    monkeypatch.setattr(OrbitCalculation, "compute", spy)
    return cells


def kernels_in_memory():
    """The cache itself, by key."""
    return kernel_cache._kernels


def forget_kernels(monkeypatch):
    """As in a new process. Those on disk remain."""
    monkeypatch.setattr(kernel_cache, "_kernels", OrderedDict())


@dataclass(frozen=True)
class Hasty(Processor):
    """LLVM does not optimise for it. All choices that affect a bit are made before LLVM."""

    def target_machine(self, **options):
        super().target_machine(**options)  # which loads the targets
        target = llvm.Target.from_triple(self.triple)
        return target.create_target_machine(self.name, self.features, opt=0, **options)


@contextmanager
def narrow_kernels():
    """Hasty CPU kernels of eight lanes. They give the same bits, and compile far faster."""
    with pytest.MonkeyPatch.context() as patch:
        forget_kernels(patch)
        patch.setattr(cpu_backend(), "_width", 8)
        patch.setattr(cpu_backend(), "_processor", Hasty(*astuple(host_processor())))
        yield


def forbid_new_kernels(monkeypatch):
    """Loading one from disk counts too, or a warm cache would hide it."""

    def fail(*_):
        pytest.fail("This needs a new kernel.")

    for backend in (CpuBackend, CudaBackend, XlaBackend):
        monkeypatch.setattr(backend, "compile", fail)
    for backend in (CpuBackend, CudaBackend):
        monkeypatch.setattr(backend, "load", fail)
    for method in ("compile_fused", "load_fused"):
        monkeypatch.setattr(CudaBackend, method, fail)


@contextmanager
def lowering_once():
    """A GPU checks itself against the CPU, whose kernels are the same until they are legalised."""
    programs, load = {}, kernel_cache._loaded_or_compiled

    def same_programs(backend, keys, together):
        return load(backend, keys, list(map(programs.setdefault, keys, together)))

    with (
        patch.object(kernel_cache, "_loaded_or_compiled", same_programs),
        patch.object(passes, "to_graph", cache(passes.to_graph)),
    ):
        yield
