import os
from pathlib import Path

import numpy as np
import pytest
from radio_cases import deployed, inputs_of, users_at, written

import netsim
from netsim import InputError, NetsimWarning, Scenario
from netsim.assembly._outline import latencies_ms

pytestmark = pytest.mark.filterwarnings("error::netsim.NetsimWarning")

CLEAN = "name,x_m,y_m,height_m,tx_power_dbm,latency_ms\nMühle,0,0,30,46,0.5\nCafé,1500.5,-2250,22.5,,2\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def loaded(path, **values):
    return inputs_of(Scenario().with_values({"network.sites_file": path} | values))


def assert_is_the_clean_list(inputs):
    assert inputs.layout.site_names == ["Mühle", "Café"]
    assert inputs.layout.site_xy_m.tolist() == [[0, 0], [1500.5, -2250]]
    assert inputs.layout.height_m.tolist() == [30, 22.5]
    assert inputs.layout.power_dbm.tolist() == [46, 43]
    assert inputs.listed_latency_ms.tolist() == [0.5, 2]


SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "semicolons": CLEAN.replace(",", ";").encode(),
    "decimal commas": EUROPEAN.encode(),
    "quoted decimal commas": ('"' + EUROPEAN.strip().replace(";", '","').replace("\n", '"\n"') + '"').encode(),
    "thousands points": EUROPEAN.replace("1500", "1.500").replace("2250", "2.250").encode(),
    "thousands commas": CLEAN.replace("1500.5", '"1,500.5"').replace("-2250", '"-2,250"').encode(),
    "thousands spaces": EUROPEAN.replace("1500", "1\u202f500").replace("-2250", "\u22122\u00a0250").encode(),
    "title": ("sep=;\nSites, phase 2;;;\n;;;\n" + EUROPEAN).encode(),
    "blank rows and comments": CLEAN.replace("\n", "\n\n,,,\n# checked\n").encode(),
    "case and units": CLEAN.replace("name,x_m,y_m,height_m", "NAME,X (m),Y [M],Height").encode(),
    "spaces": CLEAN.replace(",", " ,\u00a0 ").encode(),
    "extra columns": CLEAN.replace("\n", ",owner\n", 1).replace("0.5\n", '0.5,"A, B"\n').encode(),
    "units in cells": CLEAN.replace(",30,46,0.5", ",30 m,46dBm,5e-1 ms").encode(),
    "trailing delimiters": CLEAN.replace("0.5\n", "0.5,\n").replace(",2\n", ",2,\n").encode(),
    "repeated header": CLEAN.replace("Café", CLEAN.partition("\n")[0] + "\nCafé").encode(),
}


@pytest.mark.parametrize("variant", SAVED)
def test_a_list_as_spreadsheets_save_it_reads_as_the_clean_one(tmp_path, variant):
    (tmp_path / "sites.csv").write_bytes(SAVED[variant])
    assert_is_the_clean_list(loaded(tmp_path / "sites.csv", **{"radio.tx_power_dbm": 43}))


def test_a_windows_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "sites.csv").write_bytes(EUROPEAN.encode("cp1252"))
    with pytest.warns(NetsimWarning, match="Windows-1252"):
        assert_is_the_clean_list(loaded(tmp_path / "sites.csv", **{"radio.tx_power_dbm": 43}))


