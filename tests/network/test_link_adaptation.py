import numpy as np
import pytest
from drops import by_slot, drop, spied
from radio_cases import users_at

# TS 38.214, Table 5.1.3.1-2: spectral efficiency.
EFFICIENCY = np.array(
    [
        *[0.2344, 0.3770, 0.6016, 0.8770, 1.1758, 1.4766, 1.6953, 1.9141, 2.1602, 2.4063, 2.5703, 2.7305, 3.0293],
        *[3.3223, 3.6094, 3.9023, 4.2129, 4.5234, 4.8164, 5.1152, 5.3320, 5.5547, 5.8906, 6.2266, 6.5703, 6.9141],
        *[7.1602, 7.4063],
    ]
)
OLLA = {"link.adaptation": "olla"}
ALONE = OLLA | {"slots": 600, "channel.fading": "none", "network": {"sites": 1, "wraparound": False, "antennas": 4}}


@pytest.mark.parametrize("gap_db", [0, 3])
def test_rate_never_falls_as_sinr_rises(gap_db):
    from netsim.network._link_adaptation import Olla
    from netsim.radio._mcs import efficiency

    thresholds = (2**EFFICIENCY - 1) * 10 ** (gap_db / 10)
    table = Olla(0.1, 0.5, gap_db).table
    assert efficiency(table.highest(thresholds * 1.001)) == pytest.approx(EFFICIENCY, abs=1e-4)
    assert efficiency(table.highest(thresholds * 0.999)) == pytest.approx([0, *EFFICIENCY[:-1]], abs=1e-4)
    assert efficiency(table.highest(np.array([0, 1e30]))) == pytest.approx([0, EFFICIENCY[-1]], abs=1e-4)


def test_a_block_gives_its_mcs_rate_unless_the_true_sinr_is_too_low():
    results = drop(OLLA | {"backhaul.latency_ms": 1, "radio.bands": 2})
    streams = results.streams
    needed, capacity = EFFICIENCY[streams.mcs], np.log2(1 + 10 ** (streams.sinr_db / 10))
    assert 0 < streams.block_error.mean() < 1
    assert (streams.block_error == (capacity < needed))[abs(capacity - needed) > 1e-4].all()
    rates = np.zeros((24, 21))
    np.add.at(rates, (streams.slot, streams.user), 20 * needed * ~streams.block_error)
    assert by_slot(results, "rate_mbps") == pytest.approx(rates, abs=0.01)
    assert (results.slots.blocks.sum(), results.slots.block_errors.sum()) == (len(streams), streams.block_error.sum())


def test_the_loop_waits_for_its_acknowledgements():
    streams = drop(OLLA | {"csi.feedback_ms": 5, "channel.speed_kmh": 100}).streams
    plain = np.searchsorted(EFFICIENCY, np.log2(1 + 10 ** (streams.expected_sinr_db / 10))) - 1
    # The first blocks go in slot 5, end at 6 ms and are acknowledged at 11 ms.
    assert streams.slot[streams.mcs != plain].min() == 11


@pytest.mark.parametrize(
    ("target", "values"),
    [
        (0.1, {}),
        (0.1, {"backhaul.latency_ms": 1}),
        (0.02, {"backhaul.latency_ms": 1, "channel.speed_kmh": 5}),
        (0.3, {"csi.feedback_ms": 2, "csi.estimation_snr_db": 10}),
    ],
)
def test_the_outer_loop_meets_its_target_within_one_point(target, values):
    values = OLLA | values | {"link.target_bler": target, "slots": 1500, "log.tables": []}
    slots = drop(values, {"name": "fp-hungarian", "iterations": 3}).slots.query("not warmup")
    assert slots.block_errors.sum() / slots.blocks.sum() == pytest.approx(target, abs=0.01)


STALE = OLLA | {"backhaul.latency_ms": 2, "channel.speed_kmh": 10, "log.tables": ["streams"]}


def test_slots_without_traffic_teach_the_loop_nothing(monkeypatch):
    from netsim.network._outer_loop import OuterLoop

    learn, states = OuterLoop.learn, []

    def watched(loop, *arguments, **named):
        states.append(np.r_[loop.state.backoff_db, loop.state.failures])
        learn(loop, *arguments, **named)

    monkeypatch.setattr(OuterLoop, "learn", watched)
    values = {"network.sites": 1, "network.users_per_cell": 1, "slots": 5000, "channel.speed_kmh": 30}
    values |= {"traffic.model": "ftp3", "traffic.file_kb": 0.1, "traffic.arrivals_per_s": 60}
    streams = drop(STALE | values, "matched-filter").streams
    taught = np.flatnonzero(np.diff(states[-5000:], axis=0).any(axis=1))  # a warm-up drop may come first
    assert set() < set(taught) <= set(streams.slot)
    assert 250 < len(streams) < 0.08 * 5000
    assert streams.block_error[100:].mean() == pytest.approx(0.1, abs=0.03)


def test_the_loop_settles_on_stale_csi_within_a_short_warm_up():
    streams = drop(STALE | {"slots": 150, "network.users_per_cell": 10}, "fp-hungarian").streams
    assert streams.query("slot < 10").block_error.mean() > 0.4
    assert streams.query("slot >= 50").block_error.mean() == pytest.approx(0.1, abs=0.02)


