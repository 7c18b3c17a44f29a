"""Stream one drop's records to temporary Parquet files, in bounded memory."""

import io
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import pyarrow as pa

from netsim.store._faults import writing
from netsim.store._layout import MARKER, DropId
from netsim.store._parquet import constant, parquet_writer
from netsim.store._rows import Key, Rows
from netsim.store._seal import blank_record, seal

# A row group ends at whichever comes first. Its records are all that is held in memory.
GROUP_ROWS = 65_536
GROUP_RECORDS = 2048
GROUP_ARRAY_BYTES = 2**24


class DropWriter:
    """Use as a context manager around the drop, and call `finish` inside it; otherwise nothing is left behind."""

    def __init__(self, folder: Path, drop: DropId, token: str, tables: Iterable[str], keys: list[Key]) -> None:
        self._rows = {table: Rows(table) for table in tables}
        self._files = {table: _TableFile(drop.temporary(folder, table, token), keys) for table in self._rows}
        self._finished = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if not self._finished:
            for file in self._files.values():
                file.discard()

    def emit(self, table: str, record: Mapping[str, Any]) -> None:
        rows = self._rows[table]
        rows.add(record)
        if rows.count >= GROUP_ROWS or len(rows.records) >= GROUP_RECORDS or rows.array_bytes >= GROUP_ARRAY_BYTES:
            self._files[table].write(rows)

    def finish(self, record: Mapping[str, Any]) -> None:
        """Close every file. The marker keeps `record`, with the size and checksum of the others."""
        others = {table: file.close(self._rows[table]) for table, file in self._files.items() if table != MARKER}
        self._files[MARKER].close(self._rows[MARKER], blank_record({**record, "files": others}))
        with writing(self._files[MARKER].path.parent):
            seal(self._files[MARKER].path)
        self._finished = True


class _Sink(io.RawIOBase):
    """A file that sums what passes through it."""

    def __init__(self, path: Path) -> None:
        self.file = open(path, "wb")  # noqa: SIM115 - it stays open for the whole drop
        self.size = self.crc32 = 0

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        if not self.file.closed:  # a discarded ParquetWriter still writes its footer
            self.file.write(data)
        self.size += len(data)
        self.crc32 = zlib.crc32(data, self.crc32)
        return len(data)


class _TableFile:
    def __init__(self, path: Path, keys: list[Key]) -> None:
        self.path = path
        self._keys = keys
        self._constants: dict[str, pa.Array] = {}
        self._sink: _Sink | None = None
        self._writer: Any = None

    def write(self, rows: Rows) -> None:
        if not self._constants or len(self._constants["drop"]) < rows.count:
            self._constants = {key.column: constant(key, rows.count) for key in self._keys}
        keys = {name: column[: rows.count] for name, column in self._constants.items()}
        table = pa.table(keys | rows.take())
        with writing(self.path.parent):
            if self._writer is None:
                self._sink = _Sink(self.path)
                self._writer = parquet_writer(self._sink, table.schema)
            self._writer.write_table(table)

    def close(self, rows: Rows, metadata: dict[bytes, str] | None = None) -> dict[str, int]:
        if rows.count or self._sink is None:  # a table with no rows still gets a file, for its schema
            self.write(rows)
        assert self._sink is not None
        with writing(self.path.parent):
            if metadata:
                self._writer.add_key_value_metadata(metadata)
            self._writer.close()
            self._sink.file.close()
        return {"bytes": self._sink.size, "crc32": self._sink.crc32}

    def discard(self) -> None:
        if self._sink is not None:
            with suppress(OSError):
                self._sink.file.close()
        if self._writer is not None:
            with suppress(OSError, pa.ArrowException):
                self._writer.close()
        with suppress(OSError):
            self.path.unlink()
