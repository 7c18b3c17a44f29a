import numpy as np
import pytest
from drops import drop, spied
from scipy.special import j0

from netsim.radio._csi_error import Report
from netsim.radio._wiener import TAPS, WienerPredictor

DOPPLER = 30 / 3.6 * 2e9 / 299_792_458 * 1e-3  # cycles a slot at 30 km/h
SLOTS, SHAPE = 160, (1, 4, 50, 1, 4)


def gaussian_process(correlation):
    """[slot, band, bs, user, rx, antenna], by the square root of the covariance matrix."""
    values, vectors = np.linalg.eigh(correlation(np.subtract.outer(range(SLOTS), range(SLOTS))))
    white = np.random.default_rng(0).standard_normal((SLOTS, np.prod(SHAPE), 2)) @ [1, 1j] / 2**0.5
    return (vectors * np.sqrt(np.maximum(values, 0)) @ white).reshape(SLOTS, *SHAPE)


def jakes(lag):
    return j0(2 * np.pi * DOPPLER * lag)


def errors_db(channels, age, noise=0.0, period=1, loss=0.0, jitter=0):
    """The real and the claimed error of the predictions, after a time to learn."""
    rng, gain, users = np.random.default_rng(1), np.ones(SHAPE[1:3]), np.arange(SHAPE[2])
    predictor = WienerPredictor(gain, period, age)
    sent = [slot for slot in range(0, SLOTS, period) if slot == 0 or rng.random() >= loss]
    arrivals = {slot: slot + rng.integers(jitter + 1) for slot in sent}
    real, claimed = [], []
    for now in range(SLOTS - age):
        for slot in (slot for slot in sent if arrivals[slot] == now):
            report = channels[slot] + rng.standard_normal((*SHAPE, 2)) @ [1, 1j] * (noise / 2) ** 0.5
            predictor.take(Report(slot, users, report / (1 + noise), gain * noise / (1 + noise)))
        if now >= 90:
            predicted, variance = predictor.predict(now + age, users)
            real.append(np.mean(abs(predicted - channels[now + age]) ** 2))
            claimed.append(variance.mean())
    return 10 * np.log10(np.mean(real) + 1e-30), 10 * np.log10(np.mean(claimed) + 1e-30)


def best_error(age, noise, period):
    """Of the Wiener filter that knows the true correlation."""
    lags = np.arange(TAPS) * period
    wanted = jakes(lags + age)
    return 1 - wanted @ np.linalg.solve(jakes(lags[:, None] - lags) + noise * np.eye(TAPS), wanted)


@pytest.mark.parametrize(("age", "noise", "period"), [(4, 0.01, 1), (0, 0.1, 1), (8, 0.01, 1), (4, 0.01, 3)])
def test_the_learnt_filter_nears_the_one_that_knows_the_correlation(age, noise, period):
    real_db, claimed_db = errors_db(gaussian_process(jakes), age, noise, period)
    best_db = 10 * np.log10(np.mean([best_error(age + extra, noise, period) for extra in range(period)]))
    assert real_db == pytest.approx(best_db, abs=0.5)
    assert claimed_db == pytest.approx(real_db, abs=0.5)


@pytest.mark.parametrize("trouble", [{"loss": 0.3}, {"jitter": 3}, {"loss": 0.3, "jitter": 2, "noise": 0.01}])
def test_it_copes_with_lost_and_reordered_reports(trouble):
    real_db, claimed_db = errors_db(gaussian_process(jakes), 4, **trouble)
    assert real_db < 10 * np.log10(2 * (1 - jakes(4))) - 4  # the error of even the freshest report
    assert claimed_db == pytest.approx(real_db, abs=2)


def test_reordered_reports_teach_it_which_way_the_phase_turns():
    channels = gaussian_process(lambda lag: 0.99 ** abs(lag) * np.exp(0.7j * lag))
    real_db, _ = errors_db(channels, 3, jitter=4)
    assert real_db < 10 * np.log10(1 - 0.99**14)  # the least error if every report took the longest


