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
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from netsim.allocators._kernels._compile import FAST_MATH
from netsim.allocators._kernels._lane_code import LANES, LINE_BYTES, Emitter, Lanes, addresses_lanes, loader, on_parts

_intrinsic: Any = intrinsic  # numba's own annotations count the typing context among a caller's arguments


def empty_lanes(*shape: int, dtype: Any = np.float64) -> np.ndarray:
    """An uninitialised array that starts on a cache line, so that no vector straddles two."""
    spare = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + LINE_BYTES, np.uint8)
    return np.ndarray(shape, dtype, spare, -ctypes.addressof(ctypes.c_char.from_buffer(spare.data)) % LINE_BYTES)


def zero_lanes(*shape: int, dtype: Any = np.float64) -> np.ndarray:
    lanes = empty_lanes(*shape, dtype=dtype)
    lanes.fill(0)
    return lanes


@_intrinsic
def reals(_: Any, array: Any, index: Any) -> Any:
    """The real lanes array[index]."""
    return loader(1, array, index)


@_intrinsic
def complexes(_: Any, array: Any, index: Any) -> Any:
    """The complex lanes array[index]."""
    return loader(2, array, index)


@_intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """array[index] = lanes."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        emit = Emitter(context, builder, signature.args)
        parts = emit.parts(lanes, values[2])
        for part, pointer in zip(parts, emit.pointers(signature.args, values, len(parts)), strict=True):
            builder.store(part, pointer, align=4)

    return (types.void(array, index, lanes), code) if addresses_lanes(array, index) else None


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
    return on_parts(1, (x,), lambda emit, x: [emit.builder.shuffle_vector(x, x, order)])


@_intrinsic
def spread(_: Any, x: Any) -> Any:
    """A real number in every lane, in double precision."""
    return on_parts(1, (x,), lambda emit, x: [x])


@_intrinsic
def zero_like(_: Any, array: Any) -> Any:
    """Complex lanes of 0, in the array's precision."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = Emitter(context, builder, signature.args)
        return emit.whole([emit.vector(None)] * 2)

    return Lanes(array.dtype, 2)(array), code


@_intrinsic
def add_inner(_: Any, total: Any, a: Any, b: Any) -> Any:
    """total + conj(a) · b, in four fused operations. Either factor may be one complex number."""

    def write(emit: Emitter, real: Any, imag: Any, ar: Any, ai: Any, br: Any, bi: Any) -> list[Any]:
        def fused(x: Any, y: Any, z: Any) -> Any:
            return emit.call("fmuladd", emit.vector, x, y, z)

        return [fused(ai, bi, fused(ar, br, real)), fused(emit.builder.fneg(ai), br, fused(ar, bi, imag))]

    return on_parts(2, (total, a, b), write)


@_intrinsic
def as_complex(_: Any, x: Any) -> Any:
    """Real lanes, or one real number, as complex lanes."""
    return on_parts(2, (x,), lambda emit, x: [x, emit.vector(None)])


@_intrinsic
def conj(_: Any, z: Any) -> Any:
    return on_parts(2, (z,), lambda emit, real, imag: [real, emit.builder.fneg(imag, flags=FAST_MATH)])


@_intrinsic
def with_lane(_: Any, lanes: Any, lane: Any, z: Any) -> Any:
    """Complex lanes, with one replaced by the complex128 `z`."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = Emitter(context, builder, signature.args)
        pairs = zip(emit.parts(lanes, values[0]), cgutils.unpack_tuple(builder, values[2], 2), strict=True)
        return emit.whole([builder.insert_element(part, scalar, values[1]) for part, scalar in pairs])

    return (lanes(lanes, lane, z), code) if z == types.complex128 else None


@_intrinsic
def real_part(_: Any, z: Any) -> Any:
    return on_parts(1, (z,), lambda emit, real, imag: [real])


@_intrinsic
def imag_part(_: Any, z: Any) -> Any:
    return on_parts(1, (z,), lambda emit, real, imag: [imag])


@_intrinsic
def abs2(_: Any, z: Any) -> Any:
    """|z|²."""
    return on_parts(1, (z,), lambda emit, x, y: [emit.op("fadd", emit.op("fmul", x, x), emit.op("fmul", y, y))])


@_intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """Lane by lane the larger, or `b` where `a` is NaN."""
    return on_parts(1, (a, b), lambda emit, a, b: [emit.builder.select(emit.builder.fcmp_ordered(">", a, b), a, b)])


@_intrinsic
def lane_sum(_: Any, x: Any) -> Any:
    def write(emit: Emitter, x: Any) -> list[Any]:
        number = emit.vector.element
        return [emit.call("vector.reduce.fadd", number, number(-0.0), x, fastmath=FAST_MATH)]

    return on_parts(0, (x,), write)


@_intrinsic
def only_lane(_: Any, lane: Any) -> Any:
    """1 in that lane and 0 in the others."""

    def write(emit: Emitter, lane: Any) -> list[Any]:
        chosen = emit.builder.fcmp_ordered("==", lane, emit.vector(list(range(LANES))))
        return [emit.builder.select(chosen, emit.vector([1] * LANES), emit.vector(None))]

    return on_parts(1, (lane,), write)


@_intrinsic
def rough_log(_: Any, x: Any) -> Any:
    """ln x of positive lanes in double precision, to about six digits."""

    def write(emit: Emitter, x: Any) -> list[Any]:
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

    return on_parts(1, (x,), write)
