"""Where a drop's files are. Names hold only numbers: the manifest says what each one stands for."""

import os
import re
from pathlib import Path
from typing import NamedTuple, Self

MARKER = "users"
"""The table whose file is renamed last: a drop is complete once it is there."""
RECORD_KEY = b"netsim"
"""The key, in the marker's Parquet metadata, of the drop's record: its CPU, code and other files."""
TEMPORARY = ".tmp-"


class DropId(NamedTuple):
    point: int
    allocator: int
    drop: int

    @property
    def name(self) -> str:
        return f"point{self.point:04d}-allocator{self.allocator:03d}-drop{self.drop:06d}"

    @classmethod
    def parse(cls, name: str) -> Self | None:
        match = re.fullmatch(r"point(\d{4,9})-allocator(\d{3,9})-drop(\d{6,9})", name)
        return cls(*map(int, match.groups())) if match else None

    def file(self, folder: Path, table: str) -> Path:
        return folder / table / f"{self.name}.parquet"

    def temporary(self, folder: Path, table: str, token: str) -> Path:
        """Parquet readers skip a name that starts with a dot. `token` keeps two attempts at a drop apart."""
        return folder / table / f"{TEMPORARY}{token}-{self.name}"


def drops_in(folder: Path, table: str = MARKER) -> list[DropId]:
    """The drops that have a file of this table, in order."""
    try:
        names = os.listdir(folder / table)
    except FileNotFoundError:
        return []
    return sorted(drop for name in names if (drop := drop_of(name)) is not None)


def drop_of(file_name: str) -> DropId | None:
    """Only for the very name that netsim gives the file, or a drop could count twice."""
    drop = DropId.parse(file_name.removesuffix(".parquet"))
    return drop if drop is not None and file_name == f"{drop.name}.parquet" else None
