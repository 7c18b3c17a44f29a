"""What a scenario asks of one list, and the lines that a message tells its user to write."""

from dataclasses import dataclass
from typing import Any

from netsim.scenario._explain import as_toml
from netsim.scenario._table_keys import listed


@dataclass(frozen=True)
class Request:
    of: str  # "sites" or "users"
    columns: dict[str, Any]
    where: dict[str, Any]
    crs: str | None
    crop: dict[str, float] | None
    site_frames: tuple[tuple[str, str], ...] = ()  # for users: the kinds of position that the sites have
    merges_near: bool = False  # for sites: even in a list that has no repeats
    page_key: str = ""  # the key of `where` that has chosen a sheet or a layer

    def __hash__(self) -> int:
        return hash(repr(self))

    def columns_line(self, columns: dict[str, Any]) -> str:
        """With those that are set already, as is `where_line`."""
        if "ignore" in self.columns and "ignore" in columns:
            columns = columns | {"ignore": listed(self.columns["ignore"]) + columns["ignore"]}
        return line(f"{self.of}_columns", self.columns | columns)

    def where_line(self, where: dict[str, Any]) -> str:
        return line(f"{self.of}_where", self.where | where)


def line(key: str, value: Any) -> str:
    return f"write under [network]: {key} = {as_toml(value)}"
