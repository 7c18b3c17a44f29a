"""`where` and `crop`, and their place among the other keys."""

import gzip
import tracemalloc

import numpy as np
import pytest
from radio_cases import written
from site_lists import AROUND_TOWN, assert_is_town, read, refusal, told, town

import netsim
from netsim import InputError, Scenario
from netsim.scenario._toml import parse_assignment

pytestmark = pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")


def test_a_nationwide_list_is_refused_with_a_crop_that_makes_it_run(tmp_path):
    path = town(tmp_path, "name,lat,lon", "{name},{lat},{lon}", "Dunmore,57.48,-4.22", "Null,0,0")
    message = refusal(path)
    assert "row 5: it is" in message
    assert "likewise row 6" in message
    assert_is_town(read(path, **told(message)))


def test_a_crop_keeps_what_the_haversine_formula_does(tmp_path):
    lat, lon = np.random.default_rng(0).normal([-33, 179.99], 0.03, (300, 2)).T
    lon = (lon + 180) % 360 - 180
    path = written(tmp_path / "sites.csv", "name,lat,lon", *map("{},{},{}".format, range(300), lat, lon))
    north, east = np.radians([lat + 33, lon - 180])
    share = np.sin(north / 2) ** 2 + np.cos(np.radians(33)) * np.cos(np.radians(lat)) * np.sin(east / 2) ** 2
    km = 2 * 6371 * np.arcsin(np.sqrt(share))
    names = read(path, crop={"latitude": -33, "longitude": 180, "radius_km": 4}).layout.site_names
    assert set(np.flatnonzero(km < 3.98)) <= set(map(int, names)) <= set(np.flatnonzero(km < 4.02))
    assert 100 < len(names) < 250


def test_a_crop_waits_for_the_decimal_mark(tmp_path, monkeypatch):
    monkeypatch.setattr("netsim.scenario._files._lists._rows._BATCH_ROWS", 1)
    monkeypatch.setattr("netsim.scenario._files._lists._header._SAMPLE_ROWS", 2)
    path = written(tmp_path / "sites.csv", "x_m;y_m", "1.500;0", "9.500;0", "20000,5;0")
    assert read(path, crop={"x_m": 0, "y_m": 0, "radius_km": 2}).layout.site_xy_m.tolist() == [[1500, 0]]


def test_memory_does_not_grow_with_the_rows_that_are_cropped_away(tmp_path):
    def peak_bytes(rows):
        path = town(tmp_path, "name,lat,lon", "{name},{lat},{lon}", *[f"{'far' * 300},55.1234,-3.1234"] * rows)
        path.write_bytes(gzip.compress(path.read_bytes(), 1))
        tracemalloc.start()
        found = read(path, crop=AROUND_TOWN)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert_is_town(found)
        assert found.inputs.sites.total_rows == rows + 3
        return peak

    read(town(tmp_path, "lat,lon", "{lat},{lon}"))  # the imports
    assert peak_bytes(10_000) < 1.2 * peak_bytes(3000)


def test_too_many_rows_are_refused_before_the_rest_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr("netsim.scenario._files._lists._sites_file.MAX_HELD_ROWS", 4)
    path = town(tmp_path, "name,lat,lon", "{name},{lat},{lon}", "D,57,-4", "E,50,0", '"never closed')
    message = refusal(path)
    assert "limit of 4 rows" in message
    assert told(message)["crop"] == pytest.approx(AROUND_TOWN, abs=0.02)