@pytest.mark.parametrize(
    ("lines", "x_m"),
    [
        (["x,y", "1.500,0"], 1.5),
        (["x;y", "1,500;2,5"], 1.5),
        (["x;y", "1,500;2.5"], 1500),
        (["x;y", "1.500;0.250"], 1.5),
        (["x;y;tx_power_dbm", "1,500;0;43,000"], 1.5),  # 43,000 dBm is impossible
    ],
)
def test_three_digits_after_a_mark_follow_the_rest_of_the_file(tmp_path, lines, x_m):
    assert loaded(written(tmp_path / "sites.csv", *lines)).layout.site_xy_m[0, 0] == x_m


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["x;y", "0;0", "1,500;0"], r"row 3, column 'x': '1,500' is ambiguous.*1\.5 or 1500"),
        (["x;y", "0,5;0.5", "1.500;0"], "row 3, column 'x'.*ambiguous"),
        (["Title", "", "X,Y", "0,abc"], "row 4, column 'Y': 'abc' should be a number"),
        (["x,y", "0,nan"], "row 2, column 'y': 'nan'"),
        (["x,y", "0,1e999"], "row 2, column 'y'"),
        (["x,y", "0,1_000"], "row 2, column 'y'"),
        (["x,y", "0,0", "100,"], "row 3, column 'y': the cell is empty"),
        (["x,y", "0,0", "100,5,200,5"], "row 3: it has 4 cells, but the header has 2"),
        (["x,y,height", "0,0,", "100,5,200,"], "row 3: it has 4 cells"),
        (["x,y,name", '0,0,"A', "100,0,B"], "row 2.*closing quote"),
        (["x,y,name", '0,0,"A', "100,0,B", '200,0,"C'], "row 2.*closing quote"),
        (["x,y,height", "0,0,-3"], "row 2, column 'height': '-3' should be a number from 1.1 to 1000"),
        (["x,y,height", "0,0,80 ft"], "row 2, column 'height'"),
        (["x,y,azimuth", "0,0,400"], "column 'azimuth'"),
        (["x,y,latency", "0,0,-1"], "column 'latency'"),
        (["x,y,X (m)", "0,0,0"], "both give x_m"),
        (["x_km,y_km", "0,0"], "needs a header row.*starts with 'x_km,y_km'"),
        ([], "it is empty"),
        (["x,y"], "no rows"),
        (["name,x,y", "A,0,0", "B,90,0", "Total,90,0"], "row 4: 'Total'"),
        (["x,y,azimuth,latency", "0,0,0,1", "0,0,90,2"], "row 3, column 'latency'.*one backhaul"),
        (["x,y", "0,0", "0.5,0", "0.25,0.43"], "only 0.5 m apart. If they are km"),
        (["lat,lon", "95,0"], "row 2, column 'lat'.*-90 to 90"),
        (["lat,lon", "-5 S,0"], "row 2, column 'lat'"),
        (["lat,lon", "48.1,11.5", "48.2,11.5", "11.6,48.1"], "row 4.*swapped"),
        (["x,y", *(f"{10 * site},0" for site in range(4001))], "limit of 4,000 rows"),
    ],
)
def test_an_ambiguous_or_impossible_value_is_refused_with_its_place(tmp_path, lines, cause):
    with pytest.raises(InputError, match=rf"sites\.csv.*{cause}"):
        loaded(written(tmp_path / "sites.csv", *lines))


@pytest.mark.parametrize("key", ["network.sites_file", "network.users_file", "channel.file"])
@pytest.mark.parametrize("name", ["missing", "."])
def test_a_path_that_is_no_file_is_refused(tmp_path, key, name):
    with pytest.raises(InputError, match="cannot read"):
        inputs_of(Scenario().with_values({key: tmp_path / name}))


@pytest.mark.parametrize(
    ("lines", "values", "warning"),
    [
        (["x,y,height_ft", "0,0,80"], {}, "'height_ft' is ignored"),
        (["x,y,Power (W)", "0,0,20"], {}, r"'Power \(W\)' is ignored"),
        (["x,y,azimut", "0,0,20"], {}, "'azimut' is ignored"),
        (["x,y,power", "0,0,20"], {}, "read as dBm"),
        (["x,y,latency", "0,0,1"], {"backhaul.latency_ms": 2}, "backhaul.latency_ms has no effect"),
        (["x,y,power_dbm", "0,0,1"], {"radio.tx_power_dbm": 2}, "radio.tx_power_dbm has no effect"),
        (["x,y", "0,0"], {"network.tilt_deg": 2}, "network.tilt_deg has no effect"),
        (["x,y,azimuth", "0,0,1"], {}, "network.association"),
    ],
)
def test_what_might_be_misread_or_ignored_gets_a_warning(tmp_path, lines, values, warning):
    with pytest.warns(NetsimWarning, match=warning):
        loaded(written(tmp_path / "sites.csv", *lines), **values)


def test_a_lone_row_gets_the_scenarios_sectors_and_listed_sectors_stay_as_they_are(tmp_path):
    rows = ["A,0,0,,", "B,900,0,300,", "C,0,900,10,1", "D,900,900,,", "C,0,900,190,"]
    with pytest.warns(NetsimWarning, match=r"'A', 'B', 'D' \(rows 2, 3 and 5\). So 5 rows give 11 BSs"):
        inputs = loaded(
            written(tmp_path / "sites.csv", "name,x,y,azimuth,latency", *rows),
            **{"network.sectors": 3, "backhaul.latency_ms": [5, 6, 7, 8]},
        )
    assert inputs.layout.site_of_bs.tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 3, 3, 3]
    assert inputs.layout.azimuth_deg.tolist() == [60, 180, 300, 300, 60, 180, 10, 190, 60, 180, 300]
    assert inputs.layout.site_names == ["A", "B", "C", "D"]
    assert latencies_ms(Scenario(backhaul={"latency_ms": [5, 6, 7, 8]}), inputs).tolist() == [5, 6, 1, 8]
    assert inputs.size == (4, 11, 880, 8, 1, 1, 1)


def test_a_latency_list_needs_a_value_for_each_site():
    with pytest.raises(InputError, match=r"backhaul\.latency_ms.*2 values.*7 sites"):
        inputs_of(Scenario(backhaul={"latency_ms": [1, 2]}))


