"""Site lists as an operator exports them, which run, but not as their author may think."""

import pytest
from radio_cases import written
from site_lists import TOWN, read, refusal, told, town

from netsim import Scenario
from netsim.campaign._study import prepare


def with_column(folder, heading, *cells):
    rows = [f"{1000 * row},0,0,{cell}" for row, cell in enumerate(cells)]
    return written(folder / "sites.csv", f"x_m,y_m,azimuth,{heading}", *rows)


def test_sectors_added_to_a_list_of_sectors_are_named(tmp_path):
    rows = ["A,0,0,0", "A,0,0,120", "A,0,0,240", "B,900,0,90", "B,900,0,270", "C,0,900,180"]
    path = written(tmp_path / "sites.csv", "name,x_m,y_m,azimuth", *rows)
    (warning,) = read(path, sectors=3).warnings
    assert "'C' (row 7). So 6 rows give 8 BSs" in warning
    assert "network.sectors = 1" in warning
    assert (read(path).inputs.size.cells, read(path).warnings) == (6, [])
    assert read(written(path, "name,x_m,y_m,azimuth", *rows[:5]), sectors=3).warnings == []


def test_a_row_for_each_site_with_its_azimuth_gets_only_a_note(tmp_path):
    network = {"sites_file": with_column(tmp_path, "owner", "P", "P"), "sectors": 3}
    study = prepare(Scenario(network=network, allocators="matched-filter"))
    assert (study.advice, ["three sectors of each row" in note for note in study.notes]) == ([], [True])


@pytest.mark.parametrize(("name", "cause"), [("{0}", "one name is at several places"), ("{0}_{1}", "very near")])
def test_sectors_with_their_own_coordinates_are_told_as_the_cause(tmp_path, name, cause):
    def sheet(step):
        rows = [f"{name.format(n, i)},{lat + i * step},{lon},{120 * i}" for n, lat, lon in TOWN for i in range(3)]
        return written(tmp_path / f"{step}.csv", "Site Name,lat,lon,azimuth", *rows)

    message = refusal(sheet(0.00012), sectors=3)  # 13.4 m
    assert message.index(cause) < message.index("same position") < message.index("min_distance_m")
    (warning,) = read(sheet(0.00012), sectors=3, **told(message)).warnings
    for part in (cause, "(rows 2 to 4), within 27 m", "9 rows give 9 sites and 27 BSs"):
        assert part in warning
    assert read(sheet(0), sectors=3).warnings == []


def test_a_refusal_for_want_of_room_names_the_nearest_sites(tmp_path):
    path = written(tmp_path / "sites.csv", "x_m,y_m", "0,0", "12,0", "24.5,0")
    assert "only 12 m apart: rows 2 and 3" in refusal(path)


def test_a_hall_of_access_points_and_far_namesakes_get_no_warning(tmp_path):
    rows = [f"AP{x}{y},{20 * x},{20 * y},{90 * (x % 4)}" for x in range(6) for y in range(2)]
    assert read(written(tmp_path / "a.csv", "name,x_m,y_m,azimuth", *rows), min_distance_m=1).warnings == []
    assert read(town(tmp_path, "name,lat,lon", "macro,{lat},{lon}")).warnings == []


@pytest.mark.parametrize(
    ("name", "heading", "meaning"),
    [
        ("latency_ms", "Backhaul RTT (ms)", "round trip"),
        ("latency_ms", "Latency (round-trip)", "round trip"),
        ("latency_ms", "Ping ms", "round trip"),
        ("tx_power_dbm", "Tx Power (dBm/RE)", "part of the band"),
        ("tx_power_dbm", "RS Power", "part of the band"),
        ("tx_power_dbm", "EPRE", "part of the band"),
        ("tx_power_dbm", "Power (dBm/15kHz)", "part of the band"),
        ("tx_power_dbm", "Power per port (W)", "one port"),
        ("tx_power_dbm", "maxEIRP", "counts twice"),
        ("height_m", "Height (m AMSL)", "above the sea"),
        ("height_m", "Ground elevation", "above the sea"),
        ("tilt_deg", "Tilt (0.1 deg)", "tenths"),
    ],
)
def test_a_column_of_another_meaning_is_not_proposed_and_keeps_its_warning(tmp_path, name, heading, meaning):
    path = with_column(tmp_path, heading, 20)
    (warning,) = read(path).warnings
    assert (meaning in warning, told(warning)) == (True, {"sites_columns": {"ignore": [heading]}})
    found = read(path, sites_columns={name: heading})
    assert ([meaning in text for text in found.warnings], name in found.inputs.sites.numbers) == ([True], True)


