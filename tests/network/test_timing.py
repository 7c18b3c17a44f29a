import weakref

import numpy as np
import pytest
from drops import by_slot, drop, spied

import netsim
from netsim.network._csi_memory import CsiMemory


@pytest.mark.parametrize(
    ("values", "age_ms"),
    [
        ({}, 0),
        ({"backhaul.latency_ms": 0.5}, 2),
        ({"backhaul.latency_ms": 2}, 4),
        ({"backhaul.latency_ms": 1, "cloud.compute_ms": 1.5}, 4),
        ({"backhaul.latency_ms": 3.5}, 8),
        ({"backhaul.latency_ms": 1, "cloud.margin_ms": 0.1}, 3),
        ({"csi.feedback_ms": 1}, 1),
        ({"csi.feedback_ms": 0.5, "backhaul.latency_ms": 0.5}, 2),
        ({"tti_ms": 0.1, "backhaul.latency_ms": 0.3}, 0.6),  # 3 × 0.1 > 0.3 in floating point
    ],
)
def test_csi_has_exactly_the_stated_age(values, age_ms):
    spy, results = spied(values)
    first = round(age_ms / values.get("tti_ms", 1))
    slots = results.slots
    assert slots.csi_age_ms[first:].tolist() == pytest.approx([age_ms] * (24 - first), abs=1e-12)
    assert slots[:first][["csi_age_ms", "iterations", "allocator_time_ms"]].isna().all(axis=None)
    assert np.isnan(by_slot(results, "weight")[:first]).all()
    assert (slots.sum_rate_mbps[:first] == 0).all()
    assert sorted(spy.problems) == list(range(first, 24))
    assert all(problem.csi_age_ms == pytest.approx(age_ms) for problem in spy.problems.values())


def test_stale_csi_is_the_channel_of_the_earlier_slot_and_stays_so():
    fresh, _ = spied()
    stale, _ = spied({"backhaul.latency_ms": 2})
    for slot, problem in stale.problems.items():
        assert np.array_equal(problem.channels, fresh.problems[slot - 4].channels)
        assert not np.allclose(problem.channels / fresh.problems[slot].channels, 1)
        assert not problem.channels.flags.writeable


def test_csi_ages_between_periodic_reports():
    ages = drop({"csi.period_slots": 4, "backhaul.latency_ms": 1}).slots.csi_age_ms
    assert ages[2:10].tolist() == [2, 3, 4, 5, 2, 3, 4, 5]


def test_each_site_has_its_own_latency_and_the_slowest_sets_the_lead():
    results = drop({"backhaul.latency_ms": [0, 1, 2, 3, 0.2, 0, 0]})
    last = results.bs_slots.query("slot == 23")
    assert last.csi_age_ms.tolist() == [3, 4, 5, 6, 4, 3, 3]
    assert (last.source == "cloud").all()


def test_rates_come_from_the_true_channel_of_the_slot_sent_in():
    values = {"radio.bands": 2}
    truth, _ = spied(values)
    spy, results = spied(values | {"backhaul.latency_ms": 2}, "matched-filter")
    slot = 11
    channels, problem, beams = truth.problems[slot].channels, spy.problems[slot], spy.allocations[slot].beams
    expected = np.zeros(21)
    for band in range(2):
        for user in range(21):
            heard = [abs(np.vdot(channels[band, problem.serving[k], user], beams[band, k])) ** 2 for k in range(21)]
            signal = heard.pop(user)
            expected[user] += 20 * np.log2(1 + signal / (sum(heard) + problem.noise_w[band, user]))
    assert by_slot(results, "rate_mbps")[slot] == pytest.approx(expected, rel=1e-9)


def test_expected_sinr_is_achieved_without_delay_and_missed_with_it():
    prompt, delayed = drop().streams, drop({"backhaul.latency_ms": 2}).streams
    assert prompt.sinr_db.tolist() == pytest.approx(prompt.expected_sinr_db.tolist(), abs=1e-9)
    assert (delayed.expected_sinr_db - delayed.sinr_db).mean() > 3


@pytest.mark.parametrize("prediction", ["none", "wiener"])
def test_delay_costs_nothing_on_a_frozen_channel_under_fixed_weights(prediction):
    values = {"channel.speed_kmh": 0, "cloud.objective": "sum-rate"}
    prompt = drop(values)
    delayed = drop(values | {"backhaul.latency_ms": 3, "csi.prediction": prediction, "backhaul.fallback": "silent"})
    assert by_slot(delayed, "rate_mbps")[6:] == pytest.approx(by_slot(prompt, "rate_mbps")[6:], rel=1e-9)


def test_a_busy_cloud_misses_ttis_in_proportion_to_its_workers():
    for workers, pattern in [(1, "chh"), (2, "cch"), (3, "ccc")]:
        sources = drop({"cloud.compute_ms": 2.5, "cloud.workers": workers}).bs_slots.query("bs == 0").source
        assert "".join(source[0] for source in sources) == "iii" + pattern * 7


def test_an_allocator_that_overruns_its_compute_time_misses_the_slot(monkeypatch):
    seconds = iter(np.cumsum([[0, 0.0015 if call % 2 else 0.0004] for call in range(30)]).tolist())
    monkeypatch.setattr("netsim.network._scheduler.perf_counter", lambda: next(seconds))
    monkeypatch.setattr("netsim.campaign._one_drop.warm_up", lambda *_: None)
    results = drop({"cloud.compute_ms": 1, "cloud.measure_compute": True, "backhaul.fallback": "silent"})
    assert results.bs_slots.query("bs == 0").source.tolist() == ["idle", "cloud"] * 12
    decisions = results.messages.query("kind == 'decision' and bs == 0").sort_values("slot")
    assert decisions.status[:4].tolist() == ["delivered", "late"] * 2


def test_a_problem_is_freed_before_the_next_is_built(monkeypatch):
    given, alive, view = [], [], CsiMemory.view

    def counting_view(self, slot):
        alive.append(sum(channels() is not None for channels in given))
        return view(self, slot)

    class Silent:
        def allocate(self, problem):
            given.append(weakref.ref(problem.channels))
            return netsim.Allocation(beams=np.zeros(problem.channels[:, 0].shape))

    monkeypatch.setattr(CsiMemory, "view", counting_view)
    drop({}, Silent())
    assert (len(given), max(alive)) == (24, 0)
