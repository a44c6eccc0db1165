"""Check and time the cuda back end on a real card, and write the tables for the manual.

It ends within eight minutes, and says what it had no time for. It needs NVIDIA's driver, but no
toolkit and no network. It takes the first GPU that CUDA_VISIBLE_DEVICES shows. For the rate of
jax.vmap, JAX must see that GPU too. Exits 1 if a scan fails or if results disagree.
"""

import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from threading import Event, Timer

os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # JAX shares the GPU with cuda
sys.path.append(str(Path(__file__).resolve().parents[1]))

import bits
import click
from cases import LARGE_SIDE
from findings import NO_TIME, Findings
from rates import SMALL, WIDEST_STRIDE, Case, Stopwatch

import planescan as ps
from planescan_kernels import BackendFailure, gpu_numbers
from planescan_kernels.runtime.cuda.driver import Gpu
from replay import SCANS

CASES = ("henon-float64", *(f"harvesting-{way}" for way in ("float64", "float32", "auto", "mixed")))
# Of the eight minutes, half a minute is left for imports and for a step that cannot be cancelled.
# The bits get at most half of the rest.
SECONDS_IN_ALL, SECONDS_FOR_BITS = 450, 225


@contextmanager
def deadline(seconds: float) -> Iterator[Event]:
    timer = Timer(seconds, (cancel := Event()).set)
    timer.start()
    try:
        yield cancel
    finally:
        timer.cancel()


def attempt(findings: Findings, name: str, work: Callable[[], object], cancel: Event) -> None:
    """An error is a finding like any other, and the next step may still work."""
    try:
        if cancel.is_set():
            raise CancelledError
        click.echo(f"{name}...", err=True)
        work()
    except CancelledError:
        findings.omissions[name] = NO_TIME
    except (ps.PlanescanError, BackendFailure, RuntimeError) as error:  # the last is JAX's
        findings.omissions[name] = " ".join(str(error).split())


def measure(findings: Findings, kinds: tuple[str, ...]) -> None:
    def compare(kind: str) -> None:
        findings.differences[kind] = bits.differences(kind, cancel_bits)

    with deadline(SECONDS_IN_ALL) as cancel:
        with deadline(SECONDS_FOR_BITS) as cancel_bits:
            for kind in kinds:
                attempt(findings, f"The bits of '{kind}'", partial(compare, kind), cancel_bits)
        stopwatch = Stopwatch(findings.gpu, cancel)
        for case in findings.cases:
            attempt(findings, f"The rates of {case}", partial(stopwatch.time_small, case), cancel)
        # The large planes come last, and the quickest first, so that a slow card loses least.
        begun = [case for case in findings.cases if SMALL in case.timings]
        for case in sorted(begun, key=lambda case: -case.timings[SMALL].rate):
            work = partial(stopwatch.time_large, case)
            attempt(findings, f"The large plane of {case}", work, cancel)


@click.command(help=__doc__)
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    default="benchmark-results/gpu.md",
    show_default=True,
)
@click.option(
    "--kind",
    "kinds",
    type=click.Choice(list(SCANS)),
    multiple=True,
    default=bits.KINDS,
    help="Compare the bits of only this scan. It may be repeated.",
)
@click.option(
    "--case",
    "cases",
    type=click.Choice(CASES),
    multiple=True,
    default=CASES,
    help="Time only this plane and mode. It may be repeated.",
)
@click.option(
    "--side",
    type=click.IntRange(WIDEST_STRIDE),
    default=LARGE_SIDE,
    show_default=True,
    help="The cells along each axis of the large plane. The small one has a quarter as many.",
)
def main(output: Path, kinds: tuple[str, ...], cases: tuple[str, ...], side: int) -> None:
    try:
        gpu = Gpu(gpu_numbers()[0])
    except BackendFailure as failure:
        raise click.ClickException(str(failure)) from failure
    output.parent.mkdir(parents=True, exist_ok=True)
    findings = Findings(gpu, [Case(*case.split("-"), side) for case in cases])
    try:
        measure(findings, kinds)
    finally:  # so that Ctrl-C keeps what has been found
        output.write_text(text := findings.markdown(), encoding="utf-8")
    click.echo(text)
    if not findings.are_good():
        sys.exit(f"A scan failed, or results disagree. Please report {output}.")


if __name__ == "__main__":
    main()
