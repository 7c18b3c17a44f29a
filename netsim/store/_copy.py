"""Write a finished drop's rows again, as those of the same drop at another sweep point."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from netsim.store._faults import damaged, writing
from netsim.store._layout import MARKER, DropId
from netsim.store._parquet import constant, parquet_reader, rewrite
from netsim.store._record import damaged_files, measure, read_record
from netsim.store._rows import Key
from netsim.store._schemas import COLUMNS
from netsim.store._seal import blank_record, seal


def copy_drop(
    folder: Path, original: DropId, drop: DropId, token: str, keys: list[Key], latency_ms: np.ndarray
) -> None:
    """Into temporary files, as a `DropWriter` leaves them. The copy has its own `keys` and `latency_ms` [site]."""
    if paths := damaged_files(folder, original):  # or the damage would get a checksum that vouches for it
        raise damaged(paths[0])
    key_types = {key.column: constant(key, 0).type for key in keys}

    def copy(table: str, metadata: dict[bytes, str]) -> dict[str, int]:
        def moved(rows: pa.Table) -> pa.Table:
            columns = {key.column: constant(key, len(rows)) for key in keys}
            columns |= {name: rows[name] for name in COLUMNS[table]}
            if table == "base_stations":
                columns["latency_ms"] = pa.array(latency_ms[rows["site"].to_numpy()])
            return pa.table(columns)

        with open(original.file(folder, table), "rb") as old, open(drop.temporary(folder, table, token), "w+b") as new:
            rewrite(parquet_reader(old), new, pa.schema(key_types | COLUMNS[table]), moved, metadata)
            return measure(new)

    with writing(folder):
        record = read_record(folder, original)
        assert record is not None
        made_by = {name: value for name, value in record.items() if name not in ("files", "replaced")}
        files = {table: copy(table, {}) for table in record["files"]}
        own = {"name": drop.name, "copy_of": original.name, "files": files}
        copy(MARKER, blank_record(made_by | own))
        seal(drop.temporary(folder, MARKER, token))
