"""`Streams`, the fields of a problem that go with them, and the rules that they must keep."""

import copy
import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest
from reference_joint import clustered, loads, looped_sinr
from reference_problems import network, rayleigh

from netsim import Allocation, InputError, Problem, Streams, get_allocator
from netsim.allocators._decision import InvalidDecision, vet
from netsim.allocators._streams import streams_of


def random_streams(problem, rng, count=9):
    """In any order, with some parts zero, and well within the power."""
    bands, _, users, antennas = problem.channels.shape
    band, user = np.divmod(rng.choice(bands * users, count, replace=False), users)
    sends = (problem.clusters[user] >= 0) & (rng.random(problem.clusters[user].shape) < 0.7)
    return Streams(band=band, user=user, beams=0.4 * rayleigh(rng, *sends.shape, antennas) * sends[..., None])


def vetted(problem, streams):
    return streams_of(vet(problem, Allocation(streams=streams), False), problem.clusters)


@pytest.mark.parametrize("rx", [1, 2])
@pytest.mark.parametrize("phase_error_deg", [0, 30])
def test_sinr_equals_a_plain_loop_over_parts(rx, phase_error_deg):
    for seed in range(10):
        rng, problem = np.random.default_rng(seed), clustered(seed, cell_sizes=(3, 0, 4, 2), bands=2)
        problem = replace(
            problem,
            mimo_channels=np.sqrt(problem.gain)[..., None, None] * rayleigh(rng, 2, 4, 9, rx, 3),
            clusters=np.where(np.arange(3) <= np.arange(9)[:, None], problem.clusters, -1),
            error_variance=0.05 * problem.gain,
            phase_error_deg=phase_error_deg,
            site=[7, 3, 7, 0],
        )
        streams = random_streams(problem, rng)
        expected = looped_sinr(problem, streams)
        np.testing.assert_allclose(problem.sinr(streams), expected, rtol=1e-8)
        rates = np.bincount(streams.user, np.log2(1 + expected), 9)
        np.testing.assert_allclose(problem.rates(Allocation(streams=streams)), rates, rtol=1e-8)


@pytest.mark.parametrize(("site", "sigma"), [([0, 1, 2], 0), ([0, 1, 2], 0.5), ([0, 0, 0], 0.5)])
def test_a_lone_users_parts_add_as_amplitudes_but_for_phase_error_between_sites(site, sigma):
    problem = clustered(0, cell_sizes=(1, 0, 0), nearest_m=900, site=site, phase_error_deg=np.degrees(sigma))
    h, power_w = problem.channels[0, problem.clusters[0], 0], problem.power_w[problem.clusters[0]]
    beams = h * (np.sqrt(power_w) / np.linalg.norm(h, axis=1))[:, None]
    a = np.sqrt(power_w) * np.linalg.norm(h, axis=1)
    signal_w = a @ a + np.exp(-(sigma**2) * any(site)) * (a.sum() ** 2 - a @ a)
    assert problem.sinr(Streams(band=[0], user=[0], beams=[beams])) == pytest.approx(signal_w / problem.noise_w[0])


def test_beams_and_streams_of_one_part_are_the_same_decision():
    problem = clustered(0, bands=2, phase_error_deg=40, sharing_mbps=0.0, bandwidth_hz=1e6)
    allocation = get_allocator("fp-plus").allocate(problem)
    band, user = allocation.beams.any(axis=2).nonzero()
    streams = Streams(band=band, user=user, beams=allocation.beams[band, user, None])
    assert allocation.streams is None
    assert Allocation(streams=streams).beams is None
    np.testing.assert_allclose(problem.rates(streams), problem.rates(allocation), rtol=1e-12)


def test_layers_on_the_eigenmodes_reach_the_log_det_capacity():
    h = rayleigh(np.random.default_rng(0), 2, 4)
    problem = Problem(mimo_channels=h[None, None, None], serving=[0], weights=1, noise_w=0.1, power_w=2, max_layers=2)
    _, values, modes = np.linalg.svd(h.conj(), full_matrices=False)
    streams = Streams(band=[0, 0], user=[0, 0], beams=modes.conj()[:, None])
    assert problem.rates(vetted(problem, streams)) == pytest.approx(
        np.linalg.slogdet(np.eye(2) + 10 * h @ h.conj().T)[1] / np.log(2)
    )
    assert abs(np.vdot(problem.channels[0, 0, 0], modes[0].conj())) == pytest.approx(values[0])
    with pytest.raises(InvalidDecision, match="User 0 has 2 streams on band 0, but max_layers is 1"):
        vetted(replace(problem, max_layers=1), streams)


