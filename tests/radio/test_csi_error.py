import numpy as np
import pytest
from drops import drop, spied

WIDE = {"network.users_per_cell": 10, "network.antennas": 4, "channel.fading": "iid", "slots": 10}


def stacked(spy, field):
    return np.array([getattr(problem, field) for problem in spy.problems.values()])


@pytest.mark.parametrize(
    "values",
    [
        {"csi.estimation_snr_db": 15},
        {"csi.quantization_bits": 2},
        {"csi.quantization_bits": 6},
        {"csi.quantization_bits": 3, "network.antennas": 1},
        {"csi.strongest_cells": 2},
        {"csi.estimation_snr_db": 20, "csi.quantization_bits": 4, "radio.bands": 2},
    ],
)
def test_the_stated_error_variance_is_that_of_the_real_error(values):
    truth, _ = spied(WIDE | {key: value for key, value in values.items() if "csi" not in key}, "matched-filter")
    spy, _ = spied(WIDE | values, "matched-filter")
    gain = truth.problems[0].gain
    error = (abs(stacked(spy, "channels") - stacked(truth, "channels")) ** 2).mean(axis=(1, 4))
    assert (error / gain).mean() == pytest.approx((stacked(spy, "error_variance") / gain).mean(), rel=0.06)
    assert (error / gain).mean() > 1e-5


def test_estimation_noise_is_the_stated_way_below_each_links_gain():
    problem = spied({"csi.estimation_snr_db": 20})[0].problems[3]
    assert problem.error_variance / problem.gain == pytest.approx(1 / (1 + 100))  # an MMSE estimate's error


@pytest.mark.parametrize(
    "csi",
    [{"estimation_snr_db": 0}, {"quantization_bits": 1}, {"estimation_snr_db": 5, "quantization_bits": 2}],
    ids=str,
)
def test_the_error_is_uncorrelated_with_the_estimate(csi):
    truth, spy = (spied(WIDE | values, "matched-filter")[0] for values in ({}, {"csi": csi}))
    scale = truth.problems[0].gain[..., None] ** -0.5
    real, seen = stacked(truth, "channels") * scale, stacked(spy, "channels") * scale
    assert np.vdot(seen, real) / np.vdot(seen, seen) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("prediction", ["none", "wiener"])
@pytest.mark.parametrize("csi", [{"estimation_snr_db": 0}, {"quantization_bits": 1}], ids=str)
def test_a_lone_user_under_the_noise_gets_the_sinr_that_is_expected(csi, prediction):
    values = {"network": {"sites": 1, "users_per_cell": 1, "antennas": 8}, "radio.tx_power_dbm": -20, "slots": 300}
    streams = drop(values | {"csi": csi | {"prediction": prediction}}, "matched-filter").streams.query("slot > 50")
    expected, real = (np.mean(10 ** (streams[column] / 10)) for column in ("expected_sinr_db", "sinr_db"))
    assert real < 0.1
    assert 10 * np.log10(expected / real) == pytest.approx(0, abs=1.5)


def test_quantised_parts_take_as_many_values_as_their_bits_allow():
    problem = spied({"csi.quantization_bits": 2, "network.antennas": 16}, "matched-filter")[0].problems[0]
    assert max(len(set(vector.view(float))) for vector in problem.channels.reshape(-1, 16)) == 4


def test_a_user_reports_its_own_base_station_and_the_strongest_others():
    problem = spied({"csi.strongest_cells": 2, "channel.shadowing_db": 12})[0].problems[0]
    assert (problem.gain.argmax(axis=0) != problem.serving).any()
    for user, own in enumerate(problem.serving):
        strongest = max(set(range(7)) - {own}, key=lambda bs: problem.gain[bs, user])
        assert set(np.flatnonzero(problem.channels[0, :, user, 0])) == {own, strongest}
