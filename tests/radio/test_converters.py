from functools import partial

import numpy as np
import pytest

import netsim
from netsim.radio import from_deepmimo, from_sionna

pytestmark = pytest.mark.filterwarnings("error::netsim.NetsimWarning")
EACH_TTI = {"time_step_ms": 1, "tti_ms": 1}

# One path that leaves 20° off the broadside of eight ports, with 100 dB of loss, as a row of H in y = Hx.
ROW = 1e-5 * np.exp(1j * np.pi * np.sin(np.radians(20)) * np.arange(8))


class FixedBeam:
    def allocate(self, problem):
        beam = np.exp(-1j * np.pi * np.sin(np.radians(20)) * np.arange(8)) * np.sqrt(problem.power_w[0] / 8)
        return netsim.Allocation(beams=beam.reshape(1, 1, 8))


@pytest.mark.parametrize(
    "convert",
    [
        lambda: from_sionna(ROW.reshape(1, 1, 1, 8, 1, 1)),
        lambda: from_deepmimo(ROW.reshape(1, 1, 8, 1) / np.sqrt(512), subcarriers=512),
    ],
)
def test_a_fixed_beam_on_an_imported_line_of_sight_gets_the_array_gain(tmp_path, convert):
    np.save(tmp_path / "h.npy", convert())
    scenario = {"drops": 1, "slots": 3, "channel.file": tmp_path / "h.npy", "cloud.objective": "sum-rate"}
    snr = 8 * 10 ** ((43 - 100 + 174 - 9) / 10) / 20e6
    assert netsim.simulate(scenario, FixedBeam()).users.mean_rate_mbps[0] == pytest.approx(20 * np.log2(1 + snr))


def numbered(*shape):
    return (np.arange(np.prod(shape)).reshape(shape) * (1 + 2j)).astype(np.complex64)


def test_each_axis_of_sionna_lands_in_its_place():
    response = numbered(2, 3, 8, 4, 5, 6, 7)  # batch, rx, rx_ant, tx, tx_ant, time, frequency
    h = from_sionna(response, rx_antenna=6, **EACH_TTI)
    assert (h.shape, h.dtype) == ((2, 6, 7, 4, 3, 5), np.complex64)
    assert h[1, 5, 4, 3, 2, 0] == response[1, 2, 6, 3, 0, 5, 4].conjugate()
    np.testing.assert_array_equal(from_sionna((response[1].real, response[1].imag), rx_antenna=6, **EACH_TTI), h[1])


def test_all_receive_antennas_are_kept_on_request():
    response, channels = numbered(3, 2, 4, 5, 6, 7), numbered(3, 2, 5, 4, 6)
    for convert in (partial(from_sionna, response), partial(from_deepmimo, [channels], subcarriers=64)):
        each = [convert(rx_antenna=rx, **EACH_TTI) for rx in range(2)]
        np.testing.assert_array_equal(convert(rx_antenna="all", **EACH_TTI), np.stack(each, axis=-2))


def test_each_axis_of_deepmimo_lands_in_its_place():
    first = numbered(3, 2, 5, 4, 6)  # user, rx_ant, tx_ant, subcarrier, time
    h = from_deepmimo([first, 2 * first], subcarriers=64, rx_antenna=1, **EACH_TTI)
    assert (h.shape, h.dtype) == ((6, 4, 2, 3, 5), np.complex64)
    assert h[5, 3, 1, 2, 4] == 8 * 2 * first[2, 1, 4, 3, 5].conjugate()


@pytest.mark.parametrize(
    ("convert", "cause"),
    [
        (lambda: from_sionna(numbered(2, 3, 4)), r"shape \(2, 3, 4\)"),
        (lambda: from_sionna(numbered(1, 2, 1, 1, 1, 1)), "rx_antenna = None.*2 antennas"),
        (lambda: from_sionna(numbered(1, 2, 1, 1, 1, 1), rx_antenna=2), "rx_antenna = 2"),
        (lambda: from_sionna("h.npy"), "complex numbers"),
        (lambda: from_sionna((numbered(2, 1, 1, 8, 5, 3), numbered(2, 1, 5).real)), "Paths.cfr"),
        (lambda: from_sionna((numbered(1, 1, 1, 1, 1, 1), numbered(1, 1, 1, 1, 1, 1).real)), "Paths.cfr"),
        (lambda: from_deepmimo([], subcarriers=64), "each BS"),
        (lambda: from_deepmimo(numbered(2, 1, 1, 4, 1), subcarriers=64), "a list"),
        (lambda: from_deepmimo([numbered(2, 1, 4, 1), numbered(3, 1, 4, 1)], subcarriers=64), "one shape"),
        (lambda: from_deepmimo(numbered(2, 1, 4, 8), subcarriers=4), "subcarriers = 4"),
    ],
)
def test_an_array_that_does_not_fit_is_refused(convert, cause):
    with pytest.raises(netsim.InputError, match=cause):
        convert()


