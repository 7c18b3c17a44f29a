"""Users with several antennas, subbands and omitted links, against plain loops over the true channel."""

import numpy as np
import pytest
from drops import ONE_LINK, by_slot, drop, spied, spied_at_base_stations
from scipy.linalg import fractional_matrix_power

import netsim

TWO = {"network.user_antennas": 2, "link.max_layers": 2, "network.antennas": 4, "network.isd_m": 400, "slots": 4}


def arriving(problem, streams, user):
    """[stream, rx]."""
    channels = problem.mimo_channels[streams.band[:, None], problem.clusters[streams.user, : streams.beams.shape[1]]]
    return np.einsum("spra,spa->sr", channels[:, :, user].conj(), streams.beams)


def replayed(folder, channels, values, allocator):
    """`channels` is [bs, user, rx, antenna]."""
    np.save(folder / "h.npy", channels + 0j)
    sizes = {"network.user_antennas": channels.shape[2], "network.antennas": channels.shape[3], "slots": 2}
    file = {"channel.file": folder / "h.npy", "channel.file_axes": ["bs", "user", "rx", "antenna"]}
    return drop(sizes | file | values, allocator)


@pytest.mark.parametrize(
    ("scheme", "values"),
    [
        ("greedy-rzf", {"radio.bands": 2, "radio.subbands": 2, "network.user_antennas": 4}),
        ("joint-rzf", {"cooperation.cluster_size": 3}),
        ("fp-plus", {"channel.strongest_links": 2}),
    ],
)
def test_sinr_is_that_of_an_mmse_receiver_on_the_true_channel(scheme, values):
    spy, results = spied(TWO | values, scheme)
    problem, streams, logged = spy.problems[2], spy.allocations[2].streams, results.streams.query("slot == 2")
    power_w, expected = np.zeros((len(problem.channels), 7)), []
    for band, user, beams in zip(streams.band, streams.user, streams.beams, strict=True):
        power_w[band, problem.clusters[user, : len(beams)]] += np.linalg.norm(beams, axis=1) ** 2
    omitted_gain = problem.gain * ~problem.mimo_channels.any(axis=(0, 3, 4))
    assert np.count_nonzero(omitted_gain) == 21 * (7 - values.get("channel.strongest_links", 7))
    for stream in np.lexsort((streams.user, streams.band)):
        band, user = streams.band[stream], streams.user[stream]
        heard = arriving(problem, streams, user)
        others = heard[(streams.band == band) & (np.arange(len(heard)) != stream)]
        white_w = problem.noise_w[band, user] + power_w[band] @ omitted_gain[:, user]
        rest = others.T @ others.conj() + white_w * np.eye(heard.shape[1])
        expected.append(np.vdot(heard[stream], np.linalg.solve(rest, heard[stream])).real)
    expected_db = 10 * np.log10([sinr for sinr in expected if sinr > 1e-3])
    assert logged.sinr_db[logged.sinr_db > -30].tolist() == pytest.approx(expected_db, abs=1e-3)
    assert logged.expected_sinr_db.tolist() == pytest.approx(logged.sinr_db.tolist())
    assert logged.layer.tolist() == logged.groupby(["band", "user"]).cumcount().tolist()
    assert logged.layer.max() == 1


@pytest.mark.parametrize("interferer", [1e-4, 1e-2, 1])
def test_two_antennas_remove_one_strong_interferer(tmp_path, interferer):
    class Both:
        def allocate(self, problem):
            return netsim.Allocation(beams=np.ones((1, 2, 1)))

    channels = np.zeros((2, 2, 2, 1))
    channels[0, 0, :, 0], channels[1, 0, :, 0], channels[1, 1] = [1e-5, 0], interferer * np.array([0.6, 0.8]), 1
    np.savetxt(tmp_path / "sites.csv", [[0, 0], [900, 0]], delimiter=",", header="x_m,y_m", comments="")
    files = {"network.sites_file": tmp_path / "sites.csv", "network.users_file": tmp_path / "sites.csv"}
    streams = replayed(tmp_path, channels, files | {"network.association": "nearest"}, Both).streams
    snr_db = -100 + 30 + 174 - 9 - 10 * np.log10(20e6)
    assert streams.sinr_db[0] == pytest.approx(snr_db + 10 * np.log10(0.8**2), abs=0.01)


def test_a_lone_users_layers_reach_the_capacity_at_equal_power(tmp_path):
    channels = 1e-5 * np.random.default_rng(0).standard_normal((1, 1, 4, 6, 2)) @ [1, 1j]
    results = replayed(tmp_path, channels, {"link.max_layers": 4}, "greedy-rzf")
    snr = 10 ** ((43 + 174 - 9) / 10) / 20e6
    capacity = np.log2(np.linalg.det(np.eye(4) + snr / 4 * channels[0, 0] @ channels[0, 0].conj().T).real)
    assert results.users.mean_rate_mbps[0] == pytest.approx(20 * capacity)


