"""The placemarks of a KML file, of all its folders together.

GDAL makes a layer of each folder and parses the whole file again for each, and a folder for every site is common.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element, ParseError, fromstring

from netsim._errors import InputError
from netsim.scenario._files._lists._maps import MAX_TEXT_BYTES, map_rows
from netsim.scenario._files._lists._page import Exact, Page
from netsim.scenario._files._source import Source
from netsim.scenario._files._text import open_text

_MAX_ATTRIBUTES = 1000


def kml_pages(source: Source) -> Iterator[Page]:
    text = open_text(source, MAX_TEXT_BYTES)
    content = "".join(text.lines()).lstrip()
    try:
        root = None if "<!ENTITY" in content else fromstring(content)  # entities could unpack it without limit
    except ParseError as error:
        raise InputError(f"{source.path} is not valid XML: {error}") from None
    for element in root.iter() if root is not None else ():
        element.tag = element.tag.rpartition("}")[2].lower()
    if root is None or root.tag != "kml":
        raise InputError(f"{source.path} is XML or HTML, but not plain KML; save it as CSV or .xlsx")
    folders = {mark: folder.findtext("name", "") for folder in root.iter("folder") for mark in folder}
    marks = [(_attributes(mark) | {"folder": folders.get(mark, "")}, _point(mark)) for mark in root.iter("placemark")]
    names = list(dict.fromkeys(name for attributes, _ in marks for name in attributes))
    if len(names) > _MAX_ATTRIBUTES:
        raise InputError(f"{source.path} has more than the limit of {_MAX_ATTRIBUTES:,} kinds of attribute")
    page = Page(iter(()), has_points=True, crs="EPSG:4326", warnings=text.warnings)
    features = (([attributes.get(name, "") for name in names], point) for attributes, point in marks)
    yield replace(page, rows=map_rows(source.path, page, names, features))


def _attributes(mark: Element) -> dict[str, str]:
    attributes = {"name": mark.findtext("name", "")}
    for data in mark.iterfind("extendeddata/data"):
        attributes[data.get("name", "")] = data.findtext("value", "")
    for data in mark.iterfind("extendeddata/schemadata/simpledata"):
        attributes[data.get("name", "")] = data.text or ""
    return attributes


def _point(mark: Element) -> list[str] | None:
    points = mark.findall("point") + mark.findall("multigeometry/point")
    if len(points) != 1:
        return None
    text = points[0].findtext("coordinates", "").strip()
    parts = [part.strip() for part in text.split(",")]
    if len(parts) in (2, 3) and all(re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", part) for part in parts):
        return [*map(Exact, parts), ""][:3]
    return [text, text, ""]
