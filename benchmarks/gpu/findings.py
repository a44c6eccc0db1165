"""What measure.py has found, as Markdown."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from cards import CARDS
from rates import BY_HAND, CPU, LARGE, SMALL, SMALL_STRIDE, VMAP, Case, jax_platform
from saved_forecast import saved_rates

import report
from comparison import LEAST_AGREEMENT
from planescan_kernels.runtime.cuda.driver import Gpu

NO_TIME = "there was no time left."


@dataclass
class Findings:
    gpu: Gpu
    cases: Sequence[Case]
    differences: dict[str, list[str]] = field(default_factory=dict)  # from `cpu`, by kind of scan
    omissions: dict[str, str] = field(default_factory=dict)  # why each step did not end

    def are_good(self) -> bool:
        has_failed = set(self.omissions.values()) - {NO_TIME}
        return not (has_failed or any(self.differences.values()) or self._disagreements())

    def markdown(self) -> str:
        version = self.gpu.call("cuDriverGetVersion")
        driver = f"a driver for CUDA {version // 1000}.{version % 1000 // 10}"
        notes = self._disagreements() + [f"{step}: {why}" for step, why in self.omissions.items()]
        if not jax_platform():
            notes.append("JAX does not see the GPU. For `jax.vmap`: `pip install 'jax[cuda12]'`.")
        bits = [(f"`{k}`", "; ".join(d) or "the same bits") for k, d in self.differences.items()]
        paragraphs = (
            f"{self.gpu.name}, with {driver}. {report.processor()}. {report.software()}.",
            _table(("Scan", "`cuda` beside `cpu`"), bits),
            *self._rates(),
            "\n".join(f"- {note}" for note in notes),
        )
        return "\n\n".join(filter(None, paragraphs)) + "\n"

    def _forecast_card(self) -> str | None:
        """Names will not do: an RTX 4090 for laptops is another card, and an H200 is much alike."""
        size = self.gpu.multiprocessors, self.gpu.resident_threads // self.gpu.multiprocessors
        sizes = {(card.multiprocessors, card.resident_threads): k for k, card in CARDS.items()}
        return sizes.get(size)

    def _rates(self) -> tuple[str, str]:
        card, large = self._forecast_card(), self.cases[0].side
        small, rows = len(range(0, large, SMALL_STRIDE)), []
        for case in self.cases:
            forecast = saved_rates(card, case.plane, case.mode) if card else {}
            measured = {tool: timing.rate for tool, timing in case.timings.items()}
            rates = measured.get(SMALL), forecast.get(small), measured.get(LARGE)
            rates += forecast.get(large), *map(measured.get, (BY_HAND, VMAP, CPU))
            rows.append((case.plane, case.mode, *map(_in_millions, rates)))
        sizes = f"`cuda`, {small}²", "Forecast", f"`cuda`, {large}²", "Forecast"
        about = f"The forecast is for an {CARDS[card].name}" if card else "The card has no forecast"
        return (
            f"Rates are in millions of cells a second. {about}.",
            _table(("Plane", "Mode", *sizes, BY_HAND, VMAP, CPU), rows),
        )

    def _disagreements(self) -> list[str]:
        least = {LARGE: 1, CPU: 1, BY_HAND: LEAST_AGREEMENT, VMAP: LEAST_AGREEMENT}
        return [
            f"The exponents of {case} disagree: only {share:.2%} are alike in {SMALL} and {tool}."
            for case in self.cases
            for tool in least
            if tool in case.timings and (share := case.agreement(tool)) < least[tool]
        ]


def _in_millions(rate: float | None) -> str:
    return "" if rate is None else f"{float(f'{rate / 1e6:.3g}'):g}"


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The first two columns hold words, and the others numbers."""
    rule = "|---|---" + "|--:" * (len(heads) - 2) + "|"
    head, *lines = (f"| {' | '.join(row)} |" for row in (heads, *rows))
    return "\n".join([head, rule, *lines])
