"""What holds for every scheme, or every iterative one."""

from dataclasses import replace

import numpy as np
import pytest
from reference_problems import BUILT_IN, OPTIMISERS, SOLVERS, achieved, network, rayleigh, sent_w

from netsim import Problem, get_allocator
from netsim.allocators._check import check_allocator
from netsim.allocators._decision import vet

pytestmark = pytest.mark.filterwarnings("error")


def random_network(seed, small):
    rng = np.random.default_rng(seed)
    problem = network(
        seed,
        rng.integers(0, 4 if small else 12, rng.choice([1, 3] if small else [1, 3, 7, 10])),
        antennas=rng.choice([1, 2] if small else [1, 2, 5, 8]),
        bands=rng.choice([1, 3]),
        joint_power=rng.random() < 0.5,
        power_dbm=rng.choice([20, 30, 43, 55, 70]),
        nearest_m=rng.choice([10, 100]),
    )
    return replace(problem, weights=problem.weights * (rng.random(problem.weights.size) < 0.85))


@pytest.mark.parametrize("name", BUILT_IN)
def test_limits_hold_and_the_objective_never_falls_from_20_to_70_dbm(name):
    for seed in range(12 if name in SOLVERS else 150):
        problem, allocator = random_network(seed, name in SOLVERS), get_allocator(name)
        allocation = allocator.allocate(problem)
        sent, served = sent_w(problem, allocation.beams), allocation.beams.any(axis=2)
        assert ((sent.mean(axis=0) if problem.joint_power else sent) <= problem.power_w * (1 + 1e-12)).all()
        assert not served[:, problem.weights == 0].any()
        if name not in ("multicell-wmmse", *SOLVERS):
            assert (
                max(np.bincount(problem.serving[on], minlength=1).max() for on in served) <= problem.channels.shape[3]
            )
        if (history := allocation.objective_history) is not None:
            assert history[-1] == pytest.approx(achieved(problem, allocation), rel=1e-9)
            assert name == "greedy-wmmse" or (np.diff(history) >= -1e-7 * history[-1]).all(), seed


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_awkward_problem_passes(name):
    results = check_allocator(name)
    assert [result for result in results if not result.passed or "not tried" in result.detail] == []


@pytest.mark.parametrize("name", BUILT_IN)
def test_units_change_no_rate(name):
    def rates(channels=1, noise=1, power=1, weights=1):
        usual = network(3, bands=2, antennas=2)
        problem = replace(
            usual,
            channels=usual.channels * channels,
            noise_w=usual.noise_w * noise,
            power_w=usual.power_w * power,
            weights=usual.weights * weights,
            error_variance=0.01 * usual.gain * channels**2,
        )
        return problem.rates(get_allocator(name).allocate(problem).beams)

    # Rounding alone can tip one of trust-constr's trust-region tests, so it gets factors that round nothing.
    small, large = (2.0**-20, 2.0**30) if name == "interior-point" else (1e-6, 1e9)
    expected = rates()
    for scaled in (
        rates(channels=small, noise=small**2),
        rates(power=large, noise=large),
        rates(weights=large),
        rates(weights=1 / large),
    ):
        np.testing.assert_allclose(scaled, expected, atol=1e-5)


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("snr", [1e-9, 1, 1e9])
def test_one_user_gets_the_capacity_of_its_channel(name, snr):
    h = rayleigh(np.random.default_rng(0), 1, 1, 1, 4)
    problem = Problem(channels=h, serving=[0], weights=[0.3], noise_w=5 / snr, power_w=5)
    capacity = np.log1p(snr * np.linalg.norm(h) ** 2) / np.log(2)
    assert problem.rates(get_allocator(name).allocate(problem).beams)[0] == pytest.approx(capacity, rel=1e-7, abs=0)


@pytest.mark.parametrize("name", OPTIMISERS + SOLVERS)
@pytest.mark.parametrize(("joint", "powers_w"), [(True, [1.875, 1.125, 0]), (False, [1, 1, 1])])
def test_one_user_on_several_bands_converges_to_water_filling(name, joint, powers_w):
    # Noise over gain is 1/4, 1 and 5, so 3 W fill the first two bands to the level 2.125.
    h = np.sqrt([4, 1, 0.2]).reshape(3, 1, 1, 1) * np.array([0.6, 0.8j])
    problem = Problem(channels=h, serving=[0], weights=1, noise_w=1, power_w=1, joint_power=joint)
    beams = get_allocator(name, iterations=200).allocate(problem).beams
    np.testing.assert_allclose(sent_w(problem, beams)[:, 0], powers_w, atol=1e-4)


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_user_with_no_path_gets_nothing_and_harms_nobody(name):
    usual = network(0, (2, 2, 2))
    deaf = usual.channels * (np.arange(6) > 0)[:, None]
    problem = replace(usual, channels=deaf, weights=np.r_[1e6, usual.weights[1:]])
    absent = replace(usual, weights=np.r_[0, usual.weights[1:]])
    rates, expected = (p.rates(get_allocator(name).allocate(p).beams) for p in (problem, absent))
    assert rates[0] == 0
    np.testing.assert_allclose(rates, expected, atol=1e-4)


@pytest.mark.parametrize("name", BUILT_IN)
def test_with_no_user_no_channel_or_no_power_nothing_is_sent(name):
    for problem in (network(0, (0, 0)), network(0, channels=np.zeros((1, 3, 15, 3))), network(0, power_w=0)):
        assert vet(problem, get_allocator(name).allocate(problem), False).user.size == 0


@pytest.mark.parametrize("name", OPTIMISERS + SOLVERS)
@pytest.mark.parametrize("iterations", [0, 1, 7])
def test_the_history_has_the_start_and_each_iteration(name, iterations):
    assert len(get_allocator(name, iterations=iterations).allocate(network(0)).objective_history) == iterations + 1


@pytest.mark.parametrize("name", OPTIMISERS)
@pytest.mark.parametrize("tolerance", [0.1, 0.001])
def test_tolerance_stops_at_the_first_small_gain(name, tolerance):
    full = np.array(get_allocator(name, iterations=99).allocate(network(0)).objective_history)
    stopped = get_allocator(name, iterations=99, tolerance=tolerance).allocate(network(0)).objective_history
    first_small = np.flatnonzero(full[1:] / full[:-1] - 1 < tolerance)[0]
    assert stopped == full[: first_small + 2].tolist()


@pytest.mark.parametrize("name", ["fp-hungarian", "multicell-wmmse", "fp-plus"])
def test_an_answer_does_not_depend_on_the_problems_before_it(name):
    allocator = get_allocator(name)
    first = allocator.allocate(network(0)).beams
    allocator.allocate(network(1, power_dbm=70))
    np.testing.assert_array_equal(allocator.allocate(network(0)).beams, first)
