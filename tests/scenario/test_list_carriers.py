"""Which rows of a site list become BSs: one carrier's, with repeats merged."""

import numpy as np
import pytest
from radio_cases import written
from site_lists import TOWN, assert_is_town, read, refusal, told, town

from netsim import InputError, simulate


def two_carriers(folder, heading, first, second, turn=5):
    rows = [
        f"{name},{lat},{lon},{azimuth + shift},{value}"
        for name, lat, lon in TOWN
        for value, shift in ((first, 0), (second, turn))
        for azimuth in (0, 120, 240)
    ]
    return written(folder / "sites.csv", f"name,lat,lon,azimuth,{heading}", *rows)


@pytest.mark.parametrize("turn", [0, 5])
@pytest.mark.parametrize(
    ("heading", "first", "second", "ghz"),
    [
        ("EARFCN", 1300, 6300, 1.8),
        ("NR-ARFCN", 632628, 428000, 3.5),
        ("earfcnDL", 1300, 6300, 1.8),
        ("Band", "B3", "B20", 1.8),
        ("FreqBand", "n78", "n1", 3.5),
        ("DL Frequency (MHz)", 1842.5, 796, 1.8),
        ("Fréquence", 1800, 800, 1.8),
        ("radio", "LTE", "GSM", 2),
        ("Technology", "5G", "4G", 2),
        ("kind", "LTE 1800", "UMTS 900", 1.8),
    ],
)
def test_rows_on_other_carriers_are_left_out(tmp_path, heading, first, second, ghz, turn):
    path, radio = two_carriers(tmp_path, heading, first, second, turn), {"radio.carrier_ghz": ghz}
    found = read(path, radio)
    assert_is_town(found, warnings=1)
    assert found.layout.azimuth_deg.tolist() == [0, 120, 240] * 3
    assert repr(heading) in found.warnings[0]
    assert told(found.warnings[0]) == {"sites_where": {heading: first}}
    assert_is_town(read(path, radio, **told(found.warnings[0])))
    assert read(path, sites_where={heading: second}).layout.azimuth_deg[0] == turn


def kept(folder, header, *cells, **network):
    rows = [f"{1000 * row},0,{cell}" for row, cell in enumerate(cells)]
    found = read(written(folder / "sites.csv", f"x_m,y_m,{header}", *rows), **network)
    return (found.layout.site_xy_m[:, 0] / 1000).tolist(), found.warnings


def test_the_carrier_with_most_rows_is_told_by_all_its_columns(tmp_path):
    cells = ["NR,3", "LTE,20", "LTE,3", "NR,78", "lte,3.0", "LTE,", "NR,1", "NR,28"]
    assert kept(tmp_path, "radio,band", *cells)[0] == [2, 4]
    assert kept(tmp_path, "radio,band", *cells, sites_where={"radio": "NR"})[0] == [0]


def test_listed_carriers_are_all_kept_whatever_else_tells_them_apart(tmp_path):
    found = read(two_carriers(tmp_path, "earfcn,band", "1300,B3", "6300,B20"), sites_where={"earfcn": [1300, 6300]})
    assert_is_town(found, warnings=1)
    assert "0.806 to 1.815), but radio.carrier_ghz = 2.0 is used" in found.warnings[0]
    assert found.inputs.size.cells == 18
    cells = ["B3,1300", "B3,1617", "B20,6300", "B3,1617", "B1,100"]
    assert kept(tmp_path, "band,earfcn", *cells, sites_where={"band": ["b3", "B20"]})[0] == [1, 2, 3]


def test_a_cell_may_list_a_sites_carriers(tmp_path):
    assert kept(tmp_path, "tech", "2G/3G/4G", "4G", '"4G, 5G"') == ([0, 1, 2], [])
    assert kept(tmp_path, "tech", "2G/3G", "4G", "4G+5G", "3G;4G")[0] == [1, 2, 3]
    assert kept(tmp_path, "tech", "2G/5G", "4G", "4G+5G", sites_where={"tech": "5G"}) == ([0, 2], [])


@pytest.mark.parametrize(
    "heading", ["bandwidth", "Channel BW", "frequency_reuse", "backhaul technology", "radio_model"]
)
def test_a_heading_of_something_else_leaves_every_row(tmp_path, heading):
    rows, warnings = kept(tmp_path, heading, 10, 20, 20)
    assert rows == [0, 1, 2]
    assert ["radio.bandwidth_mhz" in text for text in warnings] == [True] * (heading in ("bandwidth", "Channel BW"))


