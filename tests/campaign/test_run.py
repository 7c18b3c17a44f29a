import json
import re
import shutil
import threading
from collections import namedtuple

import pandas as pd
import pytest
import threadpoolctl
from campaign_kit import Cued, assert_same_tables, run, tiny

import netsim
from netsim import InputError, NetsimWarning
from netsim.campaign import _dispatch, _resources


def test_a_sweep_point_equals_a_run_with_those_settings(tmp_path):
    swept = run(tmp_path / "swept", {"sweep": {"backhaul.latency_ms": [0, 1], "allocator.streams": [1, 2]}})
    alone = run(tmp_path / "alone", {"backhaul.latency_ms": 1, "allocator.streams": 1})
    users = pd.read_parquet(swept.path / "users")
    assert (users["backhaul_latency_ms"].dtype, users["allocator_streams"].dtype) == ("float64", "int64")
    point = users.query("backhaul_latency_ms == 1 and allocator_streams == 1")
    assert list(point["mean_rate_mbps"]) == list(alone.users["mean_rate_mbps"])
    assert users["mean_rate_mbps"].nunique() == 4 * 2 * 4


def test_drops_differ_and_do_not_depend_on_how_many_there_are(tmp_path):
    many = run(tmp_path / "many", {"drops": 20, "log.tables": []}).users
    few = run(tmp_path / "few", {"drops": 8, "log.tables": []}).users
    assert many["x_m"].is_unique
    pd.testing.assert_frame_equal(many[many["drop"] < 8], few, check_exact=True)


def test_every_allocator_and_point_gets_a_drop_before_any_gets_the_next(tmp_path, monkeypatch):
    order, commit = [], _dispatch.commit
    monkeypatch.setattr(_dispatch, "commit", lambda *given: (order.append(given[1].drop), commit(*given)))
    run(tmp_path, {"allocators": ["matched-filter", "zero-forcing"], "sweep.seed": [0, 1]})
    assert order == [0] * 4 + [1] * 4


def test_labels_never_decide_a_path(tmp_path):
    labels = ["../../up", 'a/b\\c "é" 中', "CON", "con", "x" * 500]
    results = run(tmp_path / "out", {"drops": 1, "allocators": [{"name": "zero-forcing", "label": x} for x in labels]})
    assert list(results.summary()["allocator"]) == labels
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert all(re.fullmatch(r"point0000-allocator00\d-drop000000.parquet", p.name) for p in tmp_path.glob("out/*/*"))


