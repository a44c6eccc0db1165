"""The code with which a thread carries its row on to the next stage, past that stage's queue.

A *fused* kernel holds several stages. After a visit a row stays with its thread if all this holds:
- The next stage is in this kernel.
- Enough threads of the warp go there too. Otherwise the rows do better in a queue, which gathers
  them into full warps. The host names this `quorum`, and a stage without a budget needs none.
- The launch has time left. Each stage has a price for a step, from the launches that were timed.

So the threads of a warp take *turns* of one visit each. None waits for another warp.
"""

import numpy as np

from .device_queues import FROM_LANE, VOTE, WARP, fields, first_lane, look_up
from .ptx import GLOBAL

# For each queue. The values that its stage shares follow, in 8 bytes each.
ROUTE = np.dtype(
    [
        ("kernel", "i4"),  # a number, which is the same for the stages of one kernel
        ("entry", "i4"),  # that number again, or -1 if rows may come only through the queue
        ("stage", "u4"),  # its place in that kernel
        ("budget", "u4"),  # or 0 for a stage without one
    ]
)
# Also for each queue. These change during a run.
PRICE = np.dtype(
    [
        ("step", "f4"),  # seconds, in a launch that is nearly empty
        ("warp_step", "f4"),  # and the seconds for each warp in a full one
        ("overrun", "f4"),  # the steps that a visit may take beyond its budget
    ]
)
SHORTEST_VISIT = 64  # and any longer budget is a multiple of it, so that visits end where blocks do

# Those of a fused kernel, after the parameters of the queues.
PARAMETERS = {
    **dict.fromkeys(("routes", "prices"), GLOBAL),
    **dict.fromkeys(("route_bytes", "quorum"), "i32"),
    "seconds": "float",  # after so long, all rows go back to queues
}


def _route(label: str, queue: str) -> str:
    return f"""
%{label}.offset = mul i32 {queue}, %route_bytes
%{label} = getelementptr i8, {GLOBAL} %routes, i32 %{label}.offset
{fields(label, ROUTE, f"%{label}", "0")}
"""


def shared_at(position: int) -> str:
    """An instruction that gives the address of a shared value in this turn."""
    return f"getelementptr i8, {GLOBAL} %route, i32 {ROUTE.itemsize + 8 * position}"


def _price(label: str, queue: str) -> str:
    """The seconds that a step of this warp adds to the launch, if all warps do the same."""
    return f"""
{fields(label.removeprefix("%"), PRICE, "%prices", queue)}
{label}.alone = load float, {GLOBAL} {label}.step
{label}.each = load float, {GLOBAL} {label}.warp_step
{label}.full = fmul float {label}.each, %warps
{label}.is.full = fcmp ogt float {label}.full, {label}.alone
{label} = select i1 {label}.is.full, float {label}.full, float {label}.alone
"""


def _dearest(label: str, cost: str) -> str:
    """The largest in the warp. Floats that are not negative have the order of their bits."""
    lines, most = [f"{label}.bits = bitcast float {cost} to i32"], f"{label}.bits"
    for k in range(WARP.bit_length() - 1):
        step = f"{label}.{k}"
        lines += [
            f"{step}.lane = xor i32 %lane, {1 << k}",
            f"{step}.theirs = {FROM_LANE(most, f'{step}.lane')}",
            f"{step}.more = icmp ugt i32 {step}.theirs, {most}",
            f"{step} = select i1 {step}.more, i32 {step}.theirs, i32 {most}",
        ]
        most = step
    return "\n".join([*lines, f"{label} = bitcast i32 {most} to float"])


# After `TAKE`. In each turn a thread that is `%active` serves the `%stage` of its `%queue`, and
# then goes to the block `%visited`. The others go there at once, and name their `%queue` again.
BEGIN_TURN = f"""
%warps.whole = lshr i32 %count, {WARP.bit_length() - 1}
%warps = uitofp i32 %warps.whole to float
{_route("first", "%own")}
{look_up("%first.row")}
%first.place = load i32, {GLOBAL} %first.stage
%first.queue = select i1 %busy, i32 %own, i32 -1
br label %turn
turn:
%active = phi i1 [%busy, %taken], [%stays, %visited]
%row = phi i32 [%first.row, %taken], [%next.row, %visited]
%queue = phi i32 [%first.queue, %taken], [%next, %visited]
%stage = phi i32 [%first.place, %taken], [%next.stage, %visited]
%budget = phi i32 [%first_budget, %taken], [%next.budget, %visited]
%left = phi float [%seconds, %taken], [%still.left, %visited]
%is.first.turn = phi i1 [true, %taken], [false, %visited]
%first.steps.before = phi i32 [0, %taken], [%first.steps, %visited]
{_route("route", "%queue")}
"""

