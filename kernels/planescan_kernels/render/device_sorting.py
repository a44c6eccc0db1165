"""Two kernels that put the rows of the first queue back in order.

A GPU moves 32 bytes at a time. Rows come back to the first queue in any order, and a warp whose
rows are not neighbours moves four times the bytes that it needs, at each visit of their next items.
"""

from functools import cache

from .device_queues import (
    ADD,
    COUNTERS,
    DECLARATIONS,
    FROM_LANE,
    VOTE,
    WARP,
    fields,
    join,
    look_up,
    rank,
    slot,
)
from .ptx import GLOBAL, to_ptx

# `marks` has a byte for each of the `rows`, which is 0 between two sorts. `placed` is one word.
_PARAMETERS = (
    *(f"{GLOBAL} %{name}" for name in ("counters", "rings", "marks", "placed")),
    *("i32 %slots", "i32 %rows"),
)
_OPENING = f"""
{fields("first", COUNTERS, "%counters", "0")}
%head = load i32, {GLOBAL} %first.head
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
{slot("%slot", "0", "%ticket")}
{look_up("%row")}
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
%peers = {VOTE("%marked")}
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
%room = {FROM_LANE("%offer", 0)}
br i1 %marked, label %place, label %done
place:
{rank("%rank", "%peers")}
%first = add i32 %head, %room
{join("%thread", "0", "%first", "%rank")}
store i8 0, {GLOBAL} %mark.at
br label %done
"""
    return to_ptx(_PARAMETERS, body, DECLARATIONS)