@pytest.mark.parametrize(
    ("name", "heading"),
    [
        ("height_m", "Height above ground level (m)"),
        ("tx_power_dbm", "Power 1800 MHz (dBm)"),
        ("latency_ms", "One-way delay"),
    ],
)
def test_a_heading_that_only_says_more_is_proposed_before_one_of_another_meaning(tmp_path, name, heading):
    path = with_column(tmp_path, f"RTT,EPRE,Height ASL,{heading}", "9,9,9,20")
    (warning,) = read(path).warnings
    found = read(path, **told(warning))
    assert (found.inputs.sites.numbers[name].tolist(), found.warnings) == ([20], [])


def test_so_is_a_users_height_above_the_sea(tmp_path):
    users = written(tmp_path / "users.csv", "x_m,y_m,z AMSL", "100,0,20")
    (warning,) = read(None, users_file=users, users_columns={"height_m": 3}).warnings
    assert "above the sea" in warning


def test_a_second_tilt_is_not_left_out_in_silence(tmp_path):
    def pasted(header, row):
        path = with_column(tmp_path, header, row)
        (warning,) = read(path).warnings
        found = read(path, **told(warning))
        return found.layout.tilt_deg.tolist(), ["'Mechanical Tilt' is left out" in text for text in found.warnings]

    assert pasted("Mechanical Tilt,Electrical Tilt", "2,6") == ([6], [True])
    assert pasted("Mechanical Tilt,Electrical Tilt", "0,6") == ([6], [])
    assert pasted("Mechanical Tilt,Electrical Tilt,Total Tilt", "2,6,8") == ([8], [])
    assert "looks like tilt_deg" not in read(with_column(tmp_path, "tilt_deg", 6)).warnings[0]


@pytest.mark.parametrize(
    ("heading", "cell", "key", "value"),
    [
        ("Frequency (MHz)", 700, "radio.carrier_ghz", 0.7),
        ("Frequency (MHz)", "3\u202f549.99", "radio.carrier_ghz", 3.5),
        ("freq", "3.5 GHz", "radio.carrier_ghz", 3.5),
        ("dl_frequency", 3_500_000_000, "radio.carrier_ghz", 3.5),
        ("Band", "n28", "radio.carrier_ghz", 0.78),
        ("Band", "5G n258", "radio.carrier_ghz", 26),
        ("Band", "L800", "radio.carrier_ghz", 0.8),
        ("Band", 7, "radio.carrier_ghz", 2.6),
        ("NR-ARFCN", 620_000, "radio.carrier_ghz", 3.3),
        ("NR-ARFCN", 2_079_167, "radio.carrier_ghz", 28),
        ("EARFCN", 6300, "radio.carrier_ghz", 0.806),
        ("Bandwidth (MHz)", 100, "radio.bandwidth_mhz", 100),
        ("Channel BW kHz", 10_000, "radio.bandwidth_mhz", 10),
        ("Backhaul Jitter (us)", 200, "backhaul.jitter_ms", 0.2),
        ("Packet Loss (%)", 1, "backhaul.loss", 0.01),
        ("Backhaul Capacity (Gbps)", 1, "backhaul.capacity_mbps", 1000),
        ("Backhaul bandwidth", 500, "backhaul.capacity_mbps", 500),
    ],
)
def test_a_column_that_loses_to_a_key_is_named_unless_it_agrees(tmp_path, heading, cell, key, value):
    path = with_column(tmp_path, heading, cell)
    (warning,) = read(path).warnings
    assert (repr(heading) in warning, key in warning) == (True, True)
    assert read(path, {key: value, "cloud.margin_ms": 1}).warnings == read(path, **told(warning)).warnings == []