# The turn takes as long as its dearest visit. Even a short one has to load and store its row.
_PAY = f"""
%behind.queue = select i1 %active, i32 %queue, i32 %own
{_route("behind", "%behind.queue")}
{_price("%price", "%behind.queue")}
%kernel = load i32, {GLOBAL} %behind.kernel
%has.steps = icmp ne i32 %steps, 0
%has.many = icmp ugt i32 %steps, {SHORTEST_VISIT}
%some.steps = select i1 %has.many, i32 %steps, i32 {SHORTEST_VISIT}
%paid.steps = select i1 %has.steps, i32 %some.steps, i32 1
%paid = uitofp i32 %paid.steps to float
%own.cost = fmul float %price, %paid
%cost = select i1 %active, float %own.cost, float 0.0
{_dearest("%turn.cost", "%cost")}
%still.left = fsub float %left, %turn.cost
"""

# If the time left `%affords` no whole visit, the `%next.budget` is the shortest one, doubled as
# often as fits. Subtracting the bits of two floats leaves the exponent of their ratio.
_BUDGET = f"""
%is.brief = icmp eq i32 %usual.budget, 0
%whole.budget = select i1 %is.brief, i32 1, i32 %usual.budget
%for.overrun = fmul float %next.price, %overrun
%for.steps = fsub float %still.left, %for.overrun
%whole.steps = uitofp i32 %whole.budget to float
%whole.cost = fmul float %next.price, %whole.steps
%affords.all = fcmp ole float %whole.cost, %for.steps
%least.cost = fmul float %next.price, {SHORTEST_VISIT}.0
%affords.some = fcmp ole float %least.cost, %for.steps
%affords = or i1 %affords.all, %affords.some
%left.bits = bitcast float %for.steps to i32
%least.bits = bitcast float %least.cost to i32
%ratio.bits = sub i32 %left.bits, %least.bits
%doublings = lshr i32 %ratio.bits, {np.finfo(np.float32).nmant}
%part.budget = shl i32 {SHORTEST_VISIT}, %doublings
%next.budget = select i1 %affords.all, i32 %whole.budget, i32 %part.budget
"""

# Only those who go where the first of them goes are counted. Any other is taken to be alone.
_QUORUM = f"""
{first_lane("%leader", "%voters")}
%leading = {FROM_LANE("%next", "%leader")}
%follows = icmp eq i32 %next, %leading
%agrees = and i1 %follows, %may.go
%agreeing = {VOTE("%agrees")}
%followers = call i32 @llvm.ctpop.i32(i32 %agreeing)
%company = select i1 %follows, i32 %followers, i32 1
%has.quorum = icmp uge i32 %company, %quorum
"""

# In the block `%visited`. When no row stays, the warp passes all of them on.
END_TURN = f"""
%first.steps = select i1 %is.first.turn, i32 %steps, i32 %first.steps.before
%may.go = and i1 %active, %exists
%voters = {VOTE("%may.go")}
%ahead.queue = select i1 %exists, i32 %next, i32 %own
{_route("ahead", "%ahead.queue")}
{_price("%next.price", "%ahead.queue")}
{look_up("%next.row")}
%next.kernel = load i32, {GLOBAL} %ahead.entry
%next.stage = load i32, {GLOBAL} %ahead.stage
%usual.budget = load i32, {GLOBAL} %ahead.budget
%overrun = load float, {GLOBAL} %next.price.overrun
{_PAY}
{_BUDGET}
{_QUORUM}
%is.here = icmp eq i32 %next.kernel, %kernel
%may.enter = and i1 %may.go, %is.here
%is.worth = or i1 %has.quorum, %is.brief
%would.enter = and i1 %is.worth, %affords
%stays = and i1 %may.enter, %would.enter
%staying = {VOTE("%stays")}
%some.stay = icmp ne i32 %staying, 0
br i1 %some.stay, label %turn, label %pass
"""
