"""One numeric array from a .npy, .npz or .mat file. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Hashable
from functools import lru_cache
from typing import IO

import numpy as np

from netsim._errors import InputError, hint
from netsim.scenario._files._file_cache import version

MAX_LOADED_BYTES = 2_000_000_000  # .npz and .mat cannot be memory-mapped
_MATLAB_ITEM_BYTES = {"single": 8, "double": 16}  # if complex, which the file's directory does not say


def file_format(path: str) -> str:
    """Which of npy, npz and mat it is, by its first bytes."""
    try:
        with open(path, "rb") as file:
            start = file.read(128)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if start.startswith(b"\x93NUMPY"):
        return "npy"
    if start.startswith(b"PK"):
        return "npz"
    if start.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(
            f"{path} is an HDF5 or MATLAB v7.3 file, which netsim does not read; in MATLAB, use save(..., '-v7'),"
            " or convert it to .npy"
        )
    if start[126:128] in (b"IM", b"MI"):
        return "mat"
    raise InputError(f"{path} is not a NumPy .npy or .npz file, nor a MATLAB .mat file saved with '-v7' or '-v6'")


def open_array(path: str, variable: str | None) -> np.ndarray:
    """A new memory map of a .npy file, or else the array itself. Only the last such array is kept in memory."""
    kind = file_format(path)
    if kind == "npy" and variable is not None:
        raise InputError(f"channel.file_variable = {variable!r}, but {path} holds one array with no name; remove it")
    try:
        array = _map_npy(path) if kind == "npy" else _load(path, kind, variable, version(path))
    except InputError:
        raise
    except Exception as error:  # each reader has its own errors for a damaged file
        raise InputError(f"{path} is damaged or cut short, and cannot be read: {error}") from None
    _check_dtype(path, array.dtype)
    return array


def _map_npy(path: str) -> np.ndarray:
    with open(path, "rb") as file:
        _npy_bytes(path, file)
    return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))


@lru_cache(maxsize=1)
def _load(path: str, kind: str, variable: str | None, file_version: Hashable) -> np.ndarray:
    return _load_npz(path, variable) if kind == "npz" else _load_mat(path, variable)


def _load_npz(path: str, variable: str | None) -> np.ndarray:
    with zipfile.ZipFile(path) as archive:
        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        with archive.open(_choose(path, names, variable) + ".npy") as member:
            _check_fits(path, _npy_bytes(path, member))
            member.seek(0)
            return np.lib.format.read_array(member, allow_pickle=False)


def _load_mat(path: str, variable: str | None) -> np.ndarray:
    from scipy.io import loadmat, whosmat

    contents = {name: (shape, kind) for name, shape, kind in whosmat(path, appendmat=False)}
    name = _choose(path, list(contents), variable)
    shape, kind = contents[name]
    if kind not in _MATLAB_ITEM_BYTES:
        raise InputError(f"{path}: {name!r} is of the class {kind}, but should be a full array of single or double")
    _check_fits(path, math.prod(shape) * _MATLAB_ITEM_BYTES[kind])
    return loadmat(path, appendmat=False, variable_names=[name])[name]


def _npy_bytes(path: str, file: IO[bytes]) -> int:
    """The size of the array that a .npy header announces, once its type has passed."""
    major, _ = np.lib.format.read_magic(file)
    read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(file)
    _check_dtype(path, dtype)
    return math.prod(shape) * dtype.itemsize


def _choose(path: str, names: list[str], variable: str | None) -> str:
    if variable is None and len(names) == 1:
        return names[0]
    if variable is None:
        raise InputError(f"{path} holds {len(names)} arrays; set channel.file_variable. Found: {', '.join(names)}.")
    if variable not in names:
        raise InputError(f"channel.file_variable = {variable!r} is not in {path}. {hint(variable, names)}")
    return variable


def _check_dtype(path: str, dtype: np.dtype) -> None:
    if dtype.hasobject:
        raise InputError(f"{path} holds pickled Python objects, which netsim never loads; save a complex array")
    if dtype.kind not in "cfiu":
        raise InputError(f"{path} holds values of the type {dtype}, but should hold complex numbers")


def _check_fits(path: str, size_bytes: int) -> None:
    if size_bytes > MAX_LOADED_BYTES:
        raise InputError(
            f"{path} unpacks to {size_bytes / 1e9:,.1f} GB, and the limit is {MAX_LOADED_BYTES / 1e9:g} GB;"
            " save it as .npy, which is read as it is needed"
        )
