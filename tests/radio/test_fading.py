import tracemalloc

import numpy as np
import pytest
from radio_cases import channels
from scipy import signal, special, stats

from netsim import Scenario
from netsim.assembly._build_radio import build_channel, build_deployment
from netsim.assembly._footprint import radio_bytes
from netsim.assembly._outline import outline_of
from netsim.assembly._refusals import checked_inputs


def fading(count, users=100, antennas=8, tti_ms=1.0, radio=None, **channel):
    """[slot, link], with the large-scale gain taken out."""
    network = {"sites": 1, "users_per_cell": users, "antennas": antennas}
    h, drop = channels(count, tti_ms=tti_ms, network=network, radio=radio or {}, channel=channel)
    return (h / np.sqrt(drop.gain)[..., None]).reshape(count, -1)


def correlation(h, lags):
    return np.array([np.vdot(h[: len(h) - lag], h[lag:]) / h[lag:].size for lag in lags])


def jakes(speed_kmh, lag_ms, carrier_ghz=2.0):
    return special.j0(2 * np.pi * speed_kmh / 3.6 * carrier_ghz * 1e9 / 299_792_458 * np.asarray(lag_ms) / 1e3)


@pytest.mark.parametrize(
    ("speed_kmh", "carrier_ghz", "tti_ms", "last_lag"),
    [
        (30, 2, 1, 200),
        (3, 2, 1, 200),
        (120, 3.5, 0.5, 50),
        (161.8, 2, 1, 32),  # just under one sample a slot
        (270, 2, 1, 32),  # half a Doppler cycle a slot
        (500, 28, 1, 32),
    ],
)
def test_jakes_fading_follows_the_bessel_function(speed_kmh, carrier_ghz, tti_ms, last_lag):
    users = 1500 if speed_kmh == 3 else 200
    h = fading(300, users, tti_ms=tti_ms, radio={"carrier_ghz": carrier_ghz}, speed_kmh=speed_kmh)
    lags = np.unique(np.r_[0:17, np.linspace(0, last_lag, 17).astype(int)])
    assert abs(correlation(h, lags) - jakes(speed_kmh, lags * tti_ms, carrier_ghz)).max() < 0.03


def test_power_and_correlation_are_the_same_at_every_slot_from_the_first():
    h = fading(220, 2500, speed_kmh=30)  # the generator's memory fills and wraps within this
    for lag in (0, 1, 4, 16):
        at_each_slot = (h[lag:] * h[: len(h) - lag].conj()).mean(axis=1)
        assert abs(at_each_slot - jakes(30, lag)).max() < 0.03


@pytest.mark.parametrize("speed_kmh", [3, 30, 100])
def test_jakes_fading_has_no_kinks(speed_kmh):
    frequency_hz, power = signal.periodogram(
        fading(4096, 10, speed_kmh=speed_kmh), 1e3, ("kaiser", 14), detrend=False, return_onesided=False, axis=0
    )
    outside = abs(frequency_hz) > 1.25 * 1.853 * speed_kmh + 1.5
    assert power[outside].sum() / power.sum() < 10**-5.5


def test_jakes_fading_is_no_more_predictable_than_theory_allows():
    h = fading(400, 200, speed_kmh=30)
    rng = np.random.default_rng(0)
    noisy = h + rng.normal(0, np.sqrt(0.01 / 2), (*h.shape, 2)) @ [1, 1j]
    lags = np.arange(4, 68)
    past = np.concatenate([noisy[slot - lags].T for slot in range(70, 400, 20)])
    _, residual, *_ = np.linalg.lstsq(past, h[70:400:20].ravel())
    best = 1 - jakes(30, lags) @ np.linalg.solve(jakes(30, lags[:, None] - lags) + 0.01 * np.eye(64), jakes(30, lags))
    assert residual[0] / len(past) == pytest.approx(best, rel=0.05)


