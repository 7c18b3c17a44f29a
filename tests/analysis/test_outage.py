"""Users who get nothing, decisions that come late, and the other figures that say whether a summary can be trusted."""

import math
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import netsim
from netsim.analysis import compare, per_drop, plot_sweep, summarize
from netsim.analysis._text import format_summary

pytestmark = pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")
TINY = {"slots": 40, "warmup_slots": 10, "network": {"sites": 1, "users_per_cell": 3, "antennas": 2}}


def users_of(**allocators):
    return pd.DataFrame(
        {"allocator": label, "drop": drop, "user": user, "mean_rate_mbps": float(rate)}
        for label, drops in allocators.items()
        for drop, rates in enumerate(drops)
        for user, rate in enumerate(rates)
    )


def with_a_deaf_user(folder, **settings):
    """Three users of one BS, of whom the last is out of coverage."""
    gain = np.array([1e-10, 1e-11, 1e-30])[:, None]
    np.save(
        folder / "h.npy", np.sqrt(gain) * np.array([[1, 0], [0.5, 1], [1, 1]]) + np.zeros((200, 1, 1, 3, 2), complex)
    )
    scenario = {"slots": 200, "drops": 2, "channel": {"file": folder / "h.npy"}, "link": {"adaptation": "olla"}}
    scenario |= {"network": TINY["network"], "allocators": ["fp-hungarian", "matched-filter"]}
    return netsim.run(scenario | settings, folder / "out", jobs=1, progress=False)


def test_the_served_users_figures_leave_out_those_in_outage():
    row = summarize(users_of(a=[[0, 2, 8, 4], [1, 4, 16, 64]])).iloc[0]
    assert row[["outage_share", "served_geomean_rate_mbps"]].tolist() == pytest.approx([1 / 8, (4 + 8) / 2])


def test_the_served_ratio_is_over_the_users_whom_both_served():
    users = users_of(own=[[0, 2, 12, 99], [4, 4, 4, 0]], base=[[5, 1, 6, 0], [0.5, 0.5, 0.5, 0]])
    row = compare(users.sample(frac=1, random_state=0), "base").iloc[0]
    assert math.isnan(row["geomean_ratio"])
    assert row["served_geomean_ratio"] == pytest.approx(math.sqrt(2 * 8))
    assert row["served_geomean_ratio_high"] == pytest.approx(4 * 2**12.706, rel=1e-3)  # t table, 1 degree


def test_the_printed_summary_and_the_report_lead_with_outage(tmp_path):
    results = with_a_deaf_user(tmp_path)
    heading = next(line for line in format_summary(results).splitlines() if line.startswith("allocator"))
    assert heading.split()[:3] == ["allocator", "drops", "outage"]
    rates = results.users.query("user < 2").groupby("allocator")["mean_rate_mbps"].agg(lambda rate: np.log(rate).mean())
    ratio = math.exp(rates["matched-filter"] - rates["fp-hungarian"])
    assert results.compare("fp-hungarian")["served_geomean_ratio"].item() == pytest.approx(ratio)
    page = netsim.analysis.write_report(results).read_text(encoding="utf-8")
    assert page.index("share in outage") < page.index("rate of the served") < page.index(">utility")
    assert f"{ratio:#.4g}" in page


def test_with_bursty_traffic_a_user_with_no_file_is_not_in_outage(tmp_path):
    traffic = {"model": "ftp3", "file_kb": 1}
    results = with_a_deaf_user(tmp_path, traffic=traffic, sweep={"traffic.arrivals_per_s": [3, 200]})
    keys = ["traffic_arrivals_per_s", "allocator", "drop"]
    users = results.files.query("not warmup").groupby(keys)["user"].agg(set)
    expected = users.map(lambda who: (2 in who) / len(who))
    drops = results.per_drop().set_index(keys).loc[users.index]
    assert (drops["zero_rate_users"] > 1).any()
    assert drops["outage_share"].tolist() == pytest.approx(expected.tolist())
    assert "share in" in format_summary(results)


def test_outage_is_counted_among_the_users_whose_files_came_in_time_whatever_their_fate():
    # The drop ends at 100 ms, and a file takes 10. Users 0 and 1 count; 2 and 3 came too early, and 4 and 5 too late.
    arrived, finished = np.array([50, 50, 5, 5, 95, 95]), np.array([True, False, True, False, False, False])
    users = users_of(a=[[1, 0, 0, 0, 1, 0]])
    files = users.assign(arrived_ms=arrived, warmup=arrived < 20, finished=finished, delivered_bits=0)
    files = files.assign(delay_ms=np.where(finished, 10, np.nan), spent_ms=np.where(finished, 10, 100 - arrived))
    assert per_drop(users, files=files.assign(throughput_mbps=0))["outage_share"].item() == 1 / 2
    files.loc[[3, 5], "user"] = 0
    assert per_drop(users, files=files.assign(throughput_mbps=0))["outage_share"].item() == 1 / 2
    files.loc[4, ["arrived_ms", "spent_ms"]] = 80, 20
    assert per_drop(users, files=files.assign(throughput_mbps=0))["outage_share"].item() == 1 / 3


