import gzip
import sys
import zipfile

import openpyxl
import pytest
from list_formats import FORMATS, HEADER, SITES, geojson, gpkg, kml, layer, shp, xlsx
from site_lists import AROUND_TOWN, assert_is_town, mercator, read, refusal, told

LISTS = "netsim.scenario._files._lists"
MAPS = [name for name in FORMATS if name.split(".")[0] not in ("csv", "xlsx")]


def assert_is_clean(found, warnings=0):
    assert_is_town(found, warnings)
    assert found.layout.site_names == ["Mühle", "Birch", "Cedar"]
    assert found.layout.height_m.tolist() == [30, 22.125, 40]


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_the_same_sites_and_users(tmp_path, name):
    folder = tmp_path / "zip! #1 ?é"
    folder.mkdir()
    path = FORMATS[name](tmp_path)
    for part in tmp_path.glob("a.*"):
        part.rename(folder / part.name.upper())
    path, before = folder / path.name.upper(), sorted(folder.iterdir())
    assert_is_clean(read(path))
    found = read(path, users_file=path, users_where={"name": "birch"}, crop=AROUND_TOWN)
    assert found.inputs.user_xy_m.tolist() == found.layout.site_xy_m[1:2].tolist()
    assert sorted(folder.iterdir()) == before


@pytest.mark.parametrize("name", sorted(FORMATS.keys() - {"shp"}))
def test_a_format_is_told_by_its_content(tmp_path, name):
    assert_is_clean(read(FORMATS[name](tmp_path).rename(tmp_path / "download")))


@pytest.mark.parametrize("name", MAPS)
def test_without_the_extra_a_map_gets_the_install_command(tmp_path, monkeypatch, name):
    path = FORMATS[name](tmp_path)
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    assert 'pip install "netsim-cran[geo]"' in refusal(path)


@pytest.mark.parametrize("write", [geojson, kml])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_map_in_text_may_have_any_usual_encoding(tmp_path, write, encoding):
    path = write(tmp_path)
    path.write_bytes(("\r\n" + path.read_text("utf-8")).encode(encoding))
    assert_is_clean(read(path), warnings=encoding == "cp1252")


def test_a_workbook_as_people_make_it(tmp_path):
    as_text = [(f" {name} ", f"{lat}".replace(".", ","), lon, height) for name, lat, lon, height in SITES]
    rows = [["Phase 2"], [], [None, *map(str.upper, HEADER)], *([None, *row] for row in as_text), [], ["# checked"]]
    assert_is_clean(read(xlsx(tmp_path, Notes=[["Sites", 2026]], Sites=rows)))


def test_a_merged_cell_counts_for_all_its_rows(tmp_path):
    path = xlsx(tmp_path, Sites=[["azimuth", "x_m", "y_m", "height"], [0, 0, 0, 40], [180], [90, 900, 0]])
    book = openpyxl.load_workbook(path)
    for column in "BCD":
        book.active.merge_cells(f"{column}2:{column}3")
    book.save(path)
    found = read(path)
    assert (found.layout.site_of_bs.tolist(), found.layout.height_m.tolist()) == ([0, 0, 1], [40, 40, 25])


def test_a_formula_gives_its_stored_result_and_is_refused_without_one(tmp_path):
    path = xlsx(tmp_path, Sites=[["x_m", "y_m", "height"], [0, 0, "=2*20"]])
    assert "row 2, column 'height': '=2*20 (a formula that was never calculated)'" in refusal(path)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</f><v />", b"</f><v>40</v>").replace(b"<v></v>", b"<v>40</v>"))
    assert read(tmp_path / "b.xlsx").layout.height_m.tolist() == [40]


def test_one_of_several_sheets_or_layers_is_read_and_the_others_are_named(tmp_path):
    layer(tmp_path / "a.gpkg", layer="4G")
    paths = {"sheet": xlsx(tmp_path, **{"4G": [HEADER, *SITES], "5G": [HEADER, SITES[1]]})}
    paths["layer"] = layer(tmp_path / "a.gpkg", sites=SITES[1:2], layer="5G")
    for kind, path in paths.items():
        assert_is_clean(found := read(path), warnings=1)
        assert "['5G']" in found.warnings[0]
        assert_is_clean(read(path, **told(*found.warnings)))
        assert read(path, sites_where={kind: "5g"}).layout.site_names == ["Birch"]
        assert "Allowed: 4G, 5G" in refusal(path, sites_where={kind: "3G"})