@pytest.mark.parametrize("channel", [{"speed_kmh": 30}, {"fading": "iid"}])
def test_fading_is_rayleigh_of_unit_power(channel):
    h = fading(50, 5000, **channel)[-1]
    assert stats.kstest(abs(h) ** 2, "expon").pvalue > 0.001
    assert stats.kstest(np.angle(h), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.001


@pytest.mark.parametrize("channel", [{"speed_kmh": 100}, {"fading": "iid"}])
def test_over_a_long_run_links_and_bands_are_independent_and_each_has_unit_power(channel):
    h = fading(20_000, 2, 4, radio={"bands": 2}, **channel)
    assert abs(h.T @ h.conj() / len(h) - np.eye(16)).max() < 0.1
    assert abs(h.T @ h / len(h)).max() < 0.1
    assert abs(np.corrcoef(abs(h.T) ** 2) - np.eye(16)).max() < 0.1


def test_iid_fading_forgets_the_last_slot():
    assert abs(correlation(fading(100, fading="iid"), [1, 2, 3])).max() < 0.02


def test_at_speed_0_the_channel_is_frozen():
    h = fading(50, speed_kmh=0, rician_k_db=0)
    assert (h == h[0]).all()


def test_users_at_twice_the_speed_meet_the_same_fades_in_half_the_time():
    np.testing.assert_allclose(fading(40, 5, speed_kmh=60), fading(80, 5, speed_kmh=30)[::2], atol=1e-5)


def test_fading_depends_on_neither_the_run_length_nor_the_path_loss():
    network = {"users_per_cell": 3}
    short, plain = channels(20, slots=20, network=network)
    np.testing.assert_array_equal(short, channels(20, slots=5000, network=network)[0])
    other, macro = channels(20, network=network, channel={"path_loss": "uma"})
    np.testing.assert_allclose(other * np.sqrt(plain.gain / macro.gain)[..., None], short, rtol=1e-6)
    assert not np.allclose(np.angle(short), np.angle(channels(20, drop=1, network=network)[0]))


def test_with_no_fading_a_beam_steered_at_the_user_gets_the_array_gain():
    h, drop = channels(2, network={"sites": 1, "wraparound": False}, channel={"fading": "none"})
    # The ports face east and are numbered northwards, so each is nearer by half a wavelength × the northward share.
    northward = drop.user_xy_m[:, 1] / np.linalg.norm(drop.user_xy_m, axis=1)
    beams = np.exp(-1j * np.pi * northward[:, None] * np.arange(8)) / np.sqrt(8)
    np.testing.assert_allclose(abs((h[1, 0, 0].conj() * beams).sum(axis=1)) ** 2, 8 * drop.gain[0])


def test_rician_fading_has_its_k_factor_and_points_at_the_user():
    h = fading(1, 5000, 4, rician_k_db=6).reshape(-1, 4)
    k = 10**0.6
    assert stats.kstest(abs(h[:, 0]), stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (1 + k))).cdf).pvalue > 0.001
    steering = fading(1, 5000, 4, fading="none").reshape(-1, 4)
    assert np.mean(abs((h * steering.conj()).sum(axis=1)) ** 2) == pytest.approx((16 * k + 4) / (1 + k), rel=0.02)


def test_the_direct_path_turns_at_the_doppler_shift_of_a_random_heading():
    h = fading(20, 10_000, 1, speed_kmh=30, rician_k_db=50)
    assert abs(correlation(h, range(17)) - jakes(30, range(17))).max() < 0.03
    assert abs(h).std() < 0.01


def test_antenna_correlation_is_exponential_around_the_users_direction():
    h = fading(20, 2000, 4, fading="iid", antenna_correlation=0.7) / fading(1, 2000, 4, fading="none")
    h, port = h.reshape(-1, 4), np.arange(4)
    assert abs(h.T @ h.conj() / len(h) - 0.7 ** abs(port - port[:, None])).max() < 0.02


MODELS = [{}, {"speed_kmh": 500}, {"fading": "iid"}, {"fading": "none"}, {"rician_k_db": 3, "antenna_correlation": 0.5}]


def opened(**settings):
    scenario = Scenario(**settings)
    inputs = checked_inputs(scenario)
    channel = build_channel(scenario, inputs, build_deployment(scenario, inputs, 0), 0)
    outline = outline_of(scenario, inputs, at_cloud=True)
    return channel, radio_bytes(inputs.size) + inputs.models.fading.memory_bytes(outline)


@pytest.mark.parametrize("settings", MODELS)
def test_a_slot_is_read_only_and_never_rewritten(settings):
    channel, _ = opened(network={"users_per_cell": 2}, radio={"bands": 3}, channel=settings)
    first = channel.at(0)
    copy = first.copy()
    assert not any(np.shares_memory(first, channel.at(slot)) for slot in range(1, 60))
    np.testing.assert_array_equal(first, copy)
    assert (first.shape, first.dtype) == ((3, 7, 14, 1, 8), np.complex128)
    assert first.flags.c_contiguous
    assert not first.flags.writeable


@pytest.mark.parametrize("settings", MODELS)
def test_the_memory_estimate_covers_the_peak(settings):
    opened(channel=settings)  # so that imports are not counted
    tracemalloc.start()
    channel, estimate = opened(channel=settings)
    for slot in range(100):
        channel.at(slot)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert estimate / 2 < peak < estimate
