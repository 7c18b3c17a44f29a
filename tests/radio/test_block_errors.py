import numpy as np
import pytest
from scipy.optimize import brentq

from netsim.radio._block_errors import LOSS_DB, error_rate, first_error_rate, information, threshold_sinr
from netsim.radio._mcs import EFFICIENCY, ORDER

# The SNR in dB at which NVIDIA cuMAC's tables lose 10% of blocks: each modulation's ends, and the worst fits.
CUMAC_DB = {0: -4.59, 4: 2.79, 5: 4.82, 10: 9.29, 11: 10.53, 18: 16.67, 19: 17.76, 20: 19.12, 26: 24.3, 27: 25.97}


def lost(sinr_db, mcs, bits=2000, transmissions=1):
    symbols, order = transmissions * bits / EFFICIENCY[mcs], ORDER[mcs]
    return error_rate(np.array(bits), mcs, symbols * order, symbols * information(10 ** (sinr_db / 10), order), order)


def needed_db(target, *arguments, **options):
    return brentq(lambda sinr_db: lost(sinr_db, *arguments, **options) - target, -30, 38)


@pytest.mark.parametrize("order", [2, 4, 6, 8])
def test_information_equals_that_of_random_gray_mapped_symbols(order):
    rng, sinr, count = np.random.default_rng(0), 2.0**order / 3, 2 ** (order // 2)
    points = np.arange(1 - count, count, 2.0)
    points *= np.sqrt(sinr / np.mean(points**2))
    sent = rng.integers(count, size=40_000)
    likelihood = np.exp(-((points[sent, None] + rng.standard_normal((sent.size, 1)) - points) ** 2) / 2)
    gray, bits = np.arange(count) ^ np.arange(count) >> 1, 0
    for place in range(order // 2):
        agrees = (gray >> place & 1) == (gray[sent, None] >> place & 1)
        bits += 2 * np.log2(2 * (likelihood * agrees).sum(axis=1) / likelihood.sum(axis=1)).mean()
    assert information(np.array(sinr * 10 ** (LOSS_DB / 10)), np.array(order)) == pytest.approx(bits, abs=0.03)


def test_the_10_percent_points_are_within_a_db_of_a_link_level_simulators():
    found_db = 10 * np.log10(threshold_sinr(0.1))
    assert found_db[list(CUMAC_DB)] == pytest.approx(list(CUMAC_DB.values()), abs=1)
    assert (np.diff(found_db) > 0).all()
    assert (found_db > 10 * np.log10(2**EFFICIENCY - 1)).all()


@pytest.mark.parametrize("bits", [1, 100, 2000, 10**6])
def test_errors_never_rise_with_the_sinr(bits):
    sinr, mcs = np.r_[0, np.logspace(-6, 6, 500), 1e30][:, None], np.arange(28)
    rate = first_error_rate(np.array(bits), mcs, information(sinr, ORDER))
    assert (np.diff(rate, axis=0) <= 1e-9).all()
    assert rate[0] == pytest.approx(1, abs=1e-3)
    assert rate[-1] == pytest.approx(0)


def test_a_curves_width_goes_with_the_root_of_the_blocks_size():
    short, long = (needed_db(0.1, 8, bits) - needed_db(0.9, 8, bits) for bits in (500, 8000))
    assert short / long == pytest.approx(4, rel=0.02)


def test_a_large_block_is_lost_with_any_of_its_code_blocks():
    sinr_db = needed_db(0.05, 15, 8424)
    assert lost(sinr_db, 15, 3 * 8424) == pytest.approx(1 - 0.95**3)


@pytest.mark.parametrize("bits", [200, 2000, 50_000])
def test_on_a_flat_channel_two_equal_transmissions_gain_at_least_3_db(bits):
    gains_db = np.array([needed_db(0.1, mcs, bits) - needed_db(0.1, mcs, bits, transmissions=2) for mcs in range(28)])
    assert gains_db.min() >= 3
    assert gains_db[0] == pytest.approx(10 * np.log10(2), abs=1e-3)  # it has no new coded bits to send
