"""Tables in memory, which `Results` reads as it does the store's `Folder`."""

from typing import Any

import pandas as pd

from netsim._errors import InputError, hint
from netsim.analysis._keys import key_of, point_columns, require, select


class Memory:
    path = None
    complete = ()  # no files to choose among

    def __init__(self, tables: dict[str, pd.DataFrame], scenario: dict[str, Any]) -> None:
        self.tables = dict(tables)
        self.manifest: dict[str, Any] = {"scenario": scenario}
        self.swept = {str(key_of(column)): column for column in point_columns(tables["users"])}
        self.labels = list(tables["users"]["allocator"].unique())

    def read(
        self,
        table: str,
        columns: list[str] | None,
        allocators: list[str] | None,
        drops: list[int] | None,
        where: dict[str, Any] | None,
    ) -> pd.DataFrame:
        rows = self.tables[table]
        require(rows, [*(columns or []), *(where or {})], table)
        for label in allocators or []:
            if label not in self.labels:
                raise InputError(f"there is no allocator {label!r}. {hint(label, self.labels)}")
        for column, values in (("allocator", allocators), ("drop", drops)):
            if values is not None:
                rows = rows[rows[column].isin(values)]
        rows = select(rows, where or {})
        if columns is not None:
            rows = rows[list(dict.fromkeys(["allocator", "drop", *self.swept.values(), *columns]))]
        return rows.reset_index(drop=True)

    def pieces(self, table: str, *choice: Any) -> list[pd.DataFrame]:
        return [self.read(table, *choice)]
