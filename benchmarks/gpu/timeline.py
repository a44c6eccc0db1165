"""Turn a log of calls to the driver into the time that a scan would take."""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from typing import NamedTuple

from cards import SCHEDULERS, Card, Overheads

_HOST, _NEXT_BATCH = -1, -2  # who acts, if it is not a stream


class Launch(NamedTuple):
    """Amounts are for the whole card."""

    kernel: int
    blocks: float
    threads: float
    rows: float = 0  # the threads of the warps that found work
    cycles: float = 0  # of schedulers, summed over warps
    useful_cycles: float = 0  # the same if no lane of a warp were idle
    loop_cycles: float = 0  # the part of that which is in innermost loops
    longest: float = 0  # cycles of the slowest warp, alone
    bytes: float = 0  # that threads ask for
    sector_bytes: float = 0  # that memory must move for it
    atomics: float = 0
    contends: bool = False  # its first threads all try a compare-and-swap

    def bounds(self, card: Card, overheads: Overheads) -> dict[str, float]:
        """Least times, in seconds. All but the last keep the card from other work."""
        claim = self.contends * min(self.threads, overheads.contenders) * overheads.atomic
        return {
            "arithmetic": claim + self.cycles / (SCHEDULERS * card.multiprocessors * card.hertz),
            "memory": claim + self.sector_bytes / card.bytes_a_second,
            "atomics": claim + self.atomics * overheads.atomic,
            "dispatch": claim + self.blocks * overheads.block,
            "latency": claim + self.longest / card.hertz,
        }


@dataclass
class Call:
    """The host waits for the call `awaited` in a "wait", and the stream does so in a "follow"."""

    kind: str  # "launch", "copy", "event", "wait", "follow" or "other"
    stream: int = 0  # among those of its table
    launch: Launch | None = None
    bytes: float = 0
    awaited: int = -1

    def seconds(self, card: Card, overheads: Overheads) -> tuple[float, float]:
        """For how long it fills the card, and for how long it holds up its stream."""
        if self.launch:
            *filling, latency = self.launch.bounds(card, overheads).values()
            return max(filling), overheads.launch_gap + max(*filling, latency)
        if self.kind == "copy":
            return 0, overheads.launch_gap + self.bytes / overheads.bus
        return 0, overheads.event_gap


@dataclass
class _Worker:
    """A thread of the host, and the streams of its table."""

    host: float
    calls: list[Call] = field(default_factory=list)
    issued: list[float] = field(default_factory=list)
    ended: dict[int, float] = field(default_factory=dict)
    queued: defaultdict[int, deque[int]] = field(default_factory=lambda: defaultdict(deque))
    clocks: defaultdict[int, float] = field(default_factory=lambda: defaultdict(float))

    def moves(self, wake: float) -> list[tuple[float, int]]:
        """When each stream, and the host, can next act."""
        found = []
        for stream, places in self.queued.items():
            call = self.calls[places[0]] if places else None
            if call and (call.kind != "follow" or call.awaited in self.ended):
                after = self.ended[call.awaited] if call.kind == "follow" else 0
                found.append((max(self.clocks[stream], self.issued[places[0]], after), stream))
        if len(self.issued) < len(self.calls):
            call = self.calls[len(self.issued)]
            if call.kind != "wait":
                found.append((self.host, _HOST))
            elif (over := self.ended.get(call.awaited)) is not None:
                found.append((over + wake if over > self.host else self.host, _HOST))
        return found


def replay(
    batches: list[list[Call]], card: Card, overheads: Overheads, threads: int, stagger: float = 0
) -> float:
    """The seconds that so many threads take for these batches, each on streams of its own.

    Python serves one thread at a time. So does the card: a kernel starts once the blocks of those
    before it are under way, but a few slow warps hold up only their own stream.
    """
    waiting, python_free, card_free, end = batches[::-1], 0.0, 0.0, 0.0
    workers = [_Worker(k * stagger) for k in range(threads)]
    while True:
        moves = [(t, k, who) for k, w in enumerate(workers) for t, who in w.moves(overheads.wake)]
        if waiting:
            idle = ((k, w) for k, w in enumerate(workers) if len(w.ended) == len(w.calls))
            moves += [(w.host, k, _NEXT_BATCH) for k, w in idle]
        if not moves:
            return end
        now, k, who = min(moves)
        w = workers[k]
        if who == _NEXT_BATCH:
            w.calls, w.issued, w.ended = waiting.pop(), [], {}
        elif who == _HOST:
            call = w.calls[len(w.issued)]
            python_free = max(now, python_free) + overheads.python
            is_heavy = call.kind in ("launch", "copy")
            w.host = python_free + (overheads.launch_call if is_heavy else overheads.other_call)
            w.queued[call.stream].append(len(w.issued))
            w.issued.append(w.host)
        else:
            place = w.queued[who].popleft()
            if w.calls[place].kind not in ("wait", "other"):
                filling, holding = w.calls[place].seconds(card, overheads)
                if filling:
                    now = max(now, card_free)
                    card_free = now + filling
                w.clocks[who] = now + holding
            w.ended[place] = w.clocks[who]
        end = max(end, w.host, *w.clocks.values())
