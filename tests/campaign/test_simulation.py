import gc
import threading
import weakref

import numpy as np
import pandas as pd
import pytest
from campaign_kit import python
from drops import ALL_TABLES, SMALL, Spy, by_slot
from pairs import allocator_of, over_pairs, settings
from threadpoolctl import threadpool_info, threadpool_limits

import netsim
from netsim import Allocation, InputError, NetsimError, Simulation

pytestmark = pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")

BUSY = SMALL | {"backhaul.latency_ms": 2, "link.adaptation": "olla", "traffic.model": "ftp3", "log.tables": ALL_TABLES}
BUSY |= {"allocators": "fp-hungarian"}


def silence(problem):
    return Allocation(beams=np.zeros(problem.channels[:, 0].shape))


def stepped(scenario, allocator, **keywords):
    with Simulation(scenario, **keywords) as simulation:
        for problem in simulation:
            simulation.submit(allocator.allocate(problem))
    return simulation.results()


def assert_equal(one, other, tables=("users", "base_stations", "slots", *ALL_TABLES)):
    assert one.scenario == other.scenario
    for name in tables:
        pair = (getattr(results, name).drop(columns="allocator_time_ms", errors="ignore") for results in (one, other))
        pd.testing.assert_frame_equal(*pair, check_exact=True)


@over_pairs(place=["cloud"])
def test_stepping_gives_the_tables_of_simulate(row, tmp_path):
    entry = allocator_of(row)
    scenario = settings(row, tmp_path, 16, {"allocators": entry})
    allocator = netsim.get_allocator(entry["name"], **{key: entry[key] for key in entry.keys() & {"iterations"}})
    results, expected = stepped(scenario, allocator, drop=3), netsim.simulate(scenario, drop=3)
    assert_equal(results, expected)
    if row["traffic"]:
        assert_equal(results, expected, ["files"])


@pytest.mark.parametrize("fallback", ["hold", "silent", "zero-forcing"])
def test_feedback_is_what_an_allocator_observes_and_names_each_slots_source(fallback):
    scenario = SMALL | {"backhaul": {"latency_ms": 1, "loss": 0.3, "fallback": fallback}, "log.tables": ALL_TABLES}
    spy, reports = Spy(), []
    netsim.simulate(scenario, spy)
    with Simulation(scenario) as simulation:
        for problem in simulation:
            assert {report.slot for report in simulation.feedback} <= {problem.slot - 3}
            reports += simulation.feedback
            simulation.submit(spy.inner.allocate(problem))
        reports += simulation.feedback
        results = simulation.results()
    assert [(one.slot, one.users[0]) for one in reports] == [(one.slot, one.users[0]) for one in spy.feedback]
    sources, rates = results.bs_slots.set_index(["slot", "bs"]).source, by_slot(results, "rate_mbps")
    for report in reports:
        assert report.source == sources[report.slot, results.users.bs[report.users[0]]]
        assert report.rate_mbps.tolist() == rates[report.slot, report.users].tolist()
    assert {"cloud", {"hold": "held", "silent": "idle"}.get(fallback, "local")} <= {one.source for one in reports}


def test_simulations_can_take_turns_with_no_threads():
    threads, allocator = threading.active_count(), netsim.get_allocator("fp-hungarian")
    with Simulation(BUSY, 0) as first, Simulation(BUSY, 1) as second:
        for one, other in zip(first, second, strict=True):
            assert threading.active_count() == threads
            second.submit(allocator.allocate(other))
            first.submit(allocator.allocate(one))
    for drop, simulation in enumerate((first, second)):
        assert_equal(simulation.results(), netsim.simulate(BUSY, drop=drop))


@pytest.mark.parametrize("way", ["break", "raise", "forget", "finish"])
@pytest.mark.parametrize("fallback", ["hold", "matched-filter"])
def test_leaving_frees_the_drop_and_the_thread_limit_without_the_garbage_collector(way, fallback):
    def blas_threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    simulation = Simulation(BUSY | {"backhaul.fallback": fallback})
    gc.disable()
    try:
        with threadpool_limits(2):
            before, kept = blas_threads(), []
            for problem in simulation:
                kept += [weakref.ref(problem.gain), weakref.ref(problem.channels)]
                assert blas_threads() == {1}
                if problem.slot == 9 and way != "finish":
                    break
                simulation.submit(silence(problem))
            del problem
            if way == "break":
                with simulation:
                    pass
            elif way == "raise":
                with pytest.raises(KeyError), simulation:
                    raise KeyError
            elif way == "forget":
                del simulation
            assert not any(array() is not None for array in kept)
            assert blas_threads() == before
    finally:
        gc.enable()


