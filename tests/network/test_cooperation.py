"""Joint transmission over the backhaul and in the air."""

import numpy as np
import pandas as pd
import pytest
from drops import ALL_TABLES, SMALL, Spy, by_slot, drop, spied
from reference_joint import loads, looped_sinr

import netsim
from netsim import Allocation, InputError, Streams

THREE = {"cooperation.cluster_size": 3}
LONE = THREE | {"network.users": 1, "channel.speed_kmh": 0, "seed": 3}


class AllOut:
    """Each BS of the first user's cluster sends to it at full power."""

    uses_streams = True

    def allocate(self, problem):
        self.cluster = problem.clusters[0]
        h, power_w = problem.channels[0, self.cluster, 0], problem.power_w[self.cluster]
        self.a = np.sqrt(power_w / problem.noise_w[0, 0]) * np.linalg.norm(h, axis=1)
        beams = h * (np.sqrt(power_w) / np.linalg.norm(h, axis=1))[:, None]
        return Allocation(streams=Streams(band=[0], user=[0], beams=[beams * (problem.weights[0] > 0)]))


def snr(results):
    return 2 ** (by_slot(results, "rate_mbps")[:, 0] / 20) - 1


def test_a_lone_user_gets_its_clusters_amplitudes_even_from_bss_with_no_users():
    results = drop(LONE, allocator := AllOut())
    assert snr(results) == pytest.approx(allocator.a.sum() ** 2)
    assert snr(drop(LONE, "fp-joint")) == pytest.approx(allocator.a.sum() ** 2)
    assert set(results.streams.parts) == {3}
    decisions = results.messages.query("kind == 'decision'")
    assert decisions.groupby("bs").size().to_dict() == dict.fromkeys(allocator.cluster, 24)
    shared_mbps = results.bs_slots.groupby("bs").shared_mbps.mean()
    assert shared_mbps[allocator.cluster].tolist() == pytest.approx(results.users.mean_rate_mbps[0] * np.r_[0, 1, 1])
    assert results.clusters.set_index("bs").streams.to_dict() == dict.fromkeys(allocator.cluster, 16)


def test_under_phase_error_the_mean_signal_is_the_closed_form():
    results = drop(LONE | {"cooperation.phase_error_deg": 50, "slots": 3000}, allocator := AllOut())
    a, rho = allocator.a, np.exp(-(np.radians(50) ** 2))
    assert snr(results).mean() - a @ a == pytest.approx(rho * (a.sum() ** 2 - a @ a), rel=0.06)
    assert 10 ** (results.streams.expected_sinr_db / 10).to_numpy() == pytest.approx(
        a @ a + rho * (a.sum() ** 2 - a @ a)
    )


def test_the_sectors_of_a_site_share_its_phase():
    values = LONE | {"network.sites": 1, "network.sectors": 3, "cooperation.phase_error_deg": 90}
    results = drop(values, allocator := AllOut())
    assert snr(results) == pytest.approx(allocator.a.sum() ** 2)


@pytest.mark.parametrize("fallback", ["silent", "hold"])
def test_only_the_parts_of_the_own_bss_decision_add_up_and_the_others_interfere(fallback):
    values = LONE | {"slots": 200, "backhaul.loss": 0.4, "backhaul.fallback": fallback}
    results = drop(values, allocator := AllOut())
    arrived = results.messages.query("kind == 'decision' and status == 'delivered'")
    applied = arrived.pivot(index="slot", columns="bs", values="slot").reindex(range(200))[allocator.cluster]
    expected = []
    for origins in (applied.ffill() if fallback == "hold" else applied).to_numpy(float):
        others = sum(allocator.a[origins == origin].sum() ** 2 for origin in set(origins) - {origins[0]})
        expected.append(allocator.a[origins == origins[0]].sum() ** 2 / (1 + others))
    assert len(set(np.round(expected, 6))) >= 5
    assert snr(results) == pytest.approx(expected)
    sends = results.bs_slots.query("bs in @allocator.cluster and source != 'idle'")
    assert sends.power_w.to_numpy() == pytest.approx(10**1.3)
    assert results.slots.fallback_share[20:].tolist() == pytest.approx(applied.isna().mean(axis=1)[20:].tolist())


