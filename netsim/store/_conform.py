"""The columns that a folder's files should have, and how to read a file that has other ones."""

from collections.abc import Iterable

import pyarrow as pa

from netsim.store._manifest import FORMAT_VERSION, Manifest
from netsim.store._rows import KEY_TYPES
from netsim.store._schemas import COLUMNS

_SUFFIX = "_swept"

Types = dict[str, pa.DataType]


def swept_entries(manifest: Manifest) -> dict[str, dict[str, str]]:
    """The manifest's `swept`, with a new name for any column whose name a table has since taken."""
    taken = set().union(*COLUMNS.values())
    used = {entry["column"] for entry in manifest["swept"].values()}
    entries = {}
    for key, entry in manifest["swept"].items():
        name = entry["column"]
        while name in taken or (name != entry["column"] and name in used):
            name += _SUFFIX
        taken.add(name)
        entries[key] = entry | {"column": name}
    return entries


def renamings(manifest: Manifest) -> list[str]:
    """A warning for each such column, since a script that uses its old name would get other numbers."""
    return [
        f"the swept key {key} is now the column {entry['column']}, since a table has gained a column {was}"
        for key, entry in swept_entries(manifest).items()
        if entry["column"] != (was := manifest["swept"][key]["column"])
    ]


def key_types(manifest: Manifest) -> Types:
    swept = {entry["column"]: KEY_TYPES[entry["type"]] for entry in swept_entries(manifest).values()}
    return {"allocator": pa.string(), "drop": pa.int32()} | swept


def columns_entry(manifest: Manifest) -> dict[str, list[str]]:
    """The manifest's `columns`, as this release writes them."""
    tables = {table for point in manifest["points"] for table in point["tables"]}
    return {table: list(types) for table, types in COLUMNS.items() if table in tables}


def is_current(manifest: Manifest) -> bool:
    """Whether the manifest already states this release's format and columns."""
    stated = manifest["format_version"], manifest.get("columns"), manifest["swept"]
    return stated == (FORMAT_VERSION, columns_entry(manifest), swept_entries(manifest))


def unknown_columns(table: str, names: Iterable[str]) -> list[str]:
    if table not in COLUMNS:
        return [f"the table {table}"]
    return [f"the column {table}.{name}" for name in names if name not in COLUMNS[table]]


def sources(names: list[str], keys: Types, wanted: Iterable[str]) -> dict[str, str | None]:
    """For each wanted column, its name in a file that has the columns `names`; None for one that the file lacks.

    A file starts with its keys. One of them may bear the name of a later column, and must not be taken for it.
    """
    found: dict[str, str | None] = {name: name for name in names[len(keys) :]}
    for key, name in zip(keys, names, strict=False):
        found[key] = name if name.replace(_SUFFIX, "") == key.replace(_SUFFIX, "") else key
    return {name: found.get(name) for name in wanted}


def conform(rows: pa.Table, names: dict[str, str | None], schema: pa.Schema) -> pa.Table:
    """`rows` under `schema`, with `names` as `sources` gives them. Nothing is cast."""
    table = pa.table({f.name: rows[name] if (name := names[f.name]) else pa.nulls(len(rows), f.type) for f in schema})
    if not table.schema.equals(schema):
        raise ValueError("a column has another type")
    return table