def through_sionna(h, **steps):
    """Both take and give [time, band, bs, user, antenna]."""
    return from_sionna(np.einsum("sfbua->ubasf", h.conj())[:, None], **steps)


def through_deepmimo(h, **steps):
    return from_deepmimo(list(np.einsum("sfbua->buafs", h.conj())[:, :, None] / 8), subcarriers=64, **steps)


each_converter = pytest.mark.parametrize("convert", [through_sionna, through_deepmimo])


def tones(count, step_ms, doppler_hz=(-200, 30)):
    """A user for each Doppler shift, the first much the weaker."""
    turns = np.exp(2j * np.pi * np.outer(np.arange(count) * step_ms / 1000, doppler_hz))
    return (turns * [1e-9, 1e-5]).reshape(count, 1, 1, 2, 1)


@each_converter
@pytest.mark.parametrize(
    ("count", "step_ms", "tti_ms", "slots", "error"),
    [
        (141, 1 / 14, 1, 11, 1e-12),
        (140, 1 / 14, 0.5, 20, 1e-12),
        (5, 1, 1, 5, 0),
        (1, 1000, 1, 1, 0),
        (400, 0.0512, 1, 21, 1e-10),
        (41, 0.55, 0.56, 40, 1e-3),  # 9 steps a cycle
        (11, 0.3, 1, 4, 1e-5),
    ],
)
def test_a_doppler_tone_is_resampled_to_the_tti(convert, count, step_ms, tti_ms, slots, error):
    h = convert(tones(count, step_ms), time_step_ms=step_ms, tti_ms=tti_ms)
    np.testing.assert_allclose(h, tones(slots, tti_ms), rtol=error)


@pytest.mark.parametrize("step_ms", [0.25, 0.3])
def test_each_drop_of_a_batch_is_resampled_in_its_own_type(step_ms):
    response = np.einsum("sfbua->ubasf", tones(41, step_ms))[:, None].astype(np.complex64)
    h = from_sionna(np.stack([response, 2 * response]), time_step_ms=step_ms, tti_ms=1)
    assert h.dtype == np.complex64
    np.testing.assert_allclose(h[1], 2 * tones(round(40 * step_ms) + 1, 1).conj(), rtol=1e-4)


@each_converter
def test_steps_of_no_stated_length_are_slots_with_a_warning(convert):
    with pytest.warns(netsim.NetsimWarning, match="each of the 14 time steps is taken as a TTI") as caught:
        np.testing.assert_array_equal(convert(tones(14, 1 / 14)), tones(14, 1 / 14))
    assert caught[0].filename == __file__


@each_converter
@pytest.mark.parametrize(
    ("count", "steps", "cause"),
    [
        (14, {"time_step_ms": 1 / 14, "tti_ms": 1}, "too short.*at least 15; call"),
        (8, {"time_step_ms": 0.3, "tti_ms": 1}, "too short.*at least 9; call"),
        (50, {"time_step_ms": 0.7, "tti_ms": 1}, "too coarse to interpolate.*; call"),
        (50, {"time_step_ms": 5, "tti_ms": 1}, "too coarse for tti_ms = 1; call"),
        (50, {"time_step_ms": 1}, "tti_ms = None"),
        (50, {"tti_ms": 1}, "time_step_ms = None"),
        (50, {"time_step_ms": 0, "tti_ms": 1}, "time_step_ms = 0"),
        (50, {"time_step_ms": 1, "tti_ms": np.nan}, "tti_ms = nan"),
    ],
)
def test_steps_that_cannot_be_resampled_are_refused(convert, count, steps, cause):
    with pytest.raises(netsim.InputError, match=cause):
        convert(tones(count, steps.get("time_step_ms", 1)), **steps)


