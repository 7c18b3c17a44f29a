"""The compiled algebra of clusters, against plain inverses. The sizes fall on both sides of whole lanes."""

from dataclasses import replace

import numpy as np
import pytest
from reference_joint import clustered
from reference_problems import rayleigh

from netsim.allocators._kernels._joint_filters import ClusterFilters
from netsim.allocators._kernels._joint_search import JointSearch
from netsim.allocators._kernels._joint_vectors import as_numbers
from netsim.allocators._kernels._prices import SharingPrices
from netsim.allocators._transmission import Transmission

NESTED = {"sharing_mbps": 1e6, "bandwidth_hz": 20e6}  # brings clusters of 1, 2 and 3 BSs


def stacked(problem, band, members):
    """[user, rx, part and antenna], at each BS's power."""
    bs = members[members >= 0]
    return np.concatenate([problem.mimo_channels[band, b] * np.sqrt(problem.power_w[b]) for b in bs], axis=2)


@pytest.mark.parametrize(("antennas", "sigma"), [(1, 0), (3, 0.4), (8, 0), (11, 0.4)])
def test_water_filling_gets_the_mmse_filters_of_each_cluster(antennas, sigma):
    rng, site = np.random.default_rng(antennas), np.array([0, 0, 1, 2])
    problem = clustered(1, 3, (20, 0, 25, 15), site=site, phase_error_deg=np.degrees(sigma), **NESTED)
    channels = rayleigh(rng, 2 * 4, 60, 3, antennas).reshape(2, 4, 60, 3, antennas)
    problem = replace(problem, mimo_channels=channels, noise_w=1, power_w=rng.uniform(1, 2, 4))
    layers, price = rayleigh(rng, 1, 60, 2, 3)[0] * (rng.random((60, 2, 1)) < 0.9), rng.uniform(1, 9, 4)
    sharing = SharingPrices(problem)
    filters, reach = ClusterFilters(problem, sharing.offers, sharing.has).at(1, layers, price)
    for offer, (user, cluster) in enumerate(zip(sharing.offers.user, sharing.offers.cluster, strict=True)):
        members = sharing.offers.members[cluster]
        h, bs = stacked(problem, 1, members), members[members >= 0].repeat(antennas)
        heard, mean_phase = layers @ h, np.exp(-(sigma**2) * (site[bs, None] != site[bs]))
        others = np.delete(heard, user, axis=0).reshape(-1, bs.size)
        matrix = np.diag(price[bs]) + mean_phase * (others.T @ others.conj()) + heard[user].T @ heard[user].conj()
        expected = np.linalg.solve(matrix, h[user].T)
        np.testing.assert_allclose(filters[offer, :, : bs.size], expected.T, rtol=1e-9)
        np.testing.assert_allclose(reach[offer], h[user].conj() @ expected, rtol=1e-9)
        assert not filters[offer, :, bs.size :].any()


@pytest.mark.parametrize(("antennas", "sigma"), [(1, 0), (3, 0), (3, 0.4), (8, 0), (8, 0.4)])
def test_after_users_have_come_and_gone_each_stream_has_its_mmse_filter(antennas, sigma):
    problem = clustered(2, 3, (9, 12, 0, 14), antennas=antennas, bands=2, phase_error_deg=np.degrees(sigma), **NESTED)
    problem = replace(problem, channels=problem.channels / np.sqrt(problem.noise_w[:, None, :, None]), noise_w=1)
    search = JointSearch(problem, Transmission.of_beams(0 * problem.channels[:, 0], problem.serving))
    for _ in range(3):
        prices = search._power_price.copy()
        search.step()
    for band, (offers, (_, streams, _), _, taken) in enumerate(search._bands):
        on = np.flatnonzero(taken >= 0)
        assert 1 < on.size == len(set(offers.user[taken[on]]))
        for stream in on:
            members = offers.members[offers.cluster[taken[stream]]]
            h, bs = stacked(problem, band, members)[offers.user[taken[on]], 0], members[members >= 0].repeat(antennas)
            mean_phase = np.exp(-(sigma**2) * (bs[:, None] != bs))
            matrix = np.diag(prices[band, bs]) + mean_phase * ((h.T * streams.power[on]) @ h.conj())
            aim, found = (as_numbers(each)[stream, : bs.size] for each in (streams.aims, streams.filters))
            np.testing.assert_allclose(found, np.linalg.solve(matrix, aim), rtol=1e-5)
            if not sigma:
                assert abs(aim) == pytest.approx(abs(h[on == stream][0]))
                assert streams.mse[stream] == pytest.approx(1 - streams.power[stream] * np.vdot(aim, found).real, 1e-5)
