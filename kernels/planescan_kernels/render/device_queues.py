"""Queues on the device: the code with which a kernel takes rows from one and passes them on.

A queue is a ring of row numbers. It has room for twice the rows of the run, so a row that joins
never overwrites one that the same launch is serving. A slot holds its own number xor the row's,
so a ring of zeros holds the rows in order.

A launch serves the rows from the queue's `head` to its `tail`, and no thread changes either while
it runs. So rows that it sends to its own queue are counted apart, as `late`. If several launches
run `together`, all the rows that they send are late. The report at the end of a round adds the late
rows to the tail, and so each queue may have one launch in a round.

The threads of a warp pass their rows on together, with one atomic for each queue that they name.
"""

from functools import cache

import numpy as np

from .ptx import GLOBAL, to_ptx

WARP = 32
_QUEUE_BITS = 8
MOST_QUEUES = 2**_QUEUE_BITS - 1  # the last number stands for none

# For each queue. `served` and `spent` are those of its launch in this round.
COUNTERS = np.dtype(
    [("tail", "u4"), ("late", "u4"), ("head", "u4"), ("served", "u4"), ("spent", "u8")]
)
# What the host hears of it. `spent` adds up the first visit's steps for one thread of each warp.
REPORT = np.dtype([("waiting", "u4"), ("served", "u4"), ("spent", "u8")])

# The first parameters of every stage's kernel. `limit` is the most rows that it may serve, and
# `first_budget` the most steps that each may take in the stage of this queue.
PARAMETERS = {
    "counters": GLOBAL,
    "rings": GLOBAL,
    **dict.fromkeys(("queues", "slots", "own", "limit", "together", "first_budget"), "i32"),
}
DECLARATIONS = (
    "declare i32 @llvm.nvvm.vote.ballot.sync(i32, i1)",
    "declare i32 @llvm.nvvm.shfl.sync.idx.i32(i32, i32, i32, i32)",
    "declare i32 @llvm.ctpop.i32(i32)",
)
ADD = 'atomicrmw add {} syncscope("device") monotonic'.format
VOTE = "call i32 @llvm.nvvm.vote.ballot.sync(i32 -1, i1 {})".format
FROM_LANE = "call i32 @llvm.nvvm.shfl.sync.idx.i32(i32 -1, i32 {}, i32 {}, i32 31)".format


def fields(label: str, record: np.dtype[np.void], array: str, index: str) -> str:
    """Defines `%LABEL.FIELD`, the address of each field of an item."""
    assert record.fields is not None
    item = f"[{record.itemsize} x i8], {GLOBAL} {array}, i32 {index}"
    offsets = {name: field[1] for name, field in record.fields.items()}
    return "\n".join(f"%{label}.{n} = getelementptr {item}, i32 {k}" for n, k in offsets.items())


def slot(label: str, ring: str, position: str) -> str:
    """Defines `LABEL`, the number of the slot at this position of a ring, and `LABEL.at`."""
    return f"""
{label}.mask = sub i32 %slots, 1
{label} = and i32 {position}, {label}.mask
{label}.ring = mul i32 {ring}, %slots
{label}.place = add i32 {label}.ring, {label}
{label}.at = getelementptr i32, {GLOBAL} %rings, i32 {label}.place
"""


def look_up(row: str) -> str:
    """The row in `%slot`. Addresses that come from it cannot be worked out, and held, earlier."""
    return f"""
{row}.held = load volatile i32, {GLOBAL} %slot.at
{row} = xor i32 {row}.held, %slot
"""


def join(row: str, ring: str, room: str, rank: str) -> str:
    """Puts the row into a ring, `rank` places after the `room` that was made for its group."""
    return f"""
%position = add i32 {room}, {rank}
{slot("%new.slot", ring, "%position")}
%new.held = xor i32 {row}, %new.slot
store i32 %new.held, {GLOBAL} %new.slot.at
"""


def rank(label: str, threads: str) -> str:
    """Counts those `threads` of the warp, given as bits, that come before this one."""
    return f"""
{label}.from = shl i32 -1, %lane
{label}.below = xor i32 {label}.from, -1
{label}.before = and i32 {threads}, {label}.below
{label} = call i32 @llvm.ctpop.i32(i32 {label}.before)
"""


def first_lane(label: str, threads: str) -> str:
    """The first of those `threads` of the warp, given as bits. If there are none, it is 32."""
    return f"""
{label}.negated = sub i32 0, {threads}
{label}.bit = and i32 {threads}, {label}.negated
{label}.below = sub i32 {label}.bit, 1
{label} = call i32 @llvm.ctpop.i32(i32 {label}.below)
"""


