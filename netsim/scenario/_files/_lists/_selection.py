"""Which rows a scenario wants: those that its `where` matches, inside its `crop`."""

import math
import re
from collections import Counter
from functools import lru_cache

import numpy as np

from netsim._errors import InputError
from netsim.scenario._explain import as_toml
from netsim.scenario._files._lists._columns import DEGREES, METRES
from netsim.scenario._files._lists._earth import earth_centred_m
from netsim.scenario._files._lists._frames import Axes, Positions
from netsim.scenario._files._lists._header import Header
from netsim.scenario._files._lists._numbers import readings
from netsim.scenario._files._lists._page import cell_of, clean
from netsim.scenario._files._lists._request import line
from netsim.scenario._table_keys import MAX_RADIUS_KM, listed

Value = str | int | float
_MOST_VALUES = 20


@lru_cache(maxsize=4096, typed=True)
def values_in(cell: str) -> tuple[Value, ...]:
    """What a cell stands for, whatever its case or its way of writing a number. "3G/4G" stands for both."""
    if re.fullmatch(r"-?[0-9]{1,40}", cell):
        return (int(cell),)
    if numbers := [value for value in readings(cell[:100]).values() if math.isfinite(value)]:
        return tuple(dict.fromkeys(int(value) if value.is_integer() else value for value in numbers))
    parts = [part.strip() for part in re.split(r"[,;/|+]", cell) if part.strip()]
    if len(parts) > 1 and cell.lower() not in ("n/a", "#n/a"):
        return tuple(dict.fromkeys(value for part in parts for value in values_in(part)))
    return (" ".join(cell.casefold().split()),)


def _wanted(value: Value) -> tuple[str, set[Value]]:
    """Its text, and all that a cell must stand for to match it."""
    text = clean(cell_of(value))
    return str(text), set(values_in(text)[: 1 if readings(text) else None])


class Where:
    def __init__(self, header: Header) -> None:
        self._header, request = header, header.request
        self.places = {
            key: header.places[key][0] if key in header.places else header.place_of(key, "where")
            for key in request.where
            if key != request.page_key
        }
        self._wanted = {at: dict(map(_wanted, listed(request.where[key]))) for key, at in self.places.items()}
        self._met: set[tuple[int, str]] = set()
        self._seen: dict[int, Counter[str]] = {at: Counter() for at in self._wanted}

    def met_by(self, at: int, cell: str) -> str | None:
        """The first wanted value that a cell of that column has."""
        met = [text for text, values in self._wanted[at].items() if values.issubset(values_in(cell))]
        self._met.update((at, text) for text in met)
        return met[0] if met else None

    def keeps(self, cells: list[str]) -> bool:
        kept = True
        for at, seen in self._seen.items():
            cell = clean(cells[at])
            if len(seen) < _MOST_VALUES or cell in seen:
                seen[cell] += 1
            kept &= self.met_by(at, cell) is not None
        return kept

    def unmet(self) -> list[str]:
        """A message for each column that lacks a wanted value."""
        header, messages = self._header, []
        for at, seen in self._seen.items():
            if missing := [text for text in self._wanted[at] if (at, text) not in self._met]:
                found = ", ".join(f"{cell[:40]!r} ({rows:,})" for cell, rows in seen.most_common())
                messages.append(
                    f"{header.path}: no row has {' or '.join(map(repr, missing))} in column {header.headings[at]!r}, as"
                    f" network.{header.request.of}_where asks. Its values, with their rows, "
                    f"{'are' if len(seen) < _MOST_VALUES else 'include'} {found}"
                )
        return messages


class Circle:
    def __init__(self, crop: dict[str, float], axes: Axes, frames: list[tuple[str, str]]) -> None:
        """`frames` are those that the file has columns for."""
        self.radius_m, self._axes = crop["radius_km"] * 1e3, axes
        self._on_earth = "latitude" in crop or (METRES in frames and axes.to_degrees is not None)
        centre = np.array([[crop[name] for name in (DEGREES if "latitude" in crop else METRES)]])
        self.frame = DEGREES if self._on_earth and DEGREES in frames else METRES
        if self.frame not in frames or (self._on_earth and self.frame == METRES and not axes.to_degrees):
            has, remedy = ("degrees", "latitude and longitude") if DEGREES in frames else ("metres", "x_m and y_m")
            raise InputError(
                f"network.crop = {as_toml(crop)}, but {axes.header.path} has its positions in {has}; give the centre as"
                f" {remedy}" + ", or set network.crs" * (has == "metres")
            )
        self._centre = self._points_m(DEGREES if "latitude" in crop else METRES, centre)

    def distance_m(self, positions: np.ndarray) -> np.ndarray:
        """From the centre, for positions in `frame`. NaN for a row that has none."""
        with np.errstate(invalid="ignore"):
            return np.linalg.norm(self._points_m(self.frame, positions) - self._centre, axis=1)

    def _points_m(self, frame: tuple[str, str], positions: np.ndarray) -> np.ndarray:
        if frame == METRES and self._axes.to_degrees:
            positions = self._axes.to_degrees(positions)
        return earth_centred_m(positions) if self._on_earth else positions


def crop_line(found: Positions, radius_km: float | None = None) -> str:
    """The line for a circle around the row nearest to the middle. By default it holds all rows, or nearly."""
    frame = min(reversed(found), key=lambda frame: np.count_nonzero(~np.isfinite(found[frame])))
    positions = found[frame][np.isfinite(found[frame]).all(axis=1)]
    if not len(positions):
        return "set network.crop"
    points_m = earth_centred_m(positions) if frame == DEGREES else positions
    middle = np.linalg.norm(points_m - np.median(points_m, axis=0), axis=1).argmin()
    away_km = np.linalg.norm(points_m - points_m[middle], axis=1) / 1e3
    radius_km = radius_km or math.floor(away_km[away_km < MAX_RADIUS_KM].max()) + 1
    return line("crop", dict(zip(frame, positions[middle].round(5).tolist(), strict=True)) | {"radius_km": radius_km})
