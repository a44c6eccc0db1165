"""How a threshold is declared: with its value, its meaning and its origin."""

from dataclasses import dataclass, field, fields
from functools import cache, partial
from typing import Any, Literal, NamedTuple, Self, get_args

Case = Literal["flow", "adaptive", "float32", "mixed"]


def cases_that_hold(**holds: bool) -> tuple[Case, ...]:
    return tuple(case for case in get_args(Case) if holds.get(case))


class Threshold(NamedTuple):
    value: float
    meaning: str
    origin: str
    cases: dict[str, float]  # its values where they differ from the usual one


def _declared(origin: str, value: float, meaning: str, **cases: float) -> Any:
    return field(default=value, metadata={"threshold": Threshold(value, meaning, origin, cases)})


def derived(source: str, value: float, meaning: str, **cases: float) -> Any:
    return _declared(f"derived from {source}", value, meaning, **cases)


def published(source: str, value: float, meaning: str) -> Any:
    return _declared(f"published: {source}", value, meaning)


# Chosen by trial: so that the hard cases in the tests get their known answers, or so that the
# planes in benchmarks/lengths.py agree with far longer runs at the least cost.
fitted_to_cases = partial(_declared, "fitted to the hard cases")
fitted_to_planes = partial(_declared, "fitted to the reference planes")


@dataclass(frozen=True)
class Thresholds:
    """A set of thresholds, each of which is a field that is declared by a function above."""

    @classmethod
    @cache
    def for_cases(cls, *cases: Case) -> Self:
        """With the values for a flow, for adaptive steps, for float32 or for mixed precision."""
        declared = cls.declared().items()
        return cls(**{n: t.cases[case] for n, t in declared for case in cases if case in t.cases})

    @classmethod
    def declared(cls) -> dict[str, Threshold]:
        return {one.name: one.metadata["threshold"] for one in fields(cls)}
