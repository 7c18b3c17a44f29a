"""Arithmetic on a cache line of numbers at once, for compiled code: 8 in double precision, or 16 in single.

A BS's matrices are too small for BLAS or for the compiler's own vectoriser, so the kernels put neighbouring users or
streams in the lanes of a vector. These are LLVM's generic vectors: it maps them to whatever the CPU has.

In memory, real lanes are a last axis of that many numbers, and complex lanes one of twice as many: the real parts,
then the imaginary. A longer last axis of real lanes takes the number of a block as its index.

Lanes take + - * / with lanes of their own precision and with real numbers. Indices are not
checked, and none may be negative.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from netsim.allocators._kernels._compile import FAST_MATH

_intrinsic: Any = intrinsic  # numba's own annotations count the typing context among a caller's arguments

LANES = 8  # in double precision
LINE_BYTES = 64


def empty_lanes(*shape: int, dtype: Any = np.float64) -> np.ndarray:
    """An uninitialised array that starts on a cache line, so that no vector straddles two."""
    spare = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + LINE_BYTES, np.uint8)
    return np.ndarray(shape, dtype, spare, -ctypes.addressof(ctypes.c_char.from_buffer(spare.data)) % LINE_BYTES)


def zero_lanes(*shape: int, dtype: Any = np.float64) -> np.ndarray:
    lanes = empty_lanes(*shape, dtype=dtype)
    lanes.fill(0)
    return lanes


class _Lanes(types.Type):
    def __init__(self, number: Any, parts: int) -> None:
        self.number, self.parts = number, parts
        super().__init__(f"Lanes({number}, {parts})")


def _vector_of(number: Any) -> Any:
    return ir.VectorType(*((ir.DoubleType(), LANES) if number == types.float64 else (ir.FloatType(), 2 * LANES)))


def _number_of(kinds: Any) -> Any:
    """The precision of the first lanes or array among `kinds`, and else double."""
    found = (kind.number if isinstance(kind, _Lanes) else getattr(kind, "dtype", None) for kind in kinds)
    return next(filter(None, found), types.float64)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        vector = _vector_of(kind.number)
        super().__init__(manager, kind, vector if kind.parts == 1 else ir.ArrayType(vector, 2))


class _Emitter:
    """Writes vector instructions. A value is a list of its parts: [real] or [real, imaginary]."""

    def __init__(self, context: Any, builder: Any, kinds: Any) -> None:
        self.context, self.builder, self.number = context, builder, _number_of(kinds)
        self.vector = _vector_of(self.number)

    def parts(self, kind: Any, value: Any) -> list[Any]:
        if isinstance(kind, _Lanes):
            return [value] if kind.parts == 1 else cgutils.unpack_tuple(self.builder, value, 2)
        if isinstance(kind, types.Complex):
            return [self.parts(kind.underlying_float, x)[0] for x in cgutils.unpack_tuple(self.builder, value, 2)]
        scalar = self.context.cast(self.builder, value, kind, self.number)
        first = self.builder.insert_element(self.vector(None), scalar, ir.IntType(32)(0))
        return [self.builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), self.vector.count)(None))]

    def whole(self, parts: list[Any]) -> Any:
        return parts[0] if len(parts) == 1 else cgutils.pack_array(self.builder, parts)

    def op(self, name: str, a: Any, b: Any) -> Any:
        return getattr(self.builder, name)(a, b, flags=FAST_MATH)

    def call(self, name: str, result: Any, *values: Any, **flags: Any) -> Any:
        kind = ir.FunctionType(result, [value.type for value in values])
        name = f"llvm.{name}.v{self.vector.count}f{self.number.bitwidth}"
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), values, **flags)

    def pointers(self, kinds: Any, values: Any, count: int) -> list[Any]:
        """To the `count` vectors at values[0][values[1]]."""
        builder = self.builder
        array = self.context.make_array(kinds[0])(self.context, builder, values[0])
        sizes, indices = cgutils.unpack_tuple(builder, array.shape), cgutils.unpack_tuple(builder, values[1])
        offset = sizes[0].type(0)
        if len(indices) == len(sizes):
            sizes[-1] = builder.udiv(sizes[-1], offset.type(self.vector.count))
        for size, kind, index in zip(sizes, kinds[1], indices, strict=False):
            offset = builder.add(builder.mul(offset, size), self.context.cast(builder, index, kind, types.intp))
        first = builder.gep(
            builder.bitcast(array.data, self.vector.as_pointer()), [builder.mul(offset, offset.type(count))]
        )
        return [builder.gep(first, [offset.type(part)]) for part in range(count)]

    def arithmetic(self, name: str, a: list[Any], b: list[Any]) -> list[Any]:
        if name in ("fadd", "fsub"):
            return [self.op(name, x, y) for x, y in zip(a, b, strict=True)]
        if len(a) == 1 or len(b) == 1:
            return [self.op(name, x, y) for x in a for y in b]
        (rr, ri), (ir_, ii) = ([self.op("fmul", x, y) for y in b] for x in a)
        return [self.op("fsub", rr, ii), self.op("fadd", ri, ir_)]


def _define_operator(function: Callable[..., Any], name: str) -> None:
    @type_callable(function)
    def result_type(context: Any) -> Any:
        def typer(a: Any, b: Any) -> Any:
            lanes = [kind for kind in (a, b) if not isinstance(kind, types.Float | types.Integer)]
            if not lanes or not all(isinstance(kind, _Lanes) and kind.number == _number_of(lanes) for kind in lanes):
                return None
            return max(lanes, key=lambda kind: kind.parts)

        return typer

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = _Emitter(context, builder, signature.args)
        return emit.whole(emit.arithmetic(name, *map(emit.parts, signature.args, values)))

    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(function, *kinds)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _on_parts(parts: int, kinds: tuple[Any, ...], write: Callable[..., list[Any]]) -> Any:
    """The signature and code of a function of lanes, where `write(emitter, *parts)` gives the result's `parts`.

    With none, the result is one number.
    """

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = _Emitter(context, builder, kinds)
        return emit.whole(
            write(emit, *(part for pair in zip(kinds, values, strict=True) for part in emit.parts(*pair)))
        )

    return (_Lanes(_number_of(kinds), parts) if parts else _number_of(kinds))(*kinds), code


def _loader(parts: int, array: Any, index: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = _Emitter(context, builder, signature.args)
        return emit.whole([builder.load(pointer, align=4) for pointer in emit.pointers(signature.args, values, parts)])

    return (_Lanes(array.dtype, parts)(array, index), code) if _addresses_lanes(array, index) else None


def _addresses_lanes(array: Any, index: Any) -> bool:
    return isinstance(array.dtype, types.Float) and array.layout == "C" and array.ndim - len(index) in (0, 1)


@_intrinsic
def reals(_: Any, array: Any, index: Any) -> Any:
    """The real lanes array[index]."""
    return _loader(1, array, index)


@_intrinsic
def complexes(_: Any, array: Any, index: Any) -> Any:
    """The complex lanes array[index]."""
    return _loader(2, array, index)


@_intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """array[index] = lanes."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        emit = _Emitter(context, builder, signature.args)
        parts = emit.parts(lanes, values[2])
        for part, pointer in zip(parts, emit.pointers(signature.args, values, len(parts)), strict=True):
            builder.store(part, pointer, align=4)

    return (types.void(array, index, lanes), code) if _addresses_lanes(array, index) else None