def test_latency_costs_the_same_whether_the_source_steps_by_a_symbol_or_a_tti(tmp_path):
    rng = np.random.default_rng(0)
    angle, phase = rng.uniform(0, 2 * np.pi, (2, 1, 1, 4, 4, 16))

    def jakes(count, step_ms):  # 56 Hz is 30 km/h at 2 GHz
        time_s = np.arange(count).reshape(-1, 1, 1, 1, 1, 1) * step_ms / 1000
        return 1e-6 / 4 * np.exp(1j * (2 * np.pi * 56 * np.cos(angle) * time_s + phase)).sum(axis=-1)

    def cost(h):
        np.save(tmp_path / "h.npy", h)
        values = {"drops": 1, "slots": 30, "warmup_slots": 6, "network.antennas": 4, "channel.file": tmp_path / "h.npy"}
        with pytest.warns(netsim.NetsimWarning, match="warmup_slots"):
            fresh, stale = (
                netsim.simulate(values | {"backhaul.latency_ms": ms}, "zero-forcing").users.mean_rate_mbps.sum()
                for ms in (0, 2)
            )
        return 1 - stale / fresh

    per_symbol, expected = jakes(600, 0.0512), cost(jakes(30, 1))
    assert cost(through_deepmimo(per_symbol, time_step_ms=0.0512, tti_ms=1)) == pytest.approx(expected, abs=1e-6)
    with pytest.warns(netsim.NetsimWarning, match="taken as a TTI"):
        as_ttis = through_deepmimo(per_symbol)
    assert cost(as_ttis) < expected / 2


def paths(counts, seed=0):
    """[user, rx_ant, tx_ant, path]: plane waves, each 2 dB below the last, padded with zeros."""
    angle, phase = np.random.default_rng(seed).uniform(-np.pi, np.pi, (2, len(counts), 1, 1, 6))
    size = 1e-5 * 0.8 ** np.arange(6) * (np.arange(6) < np.reshape(counts, (-1, 1, 1, 1)))
    return size * np.exp(1j * (phase + angle * np.arange(8)[:, None]))


def as_sionna(array):
    """From [user, rx_ant, tx_ant, frequency]."""
    return array[:, :, None, :, None]


def test_an_impulse_response_is_refused_where_that_is_sure():
    with pytest.raises(netsim.InputError, match=r"is an impulse response.*freq_domain"):
        from_deepmimo(paths([6, 2, 0, 4]), subcarriers=64)
    a = paths([6, 2])[:, :, None, :, :, None]
    with pytest.raises(netsim.InputError, match=r"impulse response \(a, tau\)"):
        from_sionna((a, np.zeros((2, 1, 6))))


@pytest.mark.parametrize(
    "convert",
    [
        lambda: from_deepmimo(paths([6, 6]), subcarriers=64),
        lambda: from_deepmimo(paths([6, 2])[:, :, :1], subcarriers=64),
        lambda: from_sionna(paths([6, 3])[:, :, None, :, :, None], time_step_ms=1, tti_ms=1),
        lambda: from_sionna(as_sionna(paths([6, 6]) @ np.sinc(np.arange(-6, 20) - np.arange(6)[:, None] / 3))),
    ],
)
def test_a_likely_impulse_response_gets_a_warning(convert):
    with pytest.warns(netsim.NetsimWarning, match="looks like an impulse response"):
        convert()


@pytest.mark.parametrize("counts", [[1], [2], [1, 1, 0], [6, 2, 0, 4]])
@pytest.mark.parametrize("used", [[1], [1, 1], [1] * 64, [0] * 6 + [1] * 53 + [0] * 5])
def test_a_frequency_response_passes_without_a_word(counts, used):
    per_bs = [np.fft.fft(paths(counts, seed), 64)[..., : len(used)] * used for seed in range(2)]
    from_deepmimo(per_bs, subcarriers=64)
    from_sionna(as_sionna(per_bs[0]))


def test_snapshots_are_not_taken_for_base_stations():
    snapshots = [[np.fft.fft(paths([6, 3], bs)) * 1j**time for bs in range(2)] for time in range(3)]
    with pytest.raises(netsim.InputError, match="snapshots"):
        from_deepmimo(snapshots, subcarriers=64)
    with pytest.warns(netsim.NetsimWarning, match="snapshots"):
        from_deepmimo([each[0] for each in snapshots], subcarriers=64)
    per_bs = [np.stack(each, axis=-1) for each in zip(*snapshots, strict=True)]
    assert from_deepmimo(per_bs, subcarriers=64, time_step_ms=1, tti_ms=1).shape == (3, 6, 2, 2, 8)


def test_a_list_of_users_for_each_bs_is_read_with_a_warning():
    array = np.fft.fft(paths([6, 3]))[..., None]
    with pytest.warns(netsim.NetsimWarning, match="taken as a list of users") as caught:
        h = from_deepmimo([list(array)], subcarriers=64)
    assert caught[0].filename == __file__
    assert h[0, 5, 0, 1, 7] == 8 * array[1, 0, 7, 5, 0].conjugate()


def test_one_path_behind_a_receive_filter_is_no_impulse_response():
    from_deepmimo(paths([1, 1])[..., :1] * [1, 0.9j, 0.2], subcarriers=64)


def test_one_user_midway_between_two_base_stations_is_no_list_of_snapshots():
    from_deepmimo([ROW.reshape(1, 1, 8, 1)] * 2, subcarriers=64)
