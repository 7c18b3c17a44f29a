from itertools import product

import numpy as np
import pytest
from radio_cases import decibels, deployed, users_at, written

from netsim import InputError, NetsimWarning, Scenario
from netsim.assembly._refusals import checked_inputs
from netsim.radio._hexagons import hexagonal_sites, wrap


@pytest.mark.parametrize("sites", [7, 19, 37, 61])
def test_with_wraparound_every_site_sees_the_distances_that_the_central_one_does(sites):
    xy = hexagonal_sites(sites, 500)
    distances = np.sort(np.linalg.norm(wrap(xy[None] - xy[:, None], sites, 500), axis=-1))
    np.testing.assert_allclose(distances, np.tile(np.sort(np.linalg.norm(xy, axis=1)), (sites, 1)), atol=1e-6)
    np.testing.assert_allclose(distances[0, :7], [0] + [500] * 6, atol=1e-6)


@pytest.mark.parametrize(("sites", "steps"), [(1, (1, 0)), (7, (2, 1)), (19, (3, 2))])
def test_wraparound_finds_the_nearest_of_all_images(sites, steps):
    period = steps[0] * np.exp(1j * np.pi / 6) + steps[1] * 1j
    images = np.array([period * (i + j * np.exp(1j * np.pi / 3)) for i, j in product(range(-20, 21), repeat=2)])
    points = np.random.default_rng(0).uniform(-8, 8, (500, 2))
    offsets = (points @ [1, 1j])[:, None] - images
    nearest = offsets[np.arange(500), abs(offsets).argmin(axis=1)]
    np.testing.assert_allclose(wrap(points, sites, 1.0) @ [1, 1j], nearest, atol=1e-9)


def test_wraparound_takes_angles_from_the_same_image_as_distances(tmp_path):
    # One user beside each site, all at the same offset: each must see the same set of gains.
    users = users_at(tmp_path, *(hexagonal_sites(7, 500) + np.array([130, 70])))
    gain = deployed(network={"users_file": users, "isd_m": 500, "sectors": 3}).gain
    np.testing.assert_allclose(np.sort(gain, axis=0), np.tile(np.sort(gain[:, :1], axis=0), 7), rtol=1e-9)


def test_without_wraparound_the_distances_are_the_plain_ones():
    drop = deployed(network={"wraparound": False, "users_per_cell": 5})
    distance_m = np.linalg.norm(drop.user_xy_m - drop.layout.site_xy_m[:, None], axis=-1)
    np.testing.assert_allclose(drop.gain, (distance_m / 0.392) ** -3.76)


@pytest.mark.parametrize("sectors", [1, 3])
def test_per_cell_placement_gives_every_cell_its_users(sectors):
    drop = deployed(network={"sectors": sectors, "association": "nearest", "users_per_cell": 40, "min_distance_m": 600})
    assert drop.serving.tolist() == np.repeat(range(7 * sectors), 40).tolist()
    assert np.linalg.norm(drop.user_xy_m - drop.layout.site_xy_m[:, None], axis=-1).min() >= 600


@pytest.mark.parametrize("placement", ["per-cell", "uniform"])
def test_users_are_uniform_over_the_hexagon(placement):
    drop = deployed(network={"sites": 1, "users_per_cell": 40_000, "placement": placement, "isd_m": 2000})
    radius_m = np.linalg.norm(drop.user_xy_m, axis=1)
    assert np.mean(radius_m < 1000) == pytest.approx(np.pi / np.sqrt(12), abs=0.006)  # the inscribed circle
    assert np.mean(radius_m**2) == pytest.approx(5 / 36 * 2000**2, rel=0.01)
    assert abs(drop.user_xy_m.mean(axis=0)).max() < 10


def test_uniform_placement_gives_unequal_cells_of_the_same_total():
    counts = np.bincount(deployed(network={"placement": "uniform"}).serving)
    assert counts.sum() == 560
    assert 0 < counts.std() < 20


def test_the_default_law_loses_128_db_at_a_kilometre_over_noise_of_minus_92_dbm(tmp_path):
    network = {"sites": 1, "wraparound": False, "users_file": users_at(tmp_path, (600, 800))}
    drop = deployed(network=network)
    assert drop.coupling_gain_db == pytest.approx([-128.1], abs=0.02)
    assert decibels(drop.noise_w) + 30 == pytest.approx(-92.0, abs=0.02)
    assert drop.power_w == pytest.approx([19.95], abs=0.01)
    assert drop.geometry_sinr_db == pytest.approx([43 - 128.1 + 92.0], abs=0.03)
    assert deployed(network=network, radio={"bandwidth_mhz": 40}).noise_w == pytest.approx(2 * drop.noise_w, abs=0)


def test_geometry_sinr_equals_a_plain_loop():
    drop = deployed(network={"users_per_cell": 3, "sectors": 3}, channel={"shadowing_db": 8})
    for user, bs in enumerate(drop.serving):
        received = [drop.power_w[other] * drop.gain[other, user] for other in range(21)]
        assert received[bs] == max(received)
        sinr = received.pop(bs) / (sum(received) + drop.noise_w)
        assert drop.geometry_sinr_db[user] == pytest.approx(decibels(sinr))


