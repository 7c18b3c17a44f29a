"""A drop's record, kept in its marker: what made the drop, and the checksums of its files."""

import json
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from netsim._errors import InputError
from netsim.store._layout import MARKER, RECORD_KEY, DropId
from netsim.store._seal import is_sealed

Record = dict[str, Any]
Measure = dict[str, int]


def record_in(data: bytes, drop: DropId) -> Record | None:
    """From the bytes of a marker. None if it is damaged, or is another drop's."""
    if not is_sealed(data):
        return None
    record: Record = json.loads(pq.read_metadata(pa.BufferReader(data)).metadata[RECORD_KEY])
    return record if record["name"] == drop.name else None


def read_record(folder: Path, drop: DropId) -> Record | None:
    return record_in(drop.file(folder, MARKER).read_bytes(), drop)


def measure(file: BinaryIO) -> Measure:
    size = crc32 = 0
    file.seek(0)
    while block := file.read(1 << 20):
        size, crc32 = size + len(block), zlib.crc32(block, crc32)
    return {"bytes": size, "crc32": crc32}


def is_as_written(file: BinaryIO, folder: Path, drop: DropId, table: str) -> bool:
    """Whether an open file of the drop is, byte for byte, one that netsim wrote."""
    if table == MARKER:
        file.seek(0)
        return record_in(file.read(), drop) is not None
    record = read_record(folder, drop)
    return record is not None and _vouches(record, table, measure(file))


def damaged_files(folder: Path, drop: DropId) -> list[Path]:
    """The files of a complete drop that are missing, or differ by a byte from what was written."""
    marker = drop.file(folder, MARKER)
    try:
        if (record := read_record(folder, drop)) is None:
            return [marker]
        paths = {table: drop.file(folder, table) for table in record["files"]}
        return [path for table, path in paths.items() if not _vouches(record, table, _measure_at(path))]
    except OSError as error:
        raise InputError(f"cannot read {error.filename or marker}: {error.strerror}") from None


def _vouches(record: Record, table: str, found: Measure | None) -> bool:
    return found is not None and found in (record["files"].get(table), record.get("replaced", {}).get(table))


def _measure_at(path: Path) -> Measure | None:
    try:
        with open(path, "rb") as file:
            return measure(file)
    except FileNotFoundError:
        return None
