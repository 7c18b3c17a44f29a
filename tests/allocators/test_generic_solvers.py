import numpy as np
import pytest
from reference_problems import SOLVERS, achieved, network

from netsim import InputError, get_allocator
from netsim.allocators._schemes._generic_solver import Smooth


@pytest.mark.parametrize("joint", [True, False])
def test_the_gradients_equal_finite_differences(joint):
    problem = network(0, (2, 0, 3), antennas=2, bands=2, joint_power=joint, nearest_m=300)
    smooth = Smooth(problem, np.random.default_rng(0), loss_scale=0.5)
    x, steps = smooth.start, 1e-6 * np.eye(smooth.start.size)
    for function, derivative in ((smooth.loss, smooth.loss_gradient), (smooth.slack, smooth.slack_jacobian)):
        differences = np.array([function(x + step) - function(x - step) for step in steps]) / 2e-6
        np.testing.assert_allclose(derivative(x), differences.T, atol=1e-7)


@pytest.mark.parametrize("name", SOLVERS)
def test_given_enough_iterations_they_do_as_well_as_wmmse(name):
    problems = [network(seed, (2, 2), antennas=2, nearest_m=400) for seed in range(4)]
    reached, wmmse = (
        sum(achieved(problem, get_allocator(n, iterations=300).allocate(problem)) for problem in problems)
        for n in (name, "multicell-wmmse")
    )
    assert reached > 0.99 * wmmse


@pytest.mark.parametrize("name", SOLVERS)
def test_tolerance_stops_them_only_after_a_small_real_gain(name):
    history = get_allocator(name, iterations=99, tolerance=0.1).allocate(network(0)).objective_history
    gains = np.diff(history) / history[:-1]
    assert 0 < gains[-1] < 0.1
    assert ((gains[:-1] == 0) | (gains[:-1] > 0.1)).all()


@pytest.mark.parametrize("name", SOLVERS)
def test_the_papers_large_network_is_refused_with_the_reason(name):
    allocator = get_allocator(name)
    allocator.check_size(bands=1, cells=7, users=35, antennas=2)
    with pytest.raises(InputError, match=r"too large.*560 users × 8 antennas = 8960"):
        allocator.check_size(bands=1, cells=7, users=560, antennas=8)
    with pytest.raises(InputError, match="too large"):
        allocator.allocate(network(0, (80,) * 7, antennas=8))
