"""Files saved with -v7.3, which are HDF5 with every array's axes reversed. Only `_process.py` runs this."""

from collections.abc import Callable, Iterator
from functools import partial

import h5py
import numpy as np

from netsim._errors import InputError
from netsim.scenario._files._array_checks import choose
from netsim.scenario._files._matlab._value import Loaded, Value, assemble

_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}  # others may load plug-ins


def read(path: str, variable: str | None, announce: Callable[[int, int], None]) -> Loaded:
    with h5py.File(path, "r", locking=False) as file:
        name = choose(path, [name for name in file if not name.startswith("#")], variable)  # #refs# holds the cells
        if not isinstance(file.get(name, getlink=True), h5py.HardLink):
            raise InputError(f"{path}: {name!r} is a link, which netsim never follows; save the array itself")
        return assemble(path, name, _value(path, file, file[name]), announce)


def _value(path: str, file: h5py.File, node: h5py.Dataset | h5py.Group) -> Value:
    kind = node.attrs.get("MATLAB_class")
    if kind is None:
        raise InputError(f"{path}: {node.name} has no MATLAB_class, so its order of axes is unknown; save it as .npy")
    kind = kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)
    if not isinstance(node, h5py.Dataset):
        return Value("sparse" if kind in ("single", "double", "cell") else kind, ())
    storage = node.id.get_create_plist()
    if storage.get_external_count() or storage.get_layout() == h5py.h5d.VIRTUAL:
        raise InputError(f"{path}: {node.name} is kept in other files, which netsim never opens; save the array itself")
    if unknown := {storage.get_filter(at)[0] for at in range(storage.get_nfilters())} - _FILTERS:
        raise InputError(f"{path}: {node.name} is packed with the HDF5 filter {min(unknown)}, but should use gzip")
    if node.attrs.get("MATLAB_empty"):  # it holds its shape in place of its values
        return Value("double" if kind == "canonical empty" else kind, (0, 0))
    return Value(kind, node.shape[::-1], partial(_numbers, node, kind), _cells(path, file, node))


def _numbers(node: h5py.Dataset, kind: str) -> np.ndarray:
    real_type = np.float32 if kind == "single" else np.float64
    if node.dtype.names == ("real", "imag"):
        pairs = node.astype([("real", real_type), ("imag", real_type)])[...]
        return pairs.view(np.result_type(real_type, np.complex64)).T
    if node.dtype.kind != "f":
        raise ValueError(f"{node.name} is of the class {kind}, but holds {node.dtype}")
    return node.astype(real_type)[...].T


def _cells(path: str, file: h5py.File, node: h5py.Dataset) -> Iterator[Value]:
    if h5py.check_ref_dtype(node.dtype) is not h5py.Reference:  # the kind that cannot lead out of the file
        raise ValueError(f"{node.name} is of the class cell, but holds {node.dtype}")
    for reference in node[...].flat:
        yield _value(path, file, file[reference])
