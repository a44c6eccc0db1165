"""How many points a CPU kernel computes at once."""

import math

from ..ir.graph import Loop, Node
from ..ir.liveness import Liveness
from ..ir.scalar_program import ScalarProgram
from .processor import Processor

# Typical of recent x86 and ARM cores. Only their proportions matter.
_LATENCY = {"div": 18, "sqrt": 24, "neg": 0, "bitcast": 0, "constant": 0}
_FLOAT_LATENCY, _OPERATIONS_PER_CYCLE = 4, 2
_MOST_VECTORS = 8
_SHORT_ARRAY = 64  # two vectors of longer ones would leave the nearest cache
_LONG_RARE_LOOP = 300  # operations
_LOOK_AHEAD = 80  # cycles; chains any longer do not overlap unless they are interleaved


def best_width(program: ScalarProgram, processor: Processor) -> tuple[int, int]:
    """The lanes of a chain, and the number of chains."""
    lanes = processor.vector_bytes // (8 if program.source.x64 and not program.source.single else 4)
    if program.source.brief:
        return lanes, 1
    registers = 16 if processor.triple.startswith("x86") and processor.vector_bytes < 64 else 32
    vectors, chains = _vectors_in_flight(Liveness(program.outputs), registers)
    return lanes * vectors, chains


def _vectors_in_flight(liveness: Liveness, registers: int) -> tuple[int, int]:
    """Enough independent vectors to hide the latency of the innermost loop, if registers allow.

    Gives those of one chain, and the number of chains.
    """
    if liveness.has_arrays:
        return _vectors_over_memory(liveness), 1
    loops = {loop for node in liveness.live for loop in node.loops if not loop.rare}
    if not loops:
        return 1, 1
    hot = max(loops, key=lambda one: (_depth(liveness, one), len(liveness.block(one)), one.index))
    varying, path = liveness.varying(), _critical_path(liveness, hot)
    work = sum(_latency(node) > 0 for node in liveness.block(hot) if node in varying)
    carried = sum(hot.carries[k] in varying for k in liveness.live_positions(hot))
    if carried > 4 * registers:  # it lives in memory anyway, and is slow to compile
        return 1, 1
    # Any one lane takes them all through a rare loop, which a jump of a flow makes long.
    if any(len(liveness.block(loop)) > _LONG_RARE_LOOP for loop in _rare_loops(liveness, hot)):
        return 1, 1
    most = 2 if hot.condition in varying else _MOST_VECTORS  # all lanes wait for the slowest
    # Half as many again, since the processor finds only part of the parallelism.
    wanted = max(1, min(1.5 * _OPERATIONS_PER_CYCLE * path / max(work, 1), most))
    if path > _LOOK_AHEAD and work >= 8 * carried:  # a long step hardly notices a few spills
        return 1 << round(math.log2(wanted)), 1
    least = 3 if work >= 6 * carried else 2
    vectors = min(round(wanted), max(3 * registers // (4 * max(carried, 1)), least))
    return (2, vectors // 2) if vectors > 3 else (1, vectors)


def _rare_loops(liveness: Liveness, outer: Loop) -> set[Loop]:
    """Those directly inside."""
    return {
        node.attr[0] for node in liveness.block(outer) if node.op == "result" and node.attr[0].rare
    }


def _vectors_over_memory(liveness: Liveness) -> int:
    """Elements are independent, so a second vector only halves the cost of short, light loops."""
    shortest = min((node.length for node in liveness.live if node.length), default=0)
    is_heavy = any(loop.rare for node in liveness.live for loop in node.loops)  # as a sine is
    return 2 if shortest <= _SHORT_ARRAY and not is_heavy else 1


def _depth(liveness: Liveness, loop: Loop) -> int:
    results = (node for node in liveness.live if node.op == "result" and node.attr[0] is loop)
    return 1 + max((_depth(liveness, outer) for outer in next(results).loops), default=0)


def _latency(node: Node) -> int:
    return _LATENCY.get(node.op, _FLOAT_LATENCY if node.dtype.kind == "f" else 1)


def _critical_path(liveness: Liveness, loop: Loop) -> int:
    ready: dict[Node, int] = {}
    for node in liveness.block(loop):
        ready[node] = _latency(node) + max((ready.get(arg, 0) for arg in node.args), default=0)
    return max(ready.values(), default=0)