def test_only_users_at_the_lowest_mcs_stay_over_the_target_however_widely_their_expected_sinr_varies():
    values = {"network": {"sites": 1, "isd_m": 200, "users_per_cell": 10, "antennas": 4}, "channel.speed_kmh": 30}
    streams = drop(STALE | values | {"slots": 1200}).streams.query("slot >= 600")
    users = streams.groupby("user").agg(lost=("block_error", "mean"), mcs=("mcs", "median"))
    assert (users.lost > 0.13).any()
    assert not users.mcs[users.lost > 0.13].any()


def test_users_who_can_only_be_served_alone_come_to_take_turns():
    # A lone user is expected at about -6 dB, and the lowest MCS needs -7.5 dB.
    values = {"network": {"sites": 1, "users_per_cell": 20, "antennas": 8}, "csi.estimation_snr_db": -15}
    assert drop(OLLA | values | {"slots": 900, "log.tables": []}).users.mean_rate_mbps.all()


def test_the_cloud_expects_the_averages_that_come_about():
    spy, results = spied(OLLA | {"slots": 300, "backhaul.latency_ms": 3, "channel.speed_kmh": 1})
    expected = np.array([spy.problems[slot].average_rate_mbps for slot in range(100, 300)])
    assert expected.mean() == pytest.approx(by_slot(results, "pf_average_mbps")[99:299].mean(), rel=0.02)


@pytest.mark.parametrize("allocator", ["fp-hungarian", "fp-plus", "zero-forcing"])
@pytest.mark.parametrize(("constraint", "efficiency"), [("joint", EFFICIENCY[0]), ("per-band", 0)])
def test_a_user_in_coverage_only_on_pooled_power_is_served(allocator, constraint, efficiency, tmp_path):
    snr = 0.35 * (2 ** EFFICIENCY[0] - 1)  # on one band's power; 1.4 times the lowest MCS's on that of four
    far_m = 0.392 * (4 * 10 ** ((43 + 92) / 10) / snr) ** (1 / 3.76)
    values = {"slots": 30, "link.step_db": 1e-12, "radio.bands": 4, "radio.power_constraint": constraint}
    results = drop(ALONE | values | {"network.users_file": users_at(tmp_path, (far_m, 0))}, allocator)
    assert results.users.mean_rate_mbps.item() == pytest.approx(20 * efficiency, abs=0.01)


def test_a_user_who_always_fails_does_not_starve_its_cell(tmp_path):
    # The first BS takes no account of the second, whose one beam drowns the user next to it.
    (sites := tmp_path / "sites.csv").write_text("x_m,y_m,tx_power_dbm\n0,0,20\n600,0,60\n")
    network = {"sites_file": sites, "antennas": 1, "users_file": users_at(tmp_path, (290, 0), (-20, 0), (700, 0))}
    values = OLLA | {"slots": 600, "channel.fading": "none", "network": network, "backhaul.loss": [0, 1]}
    results = drop(values | {"backhaul.fallback": "matched-filter"}, "fp-hungarian")
    assert results.users.mean_rate_mbps[0] == 0
    assert (results.streams.query("bs == 0 and slot >= 200").user == 1).mean() > 0.9


@pytest.mark.parametrize("runs_at", ["cloud", "bs"])
def test_a_user_out_of_coverage_takes_nothing_from_the_others(runs_at, tmp_path):
    def rates(*positions):
        values = ALONE | {"network.users_file": users_at(tmp_path, *positions)}
        return drop(values, {"name": "fp-hungarian", "runs_at": runs_at}).users.mean_rate_mbps.to_numpy()

    near = [(200, 0), (0, 300), (-300, 300)]
    assert rates(*near, (15_000, 0)) == pytest.approx([*rates(*near), 0], rel=1e-6)


def test_users_barely_in_coverage_take_turns_and_do_not_block_each_other(tmp_path):
    # Each far user's SNR is 1.3 times the lowest MCS's, and their steering vectors are orthogonal.
    snr = 1.3 * (2 ** EFFICIENCY[0] - 1)
    far_m = 0.392 * (4 * 10 ** ((43 + 92) / 10) / snr) ** (1 / 3.76)
    positions = (far_m, 0), (far_m * 0.75**0.5, far_m / 2), (0, 300)
    rates = drop(ALONE | {"network.users_file": users_at(tmp_path, *positions)}).users.mean_rate_mbps
    assert rates[:2].min() > 20 * EFFICIENCY[0] / 10  # proportional fairness would give each a third of the slots
    assert rates[2] > 20 * EFFICIENCY[-1] / 10


@pytest.mark.parametrize("adaptation", ["olla", "nr"])
def test_a_local_fallback_does_not_pay_the_back_off_of_a_stale_cloud(adaptation):
    """With one back-off for both, the cloud would have nearly all the errors, and the fallback almost none."""
    stale = {"backhaul": {"latency_ms": 2, "loss": 0.5, "fallback": "matched-filter"}, "channel.speed_kmh": 60}
    network = {"network": {"sites": 1, "isd_m": 3000, "antennas": 8, "users_per_cell": 1}, "slots": 900}
    results = drop(stale | network | {"link.adaptation": adaptation, "link.gap_db": 0}, "matched-filter")
    streams = results.streams.merge(results.bs_slots[["slot", "source"]]).query("slot > 300")
    errors = streams.groupby("source").block_error.agg(lambda lost: lost.astype(float).mean())
    assert errors["cloud"] == pytest.approx(0.1, abs=0.04)
    local = streams.query("source == 'local'")  # its CSI is exact, so its MCS is near the best that the SINR allows
    assert np.median(np.log2(1 + 10 ** (local.sinr_db / 10)).clip(upper=7.4) - EFFICIENCY[local.mcs.astype(int)]) < 1.2
