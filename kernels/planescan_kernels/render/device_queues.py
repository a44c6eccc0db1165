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
# What the host hears of it. `spent` adds up the steps of the first thread in each warp.
REPORT = np.dtype([("waiting", "u4"), ("served", "u4"), ("spent", "u8")])

# The first parameters of every stage's kernel. `limit` is the most rows that it may serve.
PARAMETERS = {
    "counters": GLOBAL,
    "rings": GLOBAL,
    **dict.fromkeys(("queues", "slots", "own", "limit", "together"), "i32"),
}
DECLARATIONS = (
    "declare i32 @llvm.nvvm.vote.ballot.sync(i32, i1)",
    "declare i32 @llvm.nvvm.shfl.sync.idx.i32(i32, i32, i32, i32)",
    "declare i32 @llvm.ctpop.i32(i32)",
)
ADD = 'atomicrmw add {} syncscope("device") monotonic'.format


def fields(label: str, record: np.dtype[np.void], array: str, index: str) -> str:
    """Defines `%LABEL.FIELD`, the address of each field of an item."""
    assert record.fields is not None
    item = f"[{record.itemsize} x i8], {GLOBAL} {array}, i32 {index}"
    offsets = {name: field[1] for name, field in record.fields.items()}
    return "\n".join(f"%{label}.{n} = getelementptr {item}, i32 {k}" for n, k in offsets.items())


# A thread that has a row goes on to `%visit`, with its `%ticket`. The others of its warp go to
# `%pass`, since that needs all 32.
TAKE = f"""
{fields("mine", COUNTERS, "%counters", "%own")}
%head = load i32, {GLOBAL} %mine.head
%tail = load i32, {GLOBAL} %mine.tail
%waiting = sub i32 %tail, %head
%few = icmp ult i32 %waiting, %limit
%count = select i1 %few, i32 %waiting, i32 %limit
%mask = sub i32 %slots, 1
%warp.start = and i32 %thread, {-WARP}
%warp.busy = icmp ult i32 %warp.start, %count
br i1 %warp.busy, label %lead, label %done
lead:
%leads = icmp eq i32 %thread, 0
br i1 %leads, label %note, label %choose
note:
store i32 %count, {GLOBAL} %mine.served
br label %choose
choose:
%busy = icmp ult i32 %thread, %count
br i1 %busy, label %take, label %pass
take:
%ticket = add i32 %head, %thread
%slot = and i32 %ticket, %mask
%ring = mul i32 %own, %slots
%place = add i32 %ring, %slot
%slot.at = getelementptr i32, {GLOBAL} %rings, i32 %place
br label %visit
"""


def look_up(row: str) -> str:
    """The row's number. Addresses that come from it cannot be worked out, and held, earlier."""
    return f"""
{row}.held = load volatile i32, {GLOBAL} %slot.at
{row} = xor i32 {row}.held, %slot
"""


def _peers() -> str:
    """`%peers` has a bit for each thread that names the same `%queue`. Pascal has no `match`."""
    lines, peers = [], "-1"
    for k in range(_QUEUE_BITS):
        lines += [
            f"%bit{k} = and i32 %queue, {1 << k}",
            f"%has{k} = icmp ne i32 %bit{k}, 0",
            f"%have{k} = call i32 @llvm.nvvm.vote.ballot.sync(i32 -1, i1 %has{k})",
            f"%lack{k} = xor i32 %have{k}, -1",
            f"%agree{k} = select i1 %has{k}, i32 %have{k}, i32 %lack{k}",
            f"%peers{k} = and i32 {peers}, %agree{k}",
        ]
        peers = f"%peers{k}"
    return "\n".join([*lines, f"%peers = add i32 {peers}, 0"])


# From the block `%visited`: the row `%row.again` goes to the queue `%next`, or is retired if that
# is none. The first of the threads that name a queue makes room in it for all of them.
PASS_ON = f"""
pass:
%named = phi i32 [%next, %visited], [-1, %choose]
%passed = phi i32 [%row.again, %visited], [0, %choose]
%steps = phi i32 [%spent, %visited], [0, %choose]
%exists = icmp ult i32 %named, %queues
%queue = select i1 %exists, i32 %named, i32 {MOST_QUEUES}
{_peers()}
%lane = and i32 %thread, {WARP - 1}
%from.lane = shl i32 -1, %lane
%before.lane = xor i32 %from.lane, -1
%peers.before = and i32 %peers, %before.lane
%rank = call i32 @llvm.ctpop.i32(i32 %peers.before)
%peers.negated = sub i32 0, %peers
%first.bit = and i32 %peers, %peers.negated
%before.first = sub i32 %first.bit, 1
%first.lane = call i32 @llvm.ctpop.i32(i32 %before.first)
%is.first = icmp eq i32 %rank, 0
%reserves = and i1 %is.first, %exists
br i1 %reserves, label %reserve, label %share
reserve:
{fields("theirs", COUNTERS, "%counters", "%queue")}
%is.own = icmp eq i32 %queue, %own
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
%room = call i32 @llvm.nvvm.shfl.sync.idx.i32(i32 -1, i32 %offer, i32 %first.lane, i32 {WARP - 1})
br i1 %exists, label %join, label %joined
join:
%position = add i32 %room, %rank
%new.slot = and i32 %position, %mask
%new.ring = mul i32 %queue, %slots
%new.place = add i32 %new.ring, %new.slot
%new.slot.at = getelementptr i32, {GLOBAL} %rings, i32 %new.place
%new.held = xor i32 %passed, %new.slot
store i32 %new.held, {GLOBAL} %new.slot.at
br label %joined
joined:
"""

# After that, in a kernel with a budget.
COUNT_STEPS = f"""
%counts = icmp eq i32 %lane, 0
br i1 %counts, label %add.steps, label %done
add.steps:
%steps.wide = zext i32 %steps to i64
%steps.before = {ADD(f"{GLOBAL} %mine.spent, i64 %steps.wide")}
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
