"""Makes a trace into `void kernel(ptr words)`: `begin`, `end`, `stride`, `size`, and the `slots`.

It computes the elements from `begin` to `end`, and those a multiple of `stride` later up to `size`.
One argument is passed in a quarter of the time of five.

`slots` holds three 8-byte words for each input, then the address of each output. An input's words
are its value, if it is a scalar; a table's address and length; or else an address, `repeat` and
`period`: element `i` reads it at `(i / repeat) % period`.

What all elements share is computed first, in scalars. The rest goes block by block, in *passes*:
short loops that hand their values on through buffers in the first-level cache. One long loop would
wait on its own chain of results, where the turns of a short one overlap in the processor. An input
that does not lie densely across a block is copied to a buffer, so a pass only loads whole vectors.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._array.operations import Op
from ._codegen import Module, Writer, stored_type
from ._fetch import FETCH, SPREAD
from ._llvm import SCALAR_LANES
from ._processor import vector_bits
from ._staging import Stages, cost, passes, references
from ._trace import Instruction

MOST_LANES = 64
_BLOCK, _PASS = 256, 32  # elements in a block, and about the operations in a pass. Tuned.
_MOST_BUFFER_BYTES = 2**17  # of the stack
# Cheaper to write again than to pass on
_FREE = (Op.CONSTANT, Op.SCALAR, Op.TABLE, Op.LENGTH, Op.LOAD, Op.START)
_ATTRIBUTES = 'nounwind "min-legal-vector-width"="512" "prefer-vector-width"="512"'
_ENTRY = """define void @kernel(ptr %words) #0 {
entry:
%head = load [4 x i64], ptr %words, align 1
%begin = extractvalue [4 x i64] %head, 0
%end = extractvalue [4 x i64] %head, 1
%stride = extractvalue [4 x i64] %head, 2
%size = extractvalue [4 x i64] %head, 3
%slots = getelementptr i64, ptr %words, i64 4
br label %turn
turn:
%offset = phi i64 [0, %entry], [%next, %turn]
%first = add i64 %begin, %offset
%stop = add i64 %end, %offset
call void @range(i64 %first, i64 %stop, ptr %slots)
%next = add i64 %offset, %stride
%more = icmp ult i64 %next, %size
br i1 %more, label %turn, label %done
done:
ret void
}"""


def generate(
    code: Sequence[Instruction], stages: Stages, inputs: int, outputs: Sequence[int]
) -> str:
    """The module for a trace with so many `inputs`. Of an output that is shared, it stores one."""
    return _Kernel(code, stages, {3 * inputs + k: name for k, name in enumerate(outputs)}).text()


class _Kernel:
    """`outputs` has the name of the value for each word of the slots that holds an address."""

    def __init__(
        self, code: Sequence[Instruction], stages: Stages, outputs: dict[int, int]
    ) -> None:
        self.code, self.stages, self.outputs, self.module = code, stages, outputs, Module()
        self.varying = set(stages.varying)
        self.long = sum(cost(code, stages.varying))
        computed = [name for name in stages.varying if code[name][0] not in _FREE]
        self.passes = passes(code, computed, _PASS)
        self.needs = [self._needed(names) for names in self.passes]
        given = {
            name for name in outputs.values() if name in self.varying and code[name][0] in _FREE
        }
        self.needs[-1] = sorted({*self.needs[-1], *given})
        passed = sorted(
            {name for names in self.needs for name in names if code[name][0] not in _FREE}
        )
        self.shared = {name: k for k, name in enumerate(x for x in passed if x not in self.varying)}
        self.carried = [name for name in passed if name in self.varying]

    def _needed(self, names: Sequence[int]) -> list[int]:
        return sorted({x for name in names for x in references(self.code[name])} - set(names))

    def text(self) -> str:
        lanes = [_lane_count(self.code, names) for names in self.passes]
        loops = [self._pass(k, count) for k, count in enumerate(lanes)]
        return "\n".join(
            [
                self._once(),
                *[function for function, _ in loops],
                *self._blocks(max(lanes), [call for _, call in loops]),
                *self.module.definitions.values(),
                FETCH,
                _ENTRY,
                f"attributes #0 = {{ {_ATTRIBUTES} }}",
            ]
        )

    def _once(self) -> str:
        code, writer = self.code, Writer(SCALAR_LANES, lambda cost, rare: False, self.module)
        values: dict[int, Any] = {}
        for stretch in _stretches(code, self.stages.shared):
            writer.write(code, stretch, values)
            for name in sorted(self.shared.keys() & stretch):
                address = writer.let(f"getelementptr i64, ptr %shared, i64 {self.shared[name]}")
                _store(writer, code[name][1], values[name], address, scalar=True)
        for word, name in self.outputs.items():
            if name not in self.varying:
                _store(writer, code[name][1], values[name], writer.slot(word, "ptr"), scalar=True)
        return writer.function(
            "void @once(ptr noalias %slots, ptr noalias %shared) noinline", "ret void"
        )

    def _pass(self, number: int, lanes: int) -> tuple[str, str]:
        """The function that takes a block through one pass, and the call of it."""
        code, names, pointers = self.code, self.passes[number], []
        # Calls cost little in a long kernel, and spare most of the time to compile it. Tuned.
        writer = Writer(
            lanes, lambda cost, rare: self.long < (1500 if rare else 12000), self.module
        )
        values: dict[int, Any] = {}
        for name in self.needs[number]:
            op, dtype, *operands = code[name]
            if op in _FREE:
                writer.write(code, [name], values)
                pointers += [f"%input{operands[0]}"] * (op is Op.LOAD)
            elif name in self.shared:
                values[name] = writer.spread(dtype, "%shared", self.shared[name])
            else:
                pointers.append(f"%carried{name}")
                values[name] = writer.load(dtype, pointers[-1])
        writer.write(code, names, values)
        stores = {f"%carried{name}": name for name in self.carried if name in set(names)}
        for word, name in self.outputs.items():
            last = number == len(self.passes) - 1 and code[name][0] in _FREE
            if name in self.varying and (last or name in names):
                stores[f"%output{word}"] = name
        for pointer, name in stores.items():
            address = writer.let(
                f"getelementptr {stored_type(code[name][1])}, ptr {pointer}, i64 %j"
            )
            _store(writer, code[name][1], values[name], address)
        writer.body[:0] = [
            f"%j = phi i64 [0, %entry], [%next, %{writer.block}]",
            "%element = add i64 %i, %j",
        ]
        operands = [f"ptr noalias {x}" for x in ("%slots", "%shared", *pointers, *stores)]
        head = f"void @pass{number}({', '.join(operands)}, i64 %i, i64 %count)"
        function = writer.function(
            f"{head} noinline",
            f"%next = add i64 %j, {lanes}",
            "%more = icmp ult i64 %next, %count",
            "br i1 %more, label %body, label %done",
            "done:",
            "ret void",
        )
        return function, f"call fastcc {head}"

    def _blocks(self, lanes: int, calls: Sequence[str]) -> Iterator[str]:
        """The outer loop. Only its last block is a partial vector, stored by way of a spare."""
        code = self.code
        loads = [code[name] for name in self.stages.varying if code[name][0] is Op.LOAD]
        inputs = {load[2]: load[1].itemsize for load in loads}
        outputs = {w: code[x][1].itemsize for w, x in self.outputs.items() if x in self.varying}
        carried = {name: code[name][1].itemsize for name in self.carried}
        room = _MOST_BUFFER_BYTES // (1 + sum(inputs.values()) + sum(carried.values()))
        block = min(_BLOCK, max(1, room // lanes) * lanes)
        yield "define internal void @range(i64 %begin, i64 %end, ptr noalias %slots) #0 {\nentry:"
        yield f"%shared = alloca i64, i32 {len(self.shared) + 1}"
        for k, size in carried.items():
            yield f"%carried{k} = alloca i8, i32 {block * size}, align 64"
            zeros = f"ptr %carried{k}, i8 0, i64 {lanes * size}"  # for lanes that a pass leaves out
            yield f"call void @llvm.memset.p0.i64({zeros}, i1 false)"
        for k, size in inputs.items():
            yield f"%buffer{k} = alloca i8, i32 {block * size + 64}, align 64"
            yield f"%slot{k} = getelementptr i64, ptr %slots, i64 {3 * k}"
        for k, size in outputs.items():
            yield f"%spare{k} = alloca i8, i32 {lanes * size}, align 64"
            yield f"%word{k} = getelementptr i64, ptr %slots, i64 {k}"
            yield f"%base{k} = load ptr, ptr %word{k}, align 1"
        yield f"""call fastcc void @once(ptr %slots, ptr %shared)
