"""A folder written by netsim 1.1.0. Every later release must open it: change neither it nor these values."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netsim
from netsim.analysis import write_report

EXAMPLE = Path(__file__).parent / "format-2"
LABELS = ['fp/"é"', "greedy-rzf"]
RATES_MBPS = [[45, 28.032125, 36], [39, 32.75775, 45], [45, 24, 41.48425], [39, 32.75775, 45]]  # the last is a copy
# Rows, columns, and one column with its sum, as plain pandas reads them.
TABLES = {
    "users": (12, 13, "mean_rate_mbps", 453.031875),
    "base_stations": (12, 14, "latency_ms", 6),
    "slots": (48, 22, "undelivered_bits", 4720815),
    "user_slots": (144, 8, "pf_average_mbps", 1100.924605),
    "bs_slots": (144, 9, "shared_mbps", 2645.623423),
    "allocator_metrics": (22, 7, "value", 924),
    "convergence": (56, 7, "objective", 55.29912631),
    "streams": (167, 14, "parts", 234),
    "clusters": (18, 8, "streams", 198),
    "messages": (210, 10, "bits", 120576),
    "samples": (94, 39, "slot", 527),
    "files": (216, 14, "delivered_bits", 4006411),
}


@pytest.mark.parametrize("name", TABLES)
def test_each_table_opens_with_its_values(name):
    rows, columns, column, total = TABLES[name]
    stored = list(pd.read_parquet(EXAMPLE / name))
    table = netsim.load(EXAMPLE).table(name, stored)
    assert table.shape == (rows, columns)
    assert table[column].sum() == pytest.approx(total, rel=1e-9)


def test_its_scenario_summary_and_report_open(tmp_path):
    results = netsim.load(EXAMPLE)
    assert results.scenario["cloud"]["objective"] == {"name": "alpha-fair", "alpha": 2}
    assert list(results.summary()["allocator"]) == LABELS * 2
    assert list(results.summary()["utility"]) == pytest.approx(np.log(RATES_MBPS).sum(axis=1))
    assert "greedy-rzf" in write_report(results, tmp_path).read_text("utf-8")


def test_its_samples_keep_their_axes():
    row = pd.read_parquet(EXAMPLE / "samples").iloc[0]
    stored = np.frombuffer(row.channels, "<c8").reshape(row.bands, row.cells, row.users, row.rx, row.antennas)
    problem = next(netsim.load(EXAMPLE).sample_batches(1)).problem(0)
    assert stored.shape == (1, 3, 3, 2, 2)
    assert (problem.mimo_channels == stored).all()


@pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")
def test_it_can_be_extended(tmp_path):
    out = shutil.copytree(EXAMPLE, tmp_path / "out")
    scenario = netsim.load(out).scenario | {"allocators": ["zero-forcing"]}
    results = netsim.run(scenario, out, jobs=1, progress=False, accept_code_changes=True)
    assert list(results.summary()["allocator"]) == [*LABELS, "zero-forcing"] * 2
    for name in TABLES:
        was, now = pd.read_parquet(EXAMPLE / name), pd.read_parquet(out / name)
        kept = now[now["allocator"].isin(LABELS)].reset_index(drop=True)
        pd.testing.assert_frame_equal(kept[was.columns], was, check_exact=True, check_dtype=False)
