"""The schemes that send several layers to users with several antennas."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from reference_joint import clustered, loads, looped_sinr
from reference_problems import rayleigh
from scipy.optimize import brentq

from netsim import InputError, Problem, get_allocator
from netsim.allocators._check import check_allocator
from netsim.allocators._decision import vet

pytestmark = pytest.mark.filterwarnings("error")
FP, RZF = ["fp-hungarian", "fp-plus", "fp-joint"], ["greedy-rzf", "joint-rzf"]


def with_antennas(seed, rx=2, layers=2, **fields):
    problem = clustered(seed, **fields)
    *links, antennas = problem.channels.shape
    channels = np.sqrt(problem.gain)[..., None, None] * rayleigh(np.random.default_rng(seed), *links, rx, antennas)
    return replace(problem, mimo_channels=channels, max_layers=layers)


def random_network(seed):
    rng = np.random.default_rng(seed)
    rx = rng.choice([2, 4])
    problem = with_antennas(
        seed,
        rx,
        rng.integers(1, rx + 1),
        size=rng.integers(1, 4),
        cell_sizes=rng.integers(0, 4, 3),
        antennas=rng.choice([1, 2, 5]),
        bands=rng.choice([1, 2]),
        joint_power=rng.random() < 0.5,
        power_dbm=rng.choice([20, 43, 55, 70]),
        nearest_m=rng.choice([10, 100]),
        site=rng.integers(0, 3, 3),
        phase_error_deg=rng.choice([0, 0, 5, 60]),
        sharing_mbps=rng.choice([0, 30, 300, np.inf], 3) if rng.random() < 0.5 else None,
        bandwidth_hz=20e6,
    )
    weights = problem.weights * (rng.random(problem.weights.size) < 0.85)
    return replace(problem, weights=weights, error_variance=rng.choice([0, 0.1]) * problem.gain)


def lone_user(channel, noise_w):
    fields = {"serving": [0], "weights": 1, "power_w": 2, "max_layers": len(channel)}
    return Problem(mimo_channels=channel[None, None, None], noise_w=noise_w, **fields)


def value(problem, name, planned_for=None):
    sent = vet(problem, get_allocator(name).allocate(planned_for or problem), False)
    return problem.weights[sent.user] @ np.log2(1 + sent.expected_sinr)


@pytest.mark.parametrize("name", RZF)
def test_one_user_with_all_layers_gets_log_det_at_equal_power(name):
    channel = rayleigh(np.random.default_rng(0), 4, 8)
    capacity = np.linalg.slogdet(np.eye(4) + 2 / 4 / 0.01 * channel @ channel.conj().T)[1] / np.log(2)
    assert value(lone_user(channel, 0.01), name) == pytest.approx(capacity, rel=1e-9)


@pytest.mark.parametrize("name", FP)
@pytest.mark.parametrize("noise_w", [1e-6, 0.1, 3, 100])
def test_one_user_gets_water_filling_capacity(name, noise_w):
    channel = rayleigh(np.random.default_rng(0), 4, 6)
    floors = noise_w / np.linalg.svd(channel, compute_uv=False) ** 2
    level = brentq(lambda level: np.maximum(level - floors, 0).sum() - 2, 0, 1e3)
    capacity = np.log2(np.maximum(level / floors, 1)).sum()
    assert capacity * (1 - 1e-3) < value(lone_user(channel, noise_w), name) < capacity * (1 + 1e-9)


@pytest.mark.parametrize("name", ["fp-joint", "joint-rzf"])
def test_two_bss_of_one_antenna_send_two_layers(name):
    channels = np.array([[3.0, 3.0], [2.0, -2.0]]).reshape(1, 2, 1, 2, 1)  # orthogonal at the user
    fields = {"serving": [0], "clusters": [[0, 1]], "weights": 1, "noise_w": 1, "power_w": 1, "max_layers": 2}
    assert value(Problem(mimo_channels=channels, **fields), name) == pytest.approx(np.log2(19 * 9), rel=1e-3)


@pytest.mark.parametrize("name", FP + RZF)
def test_a_layer_avoids_the_direction_from_which_another_cell_is_heard(name):
    channels = np.zeros((1, 2, 2, 2, 2))
    channels[0, 0, 0], channels[0, 1, 1, 0] = np.diag([3, 2]), 100
    channels[0, 1, 0, 0] = 100  # drowns user 0's stronger mode
    problem = Problem(mimo_channels=channels, serving=[0, 1], weights=1, noise_w=1, power_w=1, max_layers=2)
    assert problem.rates(get_allocator(name).allocate(problem)) == pytest.approx(np.log2([5, 20001]), rel=1e-3)


@pytest.mark.parametrize("name", FP + RZF)
def test_limits_hold_and_the_history_is_that_of_mmse_receivers(name):
    for seed in range(20):
        problem = random_network(seed)
        if name == "fp-hungarian":  # takes the channels as exact
            problem = replace(problem, error_variance=0)
        allocation = get_allocator(name).allocate(problem)
        vet(problem, allocation, False)
        if (streams := allocation.streams) is None:
            continue
        if name != "joint-rzf" and problem.sharing_mbps is not None:
            assert (loads(problem, streams)[1] <= problem.sharing_mbps * (1 + 1e-9)).all()
        if name in FP:
            history = allocation.objective_history
            rates = np.log2(1 + looped_sinr(problem, streams))
            assert history[-1] == pytest.approx(problem.weights[streams.user] @ rates, rel=1e-5)
            assert (np.diff(history) >= -1e-5 * history[-1]).all()
        if name == "fp-joint":
            assert history[0] == pytest.approx(value(problem, "fp-plus"), rel=1e-3)


@pytest.mark.parametrize("name", ["fp-hungarian", "fp-plus"])
def test_with_one_layer_the_schemes_of_release_1_0_return_the_beams_for_channels(name):
    problem, allocator = with_antennas(0, layers=1), get_allocator(name)
    plain = replace(problem, channels=problem.channels.copy(), clusters=None)
    np.testing.assert_array_equal(allocator.allocate(problem).beams, allocator.allocate(plain).beams)


def test_coordination_beats_the_baseline_and_joint_transmission_adds_to_it():
    problems = [with_antennas(seed, antennas=4, power_dbm=60, nearest_m=500) for seed in range(3)]
    total = {name: sum(value(problem, name) for problem in problems) for name in FP + RZF}
    assert total["greedy-rzf"] < total["fp-hungarian"] < total["fp-plus"] < total["fp-joint"]
    assert total["greedy-rzf"] < total["joint-rzf"]


@pytest.mark.parametrize("fault", ["error_variance", "phase_error_deg", "sharing_mbps"])
def test_planning_for_a_fault_beats_ignoring_it(fault):
    planned = ignored = 0
    for seed in range(3):
        ideal = with_antennas(seed, power_dbm=60, nearest_m=500, bandwidth_hz=20e6)
        level = {"error_variance": 0.05 * ideal.gain, "phase_error_deg": 30, "sharing_mbps": 150}[fault]
        problem = replace(ideal, **{fault: level})
        planned, ignored = planned + value(problem, "fp-joint"), ignored + value(problem, "fp-joint", ideal)
    assert planned > 1.05 * ignored


def plain_greedy_rzf(channels, weights, most):
    """Beams [user, antenna] for one cell with a power and a noise of 1."""

    def total(users):
        h = channels[users].T
        matrix = len(users) * np.eye(len(h)) + h @ h.conj().T
        sinr = [np.vdot(g, np.linalg.solve(matrix - np.outer(g, g.conj()), g)).real for g in h.T]
        return weights[users] @ np.log1p(sinr)

    users, beams = [], np.zeros_like(channels)
    while len(users) < most:
        more = max(([*users, user] for user in range(len(channels)) if user not in users), key=total)
        if total(more) <= total(users):
            break
        users = more
    h = channels[users].T
    beams[users] = np.linalg.solve(len(users) * np.eye(len(h)) + h @ h.conj().T, h).T
    beams[users] /= np.linalg.norm(beams[users], axis=1, keepdims=True) * np.sqrt(len(users))
    return beams


@pytest.mark.parametrize(("streams", "snr", "users"), [(2, 100, 8), (12, 100, 8), (12, 1, 8), (12, 1e4, 19)])
def test_greedy_rzf_equals_a_plain_loop_with_channel_error_as_noise(streams, snr, users):
    rng = np.random.default_rng(0)
    channels, weights = np.sqrt(snr) * rayleigh(rng, 3, 1, users, 6), rng.uniform(0.5, 2, users)
    fields = {"serving": [0] * users, "noise_w": 1, "power_w": 4, "error_variance": 0.75}
    found = get_allocator("greedy-rzf", streams=streams).allocate(Problem(channels=channels, weights=weights, **fields))
    beams = np.zeros((3, users, 6), complex)
    beams[found.streams.band, found.streams.user] = found.streams.beams[:, 0]
    expected = 2 * np.array([plain_greedy_rzf(each[0], weights, min(streams, 6)) for each in channels])
    assert abs(np.vecdot(beams, expected)) == pytest.approx(np.vecdot(expected, expected).real)
    assert (beams.any(axis=2) == expected.any(axis=2)).all()


def test_greedy_rzf_passes_every_awkward_problem_and_keeps_its_option():
    results = check_allocator("greedy-rzf")
    assert "layers, and channels of rank 1" in [result.case for result in results]
    assert [result for result in results if not result.passed or "not tried" in result.detail] == []
    assert pickle.loads(pickle.dumps(get_allocator("greedy-rzf", streams=3))).streams == 3
    with pytest.raises(InputError, match="streams must be a whole number"):
        get_allocator("greedy-rzf", streams=0)


@pytest.mark.parametrize("name", FP + RZF)
def test_schemes_with_layers_do_not_pay_for_combined_channels(name):
    problem = with_antennas(0)
    value(problem, name)
    assert "channels" not in vars(problem)
    assert pickle.loads(pickle.dumps(problem)).channels == pytest.approx(problem.channels, rel=1e-12, abs=0)
