import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from reference_joint import JOINT, clustered, loads
from reference_problems import rayleigh
from scipy.optimize import minimize

from netsim import Problem, Streams, get_allocator
from netsim.allocators._check import check_allocator
from netsim.allocators._decision import vet
from netsim.allocators._problem import weighted_rate
from netsim.allocators._schemes._joint_beams import update_beams
from netsim.allocators._streams import streams_of

pytestmark = pytest.mark.filterwarnings("error")
sum_capacity = runpy.run_path(str(Path(__file__).parents[2] / "scenarios/dirty_paper.py"))["sum_capacity"]


def value(problem, name="fp-joint", planned_for=None):
    """The weighted sum rate of what would be sent."""
    return weighted_rate(problem, vet(problem, get_allocator(name).allocate(planned_for or problem), False))


def random_network(seed):
    rng = np.random.default_rng(seed)
    cells = rng.choice([2, 3, 7])
    problem = clustered(
        seed,
        rng.integers(1, cells + 1),
        rng.integers(0, 7, cells),
        antennas=rng.choice([1, 2, 5]),
        bands=rng.choice([1, 3]),
        joint_power=rng.random() < 0.5,
        power_dbm=rng.choice([20, 43, 55, 70]),
        nearest_m=rng.choice([10, 100]),
        site=rng.integers(0, cells, cells),
        phase_error_deg=rng.choice([0, 0, 5, 60]),
        sharing_mbps=rng.choice([0, 30, 300, np.inf], cells) if rng.random() < 0.4 else None,
        bandwidth_hz=20e6,
    )
    weights = problem.weights * (rng.random(problem.weights.size) < 0.85)
    return replace(problem, weights=weights, error_variance=rng.choice([0, 0.1]) * problem.gain)


@pytest.mark.parametrize("name", JOINT)
def test_limits_hold_and_the_objective_never_falls(name):
    for seed in range(120):
        problem = random_network(seed)
        allocation = get_allocator(name).allocate(problem)
        power_w, shared_mbps = loads(problem, allocation.streams)
        assert ((power_w.mean(axis=0) if problem.joint_power else power_w) <= problem.power_w * (1 + 1e-9)).all()
        assert problem.weights[allocation.streams.user].all()
        if name == "fp-joint":
            history = allocation.objective_history
            assert history[0] == pytest.approx(value(problem, "fp-plus"), rel=1e-4)
            assert (np.diff(history) >= 0).all()
            assert history[-1] == pytest.approx(problem.weights @ problem.rates(allocation), rel=1e-9)
            assert problem.sharing_mbps is None or (shared_mbps <= problem.sharing_mbps * (1 + 1e-9)).all()


def test_a_beam_step_never_loses_and_keeps_to_the_power():
    for seed in range(60):
        problem = replace(random_network(seed), sharing_mbps=None)
        sent = vet(problem, get_allocator("joint-rzf").allocate(problem), False)
        for _ in range(3):
            before, sent = weighted_rate(problem, sent), update_beams(problem, sent)
            assert weighted_rate(problem, sent) >= before * (1 - 1e-7)
        power_w, _ = loads(problem, streams_of(sent, problem.clusters))
        assert ((power_w.mean(axis=0) if problem.joint_power else power_w) <= problem.power_w * (1 + 1e-9)).all()


@pytest.mark.parametrize("name", JOINT)
def test_every_awkward_problem_passes(name):
    results = check_allocator(name)
    assert "a helper with no users" in [result.case for result in results]
    assert [result for result in results if not result.passed or "not tried" in result.detail] == []


@pytest.mark.parametrize("power_dbm", [0, 43, 70])
@pytest.mark.parametrize("sigma", [0, 0.5])
def test_a_lone_user_gets_every_bs_at_full_power_and_in_phase(power_dbm, sigma):
    problem = clustered(1, 3, (1, 0, 0, 0), nearest_m=800, power_dbm=power_dbm, phase_error_deg=np.degrees(sigma))
    a = (np.sqrt(problem.power_w) * np.linalg.norm(problem.channels[0, :, 0], axis=1))[problem.clusters[0]]
    signal_w = a @ a + np.exp(-(sigma**2)) * (a.sum() ** 2 - a @ a)
    streams = get_allocator("fp-joint").allocate(problem).streams
    assert problem.sinr(streams) == pytest.approx(signal_w / problem.noise_w[0], rel=1e-6)