def test_misuse_is_named_and_costs_nothing():
    allocator = netsim.get_allocator("fp-hungarian")
    with Simulation(BUSY) as simulation:
        with pytest.raises(NetsimError, match="no problem to answer yet"):
            simulation.submit(None)
        for problem in simulation:
            with pytest.raises(NetsimError, match=f"slot {problem.slot} has no answer"):
                next(simulation)
            with pytest.raises(NetsimError, match=r"submit takes a netsim.Allocation.*found ndarray"):
                simulation.submit(silence(problem).beams)
            with pytest.raises(NetsimError, match="power limit"):
                simulation.submit(Allocation(beams=silence(problem).beams + 100, metrics={"refused": 1}))
            simulation.submit(allocator.allocate(problem))
            with pytest.raises(NetsimError, match="once for each problem"):
                simulation.submit(silence(problem))
            with pytest.raises(NetsimError, match=f"no results.*slot {problem.slot}"):
                simulation.results()
        with pytest.raises(NetsimError, match="has ended"):
            simulation.submit(silence(problem))
    assert_equal(simulation.results(), netsim.simulate(BUSY))


def test_a_closed_simulation_neither_goes_on_nor_gives_part_of_a_drop():
    with Simulation(SMALL) as simulation:
        simulation.submit(silence(next(simulation)))
    with pytest.raises(NetsimError, match="closed at slot 0"):
        next(simulation)
    with pytest.raises(NetsimError, match="no results"):
        simulation.results()


@pytest.mark.parametrize(
    ("values", "keywords", "words"),
    [
        ({"allocators": {"name": "fp-plus", "runs_at": "bs"}}, {}, "'fp-plus' has runs_at = \"bs\""),
        ({"sweep.tti_ms": [1, 2]}, {}, "Simulation runs one drop"),
        ({}, {"drop": -1}, "drop = -1"),
        ({}, {"label": 3}, "label = 3 should be"),
        ({}, {"label": ""}, "label = '' should be"),
        ({"backhaul.loss": [0, 1]}, {}, "7 sites"),
    ],
)
def test_what_cannot_be_stepped_is_refused_at_once(values, keywords, words):
    with pytest.raises(InputError, match=words):
        Simulation(SMALL | values, **keywords)


def test_the_label_and_the_stream_limit_follow_the_scenario_unless_given():
    allocator = netsim.get_allocator("multicell-wmmse", iterations=0)
    several = SMALL | {"allocators": [{"name": "fp-plus", "runs_at": "bs"}, "multicell-wmmse"]}
    assert set(stepped(SMALL | {"allocators": "multicell-wmmse"}, allocator).users.allocator) == {"multicell-wmmse"}
    assert set(stepped(several, allocator, relaxes_stream_limit=True).users.allocator) == {"stepped"}
    assert set(stepped(SMALL, netsim.get_allocator("zero-forcing")).users.allocator) == {"stepped"}
    with pytest.raises(NetsimError, match=r"'mine'.*stream limit"):
        stepped(SMALL, allocator, label="mine")


def test_the_time_until_submit_is_the_allocators(monkeypatch):
    now_s = 0.0
    monkeypatch.setattr("netsim.network._scheduler.perf_counter", lambda: now_s)
    with Simulation(SMALL) as simulation:
        for problem in simulation:
            now_s += problem.slot / 1000
            simulation.submit(silence(problem))
            now_s += 5
    assert simulation.results().slots.allocator_time_ms.tolist() == pytest.approx(range(24), abs=1e-6)


def test_the_listed_allocator_is_loaded_before_the_first_problem_under_any_label(tmp_path):
    script = """
import netsim
from numba.core import event
with netsim.Simulation({"network": {"users_per_cell": 2}, "allocators": "fp-plus"}, label="mine") as simulation:
    problem = next(simulation)
    with event.install_recorder("numba:compiler_lock") as loads:
        netsim.get_allocator("fp-plus").allocate(problem)
print(len(loads.buffer))
"""
    assert python("-c", script, cwd=tmp_path).stdout.split() == ["0"]


def test_one_that_is_still_open_on_exit_ends_quietly(tmp_path):
    script = "import netsim; netsim.left = netsim.Simulation({'network': {'users_per_cell': 2}}); next(netsim.left)"
    ended = python("-c", script, cwd=tmp_path)
    assert (ended.returncode, ended.stderr) == (0, "")
