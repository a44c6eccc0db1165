"""The stages of the engine and the edges between them, in the order in which rows mostly pass.

A row goes start -> advance -> search -> verdict -> read out, and then takes the next cell. It
leaves `advance` for `search` whenever it seems to have returned, and comes back if that was no
cycle. The verdict may send it on a further round, or back to its start in float64.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..steppers import Rule
from ..wavefront import Node, Part
from .advance import advance, begin_measuring
from .cell import starting
from .cycles.brent import Brent
from .cycles.confirm import confirm
from .cycles.monodromy import Monodromy
from .cycles.multiplier import lap
from .cycles.observe import enter_cycle, observe_cycle
from .cycles.power_method import PowerMethod, power_method
from .cycles.probe import probe
from .cycles.search import Search, SearchInSteps, search
from .cycles.search_on_maxima import SearchOnMaxima, lap_on_maxima, probe_on_maxima
from .faults import Fallible, diagnose
from .lengths.rounds import Rounds, next_round
from .lengths.run_length import RunLength
from .lengths.timetable import Runs
from .observers.envelope import Envelope
from .observers.observer import BEGUN, Observers, OnCycle
from .observers.step_error import StepError
from .observers.tangent import Gauge, Tangent
from .precision.mixed import Mixed, MixedInFloat32, check_float32, restart
from .read_out import reading_out
from .reading import Reading
from .recurrence import count_returns
from .reruns import rejoin, rerun
from .second_pass import set_aside
from .start import set_out
from .verdict import verdict

SINGLE_TIMES = "single times"  # the timetable's buffer of times, in float32
# Steps in one visit, where rows differ in how many they need and should be regrouped often.
_SHORT, _SHORTEST = 256, 64
_APART = ("rerun", "rejoin")  # never fused: they are rare, and hold a whole row in registers


def in_float32(node: Node, *parts: Part[Any]) -> Node:
    twin, buffers = replace(node.stage, single=True), {"times": SINGLE_TIMES}
    return replace(node, stage=twin, parts=[*node.parts, *parts], buffers=buffers)


@dataclass(frozen=True)
class Graph:
    """A stage that `jumps` sends its row on by the timetable."""

    rule: Rule
    length: RunLength
    runs: Runs
    observers: Observers
    readings: Sequence[Reading]
    judges: bool
    has_second_pass: bool
    is_fused: bool

    def nodes(self) -> list[Node]:
        nodes = [*self._moving(), *self._searching(), *self._ending()]
        return [replace(node, is_fused=self.is_fused and node.name not in _APART) for node in nodes]

    @property
    def _lap_budget(self) -> int:
        """Where steps are cheap, idle lanes cost less than further visits."""
        return _SHORT if self.is_fused else _SHORTEST

    @property
    def _step_error(self) -> Observers:
        return self.observers.only(lambda one: isinstance(one, StepError))

    def _moving(self) -> Iterator[Node]:
        rule, observers, legs = self.rule, self.observers, self.runs.timetable.stages
        start = starting(replace(set_out, generic=not (rule.integrates or rule.single)), rule)
        yield Node("start", start, jumps=legs)
        yield Node("follow", start, jumps=legs, shared={"continues": 1})
        begun = observers.wanting(*BEGUN)
        yield Node("begin measuring", begin_measuring, jumps=legs, when=any(begun), parts=[begun])
        moving = observers.only(lambda one: one.on_cycle is not OnCycle.ONLY_LAP)
        seen: dict[str, list[Part[Any]]] = {
            "settle": [self._step_error],
            "gauge": [moving],
            "measure": [moving.only(lambda one: type(one) is not Gauge)],
            "finer": [Observers({}), Brent()],
        }
        for queue in self.runs.timetable.step_queues:
            node = Node(
                str(queue),
                advance,
                ("search", "diagnose", "verdict"),
                jumps=legs,
                budget=self.length.longest_visit,
                parts=seen[queue.stage],
                options={"finer": queue.stage == "finer"},
                shared={"stride": queue.stride, "shorter_level": queue.shorter_level},
            )
            yield in_float32(node, MixedInFloat32()) if queue.single else node

    def _searching(self) -> Iterator[Node]:
        guides = self.observers.only(lambda one: isinstance(one, Tangent | Envelope))
        laps, after_lap = ("lap", "lap in float32", "lap on maxima"), ("power method", "confirm")
        yield Node(
            "confirm",
            confirm,
            ("search", *laps, "second pass"),
            owners=[Search],
            parts=[self._step_error],
        )
        yield Node(
            "search",
            search,
            ("probe", "probe in float32", "probe on maxima", *laps, "verdict"),
            jumps=self.runs.timetable.stages,
            owners=[Search],
            parts=[guides],
        )
        probing = Node("probe", probe, ["search"], owners=[Search], budget=_SHORT)
        yield probing
        yield replace(in_float32(probing), name="probe in float32", owners=[SearchInSteps, Mixed])
        one_lap = Node("lap", lap, after_lap, owners=[Search], budget=self._lap_budget)
        yield one_lap
        owners = [SearchInSteps, Monodromy, Mixed]
        yield replace(in_float32(one_lap), name="lap in float32", owners=owners)
        in_a_hop = _SHORT if self.rule.stepper.is_even else _SHORTEST  # adaptive steps are few
        for name, stage, goes in (
            ("probe on maxima", probe_on_maxima, ("search",)),
            ("lap on maxima", lap_on_maxima, after_lap),
        ):
            options = {"place": self.length.maxima_of}
            yield Node(name, stage, goes, owners=[SearchOnMaxima], budget=in_a_hop, options=options)
        yield Node(
            "power method", power_method, ["confirm"], owners=[Search, PowerMethod], budget=_SHORT
        )

    def _ending(self) -> Iterator[Node]:
        legs, judges = self.runs.timetable.stages, self.judges
        endings = ("enter cycle", "check float32", "read out")
        counting = ("count returns", "count returns in float32")
        yield Node("second pass", set_aside, ["start"], when=self.has_second_pass)
        yield Node("diagnose", diagnose, ["verdict"], owners=[Fallible])
        returns = Node(
            counting[0], count_returns, ["verdict"], when=judges, budget=self._lap_budget
        )
        yield returns
        yield replace(in_float32(returns), name=counting[1], owners=[Mixed])
        goes = ("second pass", "next round", *counting, "rerun", "rejoin", *endings)
        yield Node("verdict", verdict, goes, options={"judges": judges})
        yield Node("next round", next_round, jumps=legs, owners=[Rounds])
        yield Node("rerun", rerun, jumps=legs, when=self.runs.has_reruns)
        yield Node("rejoin", rejoin, endings, when=self.runs.has_reruns)
        lapping = self.observers.wanting(OnCycle.ONE_LAP, OnCycle.ONLY_LAP)
        yield Node(
            "enter cycle", enter_cycle, ["observe cycle"], when=any(lapping), parts=[lapping]
        )
        yield Node(
            "observe cycle",
            observe_cycle,
            ["read out"],
            when=any(lapping),
            parts=[lapping],
            budget=_SHORT,
        )
        yield Node("check float32", check_float32, ("restart", "read out"), owners=[Mixed])
        yield Node("restart", restart, jumps=legs, owners=[Mixed])
        yield Node("read out", reading_out(self.readings), ("start", "follow"))
