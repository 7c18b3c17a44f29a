"""Tell a list's format by its content, whatever its name, and open its pages."""

import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack

from netsim._errors import InputError
from netsim.scenario._files._lists import _xlsx
from netsim.scenario._files._lists._csv import MAX_BYTES, csv_pages
from netsim.scenario._files._lists._earth import require_geo
from netsim.scenario._files._lists._kml import kml_pages
from netsim.scenario._files._lists._maps import binary_pages, geojson_pages
from netsim.scenario._files._lists._page import Page
from netsim.scenario._files._source import Source, check_size, reading
from netsim.scenario._files._text import encoding_of

_SHAPEFILE = b"\0\0\x27\x0a"
_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg")
_IN_ARCHIVES = ((".shp",), (".gpkg",), (".kml",), (".geojson",), (".csv", ".tsv"), (".json",), (".txt",))
_OTHER_SPREADSHEET = "is an .xls, .xlsb, .ods or password-protected spreadsheet; save it as plain .xlsx or as CSV"


def open_pages(path: str, stack: ExitStack) -> Iterator[Page]:
    """They can be read until the stack closes."""
    start = Source(path).start()
    source, members = Source(path, gzipped=start.startswith(b"\x1f\x8b")), {}
    if start.startswith((b"PK\3\4", b"PK\5\6")):
        with reading(path), zipfile.ZipFile(path) as archive:
            members = {member.filename: member.file_size for member in archive.infolist()}
        if members.keys() & {"xl/workbook.bin", "content.xml"}:
            raise InputError(f"{path} {_OTHER_SPREADSHEET}")
        is_workbook = "[Content_Types].xml" in members
        check_size(path, sum(members.values()), _xlsx.MAX_BYTES if is_workbook else MAX_BYTES, packed=True)
        if is_workbook:
            return _xlsx.xlsx_pages(path, stack)
        source = Source(path, _only_list(path, list(members)))
    start = source.start()
    text = start.decode(encoding_of(start), "replace")
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} {_OTHER_SPREADSHEET}")
    if start.startswith(_SHAPEFILE):
        require_geo(f"{path} is a Shapefile")
        return binary_pages(path, _shapefile(source, list(members)), stack)
    if start.startswith(b"SQLite format 3\0"):
        require_geo(f"{path} is a GeoPackage")
        if not source.member and os.path.isfile(f"{path}-wal") and os.path.getsize(f"{path}-wal"):
            raise InputError(f"{path} has changes that are still in {path}-wal; close the program that has it open")
        return binary_pages(path, {".gpkg": source}, stack)
    if re.match(r'\s*(\[\s*)?\{\s*"', text):
        require_geo(f"{path} looks like GeoJSON")
        return geojson_pages(source, stack)
    if re.match(r"\s*<(\?xml|!|html|(\w+:)?kml)", text, re.IGNORECASE):
        require_geo(f"{path} looks like KML")
        return kml_pages(source)
    return csv_pages(source)


def companions(path: str) -> dict[str, str]:
    """By suffix, the other files that belong to a Shapefile."""
    if not path.lower().endswith(".shp"):
        return {}
    names = {suffix: [path[:-4] + suffix, path[:-4] + suffix.upper()] for suffix in _COMPANIONS}
    return {suffix: found for suffix, paths in names.items() if (found := next(filter(os.path.isfile, paths), None))}


def _shapefile(source: Source, members: list[str]) -> dict[str, Source]:
    if source.member:
        names, stem = {name.lower(): name for name in members}, source.member[:-4].lower()
        parts = {suffix: Source(source.path, names[stem + suffix]) for suffix in _COMPANIONS if stem + suffix in names}
    else:
        parts = {suffix: Source(path) for suffix, path in companions(source.path).items()}
    if missing := [suffix for suffix in (".shx", ".dbf") if suffix not in parts]:
        raise InputError(
            f"{source.path} is part of a Shapefile, which also needs its {' and '.join(missing)}; keep all its files"
            " together under one name, and give the .shp"
        )
    return {".shp": source} | parts


def _only_list(path: str, members: list[str]) -> str:
    names = [name for name in members if not name.rpartition("/")[2].startswith(".")]
    for suffixes in _IN_ARCHIVES:
        if found := [name for name in names if name.lower().endswith(suffixes)]:
            if len(found) == 1:
                return found[0]
            names = found
            break
    raise InputError(f"{path} is a zip archive of {str(names)[:200]}, not of one list; unpack it, and give one file")
