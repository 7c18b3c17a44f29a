"""The ways of writing a position, and what x and y are taken for."""

import numpy as np
import pytest
from radio_cases import written
from site_lists import AROUND_TOWN, TOWN_M, assert_is_town, mercator, read, refusal, told, town


def sexagesimal(form):
    """A format of lat and lon, each with degrees, minutes and seconds as [0], [1] and [2]."""

    def parts(degrees):
        minutes, seconds = divmod(round(abs(degrees) * 3600, 3), 60)
        return int(minutes // 60), int(minutes % 60), f"{seconds:.3f}", f"{minutes % 60 + seconds / 60:.5f}"

    return lambda _, lat, lon: form.format(lat=parts(lat), lon=parts(lon))


WRITTEN = {
    "WKT": ("name,geometry", "{name},POINT ({lon} {lat})"),
    "WKT under any heading": ("Title\nname,shape", "{name},point({lon} {lat})"),
    "extended WKT": ("the_geom", "SRID=4326;POINT Z ({lon} {lat} 0)"),
    "pair": ("name,Location", '{name},"{lat}, {lon}"'),
    "pair in brackets": ("name;Geo Point", "{name};({lat},{lon})"),
    "pair with a space": ("name,GPS", "{name},{lat} {lon}"),
    "pair, longitude first": ("name;lon/lat", "{name};{lon}, {lat}"),
    "pair of decimal commas": ("name\tKoordinaten", lambda *site: "{}\t{}; {}".format(*site).replace(".", ",")),
    "qualified headings": ("Site Latitude (WGS84),LONG_DD", "{lat},{lon}"),
    "hemisphere first": ("lat,lon", lambda _, lat, lon: f"N {lat},W{-lon}"),
    "hemisphere apart": ("lat,lat_dir,lon,lon_dir", lambda _, lat, lon: f"{lat},N,{-lon},West"),
    "DMS": ("lat,lon", sexagesimal("{lat[0]}°{lat[1]}'{lat[2]}\"N,{lon[0]}°{lon[1]}'{lon[2]}\"W")),
    "typeset": ("lat,lon", sexagesimal("{lat[0]}º {lat[1]}′ {lat[2]}″ N,−{lon[0]}° {lon[1]}’ {lon[2]}”")),
    "spaces": ("lat,lon", sexagesimal("N {lat[0]} {lat[1]} {lat[2]},{lon[0]} {lon[1]} {lon[2]} W")),
    "dashes": ("lat,lon", sexagesimal("{lat[0]}-{lat[1]}-{lat[2]}N,00{lon[0]}-{lon[1]}-{lon[2]}W")),
    "colons": ("lat,lon", sexagesimal("{lat[0]}:{lat[1]}:{lat[2]},-{lon[0]}:{lon[1]}:{lon[2]}")),
    "letters": ("lat,lon", sexagesimal("{lat[0]}d{lat[1]}m{lat[2]}s,{lon[0]}d{lon[1]}m{lon[2]}sW")),
    "hemisphere within": ("lat,lon", sexagesimal("{lat[0]}N{lat[1]}'{lat[2]}'',{lon[0]}W{lon[1]}'{lon[2]}''")),
    "decimal minutes": ("lat,lon", sexagesimal("{lat[0]}°{lat[3]}'N,{lon[0]}°{lon[3]}'W")),
    "DMS pair": ("position", sexagesimal("{lat[0]}°{lat[1]}'{lat[2]}\"N {lon[0]}°{lon[1]}'{lon[2]}\"W")),
    "DMS pair, west first": ("a,coords", sexagesimal("1,W{lon[0]} {lon[1]} {lon[2]} N{lat[0]} {lat[1]} {lat[2]}")),
    "a column each": (
        "lat_deg,lat_min,lat_sec,lat_dir,lon_deg,lon_min,lon_sec,lon_dir",
        sexagesimal("{lat[0]},{lat[1]},{lat[2]},N,{lon[0]},{lon[1]},{lon[2]},W"),
    ),
    "bounds are no minutes": ("lat,lon,lat_min,lon_min", "{lat},{lon},52,2"),
}


@pytest.mark.parametrize("way", WRITTEN)
def test_each_way_of_writing_a_position_gives_the_same_sites(tmp_path, way):
    assert_is_town(read(town(tmp_path, *WRITTEN[way])))


def test_west_of_greenwich_by_under_a_degree_keeps_its_sign(tmp_path):
    path = written(tmp_path / "sites.csv", "lat_deg,lat_min,lon_deg,lon_min", "0,0,-0,3", "0,0,0,3")
    assert np.diff(read(path).layout.site_xy_m[:, 0]) == pytest.approx(11_132, abs=1)


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("a,b,c,d,e,f", sexagesimal("{lat[0]},{lat[3]},N,{lon[0]},{lon[3]},W"), {"lat": [1, 2, 3], "lon": [4, 5, 6]}),
        ("a;b", "{name};{lon}, {lat}", {"lon_lat": "b"}),
        ("", "{name};{lat}, {lon}", {"position": 2}),
        ("lat,Longitude (W)", lambda _, lat, lon: f"{lat},{-lon}", {"lat": 1, "lon": "Longitude (W)"}),
    ],
)
def test_positions_in_named_columns(tmp_path, header, row, columns):
    assert_is_town(read(town(tmp_path, header, row), sites_columns=columns))


