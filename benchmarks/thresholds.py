"""Halve and double each fitted threshold of the verdict, and count the cells that change.

A cell changes if its regime or its period does. Each entry is the count with the threshold halved,
and then doubled. A blank means that the scan never reads the threshold. NAMES chooses thresholds.
"""

import warnings
from collections import defaultdict
from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from unittest.mock import patch

import click
import numpy as np

import planescan as ps
from planescan.method import Criteria

HARVESTING = ps.models.rm_exponential, {"e1": np.linspace(0, 8, 100), "e2": np.linspace(0, 25, 100)}
ROSSLER = ps.models.rossler, {"a": np.linspace(0.05, 0.35, 32), "c": np.linspace(2, 18, 32)}
SCANS = {
    "Harvesting": partial(ps.scan, *HARVESTING),
    "auto, mixed": partial(ps.scan, *HARVESTING, steps="auto", dtype="mixed"),
    "Rössler": partial(ps.scan, *ROSSLER),
    "auto": partial(ps.scan, *ROSSLER, steps="auto"),
}
DECLARED = Criteria.declared()
FITTED = [name for name, threshold in DECLARED.items() if threshold.origin.startswith("fitted")]


class Experiment:
    """Runs scans with one threshold scaled, and compiles again only the kernels that read it."""

    def __init__(self):
        self._kernels = defaultdict(list)  # by key: each with the factors of what it has read
        self._factors, self.read = {}, set()

    def verdicts(self, scan, **factors):
        """Afterwards `read` holds the thresholds on which the scan depends."""
        self._factors, self.read = factors, set()
        experiment, usual = self, Criteria.for_cases

        class Watched(Criteria):
            def __getattribute__(self, name):
                if name in DECLARED:
                    experiment.read.add(name)
                return super().__getattribute__(name)

        @cache
        def for_cases(*cases):
            values = vars(usual(*cases))
            scaled = {name: values[name] * factor for name, factor in factors.items()}
            whole = {
                n: int(v) for n, v in scaled.items() if Criteria.__dataclass_fields__[n].type is int
            }
            return Watched(**vars(replace(usual(*cases), **scaled | whole)))

        stages = import_module("planescan.wavefront.pipeline")
        with (
            patch.object(Criteria, "for_cases", for_cases),
            patch.object(stages, "compiled", self._compiled),
        ):
            result = scan(measure=["regime", "period"], backend="cpu", progress=False)
        return np.stack([result["regime"].values, result["period"].values])

    def _compiled(self, backend, key, program):
        for factors, kernel in self._kernels[key]:
            if all(self._factors.get(name, 1) == factor for name, factor in factors.items()):
                self.read |= factors.keys()
                return kernel
        before, self.read = self.read, set()
        kernel = backend.compile(program())
        self._kernels[key].append(
            ({name: self._factors.get(name, 1) for name in self.read}, kernel)
        )
        self.read |= before
        return kernel


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(FITTED))
def main(names):
    warnings.simplefilter("ignore", ps.PlanescanWarning)
    experiment, usual = Experiment(), {}
    for title, scan in SCANS.items():
        usual[title] = experiment.verdicts(scan), experiment.read
    titles = [f"{title} ({verdicts[0].size:,})" for title, (verdicts, _) in usual.items()]
    click.echo(f"| Threshold | {' | '.join(titles)} |\n|---{'|--:' * len(titles)}|")
    for name in names or FITTED:
        entries = []
        for title, (verdicts, read) in usual.items():
            scaled = (experiment.verdicts(SCANS[title], **{name: f}) for f in (0.5, 2))
            counts = (f"{(other != verdicts).any(axis=0).sum():,}" for other in scaled)
            entries.append(" / ".join(counts) if name in read else "")
        click.echo(f"| `{name}` | {' | '.join(entries)} |")


if __name__ == "__main__":
    main()