def test_the_dirty_paper_bound_is_water_filling_for_orthogonal_users():
    channels = np.diag([2.0, 1.0, 0.1])[None, :, :, None]
    problem = Problem(channels=channels, serving=[0, 1, 2], weights=1, noise_w=1, power_w=1)
    assert sum_capacity(problem, 1e-9) == pytest.approx(np.log2(1 + 4 * 1.875) + np.log2(1 + 1.125))


def test_no_sum_rate_passes_the_dirty_paper_capacity():
    shares = []
    for seed in range(12):
        problem = clustered(seed, weights=1.0, power_dbm=[30, 43, 60][seed % 3], nearest_m=300)
        shares.append([value(problem, name) / sum_capacity(problem) for name in JOINT])
    assert 0.7 < np.min(shares) < np.max(shares) < 1


def test_it_ends_near_the_best_of_many_starts_of_a_general_solver():
    shares = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        channels, weights = rayleigh(rng, 1, 2, 3, 1), rng.uniform(0.5, 2, 3)
        fields = {"serving": [0, 1, 0], "clusters": [[0, 1], [1, 0], [0, 1]], "noise_w": 0.1, "power_w": 1}
        problem = Problem(channels=channels, weights=weights, **fields)

        def loss(x, problem=problem):
            beams = x.view(complex).reshape(3, 2)  # [user, bs]
            beams = beams / np.maximum(np.linalg.norm(beams, axis=0), 1)
            heard = abs(problem.channels[0, :, :, 0].conj().T @ beams.T) ** 2
            return -problem.weights @ np.log2((0.1 + heard.sum(axis=1)) / (0.1 + heard.sum(axis=1) - heard.diagonal()))

        shares.append(value(problem) / -min(minimize(loss, rng.normal(size=12)).fun for _ in range(8)))
    assert min(shares) > 0.97
    assert max(shares) < 1.001


@pytest.mark.parametrize("fault", ["error_variance", "phase_error_deg", "sharing_mbps"])
def test_planning_for_a_fault_beats_ignoring_it(fault):
    planned = ignored = 0
    for seed in range(8):
        ideal = clustered(seed, cell_sizes=(8, 8, 8), power_dbm=55, nearest_m=500, bandwidth_hz=20e6)
        level = {"error_variance": 0.05 * ideal.gain, "phase_error_deg": 30, "sharing_mbps": 150}[fault]
        problem = replace(ideal, **{fault: level})
        planned, ignored = planned + value(problem), ignored + value(problem, planned_for=ideal)
    assert planned > 1.05 * ignored


def test_a_sharing_limit_that_the_free_answer_just_meets_costs_next_to_nothing():
    for seed in range(5):
        free = clustered(seed, cell_sizes=(8, 8, 8), bandwidth_hz=20e6)
        _, shared_mbps = loads(free, get_allocator("fp-joint").allocate(free).streams)
        assert value(replace(free, sharing_mbps=shared_mbps.max())) > 0.99 * value(free)


def test_joint_rzf_nulls_the_users_whom_it_can_at_high_snr():
    channels = rayleigh(np.random.default_rng(0), 1, 2, 3, 2)
    fields = {"serving": [0, 1, 0], "clusters": [[0, 1], [1, 0], [0, 1]], "weights": 1, "power_w": 1}
    streams = get_allocator("joint-rzf").allocate(Problem(channels=channels, noise_w=1e-9, **fields)).streams
    assert isinstance(streams, Streams)
    stacked = np.array([beams[order] for beams, order in zip(streams.beams, fields["clusters"], strict=True)])
    expected = np.linalg.pinv(channels[0].swapaxes(0, 1).reshape(3, 4).conj()).T
    alike = abs(np.vecdot(expected, stacked.reshape(3, 4)))
    assert alike == pytest.approx(np.linalg.norm(expected, axis=1) * np.linalg.norm(stacked, axis=(1, 2)))
    assert (abs(stacked) ** 2).sum(axis=(0, 2)).max() == pytest.approx(1)
