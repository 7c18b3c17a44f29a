"""Columns under other headings, and the way on from a refusal."""

import numpy as np
import pytest
from drops import drop
from radio_cases import users_at, written
from site_lists import assert_is_town, read, refusal, told, town

ALIKE = {
    "height_m": ["z", "Altitude", "elevation", "AntennaHeight", "ant_ht", "Höhe", "mast height (ft)", "heigth"],
    "azimuth_deg": ["orientation", "Direction", "az", "Azimut", "heading", "Hauptstrahlrichtung", "sector_azimuth"],
    "tilt_deg": ["tilt", "tilt_deg", "Downtilt", "E-Tilt", "mechTilt"],
    "tx_power_dbm": ["pwr", "Power (W)", "txPower", "Leistung", "max_tx_power"],
    "latency_ms": ["delay"],
}


@pytest.mark.parametrize(("name", "heading"), [(name, heading) for name in ALIKE for heading in ALIKE[name]])
def test_a_look_alike_is_named_with_the_line_that_reads_it(tmp_path, name, heading):
    path = written(tmp_path / "sites.csv", f"x_m,y_m,{heading}", "0,0,20")
    (warning,) = read(path, sectors=3).warnings
    assert told(warning) == {"sites_columns": {name: heading}}
    found = read(path, sectors=3, **told(warning))
    assert (found.warnings, list(found.inputs.sites.numbers)) == ([], [name, "site"])
    assert read(path, sites_columns={"ignore": heading}).warnings == []


def test_a_look_alike_of_a_column_that_is_read_is_named_too(tmp_path):
    path = written(tmp_path / "sites.csv", "x_m,y_m,height,z,etilt,mtilt,tower,weight", "0,0,20,140,4,2,A,9")
    (warning,) = read(path, sectors=3, sites_columns={"tilt": "etilt"}).warnings
    assert told(warning) == {"sites_columns": {"tilt": "etilt", "ignore": ["z", "mtilt"]}}


def test_named_columns_reach_the_table_of_base_stations(tmp_path):
    path = written(
        tmp_path / "sites.csv", "id,x,y,z,orientation,tilt", "1,0,0,8,90,3", "2,600,0,45,270,", "3,0,700,,,5"
    )
    columns = {"height_m": "Z", "azimuth_deg": 5, "tilt_deg": "tilt", "name": "id"}
    stations = drop({"network.sites_file": path, "network.sites_columns": columns}, "matched-filter").base_stations
    expected = [[8, 90, 3], [45, 270, 12], [25, np.nan, np.nan]]
    np.testing.assert_array_equal(stations[["height_m", "azimuth_deg", "tilt_deg"]].to_numpy(float), expected)
    assert stations["name"].tolist() == ["1", "2", "3"]


def test_each_sector_has_the_gain_of_its_own_tilt(tmp_path):
    """Each user is 10° below a sector. A column of ten has a gain of 10 along its tilt, and a null 0.2 in sine away."""
    null_deg = np.degrees(np.arcsin(np.sin(np.radians(10)) + 0.2))
    sites = written(tmp_path / "sites.csv", "x_m,y_m,azimuth,tilt", "0,0,0,10", f"0,0,180,{null_deg}")
    away_m = 23.5 / np.tan(np.radians(10))
    values = {"network.sites_file": sites, "network.users_file": users_at(tmp_path, (0, away_m), (0, -away_m))}
    gain_db = drop(values | {"network.sites_columns": {"tilt_deg": "tilt"}}, "matched-filter").users.coupling_gain_db
    assert gain_db[0] == pytest.approx(-37.6 * np.log10(away_m / 0.392) + 8 - 12 * (10 / 65) ** 2 + 10)
    assert gain_db[1] < gain_db[0] - 100


def test_the_hexagons_show_their_height_and_tilt():
    stations = drop({"network.sectors": 3, "network.tilt_deg": 7, "channel.path_loss": "umi", "slots": 2}).base_stations
    assert set(zip(stations.height_m, stations.tilt_deg, strict=True)) == {(10, 7)}


@pytest.mark.parametrize(
    ("name", "heading", "cell", "value"),
    [
        ("height_m", "Height (ft)", "100 ft", 30.48),
        ("tx_power_dbm", "Power [W]", "20", 43.0103),
        ("tx_power_dbm", "P_mW", "200", 23.0103),
        ("tx_power_dbm", "power dBW", "13", 43),
        ("azimuth_deg", "az_rad", "1.5707963", 90),
        ("latency_ms", "delay (µs)", "250", 0.25),
    ],
)
def test_a_named_column_is_converted_from_the_unit_in_its_heading(tmp_path, name, heading, cell, value):
    found = read(written(tmp_path / "sites.csv", f"x_m,y_m,{heading}", f"0,0,{cell}"), sites_columns={name: heading})
    assert found.inputs.sites.numbers[name] == pytest.approx([value])


