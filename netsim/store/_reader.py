"""Read a result folder."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from operator import methodcaller
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from netsim._errors import InputError, NetsimWarning, hint
from netsim.store._conform import conform, key_types, renamings, sources, swept_entries
from netsim.store._faults import damaged
from netsim.store._layout import MARKER, DropId, drops_in
from netsim.store._manifest import read_manifest
from netsim.store._parquet import parquet_reader
from netsim.store._record import is_as_written, read_record
from netsim.store._schemas import ARRAYS, COLUMNS

if TYPE_CHECKING:
    import pandas as pd


class Folder:
    """The drops that were complete when the folder was opened, so that all tables agree while a run goes on."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        self.manifest = read_manifest(Path(path).expanduser())
        self.swept: dict[str, str] = {key: entry["column"] for key, entry in swept_entries(self.manifest).items()}
        for text in renamings(self.manifest):
            warnings.warn(text, NetsimWarning, stacklevel=3)
        self._keys = key_types(self.manifest)
        self.labels: list[str] = [entry["label"] for entry in self.manifest["allocators"]]
        self._points = self.manifest["points"]
        self.tables = [table for table in COLUMNS if any(table in point["tables"] for point in self._points)]
        self.complete = [
            drop for drop in drops_in(self.path) if drop.point < len(self._points) and drop.allocator < len(self.labels)
        ]

    def read(
        self,
        table: str,
        columns: Iterable[str] | None = None,
        allocators: Iterable[str] | None = None,
        drops: Iterable[int] | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> "pd.DataFrame":
        """Rows in order of sweep point, allocator and drop. The key columns are always included."""
        schema, parts = self._parts(table, columns, allocators, drops, where)
        return pa.concat_tables(list(parts) or [schema.empty_table()]).to_pandas()

    def pieces(self, table: str, *choice: Any) -> Iterator["pd.DataFrame"]:
        """What `read` gives for these arguments, a drop at a time, or a row group if any are arrays."""
        return map(methodcaller("to_pandas", use_threads=False), self._parts(table, *choice)[1])

    def _parts(
        self,
        table: str,
        columns: Iterable[str] | None,
        allocators: Iterable[str] | None,
        drops: Iterable[int] | None,
        where: Mapping[str, Any] | None,
    ) -> tuple[pa.Schema, Iterator[pa.Table]]:
        if table not in self.tables:
            advice = "Add it to log.tables to have it written." if table in COLUMNS else hint(table, self.tables)
            raise InputError(f"{self.path} has no table {table!r}. {advice}")
        schema = self._schema(table, columns)
        chosen = [
            drop for drop in self._choose(allocators, drops, where) if table in self._points[drop.point]["tables"]
        ]
        return schema, chain.from_iterable(self._read_drop(drop, table, schema) for drop in chosen)

    def _schema(self, table: str, columns: Iterable[str] | None) -> pa.Schema:
        types = self._keys | COLUMNS[table]
        names = list(types) if columns is None else list(columns)
        for name in names:
            if name not in types:
                raise InputError(f"the table {table} has no column {name!r}. {hint(name, types)}")
        return pa.schema(self._keys | {name: types[name] for name in names})

    def _choose(
        self, allocators: Iterable[str] | None, drops: Iterable[int] | None, where: Mapping[str, Any] | None
    ) -> list[DropId]:
        labels = self.labels if allocators is None else list(allocators)
        for label in labels:
            if label not in self.labels:
                raise InputError(f"{self.path} has no allocator {label!r}. {hint(label, self.labels)}")
        numbers = None if drops is None else set(drops)
        points = self._points_at(where or {})
        return [
            drop
            for drop in self.complete
            if drop.point in points
            and self.labels[drop.allocator] in labels
            and (numbers is None or drop.drop in numbers)
        ]

    def _points_at(self, where: Mapping[str, Any]) -> set[int]:
        keys = {column: key for key, column in self.swept.items()} | {key: key for key in self.swept}
        points = set(range(len(self._points)))
        for name, wanted in where.items():
            if name not in keys:
                raise InputError(f"{name!r} is not a swept column. {hint(name, self.swept.values())}")
            wanted = None if wanted != wanted else wanted  # pandas shows a null as NaN
            values = [point["values"][keys[name]] for point in self._points]
            if wanted not in values:
                raise InputError(f"no sweep point has {name} = {wanted!r}. Allowed: {list(dict.fromkeys(values))}.")
            points &= {index for index, value in enumerate(values) if value == wanted}
        return points

    def _read_drop(self, drop: DropId, table: str, schema: pa.Schema) -> Iterator[pa.Table]:
        path = drop.file(self.path, table)
        try:
            if path.exists() or not self._predates(drop, table):
                yield from self._read_file(drop, table, schema)
        except PermissionError as error:
            raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from None
        except MemoryError:
            raise
        except (OSError, ValueError, KeyError, pa.ArrowException) as error:
            raise damaged(path, "missing" if isinstance(error, FileNotFoundError) else "damaged") from None

    def _predates(self, drop: DropId, table: str) -> bool:
        record = read_record(self.path, drop)
        return record is not None and table not in record["files"]

    def _read_file(self, drop: DropId, table: str, schema: pa.Schema) -> Iterator[pa.Table]:
        """Pages have checksums; the footer has none, so it is checked for sense."""
        with open(drop.file(self.path, table), "rb") as file:
            parquet = parquet_reader(file)
            names = sources(parquet.schema_arrow.names, self._keys, schema.names)
            if None in names.values() and not is_as_written(file, self.path, drop, table):
                if read_record(self.path, drop) is None:
                    raise damaged(drop.file(self.path, MARKER))
                raise ValueError("it lacks a column through damage, not through its age")
            stored, count = [name for name in names.values() if name], 0
            groups = list(range(parquet.num_row_groups))
            # All of a drop's arrays may be more than memory, or than a list's 32-bit offsets, can hold.
            for together in [[group] for group in groups] if ARRAYS.get(table, {}).keys() & names else [groups]:
                rows = parquet.read_row_groups(together, stored, use_threads=False)
                count += len(rows)
                yield conform(rows, names, schema)
            if count != parquet.metadata.num_rows:
                raise ValueError("it is not the table that was written")
