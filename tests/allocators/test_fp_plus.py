from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from reference_problems import achieved, network, rayleigh

from netsim import Problem, get_allocator
from netsim.allocators._kernels._cells import arrange
from netsim.allocators._kernels._user_search import UserSearch


def total(name, problems, **options):
    return sum(achieved(problem, get_allocator(name, **options).allocate(problem)) for problem in problems)


@pytest.mark.parametrize(
    "settings",
    [{}, {"weights": 1}, {"power_dbm": 70}, {"bands": 3}, {"bands": 3, "joint_power": False}],
    ids=str,
)
def test_it_beats_the_papers_algorithm_even_given_ten_times_the_iterations(settings):
    problems = [network(seed, (40, 60, 20, 40) * 3, antennas=4, **settings) for seed in range(3)]
    assert total("fp-plus", problems) > 1.02 * total("fp-hungarian", problems, iterations=150)


def test_single_antenna_links_reach_the_best_of_all_on_off_choices():
    rng, links = np.random.default_rng(0), 10
    on = np.array(list(product([0, 1], repeat=links)))
    for _ in range(20):
        h = 10 * rayleigh(rng, links, links)
        signal, crosstalk = abs(h.diagonal()) ** 2, abs(h) ** 2 * (1 - np.eye(links))
        best = np.log2(1 + on * signal / (1 + on @ crosstalk)).sum(axis=1).max()
        problem = Problem(channels=h[None, ..., None], serving=range(links), weights=1, noise_w=1, power_w=1)
        assert total("fp-plus", [problem]) > 0.99 * best


def test_knowing_the_error_variance_raises_the_rate_on_the_true_channel():
    rng, informed, unaware = np.random.default_rng(0), 0, 0
    for seed in range(10):
        known = network(seed, (20,) * 6, antennas=4)
        variance = known.gain * rng.choice([0.01, 0.5], known.serving.size)
        truth = replace(known, channels=known.channels + np.sqrt(variance)[..., None] * rayleigh(rng, 1, 6, 120, 4))
        informed += achieved(truth, get_allocator("fp-plus").allocate(replace(known, error_variance=variance)))
        unaware += achieved(truth, get_allocator("fp-plus").allocate(known))
    assert informed > 1.1 * unaware


def test_with_channel_error_the_history_is_the_expected_rate_and_never_falls():
    for seed in range(40):
        problem = network(seed, (0, 1, 7, 5), bands=1 + seed % 3, joint_power=seed % 2 == 0, power_dbm=30 + seed)
        problem = replace(problem, error_variance=problem.gain * 10.0 ** -(seed % 4))
        allocation = get_allocator("fp-plus").allocate(problem)
        history = allocation.objective_history
        assert history[-1] == pytest.approx(achieved(problem, allocation), rel=1e-9)
        assert (np.diff(history) >= -1e-7 * history[-1]).all()


def test_the_error_of_an_idle_bs_scares_nobody_off():
    # Two users on orthogonal channels share the power equally, however uncertain their links to the idle BS.
    channels = np.array([[10 * np.eye(2), np.ones((2, 2))]])
    problem = Problem(channels=channels, serving=[0, 0], weights=1, noise_w=1, power_w=1, error_variance=[[0], [1e6]])
    np.testing.assert_allclose(problem.sinr(get_allocator("fp-plus").allocate(problem).beams), 50, rtol=1e-3)


def test_the_rank_one_updates_track_the_mmse_receivers_of_the_virtual_uplink():
    problem = network(0, (8,) * 10, nearest_m=200)
    cells = arrange(problem)
    search = UserSearch(problem, cells)
    uplink = search._uplink
    for _ in range(3):
        price = uplink.power_price.ravel().copy()
        search.step()
    bs, stream = np.nonzero(uplink.seats[0] >= 0)
    users, power = cells.users[bs, uplink.seats[0, bs, stream]], uplink.power[0, bs, stream]
    channels = problem.channels[0] * np.sqrt(problem.power_w[:, None] / problem.noise_w[0])[..., None]
    expected = []
    for k, home in enumerate(bs):
        h = channels[home, users]
        covariance = price[home] * np.eye(3) + (h.T * power) @ h.conj()
        expected.append(1 - power[k] * (h[k].conj() @ np.linalg.solve(covariance, h[k])).real)
    assert len(expected) > 15
    np.testing.assert_allclose(uplink.mse[0, bs, stream], expected, rtol=1e-6)