@pytest.mark.parametrize("cell", ["52°61'0\"", "52°30'E", "-52°30'S", "52.5°30'", "52 30", "52°30'O", "523000"])
def test_an_impossible_angle_is_refused(tmp_path, cell):
    assert "row 2, column 'lat'" in refusal(written(tmp_path / "sites.csv", "lat,lon", f"{cell},0"))


def test_a_cell_that_is_not_a_whole_position_is_refused(tmp_path):
    message = refusal(town(tmp_path, "name;geom", "{name};POINT ({lon} {lat})", "D;52.5", "E;52.5, -1.8", "F;"))
    assert "row 5, column 'geom': '52.5' should be a whole position" in message
    assert "(likewise row 6)" in message
    assert "row 7, column 'geom': the cell is empty" in message


def test_what_one_cell_leaves_in_doubt_is_named(tmp_path):
    path = town(tmp_path, "name;coordinates", "{name};[{lon}, {lat}]")
    assert_is_town(read(path, **told(*read(path).warnings)))
    path = town(tmp_path, "wkt", "POINT Z ({lon} {lat} 40)")
    assert read(path, **told(*read(path).warnings)).layout.height_m.tolist() == [40] * 3


def beside_degrees(folder, headings, project):
    return town(folder, f"{headings},lat,lon", lambda _, lat, lon: "{},{},{},{}".format(*project(lat, lon), lat, lon))


def grid(lat, lon, turn_deg=2.5, scale=0.9996):
    point = complex((lon + 1.9) * 67_911, (lat - 52.5) * 111_277) * scale * np.exp(1j * np.radians(turn_deg))
    return 574_000 + point.real, 5_817_000 + point.imag


@pytest.mark.parametrize(
    "project",
    [
        mercator,
        lambda *at: grid(*at)[::-1],
        lambda *at: grid(*at, 0, 3.28),
        lambda lat, lon: (lon, lat),
        lambda *_: (0, 0),
    ],
    ids=["Mercator", "north first", "feet", "degrees", "zeros"],
)
def test_degrees_win_over_bare_x_and_y_that_disagree(tmp_path, project):
    path = beside_degrees(tmp_path, "X,Y", project)
    assert_is_town(found := read(path), warnings=1)
    assert_is_town(read(path, **told(*found.warnings)))


def test_so_do_degrees_in_one_cell(tmp_path):
    path = town(tmp_path, "X;Y;location", lambda _, *at: "{};{};{}, {}".format(*mercator(*at), *at))
    assert_is_town(read(path), warnings=1)


def test_degrees_under_unknown_headings_beside_bare_x_and_y_are_named(tmp_path):
    path = town(tmp_path, "X,Y,Breite,Länge", lambda _, *at: "{},{},{},{}".format(*mercator(*at), *at))
    assert_is_town(read(path, **told(read(path).warnings[0])))


