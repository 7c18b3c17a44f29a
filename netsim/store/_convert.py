"""Bring the files of an older drop to today's columns, so that plain pandas finds one schema in each table.

The marker is replaced first, and vouches for the other files both as they were and as they will be. So the drop is
whole at every instant, and its files alone show what is left to do.
"""

import os
import shutil
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from netsim._errors import InputError, NetsimError
from netsim.store._conform import Types, conform, sources, unknown_columns
from netsim.store._faults import damaged, sync_file, sync_names, writing
from netsim.store._layout import MARKER, DropId
from netsim.store._manifest import MANIFEST
from netsim.store._parquet import parquet_reader, rewrite
from netsim.store._record import Measure, is_as_written, measure, read_record
from netsim.store._schemas import COLUMNS
from netsim.store._seal import blank_record, seal


def outdated_tables(folder: Path, drop: DropId, tables: list[str], keys: Types) -> list[str]:
    """Those of `tables` in which a whole drop's file has the columns of an earlier release."""
    outdated = []
    for table in tables:
        path = drop.file(folder, table)
        try:
            with open(path, "rb") as file:
                names = pq.read_schema(file).names
        except FileNotFoundError:  # the table is newer than the drop
            continue
        except (OSError, ValueError, pa.ArrowException) as error:
            raise InputError(f"cannot read {path}: {error}") from None
        if unknown := unknown_columns(table, names[len(keys) :]):
            raise InputError(f"{path} has {unknown[0]}, which this netsim does not know; upgrade netsim")
        if names != [*keys, *COLUMNS[table]]:
            outdated.append(table)
    return outdated


def convert(folder: Path, drop: DropId, tables: list[str], keys: Types, check_held: Callable[[], None]) -> None:
    """Rewrite the drop's files of `tables`, and its marker."""
    token, others = uuid.uuid4().hex[:8], [table for table in tables if table != MARKER]
    temporary = {table: drop.temporary(folder, table, token) for table in (MARKER, *others)}

    def update(table: str, metadata: dict[bytes, str]) -> tuple[Measure, Measure]:
        with open(drop.file(folder, table), "rb") as old, open(temporary[table], "w+b") as new:
            if not is_as_written(old, folder, drop, table):
                raise damaged(drop.file(folder, table))
            try:
                parquet, schema = parquet_reader(old), pa.schema(keys | COLUMNS[table])
                names = sources(parquet.schema_arrow.names, keys, schema.names)
                rewrite(parquet, new, schema, lambda rows: conform(rows, names, schema), metadata)
            except (KeyError, ValueError) as error:
                raise NetsimError(
                    f"{old.name} does not fit the folder's {MANIFEST} ({error}); restore that from a copy, or run into"
                    " a new folder"
                ) from None
            return measure(old), measure(new)

    with writing(folder):
        if (record := read_record(folder, drop)) is None:
            raise damaged(drop.file(folder, MARKER))
        for table in others:
            record.setdefault("replaced", {})[table], record["files"][table] = update(table, {})
        update(MARKER, blank_record(record))
        seal(temporary[MARKER])
        # The code that made this drop may be gone, so not even a power cut may damage it.
        for table, path in temporary.items():
            sync_file(path)
            with suppress(OSError):  # some file systems have no modes
                shutil.copymode(drop.file(folder, table), path)
        for table, path in temporary.items():
            check_held()
            os.replace(path, drop.file(folder, table))
            sync_names(path.parent)