@_intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Ask for the memory `offset` numbers after the array's start, which may be past its end."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        to_read_soon = map(cgutils.int32_t, (0, 2, 1))
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), *to_read_soon])

    return types.void(array, types.intp), code


@_intrinsic
def swap_halves(_: Any, x: Any) -> Any:
    order = ir.VectorType(ir.IntType(32), LANES)([(lane + LANES // 2) % LANES for lane in range(LANES)])
    return _on_parts(1, (x,), lambda emit, x: [emit.builder.shuffle_vector(x, x, order)])


@_intrinsic
def spread(_: Any, x: Any) -> Any:
    """A real number in every lane, in double precision."""
    return _on_parts(1, (x,), lambda emit, x: [x])


@_intrinsic
def zero_like(_: Any, array: Any) -> Any:
    """Complex lanes of 0, in the array's precision."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = _Emitter(context, builder, signature.args)
        return emit.whole([emit.vector(None)] * 2)

    return _Lanes(array.dtype, 2)(array), code


@_intrinsic
def add_inner(_: Any, total: Any, a: Any, b: Any) -> Any:
    """total + conj(a) · b, in four fused operations. Either factor may be one complex number."""

    def write(emit: _Emitter, real: Any, imag: Any, ar: Any, ai: Any, br: Any, bi: Any) -> list[Any]:
        def fused(x: Any, y: Any, z: Any) -> Any:
            return emit.call("fmuladd", emit.vector, x, y, z)

        return [fused(ai, bi, fused(ar, br, real)), fused(emit.builder.fneg(ai), br, fused(ar, bi, imag))]

    return _on_parts(2, (total, a, b), write)


@_intrinsic
def as_complex(_: Any, x: Any) -> Any:
    """Real lanes, or one real number, as complex lanes."""
    return _on_parts(2, (x,), lambda emit, x: [x, emit.vector(None)])


@_intrinsic
def conj(_: Any, z: Any) -> Any:
    return _on_parts(2, (z,), lambda emit, real, imag: [real, emit.builder.fneg(imag, flags=FAST_MATH)])


@_intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return _on_parts(1, (x,), lambda emit, x: [emit.call("sqrt", emit.vector, x)])


@_intrinsic
def if_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then` if a > b, and else `otherwise`. NaN is above nothing."""

    def write(emit: _Emitter, a: Any, b: Any, then: Any, otherwise: Any) -> list[Any]:
        return [emit.builder.select(emit.builder.fcmp_ordered(">", a, b), then, otherwise)]

    return _on_parts(1, (a, b, then, otherwise), write)


@_intrinsic
def with_lane(_: Any, lanes: Any, lane: Any, z: Any) -> Any:
    """Complex lanes, with one replaced by the complex128 `z`."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = _Emitter(context, builder, signature.args)
        pairs = zip(emit.parts(lanes, values[0]), cgutils.unpack_tuple(builder, values[2], 2), strict=True)
        return emit.whole([builder.insert_element(part, scalar, values[1]) for part, scalar in pairs])

    return (lanes(lanes, lane, z), code) if z == types.complex128 else None


@_intrinsic
def real_part(_: Any, z: Any) -> Any:
    return _on_parts(1, (z,), lambda emit, real, imag: [real])


@_intrinsic
def imag_part(_: Any, z: Any) -> Any:
    return _on_parts(1, (z,), lambda emit, real, imag: [imag])


@_intrinsic
def abs2(_: Any, z: Any) -> Any:
    """|z|²."""
    return _on_parts(1, (z,), lambda emit, x, y: [emit.op("fadd", emit.op("fmul", x, x), emit.op("fmul", y, y))])


@_intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """Lane by lane the larger, or `b` where `a` is NaN."""
    return _on_parts(1, (a, b), lambda emit, a, b: [emit.builder.select(emit.builder.fcmp_ordered(">", a, b), a, b)])


@_intrinsic
def lane_sum(_: Any, x: Any) -> Any:
    def write(emit: _Emitter, x: Any) -> list[Any]:
        number = emit.vector.element
        return [emit.call("vector.reduce.fadd", number, number(-0.0), x, fastmath=FAST_MATH)]

    return _on_parts(0, (x,), write)


@_intrinsic
def only_lane(_: Any, lane: Any) -> Any:
    """1 in that lane and 0 in the others."""

    def write(emit: _Emitter, lane: Any) -> list[Any]:
        chosen = emit.builder.fcmp_ordered("==", lane, emit.vector(list(range(LANES))))
        return [emit.builder.select(chosen, emit.vector([1] * LANES), emit.vector(None))]

    return _on_parts(1, (lane,), write)


@_intrinsic
def rough_log(_: Any, x: Any) -> Any:
    """ln x of positive lanes in double precision, to about six digits."""

    def write(emit: _Emitter, x: Any) -> list[Any]:
        def number(value: float) -> Any:
            return emit.vector([value] * LANES)

        # x = 2ⁿm with m in [√½, √2), and ln m = 2 artanh s = 2(s + s³/3 + s⁵/5 + ...) with s = (m - 1) / (m + 1).
        builder, words = emit.builder, ir.VectorType(ir.IntType(64), LANES)
        bits, mantissa_bits = builder.bitcast(x, words), words([52] * LANES)
        n = builder.ashr(builder.sub(bits, builder.bitcast(number(math.sqrt(0.5)), words)), mantissa_bits)
        m = builder.bitcast(builder.sub(bits, builder.shl(n, mantissa_bits)), emit.vector)
        s = emit.op("fdiv", emit.op("fsub", m, number(1)), emit.op("fadd", m, number(1)))
        series = number(2 / 7)
        for term in (2 / 5, 2 / 3, 2):
            series = emit.op("fadd", emit.op("fmul", series, emit.op("fmul", s, s)), number(term))
        octaves = builder.sitofp(builder.trunc(n, ir.VectorType(ir.IntType(32), LANES)), emit.vector)
        return [emit.op("fadd", emit.op("fmul", series, s), emit.op("fmul", octaves, number(math.log(2))))]

    return _on_parts(1, (x,), write)
