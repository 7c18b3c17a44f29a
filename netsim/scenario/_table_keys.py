"""The keys whose value is a table: which columns, which rows and which area of a site or user list to read."""

import math
from typing import Annotated, Any

from pydantic import PlainValidator

TABLE_KEYS = (*(f"network.{of}_{key}" for of in ("sites", "users") for key in ("columns", "where")), "network.crop")
MAX_RADIUS_KM = 300  # the tangent plane shortens distances by 0.1% there
_CENTRES = ({"latitude": (-90, 90), "longitude": (-180, 360)}, {"x_m": (-1e8, 1e8), "y_m": (-1e8, 1e8)})


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _entries(table: Any) -> list[Any] | None:
    """All that the table holds, with lists opened. None if it is no table, or has an empty list."""
    if not isinstance(table, dict) or [] in table.values():
        return None
    return [entry for value in table.values() for entry in listed(value)]


def _columns(table: Any) -> dict[str, Any]:
    entries = _entries(table)
    if entries is None or not all((type(at) is str and at.strip()) or (type(at) is int and at > 0) for at in entries):
        raise ValueError('should give headings, or column numbers from 1, such as {latitude = "Breite", longitude = 3}')
    return {str(key): value for key, value in table.items()}


def _where(table: Any) -> dict[str, Any]:
    entries = _entries(table)
    if entries is None or not all(
        isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)) for value in entries
    ):
        raise ValueError('should give each column a value or a list, such as {earfcn = 1300, operator = ["A", "B"]}')
    return {str(key): value for key, value in table.items()}


def _crop(table: Any) -> dict[str, float]:
    for centre in _CENTRES:
        ranges = centre | {"radius_km": (0.001, MAX_RADIUS_KM)}
        if isinstance(table, dict) and table.keys() == ranges.keys():
            for key, (low, high) in ranges.items():
                if type(table[key]) not in (int, float) or not low <= table[key] <= high:
                    raise ValueError(f"should have a number from {low:g} to {high:g} as {key}")
            return {key: float(table[key]) for key in ranges}
    raise ValueError("should be {latitude = ..., longitude = ..., radius_km = ...}, or the same with x_m and y_m")


Columns = Annotated[dict[str, Any], PlainValidator(_columns)]
Where = Annotated[dict[str, Any], PlainValidator(_where)]
Crop = Annotated[dict[str, float], PlainValidator(_crop)]
