from dataclasses import replace

import numpy as np
import pytest

from netsim import Allocation, Problem
from netsim.allocators._decision import InvalidDecision, vet

# Two bands, two BSs with one antenna, and four users, of whom the last has weight 0.
PROBLEM = Problem(channels=np.ones((2, 2, 4, 1)), serving=[0, 1, 1, 0], weights=[1, 1, 1, 0], noise_w=1, power_w=2)


def powers(first_band, second_band=(0, 0, 0, 0), **extras):
    return Allocation(beams=np.sqrt([first_band, second_band])[..., None], **extras)


@pytest.mark.parametrize(
    ("allocation", "rule"),
    [
        (np.zeros((2, 4, 1)), "must return a netsim.Allocation, found ndarray"),
        (Allocation(beams=np.zeros((4, 1))), r"shape .* \(2, 4, 1\), found \(4, 1\)"),
        (Allocation(beams=None), "beams must hold numbers"),
        (powers([0, np.nan, 0, 0]), "finite.* user 1 on band 0"),
        (powers([0, 3, 0, 0], [0, 0, 1.01, 0]), "power limit.*BS 1 sends 4.01 W over all bands.* 4 W"),
        (powers([0, 0, 0, 1]), "weight 0.*user 3"),
        (powers([0, 0, 0, 0], [0, 1, 1, 0]), "stream limit.*BS 1 serves 2 users on band 1"),
        (powers([1, 0, 0, 0], objective_history=[]), "objective_history"),
        (powers([1, 0, 0, 0], objective_history=[1, np.nan]), "objective_history"),
        (powers([1, 0, 0, 0], objective_history=3.0), "objective_history"),
        (powers([1, 0, 0, 0], objective_history=["a"]), "objective_history"),
        (powers([1, 0, 0, 0], metrics={"loss": "low"}), "metrics.*'loss'"),
        (powers([1, 0, 0, 0], metrics={1: 1}), "metrics"),
        (powers([1, 0, 0, 0], metrics=[1]), "metrics"),
    ],
)
def test_a_broken_rule_is_named(allocation, rule):
    with pytest.raises(InvalidDecision, match=rule):
        vet(PROBLEM, allocation, False)


def test_only_the_joint_constraint_lets_power_move_between_bands():
    allocation = powers([4, 0, 0, 0], metrics={"a": np.float32(1), "b": 2}, objective_history=(1, 2))
    assert vet(PROBLEM, allocation, False).expected_sinr[0] == 4
    with pytest.raises(InvalidDecision, match="BS 0 sends 4 W on band 0"):
        vet(replace(PROBLEM, joint_power=False), allocation, False)


def test_the_stream_limit_can_be_relaxed():
    assert vet(PROBLEM, powers([0, 1, 1, 0]), True).expected_sinr.tolist() == [0.5, 0.5]


def test_dying_beams_are_zeroed_before_the_checks_and_the_sinr():
    allocation = powers([0, 1, 1e-6, 1e-6])
    sent = vet(PROBLEM, allocation, False)
    assert [field.tolist() for field in sent] == [[0], [1], [[1]], [[[1]]], [1], [0]]
    assert allocation.beams[0, 2, 0] == 1e-3
    assert sent.beams.dtype == np.complex128


def test_a_beam_that_is_only_faint_or_only_useless_is_kept():
    assert vet(replace(PROBLEM, noise_w=1e-9), powers([1e-6, 0, 0, 0]), False).expected_sinr[0] == pytest.approx(1e3)
    assert vet(PROBLEM, powers([1e-4, 0, 0, 0]), False).expected_sinr[0] == pytest.approx(1e-4)


def test_an_allocator_may_reuse_its_buffer():
    buffer = np.zeros((2, 4, 1), complex)
    buffer[0, 0] = 1
    sent = vet(PROBLEM, Allocation(beams=buffer), False)
    buffer[:] = 2
    assert sent.beams.tolist() == [[[1]]]
