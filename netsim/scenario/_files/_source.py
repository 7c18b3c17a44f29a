"""The bytes of a file, which may be gzipped or a member of a zip archive."""

import gzip
import io
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

from netsim._errors import InputError

_BLOCK_BYTES = 2**20


@dataclass(frozen=True)
class Source:
    path: str
    member: str | None = None
    gzipped: bool = False
    held: bytes | None = None  # its content, if that has been read already

    @contextmanager
    def open(self) -> Iterator[IO[bytes] | Any]:
        with reading(self.path):
            if self.held is not None:
                yield io.BytesIO(self.held)
            elif self.member is None:
                with (gzip.open if self.gzipped else open)(self.path, "rb") as file:
                    yield file
            else:
                with zipfile.ZipFile(self.path) as archive, archive.open(self.member) as file:
                    yield file

    def start(self) -> bytes:
        with self.open() as file:
            return file.read(4096)

    def blocks(self, max_bytes: int) -> Iterator[bytes]:
        """All of it, unless it is too large. A gzipped file tells that only as it is unpacked."""
        packed = self.gzipped or self.member is not None
        with self.open() as file:
            size = 0
            check_size(self.path, os.path.getsize(self.path), max_bytes, packed=False)
            while block := file.read(_BLOCK_BYTES):
                check_size(self.path, size := size + len(block), max_bytes, packed=packed)
                yield block


def check_size(path: str, size_bytes: int, max_bytes: int, *, packed: bool) -> None:
    if size_bytes > max_bytes:
        raise InputError(
            f"{path} {'unpacks to more' if packed else 'is larger'} than the limit of {max_bytes / 1e6:,g} MB"
        )


@contextmanager
def reading(path: str) -> Iterator[None]:
    """Around a library that reads the file: each has errors of its own for a damaged one."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        cause = str(error)[:300] or type(error).__name__
        raise InputError(f"{path} is damaged or cut short, and cannot be read: {cause}") from None
