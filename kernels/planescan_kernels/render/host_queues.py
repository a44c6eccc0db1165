"""The loop that launches CPU kernels. It is machine code, since a launch can take 100 ns.

It takes the queue that holds the most vectors' worth of rows, and runs its whole vectors. The
rest wait for company, so a vector is part empty only when no queue can fill one.
"""

import ctypes

ENTRY_POINT = "drain"
WIDEST = 256


class Queue(ctypes.Structure):
    """A stage as the loop sees it. `rows` has room for every row of the table."""

    _fields_ = (
        ("function", ctypes.c_void_p),
        ("arrays", ctypes.c_void_p),
        ("shared", ctypes.c_void_p),
        ("rows", ctypes.c_void_p),
        ("count", ctypes.c_int32),
        ("ticket", ctypes.c_int32),
        ("width", ctypes.c_int32),
        ("weight", ctypes.c_int32),  # WIDEST // width
    )


# drain(queues, how many, room for every row, cancel flag)
SIGNATURE = ctypes.CFUNCTYPE(
    None, ctypes.c_void_p, ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p
)

MODULE = f"""
%Queue = type {{ ptr, ptr, ptr, ptr, i32, i32, i32, i32 }}

define internal void @copy(ptr %to, ptr %from, i32 %count) {{
entry:
  br label %test
test:
  %k = phi i32 [0, %entry], [%k.next, %move]
  %more = icmp slt i32 %k, %count
  br i1 %more, label %move, label %done
move:
  %source = getelementptr i32, ptr %from, i32 %k
  %target = getelementptr i32, ptr %to, i32 %k
  %row = load i32, ptr %source
  store i32 %row, ptr %target
  %k.next = add i32 %k, 1
  br label %test
done:
  ret void
}}

; Null if all are empty.
define internal ptr @fullest(ptr %queues, i32 %number) {{
entry:
  br label %look
look:
  %k = phi i32 [0, %entry], [%k.next, %look]
  %best = phi ptr [null, %entry], [%best.next, %look]
  %most = phi i32 [0, %entry], [%most.next, %look]
  %queue = getelementptr %Queue, ptr %queues, i32 %k
  %count.at = getelementptr %Queue, ptr %queue, i32 0, i32 4
  %weight.at = getelementptr %Queue, ptr %queue, i32 0, i32 7
  %count = load i32, ptr %count.at
  %weight = load i32, ptr %weight.at
  %fill = mul i32 %count, %weight
  %better = icmp ugt i32 %fill, %most
  %best.next = select i1 %better, ptr %queue, ptr %best
  %most.next = select i1 %better, i32 %fill, i32 %most
  %k.next = add i32 %k, 1
  %more = icmp slt i32 %k.next, %number
  br i1 %more, label %look, label %done
done:
  ret ptr %best.next
}}

; A row that names no queue is retired.
define internal void @route(ptr %queues, i32 %number, ptr %rows, ptr %next, i32 %count) {{
entry:
  br label %look
look:
  %k = phi i32 [0, %entry], [%k.next, %advance]
  %named.at = getelementptr i32, ptr %next, i32 %k
  %named = load i32, ptr %named.at
  %exists = icmp ult i32 %named, %number
  br i1 %exists, label %push, label %advance
push:
  %row.at = getelementptr i32, ptr %rows, i32 %k
  %row = load i32, ptr %row.at
  %list.at = getelementptr %Queue, ptr %queues, i32 %named, i32 3
  %length.at = getelementptr %Queue, ptr %queues, i32 %named, i32 4
  %list = load ptr, ptr %list.at
  %length = load i32, ptr %length.at
  %end = getelementptr i32, ptr %list, i32 %length
  store i32 %row, ptr %end
  %longer = add i32 %length, 1
  store i32 %longer, ptr %length.at
  br label %advance
advance:
  %k.next = add i32 %k, 1
  %more = icmp slt i32 %k.next, %count
  br i1 %more, label %look, label %done
done:
  ret void
}}

define void @{ENTRY_POINT}(ptr %queues, i32 %number, ptr %taken, ptr %cancel) {{
entry:
  %next = alloca i32, i32 {WIDEST}
  br label %choose
choose:
  %queue = call ptr @fullest(ptr %queues, i32 %number)
  %none = icmp eq ptr %queue, null
  br i1 %none, label %done, label %take
take:
  %fields = load %Queue, ptr %queue
  %function = extractvalue %Queue %fields, 0
  %arrays = extractvalue %Queue %fields, 1
  %shared = extractvalue %Queue %fields, 2
  %rows = extractvalue %Queue %fields, 3
  %count = extractvalue %Queue %fields, 4
  %ticket = extractvalue %Queue %fields, 5
  %width = extractvalue %Queue %fields, 6
  %few = icmp slt i32 %count, %width
  %odd = urem i32 %count, %width
  %left = select i1 %few, i32 0, i32 %odd
  %take.count = sub i32 %count, %left
  %group = select i1 %few, i32 %count, i32 %width
  %rest = getelementptr i32, ptr %rows, i32 %take.count
  call void @copy(ptr %taken, ptr %rows, i32 %take.count)
  call void @copy(ptr %rows, ptr %rest, i32 %left)
  %count.at = getelementptr %Queue, ptr %queue, i32 0, i32 4
  %ticket.at = getelementptr %Queue, ptr %queue, i32 0, i32 5
  %ticket.next = add i32 %ticket, %take.count
  store i32 %left, ptr %count.at
  store i32 %ticket.next, ptr %ticket.at
  br label %check
check:
  %first = phi i32 [0, %take], [%following, %launch]
  %flag = load volatile i8, ptr %cancel
  %stop = icmp ne i8 %flag, 0
  br i1 %stop, label %done, label %launch
launch:
  %some = getelementptr i32, ptr %taken, i32 %first
  %own = add i32 %ticket, %first
  call void %function(ptr %arrays, ptr %shared, ptr %some, i32 %group, i32 %own, ptr %next)
  call void @route(ptr %queues, i32 %number, ptr %some, ptr %next, i32 %group)
  %following = add i32 %first, %group
  %more = icmp slt i32 %following, %take.count
  br i1 %more, label %check, label %choose
done:
  ret void
}}
"""