def test_a_map_with_no_coordinate_system_takes_the_scenarios_and_one_with_its_own_keeps_it(tmp_path):
    for path in (layer(tmp_path / "a.shp", crs=None), geojson(tmp_path, mercator)):
        assert ["network.crs" in text for text in read(path).warnings] == [True]
        assert_is_clean(read(path, crs="EPSG:3857"))
    assert_is_clean(read(gpkg(tmp_path), crs="EPSG:27700"), warnings=1)
    named = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}
    assert_is_clean(read(geojson(tmp_path, mercator, crs=named)))


def test_shapes_other_than_points_are_counted_and_a_missing_one_is_a_bad_row(tmp_path):
    line = {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}
    assert_is_clean(read(geojson(tmp_path, more=[({}, line)])), warnings=1)
    assert_is_clean(read(kml(tmp_path, "<Placemark><LineString/></Placemark>")), warnings=1)
    assert "row 4, column 'point y': the cell is empty" in refusal(geojson(tmp_path, more=[({"name": "D"}, None)]))
    commas = "<Placemark><Point><coordinates>-1,9,52,5</coordinates></Point></Placemark>"
    assert "'-1,9,52,5' should be a whole position" in refusal(kml(tmp_path, commas))


def test_a_feature_of_a_misspelt_type_is_not_passed_over(tmp_path):
    path = geojson(tmp_path)
    path.write_bytes(path.read_bytes().replace(b'"Feature"', b'"feature"', 1))
    assert "feature 1 has the \"type\" 'feature'" in refusal(path)


def test_a_points_z_is_named_and_can_be_the_height(tmp_path):
    path = geojson(tmp_path, lambda lat, lon: (lon, lat, 17))
    assert ["'point z' is ignored" in text for text in read(path).warnings] == [True]
    assert read(path, sites_columns={"height_m": "point z"}).layout.height_m.tolist() == [17] * 3


def test_a_shapefile_is_all_its_files(tmp_path):
    path = shp(tmp_path)
    before = read(path).inputs.digests
    table = path.with_suffix(".dbf")
    table.write_bytes(table.read_bytes().replace(b"40.0", b"41.0"))
    after = read(path)
    assert (after.layout.height_m[2], after.inputs.digests != before) == (41, True)
    table.write_bytes(table.read_bytes()[:-50])
    assert "damaged or cut short" in refusal(path)
    table.unlink()
    assert "also needs its .dbf" in refusal(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\xd0\xcf\x11\xe0" + bytes(600), "save it as plain .xlsx"),
        (b'[{"lat": 1, "lon": 2}]', "not GeoJSON"),
        (b'{"type": "FeatureCollection", "features": [', "line 1 column 44"),
        (b'{"type": "Feature", "crs": {"type": "link", "properties": {"href": "a.prj"}}}', "does not follow"),
        (b'<?xml version="1.0"?><OGRVRTDataSource/>', "not plain KML"),
        (b'<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>', "not plain KML"),
        (b"<kml><Document></kml>", "not valid XML"),
        (b"<kml/>", "no rows"),
        (gzip.compress(b"x,y\n0,0\n" * 100)[:-12], "damaged or cut short"),
        (b"x,y\n" + b"1," * 600_000, "row 2: it has over 1,000,000 characters"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_list_is_refused_with_the_cause(tmp_path, content, cause):
    (tmp_path / "sites").write_bytes(content)
    assert cause in refusal(tmp_path / "sites")


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_has_a_limit_on_its_unpacked_size(tmp_path, monkeypatch, name):
    path = FORMATS[name](tmp_path)
    limit = {"csv": 100, "xlsx": 8000, "geojson": 300, "kml": 600, "gpkg": 8000, "shp": 300}[name.split(".")[0]]
    for constant in (
        "_csv.MAX_BYTES",
        "_xlsx.MAX_BYTES",
        "_maps.MAX_BYTES",
        "_maps.MAX_TEXT_BYTES",
        "_kml.MAX_TEXT_BYTES",
    ):
        monkeypatch.setattr(f"{LISTS}.{constant}", limit)
    assert f"than the limit of {limit / 1e6:g} MB" in refusal(path)


def test_a_sheet_that_is_mostly_empty_space_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(f"{LISTS}._xlsx.MAX_CELLS", 10_000)
    assert "limit of 10,000 cells" in refusal(xlsx(tmp_path, Sites=[HEADER, *SITES, {16_384: 1}]))
