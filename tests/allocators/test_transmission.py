import numpy as np
import pytest

from netsim.allocators._kernels._sinr import stream_sinr
from netsim.allocators._reception import sinr_and_other_cells_w
from netsim.allocators._transmission import NO_BS, Transmission, joined

BANDS, CELLS, USERS, ANTENNAS = 3, 4, 6, 2
SERVING = np.arange(USERS) % CELLS


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j]


def streams(rng):
    """Of one to three parts, the user's own BS first. The middle band has none."""
    band, user = np.nonzero((rng.random((BANDS, USERS)) < 0.7) * [[1], [0], [1]])
    bs = (SERVING[user, None] + np.arange(3) * rng.choice([1, -1], (user.size, 1))) % CELLS
    bs[np.arange(3) >= rng.integers(1, 4, (user.size, 1))] = NO_BS
    beams = gaussian(rng, user.size, 3, ANTENNAS) * (bs != NO_BS)[..., None]
    return Transmission.of(band, user, bs, beams)._replace(expected_sinr=rng.random(user.size))


def parts(sent, stream):
    return [(bs, beam) for bs, beam in zip(sent.bs[stream], sent.beams[stream], strict=True) if bs != NO_BS]


def received_w(sent, stream, channels, user):
    return abs(sum(np.vdot(channels[sent.band[stream], bs, user], beam) for bs, beam in parts(sent, stream))) ** 2


def listed(sent):
    rows = zip(sent.band, sent.user, sent.expected_sinr, strict=True)
    return [(*row, {bs: beam.tolist() for bs, beam in parts(sent, stream)}) for stream, row in enumerate(rows)]


@pytest.mark.parametrize("seed", range(5))
def test_sinr_and_power_equal_a_plain_loop_over_parts(seed):
    rng = np.random.default_rng(seed)
    sent, channels = streams(rng), gaussian(rng, BANDS, CELLS, USERS, ANTENNAS)
    noise_w, error = rng.uniform(0.1, 1, (BANDS, USERS)), rng.random((CELLS, USERS))
    power_w, expected = np.zeros((BANDS, CELLS)), []
    for stream, band in enumerate(sent.band):
        for bs, beam in parts(sent, stream):
            power_w[band, bs] += np.linalg.norm(beam) ** 2
    for stream, (band, user) in enumerate(zip(sent.band, sent.user, strict=True)):
        others = [other for other in np.flatnonzero(sent.band == band) if other != stream]
        unwanted_w = sum(received_w(sent, other, channels, user) for other in others) + power_w[band] @ error[:, user]
        expected.append(received_w(sent, stream, channels, user) / (noise_w[band, user] + unwanted_w))
    np.testing.assert_allclose(stream_sinr(sent, channels, noise_w, error), expected, rtol=1e-12)
    np.testing.assert_allclose(sent.per_bs(sent.power_w, BANDS, CELLS), power_w, rtol=1e-12)


def test_the_interference_that_users_measure_equals_a_plain_loop_over_parts():
    rng = np.random.default_rng(0)
    sent, channels = streams(rng), gaussian(rng, BANDS, CELLS, USERS, ANTENNAS)
    expected_w = np.zeros((BANDS, USERS))
    for stream, user in np.ndindex(sent.user.size, USERS):
        band, others = sent.band[stream], [(bs, beam) for bs, beam in parts(sent, stream) if bs != SERVING[user]]
        expected_w[band, user] += abs(sum(np.vdot(channels[band, bs, user], beam) for bs, beam in others)) ** 2
    _, measured_w = sinr_and_other_cells_w(sent, channels[:, :, :, None], np.ones((BANDS, USERS)), SERVING)
    np.testing.assert_allclose(measured_w[..., 0, 0], expected_w, rtol=1e-12)


@pytest.mark.parametrize("senders", [[0, 1, 2, 3], [3, 1], [2]])
def test_shares_join_into_the_parts_that_were_sent(senders):
    sent = streams(np.random.default_rng(0))
    kept = [(*row, {bs: beam for bs, beam in own.items() if bs in senders}) for *row, own in listed(sent)]
    shares = [sent.shares(CELLS)[bs] for bs in senders]
    assert listed(joined(shares, [7] * len(senders))) == [row for row in kept if row[-1]]


def test_parts_of_different_decisions_do_not_add_as_amplitudes():
    sent = Transmission.of(np.array([0]), np.array([0]), np.array([[0, 1]]), np.ones((1, 2, 1), complex))
    shares, channels, noise_w = sent.shares(2), np.ones((1, 2, 1, 1), complex), np.ones((1, 1))
    assert stream_sinr(joined(shares, [5, 5]), channels, noise_w).tolist() == [4]
    assert stream_sinr(joined(shares, [5, 4]), channels, noise_w).tolist() == [0.5, 0.5]
