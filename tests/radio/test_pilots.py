"""`csi.pilot_power_dbm`: the same noise on every link, so that weak ones are known less well."""

import numpy as np
import pytest
from drops import spied
from scipy.special import j0

NOISE_W, PILOT_W = 10 ** (-16.5 - 3) * 20e6, 0.1
NETWORK = {"network.users_per_cell": 12, "network.antennas": 4, "network.isd_m": 1000, "log.tables": []}


def errors(values, slots):
    """[bs, user], over the gain: the pilots' noise, the real error and the one that the cloud is told."""
    values = NETWORK | {"slots": slots} | values
    exact = {"backhaul.latency_ms": 0, "csi.prediction": "none", "csi.quantization_bits": None}
    truth, _ = spied(values | exact, "matched-filter")
    spy, _ = spied(values | {"csi.pilot_power_dbm": 20}, "matched-filter")
    late = [problem for slot, problem in spy.problems.items() if slot >= slots // 2]
    real = np.mean([abs(each.channels - truth.problems[each.slot].channels) ** 2 for each in late], axis=(0, 1, 4))
    gain = late[0].gain
    return NOISE_W / PILOT_W / gain, real / gain, np.mean([each.error_variance for each in late], axis=0) / gain


def test_each_link_has_the_mmse_error_of_its_own_snr():
    noise, real, told = errors({"channel.fading": "iid"}, 200)
    assert noise.min() < 0.1 < 100 < noise.max()
    np.testing.assert_allclose(told, noise / (1 + noise))
    np.testing.assert_allclose(real, told, rtol=0.25)


@pytest.mark.parametrize("latency_ms", [0, 1])
def test_prediction_nears_the_best_filter_on_strong_and_on_weak_links(latency_ms):
    noise, real, told = errors({"backhaul.latency_ms": latency_ms, "csi.prediction": "wiener"}, 300)
    lags, turn = np.arange(24), 2 * np.pi * 30 / 3.6 * 2e9 / 299_792_458 * 1e-3
    wanted, covariance = j0(turn * (lags + 2 * latency_ms)), j0(turn * (lags[:, None] - lags))
    for low, high in ((1e-4, 0.03), (0.03, 1), (1, 30), (30, 1e9)):
        links = (low < noise) & (noise <= high)
        best = np.mean([1 - wanted @ np.linalg.solve(covariance + each * np.eye(24), wanted) for each in noise[links]])
        assert real[links].mean() == pytest.approx(best, rel=0.35)
        assert told[links].mean() == pytest.approx(real[links].mean(), rel=0.35)


def test_averaging_a_frozen_channel_claims_no_less_error_than_the_mean_of_the_reports_has():
    noise, _, told = errors({"channel.speed_kmh": 0, "backhaul.latency_ms": 1, "csi.prediction": "wiener"}, 100)
    assert (told >= 0.999 * noise / (24 + noise)).all()


def test_rounding_that_repeats_in_every_report_stays_in_the_error_that_is_told():
    values = {"channel.speed_kmh": 0, "backhaul.latency_ms": 1, "csi.prediction": "wiener", "csi.quantization_bits": 3}
    noise, real, told = errors(values | {"network.isd_m": 100}, 100)
    assert 0.5 < told[noise < 1e-3].mean() / real[noise < 1e-3].mean() < 2
