"""The figures of files, when some are unfinished at the end of the drop."""

import math

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import netsim
from netsim.analysis import per_drop, plot_cdf
from netsim.analysis._text import format_summary

pytestmark = pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")
ONE_USER = pd.DataFrame({"allocator": "a", "drop": [0], "user": 0, "mean_rate_mbps": 1.0})
FAR_CLOUD = {
    "network": {"sites": 1, "isd_m": 500, "users_per_cell": 40},
    "channel": {"speed_kmh": 0},
    "traffic": {"model": "ftp3", "file_kb": 20, "arrivals_per_s": 20},
    "backhaul": {"latency_ms": 10},
    "log": {"tables": []},
}


def files_of(arrived_ms, needs_ms, end_ms):
    """Files of 1000 bits that each come whole after `needs_ms`, as the table shows them at `end_ms`."""
    arrived_ms, needs_ms = np.array(arrived_ms, dtype=float), np.array(needs_ms, dtype=float)
    finished = arrived_ms + needs_ms <= end_ms
    files = pd.DataFrame({"arrived_ms": arrived_ms, "finished": finished, "delivered_bits": 1000.0 * finished})
    files = files.assign(delay_ms=np.where(finished, needs_ms, np.nan), throughput_mbps=finished / needs_ms)
    return files.assign(warmup=False, allocator="a", drop=0)


def random_files(seed, count=301):
    rng = np.random.default_rng(seed)
    arrived_ms, needs_ms = np.r_[199, rng.integers(0, 200, count)], np.r_[1, rng.geometric(1 / 30, count)]
    files = files_of(arrived_ms, needs_ms, end_ms=200)
    seen = stats.CensoredData.right_censored(np.minimum(needs_ms, 200 - arrived_ms), ~files["finished"].to_numpy())
    return files, stats.ecdf(seen).cdf


def test_file_figures_lead_and_count_files_that_outlasted_all_others():
    files = files_of([0, 1, 2, 3, 4], [1, 10, 20, 500, 500], end_ms=100).assign(delivered_bits=1e5)
    files = files.assign(warmup=[True, False, False, False, False], throughput_mbps=[99, 8, 4, 1, 0])
    drops = per_drop(pd.concat([ONE_USER, ONE_USER.assign(drop=1)]), files=files)
    assert drops.columns[2] == "mean_file_throughput_mbps"
    names = ["mean_file_throughput_mbps", "finished_file_delay_ms", "p50_file_delay_ms", "p95_file_delay_ms"]
    assert drops.loc[0, names].tolist() == [3.25, 15, 20, math.inf]
    assert drops[["files", "unfinished_files"]].to_numpy().tolist() == [[4, 2], [0, 0]]


def test_a_file_that_has_only_just_come_does_not_count_as_slow():
    files = files_of([0, 0, 90, 99], [2, 4, 10, 10], end_ms=100)
    row = per_drop(ONE_USER, files=files, percentiles=[0]).iloc[0]
    assert row[["mean_file_throughput_mbps", "p0_file_throughput_mbps"]].tolist() == pytest.approx([0.85 / 3, 0.1])


def test_with_every_file_finished_the_figures_are_the_plain_ones():
    needs_ms = np.random.default_rng(0).uniform(1, 9, 50)
    row = per_drop(ONE_USER, files=files_of(range(50), needs_ms, end_ms=100)).iloc[0]
    names = [f"{name}_file_throughput_mbps" for name in ("mean", "p5", "p10", "p50")]
    assert row[names].tolist() == pytest.approx([np.mean(1 / needs_ms), *np.percentile(1 / needs_ms, [5, 10, 50])])


@pytest.mark.parametrize("seed", range(5))
def test_the_table_and_the_plot_both_give_scipys_kaplan_meier_estimate(seed):
    files, cdf = random_files(seed)
    row = per_drop(ONE_USER, files=files.sample(frac=1, random_state=seed)).iloc[0]
    for level in (50, 95):
        assert row[f"p{level}_file_delay_ms"] == cdf.quantiles[cdf.probabilities >= level / 100][0]
    mass = np.diff(cdf.probabilities, prepend=0)
    assert row["mean_file_throughput_mbps"] == pytest.approx(mass @ (1 / np.maximum(cdf.quantiles, 1)))
    delay_ms, share = plot_cdf(files, "delay_ms", ax=Figure().add_subplot()).lines[0].get_data()
    assert len(delay_ms) > 30
    assert share[1:] == pytest.approx(cdf.evaluate(delay_ms[1:]))


def test_throughput_does_not_depend_on_the_length_of_the_run():
    short, long = (netsim.simulate(FAR_CLOUD | {"slots": slots}, "zero-forcing").summary() for slots in (300, 3000))
    assert short["unfinished_files"].item() > 0.05 * short["files"].item()
    for name in ("p5_file_throughput_mbps", "mean_file_throughput_mbps", "p95_file_delay_ms"):
        assert short[name].item() == pytest.approx(long[name].item(), rel=0.15)
    assert short["outage_share"].item() == 0


def test_an_overloaded_link_shows_its_low_throughput():
    # Files come four times as fast as they leave, so one that comes at t ends at 4t, if at all.
    link = {"slots": 1000, "warmup_slots": 100, "channel": {"fading": "none"}}
    link["network"] = {"sites": 1, "users_per_cell": 1, "antennas": 1}
    full_mbps = netsim.simulate(link, "matched-filter").summary()["sum_rate_mbps"].item()
    traffic = {"model": "ftp3", "file_kb": full_mbps / 4, "arrivals_per_s": 2000}  # of 2 ms each
    results = netsim.simulate(link | {"traffic": traffic}, "matched-filter")
    row = results.summary().iloc[0]
    assert row["offered_mbps"] == pytest.approx(4 * full_mbps, rel=0.1)
    assert row["p50_file_throughput_mbps"] < row["mean_file_throughput_mbps"] < full_mbps * 2 / 300
    assert row["p95_file_delay_ms"] > row["p50_file_delay_ms"] > 300
    assert "queues grow" in format_summary(results)
