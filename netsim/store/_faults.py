"""Failures of the disk: guarding against them, and messages that say how to go on."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from netsim._errors import NetsimError


class WriteError(NetsimError):
    """Results cannot be saved, so the whole run stops."""


def damaged(path: Path, state: str = "damaged") -> NetsimError:
    return NetsimError(f"{path} is {state}; run the study again into the same folder to redo that drop")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WriteError(
            f"cannot write to {path}: {error.strerror or error}. Finished drops are kept: once there is room and"
            " permission, run again into the same folder to go on"
        ) from None


def sync_file(path: Path) -> None:
    with open(path, "r+b") as file:
        os.fsync(file.fileno())


def sync_names(folder: Path) -> None:
    """Make the renames so far outlast a power cut. Windows and some network file systems cannot sync a folder."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
