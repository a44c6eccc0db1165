"""The table and the chart."""

import platform
from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from matplotlib.figure import Figure

from comparison import CUDA, EVERY_STEP, REFERENCE, VMAP_ON_GPU, Row
from planescan_kernels import (
    CpuBackend,
    CudaBackend,
    describe_devices,
    gpu_numbers,
    nvidia_gpu_present,
)

_COLOURS = {
    CUDA: "#0b6b62",
    REFERENCE: "#1f5fbf",
    EVERY_STEP: "#8fb3e6",
    "planescan xla": "#8a4fc4",
    "Numba": "#f28e1c",
    "JAX vmap": "#d62430",
    VMAP_ON_GPU: "#7a1018",
    "NumPy": "#8c8c8c",
    "pynamicalsys": "#1e9e4a",
}


def processor() -> str:
    cpu, info = CpuBackend(), Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return f"{next(names, platform.processor())} ({cpu.device}), {cpu.concurrency} cores"


def hardware() -> str:
    gpu = "no GPU"
    if nvidia_gpu_present():
        gpu = describe_devices(CudaBackend(number).device for number in gpu_numbers(None))
    return f"{processor()}, {gpu}"


def software() -> str:
    found = [f"Python {platform.python_version()}"]
    for package in ("planescan", "jax", "llvmlite", "numba", "numpy", "pynamicalsys"):
        try:
            found.append(f"{package} {version(package)}")
        except PackageNotFoundError:
            found.append(f"no {package}")
    return ", ".join(found)


def table(rows: Sequence[Row], ratios: Sequence[tuple[str, str]]) -> str:
    reference = {row.workload: row.cells_per_second for row in rows if row.tool == REFERENCE}
    lines = [f"{hardware()}. {software()}."]
    if rows:
        lines += [
            "",
            "| Workload | Tool | Cells a second | `cpu` is faster by | Compiling, s | Agree |",
        ]
        lines += ["|---|---|--:|--:|--:|--:|"]
    for row in rows:
        first, gain = row.tool == REFERENCE, reference[row.workload] / row.cells_per_second
        cells = [row.workload * first, row.tool, f"{float(f'{row.cells_per_second:.3g}'):,.0f}"]
        cells += ["" if first else f"{gain:.1f}", f"{row.compile_seconds:.1f}"]
        lines.append(f"| {' | '.join(cells)} | {'' if first else f'{row.agreement:.1%}'} |")
    lines += _gpu_table(rows)
    if ratios:
        lines += ["", "| planescan against itself | |", "|---|--:|"]
        lines += [f"| {label} | {value} |" for label, value in ratios]
    return "\n".join(lines) + "\n"


def _gpu_table(rows: Sequence[Row]) -> list[str]:
    rates = {(row.workload, row.tool): row.cells_per_second for row in rows}
    lines = [
        "",
        "| `cuda` is faster by | than `cpu` | than `jax.vmap` on the GPU |",
        "|---|--:|--:|",
    ]
    for row in (row for row in rows if row.tool == CUDA):
        others = (rates.get((row.workload, tool)) for tool in (REFERENCE, VMAP_ON_GPU))
        gains = [f"{row.cells_per_second / other:.1f}" if other else "" for other in others]
        lines.append(f"| {row.workload} | {' | '.join(gains)} |")
    tools = {row.tool for row in rows}
    if VMAP_ON_GPU not in tools:
        lines += ["", "For the last column, JAX must see the GPU: pip install 'jax[cuda12]'"]
    else:
        lines += ["", "`jax.vmap` uses one GPU, and `cuda` all that CUDA_VISIBLE_DEVICES shows."]
    return lines if CUDA in tools else []


def chart(rows: Sequence[Row], file: Path) -> None:
    compared = list(dict.fromkeys(row.workload for row in rows if "planescan" not in row.tool))
    compared = compared or [row.workload for row in rows if row.tool == REFERENCE]
    figure = Figure(figsize=(8, 1.6 + 0.42 * len(compared)), layout="constrained")
    ax = figure.add_subplot(xscale="log", xlabel="cells a second, of 20,000 steps each")
    for tool, colour in _COLOURS.items():
        shown = [row for row in rows if row.tool == tool and row.workload in compared]
        if shown:
            places = [compared.index(row.workload) for row in shown]
            style = "o" if tool.startswith("planescan") else "D"
            ax.plot(
                [row.cells_per_second for row in shown], places, style, color=colour, label=tool
            )
    ax.set_yticks(range(len(compared)), compared)
    ax.invert_yaxis()
    ax.grid(color="0.9")
    figure.suptitle(hardware(), fontsize="medium")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(file, dpi=130)
