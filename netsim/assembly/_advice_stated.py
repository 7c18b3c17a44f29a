"""Warnings of a sites file's columns that say one thing, while the scenario's key says another."""

from collections.abc import Iterator
from operator import attrgetter

from netsim.assembly._inputs import Inputs
from netsim.assembly._uses import CLOUD_ONLY, uses_cloud
from netsim.scenario._explain import show
from netsim.scenario._files._lists._stated import Stated
from netsim.scenario._settings import Scenario
from netsim.scenario._table_keys import listed

_NEAR = {"radio.carrier_ghz": 1.12}  # as a ratio: 1 dB of loss in free space. Others must be equal to 1%
_MOST_CELLS = 4


def overruled_columns(scenario: Scenario, inputs: Inputs) -> Iterator[str]:
    """One warning for each key. A column that cannot be understood counts only if no other tells of that key."""
    if not (sites := inputs.sites):
        return
    for key in dict.fromkeys(column.key for column in sites.stated):
        if (key in CLOUD_ONLY and not uses_cloud(scenario)) or (key == "radio.carrier_ghz" and inputs.trace):
            continue
        value, columns = attrgetter(key)(scenario), [column for column in sites.stated if column.key == key]
        values = [] if value is None else listed(value)
        if key == "radio.bandwidth_mhz":
            values = [value, value * scenario.radio.bands]
        understood = [column for column in columns if any(column.cells.values())]
        if column := next((column for column in understood or columns if not _agrees(column, values)), None):
            used = f"{key} = {show(value)} is used" if values else f"{key} is unset, so there is no limit"
            other = f"; or, to keep it as it is, {column.ignoring}" if column.ignoring else ""
            yield f"{sites.path}: column {column.heading!r} has {_contents(column)}, but {used}. Set that key{other}"


def _agrees(column: Stated, values: list[float]) -> bool:
    near = _NEAR.get(column.key, 1.01)
    return all(
        any(low / near <= value <= high * near for low, high in spans for value in values)
        for spans in [spans for spans in column.cells.values() if spans] or [[]]
    )


def _contents(column: Stated) -> str:
    text = ", ".join(list(column.cells)[:_MOST_CELLS]) + ", ..." * (len(column.cells) > _MOST_CELLS)
    ends = [end for spans in column.cells.values() for span in spans for end in span]
    span = " to ".join(dict.fromkeys(f"{end:.4g}" for end in (min(ends), max(ends)))) if ends else ""
    is_converted = not {f"{end:g}" for end in ends} <= column.cells.keys()
    return text + f" (in the key's unit, {span})" * is_converted