br label %block
block:
%i = phi i64 [%begin, %entry], [%next, %full]
%left = sub i64 %end, %i
%partial = icmp ult i64 %left, {lanes}
%vectors = and i64 %left, {-lanes}
%capped = call i64 @llvm.umin.i64(i64 %vectors, i64 {block})
%count = select i1 %partial, i64 %left, i64 %capped
%padded = select i1 %partial, i64 {lanes}, i64 %capped"""
        for k, size in inputs.items():
            layout = f"i64 {size}, i64 {SPREAD[size]}, i64 %i, i64 %padded"
            yield f"%input{k} = call fastcc ptr @fetch(ptr %slot{k}, ptr %buffer{k}, {layout})"
        for k, size in outputs.items():
            yield f"%place{k} = getelementptr i{8 * size}, ptr %base{k}, i64 %i"
            yield f"%output{k} = select i1 %partial, ptr %spare{k}, ptr %place{k}"
        yield from calls
        yield """br i1 %partial, label %last, label %full
full:
%next = add i64 %i, %count
%more = icmp ult i64 %next, %end
br i1 %more, label %block, label %done
last:"""
        for k, size in outputs.items():
            yield f"%bytes{k} = mul i64 %left, {size}"
            copied = f"ptr %place{k}, ptr %spare{k}, i64 %bytes{k}"
            yield f"call void @llvm.memcpy.p0.p0.i64({copied}, i1 false)"
        yield "br label %done\ndone:\nret void\n}"
        yield "declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)"


def _stretches(code: Sequence[Instruction], names: Sequence[int]) -> Iterator[list[int]]:
    """`names`, cut wherever a branch opens or closes, so that a stretch's values all exist."""
    cuts = [k for k, name in enumerate(names) if code[name][0] in (Op.IF_ANY, Op.END_IF)]
    return (list(names[a:b]) for a, b in itertools.pairwise([0, *cuts, len(names)]))


def _store(writer: Writer, dtype: Any, value: str, address: str, scalar: bool = False) -> None:
    stored = vector = f"<{writer.lanes} x {stored_type(dtype)}>"
    if dtype.kind == "b":
        value = writer.let(f"zext {writer.mask} {value} to {vector}")
    if scalar:
        stored, value = stored_type(dtype), writer.let(f"extractelement {vector} {value}, i32 0")
    writer.body.append(f"store {stored} {value}, ptr {address}, align 1")


def _lane_count(code: Sequence[Instruction], names: Sequence[int]) -> int:
    """Vectors of several registers hide latency, but the time to compile grows with them. Tuned."""
    work = cost(code, names)
    size = work.usual + 0.3 * work.rare
    registers = 4 if size < 300 else 2 if size < 2500 else 1
    double = any(code[name][1] == np.float64 for name in names)
    return min(MOST_LANES, registers * vector_bits() // (64 if double else 32))