def test_shadowing_is_log_normal_shared_by_sectors_and_leaves_the_users_in_place():
    plain, shadowed = (deployed(network={"sectors": 3}, channel={"shadowing_db": value}) for value in (0, 8))
    np.testing.assert_array_equal(plain.user_xy_m, shadowed.user_xy_m)
    change_db = decibels(shadowed.gain / plain.gain).reshape(7, 3, -1)
    np.testing.assert_allclose(change_db[:, 0], change_db[:, 2], atol=1e-9)
    assert change_db.std() == pytest.approx(8, abs=0.2)
    assert change_db.mean() == pytest.approx(0, abs=0.3)
    assert abs(np.corrcoef(change_db[:, 0]) - np.eye(7)).max() < 0.1


def test_each_seed_and_drop_has_its_own_users():
    first = [tuple(deployed(drop, seed=seed).user_xy_m[0]) for seed, drop in [(0, 0), (0, 1), (1, 0), (0, 0)]]
    assert len(set(first)) == 3


def test_azimuths_are_compass_bearings(tmp_path):
    sites = written(tmp_path / "sites.csv", "x_m,y_m,azimuth", "0,0,0", "0,0,90", "0,0,180", "0,0,-90")
    users = users_at(tmp_path, (0, 200), (200, 0), (0, -200), (-200, 0))  # north, east, south, west
    for association in ("nearest", "strongest"):
        drop = deployed(network={"sites_file": sites, "users_file": users, "association": association})
        assert drop.serving.tolist() == [0, 1, 2, 3]
    assert drop.layout.azimuth_deg.tolist() == [0, 90, 180, 270]


def test_a_sector_has_the_gains_of_the_3gpp_element_and_its_column(tmp_path):
    bearings = np.radians([60, 60 + 32.5, 240])
    users = users_at(tmp_path, *[(200 * np.sin(angle), 200 * np.cos(angle), 25) for angle in bearings])
    network = {"sites": 1, "users_file": users, "wraparound": False}
    omni = deployed(network=network).gain[0]

    def gain_db(**antenna):
        return decibels(deployed(network=network | {"sectors": 3} | antenna).gain[0] / omni)

    assert gain_db(column_elements=1) == pytest.approx([8, 5, -22])
    assert gain_db(tilt_deg=0) == pytest.approx([18, 15, -12])
    assert gain_db(tilt_deg=np.degrees(np.arcsin(0.2))).max() < -100  # the first null of ten elements


def test_a_positive_tilt_points_below_the_horizon(tmp_path):
    users = users_at(tmp_path, (0, -23.5 / np.tan(np.radians(12))))
    network = {"sites": 1, "users_file": users}
    ratio = deployed(network=network | {"sectors": 3}).gain[1] / deployed(network=network).gain[0]
    assert decibels(ratio) == pytest.approx([18 - 12 * (12 / 65) ** 2])


def test_the_strongest_cell_counts_transmit_power(tmp_path):
    sites = written(tmp_path / "sites.csv", "x_m,y_m,tx_power_dbm", "0,0,20", "1000,0,46")
    network = {"sites_file": sites, "users_file": users_at(tmp_path, (400, 0))}
    assert deployed(network=network).serving == [0]
    assert deployed(network=network | {"association": "strongest"}).serving == [1]


def test_a_listed_user_on_a_mast_gets_the_loss_of_the_minimum_distance(tmp_path):
    with pytest.warns(NetsimWarning, match="row 2.*min_distance_m = 10"):
        drop = deployed(network={"users_file": users_at(tmp_path, (0, 0), (10, 0))})
    assert drop.gain[0, 0] == drop.gain[0, 1]


@pytest.mark.parametrize("placement", ["per-cell", "uniform"])
def test_users_cover_the_widened_hull_of_sites_along_a_road(tmp_path, placement):
    sites = written(tmp_path / "sites.csv", "x_m,y_m", *(f"{5e5 + x},5e6" for x in (0, 400, 800, 2000)))
    drop = deployed(network={"sites_file": sites, "users_per_cell": 3000, "placement": placement})
    x, y = (drop.user_xy_m - [5e5, 5e6]).T
    from_road_m = np.hypot(x - x.clip(0, 2000), y)
    assert 199 < from_road_m.max() <= 200
    end = np.pi * 200 / 4  # a half disc, as a length of road
    shares = np.array([end + 200, 400, 800, 600 + end]) if placement == "uniform" else np.ones(4)
    assert np.bincount(drop.serving) / 12_000 == pytest.approx(shares / shares.sum(), abs=0.015)


def test_a_single_listed_site_covers_half_the_site_distance(tmp_path):
    drop = deployed(network={"sites_file": written(tmp_path / "sites.csv", "x,y", "7,7"), "isd_m": 100})
    assert 45 < np.linalg.norm(drop.user_xy_m - 7, axis=1).max() <= 50


@pytest.mark.parametrize("placement", ["per-cell", "uniform"])
def test_sites_with_no_room_for_users_are_refused(tmp_path, placement):
    sites = written(tmp_path / "sites.csv", "x,y", "0,0", "11,0")  # any closer, and they would be merged
    with pytest.raises(InputError, match="min_distance_m = 10 leaves no room"):
        checked_inputs(Scenario(network={"sites_file": sites, "placement": placement}))
