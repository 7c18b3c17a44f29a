"""Files saved with -v7 or -v6, which MathWorks calls level 5.

SciPy's reader cannot tell a cell array's size before it unpacks it, and a damaged type code crashes it.
"""

import io
import math
import struct
import zlib
from functools import partial
from typing import IO, Any

import numpy as np

from netsim.scenario._files._array_checks import choose
from netsim.scenario._files._matlab._value import Loaded, Value, assemble

_MATRIX, _COMPRESSED = 14, 15
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CLASSES = {1: "cell", 2: "struct", 4: "char", 5: "sparse", 6: "double", 7: "single", 16: "function_handle"}
_CLASSES |= dict(enumerate(("int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"), 8))
_OPAQUE = 17  # the class of strings, tables and the like, which have no shape
_LOGICAL, _COMPLEX = 0x200, 0x800
_MAX_DESCRIPTION_BYTES = 4096


def load_v7(path: str, variable: str | None) -> Loaded:
    with open(path, "rb") as file:
        order = "<" if file.read(128).endswith(b"IM") else ">"
        starts, start = {}, file.tell()
        while file.peek(1):
            reader = _Reader(file, order)
            starts[reader.value()[0]] = start
            start = file.seek(reader.end)
        starts.pop("", None)  # MATLAB's own data on objects
        file.seek(starts[choose(path, list(starts), variable)])
        reader = _Reader(file, order)
        loaded = assemble(path, *reader.value())
        reader.finish()
        return loaded


class _Reader:
    """The variable at the file's position. It only goes forward, so take each value's content before the next value."""

    def __init__(self, file: IO[bytes], order: str) -> None:
        self._stream, self._order = file, order
        code, size = self._words()
        self.end, self._packed = file.tell() + size, code == _COMPRESSED
        if self._packed:
            self._stream = io.BufferedReader(_Inflated(file, self.end))
        else:
            file.seek(-8, io.SEEK_CUR)

    def value(self) -> tuple[str, Value]:
        code, size = self._words()
        if code != _MATRIX:
            raise ValueError(f"an element of the type {code} stands where an array should")
        if size == 0:
            return "", Value("double", (0, 0))
        self._words()  # the tag of the flags
        flags, _ = self._words()
        kind = "logical" if flags & _LOGICAL else _CLASSES.get(flags & 0xFF, "object")
        lengths = b"" if flags & 0xFF == _OPAQUE else self._element(_MAX_DESCRIPTION_BYTES)[1]
        shape = struct.unpack(f"{self._order}{len(lengths) // 4}I", lengths)
        name = self._element(_MAX_DESCRIPTION_BYTES)[1].decode("latin-1")
        cells = (self.value()[1] for _ in range(math.prod(shape)))
        return name, Value(kind, shape, partial(self._numbers, kind, shape, bool(flags & _COMPLEX)), cells)

    def finish(self) -> None:
        if self._packed and self._stream.read(1):  # reading to the end also tests the checksum
            raise ValueError("a variable is longer than its shape")

    def _numbers(self, kind: str, shape: tuple[int, ...], is_complex: bool) -> np.ndarray:
        real_type = np.float32 if kind == "single" else np.float64
        numbers = np.empty(math.prod(shape), np.result_type(real_type, np.complex64) if is_complex else real_type)
        for part in (numbers.real, numbers.imag) if is_complex else (numbers,):
            code, data = self._element(8 * numbers.size)
            if code not in _TYPES:
                raise ValueError(f"an element of the type {code} stands where numbers should")
            part[:] = np.frombuffer(data, self._order + _TYPES[code]).reshape(part.shape)  # whole ones may be integers
        return numbers.reshape(shape, order="F")

    def _element(self, max_bytes: int) -> tuple[int, bytes]:
        tag = self._read(8)
        code, size = struct.unpack(f"{self._order}II", tag)
        if code >> 16:  # a small element, with its size and its data inside the tag
            return code & 0xFFFF, tag[4 : 4 + (code >> 16)]
        if size > max_bytes:
            raise ValueError(f"an element has {size:,} bytes where at most {max_bytes:,} fit")
        data = self._read(size)
        self._stream.read(-size % 8)
        return code, data

    def _words(self) -> tuple[int, int]:
        return struct.unpack(f"{self._order}II", self._read(8))

    def _read(self, size: int) -> bytes:
        if len(data := self._stream.read(size)) < size:
            raise ValueError("it ends inside a variable")
        return data


class _Inflated(io.RawIOBase):
    """A zlib stream, unpacked only as far as it is read."""

    def __init__(self, file: IO[bytes], end: int) -> None:
        self._file, self._end, self._zlib = file, end, zlib.decompressobj()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._zlib.eof:
            packed = self._zlib.unconsumed_tail or self._file.read(min(2**16, self._end - self._file.tell()))
            data = self._zlib.decompress(packed, len(buffer))
            if data or not packed:
                buffer[: len(data)] = data
                return len(data)
        return 0
