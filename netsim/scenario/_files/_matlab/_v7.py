"""Files saved with -v7 or -v6, which MathWorks calls level 5. Only `_process.py` runs this."""

import io
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.sparse import issparse

from netsim.scenario._files._array_checks import check_fits, choose
from netsim.scenario._files._matlab._value import Loaded, Value, assemble, check_cell_count, check_cells

_COMPRESSED = 15
_OPAQUE = 17  # the class of strings, tables and the like
_START_BYTES = 2**14  # of a variable: ample for its class, shape and name
_CLASSES = {"float64": "double", "complex128": "double", "float32": "single", "complex64": "single", "bool": "logical"}


def read(path: str, variable: str | None, announce: Callable[[int, int], None]) -> Loaded:
    variables: dict[str, tuple[Value, int]] = {}
    for name, value, size_bytes in _variables(path):
        variables.setdefault(name, (value, size_bytes))  # of two with one name, SciPy loads the first
    variables.pop("__function_workspace__", None)  # MATLAB's own data on objects
    name = choose(path, list(variables), variable)
    value, size_bytes = variables[name]
    if value.kind != "cell":
        return assemble(path, name, replace(value, numbers=partial(_load, path, name)), announce)
    count = check_cell_count(path, value.shape)
    check_fits(path, size_bytes)
    announce(size_bytes, count)
    cells = _load(path, name)
    loaded = assemble(path, name, _value(cells, integers="double"), announce)
    # MATLAB stores whole doubles as integers. `mat_dtype` tells them from true ones, but drops imaginary parts.
    if _has_integers(cells):
        del cells
        check_cells(path, name, _value(_load(path, name, mat_dtype=True)))
    return loaded


def _variables(path: str) -> Iterator[tuple[str, Value, int]]:
    """Each one's name, description and unpacked bytes. SciPy does not give the last, which is in its first tag."""
    with open(path, "rb") as file:
        header = file.read(128)
        order = "<" if header.endswith(b"IM") else ">"
        while tag := file.read(8):
            code, size = struct.unpack(f"{order}2I", tag)
            end, start = file.tell() + size, tag + file.read(min(size, _START_BYTES))
            unpacked = zlib.decompressobj().decompress(start[8:], 20) if code == _COMPRESSED else start
            _, size_bytes, _, _, flags = struct.unpack_from(f"{order}5I", unpacked)
            if flags & 0xFF != _OPAQUE:  # whosmat fails on these, so it is shown one variable at a time
                ((name, shape, kind),) = whosmat(io.BytesIO(header + start))
                yield name, Value(kind, shape), size_bytes
            file.seek(end)


def _load(path: str, name: str, *, mat_dtype: bool = False) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        array = loadmat(path, appendmat=False, variable_names=[name], mat_dtype=mat_dtype)[name]
    if not isinstance(array, np.ndarray):  # SciPy leaves the text of some errors in the variable's place
        raise ValueError(array)
    return array


def _value(content: object, integers: str | None = None) -> Value:
    """`integers` is the class to assume for them."""
    if not isinstance(content, np.ndarray) or content.dtype.names:
        return Value("sparse" if issparse(content) else "struct or object", ())
    if content.dtype == object:
        return Value("cell", content.shape, cells=(_value(cell, integers) for cell in content.T.flat))
    if content.dtype.kind in "iu":
        return Value(integers or content.dtype.name, content.shape, lambda: content)
    return Value(_CLASSES.get(content.dtype.name, "char"), content.shape, lambda: content)


def _has_integers(content: np.ndarray) -> bool:
    return any(map(_has_integers, content.flat)) if content.dtype == object else content.dtype.kind in "iu"
