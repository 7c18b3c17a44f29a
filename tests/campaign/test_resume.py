import json
import shutil

import numpy as np
import pandas as pd
import pytest
from campaign_kit import assert_same_tables, edit_manifest, run, stamps

import netsim
from netsim import InputError, NetsimWarning
from netsim.store._lock import locked

SWEEP = {"sweep.backhaul.latency_ms": [0, 1]}


def test_an_extended_study_equals_one_run_whole_and_redoes_nothing(tmp_path):
    whole = {"drops": 3, "allocators": ["matched-filter", "zero-forcing"], "sweep.backhaul.latency_ms": [0, 1.0, 0.5]}
    run(tmp_path / "grown", SWEEP)
    before = stamps(tmp_path / "grown")
    grown = run(tmp_path / "grown", whole)
    assert before.items() < stamps(tmp_path / "grown").items()
    assert_same_tables(grown, run(tmp_path / "whole", whole))


def test_the_manifest_describes_all_that_was_ever_added(tmp_path):
    run(tmp_path, SWEEP | {"drops": 3})
    results = run(tmp_path, {"drops": 1, "allocators": ["zero-forcing"], "sweep.backhaul.latency_ms": [2, 1]})
    assert results.scenario["drops"] == 3
    assert [table["label"] for table in results.scenario["allocators"]] == ["matched-filter", "zero-forcing"]
    assert results.scenario["sweep"] == {"backhaul.latency_ms": [0, 1, 2]}
    assert results.per_drop().groupby(["allocator", "backhaul_latency_ms"]).size().to_dict() == {
        ("matched-filter", 0): 3,
        ("matched-filter", 1): 3,
        ("zero-forcing", 1): 1,
        ("zero-forcing", 2): 1,
    }


@pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")
@pytest.mark.parametrize(
    ("key", "values", "others"),
    [
        ("panel.columns", [1, 2], {"network.antennas": None}),
        ("panel.rows", [2, 3], {"network.antennas": None, "panel.columns": 1}),
        ("slots", [6, 9], {}),
        ("warmup_slots", [None], {"sweep.slots": [6, 9]}),
        ("network.sectors", [1, 3], {}),
        ("network.users", [None, 3], {}),
        ("network.layout", ["hexagonal", "random"], {}),
        ("network.sites_file", [None, "sites.csv"], {}),
        ("cloud.objective.alpha", [1, 2], {"cloud.objective": "alpha-fair"}),
    ],
)
def test_the_scenario_of_results_is_the_study_that_made_them(tmp_path, monkeypatch, key, values, others):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sites.csv").write_text("x_m,y_m\n0,0\n")
    short = {"drops": 1, "slots": 6} | others
    run("grown", short | {f"sweep.{key}": values[:1]})
    results = run("grown", short | {f"sweep.{key}": values})
    before = stamps("grown")
    netsim.run(results.scenario, "grown", jobs=1, progress=False)
    assert stamps("grown") == before
    assert_same_tables(netsim.run(results.scenario, "again", jobs=1, progress=False), results)


def test_the_same_study_written_otherwise_is_not_a_change(tmp_path):
    run(tmp_path, {"sweep": {"seed": [0, 1], "backhaul.latency_ms": [1]}})
    before = stamps(tmp_path)
    same = {"warmup_slots": 8, "seed": 5, "allocator.streams": None, "allocator.runs_at": "cloud"}
    run(tmp_path, same | {"sweep": {"backhaul.latency_ms": [1.0], "seed": [1, 0]}})
    assert stamps(tmp_path) == before


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({}, {"seed": 1, "radio.bands": 2}, "seed was 0, now 1\n  radio.bands was 1, now 2"),
        ({}, {"log.tables": []}, "log.tables was"),
        ({}, {"allocator.streams": 1}, "'matched-filter': streams was its default, now 1"),
        ({}, {"allocator.runs_at": "bs"}, 'runs_at was "cloud", now "bs"'),
        ({}, {"allocators": [{"name": "zero-forcing", "label": "matched-filter"}]}, "now zero-forcing"),
        ({}, SWEEP, "sweeps nothing, but this run sweeps backhaul.latency_ms"),
        (SWEEP, {"sweep.backhaul.latency_ms": [2], "slots": 27}, "slots was 24, now 27"),
        (SWEEP, {"sweep.backhaul.latency_ms": [[1]]}, "does not fit the folder's column of type float"),
        ({"sweep.slots": [24, 30]}, {"sweep.slots": [24], "warmup_slots": 8}, "warmup_slots was 10, now 8"),
    ],
)
def test_changed_settings_are_never_mixed_in(tmp_path, first, second, message):
    run(tmp_path, first | {"drops": 1})
    before = stamps(tmp_path), (tmp_path / "manifest.json").read_text()
    with pytest.raises(InputError, match=f"(?s){message}.*To go on"):
        run(tmp_path, second, accept_code_changes=True)
    assert (stamps(tmp_path), (tmp_path / "manifest.json").read_text()) == before


def test_a_column_keeps_its_type_when_the_study_grows(tmp_path):
    run(tmp_path, {"drops": 1, "sweep.backhaul.latency_ms": [[1], 0.5]})
    run(tmp_path, {"drops": 1, "sweep.backhaul.latency_ms": [2]})
    assert list(pd.read_parquet(tmp_path / "users")["backhaul_latency_ms"].unique()) == ["[1]", "0.5", "2"]


