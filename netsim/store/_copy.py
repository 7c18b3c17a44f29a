"""Write a finished drop's rows again, as those of the same drop at another sweep point."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from netsim.store._faults import damaged, writing
from netsim.store._layout import MARKER, RECORD_KEY, DropId
from netsim.store._record import damaged_files, measure, read_record
from netsim.store._rows import Key
from netsim.store._schemas import COLUMNS
from netsim.store._seal import BLANK, seal
from netsim.store._writer import constant, parquet_writer


def copy_drop(
    folder: Path, original: DropId, drop: DropId, token: str, keys: list[Key], latency_ms: np.ndarray
) -> None:
    """Into temporary files, as a `DropWriter` leaves them. The copy has its own `keys` and `latency_ms` [site]."""
    if paths := damaged_files(folder, original):  # or the damage would get a checksum that vouches for it
        raise damaged(paths[0])
    schema = pa.schema((key.column, constant(key, 0).type) for key in keys)

    def copy(table: str, metadata: dict[bytes, str]) -> dict[str, int]:
        with (
            open(original.file(folder, table), "rb") as old,
            open(drop.temporary(folder, table, token), "w+b") as new,
        ):
            with parquet_writer(new, pa.schema([*schema, *COLUMNS[table].items()])) as writer:
                for rows in _row_groups(old, table):
                    columns = {key.column: constant(key, len(rows)) for key in keys}
                    columns |= {name: rows[name] for name in COLUMNS[table]}
                    if table == "base_stations":
                        columns["latency_ms"] = pa.array(latency_ms[rows["site"].to_numpy()])
                    writer.write_table(pa.table(columns))
                if metadata:
                    writer.add_key_value_metadata(metadata)
            return measure(new)

    with writing(folder):
        record = read_record(folder, original)
        assert record is not None
        made_by = {name: value for name, value in record.items() if name not in ("files", "replaced", "seal")}
        files = {table: copy(table, {}) for table in record["files"]}
        own = {"name": drop.name, "copy_of": original.name, "files": files, "seal": BLANK}
        copy(MARKER, {RECORD_KEY: json.dumps(made_by | own)})
        seal(drop.temporary(folder, MARKER, token))


def _row_groups(file: BinaryIO, table: str) -> Iterator[pa.Table]:
    """One at a time, which is no more than the drop's writer held."""
    parquet = pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
    for group in range(parquet.num_row_groups):
        yield parquet.read_row_group(group, list(COLUMNS[table]), use_threads=False)