def test_an_allocator_of_release_1_0_gets_one_layer_behind_the_best_combiner():
    spy, results = spied(TWO, "zero-forcing")
    problem = spy.problems[1]
    own = problem.serving, np.arange(21)
    assert problem.max_layers == 1
    strongest = np.linalg.svd(problem.mimo_channels[0][own], compute_uv=False)[:, 0]
    assert np.linalg.norm(problem.channels[0][own], axis=1) == pytest.approx(strongest)
    assert not results.streams.layer.any()


def test_a_base_station_sees_its_channels_whitened_by_the_interference_of_earlier_slots():
    truth, _ = spied(TWO)
    spies, _ = spied_at_base_stations(TWO, "greedy-rzf")
    covariance = truth.problems[0].noise_w[0, 0] * np.eye(2, dtype=complex)
    for slot, bs in np.ndindex(2, 7):
        heard = spies[bs].allocations[slot].streams.beams[:, 0] @ truth.problems[slot].mimo_channels[0, bs, 1].conj().T
        covariance += (bs != 0) * heard.T @ heard.conj() / 2
    problem, noise_w = spies[0].problems[2], np.trace(covariance).real / 2
    whitened = fractional_matrix_power(covariance / noise_w, -0.5) @ truth.problems[2].mimo_channels[0, 0, 1].conj()
    assert problem.noise_w[0, 1] / noise_w == pytest.approx(1)
    np.testing.assert_allclose(problem.mimo_channels[0, 0, 1].conj(), whitened, rtol=1e-9)


def test_subbands_share_their_bands_width_power_and_flat_channel():
    values = ONE_LINK | {"channel.fading": "jakes", "radio.bands": 2, "radio.power_constraint": "per-band", "slots": 4}
    (whole, plain), (split, results) = spied(values), spied(values | {"radio.subbands": 3})
    one, other = whole.problems[2], split.problems[2]
    assert np.array_equal(other.channels, one.channels.repeat(3, axis=0))
    ratios = [one.power_w[0] / other.power_w[0], one.noise_w[0, 0] / other.noise_w[0, 0]]
    assert [*ratios, one.bandwidth_hz / other.bandwidth_hz] == pytest.approx([3, 3, 3])
    for column in ("rate_mbps", "pf_average_mbps"):
        assert by_slot(results, column) == pytest.approx(by_slot(plain, column))
    assert results.base_stations[["tx_power_dbm", "bandwidth_mhz"]].iloc[0].tolist() == pytest.approx([43, 40])


@pytest.mark.parametrize("adaptation", ["olla", "nr"])
def test_flat_subbands_leave_link_adaptation_as_it_is(adaptation):
    values = ONE_LINK | {"channel.fading": "jakes", "link.adaptation": adaptation, "csi.feedback_ms": 4, "slots": 60}
    values |= {"radio.tx_power_dbm": 40, "radio.power_constraint": "per-band"}
    whole, split = (drop(values | {"radio.subbands": count}, "matched-filter") for count in (1, 8))
    assert whole.slots.block_errors.any()
    assert by_slot(split, "rate_mbps") == pytest.approx(by_slot(whole, "rate_mbps"), rel=1e-4)


def test_a_channel_file_leaves_the_fading_model_unused(tmp_path):
    channels = np.full((1, 1, 2, 2), 1e-6)
    plain, other = (replayed(tmp_path, channels, {"channel.fading": name}, None) for name in ("jakes", "clustered"))
    assert other.users.mean_rate_mbps[0] == plain.users.mean_rate_mbps[0] > 0


def test_a_report_carries_every_receive_antenna_of_the_links_that_fade():
    messages = drop(TWO | {"channel.strongest_links": 3}).messages
    assert set(messages.bits[messages.kind == "csi"]) == {128 + 3 * 3 * (2 * 4 * 64 + 16)}


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"link.max_layers": 2}, "link.max_layers = 2 should be at most network.user_antennas = 1"),
        ({"network.user_antennas": 3}, "network.user_antennas = 3"),
        ({"network.user_antennas": True}, "should be 1, 2 or 4"),
        ({"channel.strongest_links": 2, "csi.strongest_cells": 3}, "cells = 3 should be at most channel.strongest_l"),
        ({"channel.strongest_links": 2, "cooperation.cluster_size": 3}, "size = 3 should be at most channel.strongest"),
        ({"panel.rows": 4}, "network.antennas = 2, but the panel has 32 ports"),
        ({"panel.rows": 4, "panel.port_rows": 3}, "panel.port_rows = 3 should divide panel.rows = 4"),
    ],
)
def test_sizes_that_do_not_fit_are_refused(values, cause):
    with pytest.raises(netsim.InputError, match=cause):
        drop(values)