def test_a_changed_copy_keeps_what_still_fits():
    plain = clustered(0, site=[0, 0, 1])
    problem = replace(plain, mimo_channels=rayleigh(np.random.default_rng(0), 1, 3, 15, 2, 3), max_layers=2)
    for same in (replace(problem, weights=2.0), copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        for name in ("mimo_channels", "channels", "clusters", "site", "max_layers"):
            np.testing.assert_array_equal(getattr(same, name), getattr(problem, name))
        assert not same.clusters.flags.writeable
    single = replace(problem, channels=plain.channels)
    assert (single.mimo_channels.shape[3], single.max_layers, single.clusters.shape) == (1, 1, (15, 3))
    moved = replace(problem, serving=(problem.serving + 1) % 3)
    assert moved.clusters.tolist() == moved.serving[:, None].tolist()
    assert not np.allclose(moved.channels, problem.channels)
    assert replace(problem, serving=problem.serving.copy(), clusters=problem.clusters).clusters.shape == (15, 3)


def test_the_ways_of_release_1_0_to_cut_one_cell_out_of_a_problem_still_work():
    problem = network(0)
    cell = {"channels": problem.channels[:, :1], "serving": [0] * 15, "power_w": 1, "error_variance": 0, "gain": None}
    for cut in (replace(problem, **cell), Problem(**asdict(problem) | cell), Problem(**vars(problem) | cell)):
        assert (cut.site.tolist(), cut.clusters.tolist()) == ([0], [[0]] * 15)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"clusters": [[0, 1], [0, 1]]}, r"start with the user's own BS.*\[0, 1\] for user 1"),
        ({"clusters": [[0, 0], [1, -1]]}, "only once"),
        ({"clusters": [[0, 2], [1, -1]]}, "from 0 to 1, or -1"),
        ({"clusters": [[0, -1, 1], [1, -1, -1]]}, "-1 at the end"),
        ({"clusters": [0, 1]}, r"\[user, part\]"),
        ({"site": [0]}, "each of the 2 BSs"),
        ({"sharing_mbps": 5}, "needs bandwidth_hz"),
        ({"sharing_mbps": -1, "bandwidth_hz": 1}, "sharing_mbps must be at least 0"),
        ({"phase_error_deg": np.nan}, "phase_error_deg must be"),
        ({"max_layers": 2}, "at most the number of receive antennas, 1"),
        ({"mimo_channels": np.ones((1, 2, 2, 1, 3))}, "found both"),
        ({"channels": None}, "found neither"),
    ],
)
def test_a_bad_field_is_named(fields, cause):
    given = {"channels": np.ones((1, 2, 2, 3)), "serving": [0, 1], "weights": 1, "noise_w": 1, "power_w": 1}
    with pytest.raises(InputError, match=cause):
        Problem(**given | fields)


@pytest.mark.parametrize(
    ("user", "beams", "cause"),
    [
        ([0, 1], [[[0], [0.8]], [[0.8], [0]]], "BS 1 sends 1.28 W"),
        ([1], [[[0.1], [0.1]]], "zero where problem.clusters has -1.*part 1 of stream 0"),
        ([0], [[[0.1], [np.nan]]], "must be finite"),
        ([0], [[[0.1]] * 3], "with 1 to 2 parts"),
        ([0], [[[0.1, 0.1]]], "1 antennas"),
        ([-1], [[[0.1]]], "user must hold numbers from 0 to 2, found -1"),
        ([2], [[[0.1]]], "weight 0 must not be served"),
    ],
)
def test_streams_that_break_a_rule_are_refused(user, beams, cause):
    fields = {"serving": [0, 1, 1], "clusters": [[0, 1], [1, -1], [1, 0]], "weights": [1, 1, 0]}
    problem = Problem(channels=np.ones((1, 2, 3, 1)), noise_w=1, power_w=1, **fields)
    with pytest.raises(InvalidDecision, match=cause):
        vetted(problem, Streams(band=[0] * len(user), user=user, beams=beams))


