"""Whatever a list holds, it gives sound positions or an InputError."""

import io
import random
import zipfile

import numpy as np
import pytest
from list_formats import FORMATS
from site_lists import AROUND_TOWN, read

from netsim import InputError

HEADINGS = "x,y,x_m,y_m,lat,lon,lat_deg,lat_min,lon_dir,name,height,z,azimuth,band,operator,geometry,location,latency,"
CELLS = [
    *("", " ", "0", "1", "-1", "52.5", "52.501", "-1.9", "900", "1,500", "1.500", "1e999", "1e-999", "nan", "N/A", "W"),
    *("52°30'1\"N", "POINT (1 2)", "POINT Z (1.5 1e999 3)", "SRID=3857;POINT(1 2)", "52.5, -1.9", "[1.5, 2.5]", "#"),
    *('"', "Total", "LTE", "3G/4G", "٣", "²", "9" * 400, "\u200b", "=1"),
]
KEYS = {
    "crop": [AROUND_TOWN, {"x_m": 0, "y_m": 0, "radius_km": 1}],
    "crs": ["EPSG:3857", "EPSG:4326"],
    "sites_where": [{"band": [1, "4G"]}, {"1": 0}, {"sheet": "Sites"}],
    "sites_columns": [{"x": 1, "y": 2}, {"position": 1}, {"lat": [1, 2], "lon": 3}, {"tilt": 3}, {"ignore": 1}],
}


def outcome(path, rng):
    network = {key: rng.choice(values) for key, values in KEYS.items() if rng.random() < 0.15}
    try:
        layout = read(path, placement="uniform", min_distance_m=0.01, **network).layout
    except InputError as error:
        return "refused" if str(error) else "mute"
    return "read" if np.isfinite(np.c_[layout.site_xy_m[layout.site_of_bs], layout.height_m]).all() else "unsound"


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 8])):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 1, 1, 1, 20, len(data)])] = rng.choice([rng.randbytes(1), b"9", b"-", b""])
    return bytes(data)


def damaged(data, rng):
    """An archive is mostly damaged inside, where its checksums do not notice."""
    if not data.startswith(b"PK") or rng.random() < 0.3:
        return mutated(data, rng)
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(result := io.BytesIO(), "w") as new:
        victim = rng.choice(old.namelist())
        for name in old.namelist():
            new.writestr(name, mutated(old.read(name), rng) if name == victim else old.read(name))
    return result.getvalue()


def damaged_outcomes(folder, name, rng, count):
    path = FORMATS[name](folder)
    parts = {part: part.read_bytes() for part in (sorted(folder.glob("a.*")) if name == "shp" else [path])}
    for _ in range(count):
        victim = rng.choice(list(parts))
        for part, data in parts.items():
            part.write_bytes(damaged(data, rng) if part == victim else data)
        yield outcome(path, rng)


def random_table_outcomes(folder, rng, count):
    for _ in range(count):
        headings = rng.choice([["x", "y"], ["lat", "lon"], ["geometry"], []]) + rng.sample(HEADINGS.split(","), 2)
        cells = rng.sample(CELLS, 2) + rng.sample(CELLS[2:9], 4)
        rows = [rng.choices(cells, k=len(headings) + (rng.random() < 0.05)) for _ in range(rng.randrange(4))]
        (folder / "a.csv").write_text("\n".join(map(rng.choice(",;;;\t ").join, [headings, *rows])), "utf-8")
        yield outcome(folder / "a.csv", rng)


@pytest.mark.parametrize("name", FORMATS)
def test_a_damaged_file(tmp_path, name):
    assert {"refused"} <= set(damaged_outcomes(tmp_path, name, random.Random(name), 40)) <= {"read", "refused"}


def test_a_table_of_awkward_cells(tmp_path):
    assert set(random_table_outcomes(tmp_path, random.Random(0), 600)) == {"read", "refused"}


def test_random_bytes_behind_each_formats_first_ones(tmp_path):
    rng = random.Random(0)
    for start in [b"", b"PK\3\4", b"\x1f\x8b", b"SQLite format 3\0", b"\0\0\x27\x0a", b'{"', b"<kml", b"\xff\xfe"] * 10:
        (tmp_path / "a").write_bytes(start + rng.randbytes(rng.randrange(300)))
        assert outcome(tmp_path / "a", rng) == "refused"
