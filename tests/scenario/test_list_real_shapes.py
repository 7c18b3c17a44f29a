"""Lists in the shapes of regulators' registers and planning tools' exports."""

import numpy as np
import pytest
from radio_cases import written
from site_lists import TOWN, assert_is_town, read, refusal, told, town


def split(name, lat, lon):
    def parts(angle):
        return f"{int(angle)},{int(angle * 60 % 60)},{angle * 3600 % 60:.3f}"

    return f"{name},{parts(lat + 1e-9)},N,{parts(1e-9 - lon)},W"


ANFR = "SUP_ID," + ",".join(
    f"COR_NB_DG_{angle},COR_NB_MN_{angle},COR_NB_SC_{angle},COR_CD_{letters}_{angle}"
    for angle, letters in (("LAT", "NS"), ("LON", "EW"))
)


@pytest.mark.parametrize("header", [ANFR, "id,LATD,LATM,LATS,LATH,LOND,LONM,LONS,LONH", ""])
def test_the_guess_names_every_part_of_an_angle(tmp_path, header):
    path = town(tmp_path, header, split)
    assert_is_town(read(path, **told(refusal(path))))


def test_naming_the_degrees_brings_the_other_parts(tmp_path):
    columns = {"latitude": "COR_NB_DG_LAT", "longitude": "COR_NB_DG_LON"}
    assert_is_town(read(town(tmp_path, ANFR, split), sites_columns=columns))


@pytest.mark.parametrize("columns", [{"latitude": 2, "longitude": 6}, {"latitude": [2, 3, 4], "longitude": [6, 7, 8]}])
def test_parts_left_unread_are_warned_of(tmp_path, columns):
    path = town(tmp_path, "", split)
    (warning,) = [text for text in read(path, sites_columns=columns).warnings if "look like parts" in text]
    assert_is_town(read(path, **told(warning)))


def test_a_hemisphere_column_keeps_the_town_from_being_mirrored(tmp_path):
    assert_is_town(read(town(tmp_path, "lat,N/S,lon,E/W", lambda _, lat, lon: f"{lat},N,{-lon},W")))


@pytest.mark.parametrize("heading", ["Nr", "Sector Nr", "Cell Nr.", "TX_ANT_ID", "TX"])
def test_a_numbering_is_no_carrier(tmp_path, heading):
    assert_is_town(read(town(tmp_path, f"{heading},lat,lon", lambda name, lat, lon: f"{ord(name[0])},{lat},{lon}")))


def test_a_transmit_frequency_is_a_carrier(tmp_path):
    path = town(tmp_path, "lat,lon,TRANSMIT_FREQ", "{lat},{lon},2120", "52.51,-1.9,739")
    assert_is_town(read(path), warnings=1)


def test_operators_on_masts_of_their_own_are_warned_of(tmp_path):
    path = town(tmp_path, "lat,lon,net", "{lat},{lon},10", "52.51,-1.9,15")
    (warning,) = read(path).warnings
    assert_is_town(read(path, **told(warning)))


@pytest.mark.parametrize(("heading", "on", "off"), [("Active", "TRUE", "FALSE"), ("Site status", "On air", "Planned")])
def test_cells_that_may_be_off_the_air_are_warned_of(tmp_path, heading, on, off):
    path = town(tmp_path, f"lat,lon,{heading}", f"{{lat}},{{lon}},{on}", f"52.51,-1.9,{off}")
    (warning,) = read(path).warnings
    assert_is_town(read(path, **told(warning)))


@pytest.mark.parametrize("heading", ["RS Power (dBm)", "SSB EPRE", "power dBm/MHz"])
def test_the_power_of_a_part_of_the_band_is_warned_of(tmp_path, heading):
    path = town(tmp_path, f"lat,lon,{heading}", "{lat},{lon},15")
    (warning,) = read(path, sites_columns={"tx_power_dbm": heading}).warnings
    assert "whole band" in warning


def test_the_antennas_height_is_suggested_before_the_grounds(tmp_path):
    path = town(tmp_path, "lat,lon,SITE_ELEV,STUCT_HT,TX_ANT_HT", "{lat},{lon},140,30,27")
    assert set(read(path, **told(read(path).warnings[0])).layout.height_m) == {27}


@pytest.mark.parametrize(
    ("key", "heading", "cell", "field", "value"),
    [
        ("tx_power_dbm", "Powerdbw", 16, "power_dbm", 46),
        ("tx_power_dbm", "powerwatts", 10, "power_dbm", 40),
        ("height_m", "h (cm)", 900, "height_m", 9),
        ("azimuth_deg", "az (gon)", 300, "azimuth_deg", 270),
    ],
)
def test_units_in_headings(tmp_path, key, heading, cell, field, value):
    found = read(town(tmp_path, f"lat,lon,{heading}", f"{{lat}},{{lon}},{cell}"), sites_columns={key: heading})
    np.testing.assert_allclose(getattr(found.layout, field), value)


@pytest.mark.parametrize(("header", "unit_m"), [("X (ft),Y (ft)", 0.3048), ("X,Y", 0.3048), ("x_m,y_m", 1)])
def test_a_map_in_feet_is_converted_once(tmp_path, header, unit_m):
    pytest.importorskip("pyproj")
    rows = [f"{x_m / unit_m:.2f},{61_000 / unit_m:.2f}" for x_m in (301_000, 302_000)]
    found = read(written(tmp_path / "sites.csv", header, *rows), crs="EPSG:2263", sites_columns={"x_m": 1, "y_m": 2})
    assert np.ptp(found.layout.site_xy_m[:, 0]) == pytest.approx(1000, abs=0.1)
    assert not found.warnings


def test_points_far_outside_a_maps_area_are_warned_of(tmp_path):
    pytest.importorskip("pyproj")
    path = written(tmp_path / "sites.csv", "X,Y", "5800000,3500000", "5800500,3500000")  # surveyors' x points north
    (warning,) = read(path, crs="EPSG:31467").warnings
    assert "far outside the area" in warning
    assert not read(path, crs="EPSG:31467", sites_columns={"x_m": "Y", "y_m": "X"}).warnings


def test_metres_from_different_origins_are_refused(tmp_path):
    def rows(east_m):
        return [f"{(lon + 1.9) * 67_911 + east_m:.1f},{(lat - 52.5) * 111_277:.1f},{lat},{lon}" for _, lat, lon in TOWN]

    sites = written(tmp_path / "sites.csv", "x_m,y_m,lat,lon", *rows(0))
    read(sites, users_file=written(tmp_path / "same.csv", "x_m,y_m,lat,lon", *rows(0) * 500))
    users = written(tmp_path / "users.csv", "x_m,y_m,lat,lon", *rows(100) * 500)
    assert "different origins" in refusal(sites, users_file=users)
    found = read(sites, users_file=users, users_columns={"ignore": ["x_m", "y_m"]})
    np.testing.assert_allclose(found.inputs.user_xy_m[:3], found.layout.site_xy_m, atol=0.01)