def test_an_allocation_has_one_form_and_may_be_empty():
    nothing = Streams(band=[], user=[], beams=[])
    problem = clustered(0, phase_error_deg=10, sharing_mbps=1, bandwidth_hz=1e6)
    assert problem.rates(vetted(problem, nothing)).tolist() == [0] * 15
    with pytest.raises(InputError, match="found both"):
        Allocation(beams=np.zeros((1, 1, 1)), streams=nothing)
    with pytest.raises(InputError, match=r"beams \[stream, part, antenna\]"):
        Streams(band=[0], user=[0], beams=[[1]])


@pytest.mark.parametrize("rx", [1, 2])
def test_a_decision_loses_only_helping_parts_and_only_until_it_fits(rx):
    for seed in range(20):
        rng, free = np.random.default_rng(seed), clustered(seed, bands=2, bandwidth_hz=1e6, phase_error_deg=seed)
        free = replace(free, mimo_channels=np.sqrt(free.gain)[..., None, None] * rayleigh(rng, 2, 3, 15, rx, 3))
        streams = vetted(free, random_streams(free, rng, 14))
        _, shared_mbps = loads(free, streams)
        assert (vetted(replace(free, sharing_mbps=1.001 * shared_mbps), streams).beams == streams.beams).all()
        problem = replace(free, sharing_mbps=shared_mbps * [0, 0.5, 0.9])
        kept = vetted(problem, streams)
        assert (loads(problem, kept)[1] <= problem.sharing_mbps).all()
        assert loads(problem, kept)[0].sum() > np.linalg.norm(streams.beams[:, 0]) ** 2
        before, after = np.zeros((2, 2, 15, 3, 3), complex)
        before[streams.band, streams.user], after[kept.band, kept.user] = streams.beams, kept.beams
        assert ((after == before) | (after == 0)).all()
        assert (after[:, :, 0] == before[:, :, 0]).all()


def test_the_part_that_goes_is_the_one_that_brute_force_finds_least_useful():
    for seed in range(20):
        free = clustered(seed, 2, (6, 0), bandwidth_hz=1e6, phase_error_deg=20)
        free = replace(free, error_variance=0.02 * free.gain, channels=free.channels * [[[[1]], [[8]]]])
        streams = Streams(band=[0] * 6, user=range(6), beams=0.4 * rayleigh(np.random.default_rng(seed), 6, 2, 3))
        rates, without = free.rates(streams), np.array([streams.beams] * 6)
        without[range(6), range(6), 1] = 0
        after = np.array([free.rates(replace(streams, beams=beams)) for beams in without])
        least = ((rates - after) @ free.weights / rates).argmin()
        if (left := after[least].sum() - after[least, least]) < rates.sum():
            kept = vetted(replace(free, sharing_mbps=(left + rates.sum()) / 2), streams)
            assert (kept.beams == without[least]).all()
        else:
            assert not vetted(replace(free, sharing_mbps=0.999 * rates.sum()), streams).beams[least, 1].any()


def test_replacing_a_field_with_none_gives_its_default():
    channels = rayleigh(np.random.default_rng(0), 1, 2, 1, 2, 3)
    given = {"mimo_channels": channels, "clusters": [[1, 0]], "site": [0, 0], "max_layers": 2}
    problem = Problem(serving=[1], weights=1, noise_w=1, power_w=1, **given)
    assert replace(problem, clusters=None).clusters.tolist() == [[1]]
    assert replace(problem, site=None).site.tolist() == [0, 1]
    assert replace(problem, max_layers=None).max_layers == 1
    assert (replace(problem, mimo_channels=None).mimo_channels == problem.channels[:, :, :, None]).all()


def test_streams_given_as_beams_are_refused_by_name():
    with pytest.raises(InputError, match=r"Allocation\(streams="):
        Allocation(beams=Streams(band=[0], user=[0], beams=[[[1]]]))