@pytest.mark.parametrize("speed_kmh", [3, 15])
def test_a_full_link_that_drops_every_second_report_is_like_a_longer_period(speed_kmh):
    values = {"slots": 200, "network.sites": 1, "network.users_per_cell": 20, "network.antennas": 8, "log.tables": []}
    values["channel.speed_kmh"] = speed_kmh
    truth = spied(values, "matched-filter")[0].problems

    def errors(more):
        late = {"backhaul.latency_ms": 1, "cloud.margin_ms": 1, "csi.prediction": "wiener", "csi.estimation_snr_db": 30}
        seen = [each for each in spied(values | late | more, "matched-filter")[0].problems.values() if each.slot >= 100]
        real = [abs(each.channels - truth[each.slot].channels) ** 2 / each.gain[..., None] for each in seen]
        return np.mean(real), np.mean([each.error_variance / each.gain for each in seen])

    link = {"backhaul.capacity_mbps": 6, "backhaul.queue_ms": 0.5}
    real, claimed = errors(link)
    assert claimed == pytest.approx(real, rel=0.3)
    assert real < 1.5 * errors(link | {"csi.period_slots": 2})[0]


def test_a_user_whose_reports_are_mere_noise_is_told_no_more_error_than_a_channel_can_have():
    values = {"channel.path_loss": "uma", "channel.outdoor_speed_kmh": 30, "channel.speed_kmh": 3, "slots": 30}
    values |= {"csi.prediction": "wiener", "csi.pilot_power_dbm": 0, "csi.feedback_ms": 2, "network.users_per_cell": 1}
    problems = spied(values, "matched-filter")[0].problems.values()
    assert max((problem.error_variance / problem.gain).max() for problem in problems) <= 4


def test_it_learns_a_correlation_that_is_not_jakes():
    real_db, _ = errors_db(gaussian_process(lambda lag: 0.95 ** abs(lag) * np.exp(0.7j * lag)), 3)
    assert real_db == pytest.approx(10 * np.log10(1 - 0.95**6), abs=0.3)


def test_a_frozen_channel_is_left_exact_and_its_noise_is_averaged_away():
    frozen = np.repeat(gaussian_process(jakes)[:1], SLOTS, axis=0)
    assert max(errors_db(frozen, 4, loss=0.3)) < -120
    assert errors_db(frozen, 4, noise=0.1)[0] == pytest.approx(10 * np.log10(0.1 / TAPS), abs=0.5)


def test_it_falls_back_to_the_newest_report_when_nothing_is_predictable():
    values = {"channel.fading": "iid", "backhaul.latency_ms": 1, "slots": 50, "network.users_per_cell": 20}
    plain, predicted = (spied(values | {"csi.prediction": kind})[0].problems[49] for kind in ("none", "wiener"))
    assert np.array_equal(plain.channels, predicted.channels)
    assert predicted.error_variance / predicted.gain == pytest.approx(2, rel=0.05)


def test_prediction_wins_back_most_of_what_latency_costs():
    def geomean(values):
        return drop({"slots": 200, "log.tables": []} | values).summary().geomean_rate_mbps.item()

    prompt, late = geomean({}), {"backhaul.latency_ms": 2}
    assert geomean(late) < 0.6 * prompt
    assert geomean(late | {"csi.prediction": "wiener"}) > 0.8 * prompt


@pytest.mark.parametrize("speed_kmh", [0, 0.1, 3, 30])
@pytest.mark.parametrize("csi", [{"quantization_bits": 2}, {"quantization_bits": 4, "estimation_snr_db": 25}], ids=str)
def test_rounding_that_repeats_is_neither_amplified_nor_forgotten(speed_kmh, csi):
    def problems(csi):
        values = {"slots": 120, "channel.speed_kmh": speed_kmh, "log.tables": [], "csi": csi}
        return list(spied(values, "matched-filter")[0].problems.values())[80:]

    def error_db(seen):
        errors = [abs(a.channels - b.channels) ** 2 / a.gain[..., None] for a, b in zip(seen, truth, strict=True)]
        return 10 * np.log10(np.mean(errors))

    truth, predicted = problems({}), problems(csi | {"prediction": "wiener"})
    assert error_db(predicted) < error_db(problems(csi)) + 0.3
    claimed_db = 10 * np.log10(np.mean([problem.error_variance / problem.gain for problem in predicted]))
    assert claimed_db == pytest.approx(error_db(predicted), abs=2)
