"""Named tuples that compiled code takes by reference.

numba would unpack every array of a tuple on each call from Python, and pass some ten words for each on every call
within. On small networks that costs more than the arithmetic. A kernel instead keeps the Python object, which its
caller holds meanwhile, and reads an array's address and shape from it when it needs them.
"""

from typing import Any, TypeVar

import numba
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

_Tuple = TypeVar("_Tuple", bound=type)

_WORD = cgutils.intp_t.width // 8
_ITEMS = tuple.__basicsize__
_DATA, _SHAPE, _STRIDES = (object.__basicsize__ + _WORD * place for place in (0, 2, 3))  # NumPy's PyArrayObject


def by_reference(kind: _Tuple) -> _Tuple:
    """Kernels read the fields by name: arrays, integers, booleans, and more such tuples."""

    @typeof_impl.register(kind)
    def reference_to(value: Any, context: Any) -> _Reference:
        return _Reference(kind.__name__, dict(zip(value._fields, map(numba.typeof, value), strict=True)))

    return kind


class _Reference(types.Type):
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.title, self.fields = name, fields
        super().__init__(f"{name}({', '.join(f'{field}: {kind}' for field, kind in fields.items())})")


register_model(_Reference)(models.OpaqueModel)


@unbox(_Reference)
def _keep(kind: _Reference, value: Any, unboxer: Any) -> Any:
    return NativeValue(value)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:  # type: ignore[override]
        return kind.fields.get(name)


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, kind: _Reference, value: Any, name: str) -> Any:
    def read(base: Any, offset: int, result: Any = cgutils.voidptr_t) -> Any:
        load = builder.load(builder.bitcast(builder.gep(base, [cgutils.intp_t(offset)]), result.as_pointer()))
        load.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that it can leave a loop
        return load

    field, item = kind.fields[name], read(value, _ITEMS + _WORD * list(kind.fields).index(name))
    if isinstance(field, _Reference):
        return item
    if not isinstance(field, types.Array):
        return context.cast(builder, context.get_python_api(builder).long_as_longlong(item), types.longlong, field)
    shape, strides = (
        [read(sizes, _WORD * axis, cgutils.intp_t) for axis in range(field.ndim)]
        for sizes in (read(item, _SHAPE), read(item, _STRIDES))
    )
    array, number = context.make_array(field)(context, builder), context.get_data_type(field.dtype)
    data, size = read(item, _DATA, number.as_pointer()), context.get_abi_sizeof(number)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()
