"""Short vectors that kernels compute with as if they were numbers.

The tridiagonal recurrences run across many independent lines at once. The compiler vectorises such loops only when it
can prove that arrays do not overlap, and then keeps nothing in registers. With these types a kernel reads like its
scalar formula and always compiles to the widest vector instructions that the processor has.

Offsets count doubles from the start of a contiguous array, and are not checked. The Python bodies below say what each
operation means, and are what runs under NUMBA_DISABLE_JIT=1.
"""

import math
import operator
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from sv_models.arrays import Floats, Ints

Lanes = Any
WIDTH = 8
WIDE = 16
"""Two vectors side by side, which hides the latency of a recurrence."""
ROW = 2 * WIDE
"""The doubles in one set of complex lanes."""
_CLAIMING = threading.Lock()


def load(array: Floats, offset: int) -> Lanes:
    """`WIDTH` real lanes."""
    return array.reshape(-1)[offset : offset + WIDTH].copy()


def load_wide(array: Floats, offset: int) -> Lanes:
    """`WIDE` real lanes."""
    return array.reshape(-1)[offset : offset + WIDE].copy()


def load_complex(array: Floats, offset: int) -> Lanes:
    """`WIDE` complex lanes, stored as their real parts and then their imaginary parts."""
    return pair(load_wide(array, offset), load_wide(array, offset + WIDE))


def store(array: Floats, offset: int, lanes: Lanes) -> None:
    """The inverse of the loads."""
    flat = np.concatenate([lanes.real, lanes.imag]) if np.iscomplexobj(lanes) else lanes
    array.reshape(-1)[offset : offset + flat.size] = flat


def pair(real: Lanes, imag: Lanes) -> Lanes:
    """Complex lanes from their parts, one of which may be a number."""
    return real + 1j * imag


def turned(lanes: Lanes) -> Lanes:
    """Complex lanes times i."""
    return 1j * lanes


def total(lanes: Lanes) -> float:
    """The sum of the real parts."""
    return float(lanes.real.sum())


def transpose(source: Floats, start: int, stride: int, target: Floats, to: int, to_stride: int) -> None:
    """Copy a square tile of side `WIDTH`, transposed. The strides are the distances between its rows."""
    for i, row in enumerate(np.transpose([load(source, start + j * stride) for j in range(WIDTH)])):
        store(target, to + i * to_stride, row)


def claim(counter: Ints) -> int:
    """The next number from counter[0], which no other thread gets: how threads share out one kernel's tasks."""
    with _CLAIMING:
        counter[0] += 1
        return int(counter[0]) - 1


class _LanesType(types.Type):
    def __init__(self, width: int, is_complex: bool = False) -> None:
        self.width, self.is_complex = width, is_complex
        super().__init__(f"lanes({width}, {is_complex})")


def _vector(width: int) -> ir.VectorType:
    return ir.VectorType(ir.DoubleType(), width)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        vector = _vector(kind.width)
        super().__init__(manager, kind, ir.LiteralStructType([vector, vector]) if kind.is_complex else vector)


