"""Two kernels that put the rows of the first queue back in order.

A GPU moves 32 bytes at a time. Rows come back to the first queue in any order, and a warp whose
rows are not neighbours moves four times the bytes that it needs, at each visit of their next items.
"""

from functools import cache

from .device_queues import ADD, COUNTERS, DECLARATIONS, WARP, fields
from .ptx import GLOBAL, to_ptx

# `marks` has a byte for each of the `rows`, which is 0 between two sorts. `placed` is one word.
_PARAMETERS = (
    *(f"{GLOBAL} %{name}" for name in ("counters", "ring", "marks", "placed")),
    *("i32 %slots", "i32 %rows"),
)
_OPENING = f"""
{fields("first", COUNTERS, "%counters", "0")}
%head = load i32, {GLOBAL} %first.head
%mask = sub i32 %slots, 1
"""


@cache
def marking_ptx() -> bytes:
    """With a thread for each row that may be waiting."""
    body = f"""{_OPENING}
%tail = load i32, {GLOBAL} %first.tail
%waiting = sub i32 %tail, %head
%leads = icmp eq i32 %thread, 0
br i1 %leads, label %reset, label %choose
reset:
store i32 0, {GLOBAL} %placed
br label %choose
choose:
%busy = icmp ult i32 %thread, %waiting
br i1 %busy, label %mark, label %done
mark:
%ticket = add i32 %head, %thread
%slot = and i32 %ticket, %mask
%slot.at = getelementptr i32, {GLOBAL} %ring, i32 %slot
%held = load i32, {GLOBAL} %slot.at
%row = xor i32 %held, %slot
%mark.at = getelementptr i8, {GLOBAL} %marks, i32 %row
store i8 1, {GLOBAL} %mark.at
br label %done
"""
    return to_ptx(_PARAMETERS, body)


@cache
def gathering_ptx() -> bytes:
    """With a thread for each row of the table. The marked rows of a warp become neighbours."""
    body = f"""{_OPENING}
%mark.at = getelementptr i8, {GLOBAL} %marks, i32 %thread
%exists = icmp ult i32 %thread, %rows
br i1 %exists, label %look, label %vote
look:
%mark = load i8, {GLOBAL} %mark.at
br label %vote
vote:
%seen = phi i8 [%mark, %look], [0, %entry]
%marked = icmp ne i8 %seen, 0
%peers = call i32 @llvm.nvvm.vote.ballot.sync(i32 -1, i1 %marked)
%lane = and i32 %thread, {WARP - 1}
%leads = icmp eq i32 %lane, 0
%some = icmp ne i32 %peers, 0
%reserves = and i1 %leads, %some
br i1 %reserves, label %reserve, label %share
reserve:
%joining = call i32 @llvm.ctpop.i32(i32 %peers)
%reserved = {ADD(f"{GLOBAL} %placed, i32 %joining")}
br label %share
share:
%offer = phi i32 [%reserved, %reserve], [0, %vote]
%room = call i32 @llvm.nvvm.shfl.sync.idx.i32(i32 -1, i32 %offer, i32 0, i32 {WARP - 1})
br i1 %marked, label %place, label %done
place:
%from.lane = shl i32 -1, %lane
%before.lane = xor i32 %from.lane, -1
%peers.before = and i32 %peers, %before.lane
%rank = call i32 @llvm.ctpop.i32(i32 %peers.before)
%first = add i32 %head, %room
%ticket = add i32 %first, %rank
%slot = and i32 %ticket, %mask
%slot.at = getelementptr i32, {GLOBAL} %ring, i32 %slot
%held = xor i32 %thread, %slot
store i32 %held, {GLOBAL} %slot.at
store i8 0, {GLOBAL} %mark.at
br label %done
"""
    return to_ptx(_PARAMETERS, body, DECLARATIONS)
