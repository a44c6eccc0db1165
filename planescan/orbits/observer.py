"""The interface through which measures watch an orbit from inside the kernel."""

import operator
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
from numpy.typing import NDArray

from planescan_kernels import Values

from ..steppers import Dynamics, Rule

LONGEST_BLOCK = 256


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

    dynamics: Dynamics
    first: jax.Array  # the state before them
    state: jax.Array
    sizes: jax.Array  # of each variable, before them
    steps: jax.Array
    share: jax.Array  # of one step in the measured run
    position: jax.Array  # of its middle in the measured run, from 0 to 1; negative before it
    weights: jax.Array  # smooth windows over the whole run, its first half and its second half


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

    def begin(self, carry: Values, state: jax.Array, dynamics: Dynamics) -> Values:
        return carry

    def observe(self, carry: Values, state: jax.Array, dynamics: Dynamics) -> Values:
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


Observers = dict[str, Observer]  # by the prefix of their columns


def carry_of(prefix: str, row: Mapping[str, Any]) -> Values:
    """An observer's own columns, under its own names for them."""
    return {name.removeprefix(prefix): row[name] for name in row if name.startswith(prefix)}


def each_observer(
    observers: Observers, row: Mapping[str, Any], act: Callable[[Observer, Values], Values]
) -> Values:
    """The observers' columns, after `act` has changed what each one carries."""
    return {
        prefix + name: value
        for prefix, observer in observers.items()
        for name, value in act(observer, carry_of(prefix, row)).items()
    }


def close_blocks(observers: Observers, row: Values, block: Block) -> tuple[Values, Any]:
    """Also says whether the block was too long for any, or False if it cannot be."""
    objections = []

    def close(observer: Observer, carry: Values) -> Values:
        carry, too_long = observer.close_block(carry, block)
        objections.append(too_long)
        return carry

    return each_observer(observers, row, close), reduce(operator.or_, objections, False)
