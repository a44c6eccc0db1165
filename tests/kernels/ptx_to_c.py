"""Translate a PTX kernel to C, by the PTX ISA and with no help from LLVM, which wrote it.

It follows the GPU where that differs from a CPU: shifts clamp, conversions saturate, arithmetic
makes a NaN of its own, and registers start as garbage. An instruction or modifier that it does not
know, such as `approx`, `ftz`, `call` or arithmetic without `rn`, raises `NotImplementedError`.
"""

import re

# Macros, since the code is compiled without optimisation, which would take longer than it saves.
_PRELUDE = """
#include "ptx_thread.h"
typedef uint8_t u8; typedef uint16_t u16; typedef uint32_t u32; typedef uint64_t u64;
typedef int8_t s8; typedef int16_t s16; typedef int32_t s32; typedef int64_t s64;
typedef unsigned __int128 u128; typedef __int128 s128;
typedef union { u32 b; float f; } R32;
typedef union { u64 b; double f; } R64;
typedef struct { u16 b; } R16;
typedef struct { _Bool b; } Rpred;
#define NAN32 0x7fffffffu
#define NAN64 0x7fffffffffffffffull
"""
_ARITHMETIC = {
    "add": "{0}+{1}",
    "sub": "{0}-{1}",
    "mul": "{0}*{1}",
    "div": "{0}/{1}",
    "rcp": "1/{0}",
    "fma": "__builtin_fma{f}({0},{1},{2})",
    "sqrt": "__builtin_sqrt{f}({0})",
}
_INTEGER = {
    "add": "(u64){0}+{1}",
    "sub": "(u64){0}-{1}",
    "neg": "-(u64){0}",
    "and": "{0}&{1}",
    "or": "{0}|{1}",
    "xor": "{0}^{1}",
    "not": "~{0}",
    "min": "{0}<{1}?{0}:{1}",
    "max": "{0}>{1}?{0}:{1}",
    "abs": "{0}<0?-(u64){0}:{0}",
    "popc": "__builtin_popcountll({0})",
}
_ORDER = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_ORDER |= {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}
_TO_WHOLE = {"rni": "nearbyint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
_SPECIAL = {"%ctaid.x": "t->ctaid", "%ntid.x": "t->ntid", "%tid.x": "t->tid"}


def _bits(operand):
    if re.fullmatch(r"0[fd][0-9A-F]{8,16}", operand):
        return f"0x{operand[2:]}ull"
    if re.fullmatch(r"-?(\d+|0x[0-9A-Fa-f]+)U?", operand):
        return f"{int(operand.rstrip('U'), 0) % 2**64}ull"
    if operand[0] == "!":
        return f"!{_bits(operand[1:])}"
    if operand[0] == "%":
        return _SPECIAL.get(operand, f"{operand[1:]}.b")
    return f"(u64){operand}"


def _integer_type(kind):
    return "_Bool" if kind == "pred" else ("s" if kind[0] == "s" else "u") + kind[1:]


def _value(operand, kind):
    if kind[0] != "f":
        return f"(({_integer_type(kind)}){_bits(operand)})"
    return f"{operand[1:]}.f" if operand[0] == "%" else f"(R{kind[1:]}){{{_bits(operand)}}}.f"


def _parts(operand):
    return re.split(r"\s*,\s*", operand.strip("{ }"))


class _Instruction:
    """Each method gives the C for some opcodes, or None if it does not know their modifiers."""

    def __init__(self, opcode, operands, parameters, tables):
        self.name, *self.modifiers = opcode.split(".")
        self.kind = self.modifiers.pop()
        self.size = int(self.kind[1:]) if self.kind[1:].isdigit() else 1
        self.operands, self.parameters, self.tables = operands, parameters, tables

    def code(self):
        other = self.floating if self.kind[0] == "f" else self.integer
        return getattr(self, f"op_{self.name}", other)()

    def put(self, value, kind=None):
        kind, register = kind or self.kind, self.operands[0][1:]
        if kind[0] != "f":  # a result narrower than its register is extended by its type
            return f"{register}.b=({_integer_type(kind)})({value});"
        return f"{register}.f={value};if({register}.f!={register}.f){register}.b=NAN{kind[1:]};"

    def put_bits(self, value):
        return self.put(value, "pred" if self.kind == "pred" else f"u{self.size}")

    def inputs(self):
        return [_value(operand, self.kind) for operand in self.operands[1:]]

    def address(self, operand):
        base, _, offset = operand.strip("[]").partition("+")
        return f"({_bits(base)}+{offset or 0})"

    def memory(self, operand):
        return f"*({_integer_type(self.kind)}*)t->memory({self.address(operand)},{self.size // 8})"

    def op_ld(self):
        kind, source = _integer_type(self.kind), self.operands[1]
        if self.modifiers == ["param"]:
            return self.put(f"t->parameters[{self.parameters.index(source.strip('[]'))}]", kind)
        address, last = self.address(source), self.size // 8
        in_table = "||".join(f"{address}-(u64){n}<={s - last}" for n, s in self.tables.items()) or 0
        if self.modifiers == ["global", "nc"]:  # only constant tables may use the read-only cache
            place = f'{in_table}?(void*){address}:t->fault("a read inside a constant table")'
            return self.put(f"*({kind}*)({place})", kind)
        if self.modifiers in (["global"], ["volatile", "global"]):
            value = f"{in_table}?*({kind}*){address}:{self.memory(source)}"
            return self.put(value, kind) + "t->pause(t);" * (len(self.modifiers) > 1)

    def op_st(self):
        if self.modifiers == ["global"]:
            return f"{self.memory(self.operands[0])}={_bits(self.operands[1])};"

    def op_atom(self):
        *scope, space, operation = self.modifiers
        if (space, operation) != ("global", "add") or not set(scope) <= {"gpu", "sys"}:
            return None
        kind, place = _integer_type(self.kind), self.memory(self.operands[1])
        swap = f"{kind} *p=&{place},old=*p;*p=old+{_value(self.operands[2], self.kind)};"
        return f"{{t->atomics++;t->pause(t);{swap}{self.put('old')}t->pause(t);}}"

    def exchanged(self, value):
        """Only whole warps are known."""
        if _bits(self.operands[-1]) in (_bits("-1"), _bits("0xffffffff")):
            return f"const u32 *all=t->exchange(t,__LINE__,{_bits(value)});"

    def op_vote(self):
        if self.modifiers == ["sync", "ballot"] and (meet := self.exchanged(self.operands[1])):
            return f"{{{meet}u32 b=0;for(int k=0;k<32;k++)b|=all[k]<<k;{self.put('b')}}}"

    def op_shfl(self):
        _, value, lane, clamp, *_ = self.operands
        if (self.modifiers, clamp) == (["sync", "idx"], "31") and (meet := self.exchanged(value)):
            return f"{{{meet}{self.put(f'all[{_bits(lane)}&31]')}}}"

    def op_mov(self):
        target, source = self.operands
        if source[0] == "{":
            width = self.size // len(parts := _parts(source))
            shifted = (f"(u64)(u{width}){_bits(p)}<<{width * k}" for k, p in enumerate(parts))
            return self.put("|".join(shifted))
        if target[0] == "{":
            width = self.size // len(parts := _parts(target))
            kept = [(k, part) for k, part in enumerate(parts) if part[0] == "%"]
            return "".join(f"{_bits(p)}=(u{width})({_bits(source)}>>{width * k});" for k, p in kept)
        return self.put_bits(_bits(source))

    op_cvta = op_mov

    def op_selp(self):
        if_true, if_false, condition = map(_bits, self.operands[1:])
        return self.put_bits(f"{condition}?{if_true}:{if_false}")

    def op_setp(self):
        if len(self.modifiers) != 1:
            return None
        (a, b), (test,) = self.inputs(), self.modifiers
        if self.kind[0] != "f":
            return self.put(f"{a}{_ORDER[test]}{b}", "pred")
        unordered = f"__builtin_isunordered({a},{b})"
        if test in ("nan", "num"):
            return self.put("!" * (test == "num") + unordered, "pred")
        guard = f"{unordered}||" if test[2:] == "u" else f"!{unordered}&&"
        return self.put(f"{guard}{a}{_ORDER[test[:2]]}{b}", "pred")

    def op_cvt(self):
        (*modes, target), source, (x,) = self.modifiers, self.kind, self.inputs()
        if source[0] != "f" or (target[0] == "f" and target != source):
            rounds = target[0] == "f" and (source, target) != ("f32", "f64")
            return self.put(x, target) if modes == ["rn"] * rounds else None
        if len(modes) != 1 or modes[0] not in _TO_WHOLE:
            return None
        whole = f"__builtin_{_TO_WHOLE[modes[0]]}({x})"
        if target[0] == "f":
            return self.put(whole, target)
        n = int(target[1:])
        low, high = (-(2 ** (n - 1)), 2 ** (n - 1)) if target[0] == "s" else (0, 2**n)
        of_nan = 1 << (n - 1) if source == "f64" or n == 64 else 0
        saturated = f"{whole}>={high}.0?{high - 1}ull:{whole}<={low}.0?{low % 2**64}ull"
        return self.put(f"{x}!={x}?{of_nan}ull:{saturated}:(u64)({target}){whole}", target)

    def floating(self):
        name, x, f = self.name, self.inputs(), "f" * (self.size == 32)
        if name in _ARITHMETIC and self.modifiers == ["rn"]:
            error = f"{_bits(self.operands[0])}^=error;" * (name in ("mul", "fma"))
            return self.put(_ARITHMETIC[name].format(*x, f=f)) + error
        if self.modifiers:
            return None
        if name in ("abs", "neg"):
            return self.put(f"__builtin_fabs{f}({x[0]})" if name == "abs" else f"-{x[0]}")
        if name == "copysign":  # the sign comes first in PTX
            sign, size, bit = *map(_bits, self.operands[1:]), f"{1 << self.size - 1}ull"
            return self.put_bits(f"({sign}&{bit})|({size}&~{bit})")
        if name in ("min", "max"):
            a, b = x
            less = f"({a}<{b}||({a}=={b}&&__builtin_signbit({a})))"
            return self.put(f"{a}!={a}?{b}:{b}!={b}?{a}:{'!' * (name == 'max')}{less}?{a}:{b}")

    def integer(self):
        name, modifiers, size, x = self.name, self.modifiers, self.size, self.inputs()
        wide = "s128" if self.kind[0] == "s" else "u128"
        if name in ("mul", "mad") and modifiers in (["lo"], ["hi"], ["wide"]):
            kind = f"{self.kind[0]}{2 * size}" if modifiers == ["wide"] else self.kind
            high = modifiers == ["hi"]
            product = f"(({wide}){x[0]}*{x[1]}>>{size})" if high else f"(u64){x[0]}*{x[1]}"
            addend = f"+{_value(self.operands[3], kind)}" if name == "mad" else ""
            return self.put(product + addend, kind)
        if name == "shf" and modifiers[1:] in (["wrap"], ["clamp"]):
            n = f"({x[2]}&31)" if modifiers[1] == "wrap" else f"({x[2]}>32?32:{x[2]})"
            both = f"((u64){x[1]}<<32|{x[0]})"
            return self.put(f"{both}<<{n}>>32" if modifiers[0] == "l" else f"{both}>>{n}")
        if modifiers:
            return None
        if name in ("shl", "shr"):
            n = _value(self.operands[2], "u32")
            n = f"({n}>{size}?{size}:{n})"
            return self.put(f"(u128){x[0]}<<{n}" if name == "shl" else f"({wide}){x[0]}>>{n}")
        if name == "bfe":
            position, length = map(int, self.operands[2:])
            top = f"({_integer_type(self.kind)})((u{size}){x[0]}<<{size - position - length})"
            return self.put(f"{top}>>{size - length}")
        if name == "prmt":
            selector, both = int(self.operands[3].rstrip("U"), 0), f"((u64){x[1]}<<32|{x[0]})"
            picks = (selector >> 4 * k & 15 for k in range(4))
            picked = (f"(u32)(u8)((s8)({both}>>{8 * (p & 7)})>>{7 * (p >> 3)})" for p in picks)
            return self.put("|".join(f"{byte}<<{8 * k}" for k, byte in enumerate(picked)))
        if name in ("div", "rem"):
            result = f"({wide}){x[0]}{'/' if name == 'div' else '%'}{x[1]}"
            return self.put(f'{x[1]}?{result}:!t->fault("a divisor other than 0")')
        if (name, self.kind) == ("not", "pred"):
            return self.put(f"!{x[0]}")
        return self.put(_INTEGER[name].format(*x)) if name in _INTEGER else None


def _tables(head):
    """The size and the C definition of each constant table, by name."""
    tables = {}
    for line in filter(None, map(str.strip, head.splitlines())):
        pattern = r"\.global \.align (\d+) \.b8 (\S+)\[(\d+)\](?: = (\{.*\}))?;"
        if found := re.fullmatch(pattern, line):
            alignment, name, size, values = found.groups()
            definition = f"static _Alignas({alignment}) const u8 {name}[{size}]={values or '{0}'};"
            tables[name] = int(size), definition
        elif not line.startswith((".version", ".target", ".address_size 64")):
            raise NotImplementedError(line[:200])
    return tables


def _statements(body):
    body = re.sub(r"\{\s*\.reg \.b\d+ tmp;(.*?;)\s*\}", r"\1", body)
    body = re.sub(r"^\s*([{}]|\$\w+:)\s*$", r"\1;", body, flags=re.M)
    return filter(None, map(str.strip, body.split(";")))


def _registers(kind, prefix, many):
    names = [f"{prefix}{k}" for k in range(int(many))] if many else [prefix]
    declared = ",".join(f"{name}={{0xA5A5A5A5A5A5A5A5}}" for name in names)
    return f"R{kind if kind == 'pred' else kind[1:]} {declared};"


def to_c(ptx):
    """C that defines `void thread(Thread *)`, and a letter for each of the kernel's parameters.

    That is 'p' for a pointer, and otherwise its size as a digit.
    """
    pattern = r"(.*?)\.visible \.entry run\((.*?)\)\s*\{(.*)\}\s*"
    if not (found := re.fullmatch(pattern, re.sub(r"//.*", "", ptx), re.S)):
        raise NotImplementedError("text that is not a kernel")
    tables, body = _tables(found[1]), found[3]
    declared = re.findall(r"\.param \.[a-z](\d+)( \.ptr)?[^,]*?(\w+_param_\d+)", found[2])
    signature = "".join("p" if pointer else str(int(size) // 8) for size, pointer, _ in declared)
    parameters, sizes = [name for *_, name in declared], {n: s for n, (s, _) in tables.items()}

    lines, uncounted = [], 0
    for text in _statements(body):
        if text in ("{", "}"):
            lines.append(text)
        elif found := re.fullmatch(r"\.reg \.(\w+)\s+%(\w+)(?:<(\d+)>)?", text):
            lines.append(_registers(*found.groups()))
        elif text.endswith(":"):
            lines.append(f"n+={uncounted};{text[1:]};")
            uncounted = 0
        elif not text.startswith(".pragma"):
            guard, opcode, rest = re.fullmatch(r"(?:@(\S+)\s+)?(\S+)\s*(.*)", text, re.S).groups()
            operands = re.findall(r"\{.*?\}|[^,\s]+", rest)
            uncounted += 1
            if opcode in ("bra", "bra.uni", "ret"):
                lines.append(f"n+={uncounted};")
                code, uncounted = f"goto {operands[0][1:] if operands else 'out'};", 0
            else:
                code = "." in opcode and _Instruction(opcode, operands, parameters, sizes).code()
            if not code:
                raise NotImplementedError(opcode)
            lines.append(f"if({_bits(guard)}){{{code}}}" if guard else code)
    start = "void thread(Thread *t) { register u64 n=0; register u32 error=t->error;"
    definitions = (definition for _, definition in tables.values())
    return "\n".join(
        [_PRELUDE, *definitions, start, *lines, "out: t->instructions=n; }"]
    ), signature
