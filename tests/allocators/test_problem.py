import copy
import dataclasses
import pickle

import numpy as np
import pytest
import reference_fp
from reference_problems import network, rayleigh

from netsim import Allocation, Feedback, InputError, Problem
from netsim.allocators._kernels._sinr import _sinr, stream_sinr
from netsim.allocators._transmission import Transmission


def fields(**changes):
    usual = {"channels": np.ones((2, 2, 3, 4), complex), "serving": [0, 1, 1], "weights": [1, 2, 0]}
    return usual | {"noise_w": 1.0, "power_w": 2} | changes


def test_scalars_broadcast_and_optional_fields_have_defaults():
    problem = Problem(**fields(backlog_bits=np.inf))
    assert problem.noise_w.tolist() == [[1, 1, 1]] * 2
    assert problem.power_w.tolist() == [2, 2]
    assert problem.error_variance.tolist() == [[0, 0, 0]] * 2
    assert problem.backlog_bits.tolist() == [np.inf] * 3
    assert (problem.slot, problem.joint_power, problem.gain, problem.tti_ms) == (0, True, None, None)
    assert problem.rng.random() == Problem(**fields()).rng.random()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"channels": np.ones((2, 3, 4))}, r"\[band, bs, user, antenna\].*\(2, 3, 4\)"),
        ({"channels": np.ones((2, 2, 3, 0))}, "at least one band, BS and antenna"),
        ({"channels": np.full((2, 2, 3, 4), complex(0, np.nan))}, r"channels must be finite.*\[0, 0, 0, 0\]"),
        ({"channels": "h"}, "channels must hold numbers"),
        ({"channels": [[1], [1, 2]]}, "channels must be an array"),
        ({"serving": [0, 1]}, "each of the 3 users"),
        ({"serving": [0, 1, 2]}, "from 0 to 1, found 2"),
        ({"serving": [0, -1, 1]}, "found -1"),
        ({"serving": [0, 0.5, 1]}, "serving must hold integers"),
        ({"weights": [1, -1, 1]}, "weights must be finite and at least 0, found -1"),
        ({"weights": [1, np.nan, 1]}, "weights .* found nan"),
        ({"weights": [1, np.inf, 1]}, "weights .* found inf"),
        ({"weights": [1j, 1, 1]}, "weights must hold real numbers"),
        ({"weights": None}, "weights must hold real numbers, found None"),
        ({"noise_w": 0.0}, "noise_w must be finite and above 0"),
        ({"noise_w": [1, 1]}, r"noise_w must broadcast to \[band, user\] = \(2, 3\)"),
        ({"power_w": [1, 1, 1]}, r"power_w must broadcast to \[bs\]"),
        ({"error_variance": -1.0}, "error_variance"),
        ({"backlog_bits": np.nan}, "backlog_bits"),
        ({"joint_power": "per-band"}, "joint_power must be True or False"),
        ({"slot": 1.5}, "slot must be a whole number"),
        ({"rng": 3}, "Generator"),
        ({"tti_ms": 0}, "tti_ms"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        Problem(**fields(**changes))


def test_later_writes_by_the_caller_change_nothing():
    channels, weights = np.ones((2, 2, 3, 4), complex), np.ones(3)
    problem = Problem(**fields(channels=channels, weights=weights))
    channels[:] = weights[:] = 7
    assert (problem.channels == 1).all()
    assert (problem.weights == 1).all()
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.weights = weights


def locked(array):
    array.setflags(write=False)
    return array


VIEWS = {
    "broadcast": lambda array: np.broadcast_to(array, array.shape),
    "view of a locked view": lambda array: locked(array.view())[...],
    "strided": lambda array: np.lib.stride_tricks.as_strided(array, writeable=False),
    "buffer": lambda array: np.frombuffer(array.data.toreadonly(), array.dtype).reshape(array.shape),
}


@pytest.mark.parametrize("view", VIEWS.values(), ids=VIEWS)
def test_a_read_only_view_of_a_writable_buffer_is_copied(view):
    buffers = {"channels": np.ones((2, 2, 3, 4), complex), "serving": np.ones(3, np.int64), "power_w": np.ones(2)}
    buffers |= {name: np.ones((2, 3)) for name in ("noise_w", "error_variance", "gain")}
    buffers |= {name: np.ones(3) for name in ("weights", "csi_age_ms", "average_rate_mbps", "backlog_bits")}
    views = {name: view(buffer) for name, buffer in buffers.items()}
    holders = [
        Problem(**views),
        Allocation(beams=views["channels"][0], objective_history=views["weights"]),
        Feedback(slot=0, users=views["serving"], rate_mbps=views["weights"]),
    ]
    for buffer in buffers.values():
        buffer[...] = -7
    held = [array for holder in holders for array in vars(holder).values() if isinstance(array, np.ndarray)]
    assert [(array == 1).all() for array in held] == [True] * 14


def test_a_mapped_file_is_copied(tmp_path):
    file = np.lib.format.open_memmap(tmp_path / "h.npy", "w+", complex, (2, 2, 3, 4))
    problem = Problem(**fields(channels=np.asarray(np.load(tmp_path / "h.npy", mmap_mode="r"))))
    file[...] = 7
    assert not problem.channels.any()


def test_beams_stay_writable_for_their_owner():
    beams = np.ones((2, 3, 4), complex)
    Problem(**fields()).sinr(beams)
    assert Allocation(beams=beams).beams is beams
    assert beams.flags.writeable


@pytest.mark.parametrize("clone", [lambda p: p, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))])
def test_every_array_is_read_only(clone):
    problem = clone(Problem(**fields(gain=1.0, csi_age_ms=[0, 1, 2], average_rate_mbps=1, backlog_bits=0)))
    assert [a.flags.writeable for a in vars(problem).values() if isinstance(a, np.ndarray)] == [False] * 10


