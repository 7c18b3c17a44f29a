import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from netsim import InputError, NetsimError
from netsim.store import _writer
from netsim.store._conform import columns_entry
from netsim.store._layout import DropId
from netsim.store._manifest import write_manifest
from netsim.store._reader import Folder
from netsim.store._record import damaged_files
from netsim.store._rows import Rows, drop_keys
from netsim.store._upkeep import clear_leftovers, commit, make_table_folders
from netsim.store._writer import DropWriter

TABLES = ["users", "slots", "streams"]
LABELS = ['../a "b"/é\\=1', "=SUM(A1)\n"]
SWEPT = {"csi.quantization_bits": {"column": "csi_quantization_bits", "type": "int"}}
VALUES = [{"csi.quantization_bits": None}, {"csi.quantization_bits": 4}]


def writer(folder, drop):
    keys = drop_keys(LABELS[drop.allocator], drop.drop, SWEPT, VALUES[drop.point])
    return DropWriter(folder, drop, "token", TABLES, keys)


def write(folder, drop, slots=3):
    with writer(folder, drop) as files:
        for slot in range(slots):
            files.emit("slots", {"slot": slot, "sum_rate_mbps": 100 * drop.point + 10 * drop.allocator + drop.drop})
        files.emit("users", {"user": np.arange(2), "mean_rate_mbps": [1.5, 2.5]})
        files.finish({"name": drop.name})
    commit(folder, drop, "token", TABLES)


@pytest.fixture
def folder(tmp_path):
    points = [{"values": values, "tables": TABLES} for values in VALUES]
    allocators = [{"label": label} for label in LABELS]
    manifest = {"scenario": {}, "versions": {}, "swept": SWEPT, "points": points, "allocators": allocators}
    write_manifest(tmp_path, manifest | {"columns": columns_entry(manifest)})
    make_table_folders(tmp_path, TABLES)
    for index in np.ndindex(2, 2, 2):
        write(tmp_path, DropId(*index))
    return tmp_path


def test_scalars_are_broadcast_and_none_nan_and_absence_are_null():
    rows = Rows("streams")
    rows.add(
        {"slot": 0, "user": np.array([3, 4]), "mcs": np.array([7, np.nan]), "block_error": np.array([True, False])}
    )
    rows.add({"slot": 1, "user": np.array([], int)})
    rows.add({"slot": np.int64(2), "user": [5], "mcs": None, "sinr_db": -np.inf})
    rows.add({"slot": 3, "user": 6, "mcs": 2, "block_error": True, "sinr_db": np.nan})
    columns = {name: column.to_pylist() for name, column in rows.take().items()}
    assert columns["slot"] == [0, 0, 2, 3]
    assert columns["user"] == [3, 4, 5, 6]
    assert columns["mcs"] == [7, None, None, 2]
    assert columns["block_error"] == [True, False, None, True]
    assert columns["sinr_db"] == [None, None, -np.inf, None]
    assert columns["band"] == [None] * 4


def test_text_may_be_a_scalar_a_list_or_missing():
    rows = Rows("bs_slots")
    rows.add({"bs": [0, 1], "source": "held"})
    assert rows.take()["source"].to_pylist() == ["held", "held"]
    for source in (["cloud", None], "idle", None):
        rows.add({"bs": [0, 1], "source": source})
    assert rows.take()["source"].to_pylist() == ["cloud", None, "idle", "idle", None, None]


@pytest.mark.parametrize("record", [{"slot": [1, 2], "user": [1]}, {"slot": 1.5}, {"slot": 2**31}, {"slott": 1}])
def test_a_record_that_does_not_fit_is_not_bent_to_fit(record):
    rows = Rows("streams")
    rows.add(record)
    with pytest.raises((KeyError, ValueError)):
        rows.take()


def test_plain_pandas_reads_what_the_folder_reads(folder):
    for table in TABLES:
        pd.testing.assert_frame_equal(pd.read_parquet(folder / table), Folder(folder).read(table))
    slots = pd.read_parquet(folder / "slots")
    assert list(slots["allocator"].unique()) == LABELS
    assert not isinstance(slots["allocator"].dtype, pd.CategoricalDtype)
    assert list(slots["sum_rate_mbps"][::3]) == [0, 1, 10, 11, 100, 101, 110, 111]