def test_where_ignores_case_spaces_and_how_a_number_is_written(tmp_path):
    rows = ["0;0; On Air ;01", "900;0;on air;1,0", "0;900;planned;1", "900;900;ON AIR;10", "0;1800;;1"]
    path = written(tmp_path / "sites.csv", "x_m;y_m;Site Status;MNC", *rows)
    assert read(path, sites_where={"site_status": "on air", "mnc": 1}).inputs.sites.lines == [2, 3]
    assert read(path, sites_where={"3": ["", "planned"], "MNC": "1"}).inputs.sites.lines == [4, 6]
    (warning,) = read(path, sites_where={"mnc": [10, 11]}).warnings
    assert "no row has '11' in column 'MNC'" in warning


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        ({"sites_where": {"name": "Ash"}}, "are 'Alder' (1), 'Birch' (1), 'Cedar' (1)"),
        ({"sites_where": {"nome": "Alder"}}, "Did you mean 'name'"),
        ({"sites_where": {"name": "Alder", "lat": 52.5078}}, "all of network.sites_where"),
        ({"sites_where": {"name": []}}, "a value or a list"),
        ({"crop": AROUND_TOWN | {"latitude": 52.4}}, "the nearest is row 2, 11.1 km"),
        ({"crop": {"x_m": 0, "y_m": 0, "radius_km": 1}}, "give the centre as latitude and longitude"),
        ({"crop": {"latitude": 52.5, "longitude": -1.9}}, "radius_km"),
        ({"crop": AROUND_TOWN | {"radius_km": 500}}, "from 0.001 to 300 as radius_km"),
    ],
)
def test_a_selection_that_cannot_work_is_refused(tmp_path, network, cause):
    assert cause in refusal(town(tmp_path, "name,lat,lon", "{name},{lat},{lon}"), **network)


def test_without_a_file_the_keys_are_said_to_have_no_effect():
    keys = {"sites_columns": {"x": 1}, "users_columns": {"x": 1}, "sites_where": {"a": 1}, "users_where": {"a": 1}}
    keys |= {"crs": "EPSG:3857", "crop": AROUND_TOWN}
    assert [text.split()[0] for text in read(None, **keys).warnings] == [f"network.{key}" for key in keys]


def test_one_entry_of_a_table_can_be_set_and_a_shell_may_eat_the_quotes():
    scenario = Scenario(network={"crop": AROUND_TOWN})
    values = ["network.crop.radius_km=5", "network.sites_where={band=[B3, 20], radio=LTE}", "network.sites_where.a=1"]
    network = scenario.with_values(dict(map(parse_assignment, values))).network
    assert network.crop == AROUND_TOWN | {"radius_km": 5}
    assert network.sites_where == {"band": ["B3", 20], "radio": "LTE", "a": 1}
    with pytest.raises(InputError, match="list whole tables"):
        netsim.run({"sweep": {"network.crop.radius_km": [1, 2]}})
    with pytest.raises(InputError, match="is swept"):
        Scenario(sweep={"network.crop": [AROUND_TOWN]}).with_values({"network.crop.radius_km": 1})


def test_the_tables_are_swept_stored_resumed_and_reported_with_names_as_text(tmp_path):
    name = "=cmd|<script>$x$"
    path = town(tmp_path, "name,lat,lon,<b>", "{name},{lat},{lon},1", f"{name},52.51,-1.9,=2")
    scenario = Scenario(
        drops=1,
        slots=3,
        allocators=["matched-filter"],
        network={"sites_file": path, "users_per_cell": 1, "crop": AROUND_TOWN, "sites_columns": {"name": "name"}},
        sweep={"network.sites_where": [{"<b>": "=2"}, {"<b>": 1}]},
    )
    out = tmp_path / "out"
    netsim.run(scenario, out, 1, progress=False)
    results = netsim.run(scenario.with_values({"drops": 2}), out, 1, progress=False)
    names = results.base_stations.groupby("network_sites_where", observed=True)["name"].agg(list).to_dict()
    assert names == {'{"<b>": "=2"}': [name] * 2, '{"<b>": 1}': ["Alder", "Birch", "Cedar"] * 2}
    with pytest.raises(InputError, match=r"network\.crop was .*radius_km = 3\.0}, now .*radius_km = 4\.0}"):
        netsim.run(scenario.with_values({"network.crop.radius_km": 4}), out, 1, progress=False)
    page = netsim.analysis.write_report(out).read_text("utf-8")
    assert "<script>" not in page
    assert '<b>"' not in page
    assert ">network.crop<" in page
    assert ",=" not in (out / "summary.csv").read_text("utf-8-sig")