def test_read_only_input_is_not_copied():
    first = Problem(**fields())
    second = dataclasses.replace(first, slot=4)
    assert second.channels is first.channels
    assert second.slot == 4
    assert np.shares_memory(Problem(**fields(channels=first.channels[:1])).channels, first.channels)


@pytest.mark.parametrize("error", [0, 0.2])
def test_sinr_equals_a_plain_loop_over_all_streams(error):
    problem = network(1, (0, 1, 7, 4), bands=2)
    problem = dataclasses.replace(problem, error_variance=error * problem.gain)
    rng = np.random.default_rng(0)
    beams = rayleigh(rng, 2, 12, 3) * (rng.random((2, 12, 1)) < 0.7)
    expected = reference_fp.sinr(problem, beams)
    np.testing.assert_allclose(problem.sinr(beams), expected, rtol=1e-12)
    np.testing.assert_allclose(problem.rates(beams), np.log2(1 + expected).sum(axis=0), rtol=1e-9)


def test_a_user_receives_the_conjugate_of_its_channel_times_the_beam():
    problem = Problem(channels=[[[[1, 1j]]]], serving=[0], weights=1, noise_w=1, power_w=2)
    assert problem.sinr([[[1, 1j]]]) == 4
    assert problem.sinr([[[1, -1j]]]) == 0


def test_faint_interference_survives_beside_a_huge_signal():
    problem = Problem(channels=[[[[1e10, 1], [0, 1]]]], serving=[0, 0], weights=1, noise_w=1, power_w=2)
    assert problem.sinr([[[1, 0], [0, 1]]])[0, 0] == pytest.approx(1e20 / 2, rel=1e-14)


def test_beams_of_the_wrong_shape_are_refused():
    with pytest.raises(InputError, match=r"beams must have shape \(2, 3, 4\)"):
        Problem(**fields()).rates(np.ones((3, 4)))


def test_layout_and_writability_cause_no_second_compilation():
    problem, beams = network(0), np.ones((1, 15, 3))
    sent = Transmission.of_beams(beams.astype(complex), problem.serving)
    sinr = stream_sinr(sent, np.asfortranarray(problem.channels), problem.noise_w.copy())
    np.testing.assert_array_equal(sinr, problem.sinr(beams)[0])
    assert len(_sinr.signatures) == 1