def test_a_setting_from_a_later_release_counts_only_away_from_its_default(tmp_path):
    run(tmp_path, {"drops": 1})
    edit_manifest(tmp_path, lambda manifest: manifest["scenario"]["csi"].pop("period_slots"))
    with pytest.raises(InputError, match=r"csi\.period_slots was 1, now 2"):
        run(tmp_path, {"csi.period_slots": 2})
    assert run(tmp_path).users["drop"].max() == 1


def test_another_release_is_mixed_in_only_on_request_and_on_record(tmp_path):
    run(tmp_path, {"drops": 1})
    edit_manifest(tmp_path, lambda manifest: manifest["versions"].update(netsim="0.9", numpy="1.0"))
    with pytest.raises(InputError, match=r"(?s)netsim 0.9 is now .*--accept-code-changes"):
        run(tmp_path)
    with pytest.warns(NetsimWarning, match="numpy 1.0 is now"):
        run(tmp_path, accept_code_changes=True)
    accepted = json.loads((tmp_path / "manifest.json").read_text())["accepted_changes"]
    assert accepted == [f"netsim 0.9 is now {netsim.__version__}"]
    assert run(tmp_path, {"drops": 3}).users["drop"].max() == 2


def test_a_plug_in_s_version_and_the_fallback_s_code_count(tmp_path):
    values = {"backhaul.fallback": "zero-forcing", "backhaul.loss": 0.5}
    run(tmp_path, values | {"drops": 1})

    def age(manifest):
        manifest["allocators"][0]["code"]["version"] = "0.1"
        manifest["fallbacks"]["zero-forcing"]["modules"]["netsim.allocators._schemes._round_robin"] = "other"

    edit_manifest(tmp_path, age)
    with pytest.raises(InputError, match=r"(?s)netsim-cran 0.1 is now.*fallback 'zero-forcing'.*_round_robin has"):
        run(tmp_path, values)


def test_a_newer_format_is_refused(tmp_path):
    run(tmp_path)
    edit_manifest(tmp_path, lambda manifest: manifest.update(format_version=3))
    with pytest.raises(InputError, match="format version 3"):
        run(tmp_path)


def channel_file(path, seed):
    path.parent.mkdir(exist_ok=True)
    np.save(path, np.random.default_rng(seed).normal(size=(1, 1, 1, 4, 2)) * (1e-6 + 0j))
    return str(path)


@pytest.mark.filterwarnings("ignore:.*has no effect")
def test_an_input_file_counts_by_its_content_not_its_path(tmp_path):
    out = tmp_path / "out"
    run(out, {"drops": 1, "channel.file": channel_file(tmp_path / "a.npy", 0)})
    before = stamps(out)
    run(out, {"drops": 1, "channel.file": channel_file(tmp_path / "moved.npy", 0)})
    assert stamps(out) == before
    with pytest.raises(InputError, match=r"channel\.file: the content of .*b\.npy"):
        run(out, {"drops": 1, "channel.file": channel_file(tmp_path / "b.npy", 1)})


@pytest.mark.filterwarnings("ignore:.*has no effect")
def test_swept_input_files_may_move_and_be_added_but_not_change(tmp_path):
    def sweep(*paths):
        results = run(tmp_path / "out", {"drops": 1, "sweep.channel.file": list(paths)})
        return list(results.users["channel_file"].unique())

    assert sweep(channel_file(tmp_path / "in/a.npy", 0), channel_file(tmp_path / "in/b.npy", 1)) == ["a.npy", "b.npy"]
    before = stamps(tmp_path / "out")
    shutil.rmtree(tmp_path / "in")
    moved, added = channel_file(tmp_path / "new/a2.npy", 0), channel_file(tmp_path / "new/c.npy", 2)
    assert sweep(moved, added) == ["a.npy", "b.npy", "c.npy"]
    assert before.items() < stamps(tmp_path / "out").items()
    with pytest.raises(InputError, match=r"the content of b\.npy"):
        sweep(channel_file(tmp_path / "new/b.npy", 3))


@pytest.mark.parametrize("table", ["users", "user_slots"])
def test_a_damaged_file_is_named_and_only_its_drop_redone(tmp_path, table):
    expected = run(tmp_path / "whole")
    run(tmp_path / "out")
    path = max(tmp_path.glob(f"out/{table}/*"))
    path.write_bytes(path.read_bytes()[:300])
    kept = {path: stamp for path, stamp in stamps(tmp_path / "out").items() if "drop000000" in path.name}
    with pytest.warns(NetsimWarning, match=f"{table}.{path.name} is damaged"):
        assert_same_tables(run(tmp_path / "out"), expected)
    assert kept.items() < stamps(tmp_path / "out").items()


def test_deleting_an_allocator_s_files_frees_its_label(tmp_path):
    values = {"allocators": ["matched-filter", {"name": "zero-forcing", "streams": 1}]}
    run(tmp_path / "out", {"allocators": ["matched-filter", "zero-forcing"]})
    for path in tmp_path.glob("out/*/*-allocator001-*"):
        path.unlink()
    assert_same_tables(run(tmp_path / "out", values), run(tmp_path / "fresh", values))


def test_a_second_run_cannot_enter_a_folder_in_use(tmp_path):
    with locked(tmp_path), pytest.raises(InputError, match="another run is writing"):
        run(tmp_path)
    assert len(run(tmp_path).users) == 8
