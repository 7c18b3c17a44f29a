"""From 32 antennas on, the iterative schemes take shortcuts. Their objective must hardly notice."""

from dataclasses import replace

import numpy as np
import pytest
import reference_fp
from reference_problems import OPTIMISERS, achieved, network, sent_w

from netsim import get_allocator
from netsim.allocators._kernels._cells import arrange

pytestmark = pytest.mark.filterwarnings("error")


def with_idle_antenna(problem):
    """A 32nd antenna that reaches nobody leaves the problem as it is, but brings on the shortcuts."""
    return replace(problem, channels=np.pad(problem.channels, [(0, 0)] * 3 + [(0, 1)]))


@pytest.mark.parametrize(
    ("antennas", "bands", "joint", "power_dbm"),
    [(32, 1, True, 43), (33, 2, True, 43), (32, 2, False, 60), (35, 1, True, 10)],
)
def test_fp_hungarian_stays_within_a_five_hundredth_of_the_papers_equations(antennas, bands, joint, power_dbm):
    problem = network(0, (36, 0, 3, 9), antennas=antennas, bands=bands, joint_power=joint, power_dbm=power_dbm)
    assert (arrange(problem).scale < 0).any()  # some links are in single precision
    allocation = get_allocator("fp-hungarian", iterations=8).allocate(problem)
    expected = reference_fp.fp_hungarian(problem, 8)
    assert allocation.objective_history[0] == pytest.approx(expected[0], rel=1e-7)
    assert reference_fp.objective(problem, allocation.beams) == pytest.approx(expected[-1], rel=2e-3)


def test_from_the_worst_users_dying_beams_still_reach_better_ones():
    problem = network(0, (80, 80), antennas=32, weights=1.0)
    history = get_allocator("fp-hungarian", start="worst").allocate(problem).objective_history
    assert history[-1] == pytest.approx(reference_fp.fp_hungarian(problem, 15, worst=True)[-1], rel=2e-3)


def test_fp_plus_reaches_what_it_does_without_shortcuts():
    exact = [network(seed, (24,) * 6, antennas=31, power_dbm=50) for seed in range(8)]
    padded = [with_idle_antenna(problem) for problem in exact]
    expected, found = (sum(achieved(p, get_allocator("fp-plus").allocate(p)) for p in ps) for ps in (exact, padded))
    assert found == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("name", OPTIMISERS)
def test_limits_hold_and_the_history_is_the_true_objective_from_minus_20_to_70_dbm(name):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        sizes = rng.choice([0, 1, 9, 45], rng.integers(1, 6))
        problem = network(seed, sizes, 32 + seed % 3, 1 + seed % 2, 3 * seed - 20, joint_power=seed % 4 < 2)
        problem = replace(problem, weights=problem.weights * (rng.random(problem.weights.size) < 0.85))
        if name == "fp-plus" and seed % 5 == 0:
            problem = replace(problem, error_variance=0.05 * problem.gain)
        allocation = get_allocator(name).allocate(problem)
        sent, history = sent_w(problem, allocation.beams), allocation.objective_history
        assert ((sent.mean(axis=0) if problem.joint_power else sent) <= problem.power_w * (1 + 1e-12)).all()
        assert not allocation.beams[:, problem.weights == 0].any()
        assert history[-1] == pytest.approx(achieved(problem, allocation), rel=1e-6)
        assert name == "greedy-wmmse" or (np.diff(history) >= -1e-4 * history[-1]).all(), seed


@pytest.mark.parametrize("name", OPTIMISERS)
def test_single_precision_does_not_depend_on_the_units(name):
    usual, tiny, heavy = (network(1, (12, 12, 12), antennas=32) for _ in range(3))  # each has its own random stream
    tiny = replace(tiny, channels=usual.channels * 2.0**-80, noise_w=usual.noise_w * 2.0**-160)
    heavy = replace(heavy, weights=usual.weights * 2.0**200)
    expected, *others = (p.rates(get_allocator(name).allocate(p).beams) for p in (usual, tiny, heavy))
    np.testing.assert_allclose(others, [expected] * 2, rtol=1e-9)


def test_many_weak_streams_are_not_taken_for_dying_ones():
    # Equal users on orthogonal channels share the power equally, each at an SINR of 1/64.
    problem = network(0, (64,), channels=np.eye(64)[None, None], weights=1, noise_w=1, power_w=1, gain=None)
    for name in ("fp-hungarian", "multicell-wmmse"):
        np.testing.assert_allclose(problem.sinr(get_allocator(name).allocate(problem).beams), 1 / 64)


@pytest.mark.parametrize("name", ["fp-hungarian", "fp-plus"])
def test_a_cell_whose_users_weigh_next_to_nothing_keeps_its_rates(name):
    exact = network(0, (4,) * 6, antennas=31, power_dbm=62)
    exact = replace(exact, weights=exact.weights * np.where(exact.serving % 2, 1e-6, 1))
    expected, found = (p.rates(get_allocator(name).allocate(p).beams) for p in (exact, with_idle_antenna(exact)))
    light = exact.serving % 2 == 1
    assert found[light].sum() == pytest.approx(expected[light].sum(), rel=0.02)
