"""One numeric array from a .npy, .npz or .mat file. Nothing is ever unpickled."""

import io
import math
import zipfile
from collections.abc import Hashable
from functools import lru_cache
from typing import IO

import numpy as np

from netsim._errors import InputError
from netsim.scenario._files._array_checks import check_fits, choose
from netsim.scenario._files._file_cache import version
from netsim.scenario._files._matlab._process import load_mat
from netsim.scenario._files._matlab._value import Loaded
from netsim.scenario._files._source import Source, reading

_MAX_HEADER_BYTES = 2**14  # NumPy has a lower limit, but applies it only once it has read the header


def _file_format(path: str) -> str:
    """Which of npy, npz, v7 and v7.3 it is, by its first bytes."""
    start = Source(path).start()
    if start.startswith(b"\x93NUMPY"):
        return "npy"
    if start.startswith(b"PK"):
        return "npz"
    if start.startswith(b"\x89HDF"):
        raise InputError(
            f"{path} is plain HDF5, which netsim does not read; convert it to .npy, or in Octave save it with '-v7'"
        )
    if start[124:128] in (b"\0\2IM", b"\2\0MI"):
        return "v7.3"
    if start[126:128] in (b"IM", b"MI"):
        return "v7"
    raise InputError(f"{path} is not a NumPy .npy or .npz file, nor a MATLAB file saved with '-v6', '-v7' or '-v7.3'")


def open_array(path: str, variable: str | None) -> Loaded:
    """A new memory map of a .npy file, or else the array itself. Only the last such array is kept in memory."""
    kind = _file_format(path)
    if kind == "npy" and variable is not None:
        raise InputError(f"channel.file_variable = {variable!r}, but {path} holds one array with no name; remove it")
    with reading(path):
        return _map_npy(path) if kind == "npy" else _load(path, kind, variable, version(path))


def _map_npy(path: str) -> Loaded:
    with open(path, "rb") as file:
        _npy_bytes(path, file)
    return Loaded(np.asarray(np.load(path, mmap_mode="r", allow_pickle=False)), trimmed=False)


@lru_cache(maxsize=1)
def _load(path: str, kind: str, variable: str | None, file_version: Hashable) -> Loaded:
    return _load_npz(path, variable) if kind == "npz" else load_mat(path, kind, variable)


def _load_npz(path: str, variable: str | None) -> Loaded:
    with zipfile.ZipFile(path) as archive:
        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        with archive.open(choose(path, names, variable) + ".npy") as member:
            check_fits(path, _npy_bytes(path, member))
            member.seek(0)
            return Loaded(np.lib.format.read_array(member, allow_pickle=False), trimmed=False)


def _npy_bytes(path: str, file: IO[bytes]) -> int:
    """The size of the array that a .npy header announces, once its type has passed."""
    file = io.BytesIO(file.read(_MAX_HEADER_BYTES))
    major, _ = np.lib.format.read_magic(file)
    read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(file)
    _check_dtype(path, dtype)
    return math.prod(shape) * dtype.itemsize


def _check_dtype(path: str, dtype: np.dtype) -> None:
    if dtype.hasobject:
        raise InputError(f"{path} holds pickled Python objects, which netsim never loads; save a complex array")
    if dtype.kind not in "cfiu":
        raise InputError(f"{path} holds values of the type {dtype}, but should hold complex numbers")
