"""Writes the instructions of a trace as LLVM code, in which every value is a vector."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._array.operations import Kind, Op
from ._staging import Cost, body
from ._trace import Instruction, Subroutine

_FLOAT_AND_INTEGER = {
    Op.ADD: ("fadd", "add"),
    Op.SUBTRACT: ("fsub", "sub"),
    Op.MULTIPLY: ("fmul", "mul"),
    Op.DIVIDE: ("fdiv", None),
    Op.BITWISE_AND: (None, "and"),
    Op.BITWISE_OR: (None, "or"),
    Op.BITWISE_XOR: (None, "xor"),
    Op.BITWISE_LEFT_SHIFT: (None, "shl"),
    Op.BITWISE_RIGHT_SHIFT: (None, "ashr"),
    Op.LESS: ("fcmp olt", "icmp slt"),
    Op.LESS_EQUAL: ("fcmp ole", "icmp sle"),
    Op.GREATER: ("fcmp ogt", "icmp sgt"),
    Op.GREATER_EQUAL: ("fcmp oge", "icmp sge"),
    Op.EQUAL: ("fcmp oeq", "icmp eq"),
    Op.NOT_EQUAL: ("fcmp une", "icmp ne"),
}
# Past `sqrt`, these call the C library lane by lane.
_INTRINSICS = {Op.ROUND: "roundeven", Op.MULTIPLY_ADD: "fmuladd"} | {
    op: op.value
    for op in (
        *(Op.FLOOR, Op.CEIL, Op.TRUNC, Op.COPYSIGN, Op.SQRT, Op.POW, Op.LOG2),
        *(Op.SIN, Op.COS, Op.TAN, Op.ATAN, Op.SINH, Op.COSH, Op.TANH),
    )
}


def scalar_type(dtype: Any) -> str:
    if dtype.kind == "f":
        return "float" if dtype.itemsize == 4 else "double"
    return "i1" if dtype.kind == "b" else f"i{8 * dtype.itemsize}"


def stored_type(dtype: Any) -> str:
    return "i8" if dtype.kind == "b" else scalar_type(dtype)


def _constant(dtype: Any, value: Any) -> str:
    if dtype.kind == "f":
        bits = np.float64(dtype.type(value)).view(np.uint64)
        return f"splat ({scalar_type(dtype)} 0x{bits:016X})"
    return f"splat ({scalar_type(dtype)} {int(value)})"


class Module:
    """What the functions of one kernel share."""

    def __init__(self) -> None:
        self.definitions: dict[str, str] = {}
        self.outlined: dict[tuple[Subroutine, int], str] = {}


# Whether to write out a subroutine of this cost, inside a branch or not. If not, it is called.
Inlined: TypeAlias = Callable[[Cost, bool], bool]


class Writer:
    """One method per operation: from the result's type and the operands to the result's name."""

    def __init__(self, lanes: int, inlined: Inlined, module: Module) -> None:
        self.lanes, self.inlined, self.module = lanes, inlined, module
        self.definitions, self.outlined = module.definitions, module.outlined
        self.mask, self.words = f"<{lanes} x i1>", f"<{lanes} x i32>"
        self.entry: list[str] = []  # what runs once, before the body
        self.body: list[str] = []
        self.depth = 0  # of IF_ANY
        self.block, self.count = "body", 0
        # Of the trace being written:
        self.values: dict[int, Any] = {}
        self.code: Sequence[Instruction] = ()
        self.arguments: Sequence[str] = ()

    def write(
        self,
        code: Sequence[Instruction],
        names: Sequence[int],
        values: dict[int, Any],
        arguments: Sequence[str] = (),
    ) -> dict[int, Any]:
        """Writes the instructions `names`, and adds their values to `values`."""
        outer = self.values, self.code, self.arguments
        self.values, self.code, self.arguments = values, code, arguments
        for name in names:
            operation, dtype, *operands = code[name]
            values[name] = _RULES[operation](self, dtype, *operands)
        self.values, self.code, self.arguments = outer
        return values

    def function(self, head: str, *end: str) -> str:
        """All that has been written, as the body of a function."""
        lines = [*self.entry, "br label %body", "body:", *self.body, *end]
        return "\n".join([f"define internal fastcc {head} #0 {{", "entry:", *lines, "}"])

    def returning(self, head: str, vectors: Sequence[str], values: Sequence[str]) -> str:
        layout, result = "{" + ", ".join(vectors) + "}", "undef"
        for k, (vector, value) in enumerate(zip(vectors, values, strict=True)):
            result = self.let(f"insertvalue {layout} {result}, {vector} {value}, {k}")
        return self.function(f"{layout} {head}", f"ret {layout} {result}")

    def call(self, name: str, operands: Sequence[str], vectors: Sequence[str]) -> list[str]:
        layout = "{" + ", ".join(vectors) + "}"
        results = self.let(f"call fastcc {layout} @{name}({', '.join(operands)})")
        return [self.let(f"extractvalue {layout} {results}, {k}") for k in range(len(vectors))]

    # Tools

    def vector(self, dtype: Any) -> str:
        return f"<{self.lanes} x {scalar_type(dtype)}>"

    def suffix(self, dtype: Any) -> str:
        return f"v{self.lanes}{'f' if dtype.kind == 'f' else 'i'}{8 * dtype.itemsize}"

    def fresh(self) -> str:
        self.count += 1
        return f"v{self.count}"

    def let(self, expression: str, *, once: bool = False) -> str:
        name = "%" + self.fresh()
        (self.entry if once else self.body).append(f"{name} = {expression}")
        return name

    def enter(self, jump: str, block: str) -> None:
        self.body += [jump, f"{block}:"]
        self.block = block

    def typed(self, name: int) -> str:
        return f"{self.vector(self.code[name][1])} {self.values[name]}"

    def slot(self, word: int, scalar: str, words: str = "%slots") -> str:
        address = self.let(f"getelementptr i64, ptr {words}, i64 {word}", once=True)
        return self.let(f"load {scalar}, ptr {address}, align 1", once=True)

    def splat(self, scalar: str, value: str, *, once: bool = False) -> str:
        vector = f"<{self.lanes} x {scalar}>"
        one = self.let(f"insertelement {vector} poison, {scalar} {value}, i32 0", once=once)
        spread = f"shufflevector {vector} {one}, {vector} poison, {self.words} zeroinitializer"
        return self.let(spread, once=once)

    def unstored(self, dtype: Any, value: str, *, once: bool = False) -> str:
        if dtype.kind != "b":
            return value
        return self.let(f"icmp ne <{self.lanes} x i8> {value}, zeroinitializer", once=once)

    def any(self, mask: int) -> str:
        bits = self.let(f"bitcast {self.typed(mask)} to i{self.lanes}")
        return self.let(f"icmp ne i{self.lanes} {bits}, 0")

    def external(self, result: str, name: str, *operands: tuple[str, str]) -> str:
        self.definitions[name] = f"declare {result} @{name}({', '.join(t for t, _ in operands)})"
        return self.let(f"call {result} @{name}({', '.join(map(' '.join, operands))})")

    def intrinsic(self, intrinsic: str, dtype: Any, *values: str) -> str:
        name, vector = f"llvm.{intrinsic}.{self.suffix(dtype)}", self.vector(dtype)
        return self.external(vector, name, *[(vector, value) for value in values])

    def infix(self, operation: Op, a: int, b: int) -> str:
        opcode = _FLOAT_AND_INTEGER[operation][self.code[a][1].kind != "f"]
        return self.let(f"{opcode} {self.typed(a)}, {self.values[b]}")

    # Inputs and outputs

    def on_constant(self, dtype: Any, data: bytes) -> str:
        return _constant(dtype, np.frombuffer(data, dtype)[0])

    def spread(self, dtype: Any, words: str, word: int) -> str:
        """One value for all lanes, from an array of 8-byte words."""
        stored = stored_type(dtype)
        value = self.splat(stored, self.slot(word, stored, words), once=True)
        return self.unstored(dtype, value, once=True)

    def load(self, dtype: Any, block: str) -> str:
        """This turn's vector, from the address of a block."""
        stored = stored_type(dtype)
        address = self.let(f"getelementptr {stored}, ptr {block}, i64 %j")
        value = self.let(f"load <{self.lanes} x {stored}>, ptr {address}, align 1")
        return self.unstored(dtype, value)

    def on_scalar(self, dtype: Any, position: int) -> str:
        return self.spread(dtype, "%slots", 3 * position)

    def on_load(self, dtype: Any, position: int) -> str:
        return self.load(dtype, f"%input{position}")

    def on_length(self, dtype: Any, position: int) -> str:
        length = self.let(f"trunc i64 {self.slot(3 * position + 1, 'i64')} to i32", once=True)
        return self.splat("i32", length, once=True)

    def on_table(self, dtype: Any, position: int) -> str:
        return self.slot(3 * position, "ptr")

    def on_gather(self, dtype: Any, table: int, index: int) -> str:
        offsets = f"ptr {self.values[table]}, {self.typed(index)}"
        addresses = self.let(f"getelementptr {scalar_type(dtype)}, {offsets}")
        return self.external(
            self.vector(dtype),
            f"llvm.masked.gather.{self.suffix(dtype)}.v{self.lanes}p0",
            (f"<{self.lanes} x ptr>", addresses),
            ("i32", str(dtype.itemsize)),
            (self.mask, "splat (i1 true)"),
            (self.vector(dtype), "poison"),
        )

    def on_runs(self, dtype: None, table: int, index: int, width: int) -> list[str]:
        dtype = self.code[table][1]
        name, vectors = f"runs{width}.{self.suffix(dtype)}", [self.vector(dtype)] * width
        if name not in self.definitions:
            writer = Writer(self.lanes, self.inlined, self.module)
            head = f"@{name}(ptr %table, {self.words} %index) alwaysinline"
            self.definitions[name] = writer.returning(head, vectors, writer.runs(dtype, width))
        return self.call(name, [f"ptr {self.values[table]}", self.typed(index)], vectors)

    def runs(self, dtype: Any, width: int) -> list[str]:
        """One load for each lane and a transposition, which beat `width` gathers several times."""
        scalar, size, vectors = scalar_type(dtype), width, []
        for lane in range(self.lanes):
            index = self.let(f"extractelement {self.words} %index, i32 {lane}")
            address = self.let(f"getelementptr {scalar}, ptr %table, i32 {index}")
            vectors.append(self.let(f"load <{width} x {scalar}>, ptr {address}, align 1"))

        def shuffle(a: str, b: str, picks: range) -> str:
            kind, mask = f"<{size} x {scalar}>", ", ".join(f"i32 {pick}" for pick in picks)
            return self.let(f"shufflevector {kind} {a}, {kind} {b}, <{len(picks)} x i32> <{mask}>")

        def from_pairs(picks: range) -> list[str]:
            return [shuffle(a, b, picks) for a, b in zip(vectors[::2], vectors[1::2], strict=True)]

        while len(vectors) > 1 and size != self.lanes:
            vectors, size = from_pairs(range(2 * size)), 2 * size
        if len(vectors) == 1:  # fewer lanes than `width`
            return [shuffle(vectors[0], vectors[0], range(k, size, width)) for k in range(width)]
        for _ in range(width.bit_length() - 1):
            vectors = from_pairs(range(0, 2 * size, 2)) + from_pairs(range(1, 2 * size, 2))
        return vectors

    def on_start(self, dtype: Any, position: int) -> str:
        return self.let(f"add i64 %element, {self.slot(3 * position, 'i64')}")

    def lane_numbers(self) -> str:
        return "<" + ", ".join(f"i32 {lane}" for lane in range(self.lanes)) + ">"

    def on_counter_low(self, dtype: Any, start: int) -> str:
        first = self.splat("i32", self.let(f"trunc i64 {self.values[start]} to i32"))
        return self.let(f"add {self.words} {first}, {self.lane_numbers()}")

    def on_counter_high(self, dtype: Any, start: int) -> str:
        shifted = self.let(f"lshr i64 {self.values[start]}, 32")
        first = self.splat("i32", self.let(f"trunc i64 {shifted} to i32"))
        low = self.on_counter_low(dtype, start)
        wrapped = self.let(f"icmp ult {self.words} {low}, {self.lane_numbers()}")
        carry = self.let(f"zext {self.mask} {wrapped} to {self.words}")
        return self.let(f"add {self.words} {first}, {carry}")

    # Arithmetic

    def on_negative(self, dtype: Any, x: int) -> str:
        if dtype.kind == "f":
            return self.let(f"fneg {self.typed(x)}")
        return self.let(f"sub {self.vector(dtype)} zeroinitializer, {self.values[x]}")

    def on_bitwise_invert(self, dtype: Any, x: int) -> str:
        return self.let(f"xor {self.typed(x)}, {_constant(dtype, -1)}")

    def on_abs(self, dtype: Any, x: int) -> str:
        if dtype.kind == "f":
            return self.intrinsic("fabs", dtype, self.values[x])
        return self.intrinsic("smax", dtype, self.values[x], self.on_negative(dtype, x))

    def on_maximum(self, dtype: Any, a: int, b: int) -> str:
        return self.extreme(Op.GREATER, dtype, a, b)

    def on_minimum(self, dtype: Any, a: int, b: int) -> str:
        return self.extreme(Op.LESS, dtype, a, b)

    def extreme(self, beats: Op, dtype: Any, a: int, b: int) -> str:
        choose_b = self.infix(beats, b, a)
        if dtype.kind == "f":  # NaN wins from either side, as in NumPy
            choose_b = self.let(f"or {self.mask} {choose_b}, {self.infix(Op.NOT_EQUAL, b, b)}")
        return self.let(f"select {self.mask} {choose_b}, {self.typed(b)}, {self.typed(a)}")

    def on_where(self, dtype: Any, mask: int, a: int, b: int) -> str:
        return self.let(f"select {self.typed(mask)}, {self.typed(a)}, {self.typed(b)}")

    def on_polyval(self, dtype: Any, x: int, coefficients: Sequence[float]) -> str:
        total = _constant(dtype, coefficients[-1])
        for c in coefficients[-2::-1]:
            total = self.intrinsic("fmuladd", dtype, total, self.values[x], _constant(dtype, c))
        return total

    def on_convert(self, dtype: Any, x: int) -> str:
        source = self.code[x][1]
        if dtype.kind == "b":
            opcode = _FLOAT_AND_INTEGER[Op.NOT_EQUAL][source.kind != "f"]
            return self.let(f"{opcode} {self.typed(x)}, zeroinitializer")
        wider = dtype.itemsize > source.itemsize
        opcode = {
            "bi": "zext",
            "bf": "uitofp",
            "if": "sitofp",
            "fi": "fptosi",
            "ii": "sext" if wider else "trunc",
            "ff": "fpext" if wider else "fptrunc",
        }[source.kind + dtype.kind]
        value = self.let(f"{opcode} {self.typed(x)} to {self.vector(dtype)}")
        # A float out of range becomes some integer, rather than undefined behaviour.
        return self.let(f"freeze {self.vector(dtype)} {value}") if opcode == "fptosi" else value

    def on_reinterpret(self, dtype: Any, x: int) -> str:
        return self.let(f"bitcast {self.typed(x)} to {self.vector(dtype)}")

    # Control flow

    def on_call(self, dtype: None, subroutine: Subroutine, *arguments: int) -> dict[int, Any]:
        code, (names, cost) = subroutine.code, body(subroutine)
        if self.inlined(cost, self.depth > 0):
            return self.write(code, names, {}, [self.values[x] for x in arguments])
        vectors = [self.vector(own) for _, own in subroutine.results]
        name = self.outlined.get((subroutine, self.lanes))
        if name is None:
            name = self.outlined[subroutine, self.lanes] = f"subroutine{len(self.outlined)}"
            writer = Writer(self.lanes, self.inlined, self.module)
            own = [f"%argument{k}" for k in range(len(arguments))]
            values = writer.write(code, names, {}, own)
            typed = [
                f"{self.vector(self.code[x][1])} {a}" for x, a in zip(arguments, own, strict=True)
            ]
            results = [values[result] for result, _ in subroutine.results]
            head = f"@{name}({', '.join(typed)}) noinline"
            self.definitions[name] = writer.returning(head, vectors, results)
        results = self.call(name, [self.typed(x) for x in arguments], vectors)
        return {result: x for (result, _), x in zip(subroutine.results, results, strict=True)}

    def on_if_any(self, dtype: None, mask: int) -> dict[str, str]:
        blocks = {"before": self.block, "inside": self.fresh(), "after": self.fresh()}
        jump = f"br i1 {self.any(mask)}, label %{blocks['inside']}, label %{blocks['after']}"
        self.enter(jump, blocks["inside"])
        self.depth += 1
        return blocks

    def on_end_if(self, dtype: None, opening: int) -> None:
        blocks = self.values[opening]
        blocks["inside"], self.depth = self.block, self.depth - 1
        self.enter(f"br label %{blocks['after']}", blocks["after"])

    def on_argument(self, dtype: Any, position: int) -> str:
        return self.arguments[position]

    def on_result(self, dtype: Any, call: int, name: int) -> str:
        return self.values[call][name]

    def on_if_taken(self, dtype: Any, opening: int, x: int) -> str:
        blocks = self.values[opening]
        taken = f"{self.values[x]}, %{blocks['inside']}"
        skipped = f"zeroinitializer, %{blocks['before']}"
        return self.let(f"phi {self.vector(dtype)} [{taken}], [{skipped}]")

    def on_variable(self, dtype: Any, initial: int) -> str:
        cell = self.let(f"alloca {self.vector(dtype)}", once=True)
        self.body.append(f"store {self.typed(initial)}, ptr {cell}")
        return cell

    def on_read(self, dtype: Any, cell: int) -> str:
        return self.let(f"load {self.vector(dtype)}, ptr {self.values[cell]}")

    def on_write(self, dtype: None, cell: int, x: int) -> None:
        self.body.append(f"store {self.typed(x)}, ptr {self.values[cell]}")

    def on_repeat(self, dtype: None) -> tuple[str, str]:
        turns, head = self.let("alloca i32", once=True), self.fresh()
        self.body.append(f"store i32 0, ptr {turns}")
        self.enter(f"br label %{head}", head)
        return turns, head

    def on_while_any(self, dtype: None, opening: int, active: int, limit: int) -> None:
        (turns, head), after = self.values[opening], self.fresh()
        taken = self.let(f"add i32 {self.let(f'load i32, ptr {turns}')}, 1")
        self.body.append(f"store i32 {taken}, ptr {turns}")
        again = self.let(f"and i1 {self.any(active)}, {self.let(f'icmp ult i32 {taken}, {limit}')}")
        self.enter(f"br i1 {again}, label %{head}, label %{after}", after)


def _rule(op: Op) -> Callable[..., Any]:
    if op in _FLOAT_AND_INTEGER:
        return lambda writer, dtype, a, b: writer.infix(op, a, b)
    if op in _INTRINSICS:
        return lambda writer, dtype, *operands: writer.intrinsic(
            _INTRINSICS[op], dtype, *[writer.values[x] for x in operands]
        )
    return getattr(Writer, "on_" + op)


_RULES = {op: _rule(op) for op in Op if op.kind is not Kind.INLINED}