def test_a_choice_opens_only_its_own_files(folder):
    wanted = DropId(1, 0, 1).file(folder, "slots")
    for path in set(folder.glob("slots/*")) - {wanted}:
        path.write_bytes(b"")
    rows = Folder(folder).read("slots", ["sum_rate_mbps"], [LABELS[0]], [1], {"csi_quantization_bits": 4.0})
    assert rows.to_dict("list") == {
        "allocator": [LABELS[0]] * 3,
        "drop": [1] * 3,
        "csi_quantization_bits": [4] * 3,
        "sum_rate_mbps": [101] * 3,
    }


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"table": "slot"}, "Did you mean 'slots'"),
        ({"table": "messages"}, "log.tables"),
        ({"table": "slots", "columns": ["sum_rate"]}, "Did you mean 'sum_rate_mbps'"),
        ({"table": "slots", "allocators": ["x"]}, "no allocator 'x'"),
        ({"table": "slots", "where": {"seed": 1}}, "not a swept column"),
        ({"table": "slots", "where": {"csi_quantization_bits": 5}}, r"Allowed: \[None, 4\]"),
    ],
)
def test_a_wrong_choice_says_what_there_is(folder, choice, message):
    with pytest.raises(InputError, match=message):
        Folder(folder).read(**choice)


def test_long_drops_are_streamed_in_groups(folder, monkeypatch):
    monkeypatch.setattr(_writer, "GROUP_RECORDS", 10)
    drop = DropId(0, 0, 2)
    write(folder, drop, slots=25)
    assert pq.ParquetFile(drop.file(folder, "slots")).num_row_groups == 3
    assert list(Folder(folder).read("slots", drops=[2])["slot"]) == list(range(25))


def test_an_abandoned_drop_is_never_seen_and_leaves_nothing(folder, monkeypatch):
    monkeypatch.setattr(_writer, "GROUP_RECORDS", 1)
    before = set(folder.rglob("*"))
    with writer(folder, DropId(0, 0, 2)) as files:
        files.emit("slots", {"slot": 0})
        assert set(folder.rglob("*")) > before
        assert set(pd.read_parquet(folder / "slots")["drop"]) == {0, 1}
    assert set(folder.rglob("*")) == before


def test_a_drop_without_its_marker_is_hidden_then_cleared(folder):
    drop = DropId(1, 1, 1)
    drop.file(folder, "users").unlink()
    (folder / "slots" / "notes.txt").write_text("mine")
    assert 111 not in set(Folder(folder).read("slots")["sum_rate_mbps"])
    clear_leftovers(folder)
    assert not list(folder.glob(f"*/{drop.name}*"))
    assert len(list(folder.glob("slots/*"))) == 7 + 1


def test_the_marker_is_renamed_last(folder, monkeypatch):
    renamed = []
    monkeypatch.setattr("os.replace", lambda _, target: renamed.append(target.parent.name))
    commit(folder, DropId(0, 0, 5), "token", TABLES)
    assert renamed == ["slots", "streams", "users"]


@pytest.mark.parametrize("table", ["users", "slots"])
@pytest.mark.parametrize("harm", ["empty", "cut", "flipped"])
def test_a_damaged_file_is_named(folder, table, harm):
    drop = DropId(0, 1, 0)
    path = drop.file(folder, table)
    data = bytearray(path.read_bytes())
    data[data.index(b"=SUM")] ^= 1
    path.write_bytes({"empty": b"", "cut": data[:-20], "flipped": data}[harm])
    assert damaged_files(folder, drop) == [path]
    assert damaged_files(folder, DropId(0, 0, 0)) == []
    with pytest.raises(NetsimError, match=f"{path.name} is damaged"):
        Folder(folder).read(table)


def test_no_changed_byte_of_a_marker_goes_unnoticed(folder):
    drop = DropId(0, 0, 0)
    path = drop.file(folder, "users")
    whole = path.read_bytes()
    for index in range(len(whole)):
        with open(path, "r+b") as file:  # in place: ext4 sends a file that was truncated to the disk at once
            file.write(whole[:index] + bytes([whole[index] ^ 2]) + whole[index + 1 :])
        assert damaged_files(folder, drop) == [path]


def test_a_file_of_another_drop_is_damage(folder):
    for table in ("slots", "users"):
        path = DropId(0, 0, 0).file(folder, table)
        path.write_bytes(DropId(0, 0, 1).file(folder, table).read_bytes())
        assert damaged_files(folder, DropId(0, 0, 0)) == [path]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps({"format_version": 3}), "format version 3, but this netsim reads up to 2; upgrade"),
        ('{"format_ver', "manifest.json is damaged"),
        ('{"format_version": 1}', "manifest.json is damaged"),
        ('{"name": "a web app"}', "not a result folder"),
        ("[]", "not a result folder"),
    ],
)
def test_a_manifest_that_cannot_be_used_is_refused(tmp_path, text, message):
    (tmp_path / "manifest.json").write_text(text)
    with pytest.raises(InputError, match=message):
        Folder(tmp_path)


def test_the_folder_above_a_result_folder_points_to_it(folder):
    (folder / "runs" / "first").mkdir(parents=True)
    (folder / "manifest.json").rename(folder / "runs" / "first" / "manifest.json")
    with pytest.raises(InputError, match=r"Did you mean .*first"):
        Folder(folder / "runs")
