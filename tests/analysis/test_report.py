import base64
import csv
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest

import netsim
from netsim.analysis import write_report
from netsim.analysis._settings_used import listed_stations, overruled_settings
from netsim.analysis._text import format_summary

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore::netsim.NetsimWarning")
NETWORK = {"sites": 1, "users_per_cell": 3, "antennas": 2}
TINY = {"drops": 2, "slots": 9, "network": NETWORK, "allocators": ["matched-filter", "zero-forcing"]}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.links, self.figures = set(), [], [], {}
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.texts)
        self.galleries = {name.partition(":")[0] for name in self.figures}

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        attrs = dict(attrs)
        self.links += [attrs[name] for name in ("src", "href") if name in attrs]
        if tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(attrs["src"].partition(",")[2]))
            self.figures[attrs["alt"]] = "".join(svg.itertext())

    def handle_data(self, data):
        self.texts.append(data)


def run(folder, **settings):
    return netsim.run(TINY | settings, out=folder, jobs=1, progress=False)


def test_page_is_self_contained_and_labels_stay_text(tmp_path):
    labels = ['<script>alert("x")</script>', "=1+1", "_$a$ 调度 é"]
    results = run(tmp_path, allocators=[{"name": "matched-filter", "label": label} for label in labels])
    before = dict(matplotlib.rcParams.copy().find_all("^(?!backend$)"))
    assert write_report(tmp_path) == tmp_path / "report.html"
    assert dict(matplotlib.rcParams.find_all("^(?!backend$)")) == before
    page = Page(tmp_path / "report.html")
    assert "script" not in page.tags
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert page.galleries == {"User rates", "Utility over time", "Map"}
    assert all(label in page.texts and label in page.figures["User rates: 2 drops"] for label in labels)
    with open(tmp_path / "summary.csv", encoding="utf-8-sig", newline="") as file:
        assert [row["allocator"] for row in csv.DictReader(file)] == [labels[0], "'=1+1", labels[2]]
    assert pd.read_csv(tmp_path / "summary.csv")["utility"].tolist() == pytest.approx(
        list(results.summary()["utility"])
    )


def test_changed_settings_come_before_the_folded_list(tmp_path):
    results = netsim.simulate(TINY | {"cloud": {"measure_compute": True, "compute_ms": 1}}, "matched-filter")
    with pytest.raises(netsim.InputError, match="in no folder"):
        write_report(results)
    page = Page(write_report(results, tmp_path / "new" / "mine.html"))
    changed, folded = page.text.split("All settings")
    assert "network.antennas 2 8" in changed
    assert "radio.bands" not in changed
    assert "radio.bands 1" in folded
    assert "Not reproducible" in changed
    assert "One drop gives no interval" in changed
    assert sorted(path.name for path in (tmp_path / "new").iterdir()) == ["mine-summary.csv", "mine.html"]


def test_an_unfinished_sweep_over_two_keys_is_flagged_and_drawn(tmp_path):
    run(tmp_path, sweep={"backhaul.latency_ms": [0, [1]], "csi.quantization_bits": [None, 4]})
    for path in [*tmp_path.glob("users/point0000-allocator000*"), *tmp_path.glob("users/point0003*drop000001*")]:
        path.unlink()
    page = Page(write_report(tmp_path))
    assert "Unfinished: 12 of 16 drops" in page.text
    assert {"Against backhaul.latency_ms", "Against csi.quantization_bits"} < page.galleries


def test_bursty_traffic_shows_files_in_place_of_utility(tmp_path):
    sweep = {"traffic.arrivals_per_s": [1e-6, 500]}  # the first brings no file at all
    values = {"link": {"adaptation": "olla"}, "log": {"tables": ["messages"]}}
    results = run(tmp_path, traffic={"model": "ftp3", "file_kb": 20}, sweep=sweep, **values)
    page = Page(write_report(results))
    assert {"File throughput", "File delay", "Against traffic.arrivals_per_s", "Messages"} < page.galleries
    assert {"mean file throughput", "unfinished files", "block error rate"} < set(page.texts)
    assert "utility" not in page.texts


