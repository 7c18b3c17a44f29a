"""HARQ and shared data, and which of the summary's tables a run gets."""

from pathlib import Path

import pandas as pd
import pytest
from drops import drop

import netsim
from netsim.analysis import per_drop, write_report
from netsim.analysis._sections import page_sections
from netsim.analysis._text import format_summary

pytestmark = pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")
TINY = {"slots": 20, "warmup_slots": 8, "network": {"sites": 1, "users_per_cell": 2, "antennas": 2}}
JOINT = {"slots": 6, "warmup_slots": 3, "network": {"sites": 1, "sectors": 3, "users_per_cell": 2, "antennas": 2}}
JOINT |= {"cooperation": {"cluster_size": 2, "sharing_mbps": 250}}
SHARING = ["shared_mbps", "joint_stream_share"]


def sections(results):
    return {section.title: section for section in page_sections(results, results.summary())}


def test_harq_shares_count_transmissions_after_warm_up_and_are_null_without_harq():
    users = pd.DataFrame({"allocator": ["nr", "olla"], "drop": 0, "user": 0, "mean_rate_mbps": 1.0})
    counts = {"blocks": [50, 6, 2], "block_errors": [50, 3, 1], "retransmissions": [9, 0, 2]}
    nr = pd.DataFrame(counts | {"dropped_blocks": [9, 0, 1], "slot": [0, 1, 2], "warmup": [True, False, False]})
    olla = nr.assign(allocator="olla", retransmissions=None, dropped_blocks=None)
    slots = pd.concat([nr.assign(allocator="nr"), olla]).assign(drop=0, allocator_time_ms=1, csi_age_ms=0)
    drops = per_drop(users, slots=slots.assign(fallback_share=0))
    shares = drops[["block_error_rate", "retransmission_share", "dropped_block_share"]].fillna(-1)
    assert shares.to_numpy().tolist() == [[4 / 8, 2 / 10, 1 / 8], [4 / 8, -1, -1]]


def test_with_one_try_every_lost_block_is_dropped_and_none_is_sent_again():
    link = {"adaptation": "nr", "harq_transmissions": 1, "target_bler": 0.4}
    results = netsim.simulate(TINY | {"link": link}, "matched-filter")
    row = results.summary().iloc[0]
    assert (row["retransmission_share"], row["dropped_block_share"]) == (0, row["block_error_rate"])
    assert row["block_error_rate"] > 0
    assert list(sections(results)) == ["User rates", "Spectral efficiency", "HARQ", "Decisions"]


def test_shared_data_equals_plain_pandas_and_is_null_for_an_allocator_that_never_shares(tmp_path, monkeypatch):
    scenario = JOINT | {"drops": 2, "allocators": ["joint-rzf", "matched-filter"]}
    scenario |= {"log": {"tables": ["bs_slots", "streams"]}, "sweep": {"cooperation.cluster_size": [1, 2]}}
    results = netsim.run(scenario, tmp_path, jobs=1, progress=False)
    counted = "slot >= 3 and allocator == 'joint-rzf' and cooperation_cluster_size == 2"
    stations, streams = (pd.read_parquet(tmp_path / name).query(counted) for name in ("bs_slots", "streams"))
    shared, joint = (
        stations.groupby("drop")["shared_mbps"].mean(),
        (streams["parts"] > 1).groupby(streams["drop"]).mean(),
    )
    summary = results.summary()
    assert 0 < joint.mean() < 1
    assert summary["shared_mbps"].fillna(-1).tolist() == pytest.approx([0, -1, shared.mean(), -1])
    assert summary["joint_stream_share"].fillna(-1).tolist() == pytest.approx([0, -1, joint.mean(), -1])
    assert summary["shared_mbps_ci95"][2] == pytest.approx(12.7062 * abs(shared[0] - shared[1]) / 2, rel=1e-5)
    monkeypatch.setattr("netsim.analysis._report._figures", lambda *_: [])  # they take seconds
    table = write_report(results).read_text("utf-8").partition("Shared data")[2].partition("</table>")[0]
    assert all(text in table for text in (">limit<", ">250<", ">n/a<"))


def test_a_table_that_shared_data_needs_is_named_if_it_was_not_logged():
    results = netsim.simulate(JOINT | {"log": {"tables": ["streams"]}}, "joint-rzf")
    assert results.summary().columns.intersection(SHARING).tolist() == ["joint_stream_share"]
    assert 'Add "bs_slots" to log.tables' in format_summary(results)
    assert 'Add "streams"' not in format_summary(results)


def test_a_plain_run_prints_one_table_and_its_page_has_only_what_applies():
    results = netsim.simulate(TINY | {"log": {"tables": ["bs_slots", "streams"]}}, "matched-filter")
    assert format_summary(results).count("allocator") == 1
    assert list(sections(results)) == ["User rates", "Spectral efficiency", "Decisions"]
    assert results.summary().columns.intersection([*SHARING, "retransmission_share"]).empty


def test_a_folder_of_format_1_gets_the_tables_that_its_columns_allow():
    shown = sections(netsim.load(Path(__file__).parents[1] / "store" / "format-1"))
    assert list(shown) == ["Files", "Load", "Block errors", "Decisions", "Own metrics"]
    assert shown["Load"].metrics == ["offered_mbps", "sum_rate_mbps"]


@pytest.mark.parametrize(("target", "noted"), [(0.01, True), (0.5, False)])
def test_the_summary_says_when_errors_are_off_target_and_users_are_few(target, noted):
    stale = {"link": {"adaptation": "olla", "target_bler": target}, "backhaul.latency_ms": 3, "channel.speed_kmh": 60}
    results = drop(stale | {"slots": 12 if noted else 200})
    assert (results.summary()["block_error_rate"].item() > target + 0.05) == noted
    assert ("well above link.target_bler" in format_summary(results)) == noted
    assert "With under 100 users" in format_summary(results)
