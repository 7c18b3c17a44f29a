"""Changing a result folder: only the one process that holds its lock renames or removes anything."""

import os
from collections.abc import Iterable
from pathlib import Path

from netsim.store._faults import writing
from netsim.store._layout import MARKER, TEMPORARY, DropId, drops_in
from netsim.store._manifest import MANIFEST
from netsim.store._schemas import COLUMNS


def make_table_folders(folder: Path, tables: Iterable[str]) -> None:
    with writing(folder):
        for table in tables:
            (folder / table).mkdir(exist_ok=True)


def commit(folder: Path, drop: DropId, token: str, tables: Iterable[str]) -> None:
    """Give a finished drop's files their names, the marker last."""
    with writing(folder):
        for table in sorted(tables, key=lambda table: table == MARKER):
            os.replace(drop.temporary(folder, table, token), drop.file(folder, table))


def discard(folder: Path, drop: DropId) -> None:
    with writing(folder):
        for table in sorted(COLUMNS, key=lambda table: table != MARKER):
            drop.file(folder, table).unlink(missing_ok=True)


def clear_leftovers(folder: Path) -> None:
    """Remove temporary files, and the files of drops that were never marked complete."""
    complete = set(drops_in(folder))
    with writing(folder):
        (folder / f"{TEMPORARY}{MANIFEST}").unlink(missing_ok=True)
        for table in COLUMNS:
            for path in (folder / table).glob(f"{TEMPORARY}*"):
                path.unlink(missing_ok=True)
            for drop in set(drops_in(folder, table)) - complete:
                drop.file(folder, table).unlink(missing_ok=True)