@pytest.mark.parametrize(
    ("rows", "offset_m"),
    [  # on WGS 84, a degree is 110,574 m by 111,320 m at the equator, and 111,412 m by 55,800 m at 60°
        (["0,179.995", "0.01,-179.995"], [1113.20, 1105.74]),
        (["59.995,10", "60.005,10.01"], [558.00, 1114.12]),
        (["59.995° S,10 W", "60.005S,10.01°W"], [-558.00, -1114.12]),
    ],
)
def test_degrees_become_metres_east_and_north(tmp_path, rows, offset_m):
    sites = written(tmp_path / "sites.csv", "Latitude,Longitude", *rows)
    drop = deployed(network={"sites_file": sites})
    assert drop.layout.site_xy_m[1] - drop.layout.site_xy_m[0] == pytest.approx(offset_m, abs=0.05)


def test_users_in_degrees_lie_on_the_plane_of_the_sites(tmp_path):
    sites = written(tmp_path / "sites.csv", "x,y,lat,lon", "5,5,60,10")
    users = written(tmp_path / "users.csv", "name,lat,lon", "=A1,60.001,10", "007,60,10.001")
    drop = deployed(network={"sites_file": sites, "users_file": users})
    np.testing.assert_allclose(drop.user_xy_m - drop.layout.site_xy_m, [[0, 111.41], [55.8, 0]], atol=0.01)
    assert drop.user_names == ["=A1", "007"]


def test_files_with_no_common_origin_are_refused(tmp_path):
    users = written(tmp_path / "users.csv", "lat,lon", "60,10")
    with pytest.raises(InputError, match="no place on Earth"):
        deployed(network={"users_file": users})
    with pytest.raises(InputError, match="should both have"):
        deployed(network={"users_file": users, "sites_file": written(tmp_path / "sites.csv", "x,y", "0,0")})


@pytest.mark.parametrize(("user", "warning"), [((5e5, 5e6), "km from every site"), ((100, 0, 60), "TR 38.901 holds")])
def test_users_beyond_the_model_get_a_warning(tmp_path, user, warning):
    with pytest.warns(NetsimWarning, match=f"row 3: 1 of the users.*{warning}"):
        deployed(
            network={"users_file": users_at(tmp_path, (50, 0), user), "wraparound": False}, channel={"path_loss": "uma"}
        )


def test_a_file_is_read_once_and_again_when_it_changes(tmp_path):
    path = written(tmp_path / "users.csv", "name,x,y", "A,100,0")
    os.utime(path, (1e9, 1e9))
    first, again = (inputs_of(Scenario(network={"users_file": path})) for _ in range(2))
    assert first.users.names is again.users.names
    for x_m in (200, 300):
        written(path, "name,x,y", f"A,{x_m},0")
        changed = inputs_of(Scenario(network={"users_file": path}))
        assert changed.user_xy_m[0, 0] == x_m
        assert changed.digests["network.users_file"] != first.digests["network.users_file"]


def test_the_example_site_list_reaches_the_tables():
    path = Path(__file__).parents[2] / "scenarios" / "site_list.toml"
    results = netsim.simulate(Scenario.from_file(path, {"slots": 6, "cloud.objective": "sum-rate"}), "matched-filter")
    last = results.base_stations.iloc[-1]
    assert (last["name"], last.bs, last.site, last.latency_ms) == ("School", 8, 3, 0.5)
    assert last.tx_power_dbm == pytest.approx(40)
    assert len(results.users) == 90


def test_users_that_wraparound_would_move_bring_a_warning(tmp_path):
    network = {"sites": 1, "users_file": users_at(tmp_path, (0, 990), (0, 1500))}
    with pytest.warns(NetsimWarning, match="row 3: 1 of the users.*wraparound"):
        deployed(network=network)
    gain_db = deployed(network=network | {"wraparound": False}).coupling_gain_db[1]
    assert gain_db == pytest.approx(-37.6 * np.log10(1500 / 0.392))


def test_a_row_that_looks_commented_out_brings_a_warning(tmp_path):
    with pytest.warns(NetsimWarning, match="row 3: it starts with #"):
        loaded(written(tmp_path / "a.csv", "name,x_m,y_m", "Mill,0,0", "# Hill,800,300"))
    assert loaded(written(tmp_path / "b.csv", "name,x_m,y_m", "#1,0,0", "#2,800,300")).layout.site_names == ["#1", "#2"]


def test_a_tilt_column_is_not_dropped_in_silence(tmp_path):
    with pytest.warns(NetsimWarning, match="'Downtilt' is ignored"):
        loaded(written(tmp_path / "a.csv", "x_m,y_m,Downtilt", "0,0,6"))


def test_with_a_channel_file_the_rows_of_a_site_must_be_together(tmp_path):
    np.save(tmp_path / "h.npy", np.full((1, 1, 4, 2, 8), 1e-5 + 0j))
    sites = written(tmp_path / "a.csv", "x_m,y_m,azimuth_deg", "0,0,0", "900,0,0", "0,0,180", "900,0,180")
    with pytest.raises(InputError, match="row 4: it is apart from the other sectors"):
        loaded(sites, **{"channel.file": tmp_path / "h.npy"})
