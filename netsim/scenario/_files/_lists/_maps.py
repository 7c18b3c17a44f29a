"""The layers of a GeoJSON file, a GeoPackage or a Shapefile, through GDAL.

GDAL picks a driver by what a file holds, and some of its drivers open whatever path or address the file names. So it
is given only a copy, under a plain name, of a file that is known to be of one of these formats.
"""

import json
import os
import struct
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from netsim._errors import InputError
from netsim.scenario._files._lists._page import Page, Row, cell_of
from netsim.scenario._files._source import Source, reading
from netsim.scenario._files._text import MAX_LINES, open_text, with_windows_bytes

MAX_BYTES = 1_000_000_000
MAX_TEXT_BYTES = 50_000_000  # GeoJSON and KML, which are parsed whole
POINT_HEADINGS = ["point x", "point y", "point z"]


def geojson_pages(source: Source, stack: ExitStack) -> Iterator[Page]:
    text = open_text(source, MAX_TEXT_BYTES)
    content = "".join(text.lines())
    try:
        kind = json.loads(content, object_hook=_type_of)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source.path} cannot be read as GeoJSON: {error}") from None
    if str(kind).lower() not in ("featurecollection", "feature"):
        raise InputError(f'{source.path} is JSON, but not GeoJSON with the "type" "FeatureCollection"; save it as CSV')
    path = os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "map.geojson")
    with reading(source.path), open(path, "w", encoding="utf-8") as file:
        file.write(content.strip().replace("<", "\\u003c"))  # so that no text in it passes for an XML format
    for page in _layers(source.path, path, stack):
        page.warnings.extend(text.warnings)
        yield replace(page, kind="")


def _type_of(members: dict[str, Any]) -> str:
    """Stands for each object as the file is checked, so that none is kept."""
    members = {key.lower(): value for key, value in members.items()}
    if "properties" in members and str(members.get("type")).lower().startswith(("link", "url")):
        raise ValueError('its "crs" is a link, which netsim does not follow; remove that, and set network.crs')
    features = members.get("features") if str(members.get("type")).lower() == "featurecollection" else None
    for row, kind in enumerate(features if isinstance(features, list) else (), 1):
        if kind != "Feature":  # GDAL would skip it without a word
            raise ValueError(f'feature {row} has the "type" {str(kind)[:40]!r}, but should have "Feature"')
    return str(members.get("type"))


def binary_pages(path: str, parts: dict[str, Source], stack: ExitStack) -> Iterator[Page]:
    """`parts` are by suffix, with the main file first."""
    stem = os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "map")
    for suffix, source in parts.items():
        with reading(path), open(stem + suffix, "wb") as file:
            file.writelines(source.blocks(MAX_BYTES))
    yield from _layers(path, stem + next(iter(parts)), stack)


def _layers(path: str, copy: str, stack: ExitStack) -> Iterator[Page]:
    """Layers of points come first. Any other may still have positions among its attributes."""
    import pyogrio

    stack.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", module="pyogrio|.*_lists._maps")  # what matters shows as a bad or missing row
    with reading(path):
        layers = [(name, "Point" in str(kind) or kind == "Unknown") for name, kind in pyogrio.list_layers(copy)]
    for name, has_points in sorted(layers, key=lambda layer: not layer[1]):
        with reading(path):
            info = pyogrio.read_info(copy, layer=name, force_feature_count=True)
        if info["features"] > MAX_LINES:
            raise InputError(f"{path} has more than the limit of {MAX_LINES:,} rows")
        page = Page(iter(()), kind="layer", name=name, has_points=has_points, crs=info["crs"])
        rows = _features(path, copy, page, info["features"])
        stack.callback(rows.close)  # before the copy is deleted
        yield replace(page, rows=rows)


def _features(path: str, copy: str, page: Page, count: int) -> Any:
    from pyogrio.raw import open_arrow

    def features() -> Iterator[tuple[list[str], list[str] | None]]:
        nonlocal count
        for batch in batches:
            shapes = batch[geometry].to_pylist() if page.has_points else [b""] * len(batch)
            for shape, *values in zip(shapes, *(_cells(batch[name]) for name in names), strict=True):
                count -= 1
                yield values, _point(shape) if page.has_points else []
        if count:
            raise ValueError("it does not hold as many rows as it says")

    with reading(path), open_arrow(copy, layer=page.name, batch_size=5000, use_pyarrow=True) as (meta, batches):
        names, geometry = list(meta["fields"]), meta["geometry_name"] or "wkb_geometry"
        yield from map_rows(path, page, names, features())


def map_rows(path: str, page: Page, names: list[str], features: Iterator[Any]) -> Iterator[Row]:
    """From each feature's attributes and its point, which is None for any other shape."""
    yield 0, names + POINT_HEADINGS * page.has_points
    others = 0
    for line, (values, point) in enumerate(features, 1):
        others += point is None
        if point is not None:
            yield line, values + point
    if others:
        page.warnings.append(f"{path}: {others:,} of its features are not single points, and are left out")


def _cells(column: Any) -> list[str]:
    if column.type != "string":
        return [cell_of(value) for value in column.to_pylist()]
    texts = column.cast("binary").to_pylist()  # a Shapefile need not say how its text is encoded
    return [with_windows_bytes((text or b"").decode("utf-8", "surrogateescape")) for text in texts]


def _point(wkb: bytes | None) -> list[str] | None:
    """x, y and z from OGC's well-known binary: a point, or a multipoint of one."""
    if wkb is None:
        return ["", "", ""]
    order = "<" if wkb[0] else ">"
    (code,) = struct.unpack_from(order + "I", wkb, 1)
    dimensions, shape = divmod(code & 0xFFFF, 1000)
    if shape == 4 and struct.unpack_from(order + "I", wkb, 5) == (1,):
        return _point(wkb[9:])
    if shape != 1:
        return None
    has_z = dimensions in (1, 3) or code >> 31
    return [*map(cell_of, struct.unpack_from(order + ("3d" if has_z else "2d"), wkb, 5)), ""][:3]
