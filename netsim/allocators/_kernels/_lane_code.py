"""Lanes as a type of numba's, with + - * /, and the writing of LLVM's instructions for them."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from netsim.allocators._kernels._compile import FAST_MATH

LANES = 8  # in double precision
LINE_BYTES = 64


class Lanes(types.Type):
    def __init__(self, number: Any, parts: int) -> None:
        self.number, self.parts = number, parts
        super().__init__(f"Lanes({number}, {parts})")


def _vector_of(number: Any) -> Any:
    return ir.VectorType(*((ir.DoubleType(), LANES) if number == types.float64 else (ir.FloatType(), 2 * LANES)))


def _number_of(kinds: Any) -> Any:
    """The precision of the first lanes or array among `kinds`, and else double."""
    found = (kind.number if isinstance(kind, Lanes) else getattr(kind, "dtype", None) for kind in kinds)
    return next(filter(None, found), types.float64)


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        vector = _vector_of(kind.number)
        super().__init__(manager, kind, vector if kind.parts == 1 else ir.ArrayType(vector, 2))


class Emitter:
    """Writes vector instructions. A value is a list of its parts: [real] or [real, imaginary]."""

    def __init__(self, context: Any, builder: Any, kinds: Any) -> None:
        self.context, self.builder, self.number = context, builder, _number_of(kinds)
        self.vector = _vector_of(self.number)

    def parts(self, kind: Any, value: Any) -> list[Any]:
        if isinstance(kind, Lanes):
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
            if not lanes or not all(isinstance(kind, Lanes) and kind.number == _number_of(lanes) for kind in lanes):
                return None
            return max(lanes, key=lambda kind: kind.parts)

        return typer

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = Emitter(context, builder, signature.args)
        return emit.whole(emit.arithmetic(name, *map(emit.parts, signature.args, values)))

    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(function, *kinds)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def on_parts(parts: int, kinds: tuple[Any, ...], write: Callable[..., list[Any]]) -> Any:
    """The signature and code of a function of lanes, where `write(emitter, *parts)` gives the result's `parts`.

    With none, the result is one number.
    """

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = Emitter(context, builder, kinds)
        return emit.whole(
            write(emit, *(part for pair in zip(kinds, values, strict=True) for part in emit.parts(*pair)))
        )

    return (Lanes(_number_of(kinds), parts) if parts else _number_of(kinds))(*kinds), code


def loader(parts: int, array: Any, index: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = Emitter(context, builder, signature.args)
        return emit.whole([builder.load(pointer, align=4) for pointer in emit.pointers(signature.args, values, parts)])

    return (Lanes(array.dtype, parts)(array, index), code) if addresses_lanes(array, index) else None


def addresses_lanes(array: Any, index: Any) -> bool:
    return isinstance(array.dtype, types.Float) and array.layout == "C" and array.ndim - len(index) in (0, 1)