def test_a_replayed_channel_with_no_positions_and_no_rates_has_no_map(tmp_path):
    np.save(tmp_path / "h.npy", np.zeros((9, 1, 1, 3, 2), complex) + np.array([1e-30, 0, 0])[:, None])
    results = run(tmp_path / "out", channel={"file": tmp_path / "h.npy"}, link={"adaptation": "olla"})
    page = Page(write_report(results))
    assert "Map" not in page.galleries
    assert "100% at 0" in page.figures["User rates: 2 drops"]
    assert {"−∞", "users at rate 0"} < set(page.texts)


def test_a_single_slot_has_no_curve_over_time(tmp_path):
    results = netsim.simulate(TINY | {"slots": 1}, "matched-filter")
    assert Page(write_report(results, tmp_path)).galleries == {"User rates", "Map"}


def test_a_bad_baseline_or_place_is_refused_clearly(tmp_path):
    results = netsim.simulate(TINY, "matched-filter")
    with pytest.raises(netsim.InputError, match="Did you mean 'matched-filter'"):
        write_report(results, tmp_path, baseline="matched")
    (tmp_path / "file").write_text("kept")
    with pytest.raises(netsim.NetsimError, match="cannot write"):
        write_report(results, tmp_path / "file")
    assert (tmp_path / "file").read_text() == "kept"


def test_the_page_shows_what_a_sites_file_made_of_the_settings(tmp_path, monkeypatch):
    monkeypatch.setattr("netsim.analysis._report._figures", lambda *_: [])
    monkeypatch.setattr("netsim.analysis._html.MAX_STATIONS", 2)
    rows = ["<b>Mill</b>,0,0,90,46,30,0.5", "Hill,900,0,270,40,,1.5", "Dale,0,900,180,40,20,1"]
    (tmp_path / "sites.csv").write_text("\n".join(["name,x_m,y_m,azimuth,power_dbm,height,latency", *rows]))
    network = {"sites_file": tmp_path / "sites.csv", "users_per_cell": 1, "antennas": 2, "bs_height_m": 22}
    sweep = {"backhaul.latency_ms": [0, 4], "radio.noise_figure_db": [5, 9]}
    settings = {"network": network, "radio": {"tx_power_dbm": 41}, "sweep": sweep, "allocators": "matched-filter"}
    results = run(tmp_path / "out", drops=1, **settings)
    text = Page(write_report(results)).text
    for part in [
        "radio.tx_power_dbm 41 (not used",
        "network.bs_height_m 22 (only where the sites file gives none)",
        "network.tilt_deg 12 with sectors",
        "0 0 <b>Mill</b> 46 30 12 90 0.5",
        "1 1 Hill 40 22 12 270 1.5",
        "the first 2 of 3",
    ]:
        assert part in text
    assert "Dale" not in text
    for shown in (text, format_summary(results)):
        assert re.findall(r"swept key (\S+) changed nothing", shown) == ["backhaul.latency_ms"]


def test_a_sweep_is_not_called_flat_while_the_rows_that_differ_are_missing(tmp_path):
    local, sweep = {"name": "zero-forcing", "runs_at": "bs"}, {"backhaul.latency_ms": [0, 1]}
    assert "changed nothing" in format_summary(run(tmp_path, drops=1, allocators=[local], sweep=sweep))
    results = run(tmp_path, drops=1, allocators=[local, "matched-filter"], sweep={"backhaul.latency_ms": [0]})
    assert len(results.summary()) == 3
    assert "changed nothing" not in format_summary(results)


def test_a_key_is_not_called_unused_if_a_sweep_point_has_no_sites_file(tmp_path):
    (tmp_path / "sites.csv").write_text("x_m,y_m\n0,0\n900,0")
    settings = {"network": NETWORK | {"sites": 7}, "sweep": {"network.sites_file": [None, tmp_path / "sites.csv"]}}
    results = run(tmp_path / "out", drops=1, allocators="matched-filter", **settings)
    remarks = overruled_settings(results, listed_stations(results))
    assert remarks == dict.fromkeys(["network.sites", "network.isd_m"], "only where the sites file gives none")


def test_results_in_memory_give_back_a_scenario_of_any_keys():
    users = pd.DataFrame({"allocator": ["a"], "drop": [0], "user": [0], "mean_rate_mbps": [1.0]})
    assert netsim.Results.in_memory({"users": users}, {"slots": 9}).scenario == {"slots": 9}