@pytest.mark.parametrize(
    ("name", "heading", "cell", "network", "warning"),
    [
        ("tx_power_dbm", "EIRP", 60, {}, "counts twice"),
        ("tilt_deg", "tilt", -6, {"sectors": 3}, "upwards"),
        ("tilt_deg", "tilt", 6, {}, "'tilt' has no effect"),
        ("tilt_deg", "tilt", 6, {"sectors": 3, "tilt_deg": 3}, "network.tilt_deg has no effect"),
    ],
)
def test_a_named_column_that_may_mislead_gets_a_warning(tmp_path, name, heading, cell, network, warning):
    path = written(tmp_path / "sites.csv", f"x_m,y_m,{heading}", f"0,0,{cell}")
    assert [warning in text for text in read(path, sites_columns={name: heading}, **network).warnings] == [True]


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("Ort;Breite;Länge", lambda *site: "{};{};{}".format(*site).replace(".", ","), ["Breite", "Länge"]),
        ("Stacje 2026\n\nnr|Długość|Szerokość", "7|{lon}|{lat}", ["Szerokość", "Długość"]),
        ("κωδικός,α,β", "{name},{lat},{lon}", ["α", "β"]),
        ("", "{name},{lat},{lon}", [2, 3]),
        ("Masts", "{lat}\t{lon}\t{name}", [1, 2]),
        ("", "  {lat:.7e}  {lon:.7e}", [1, 2]),
        ("", lambda _, lat, lon: f"{lat};{lon}".replace(".", ","), [1, 2]),
    ],
)
def test_a_list_with_unknown_headings_runs_with_the_line_that_its_refusal_shows(tmp_path, header, row, columns):
    path = town(tmp_path, header, row)
    line = told(refusal(path))
    assert line == {"sites_columns": dict(zip(["latitude", "longitude"], columns, strict=True))}
    assert_is_town(read(path, **line))


@pytest.mark.parametrize(
    "lines",
    [
        ["0,0", "812.5,0"],
        ["1,0,0", "2,812.5,0"],
        ["x_km,y_km", "0,0", "0.8125,0"],
        ["Northing,Easting", "0,0", "0,812.5"],
    ],
)
def test_so_does_a_list_in_metres(tmp_path, lines):
    path = written(tmp_path / "sites.csv", *lines)
    assert read(path, **told(refusal(path))).layout.site_xy_m.tolist() == [[0, 0], [812.5, 0]]


def test_columns_may_be_numbered_under_a_header_but_a_bad_first_row_is_no_header(tmp_path):
    columns = {"x": 1, "y": 2}
    found = read(written(tmp_path / "a.csv", "Title", "a,b,height", "1,2,30", "900,0,20"), sites_columns=columns)
    assert found.layout.height_m.tolist() == [30, 20]
    assert read(written(tmp_path / "b.csv", "1,2", "900,0"), sites_columns=columns).inputs.size.sites == 2
    assert "row 1, column '2': 'O'" in refusal(written(tmp_path / "c.csv", "0,O", "900,0"), sites_columns=columns)


def test_users_have_the_same_keys(tmp_path):
    users = written(tmp_path / "users.csv", "a;b;floor;z", "100;0;0;1,5", "200;0;1;4,5", "300;0;2;7,5", "9000;0;1;4,5")
    network = {"users_file": users, "users_columns": {"x_m": "a", "y_m": "b", "height_m": "z"}}
    network |= {"users_where": {"floor": [1, 2]}, "crop": {"x_m": 0, "y_m": 0, "radius_km": 1}}
    found = read(None, **network)
    assert (found.inputs.user_xy_m.tolist(), found.warnings) == ([[200, 0], [300, 0]], [])
    assert found.inputs.users.column("height_m").tolist() == [4.5, 7.5]
    assert "users_columns = {" in refusal(None, users_file=users)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"height_m": "Hight"}, "names the column 'Hight', which is not there. Did you mean"),
        ({"height_m": 9}, "names the column 9"),
        ({"z": "height_m"}, "has 'z', but each key should be what a column holds"),
        ({"height_m": "n"}, "there are 2; give its number, 4 or 5"),
        ({"height_m": 4, "height": 5}, "several columns for height_m"),
        ({"latitude": "n"}, "there are 2"),
        ({"latitude": "hgt"}, "has latitude, but not"),
        ({"ignore": "x"}, "leaves no columns for the position"),
        ({"height_m": 0}, "column numbers from 1"),
        ("z", "should give headings"),
    ],
)
def test_columns_that_cannot_be_found_are_refused(tmp_path, columns, cause):
    assert cause in refusal(written(tmp_path / "sites.csv", "x,y,hgt,n,n", "0,0,1,2,3"), sites_columns=columns)


def test_two_columns_for_one_thing_have_a_way_on(tmp_path):
    path = written(tmp_path / "sites.csv", "x,y,height,antenna height,name,site name", "0,0,20,30,A,B")
    found = read(path, **told(refusal(path)))
    assert (found.layout.height_m.tolist(), found.warnings) == ([20], [])


def test_a_refusal_lists_all_bad_rows_by_kind_and_its_lines_make_the_list_run(tmp_path):
    bad = [
        "D,,,30",
        "E,52.5,east,30",
        "F,,,30",
        "G,H,52.51,-1.9,30",
        "I,52.51,-1.9,0",
        "J,52.52,-1.9,0",
        "K,52.53,-1.9,0",
    ]
    path = town(tmp_path, "name,lat,lon,height", "{name},{lat},{lon},N/A", *bad)
    message = refusal(path)
    for part in [
        "row 5, column 'lat': the cell is empty, but every row needs a position (likewise row 7)",
        "row 6, column 'lon': 'east' should be a number",
        "row 8: it has 5 cells",
        "row 9, column 'height': '0' should be a number from 1.1 to 1000, or an empty cell for the default (likewise"
        " rows 10 and 11)",
    ]:
        assert part in message
    found = read(path, **told(message))
    assert found.layout.site_names == ["Alder", "Birch", "Cedar", "I", "J", "K"]
    assert ["rows 5 to 8: left out" in text for text in found.warnings] == [True]


def test_a_list_of_azimuths_in_one_cell_does_not_pass_for_a_number_in_silence(tmp_path):
    (warning,) = read(town(tmp_path, "lat,lon,azimuth", '{lat},{lon},"0,180"')).warnings
    assert "'0,180'; both marks" in warning
