"""Read each input file once, however many sweep points name it, and again as soon as it changes."""

import hashlib
import os
import stat
import time
from collections.abc import Callable, Hashable, Iterable
from functools import lru_cache
from typing import Any, TypeVar

from netsim._errors import InputError

_Result = TypeVar("_Result")
_CLOCK_STEP_NS = 50_000_000  # two writes this close together may get the same modification time


def stamp(path: str) -> tuple[int, int]:
    """The file's size and modification time."""
    try:
        status = os.stat(path)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"cannot read {path}: it is not a regular file")
    return status.st_size, status.st_mtime_ns


def version(path: str) -> Hashable:
    """Equal between two calls only if the file has stayed the same."""
    size, modified_ns = stamp(path)
    if abs(time.time_ns() - modified_ns) < _CLOCK_STEP_NS:
        return object()
    return size, modified_ns, os.stat(path).st_ctime_ns  # the last moves even when a copy keeps the modification time


def cached(read: Callable[..., _Result], path: str, *options: Hashable, beside: Iterable[str] = ()) -> _Result:
    """`read(path, *options)`, from memory if the file, and those `beside` it that belong to it, are as they were."""
    return _remembered(read, path, options, tuple(map(version, (path, *beside))))


@lru_cache(maxsize=256)
def _remembered(read: Callable[..., Any], path: str, options: tuple[Hashable, ...], file_version: Hashable) -> Any:
    return read(path, *options)


def sha256(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