def test_a_bursty_users_table_alone_cannot_tell_outage_from_idleness():
    results = netsim.simulate(TINY | {"traffic": {"model": "ftp3"}}, "zero-forcing")
    assert (results.users["mean_rate_mbps"] == 0).any()
    assert summarize(results.users)["outage_share"].isna().all()


def test_users_can_be_compared_one_by_one():
    ratios = compare(users_of(a=[[1, 2]], b=[[3, 1]]), "a", by="user")["served_geomean_ratio"]
    assert list(ratios) == pytest.approx([3, 0.5])


def test_error_bars_stay_within_a_metrics_range_but_a_difference_has_none():
    users = users_of(a=[[0, 1], [1, 1]], b=[[1, 1], [1, 1]]).assign(seed=0)

    def bar(table):
        ax = plot_sweep(table.query("allocator == 'a'"), "seed", "outage_share", ax=Figure().add_subplot())
        return ax.collections[0].get_segments()[0][:, 1]

    assert bar(users) == pytest.approx([0, 1])
    assert bar(compare(users, "b")) == pytest.approx([0.25 - 12.706 / 4, 0.25 + 12.706 / 4], abs=1e-3)


def test_efficiency_load_and_busy_share_equal_plain_pandas():
    scenario = TINY | {"tti_ms": 0.5, "radio": {"bands": 2, "bandwidth_mhz": 5}, "log": {"tables": ["streams"]}}
    scenario |= {"traffic": {"model": "ftp3", "file_kb": 2, "arrivals_per_s": 200}}
    results = netsim.simulate(scenario | {"network": TINY["network"] | {"sites": 7}}, "zero-forcing")
    row, rates = results.summary().iloc[0], results.users["mean_rate_mbps"]
    assert row["spectral_efficiency"] == pytest.approx(rates.sum() / 7 / 10)
    assert row["p5_spectral_efficiency"] == pytest.approx(np.percentile(rates, 5) / 10)
    assert row["offered_mbps"] == pytest.approx((results.files["arrived_ms"] >= 5).sum() * 0.016 / 0.015)
    busy = results.streams.query("slot >= 10").groupby(["slot", "bs", "band"]).ngroups
    assert 0 < row["busy_share"] == pytest.approx(busy / (30 * 7 * 2))
    assert "spectral_efficiency" not in per_drop(results.users)


def test_a_script_may_insert_an_offered_load_of_its_own():
    summary = netsim.simulate(TINY | {"traffic": {"model": "ftp3"}}, "zero-forcing").summary()
    assert type(pickle.loads(pickle.dumps(summary))) is pd.DataFrame
    summary.insert(0, "offered_mbps", 7)
    assert summary.filter(like="offered").to_dict("list") == {"offered_mbps": [7]}


def test_the_late_share_under_the_summary_leaves_out_slots_that_nobody_decided():
    values = {"backhaul": {"latency_ms": 0.45, "jitter_ms": 0.2}, "cloud": {"compute_ms": 2.5, "workers": 1}}
    text = format_summary(netsim.simulate(TINY | values | {"slots": 900}, "zero-forcing"))
    assert int(re.search(r"(\d+)% of the decisions", text)[1]) == pytest.approx(75, abs=7)


@pytest.mark.parametrize(("arrivals_per_s", "few"), [(100, True), (2000, False)])
def test_the_summary_says_when_a_drop_has_too_few_files_for_its_percentiles(arrivals_per_s, few):
    traffic = {"model": "ftp3", "file_kb": 0.1, "arrivals_per_s": arrivals_per_s}
    assert ("too mild" in format_summary(netsim.simulate(TINY | {"traffic": traffic}, "zero-forcing"))) == few


@pytest.mark.parametrize("backhaul", [{"latency_ms": 0.95, "jitter_ms": 0.2}, {"latency_ms": 1, "jitter_ms": 2.5}])
def test_late_decisions_are_named_under_the_summary_with_a_margin_that_mends_them(backhaul):
    scenario = TINY | {"slots": 400, "backhaul": backhaul}
    late = netsim.simulate(scenario, "zero-forcing")
    share, margin_ms = re.search(r"(\d+)% of the decisions.*margin_ms by ([\d.]+)", format_summary(late)).groups()
    slack_ms = 1 - backhaul["latency_ms"]
    assert int(share) / 100 == pytest.approx(1 - slack_ms / backhaul["jitter_ms"], abs=0.06)
    mended = netsim.simulate(scenario | {"cloud": {"margin_ms": float(margin_ms)}}, "zero-forcing")
    assert mended.summary()["fallback_share"].item() == 0
    assert "late" not in format_summary(mended)
