import runpy
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from radio_cases import channels, decibels, deployed, users_at

from netsim import NetsimWarning
from netsim._random import random_stream
from netsim.radio._buildings import draw_buildings, wall_losses_db
from netsim.radio._path_loss import Links
from netsim.radio._tr38901 import Rma, Uma, Umi

MODELS = {"uma": Uma(5.0, 0, 0), "umi": Umi(5.0, 0, 0)}


def links(distance_m, bs_height_m, user_height_m=1.5):
    return Links(
        distance_m=np.array(distance_m, float),
        bs_height_m=np.array(bs_height_m, float),
        user_height_m=np.array(user_height_m, float),
        site_of_bs=np.zeros(1, int),
    )


@pytest.mark.parametrize(
    ("model", "los", "distance_m", "expected_db"),
    [  # from ns-3's 3GPP propagation test suite, at 5 GHz
        ("uma", True, [10, 100, 1000, 5000], [72.938, 86.2362, 109.7252, 137.6794]),
        ("uma", False, [10, 100, 1000, 5000], [82.5131, 106.1356, 144.7641, 172.0753]),
        ("umi", True, [10, 100], [69.8591, 88.4122]),
    ],
)
def test_path_loss_equals_that_of_ns3(model, los, distance_m, expected_db):
    loss_db = MODELS[model].path_loss_db(links(distance_m, 25 if model == "uma" else 10), los, 1.0)
    assert loss_db == pytest.approx(expected_db, abs=0.05)


def test_umi_beyond_the_breakpoint_and_out_of_sight_follows_the_printed_formulas():
    far, log_distance = links(1000, 10, 4.5), np.log10(np.hypot(1000, 5.5))
    breakpoint_m = 4 * 9 * 3.5 * 2e9 / 3e8
    los_db = 32.4 + 40 * log_distance + 20 * np.log10(2) - 9.5 * np.log10(breakpoint_m**2 + 5.5**2)
    nlos_db = 35.3 * log_distance + 22.4 + 21.3 * np.log10(2) - 0.3 * 3
    assert Umi(2.0, 0, 0).path_loss_db(far, np.array([True, False]), 1.0) == pytest.approx([los_db, nlos_db])


def test_a_blocked_link_never_loses_less_than_a_clear_one():
    close = links(10, 25, 22.5)
    assert MODELS["uma"].nlos_loss_db(close) < MODELS["uma"].path_loss_db(close, False, 1.0)
    assert MODELS["uma"].path_loss_db(close, False, 1.0) == MODELS["uma"].path_loss_db(close, True, 1.0)


def test_line_of_sight_probabilities_equal_hand_calculations():
    distance_m = np.array([-5, 18, 100])
    assert MODELS["umi"].los_probability(distance_m, 1.5) == pytest.approx([1, 1, 0.2310], abs=1e-4)
    assert MODELS["uma"].los_probability(distance_m, 1.5) == pytest.approx([1, 1, 0.3477], abs=1e-4)
    assert MODELS["uma"].los_probability(distance_m, 23.0) == pytest.approx([1, 1, 0.3477 * 1.6418], abs=1e-4)


def test_only_tall_users_get_a_raised_environment():
    draws = np.random.default_rng(0).random((2, 20_000))
    assert set(MODELS["uma"].environment_height_m(links(300, 25, 10.5), draws)) == {1}
    heights_m = MODELS["uma"].environment_height_m(links(300, 25, 22.5), draws)
    assert set(heights_m) == {1, 12, 15, 18, 21}
    assert np.mean(heights_m == 1) == pytest.approx(1 / (1 + 0.95**1.5 * 1.25 * 27 * np.exp(-2)), abs=0.01)


@pytest.mark.parametrize(("high_loss", "wall_db", "deviation_db"), [(0, 13.40, 4.4), (1, 30.69, 6.5)])
def test_buildings_have_the_floors_and_penetration_of_the_report(high_loss, wall_db, deviation_db):
    assert wall_losses_db(6.0)[high_loss] == pytest.approx(wall_db, abs=0.01)
    drawn = draw_buildings(np.random.default_rng(0), 100_000, 0.8, high_loss, 6.0)
    inside = drawn.indoor
    assert inside.mean() == pytest.approx(0.8, abs=0.01)
    assert set(drawn.height_m[inside]) == {1.5 + 3 * floor for floor in range(8)}
    assert drawn.height_m[inside].mean() == pytest.approx(9, abs=0.1)
    assert drawn.depth_m[inside].mean() == pytest.approx(25 / 3, abs=0.1)
    through_wall_db = (drawn.penetration_db - drawn.depth_m / 2)[inside]
    assert [through_wall_db.mean(), through_wall_db.std()] == pytest.approx([wall_db, deviation_db], abs=0.1)
    assert (set(drawn.height_m[~inside]), set(drawn.penetration_db[~inside])) == ({1.5}, {0})


