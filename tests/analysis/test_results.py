import pickle
import shutil

import numpy as np
import pandas as pd
import pytest

import netsim
from netsim.analysis import _batches, summarize
from netsim.analysis._names import estimate_text
from netsim.analysis._text import format_summary

pytestmark = pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")
TINY = {"drops": 3, "slots": 12, "network": {"sites": 1, "users_per_cell": 3, "antennas": 2}}
PAIR = TINY | {"allocators": ["zero-forcing", "matched-filter"]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    sweep = {"csi.quantization_bits": [None, 2], "traffic.model": ["ftp3", "full-buffer"]}
    scenario = PAIR | {"sweep": sweep, "traffic": {"file_kb": 1, "arrivals_per_s": 50}, "link": {"adaptation": "olla"}}
    return netsim.run(scenario, out=tmp_path_factory.mktemp("study"), jobs=1, progress=False).path


def test_tables_are_attributes_and_items_and_load_in_part(folder):
    results = netsim.load(folder)
    assert results.users is results["users"]
    assert len(results.users) == 4 * 2 * 3 * 3
    where = {"csi.quantization_bits": None, "traffic_model": "ftp3"}
    part = results.table("slots", "slot", allocators="matched-filter", drops=[0, 2], where=where)
    assert list(part.columns) == ["allocator", "drop", "csi_quantization_bits", "traffic_model", "slot"]
    assert part["drop"].tolist() == [0] * 12 + [2] * 12
    assert "zero-forcing, matched-filter" in repr(pickle.loads(pickle.dumps(results)))


def test_a_missing_table_says_how_to_get_it(folder):
    results = netsim.load(folder)
    with pytest.raises(netsim.InputError, match=r'log.tables = \["streams"\]'):
        results["streams"]
    with pytest.raises(netsim.InputError, match="Did you mean 'users'"):
        results["user"]
    assert not hasattr(results, "streams")


def test_summary_equals_plain_pandas_without_opening_user_slots(folder, tmp_path):
    shutil.copytree(folder, tmp_path / "copy", ignore=shutil.ignore_patterns("user_slots"))
    summary = netsim.load(tmp_path / "copy").summary()
    assert summary["allocator"].tolist() == ["zero-forcing", "matched-filter"] * 4
    slots = pd.read_parquet(folder / "slots").query("not warmup")
    keys = ["csi_quantization_bits", "traffic_model", "allocator"]
    expected = slots.groupby(keys, dropna=False)["sum_rate_mbps"].mean().reset_index()
    for table in (summary, summarize(pd.read_parquet(folder / "users"))):
        both = table.merge(expected, on=keys)
        assert len(both) == 8
        assert both["sum_rate_mbps_x"].tolist() == pytest.approx(both["sum_rate_mbps_y"].tolist())


def test_summary_is_the_same_in_any_batches(folder, monkeypatch):
    whole = netsim.load(folder).summary()
    monkeypatch.setattr(_batches, "BATCH_ROWS", 1)
    pd.testing.assert_frame_equal(netsim.load(folder).summary(), whole)


def test_printed_summary_shows_files_for_bursty_points_and_utility_for_the_others(folder):
    bursty, full, load, efficiency, blocks, *_ = format_summary(netsim.load(folder)).split("\n\n")
    assert [word in bursty for word in ("ftp3", "throughput", "utility")] == [True, True, False]
    assert [word in load for word in ("ftp3", "offered", "carried", "full-buffer")] == [True, True, True, False]
    assert [word in efficiency for word in ("full-buffer", "bit/s/Hz", "ftp3")] == [True, True, False]
    assert [word in blocks for word in ("ftp3", "full-buffer", "block error")] == [True, True, True]
    assert [word in full for word in ("full-buffer", "utility", "ftp3")] == [True, True, False]


def test_a_simulated_drop_has_the_same_interface():
    results = netsim.simulate(TINY, {"name": "matched-filter", "label": "two\nlines\x1b[2J"}, drop=2)
    assert results.path is None
    assert results.table("users", "user", drops=2)["user"].tolist() == [0, 1, 2]
    assert results.summary()["utility"].item() == pytest.approx(np.log(results.users["mean_rate_mbps"]).sum())
    assert r"two\nlines\x1b[2J" in format_summary(results)


def test_a_folder_with_no_finished_drop_has_an_empty_summary(folder, tmp_path):
    shutil.copy(folder / "manifest.json", tmp_path)
    results = netsim.load(tmp_path)
    assert results.summary().empty
    assert format_summary(results) == "No drop has finished."


@pytest.mark.parametrize(
    ("mean", "half", "expected"),
    [
        (768.4, 15.2, ("768", "15")),
        (768.43, 0.21, ("768.4", "0.2")),
        (0.001, 0.002, ("0.00100", "0.00200")),
        (2.5e-7, np.nan, ("2.50e-07", "")),
        (-np.inf, np.nan, ("-inf", "")),
    ],
)
def test_figures_keep_the_digits_that_their_interval_needs(mean, half, expected):
    assert estimate_text(mean, half) == expected
