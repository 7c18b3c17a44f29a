"""Turning what a caller passed into checked, read-only arrays."""

import math
from typing import Any

import numpy as np

from netsim._errors import InputError
from netsim._read_only import read_only

_ACCEPTED = {"c": ("iufc", "numbers"), "f": ("biuf", "real numbers"), "i": ("iu", "integers")}


def frozen(name: str, value: Any, dtype: type) -> np.ndarray:
    """`value` as a C-ordered array of `dtype` that cannot change: itself if it is one already, or else a copy."""
    return value if _is_plain(value, dtype) and _is_locked(value) else read_only(_copy(name, value, dtype))


def borrowed(name: str, value: Any, dtype: type) -> np.ndarray:
    """Like `frozen`, for an array that is not kept: it may share its memory with a writable one."""
    return read_only(value.view() if _is_plain(value, dtype) else _copy(name, value, dtype))


def detached(value: Any) -> Any:
    """A read-only copy of an array that is read-only, yet may change through its base. Anything else as it is."""
    if isinstance(value, np.ndarray) and not value.flags.writeable and not _is_locked(value):
        return read_only(value.copy())
    return value


def _is_plain(value: Any, dtype: type) -> bool:
    return type(value) is np.ndarray and value.dtype == dtype and value.flags.c_contiguous


def _is_locked(array: Any) -> bool:
    """Read-only down to the array that owns the memory. Memory of another kind, such as a mapped file, may change."""
    while isinstance(array, np.ndarray) and not array.flags.writeable:
        if array.flags.owndata:
            return True
        array = array.base
    return False


def _copy(name: str, value: Any, dtype: type) -> np.ndarray:
    kinds, meaning = _ACCEPTED[np.dtype(dtype).kind]
    if isinstance(value, np.ndarray) and np.any(getattr(value, "mask", False)):
        raise InputError(f"{name} must have no masked entries; say what they stand for with .filled(value).")
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of {meaning}: {error}") from None
    if array.dtype.kind not in kinds and array.size:
        raise InputError(f"{name} must hold {meaning}, found {array.dtype if array.ndim else repr(value)}.")
    return np.array(array, dtype, order="C")


def non_negative(
    name: str, value: Any, axes: str, shape: tuple[int, ...], *, zero: bool = True, infinite: bool = False
) -> np.ndarray:
    """`value` broadcast to `shape` and frozen. `zero` and `infinite` say whether those values are allowed."""
    if type(value) is float and 0 <= value < np.inf and (zero or value):
        return read_only(np.full(shape, value))
    array = frozen(name, value, np.float64)
    if array.size:
        # argmin and argmax stop at a NaN, and cost a fraction of min and max on a short array.
        for found in (array.item(array.argmin()), array.item(array.argmax())):
            if not (found >= 0 and (zero or found > 0) and (infinite or found < np.inf)):
                allowed = f"{'' if infinite else 'finite and '}{'at least' if zero else 'above'} 0"
                raise InputError(f"{name} must be {allowed}, found {found}.")
    if array.shape == shape:
        return array
    try:
        return read_only(np.full(shape, array))
    except ValueError:
        raise InputError(f"{name} must broadcast to {axes} = {shape}, found shape {array.shape}.") from None


def all_finite(array: np.ndarray) -> bool:
    """The sum of squares is several times faster to find, and settles it unless it overflows."""
    return math.isfinite(np.vdot(array, array).real) or bool(np.isfinite(array).all())


def uniform(*arrays: np.ndarray) -> list[np.ndarray]:
    """Read-only views in C order: numba would compile again for each mix of writable, read-only and strided arrays."""
    return [
        read_only(np.ascontiguousarray(array).view())
        if (flags := array.flags).writeable or not flags.c_contiguous
        else array
        for array in arrays
    ]