def test_a_band_that_is_not_known_counts_unless_another_column_tells(tmp_path):
    assert "radio.carrier_ghz = 2.0 is used" in read(with_column(tmp_path, "band", "n70")).warnings[0]
    assert read(with_column(tmp_path, "band,frequency", "n70,2000")).warnings == []
    assert "in the key's unit, 0.01" in read(with_column(tmp_path, "packet loss", "1%")).warnings[0]


def test_a_column_that_keeps_carriers_apart_is_never_proposed_for_ignoring(tmp_path):
    _, warning = read(with_column(tmp_path, "band", "n78", "n78", "n1")).warnings
    assert ("has n78 (" in warning, "ignore" in warning) == (True, False)


@pytest.mark.parametrize(
    "heading", ["Feeder loss (dB)", "Cable Loss", "Beamwidth", "UL frequency", "Microwave link frequency", "Broadband"]
)
def test_columns_of_other_things_get_no_warning(tmp_path, heading):
    assert read(with_column(tmp_path, heading, 65)).warnings == []


@pytest.mark.parametrize(
    ("name", "key", "default"),
    [
        ("latency_ms", "backhaul.latency_ms", 0),
        ("tx_power_dbm", "radio.tx_power_dbm", 43),
        ("height_m", "network.bs_height_m", 25),
        ("tilt_deg", "network.tilt_deg", 12),
    ],
)
def test_an_empty_cell_among_filled_ones_needs_its_key_set(tmp_path, name, key, default):
    path, columns = with_column(tmp_path, name, 2, "N/A"), {name: name}
    (warning,) = read(path, sites_columns=columns).warnings
    assert f"row 3: column {name!r} has no value, so the default {key} = {default} is used" in warning
    assert read(path, {key: default}, sites_columns=columns).warnings == []
    assert read(with_column(tmp_path, name, "", ""), sites_columns=columns).warnings == []


def test_one_latency_serves_a_site_and_no_backhaul_matters_without_the_cloud(tmp_path):
    assert read(written(tmp_path / "a.csv", "x_m,y_m,azimuth,latency", "0,0,0,1", "0,0,180,")).warnings == []
    assert read(with_column(tmp_path, "latency,jitter", "1,1", ",1"), {"allocator.runs_at": "bs"}).warnings == []


def test_a_sweep_of_a_key_that_the_file_overrules_is_told_with_the_way_on(tmp_path):
    def advice(**network):
        network |= {"sites_file": town(tmp_path, "lat,lon,latency", "{lat},{lon},1")}
        sweep = {"backhaul.latency_ms": [0, 1, 2]}
        study = prepare(Scenario(network=network, sweep=sweep, slots=500, allocators="matched-filter"))
        return study.advice

    (warning,) = advice()
    assert "backhaul.latency_ms is swept, but its rows will be equal" in warning
    assert advice(**told(warning)) == []


def test_a_key_that_is_idle_at_only_some_points_is_not_called_flat():
    sweep = {"radio.subbands": [1, 2], "radio.power_constraint": ["joint", "per-band"]}
    assert prepare(Scenario(sweep=sweep, allocators="matched-filter")).advice == [
        "radio.power_constraint has no effect, since radio.bands and radio.subbands are both 1."
    ]


@pytest.mark.parametrize(
    ("header", "names"),
    [("Cell Name,Site ID", ["B"]), ("Cell Name,PCI", ["A"]), ("Site ID,name", ["B"]), ("gNB ID,gNB Name", ["B"])],
)
def test_the_best_heading_gives_the_names(tmp_path, header, names):
    found = read(with_column(tmp_path, header, "A,B"))
    assert (found.layout.site_names, found.warnings) == (names, [])


@pytest.mark.parametrize(
    ("name", "heading"), [("height_m", "Above Ground Height (m)"), ("latency_ms", "One-way latency (RTT/2)")]
)
def test_a_heading_that_rules_the_other_meaning_out_is_read_without_a_warning(tmp_path, name, heading):
    assert read(with_column(tmp_path, heading, 2, 3), sites_columns={name: heading}).warnings == []


@pytest.mark.parametrize("heading", ["3dB BW", "MW Frequency (GHz)", "Link Operated By"])
def test_columns_of_the_antenna_or_the_microwave_link_are_not_held_against_a_key(tmp_path, heading):
    assert read(with_column(tmp_path, heading, 65, 65)).warnings == []