def test_a_column_with_one_known_carrier_leaves_every_row(tmp_path):
    assert kept(tmp_path, "band", "", "B3", "n/a", "b3") == ([0, 1, 2, 3], [])


def test_a_column_that_may_be_the_carrier_is_named_but_not_acted_on(tmp_path):
    rows, (warning,) = kept(tmp_path, "licensed band", 3, 1, 1)
    assert rows == [0, 1, 2]
    assert kept(tmp_path, "licensed band", 3, 1, 1, **told(warning)) == ([0, 1, 2], [])


def test_bad_cells_on_another_carrier_do_not_matter(tmp_path):
    assert kept(tmp_path, "band,height", "3,30", "20,-1", "3,20")[0] == [0, 2]


def test_repeats_shared_masts_and_near_rows_get_one_warning(tmp_path):
    more = ["Alder,52.5,-1.9,Q", "Birch 2,52.50003,-1.88527,Q", "Cedar,52.5078,-1.8926,P"]
    path = town(tmp_path, "name,lat,lon,operator", "{name},{lat},{lon},P", *more)
    found = read(path)
    assert_is_town(found, warnings=1)
    assert found.layout.site_names == ["Alder", "Birch", "Cedar"]
    assert found.inputs.size.cells == 3
    assert "3 rows are merged" in found.warnings[0]
    assert "rows 5 to 7" in found.warnings[0]
    assert told(found.warnings[0]) == {"sites_where": {"operator": "P"}}


def test_near_rows_with_their_own_azimuths_are_sectors_of_one_site(tmp_path):
    rows = ["0,0,0", "900,0,10", "0.3,0,120", "5,-5,240", "0,0,360", "8,0,120.5", "16,0,0"]
    path = written(tmp_path / "sites.csv", "x_m,y_m,azimuth", *rows)
    found = read(path, **told(refusal(path)))  # the last site leaves no room for the users of a sector
    assert found.layout.site_xy_m.tolist() == [[0, 0], [900, 0], [16, 0]]
    assert found.layout.site_of_bs.tolist() == [0, 0, 0, 1, 2]
    assert found.layout.azimuth_deg.tolist() == [0, 120, 240, 10, 0]


def test_merged_rows_fill_each_others_gaps_and_the_first_value_counts(tmp_path):
    rows = ["0,0,,40,2", "0,0,90,,", "0,0,270,20,", "900,0,,,", "900,0,,15,", "900,0,,18,"]
    found = read(written(tmp_path / "sites.csv", "x_m,y_m,azimuth,height,latency", *rows))
    np.testing.assert_array_equal(found.layout.azimuth_deg, [90, 270, np.nan])
    assert found.layout.height_m.tolist() == [40, 20, 15]
    np.testing.assert_array_equal(found.inputs.listed_latency_ms, [2, np.nan])
    assert "differ in 'height'" in found.warnings[0]


def test_a_list_with_no_repeats_keeps_sites_that_are_metres_apart(tmp_path):
    found = read(written(tmp_path / "sites.csv", "x,y", "0,0", "3,0", "900,0", "0,900"))
    assert found.layout.site_xy_m.tolist() == [[0, 0], [3, 0], [900, 0], [0, 900]]
    assert ["rows 2 and 3" in text for text in found.warnings] == [True]


def test_they_are_merged_if_they_would_leave_no_room_for_users(tmp_path):
    found = read(written(tmp_path / "sites.csv", "x,y", "0,0", "3,0", "900,0"))
    assert found.layout.site_xy_m.tolist() == [[0, 0], [900, 0]]
    assert ["1 row is merged" in text for text in found.warnings] == [True]


def test_the_limit_on_rows_is_of_those_that_are_left(tmp_path, monkeypatch):
    monkeypatch.setattr("netsim.scenario._files._lists._sites_file.MAX_ROWS", 9)
    assert read(two_carriers(tmp_path, "band", 3, 20)).inputs.size.cells == 9
    assert "limit of 9 rows" in refusal(two_carriers(tmp_path, "band", 3, 20), sites_where={"band": [3, 20]})


def test_a_channel_file_that_no_longer_fits_is_told_of_the_rows_left_out(tmp_path):
    np.save(tmp_path / "h.npy", np.full((1, 1, 18, 2, 8), 1e-5 + 0j))
    with pytest.raises(InputError, match=r"(?s)has 9 BSs.*2 carriers"):
        simulate({"network.sites_file": two_carriers(tmp_path, "band", 3, 20), "channel.file": tmp_path / "h.npy"})
