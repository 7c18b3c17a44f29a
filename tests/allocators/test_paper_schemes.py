import importlib.util
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
import reference_fp
from reference_problems import PAPER_SCHEMES, SOLVERS, achieved, network, sent_w
from scipy.optimize import linear_sum_assignment

from netsim import get_allocator
from netsim.allocators._kernels._assignment import assign_greedily, assign_optimally
from netsim.allocators._kernels._beam_step import update_beams
from netsim.allocators._kernels._cells import arrange
from netsim.allocators._kernels._scratch import Scratch
from netsim.allocators._kernels._streams import objective, start_streams, user_beams

each_constraint = pytest.mark.parametrize(("bands", "joint"), [(1, True), (1, False), (3, True), (3, False)])


@each_constraint
@pytest.mark.parametrize("start", ["best", "worst"])
@pytest.mark.parametrize("power_dbm", [20, 43, 70])
def test_fp_hungarian_follows_the_papers_equations(bands, joint, start, power_dbm):
    problem = network(bands, (6, 0, 1, 7), bands=bands, joint_power=joint, power_dbm=power_dbm, nearest_m=150)
    allocation = get_allocator("fp-hungarian", start=start, iterations=10).allocate(problem)
    expected = reference_fp.fp_hungarian(problem, 10, worst=start == "worst")
    np.testing.assert_allclose(allocation.objective_history, expected, rtol=1e-6)
    assert reference_fp.objective(problem, allocation.beams) == pytest.approx(expected[-1], rel=1e-6)


def test_fp_hungarian_follows_them_in_more_cells_than_a_vector_has_lanes():
    problem = network(0, (7, 3) * 5, antennas=5)
    history = get_allocator("fp-hungarian", iterations=6).allocate(problem).objective_history
    np.testing.assert_allclose(history, reference_fp.fp_hungarian(problem, 6), rtol=1e-6)


@each_constraint
def test_multicell_wmmse_follows_them_with_everyone_scheduled(bands, joint):
    problem = network(2, (6, 0, 1, 7), antennas=2, bands=bands, joint_power=joint)
    history = get_allocator("multicell-wmmse", iterations=8).allocate(problem).objective_history
    np.testing.assert_allclose(history, reference_fp.multicell_wmmse(problem, 8), rtol=1e-6)


def test_the_benchmarks_numpy_version_reaches_the_same_objective():
    spec = importlib.util.spec_from_file_location("numpy_fp", Path(__file__).parents[2] / "scenarios/numpy_fp.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    for problem in (network(0, (80,) * 7, antennas=8), network(1, (2, 2), antennas=4)):
        expected = achieved(problem, get_allocator("fp-hungarian").allocate(problem))
        assert achieved(problem, module.NumpyFp().allocate(problem)) == pytest.approx(expected, rel=1e-5)


def before_assignment(problem, seed):
    """Random users on random beams, after 0 to 2 beam steps: many beams then want the same user."""
    rng, cells = np.random.default_rng(seed), arrange(problem)
    streams = start_streams(cells, rng.random(cells.strength.shape), problem.channels.shape[3], rng)
    for _ in range(seed % 3):
        update_beams(cells, streams, Scratch())
    beams = user_beams(problem, cells, streams)
    return cells, streams, [reference_fp.rate_table(problem, beams, 0, bs) for bs in range(problem.power_w.size)]


def test_the_assignment_equals_brute_force():
    for seed in range(60):
        problem = network(seed, (6, 2, 3, 5), power_dbm=20 + seed % 50)
        cells, streams, tables = before_assignment(problem, seed)
        best = sum(
            max(table[rows, range(len(holders))].sum() for rows in permutations(range(len(users)), len(holders)))
            for users, holders, table in tables
        )
        assign_optimally(cells, streams, Scratch())
        assert objective(cells, streams) == pytest.approx(best, rel=1e-12)
        assert reference_fp.objective(problem, user_beams(problem, cells, streams)) == pytest.approx(best, rel=1e-12)


def test_skipping_hopeless_pairs_loses_nothing_in_large_cells():
    for seed in range(9):
        cells, streams, tables = before_assignment(network(seed, (40, 9, 25), antennas=8), seed)
        assign_optimally(cells, streams, Scratch())
        best = sum(table[linear_sum_assignment(table, maximize=True)].sum() for _, _, table in tables)
        assert objective(cells, streams) == pytest.approx(best, rel=1e-12)


def test_greedy_choice_gives_each_beam_in_turn_its_best_free_user():
    for seed in range(30):
        cells, streams, tables = before_assignment(network(seed, (9, 4, 6), antennas=4), seed)
        expected = 0
        for bs, (users, holders, table) in enumerate(tables):
            for seat in streams.seats[0, bs, : streams.used[0, bs]]:
                rates = table[:, holders.tolist().index(users[seat])]
                expected += rates.max()
                table[rates.argmax()] = -1
        assign_greedily(cells, streams, Scratch())
        assert objective(cells, streams) == pytest.approx(expected, rel=1e-12)


def test_greedy_wmmse_starts_from_users_drawn_from_the_problems_stream():
    problem, start = network(0), get_allocator("greedy-wmmse", iterations=0)
    served = np.array([start.allocate(problem).beams[0].any(axis=1) for _ in range(300)])
    assert (served.sum(axis=1) == 9).all()
    np.testing.assert_allclose(served.mean(axis=0), 3 / 5, atol=0.1)


@pytest.mark.parametrize("name", ["fp-hungarian", "multicell-wmmse", *SOLVERS])
def test_random_starting_beams_keep_the_users_and_powers_of_matched_ones(name):
    problem = network(0, (5, 1, 4), bands=2)
    matched, random = (
        get_allocator(name, iterations=0, initial_beams=kind).allocate(problem).beams for kind in ("matched", "random")
    )
    np.testing.assert_allclose(matched, reference_fp.matched_start(problem, 3 if name == "fp-hungarian" else None))
    np.testing.assert_allclose(np.linalg.norm(random, axis=2), np.linalg.norm(matched, axis=2))
    np.testing.assert_allclose(sent_w(problem, random), [problem.power_w] * 2)
    assert abs((matched.conj() * random).sum(axis=2)).sum() < 0.8 * (abs(matched) ** 2).sum()


@pytest.mark.parametrize("name", PAPER_SCHEMES + SOLVERS)
def test_the_papers_schemes_ignore_channel_error(name):
    exact, uncertain = network(0), replace(network(0), error_variance=network(0).gain)
    np.testing.assert_array_equal(*(get_allocator(name).allocate(p).beams for p in (exact, uncertain)))
