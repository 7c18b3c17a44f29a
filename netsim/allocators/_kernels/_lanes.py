"""Arithmetic on eight numbers at once, for compiled code.

Every BS does the same small matrix computations. They are too small for BLAS or for the compiler's own
vectoriser, so the kernels put one BS in each lane of a vector and compute for eight BSs together. These are
LLVM's generic vectors: it maps them to whatever the CPU has.

In memory, real lanes are a last axis of 8 float64, and complex lanes one of 16: the real parts, then the imaginary.
Lanes take + - * / with each other and with plain numbers. Indices are not checked, and none may be negative.
"""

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

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_PAIR = ir.ArrayType(_VECTOR, 2)
_INDICES = ir.VectorType(ir.IntType(32), LANES)


def empty_lanes(*shape: int) -> np.ndarray:
    """An uninitialised float64 array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.empty(size + LANES)
    start = -spare.ctypes.data // 8 % LANES
    return spare[start : start + size].reshape(shape)


class _Lanes(types.Type):
    pass


_REALS, _COMPLEXES = _Lanes("RealLanes"), _Lanes("ComplexLanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _VECTOR if kind == _REALS else _PAIR)


class _Emitter:
    """Writes vector instructions. A value is a list of its parts: [real] or [real, imaginary]."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.builder = context, builder

    def parts(self, kind: Any, value: Any) -> list[Any]:
        if kind == _COMPLEXES:
            return [self.builder.extract_value(value, part) for part in (0, 1)]
        if kind == _REALS:
            return [value]
        scalar = self.context.cast(self.builder, value, kind, types.float64)
        first = self.builder.insert_element(_VECTOR(None), scalar, ir.IntType(32)(0))
        return [self.builder.shuffle_vector(first, first, _INDICES(None))]

    def whole(self, parts: list[Any]) -> Any:
        return parts[0] if len(parts) == 1 else cgutils.pack_array(self.builder, parts)

    def op(self, name: str, a: Any, b: Any) -> Any:
        return getattr(self.builder, name)(a, b, flags=FAST_MATH)

    def call(self, name: str, result: Any, *values: Any, **flags: Any) -> Any:
        kind = ir.FunctionType(result, [value.type for value in values])
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return self.builder.call(function, values, **flags)

    def pointers(self, kinds: Any, values: Any, count: int) -> list[Any]:
        """To the `count` vectors at values[0][values[1]]."""
        builder = self.builder
        array = self.context.make_array(kinds[0])(self.context, builder, values[0])
        sizes, indices = cgutils.unpack_tuple(builder, array.shape), cgutils.unpack_tuple(builder, values[1])
        offset = sizes[0].type(0)
        for size, kind, index in zip(sizes, kinds[1], indices, strict=False):
            offset = builder.add(builder.mul(offset, size), self.context.cast(builder, index, kind, types.intp))
        first = builder.gep(array.data, [builder.mul(offset, offset.type(count * LANES))])
        return [
            builder.bitcast(builder.gep(first, [offset.type(i * LANES)]), _VECTOR.as_pointer()) for i in range(count)
        ]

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
            plain = [kind for kind in (a, b) if not isinstance(kind, _Lanes)]
            if len(plain) == 2 or not all(isinstance(kind, types.Float | types.Integer) for kind in plain):
                return None
            return _COMPLEXES if _COMPLEXES in (a, b) else _REALS

        return typer

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = _Emitter(context, builder)
        return emit.whole(emit.arithmetic(name, *map(emit.parts, signature.args, values)))

    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(function, *kinds)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _on_parts(result: Any, kinds: tuple[Any, ...], write: Callable[..., list[Any]]) -> Any:
    """The signature and code of a function of lanes, where `write(emitter, *parts)` gives the result's parts."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = _Emitter(context, builder)
        return emit.whole(
            write(emit, *(part for pair in zip(kinds, values, strict=True) for part in emit.parts(*pair)))
        )

    return result(*kinds), code


def _loader(result: _Lanes, array: Any, index: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = _Emitter(context, builder)
        pointers = emit.pointers(signature.args, values, 1 if result == _REALS else 2)
        return emit.whole([builder.load(pointer, align=8) for pointer in pointers])

    return (result(array, index), code) if _addresses_lanes(array, index) else None


def _addresses_lanes(array: Any, index: Any) -> bool:
    return array.dtype == types.float64 and array.layout == "C" and len(index) == array.ndim - 1


@_intrinsic
def reals(_: Any, array: Any, index: Any) -> Any:
    """The real lanes array[index]."""
    return _loader(_REALS, array, index)


@_intrinsic
def complexes(_: Any, array: Any, index: Any) -> Any:
    """The complex lanes array[index]."""
    return _loader(_COMPLEXES, array, index)


@_intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """array[index] = lanes."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        emit = _Emitter(context, builder)
        parts = emit.parts(lanes, values[2])
        for part, pointer in zip(parts, emit.pointers(signature.args, values, len(parts)), strict=True):
            builder.store(part, pointer, align=8)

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
    order = _INDICES([(lane + LANES // 2) % LANES for lane in range(LANES)])
    return _on_parts(_REALS, (x,), lambda emit, x: [emit.builder.shuffle_vector(x, x, order)])


@_intrinsic
def spread(_: Any, x: Any) -> Any:
    """A real number in every lane."""
    return _on_parts(_REALS, (x,), lambda emit, x: [x])


@_intrinsic
def spread_complex(_: Any, z: Any) -> Any:
    """A complex128 in every lane."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = _Emitter(context, builder)
        return emit.whole([emit.parts(types.float64, part)[0] for part in cgutils.unpack_tuple(builder, values[0], 2)])

    return (_COMPLEXES(z), code) if z == types.complex128 else None


@_intrinsic
def as_complex(_: Any, x: Any) -> Any:
    """Real lanes, or one real number, as complex lanes."""
    return _on_parts(_COMPLEXES, (x,), lambda emit, x: [x, _VECTOR(None)])


@_intrinsic
def real_part(_: Any, z: Any) -> Any:
    return _on_parts(_REALS, (z,), lambda emit, real, imag: [real])


@_intrinsic
def conj(_: Any, z: Any) -> Any:
    return _on_parts(_COMPLEXES, (z,), lambda emit, real, imag: [real, emit.builder.fneg(imag, flags=FAST_MATH)])


@_intrinsic
def abs2(_: Any, z: Any) -> Any:
    """|z|²."""
    return _on_parts(_REALS, (z,), lambda emit, x, y: [emit.op("fadd", emit.op("fmul", x, x), emit.op("fmul", y, y))])


@_intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return _on_parts(_REALS, (x,), lambda emit, x: [emit.call("sqrt", _VECTOR, x)])


@_intrinsic
def if_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then` if a > b, and else `otherwise`. NaN is above nothing."""

    def write(emit: _Emitter, a: Any, b: Any, then: Any, otherwise: Any) -> list[Any]:
        return [emit.builder.select(emit.builder.fcmp_ordered(">", a, b), then, otherwise)]

    return _on_parts(_REALS, (a, b, then, otherwise), write)


@_intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """Lane by lane the larger, or `b` where `a` is NaN."""
    return _on_parts(
        _REALS, (a, b), lambda emit, a, b: [emit.builder.select(emit.builder.fcmp_ordered(">", a, b), a, b)]
    )


@_intrinsic
def lane_sum(_: Any, x: Any) -> Any:
    def write(emit: _Emitter, x: Any) -> list[Any]:
        return [emit.call("vector.reduce.fadd", _VECTOR.element, _VECTOR.element(0), x, fastmath=FAST_MATH)]

    return _on_parts(types.float64, (x,), write)


@_intrinsic
def only_lane(_: Any, lane: Any) -> Any:
    """1 in that lane and 0 in the others."""

    def write(emit: _Emitter, lane: Any) -> list[Any]:
        chosen = emit.builder.fcmp_ordered("==", lane, _VECTOR(list(range(LANES))))
        return [emit.builder.select(chosen, _VECTOR([1] * LANES), _VECTOR(None))]

    return _on_parts(_REALS, (lane,), write)


@_intrinsic
def with_lane(_: Any, lanes: Any, lane: Any, z: Any) -> Any:
    """Complex lanes, with one replaced by the complex128 `z`."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = _Emitter(context, builder)
        pairs = zip(emit.parts(lanes, values[0]), cgutils.unpack_tuple(builder, values[2], 2), strict=True)
        return emit.whole([builder.insert_element(part, scalar, values[1]) for part, scalar in pairs])

    return (_COMPLEXES(_COMPLEXES, lane, z), code) if z == types.complex128 else None


@_intrinsic
def rough_log(_: Any, x: Any) -> Any:
    """ln x of positive lanes, to about six digits."""

    def write(emit: _Emitter, x: Any) -> list[Any]:
        def number(value: float) -> Any:
            return _VECTOR([value] * LANES)

        # x = 2ⁿm with m in [√½, √2), and ln m = 2 artanh s = 2(s + s³/3 + s⁵/5 + ...) with s = (m - 1) / (m + 1).
        builder, words = emit.builder, ir.VectorType(ir.IntType(64), LANES)
        bits, mantissa_bits = builder.bitcast(x, words), words([52] * LANES)
        n = builder.ashr(builder.sub(bits, builder.bitcast(number(math.sqrt(0.5)), words)), mantissa_bits)
        m = builder.bitcast(builder.sub(bits, builder.shl(n, mantissa_bits)), _VECTOR)
        s = emit.op("fdiv", emit.op("fsub", m, number(1)), emit.op("fadd", m, number(1)))
        series = number(2 / 7)
        for term in (2 / 5, 2 / 3, 2):
            series = emit.op("fadd", emit.op("fmul", series, emit.op("fmul", s, s)), number(term))
        octaves = builder.sitofp(builder.trunc(n, _INDICES), _VECTOR)
        return [emit.op("fadd", emit.op("fmul", series, s), emit.op("fmul", octaves, number(math.log(2))))]

    return _on_parts(_REALS, (x,), write)