def test_metres_stay_where_the_degrees_bear_them_out_or_the_heading_says_so(tmp_path):
    found = read(beside_degrees(tmp_path, "X,Y", grid))
    assert (found.layout.site_xy_m[0].tolist(), found.warnings) == ([574_000, 5_817_000], [])
    assert "taken as metres" in found.inputs.sites.notes[0]
    found = read(beside_degrees(tmp_path, "x_m,y_m", mercator))
    assert found.layout.site_xy_m[0].tolist() == list(mercator(52.5, -1.9))
    assert ["The metres are used" in text for text in found.warnings] == [True]


def test_coarse_or_missing_degrees_do_not_overrule_metres(tmp_path):
    rows = ["0,0,52.500,-1.900", "100,40,52.500,-1.899", "230,160,52.501,-1.897", "400,0,,tbd"]
    found = read(written(tmp_path / "sites.csv", "x,y,lat,lon", *rows))
    assert (found.layout.site_xy_m[:, 0].tolist(), found.warnings) == ([0, 100, 230, 400], [])


def test_bare_x_and_y_get_a_note_and_a_warning_if_they_are_a_maps(tmp_path):
    found = read(written(tmp_path / "plan.csv", "x,y", "0,0", "900,0"))
    assert (len(found.inputs.sites.notes), found.warnings) == (1, [])
    assert read(written(tmp_path / "metres.csv", "x_m,y_m", "0,0", "900,0")).inputs.sites.notes == []
    path = town(tmp_path, "X,Y", lambda _, *at: "{},{}".format(*mercator(*at)))
    (warning,) = read(path).warnings
    assert "network.crs" in warning
    assert read(path, **told(warning)).warnings == []


@pytest.mark.parametrize(
    ("header", "form", "network"),
    [
        ("X,Y", "{},{}", {"crs": "EPSG:3857"}),
        ("X,Y", "{},{}", {"crs": "epsg:3857", "crop": AROUND_TOWN}),
        ("X,Y", "{},{}", {"crs": "EPSG:3857", "crop": {"x_m": -211_507, "y_m": 6_891_042, "radius_km": 1.01}}),
        ("a,b", "{},{}", {"crs": "EPSG:3857", "sites_columns": {"x_m": "a", "y_m": "b"}}),
        ("wkt", "POINT ({} {})", {"crs": "EPSG:3857"}),
        ("wkt", "SRID=3857;POINT ({} {})", {}),
    ],
)
def test_a_projection_gives_distances_on_the_ground(tmp_path, header, form, network):
    assert_is_town(read(town(tmp_path, header, lambda _, *at: form.format(*mercator(*at))), **network))


def test_a_wrong_or_idle_projection_does_not_pass_in_silence(tmp_path):
    path = beside_degrees(tmp_path, "X,Y", mercator)
    assert_is_town(read(path, crs="EPSG:3857"))
    assert_is_town(read(path, crs="EPSG:3395"), warnings=1)
    assert "not a known map projection" in refusal(path, crs="EPSG:99")
    assert "is not on Earth" in refusal(written(tmp_path / "a.csv", "x,y", "5e5,5e6"), crs="EPSG:4326")
    (warning,) = read(town(tmp_path, "lat,lon", "{lat},{lon}"), crs="EPSG:3857").warnings
    assert "network.crs has no effect" in warning


@pytest.mark.parametrize("network", [{}, {"crop": AROUND_TOWN}])
def test_degrees_in_x_and_y_are_read_as_degrees_for_sites_and_users(tmp_path, network):
    path = town(tmp_path, "X,Y", "{lon},{lat}")
    assert_is_town(found := read(path, **network), warnings=1)
    assert_is_town(read(path, **told(*found.warnings), **network))
    found = read(path, users_file=written(tmp_path / "users.csv", "X,Y", "-1.8926,52.5"), **network)
    assert found.inputs.user_xy_m[0] - found.layout.site_xy_m[0] == pytest.approx([TOWN_M[2, 0], 0], abs=0.3)


def test_users_in_degrees_among_sites_in_metres_get_a_warning(tmp_path):
    users = written(tmp_path / "users.csv", "X,Y", "-1.8926,52.5", "-1.8931,52.51")
    assert ["look like degrees" in text for text in read(None, users_file=users).warnings] == [True]
