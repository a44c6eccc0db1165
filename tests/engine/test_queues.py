"""How rows are shared out and regrouped must never show in a result."""

import numpy as np
import pytest

import planescan as ps
from planescan.models import henon, rossler
from planescan.wavefront import cpu_backend
from planescan_kernels import BUDGET, Stage
from planescan_kernels.runtime.cpu import CpuTable
from scans import assert_same_results, henon_plane, scan

SHORT = {"transient": 1500, "steps": 1501}
RUNS = {
    "map": lambda: scan(henon, henon_plane(), measure=["mle", "period", "std", "states"], **SHORT),
    # Chaos takes wide blocks, and where b is tiny the tangent underflows in a block.
    "wide and failing blocks": lambda: scan(
        henon, {"a": [0, 0.2, 1.3, 1.4], "b": [1e-30, 0.3]}, stop_early=False
    ),
    "auto": lambda: scan(henon, henon_plane(), steps="auto", dtype="mixed", max_steps=20_000),
    "mixed basins": lambda: ps.basins(
        henon, {"x": np.linspace(-2, 2, 50)}, dtype="mixed", progress=False, **SHORT
    ),
    "follow": lambda: scan(henon, henon_plane(), follow="a", **SHORT),
    "flow": lambda: scan(rossler, {"c": np.linspace(2, 14, 25)}),
    "basins": lambda: ps.basins(henon, {"x": np.linspace(-2, 2, 50)}, progress=False, **SHORT),
    "count": lambda: ps.multistability(
        henon, {"a": np.linspace(1, 1.1, 9)}, starts={"x": (-1, 1)}, progress=False, **SHORT
    ),
}


@pytest.mark.parametrize("name", RUNS)
def test_results_do_not_depend_on_budget_or_rows(monkeypatch, name):
    expected, run = RUNS[name](), CpuTable.run

    def in_short_visits(table, stages, rows, cancel):
        run(
            table,
            [Stage(s.kernel, s.shared | {BUDGET: 2}, s.buffers) for s in stages],
            rows,
            cancel,
        )

    monkeypatch.setattr(CpuTable, "run", in_short_visits)
    monkeypatch.setattr(cpu_backend(), "table_rows", 7)
    assert_same_results(RUNS[name](), expected)


def test_a_line_is_the_same_along_either_axis():
    axes = henon_plane(9, 5)
    turned = scan(henon, dict(reversed(axes.items())), follow="a", tile=18, **SHORT)
    assert_same_results(turned.transpose("a", "b"), scan(henon, axes, follow="a", **SHORT))
