"""Write the town of `site_lists` in each format, with a height for each site."""

import gzip
import json
import struct
import warnings
import zipfile

import numpy as np
import openpyxl
from site_lists import TOWN, mercator

SITES = [(name, lat, lon, height) for (name, lat, lon), height in zip(TOWN, (30, 22.125, 40), strict=True)]
SITES[0] = ("Mühle", *SITES[0][1:])
HEADER = ("Name", "Latitude", "Longitude", "Height")


def csv(folder):
    (folder / "a.csv").write_text("\n".join(",".join(map(str, row)) for row in (HEADER, *SITES)), "utf-8")
    return folder / "a.csv"


def xlsx(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in (sheets or {"Sites": [HEADER, *SITES]}).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "a.xlsx")
    return folder / "a.xlsx"


def geojson(folder, place=lambda lat, lon: (lon, lat), more=(), **members):
    points = [({"name": n, "height": h}, {"type": "Point", "coordinates": place(lat, lon)}) for n, lat, lon, h in SITES]
    features = [{"type": "Feature", "properties": known, "geometry": shape} for known, shape in [*points, *more]]
    content = {"type": "FeatureCollection", **members, "features": features}
    (folder / "a.geojson").write_text(json.dumps(content, ensure_ascii=False), "utf-8")
    return folder / "a.geojson"


def kml(folder, more=""):
    marks = "".join(
        f"<Folder><name>{name[0]}</name><Placemark><name>{name}</name><ExtendedData><Data name='height'><value>{height}"
        f"</value></Data></ExtendedData><Point><coordinates> {lon},{lat},0\n</coordinates></Point></Placemark></Folder>"
        for name, lat, lon, height in SITES
    )
    start = '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">'
    (folder / "a.kml").write_text(f"{start}<Document>{marks}{more}</Document></kml>", "utf-8")
    return folder / "a.kml"


def layer(path, crs="EPSG:3857", sites=SITES, **options):
    from pyogrio.raw import write

    points = np.array([struct.pack("<BI2d", 1, 1, *mercator(lat, lon)) for _, lat, lon, _ in sites], object)
    columns = [np.array([site[0] for site in sites], object), np.array([site[3] for site in sites], float)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a missing crs
        write(path, points, columns, ["NAME", "HEIGHT"], geometry_type="Point", crs=crs, **options)
    return path


def gpkg(folder):
    return layer(folder / "a.gpkg")


def shp(folder):
    return layer(folder / "a.shp")


def gzipped(write):
    def pack(folder):
        (folder / "a.gz").write_bytes(gzip.compress(write(folder).read_bytes()))
        return folder / "a.gz"

    return pack


def zipped(write):
    def pack(folder):
        (folder / "parts").mkdir()
        write(folder / "parts")
        with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for part in sorted((folder / "parts").iterdir()):
                archive.write(part, f"export/{part.name}")
            archive.writestr("readme.txt", "Sites")
        return folder / "a.zip"

    return pack


FORMATS = {write.__name__: write for write in (csv, xlsx, geojson, kml, gpkg, shp)}
FORMATS |= {f"{write.__name__}.gz": gzipped(write) for write in (csv, geojson)}
FORMATS |= {f"{write.__name__}.zip": zipped(write) for write in (csv, kml, shp)}
