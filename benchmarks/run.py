"""Time planescan beside other tools on this machine, and write a table and a chart.

Install the other tools with: pip install ".[benchmarks]"
"""

import os
import sys
from pathlib import Path

import click

os.environ["PLANESCAN_CACHE_DIR"] = ""  # or compiling would seem free
os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # JAX shares the GPU with cuda

import comparison
import report
import scaling
from workloads import WORKLOADS


@click.command(help=__doc__)
@click.option("-o", "--folder", type=click.Path(path_type=Path), default="benchmark-results")
@click.option("--rounds", type=click.IntRange(1), default=3, help="The best round counts.")
@click.option("--only", default="", help="Workloads with this in their name, or 'scaling'.")
def main(folder: Path, rounds: int, only: str) -> None:
    for tool in comparison.absent_tools():
        click.echo(f"{tool} is not installed, and is left out.", err=True)
    rows = []
    for work in (work for work in WORKLOADS if only in work.name):
        rows += comparison.compare(work, rounds)
    ratios = list(scaling.ratios(rounds)) if only in ("", "scaling") else []
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "results.md").write_text(text := report.table(rows, ratios), encoding="utf-8")
    if rows:
        report.chart(rows, folder / "results.png")
    click.echo(text)
    if doubtful := [row for row in rows if row.agreement < comparison.LEAST_AGREEMENT]:
        sys.exit("Answers disagree: " + "; ".join(f"{r.tool} on {r.workload}" for r in doubtful))


if __name__ == "__main__":
    main()
