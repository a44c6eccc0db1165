"""Queues on the device: the code with which a kernel takes rows from one and passes them on.

A queue is a ring of row numbers, with a count of the rows that have joined it (its tail) and of
those that have left (its head). A ring has room for twice the rows of the run, so a row that joins
never overwrites one that the same launch is serving. A slot holds its own number xor the row's,
so a ring of zeros holds the rows in order.

A launch may add to its own queue, so its threads must agree on how many rows it serves. Each that
finds no claim offers one by compare-and-swap, and the first wins. No thread passes a row on until
it has seen that claim, so the claim counts only rows of earlier launches, whose slots are written.
The head and the claim are kept twice: a launch reads those of its turn, and prepares the others.
"""

from functools import cache

from .ptx import GLOBAL, to_ptx

COUNTER_BYTES = 24  # for each queue, with the tail first
# The tail, the rows that the last launch served, and for each turn the head and 1 + the claim.
_COUNTERS = "{ i32, i32, [2 x { i32, i32 }] }"

# The first parameters of every stage's kernel. `limit` is the most rows that it may serve.
PARAMETERS = {
    "counters": GLOBAL,
    "rings": GLOBAL,
    **dict.fromkeys(("queues", "slots", "own", "turn", "limit"), "i32"),
}

# Threads that have a row go on to `%serve`, with its `%ticket`, and its number in `%row`.
TAKE = f"""
%mine = getelementptr {_COUNTERS}, {GLOBAL} %counters, i32 %own
%head.at = getelementptr {_COUNTERS}, {GLOBAL} %mine, i32 0, i32 2, i32 %turn, i32 0
%claim.at = getelementptr i32, {GLOBAL} %head.at, i32 1
%head = load i32, {GLOBAL} %head.at
%seen = load volatile i32, {GLOBAL} %claim.at
%unclaimed = icmp eq i32 %seen, 0
br i1 %unclaimed, label %offer, label %agreed
offer:
%tail = load volatile i32, {GLOBAL} %mine
%waiting = sub i32 %tail, %head
%few = icmp ult i32 %waiting, %limit
%wanted = select i1 %few, i32 %waiting, i32 %limit
%offered = add i32 %wanted, 1
%swap = cmpxchg {GLOBAL} %claim.at, i32 0, i32 %offered syncscope("device") monotonic monotonic
%earlier = extractvalue {{ i32, i1 }} %swap, 0
%won = extractvalue {{ i32, i1 }} %swap, 1
%winner = select i1 %won, i32 %offered, i32 %earlier
br label %agreed
agreed:
%claim = phi i32 [%seen, %entry], [%winner, %offer]
%count = sub i32 %claim, 1
%leads = icmp eq i32 %thread, 0
br i1 %leads, label %prepare, label %choose
prepare:
%other = xor i32 %turn, 1
%later.head.at = getelementptr {_COUNTERS}, {GLOBAL} %mine, i32 0, i32 2, i32 %other, i32 0
%later.claim.at = getelementptr i32, {GLOBAL} %later.head.at, i32 1
%served.at = getelementptr i32, {GLOBAL} %mine, i32 1
%later.head = add i32 %head, %count
store i32 %later.head, {GLOBAL} %later.head.at
store i32 0, {GLOBAL} %later.claim.at
store i32 %count, {GLOBAL} %served.at
br label %choose
choose:
%busy = icmp ult i32 %thread, %count
br i1 %busy, label %take, label %done
take:
%ticket = add i32 %head, %thread
%mask = sub i32 %slots, 1
%slot = and i32 %ticket, %mask
%ring = mul i32 %own, %slots
%place = add i32 %ring, %slot
%slot.at = getelementptr i32, {GLOBAL} %rings, i32 %place
%held = load i32, {GLOBAL} %slot.at
%row = xor i32 %held, %slot
br label %serve
"""

# Addresses that come from `%row.again` cannot be kept in registers while the program runs.
LOOK_AGAIN = f"""
%held.again = load volatile i32, {GLOBAL} %slot.at
%row.again = xor i32 %held.again, %slot
"""

# To the queue `%next`. A row that names none is retired.
PASS_ON = f"""
%exists = icmp ult i32 %next, %queues
br i1 %exists, label %join, label %done
join:
%tail.at = getelementptr {_COUNTERS}, {GLOBAL} %counters, i32 %next
%position = atomicrmw add {GLOBAL} %tail.at, i32 1 syncscope("device") monotonic
%new.slot = and i32 %position, %mask
%new.ring = mul i32 %next, %slots
%new.place = add i32 %new.ring, %new.slot
%new.slot.at = getelementptr i32, {GLOBAL} %rings, i32 %new.place
%new.held = xor i32 %row.again, %new.slot
store i32 %new.held, {GLOBAL} %new.slot.at
br label %done
"""

WAITING = 128
MOST_WAVES = WAITING - 1


@cache
def report_ptx() -> bytes:
    """`run(counters, report, queues, wave)` writes a byte for each queue.

    It is the rows served since the last report, in waves and rounded up, plus `WAITING` if the
    queue holds any.
    """
    parameters = [f"{GLOBAL} %counters", f"{GLOBAL} %report", "i32 %queues", "i32 %wave"]
    body = f"""
%exists = icmp ult i32 %thread, %queues
br i1 %exists, label %look, label %done
look:
%mine = getelementptr {_COUNTERS}, {GLOBAL} %counters, i32 %thread
%fields = load {_COUNTERS}, {GLOBAL} %mine
%tail = extractvalue {_COUNTERS} %fields, 0
%served = extractvalue {_COUNTERS} %fields, 1
%even.head = extractvalue {_COUNTERS} %fields, 2, 0, 0
%odd.head = extractvalue {_COUNTERS} %fields, 2, 1, 0
%past.even = icmp ne i32 %tail, %even.head
%past.odd = icmp ne i32 %tail, %odd.head
%waiting = and i1 %past.even, %past.odd
%flag = select i1 %waiting, i32 {WAITING}, i32 0
%spare = sub i32 %wave, 1
%padded = add i32 %served, %spare
%waves = udiv i32 %padded, %wave
%both = or i32 %waves, %flag
%byte = trunc i32 %both to i8
%byte.at = getelementptr i8, {GLOBAL} %report, i32 %thread
%served.at = getelementptr i32, {GLOBAL} %mine, i32 1
store i8 %byte, {GLOBAL} %byte.at
store i32 0, {GLOBAL} %served.at
br label %done
"""
    return to_ptx(parameters, body)