class _Emitter:
    """Builds LLVM instructions on values held as [real] or [real, imaginary] vectors."""

    def __init__(self, context: Any, builder: ir.IRBuilder, kinds: Any, values: Any) -> None:
        self.context, self.builder, self.kinds, self.values = context, builder, kinds, values

    def shuffle(self, a: Any, b: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))

    def parts(self, argument: int) -> list[Any]:
        kind, value = self.kinds[argument], self.values[argument]
        if isinstance(kind, types.Complex) or getattr(kind, "is_complex", False):
            parts = [self.builder.extract_value(value, i) for i in (0, 1)]
        else:
            parts = [value if isinstance(kind, _LanesType) else self.context.cast(self.builder, value, kind, types.f8)]
        if isinstance(kind, _LanesType):
            return parts
        width = next(k.width for k in self.kinds if isinstance(k, _LanesType))
        singles = [self.builder.insert_element(_vector(1)(None), part, ir.IntType(32)(0)) for part in parts]
        return [self.shuffle(single, single, [0] * width) for single in singles]

    def pack(self, parts: list[Any]) -> Any:
        if len(parts) == 1:
            return parts[0]
        empty = ir.LiteralStructType([part.type for part in parts])(None)
        return self.builder.insert_value(self.builder.insert_value(empty, parts[0], 0), parts[1], 1)

    def address(self, argument: int, width: int, shift: Any) -> Any:
        """A pointer into the array `argument`, at the offset that follows it plus `shift`."""
        data = self.context.make_array(self.kinds[argument])(self.context, self.builder, self.values[argument]).data
        offset = self.builder.add(
            self.values[argument + 1], shift if isinstance(shift, ir.Value) else ir.IntType(64)(shift)
        )
        return self.builder.bitcast(self.builder.gep(data, [offset]), _vector(width).as_pointer())

    def read(self, width: int, shift: Any = 0) -> Any:
        return self.builder.load(self.address(0, width, shift), align=8, typ=_vector(width))

    def write(self) -> None:
        for i, part in enumerate(self.parts(2)):
            self.builder.store(part, self.address(0, part.type.count, i * part.type.count), align=8)

    def apply(self, instruction: str, a: Any, b: Any) -> Any:
        return getattr(self.builder, instruction)(a, b, flags=("contract",))

    def add(self, a: list[Any], b: list[Any]) -> list[Any]:
        return [self.apply("fadd", x, y) for x, y in zip(a, b, strict=False)] + a[len(b) :] + b[len(a) :]

    def sub(self, a: list[Any], b: list[Any]) -> list[Any]:
        return self.add(a, [self.builder.fneg(part) for part in b])

    def mul(self, a: list[Any], b: list[Any]) -> list[Any]:
        products = [self.apply("fmul", x, y) for x in a for y in b]
        if len(products) < 4:
            return products
        return [self.apply("fsub", products[0], products[3]), self.apply("fadd", products[1], products[2])]

    def truediv(self, a: list[Any], b: list[Any]) -> list[Any]:
        if len(b) == 1:
            return [self.apply("fdiv", part, b[0]) for part in a]
        conjugate = [b[0], self.builder.fneg(b[1])]
        return self.mul(self.truediv(a, self.mul(b, conjugate)[:1]), conjugate)

    def total(self) -> Any:
        value = self.parts(0)[0]
        while (half := value.type.count // 2) > 0:
            halves = [self.shuffle(value, value, list(range(first, first + half))) for first in (0, half)]
            value = self.builder.fadd(*halves)
        return self.builder.extract_element(value, ir.IntType(32)(0))

    def claim(self) -> Any:
        data = self.context.make_array(self.kinds[0])(self.context, self.builder, self.values[0]).data
        return self.builder.atomic_rmw("add", data, ir.IntType(64)(1), "monotonic")

    def transpose(self) -> None:
        steps = [ir.IntType(64)(i) for i in range(WIDTH)]
        rows = [self.read(WIDTH, self.builder.mul(self.values[2], step)) for step in steps]
        for bit in (1, 2, 4):  # swap the off-diagonal blocks of side `bit`
            first = [WIDTH + (i ^ bit) if i & bit else i for i in range(WIDTH)]
            second = [WIDTH + i if i & bit else i ^ bit for i in range(WIDTH)]
            rows = [self.shuffle(rows[i & ~bit], rows[i | bit], second if i & bit else first) for i in range(WIDTH)]
        for row, step in zip(rows, steps, strict=True):
            self.builder.store(row, self.address(3, WIDTH, self.builder.mul(self.values[5], step)), align=8)


def _define(function: Any, patterns: list[tuple[Any, ...]], typer: Any, emit: Callable[[_Emitter], Any]) -> None:
    type_callable(function)(lambda context: typer)

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        result = emit(_Emitter(context, builder, signature.args, values))
        return context.get_dummy_value() if result is None else result

    for pattern in patterns:
        lower_builtin(function, *pattern)(lower)


def _arithmetic_type(a: Any, b: Any) -> _LanesType | None:
    widths = {kind.width for kind in (a, b) if isinstance(kind, _LanesType)}
    is_complex = any(isinstance(kind, types.Complex) or getattr(kind, "is_complex", False) for kind in (a, b))
    return _LanesType(widths.pop(), is_complex) if len(widths) == 1 else None


_OPERANDS = [(_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)]


def _define_arithmetic(name: str) -> None:
    for function in (getattr(operator, name), getattr(operator, f"i{name}")):
        _define(function, _OPERANDS, _arithmetic_type, lambda e: e.pack(getattr(e, name)(e.parts(0), e.parts(1))))


for _name in ("add", "sub", "mul", "truediv"):
    _define_arithmetic(_name)

_PLACE = (types.Array, types.Integer)
_define(load, [_PLACE], lambda a, i: _LanesType(WIDTH), lambda e: e.read(WIDTH))
_define(load_wide, [_PLACE], lambda a, i: _LanesType(WIDE), lambda e: e.read(WIDE))
_define(
    load_complex, [_PLACE], lambda a, i: _LanesType(WIDE, True), lambda e: e.pack([e.read(WIDE), e.read(WIDE, WIDE)])
)
_define(store, [(*_PLACE, _LanesType)], lambda a, i, lanes: types.none, _Emitter.write)
_define(pair, _OPERANDS, lambda a, b: _LanesType(WIDE, True), lambda e: e.pack(e.parts(0) + e.parts(1)))
_define(turned, [(_LanesType,)], lambda a: a, lambda e: e.pack([e.builder.fneg(e.parts(0)[1]), e.parts(0)[0]]))
_define(total, [(_LanesType,)], lambda lanes: types.f8, _Emitter.total)
_define(claim, [(types.Array,)], lambda counter: types.i8, _Emitter.claim)
_define(transpose, [(*_PLACE, types.Integer) * 2], lambda a, i, s, b, j, t: types.none, _Emitter.transpose)


def aligned_zeros(*shape: int) -> Floats:
    """A zeroed array that starts on a cache line, so that no load straddles two."""
    size = math.prod(shape)
    buffer = np.zeros(size + WIDTH)
    skip = -buffer.__array_interface__["data"][0] // 8 % WIDTH
    return buffer[skip : skip + size].reshape(shape)
