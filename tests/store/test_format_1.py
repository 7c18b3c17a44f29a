"""A folder written by netsim 1.0.0. Every later release must open it: change neither it nor these values."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from campaign_kit import contents, stamps

import netsim

EXAMPLE = Path(__file__).parent / "format-1"
LABEL = 'fp/"é"'
RATES_MBPS = [27.252333333, 27.869666667, 23.144333333, 21.100166667]
# Rows, columns, and one column with its sum, as plain pandas reads them.
TABLES = {
    "users": (4, 12, "mean_rate_mbps", 99.3665),
    "base_stations": (2, 11, "latency_ms", 1),
    "slots": (18, 15, "sum_rate_mbps", 663.402),
    "user_slots": (36, 8, "pf_average_mbps", 170.6762471),
    "bs_slots": (18, 8, "power_w", 239.4314778),
    "allocator_metrics": (16, 7, "value", 672),
    "convergence": (48, 7, "objective", 29.25710619),
    "streams": (24, 12, "sinr_db", 80.66927134),
    "messages": (52, 10, "bits", 20480),
    "files": (48, 11, "delivered_bits", 663402),
}


@pytest.mark.parametrize("name", TABLES)
def test_each_table_opens_with_its_values(name):
    rows, columns, column, total = TABLES[name]
    table = netsim.load(EXAMPLE)[name]
    assert len(table) == rows
    assert len(table.columns) >= columns
    assert table[column].sum() == pytest.approx(total, rel=1e-9)
    assert (set(table["allocator"]), set(table["backhaul_latency_ms"])) == ({LABEL}, {0, 1})


def test_its_scenario_and_summary_open():
    results = netsim.load(EXAMPLE)
    assert results.scenario["sweep"] == {"backhaul.latency_ms": [0, 1]}
    assert list(results.users["mean_rate_mbps"]) == pytest.approx(RATES_MBPS)
    assert list(results.summary()["utility"]) == pytest.approx(np.log(RATES_MBPS).reshape(2, 2).sum(axis=1))


@pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")
def test_it_can_be_extended(tmp_path):
    out = shutil.copytree(EXAMPLE, tmp_path / "out")
    before, scenario = stamps(out), netsim.load(out).scenario | {"allocators": ["zero-forcing"]}
    results = netsim.run(scenario, out, jobs=1, progress=False, accept_code_changes=True)
    assert list(results.summary()["allocator"]) == [LABEL, "zero-forcing"] * 2
    for name in TABLES:
        was, now = pd.read_parquet(EXAMPLE / name), pd.read_parquet(out / name)
        pd.testing.assert_frame_equal(now, results[name])
        kept = now[now["allocator"] == LABEL].reset_index(drop=True)
        pd.testing.assert_frame_equal(kept[was.columns], was, check_exact=True, check_dtype=False)
        assert kept.drop(columns=was.columns).isna().all(axis=None)
        if name != "users" and list(now) == list(was):
            assert all(stamps(out)[path] == before[path] for path in before if path.parent.name == name)
    assert list(results.base_stations["bandwidth_mhz"].fillna(-1)) == [-1, 20, -1, 20]
    drops = results.per_drop()
    assert list(drops["spectral_efficiency"]) == pytest.approx(list(drops["sum_rate_mbps"] / 20))


def test_later_columns_are_null_and_opening_writes_nothing(tmp_path):
    out = shutil.copytree(EXAMPLE, tmp_path / "out")
    results = netsim.load(out)
    assert results.slots[["busy_share", "late_share", "late_ms"]].isna().all(axis=None)
    assert list(results.table("base_stations", "bandwidth_mhz")["bandwidth_mhz"].isna()) == [True, True]
    assert contents(out) == contents(EXAMPLE)