def _peers(label: str, queue: str) -> str:
    """A bit for each thread of the warp that names the same queue. Pascal has no `match`."""
    lines, found = [], "-1"
    for k in range(_QUEUE_BITS):
        bit = f"{label}.{k}"
        lines += [
            f"{bit} = and i32 {queue}, {1 << k}",
            f"{bit}.set = icmp ne i32 {bit}, 0",
            f"{bit}.have = {VOTE(f'{bit}.set')}",
            f"{bit}.lack = xor i32 {bit}.have, -1",
            f"{bit}.agree = select i1 {bit}.set, i32 {bit}.have, i32 {bit}.lack",
            f"{bit}.peers = and i32 {found}, {bit}.agree",
        ]
        found = f"{bit}.peers"
    return "\n".join([*lines, f"{label} = add i32 {found}, 0"])


# A thread that is `%busy` has a row in its `%slot`. A warp with any such thread goes on as a whole,
# from the block `%taken`, since votes need all 32.
TAKE = f"""
{fields("mine", COUNTERS, "%counters", "%own")}
%head = load i32, {GLOBAL} %mine.head
%tail = load i32, {GLOBAL} %mine.tail
%waiting = sub i32 %tail, %head
%few = icmp ult i32 %waiting, %limit
%count = select i1 %few, i32 %waiting, i32 %limit
%warp.start = and i32 %thread, {-WARP}
%warp.busy = icmp ult i32 %warp.start, %count
br i1 %warp.busy, label %lead, label %done
lead:
%leads = icmp eq i32 %thread, 0
br i1 %leads, label %note, label %taken
note:
store i32 %count, {GLOBAL} %mine.served
br label %taken
taken:
%busy = icmp ult i32 %thread, %count
%ticket = add i32 %head, %thread
{slot("%slot", "%own", "%ticket")}
"""

# A thread's row joins the queue `%next` if that `%exists`, and is otherwise retired. The first of
# the threads that name a queue makes room in it for all of them. The warp also reports the
# `%first.steps` of its first thread.
PASS_ON = f"""
pass:
%named = select i1 %exists, i32 %next, i32 {MOST_QUEUES}
{_peers("%peers", "%named")}
{rank("%rank", "%peers")}
{first_lane("%first.lane", "%peers")}
%is.first = icmp eq i32 %rank, 0
%reserves = and i1 %is.first, %exists
br i1 %reserves, label %reserve, label %share
reserve:
{fields("theirs", COUNTERS, "%counters", "%named")}
%is.own = icmp eq i32 %named, %own
%is.together = icmp ne i32 %together, 0
%are.late = or i1 %is.own, %is.together
%growing = select i1 %are.late, {GLOBAL} %theirs.late, {GLOBAL} %theirs.tail
%resting = select i1 %are.late, {GLOBAL} %theirs.tail, {GLOBAL} %theirs.late
%joining = call i32 @llvm.ctpop.i32(i32 %peers)
%rest = load i32, {GLOBAL} %resting
%grown = {ADD(f"{GLOBAL} %growing, i32 %joining")}
%reserved = add i32 %grown, %rest
br label %share
share:
%offer = phi i32 [%reserved, %reserve], [0, %pass]
%room = {FROM_LANE("%offer", "%first.lane")}
br i1 %exists, label %join, label %joined
join:
{look_up("%leaving")}
{join("%leaving", "%named", "%room", "%rank")}
br label %joined
joined:
%counts = icmp eq i32 %lane, 0
%has.counted = icmp ne i32 %first.steps, 0
%adds.steps = and i1 %counts, %has.counted
br i1 %adds.steps, label %add.steps, label %done
add.steps:
%steps.wide = zext i32 %first.steps to i64
%steps.before = {ADD(f"{GLOBAL} %mine.spent, i64 %steps.wide")}
br label %done
"""


@cache
def report_ptx() -> bytes:
    """`run(counters, report, queues)` ends a round, with a thread for each queue."""
    body = f"""
%exists = icmp ult i32 %thread, %queues
br i1 %exists, label %look, label %done
look:
{fields("mine", COUNTERS, "%counters", "%thread")}
{fields("news", REPORT, "%report", "%thread")}
%tail = load i32, {GLOBAL} %mine.tail
%late = load i32, {GLOBAL} %mine.late
%head = load i32, {GLOBAL} %mine.head
%served = load i32, {GLOBAL} %mine.served
%spent = load i64, {GLOBAL} %mine.spent
%new.tail = add i32 %tail, %late
%new.head = add i32 %head, %served
%waiting = sub i32 %new.tail, %new.head
store i32 %waiting, {GLOBAL} %news.waiting
store i32 %served, {GLOBAL} %news.served
store i64 %spent, {GLOBAL} %news.spent
store i32 %new.tail, {GLOBAL} %mine.tail
store i32 %new.head, {GLOBAL} %mine.head
store i32 0, {GLOBAL} %mine.late
store i32 0, {GLOBAL} %mine.served
store i64 0, {GLOBAL} %mine.spent
br label %done
"""
    return to_ptx([f"{GLOBAL} %counters", f"{GLOBAL} %report", "i32 %queues"], body)