def test_a_late_helper_leaves_a_hole():
    values = LONE | {"slots": 100, "backhaul.latency_ms": 0.5, "backhaul.jitter_ms": 1, "backhaul.fallback": "silent"}
    results = drop(values, allocator := AllOut())
    on_time = results.bs_slots.pivot(index="slot", columns="bs", values="source")[allocator.cluster] == "cloud"
    assert snr(results) == pytest.approx((on_time.to_numpy() @ allocator.a) ** 2 * on_time.iloc[:, 0].to_numpy())
    assert results.slots.late_share.max() <= 1


def test_the_air_gives_the_sinr_of_a_plain_loop():
    results = drop(THREE | {"radio.bands": 2, "slots": 6}, spy := Spy("fp-joint"))
    for slot, rows in results.streams.groupby("slot"):
        streams = spy.allocations[slot].streams
        expected = pd.Series(looped_sinr(spy.problems[slot], streams), [streams.band, streams.user])
        sent = expected[list(zip(rows.band, rows.user, strict=True))].to_numpy()
        assert 10 ** (rows.sinr_db.to_numpy() / 10) == pytest.approx(sent, rel=1e-4)
        power_w, shared_mbps = loads(spy.problems[slot], streams)
        logged = results.bs_slots.query("slot == @slot")
        assert logged.power_w.to_numpy() == pytest.approx(power_w.sum(axis=0), rel=1e-4)
        assert logged.shared_mbps.to_numpy() == pytest.approx(shared_mbps, abs=0.1)


@pytest.mark.parametrize("name", ["fp-joint", "joint-rzf"])
def test_no_bs_shares_more_than_it_may(name):
    free, limited, none = (drop(THREE | {"cooperation.sharing_mbps": mbps}, name) for mbps in (None, 60, 0))
    assert 30 < limited.bs_slots.shared_mbps.max() <= 60 < free.bs_slots.shared_mbps.max()
    assert set(none.streams.parts) == {1}
    assert by_slot(none, "rate_mbps") == pytest.approx(by_slot(drop({}, name), "rate_mbps"), rel=1e-6)


def test_a_cluster_is_the_own_bs_and_the_strongest_others(tmp_path):
    (tmp_path / "sites.csv").write_text("x_m,y_m,tx_power_dbm\n0,0,20\n500,0,46\n0,500,30\n500,500,40\n")
    values = THREE | {"network.sites_file": tmp_path / "sites.csv", "csi.strongest_cells": 3, "slots": 1}
    drop(values, spy := Spy("joint-rzf"))
    problem = spy.problems[0]
    for user, (own, *helpers) in enumerate(problem.clusters.tolist()):
        ranked = np.argsort(-problem.power_w * problem.gain[:, user]).tolist()
        assert (own, helpers) == (problem.serving[user], [bs for bs in ranked if bs != own][:2])
        assert set(np.flatnonzero(problem.channels[0, :, user, 0])) == {own, *helpers}
    with pytest.raises(InputError, match=r"cluster_size = 3 should be at most csi\.strongest_cells = 2"):
        drop(values | {"csi.strongest_cells": 2})


def test_a_bs_that_was_never_heard_from_is_in_nobody_elses_cluster():
    drop(THREE | {"backhaul.loss": [1, 0, 0, 0, 0, 0, 0]}, spy := Spy("fp-joint"))
    assert 0 not in spy.problems[20].clusters[:, 1:]


def test_an_allocator_of_release_1_0_is_untouched_and_its_user_is_told():
    values = THREE | {"cooperation.phase_error_deg": 30, "cooperation.sharing_mbps": 5}
    (spy, results), (_, plain) = spied(values), spied()
    assert (spy.problems[0].clusters.shape[1], spy.problems[0].sharing_mbps) == (1, None)
    pd.testing.assert_frame_equal(results.streams, plain.streams)
    with pytest.warns(netsim.NetsimWarning) as caught:
        netsim.simulate(SMALL | values, "zero-forcing")
    assert sum("no allocator at the cloud uses clusters" in str(each.message) for each in caught) == 3


@pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")
@pytest.mark.parametrize("name", ["joint-rzf", "fp-plus"])
def test_stepping_shows_the_clusters_and_gives_the_same_tables(name):
    values = SMALL | THREE | {"network.users": 4, "backhaul.loss": 0.2, "log.tables": ALL_TABLES}
    with netsim.Simulation(values | {"allocators": name}) as simulation:
        for problem in simulation:
            simulation.submit(netsim.get_allocator(name).allocate(problem))
    assert problem.clusters.shape == (4, 3)
    for table in ("streams", "bs_slots", "messages", "clusters"):
        pd.testing.assert_frame_equal(simulation.results()[table], drop(values, name)[table])


def test_a_user_whom_only_its_cluster_can_reach_is_served_under_olla(tmp_path):
    np.save(tmp_path / "h.npy", np.full((3, 1), (0.05 * 10**-13.5) ** 0.5))  # an SNR of 0.05 from each
    values = {"channel.file": tmp_path / "h.npy", "channel.file_axes": ["bs", "user"], "network.antennas": 1}
    values["link.adaptation"] = "olla"
    assert not drop(values, "fp-joint").users.mean_rate_mbps.any()
    assert drop(values | THREE, "fp-joint").users.mean_rate_mbps[0] > 4


@pytest.mark.parametrize(
    ("values", "offered"),
    [
        ({}, True),  # 9 × 0.05
        ({"cooperation.phase_error_deg": 30}, True),  # (3 + 6 × 0.76) × 0.05
        ({"cooperation.phase_error_deg": 120}, False),  # (3 + 6 × 0.01) × 0.05
        ({"cooperation.sharing_mbps": 5}, True),
        ({"cooperation.sharing_mbps": 4}, False),
        ({"cooperation.sharing_mbps": 0}, False),
    ],
)
def test_under_olla_only_help_that_can_be_given_brings_a_user_into_coverage(values, offered, tmp_path):
    """The lowest MCS carries 0.2344 bit/s/Hz: 4.7 Mbit/s, at an SNR of 0.176."""
    np.save(tmp_path / "h.npy", np.full((3, 1), (0.05 * 10**-13.5) ** 0.5))  # an SNR of 0.05 from each
    file = {"channel.file": tmp_path / "h.npy", "channel.file_axes": ["bs", "user"], "network.antennas": 1}
    drop(THREE | file | values | {"link.adaptation": "olla", "slots": 1}, spy := Spy("joint-rzf"))
    assert (spy.problems[0].weights[0] > 0) == offered


def test_clusters_do_not_change_which_links_are_reported_to_an_allocator_without_them(tmp_path):
    (tmp_path / "sites.csv").write_text("x_m,y_m,tx_power_dbm\n0,0,20\n500,0,46\n0,500,30\n500,500,40\n")
    values = {"network.sites_file": tmp_path / "sites.csv", "csi.strongest_cells": 2, "slots": 1}
    problem = spied(values | {"cooperation.cluster_size": 2})[0].problems[0]
    for user, own in enumerate(problem.serving):
        strongest = next(bs for bs in np.argsort(-problem.gain[:, user]) if bs != own)
        assert set(np.flatnonzero(problem.channels[0, :, user, 0])) == {own, strongest}


@pytest.mark.parametrize("adaptation", ["ideal", "nr"])
def test_a_helper_is_sent_only_the_data_that_there_is(adaptation):
    frames = {"traffic.model": {"name": "periodic", "period_ms": 4, "frame_kb": 0.1}, "link.adaptation": adaptation}
    results = drop(LONE | frames | {"link.target_bler": 0.001}, allocator := AllOut())
    shared_bits = 1000 * results.bs_slots.groupby("bs").shared_mbps.sum()
    delivered_bits = results.files.delivered_bits.sum()
    assert delivered_bits > 3000
    assert shared_bits[allocator.cluster].tolist() == pytest.approx(delivered_bits * np.r_[0, 1, 1])