def test_without_a_folder_each_run_gets_a_new_one_and_says_so(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    first, second = run(None, progress=True), run(None)
    assert first.path != second.path
    assert set((tmp_path / "runs").iterdir()) == {first.path, second.path}
    shown = capsys.readouterr().err
    assert str(first.path) in shown
    assert "100%" in shown
    assert str(second.path) not in shown


def test_the_bar_moves_within_a_drop(tmp_path, monkeypatch):
    steps = []
    monkeypatch.setattr("netsim.campaign._cores._REPORT_S", 0)
    monkeypatch.setattr("tqdm.tqdm.update", lambda _, slots: steps.append(slots))
    run(tmp_path, progress=True)
    assert steps == [1] * 48


def test_a_folder_with_other_things_in_it_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(InputError, match=r"not empty \(it holds thesis.tex\)"):
        run(tmp_path)
    with pytest.raises(InputError, match="Not a directory"):
        run(tmp_path / "thesis.tex")
    (tmp_path / "manifest.json").write_text("{}")
    with pytest.raises(InputError, match="not a result folder"):
        run(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["manifest.json", "thesis.tex"]


class Locked:
    def __init__(self, lock):
        self.lock = lock

    def allocate(self, problem):
        return netsim.get_allocator("matched-filter").allocate(problem)


@pytest.mark.parametrize(
    ("values", "arguments", "message"),
    [
        ({"allocators": ["zero-forcin"]}, {}, "Did you mean 'zero-forcing'"),
        ({"allocator.stream": 1}, {}, "no option 'stream'"),
        ({"sweep.allocator.streams": [1, 0]}, {}, "at the sweep point allocator.streams = 0"),
        ({"allocator.streams": 2, "sweep.network.antennas": [2, 1]}, {}, "network.antennas = 1.*streams"),
        ({"sweep.backhaul.fallback": ["hold", "hodl"]}, {}, "Did you mean 'hold'"),
        ({"sweep.network.sites_file": ["/no/such.csv"]}, {}, "such.csv"),
        ({"allocator.label": "\udcff"}, {}, "not valid Unicode"),
        ({"drops": 10**6, "sweep.seed": [0, 1]}, {}, "2,000,000 drops.*limit"),
        ({"network.users_per_cell": 10**5, "network.sites": 127}, {}, "limit.*network.users_per_cell"),
        ({"slots": 10**8, "drops": 10**4, "network.users_per_cell": 999}, {}, "of disk.*user_slots.*log.tables"),
        ({"allocators": [{"name": Locked, "lock": threading.Lock()}]}, {"jobs": 2}, "cannot be sent to a worker"),
        ({}, {"jobs": 0}, "jobs = 0"),
        ({}, {"jobs": 1.5}, "jobs = 1.5"),
        ({}, {"scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({}, {"only": "7"}, "should name a drop"),
        ({}, {"only": "point0000-allocator000-drop000002"}, "not a drop of this study"),
    ],
)
def test_bad_input_is_refused_before_a_folder_is_made(tmp_path, monkeypatch, values, arguments, message):
    monkeypatch.chdir(tmp_path)
    for out in (None, "out"):
        with pytest.raises(InputError, match=message):
            run(out, values, **arguments)
    assert not list(tmp_path.iterdir())


def test_memory_limits_the_network_and_the_jobs(tmp_path, monkeypatch):
    monkeypatch.setattr(_resources, "cgroup_limit_bytes", lambda: 1e9)
    with pytest.raises(InputError, match=r"memory, but this job or container has 1.0 GB.*network.antennas"):
        run(tmp_path / "out", {"network.sites": 61, "network.users_per_cell": 200, "sweep.network.antennas": [1, 64]})
    with pytest.raises(InputError, match=r"8 jobs need .* lower jobs to 3"):
        run(tmp_path / "out", {"drops": 8}, jobs=8)
    assert _resources.jobs_that_fit(8, False, 0.6e9) == 1


def test_the_disk_estimate_is_near_the_truth(tmp_path, monkeypatch):
    tables = ["user_slots", "bs_slots", "streams", "messages", "convergence"]
    scenario = netsim.Scenario(drops=1, slots=200, log={"tables": tables})
    netsim.run(scenario, tmp_path / "first", progress=False)
    written = sum(path.stat().st_size for path in tmp_path.glob("first/*/*"))
    usage = namedtuple("usage", "free")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage(0.8 * written))
    with pytest.raises(InputError, match="of disk"):
        netsim.run(scenario, tmp_path / "second", progress=False)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage(1.5 * written))
    assert len(netsim.run(scenario, tmp_path / "second", progress=False).slots) == 200


def test_like_warnings_of_a_sweep_are_given_once(tmp_path):
    with pytest.warns(NetsimWarning) as caught:
        run(tmp_path, {"drops": 1, "warmup_slots": 1, "sweep.backhaul.latency_ms": [0, 1, 2]})
    assert [str(warning.message)[:29] for warning in caught] == ["warmup_slots = 1 is too short"]


def test_the_manifest_and_each_drop_say_how_they_were_made(tmp_path):
    import pyarrow.parquet as pq

    with pytest.warns(NetsimWarning):
        run(tmp_path / "timed", {"drops": 1, "sweep.cloud.measure_compute": [False, True]})
    run(tmp_path / "plain")
    timed, plain = (json.loads((tmp_path / name / "manifest.json").read_text()) for name in ("timed", "plain"))
    assert (timed["reproducible"], plain["reproducible"], plain["format_version"]) == (False, True, 2)
    assert plain["versions"]["netsim"] == netsim.__version__
    assert netsim.Scenario(**plain["scenario"]).model_dump() == tiny().model_dump()
    record = json.loads(pq.read_metadata(next(tmp_path.glob("plain/users/*"))).metadata[b"netsim"])
    assert record["cpu"]
    assert record["versions"] == plain["versions"]


class CountsThreads(Locked):
    def __init__(self):
        pass

    def allocate(self, problem):
        threads = max(library["num_threads"] for library in threadpoolctl.threadpool_info())
        return netsim.Allocation(beams=super().allocate(problem).beams, metrics={"threads": threads})


def test_one_job_also_uses_one_blas_thread_and_then_gives_them_back(tmp_path):
    with threadpoolctl.threadpool_limits(2):
        before = {library["filepath"]: library["num_threads"] for library in threadpoolctl.threadpool_info()}
        results = run(tmp_path, {"drops": 1, "allocators": [CountsThreads], "log.tables": ["allocator_metrics"]})
        after = {library["filepath"]: library["num_threads"] for library in threadpoolctl.threadpool_info()}
    assert set(results.allocator_metrics["value"]) == {1}
    assert before.items() <= after.items()


def test_simulate_gives_the_tables_of_run_without_touching_the_disk(tmp_path, monkeypatch):
    values = {"drops": 1, "log.tables": ["user_slots", "streams", "messages", "convergence"]}
    expected = run(tmp_path / "out", values)
    (tmp_path / "empty").mkdir()
    monkeypatch.chdir(tmp_path / "empty")
    for allocator in (None, "matched-filter", {"name": "matched-filter", "streams": 2}):
        assert_same_tables(netsim.simulate(tiny(values), allocator), expected)
    assert not list((tmp_path / "empty").iterdir())


def test_simulate_uses_the_very_instance_and_only_for_the_drop():
    class Learner(Locked):
        def allocate(self, problem):
            self.lock.append(problem.slot)
            return super().allocate(problem)

    learner = Learner([])
    first, second = netsim.simulate(tiny(), learner), netsim.simulate(tiny(), learner, drop=7)
    assert learner.lock == [*range(24)] * 2
    assert set(second.users["drop"]) == {7}
    assert set(first.users["x_m"]).isdisjoint(second.users["x_m"])


def test_simulate_lets_an_exception_through(tmp_path):
    (tmp_path / "raise").touch()
    with pytest.raises(ZeroDivisionError, match="on cue"):
        netsim.simulate(tiny(), Cued(tmp_path))


@pytest.mark.parametrize(
    ("values", "drop", "message"),
    [
        ({"sweep.seed": [1]}, 0, "sweeps seed"),
        ({"allocators": ["sqp", "zero-forcing"]}, 0, "pass one of them"),
        ({}, -1, "drop = -1"),
        ({}, 0.5, "drop = 0.5"),
    ],
)
def test_simulate_refuses_what_is_not_one_drop(values, drop, message):
    with pytest.raises(InputError, match=message):
        netsim.simulate(tiny(values), drop=drop)


def test_a_swept_column_never_takes_the_name_of_a_tables_column(tmp_path):
    def timed(time_ms=0):
        return netsim.get_allocator("matched-filter")

    sweep = {"allocator.time_ms": [7], "seed": [3]}
    slots = run(tmp_path, {"allocators": [timed], "drops": 1, "sweep": sweep}).slots
    assert slots[["allocator_time_ms_swept", "seed"]].drop_duplicates().to_numpy().tolist() == [[7, 3]]
    assert slots["allocator_time_ms"].nunique() > 1


def test_an_earlier_swept_key_has_the_first_choice_of_a_columns_name(tmp_path):
    def timed(time_ms=0, time_ms_swept=0):
        return netsim.get_allocator("matched-filter")

    sweep = {"allocator.time_ms": [7], "allocator.time_ms_swept": [3]}
    users = run(tmp_path, {"allocators": [timed], "drops": 1, "sweep": sweep}).users
    assert users[["allocator_time_ms_swept", "allocator_time_ms_swept_swept"]].iloc[0].tolist() == [7, 3]


def test_each_swept_file_gets_its_own_warning(tmp_path):
    files = [tmp_path / "city1.csv", tmp_path / "city2.csv"]
    for file in files:
        file.write_text("x_m,y_m\n1,1\n500,0\n")
    with pytest.warns(NetsimWarning) as caught:
        run(tmp_path / "out", {"drops": 1, "sweep": {"network.users_file": files}})
    assert [str(w.message).split(",")[0] for w in caught if "min_distance_m" in str(w.message)] == list(map(str, files))
