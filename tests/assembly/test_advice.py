import re
import warnings

import pytest
from drops import drop

import netsim

QUIET = {"slots": 12, "warmup_slots": 10, "cloud.pf_alpha": 0.5, "network.users_per_cell": 1, "network.antennas": 1}


def advice(values, allocator="matched-filter"):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        netsim.simulate(QUIET | values, allocator)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"channel.fading": "iid"},
        {"backhaul.latency_ms": 2},
        {"backhaul.latency_ms": 0.5, "backhaul.capacity_mbps": 100},
        {"cloud.objective": "sum-rate", "warmup_slots": 0},
        {"link.target_bler": 0.1},
    ],
)
def test_sound_settings_bring_no_warning(values):
    assert advice(values) == []


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"channel.fading": "iid", "backhaul.latency_ms": 0.1}, "says nothing"),
        ({"channel.fading": "iid", "csi.period_slots": 2}, "says nothing"),
        ({"channel.fading": "iid", "cloud.compute_ms": 1}, "says nothing"),
        ({"warmup_slots": 5}, "Use at least 6"),
        ({"backhaul.latency_ms": 3}, "Use at least 12"),
        ({"backhaul.latency_ms": 1, "backhaul.capacity_mbps": 1000}, "cloud.margin_ms"),
        ({"backhaul.jitter_ms": 0.1}, "cloud.margin_ms"),
        ({"cloud.measure_compute": True, "cloud.compute_ms": 1}, "not reproducible"),
        ({"link.target_bler": 0.2}, "link.target_bler has no effect"),
        ({"channel.fading": "iid", "channel.speed_kmh": 30}, "channel.speed_kmh has no effect"),
        ({"csi.prediction": "wiener", "backhaul.latency_ms": 80, "slots": 170, "warmup_slots": 169}, "reaches 150"),
        ({"traffic.model": "ftp3"}, "many get none"),
    ],
)
def test_misleading_settings_bring_one_warning(values, words):
    (text,) = advice(values)
    assert words in text


@pytest.mark.parametrize(
    ("backhaul", "share"),
    [
        ({"latency_ms": 0.95, "jitter_ms": 0.2}, 0.75),
        ({"latency_ms": 0.5, "jitter_ms": 1}, 0.5),
        ({"latency_ms": [0.9] + 6 * [0.1], "jitter_ms": 0.4}, 0.75 / 7),
        ({"latency_ms": 0.95, "capacity_mbps": 4}, 1),
    ],
)
def test_late_decisions_are_foretold_with_the_margin_that_mends_them(backhaul, share):
    values = {"slots": 300, "warmup_slots": 20, "backhaul": backhaul}
    (text,) = advice(values)
    assert f"{share:.0%} of the decisions will be late" in text
    assert drop(QUIET | values, "matched-filter").slots.late_share[20:].mean() == pytest.approx(share, abs=0.03)
    values["cloud.margin_ms"] = float(re.search(r"margin_ms = ([\d.]*\d)", text)[1])
    assert advice(values) == []
    assert not drop(QUIET | values, "matched-filter").slots.query("not warmup").fallback_share.any()


def test_late_decisions_are_foretold_for_cells_with_more_users_than_the_mean():
    # One stream takes 0.045 ms to send, and two take 0.08 ms.
    values = {"network.antennas": 4, "backhaul": {"latency_ms": 0.95, "capacity_mbps": 10}}
    assert advice(values) == []
    values["network.placement"] = "uniform"
    assert drop(QUIET | values, "matched-filter").slots.late_share.any()
    assert "will be late" in advice(values)[0]


def test_late_decisions_are_foretold_for_layers():
    values = {"network.antennas": 4, "network.user_antennas": 2, "backhaul": {"latency_ms": 0.95, "capacity_mbps": 10}}
    assert advice(values, "greedy-rzf") == []
    values["link.max_layers"] = 2
    assert drop(QUIET | values, "greedy-rzf").slots.late_share.any()
    assert "will be late" in advice(values, "greedy-rzf")[0]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"network.user_antennas": 2, "link.max_layers": 2}, "link.max_layers has no effect"),
        ({"link.adaptation": "nr", "link.harq_delay_slots": 2, "csi.feedback_ms": 1.5}, "= 2 acts as 3"),
        ({"panel": {"rows": 4, "columns": 1, "polarizations": 1}, "network.antennas": 2}, "panel.rows has no effect"),
    ],
)
def test_a_key_of_the_5g_radio_that_cannot_act_is_reported(values, words):
    assert any(words in text for text in advice(values))


def test_the_backhaul_is_moot_for_a_local_scheduler():
    (text,) = advice({"channel.fading": "iid", "backhaul.latency_ms": 9}, {"name": "matched-filter", "runs_at": "bs"})
    assert "no allocator runs at the cloud" in text


@pytest.mark.parametrize(
    ("values", "words"),
    [({"backhaul.fallback": "hodl"}, "Did you mean 'hold'"), ({"backhaul.loss": [0, 1]}, "each of the 7 sites")],
)
def test_a_backhaul_that_cannot_work_is_refused(values, words):
    with pytest.raises(netsim.InputError, match=words):
        advice(values)


class Forgetful:
    def allocate(self, problem):
        return netsim.get_allocator("joint-rzf").allocate(problem)


class Content(Forgetful):
    uses_streams = False


def test_each_allocator_that_may_have_wanted_clusters_is_named(tmp_path):
    at_bs = [{"name": name, "label": f"local {name}", "runs_at": "bs"} for name in ("joint-rzf", "greedy-rzf")]
    allocators = ["joint-rzf", "zero-forcing", Forgetful, Content, *at_bs]
    with pytest.warns(netsim.NetsimWarning) as caught:
        netsim.run(QUIET | {"drops": 1, "cooperation.cluster_size": 2, "allocators": allocators}, tmp_path, jobs=1)
    assert [str(warning.message).split(" serves each")[0] for warning in caught] == ["'Forgetful'", "'local joint-rzf'"]


def test_a_sharing_limit_that_the_true_rates_can_pass_brings_a_warning():
    limited, noisy = {"cooperation": {"cluster_size": 2, "sharing_mbps": 50}}, {"csi.pilot_power_dbm": 0}
    (text,) = advice(limited | noisy, "joint-rzf")
    assert "more shared data than its limit" in text
    assert advice(limited, "joint-rzf") == advice(limited | noisy | {"link.adaptation": "nr"}, "joint-rzf") == []


def test_a_delay_under_the_clocks_tick_makes_no_decision_late():
    assert advice({"backhaul.capacity_mbps": 1e9}) == []
