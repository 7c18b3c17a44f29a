from pathlib import Path

import numpy as np
import pytest
from drops import drop, spied
from scipy.stats import kstest

import netsim
from netsim import InputError, Scenario

RANDOM = {"network.layout": "random", "network.sites": 60, "network.area_m": 800, "network.users": 300, "slots": 1}


def distances_m(results, side_m=None):
    apart = abs(results.base_stations[["x_m", "y_m"]].to_numpy()[:, None] - results.users[["x_m", "y_m"]].to_numpy())
    return np.linalg.norm(np.minimum(apart, side_m - apart) if side_m else apart, axis=2)


@pytest.mark.parametrize("wraps", [True, False])
def test_sites_and_users_are_uniform_in_a_square_that_may_wrap(wraps):
    spy, results = spied(RANDOM | {"network.wraparound": wraps}, "matched-filter")
    for table, count in ((results.base_stations, 60), (results.users, 300)):
        assert len(table) == count
        assert kstest(table[["x_m", "y_m"]].to_numpy().ravel(), "uniform", (-400, 800)).pvalue > 0.01
    distance_m = distances_m(results, 800 * wraps)
    assert distance_m.min() >= 10
    np.testing.assert_allclose(spy.problems[0].gain, (distance_m / 0.392) ** -3.76)
    assert (results.users.bs == distance_m.argmin(axis=0)).all()


def test_each_drop_has_its_own_sites_whatever_the_users():
    first, again, other = (
        drop(RANDOM | {"network.users": users}, "matched-filter", number).base_stations.x_m
        for users, number in ((5, 0), (9, 0), (5, 1))
    )
    assert first.tolist() == again.tolist() != other.tolist()


def test_without_an_area_the_sites_are_as_dense_as_hexagons():
    users = drop(RANDOM | {"network.area_m": None, "network.isd_m": 100}, "matched-filter").users
    assert np.ptp(users.x_m) ** 2 == pytest.approx(60 * 100**2 * 3**0.5 / 2, rel=0.04)


def test_a_total_of_users_also_serves_the_hexagons():
    total, uniform = ({"slots": 1} | each for each in ({"network.users": 21}, {"network.placement": "uniform"}))
    assert drop(total).users.x_m.tolist() == drop(uniform).users.x_m.tolist()


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"network.layout": "hexagonal"}, "whole hexagonal rings.*random"),
        ({"network.placement": "per-cell"}, "network.users spreads the users uniformly"),
        ({"network.sites_file": "a.csv"}, "both place the sites"),
        ({"network.min_distance_m": 200}, "leaves no room.*area_m"),
        ({"csi.pilot_power_dbm": 20, "csi.estimation_snr_db": 10}, "both set the estimation noise"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        drop(RANDOM | values)


@pytest.mark.filterwarnings("ignore:warmup_slots")
def test_the_cell_free_scenario_has_the_monographs_gain_and_its_map_has_the_clusters():
    scenario = Scenario.from_file(
        Path(__file__).parents[2] / "scenarios/cell_free.toml", {"slots": 2, "network.users": 20}
    )
    results = netsim.simulate(scenario.with_values({"channel.shadowing_db": 0}), "joint-rzf")
    nearest_m = distances_m(results, 1000).min(axis=0)
    assert results.users.coupling_gain_db.to_numpy() == pytest.approx(-30.5 - 36.7 * np.log10(nearest_m), abs=1e-3)
    ax = netsim.analysis.plot_map(results.users, results.base_stations, clusters=results.clusters)
    (lines,) = (each for each in ax.collections if each.get_label().startswith("cluster"))
    lengths_m = [np.linalg.norm(user - bs) for user, bs in lines.get_segments()]
    links = results.clusters
    assert lengths_m == pytest.approx(distances_m(results, 1000)[links.bs, links.user])