@pytest.mark.parametrize(("model", "loss_db"), [("uma", 72.938), ("umi", 69.8591)])
def test_a_street_user_near_the_mast_gets_the_clear_loss_with_4_db_of_shadowing(tmp_path, model, loss_db):
    drop = deployed(
        network={"sites": 1, "users_file": users_at(tmp_path, *[(10, 0)] * 5000)},
        radio={"carrier_ghz": 5},
        channel={"path_loss": model, "indoor_fraction": 0},
    )
    assert [decibels(drop.gain).mean(), decibels(drop.gain).std()] == pytest.approx([-loss_db, 4], abs=0.15)


def test_a_carrier_outside_the_reports_range_gets_a_warning():
    with pytest.warns(NetsimWarning, match="carrier_ghz = 140 is outside"):
        deployed(radio={"carrier_ghz": 140}, channel={"path_loss": "umi"})


@pytest.mark.parametrize("model", ["uma", "umi"])
def test_the_calibration_scenario_lands_within_1_5_db_of_3gpp(model):
    table = runpy.run_path(Path(__file__).parents[2] / "scenarios" / "calibration.py")["compare"](model)
    difference_db = table.xs("netsim", level=1) - table.xs("3GPP", level=1)
    assert difference_db.shape == (2, 7)
    assert abs(difference_db.to_numpy()).max() < 1.5


@pytest.mark.parametrize(
    ("los", "distance_m", "expected_db"),
    [  # from ns-3's 3GPP propagation test suite, at 5 GHz
        (True, [10, 100, 1000, 10_000], [77.3784, 87.2965, 108.5577, 140.3896]),
        (False, [10, 100, 1000, 5000], [77.3784, 95.7718, 133.5223, 160.5169]),
    ],
)
def test_rural_path_loss_equals_that_of_ns3(los, distance_m, expected_db):
    assert Rma(5.0, 0).path_loss_db(links(distance_m, 35), los, 1.0) == pytest.approx(expected_db, abs=0.05)


def drawn(model, distance_m, users=20_000):
    """From the two sectors of one site, and from another site."""
    given = links(np.full((3, users), distance_m), np.full((3, 1), model.mast_m), np.full(users, np.nan))
    return model.draw(replace(given, site_of_bs=np.array([0, 0, 1])), partial(random_stream, 0, 0))


def test_rural_users_are_on_the_ground_floor_behind_low_loss_walls():
    outside, inside = drawn(Rma(0.7, 0), 1010), drawn(Rma(0.7, 1), 1010)
    assert outside.los.mean() == pytest.approx(np.exp(-1), abs=0.01)
    assert set(outside.shadowing_db[outside.los]) == {6}  # past the breakpoint at 770 m
    assert set(outside.shadowing_db[~outside.los]) == set(inside.shadowing_db.ravel()) == {8}
    assert set(inside.user_height_m) == {1.5}
    walls_db = (inside.median_db - outside.median_db)[inside.los == outside.los]
    assert walls_db.mean() == pytest.approx(wall_losses_db(0.7)[0] + 0.5 * 10 / 3, abs=0.1)


def test_legacy_walls_lose_20_db_and_half_a_db_a_metre_towards_each_site():
    model = Umi(4.0, 1, 0.5, "legacy")
    loss = drawn(model, 300)
    walls_db = loss.median_db - model.path_loss_db(links(300, 10, loss.user_height_m), loss.los, 1.0)
    assert np.percentile(walls_db, [0, 25, 50, 100]) == pytest.approx([20, 23.125, 26.25, 32.5], abs=0.1)
    assert np.corrcoef(walls_db)[0] == pytest.approx([1, 1, 0], abs=0.02)
    with pytest.warns(NetsimWarning, match='"legacy" holds up to 6 GHz'):
        deployed(radio={"carrier_ghz": 28}, channel={"path_loss": "umi", "penetration": "legacy"})


def test_a_car_adds_its_loss_to_all_the_links_of_an_outdoor_user():
    usual = drawn(Uma(4.0, 0.5, 0.5), 300)
    cars_db = drawn(Uma(4.0, 0.5, 0.5, in_cars=True), 300).median_db - usual.median_db
    assert not cars_db[:, usual.indoor].any()
    assert np.allclose(cars_db, cars_db[0])
    assert [cars_db[0, ~usual.indoor].mean(), cars_db[0, ~usual.indoor].std()] == pytest.approx([9, 5], abs=0.15)


def test_jakes_fading_gives_outdoor_users_their_own_speed():
    channel = {"path_loss": "uma", "indoor_fraction": 0.5, "speed_kmh": 0, "outdoor_speed_kmh": 108}
    slots, drop = channels(2, network={"users": 100}, channel=channel)
    (first, second), indoor = slots[:, 0] / np.sqrt(drop.gain)[..., None], drop.propagation.loss.indoor
    assert drop.mixed_speeds
    assert np.array_equal(first[:, indoor], second[:, indoor])
    assert np.mean(abs(first[:, indoor]) ** 2) == pytest.approx(1, abs=0.06)
    assert np.mean((first * second.conj())[:, ~indoor]) == pytest.approx(0.642, abs=0.06)  # J0(2π × 200 Hz × 1 ms)
