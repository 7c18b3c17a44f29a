"""The compiled receivers for users with several antennas, against plain loops and LAPACK."""

import numpy as np
import pytest
from reference_problems import rayleigh
from scipy.linalg import eigh

from netsim.allocators._receivers import strongest_modes
from netsim.allocators._reception import mmse_sinr, sinr_and_other_cells_w
from netsim.allocators._transmission import NO_BS, Transmission

BANDS, CELLS, USERS, ANTENNAS = 3, 3, 7, 5
SERVING = np.arange(USERS) % CELLS


def layers(rng, parts):
    """None on band 1, and on the others any number for a user, from any BS."""
    band, user = np.divmod(np.sort(rng.integers(0, 2 * USERS, 30)), USERS)
    bs = np.array([rng.permutation(CELLS)[:parts] for _ in user])
    bs[::3, 1:] = NO_BS
    return Transmission.of(2 * band, user, bs, rayleigh(rng, user.size, parts, ANTENNAS) * (bs != NO_BS)[..., None])


def covariance(sent, channels, streams, band, user, silent=NO_BS):
    total = np.zeros((channels.shape[3],) * 2, complex)
    for stream in np.flatnonzero(streams & (sent.band == band)):
        parts = zip(sent.bs[stream], sent.beams[stream], strict=True)
        heard = sum((channels[band, bs, user] @ beam.conj() for bs, beam in parts if bs != silent), 0 * total[0])
        total += np.outer(heard, heard.conj())
    return total


@pytest.mark.parametrize("scale", [1, 1e-6])
@pytest.mark.parametrize(("rx", "parts"), [(1, 1), (2, 3), (3, 1), (4, 2), (9, 1)])
def test_sinr_and_measured_interference_equal_plain_loops(rx, parts, scale):
    rng = np.random.default_rng(rx)
    sent, channels = layers(rng, parts), scale * rayleigh(rng, BANDS, CELLS, USERS, rx, ANTENNAS)
    white_w, every = scale**2 * rng.uniform(0.1, 1, (BANDS, USERS)), np.arange(sent.user.size)
    expected = []
    for stream, at in enumerate(zip(sent.band, sent.user, strict=True)):
        rest = covariance(sent, channels, every != stream, *at) + white_w[at] * np.eye(rx)
        expected.append(np.linalg.solve(rest, covariance(sent, channels, every == stream, *at)).trace().real)
    sinr, measured_w = sinr_and_other_cells_w(sent, channels, white_w, SERVING)
    np.testing.assert_allclose([sinr, mmse_sinr(sent, channels, white_w)], [expected] * 2, rtol=1e-11)
    for band, user in np.ndindex(BANDS, USERS):
        expected_w = covariance(sent, channels, every >= 0, band, user, SERVING[user])
        np.testing.assert_allclose(measured_w[band, user], expected_w, rtol=1e-11)


@pytest.mark.parametrize("scale", [1, 1e-6])
def test_a_stream_150_db_over_the_noise_keeps_its_sinr_beside_an_interferer_that_it_can_null(scale):
    turn = np.linalg.qr(rayleigh(np.random.default_rng(0), 4, 4)).Q
    channels = np.zeros((1, 2, 2, 4, 1), complex)
    channels[0, :, 0, :, 0] = scale * 10**7.5 * (turn[0] + turn[1]), scale * 1e4 * turn[1]
    sent = Transmission.of_beams(np.ones((1, 2, 1), complex), np.arange(2))
    assert mmse_sinr(sent, channels, np.full((1, 2), scale**2))[0] == pytest.approx(1e15 + 1e15 / (1 + 1e8), rel=1e-6)


@pytest.mark.parametrize(("rx", "rank"), [(1, 1), (2, 2), (4, 4), (4, 2), (12, 12)])
def test_whitened_eigenmodes_equal_lapacks(rx, rank):
    rng = np.random.default_rng(rx)
    signal, rest = 1e-3 * rayleigh(rng, 6, rx, rank), 1e-6 * rayleigh(rng, 6, rx, rx + 1)
    wanted, unwanted = signal @ signal.conj().mT, rest @ rest.conj().mT
    gains, combiners = strongest_modes(wanted, unwanted, rx)
    assert not gains[:, rank:].any()
    assert not combiners[:, rank:].any()
    for case in range(6):
        values, vectors = eigh(wanted[case], unwanted[case])
        np.testing.assert_allclose(gains[case, :rank], values[::-1][:rank], rtol=1e-9)
        overlap = combiners[case, :rank] @ unwanted[case].conj() @ vectors[:, ::-1][:, :rank].conj()
        np.testing.assert_allclose(abs(overlap), np.eye(rank), atol=1e-8)
