import numpy as np
import pytest
from drops import ONE_LINK, by_slot, drop

import netsim
from netsim.radio._mcs import EFFICIENCY

NOISE_W, POWER_W = 10 ** ((-174 + 9 - 30) / 10) * 20e6, 10**1.3
NR = {"link.adaptation": "nr"}
MCS_10_BITS = int(20_000 * 658 / 1024 * 4)  # at 10 dB, where MCS 10 needs 9.3 dB and MCS 11 needs 10.5


class Always:
    """Full power to the one user, whenever it has data."""

    def __init__(self):
        self.backlog_bits = {}

    def allocate(self, problem):
        self.backlog_bits[problem.slot] = problem.backlog_bits[0]
        beams = np.sqrt(problem.power_w[0]) * (problem.weights[0] > 0) * np.ones((len(problem.channels), 1, 1))
        return netsim.Allocation(beams=beams)


def scripted(folder, sinr_db, values=None, allocator=Always):
    """One link whose SINR is [slot] or [slot, subband]. The BS sees only slot 0's, and its back-off stands still."""
    sinr_db = np.array(sinr_db, float).reshape(len(sinr_db), -1)
    np.save(folder / "h.npy", np.sqrt(10 ** (sinr_db / 10) * NOISE_W / POWER_W)[..., None] + 0j)
    file = {"channel.file": folder / "h.npy", "channel.file_axes": ["slot", "band", "user"], "network.antennas": 1}
    fixed = {"slots": len(sinr_db), "csi.period_slots": 1000, "link.step_db": 1e-12}
    return drop(NR | file | fixed | (values or {}), allocator)


def bits_by_slot(results):
    return np.round(results.slots.sum_rate_mbps * 1000).tolist()


@pytest.mark.parametrize(("delay", "feedback_ms", "due"), [(3, 0, 3), (1, 0, 1), (2, 2.5, 4)])
def test_a_lost_block_comes_again_when_due_and_counts_once(tmp_path, delay, feedback_ms, due):
    sinr_db = [10] * 12
    sinr_db[4] = sinr_db[4 + due] = 5  # each too weak, but enough together
    results = scripted(tmp_path, sinr_db, {"link.harq_delay_slots": delay, "csi.feedback_ms": feedback_ms})
    assert bits_by_slot(results)[3:] == [MCS_10_BITS * (slot != 4) for slot in range(3, 12)]
    slots = results.slots
    assert slots.slot[slots.retransmissions > 0].tolist() == [4 + due]
    assert slots.slot[slots.block_errors > 0].tolist() == [4]
    assert slots.blocks[4 + due] == 0
    assert results.streams.set_index("slot").block_error.isna()[4 + due]


def test_a_retransmission_takes_only_its_share_of_a_larger_grant(tmp_path):
    # The BS hears of slots 0 and 4. At 22.5 dB it can use MCS 23, which needs 21.7 dB, but not MCS 24.
    results = scripted(tmp_path, [10, 5, 10, 10, 22.5, 22.5], {"link.harq_delay_slots": 4, "csi.period_slots": 4})
    assert results.streams.mcs.tolist() == [10, 10, 10, 10, 23, 23]
    assert bits_by_slot(results)[4:] == [int(20_000 * EFFICIENCY[23])] * 2
    assert (results.slots.retransmissions[5], results.slots.blocks[5]) == (1, 1)


def test_a_failed_try_at_another_modulation_does_not_spoil_a_repeat(tmp_path):
    results = scripted(tmp_path, [-5, -30, -5, -5, 30, 30], {"link.harq_delay_slots": 4, "csi.period_slots": 4})
    assert (results.streams.mcs[1], results.slots.retransmissions[5]) == (0, 1)
    assert bits_by_slot(results)[5] == int(20_000 * EFFICIENCY[27])


def test_a_dropped_blocks_bits_return_to_the_queue_and_are_backlog_only_when_they_can_be_sent(tmp_path, monkeypatch):
    monkeypatch.setattr("netsim.network._traffic.Ftp3.arrivals", lambda *_: iter([(0.5, 8000)]))
    values = {"traffic.model": "ftp3", "link.harq_transmissions": 2, "link.harq_delay_slots": 4, "csi.period_slots": 1}
    values["csi.feedback_ms"] = 1  # so the BS does not see a fade coming
    sinr_db, allocator = [10, -30, 10, 10, 10, -30, 10, 10, 10, 10], Always()
    results = scripted(tmp_path, sinr_db, values, allocator)
    assert [slot for slot, bits in allocator.backlog_bits.items() if bits] == [1, 5, 7]
    assert set(allocator.backlog_bits.values()) == {0, 8000}
    assert results.slots.dropped_blocks.tolist() == [slot == 5 for slot in range(10)]
    assert bits_by_slot(results) == [8000 * (slot == 7) for slot in range(10)]
    assert results.files.delay_ms.tolist() == [7.5]


def test_a_block_spans_its_subbands_but_not_its_bands(tmp_path):
    sinr_db = [[10, 10], [15, 6.5], [15, 6.5]]  # 16-QAM then carries 3.8 and 1.8 bits, where MCS 10 needs 2.6
    subbands, bands = (scripted(tmp_path, sinr_db, {f"radio.{key}": 2}) for key in ("subbands", "bands"))
    assert (subbands.slots.blocks.tolist(), bits_by_slot(subbands)) == ([1] * 3, [MCS_10_BITS] * 3)
    assert (bands.slots.blocks.tolist(), bits_by_slot(bands)[1]) == ([2] * 3, MCS_10_BITS)


def test_a_stream_under_the_lowest_mcs_is_left_out_of_a_block_with_better_ones(tmp_path):
    results = scripted(tmp_path, [[10, -8]] * 2, {"radio.subbands": 2})
    assert results.streams.band.tolist() == [0, 0]
    assert bits_by_slot(results) == [MCS_10_BITS // 2] * 2


@pytest.mark.parametrize(("transmissions", "share"), [(1, 0), (4, 1 / 3)])
def test_repeats_reach_a_user_4_db_under_the_lowest_mcs(tmp_path, transmissions, share):
    results = scripted(tmp_path, [-9.4] * 30, {"link.harq_transmissions": transmissions, "link.harq_delay_slots": 1})
    assert results.slots.sum_rate_mbps.mean() == pytest.approx(20 * 120 / 1024 * 2 * share, rel=1e-3)


def test_the_share_of_blocks_lost_is_that_of_the_curve(tmp_path):
    from netsim.radio._block_errors import threshold_sinr

    sinr_db = 10 * np.log10(threshold_sinr(0.3, MCS_10_BITS)[10])
    slots = scripted(tmp_path, [10] + [sinr_db] * 400, {"link.harq_transmissions": 1, "log.tables": []}).slots
    assert slots.block_errors.mean() == pytest.approx(0.3, abs=0.06)
    assert slots.dropped_blocks.tolist() == slots.block_errors.tolist()


@pytest.mark.parametrize("adaptation", ["ideal", "olla", "nr"])
def test_overhead_takes_its_share_of_the_rate_but_not_of_the_width(adaptation):
    values = ONE_LINK | {"link.adaptation": adaptation, "radio.tx_power_dbm": 70, "slots": 6}
    whole, net = drop(values), drop(values | {"link.overhead": 0.25})
    assert by_slot(net, "rate_mbps") == pytest.approx(0.75 * by_slot(whole, "rate_mbps"), rel=1e-4)
    assert net.summary().spectral_efficiency[0] == pytest.approx(net.users.mean_rate_mbps[0] / 20)
