"""The interface through which measures watch an orbit from inside the kernel."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from numpy.typing import NDArray

from planescan_kernels import Values

from ...steppers import Rule, Stepper
from ...wavefront import Part
from ..cell import Span
from ..row import Orbit

LONGEST_BLOCK = 1024


class OnCycle(Enum):
    """What an observer needs of an orbit that has reached an attracting cycle."""

    NOTHING = auto()
    ONE_LAP = auto()  # one period gives the exact result
    ONLY_LAP = auto()  # the same, and it has no use for any other orbit
    MANY_LAPS = auto()  # a fresh run that starts on the cycle
    WHOLE_RUN = auto()  # the orbit may not stop early


BEGUN = {OnCycle.ONE_LAP, OnCycle.MANY_LAPS, OnCycle.WHOLE_RUN}  # those that have use for `begin`


@dataclass(frozen=True)
class Block:
    """A few steps that have just been taken. Costly work is done once per block."""

    stepper: Stepper
    first: jax.Array  # the state before them
    state: jax.Array
    scales: jax.Array  # of each variable, before them
    steps: jax.Array
    span: jax.Array  # their time, in units of the stepper's `time_step`
    share: jax.Array  # of one step in the measured run
    position: jax.Array  # of its middle in the measured run, from 0 to 1; negative before it
    weights: jax.Array  # Birkhoff weights for the whole run, its first half and its second half


class Observer:
    """Carries a few arrays along each orbit.

    `observe` sees each state before it is stepped. It also runs in the last steps of the
    transient, so that vectors can align, and `begin` is then called as the measured run starts.
    """

    key: Hashable  # equal keys mean equal code, given equal rules
    on_cycle = OnCycle.ONE_LAP
    longest_block = LONGEST_BLOCK
    shortest_round = 0  # the steps that it must see in one piece, where their number is chosen

    def columns(self, rule: Rule) -> dict[str, NDArray[Any]]:
        """What is carried, with its first values."""
        raise NotImplementedError

    def begin(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        return carry

    def observe(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        return carry

    def close_block(self, carry: Values, block: Block) -> tuple[Values, jax.Array | bool]:
        """Also says whether the block was too long. It is then redone in shorter ones."""
        return carry, False

    def open_quarter(self, carry: Values) -> Values:
        """Called as each quarter of the measured run begins."""
        return carry

    def open_round(self, carry: Values, pooled: jax.Array) -> Values:
        """Called before `begin` as a further round begins.

        A mean over chaos may pool rounds. `pooled` is the steps of the last if it counts, else 0.
        """
        return carry


def sums(**first: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """The columns for `added` or `compensated`."""
    return first | {f"{name} lost": value for name, value in first.items()}


def added(carry: Values, **terms: jax.Array) -> Values:
    """In float32 a long plain sum stops growing, so there it is `compensated`."""
    plain = {n: carry[n] + term for n, term in terms.items() if carry[n].dtype == jnp.float64}
    return compensated(carry, **{n: term for n, term in terms.items() if n not in plain}) | plain


def compensated(carry: Values, **terms: jax.Array) -> Values:
    """Kahan's summation, whose error does not grow with the number of terms."""
    changes = {}
    for name, term in terms.items():
        whole = term + carry[f"{name} lost"]
        total = changes[name] = carry[name] + whole
        lost = whole - (total - carry[name])
        changes[f"{name} lost"] = jnp.where(jnp.isfinite(total), lost, 0)
    return carry | changes


def cleared(carry: Values, *names: str) -> Values:
    return {
        name: jnp.zeros_like(v) if name.removesuffix(" lost") in names else v
        for name, v in carry.items()
    }


Kind = TypeVar("Kind", bound=Observer)


class Observers(Part[Orbit]):
    """The observers of a scan, or some of them, with what each one carries."""

    name = "observers"

    def __init__(self, numbered: Mapping[int, Observer]) -> None:
        self._numbered = numbered
        self.key = tuple((type(o).__name__, o.key, o.on_cycle.name) for o in self)

    def __iter__(self) -> Iterator[Observer]:
        return iter(self._numbered.values())

    def only(self, keep: Callable[[Observer], bool]) -> "Observers":
        some = Observers({k: observer for k, observer in self._numbered.items() if keep(observer)})
        return some.bound(self.row) if hasattr(self, "row") else some

    def wanting(self, *needs: OnCycle) -> "Observers":
        return self.only(lambda observer: observer.on_cycle in needs)

    def need(self, *needs: OnCycle) -> bool:
        return any(observer.on_cycle in needs for observer in self)

    def of_kind(self, kind: type[Kind]) -> list[Kind]:
        return [observer for observer in self if isinstance(observer, kind)]

    def columns(self, rule: Rule) -> dict[str, NDArray[Any]]:
        numbered = self._numbered.items()
        return {f"{k}.{n}": first for k, o in numbered for n, first in o.columns(rule).items()}

    def reset(self, span: int) -> None:
        if span >= Span.RUN:
            for name, first in self.columns(self.row.rule).items():
                self.set(name, first)

    def of(self, observer: Observer) -> Values:
        """What it carries, under its own names."""
        prefix, values = f"{self.name}.{self._number(observer)}.", self.row.values
        return {
            name.removeprefix(prefix): values[name] for name in values if name.startswith(prefix)
        }

    def update(self, observer: Observer, carry: Values) -> None:
        for name, value in carry.items():
            self.set(f"{self._number(observer)}.{name}", value)

    def each(self, act: Callable[[Observer, Values], Values]) -> None:
        """Let `act` change what each one carries."""
        for observer in self:
            self.update(observer, act(observer, self.of(observer)))

    def close_block(self, block: Block) -> Any:
        """Says whether the block was too long for any, or False if it cannot be."""
        too_long: Any = False
        for observer in self:
            carry, objects = observer.close_block(self.of(observer), block)
            self.update(observer, carry)
            too_long |= objects
        return too_long

    def _number(self, observer: Observer) -> int:
        return next(k for k, known in self._numbered.items() if known.key == observer.key)
