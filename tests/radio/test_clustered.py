import runpy
import tracemalloc
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from radio_cases import decibels, inputs_of, mimo_channels, users_at, written
from scipy.special import j0

from netsim import InputError, NetsimWarning, Scenario
from netsim._random import random_stream
from netsim.assembly._build_radio import build_channel, build_deployment
from netsim.assembly._outline import outline_of
from netsim.assembly._refusals import checked_inputs
from netsim.radio._clustered._bundles import draw_bundles
from netsim.radio._clustered._large_scale import large_scale, random_fields
from netsim.radio._clustered._sampling import Sampling
from netsim.radio._clustered._tables import Normal, RuralMacro, UrbanMacro, UrbanMicro
from netsim.radio._layout import Layout

SMALL = Scenario(
    network={"sites": 1, "sectors": 3, "isd_m": 200, "users_per_cell": 3, "user_antennas": 2},
    radio={"carrier_ghz": 4.0},
    channel={"path_loss": "uma", "fading": "clustered", "indoor_fraction": 0.4},
)
CALIBRATION = runpy.run_path(Path(__file__).parents[2] / "scenarios" / "calibration_clustered.py")


def opened(changes):
    scenario = SMALL.with_values(changes)
    inputs = checked_inputs(scenario)
    deployment = build_deployment(scenario, inputs, 0)
    return build_channel(scenario, inputs, deployment, 0), deployment


def slots_of(changes, slots):
    channel, deployment = opened(changes)
    return np.array([channel.at(slot) for slot in slots]), deployment


def streams():
    return partial(random_stream, SMALL.seed, 0)


def bundles_of(changes):
    scenario = SMALL.with_values(changes)
    propagation = build_deployment(scenario, checked_inputs(scenario), 0).propagation
    return list(draw_bundles(propagation, 4.0, streams())), propagation


def unit_vector(bearing_deg, zenith_deg=90.0):
    """(7.5-23), with x east, y north and z up."""
    azimuth, zenith = np.radians(90 - np.float64(bearing_deg)), np.radians(np.float64(zenith_deg))
    return np.array([np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)])


def ports_by_the_report(bearing_deg, zenith_deg, azimuth_deg):
    """[θ or φ, port] of a panel (4, 4, 2; 2, 2) tilted 12°, element by element: Table 7.3-1, (7.3-1) and (7.3-4)."""
    turn_deg = (bearing_deg - azimuth_deg + 180) % 360 - 180
    vertical_db, horizontal_db = min(12 * ((zenith_deg - 90) / 65) ** 2, 30), min(12 * (turn_deg / 65) ** 2, 30)
    element = 10 ** ((8 - min(vertical_db + horizontal_db, 30)) / 20)
    direction, left, ports = unit_vector(bearing_deg, zenith_deg), unit_vector(azimuth_deg - 90), np.zeros(4, complex)
    for row, column in product(range(4), range(4)):
        place = 0.5 * (column - 0.5) * left + [0, 0, 0.8 * (row - 0.5)]  # from the middle of port 0
        weight = np.exp(-2j * np.pi * 0.8 * (row % 2 - 0.5) * np.cos(np.radians(102))) / 2
        ports[row // 2 * 2 + column // 2] += weight * np.exp(2j * np.pi * direction @ place)
    slants = np.radians([45, -45])
    return element * np.kron([np.cos(slants), np.sin(slants)], ports)


def test_the_channel_is_the_reports_sum_over_rays():
    panel = {"rows": 4, "columns": 4, "port_rows": 2, "port_columns": 2, "row_spacing": 0.8}
    changes = {f"panel.{key}": value for key, value in panel.items()} | {"network.user_antennas": 4}
    changes |= {"radio.bands": 2, "radio.subbands": 3, "channel.outdoor_speed_kmh": 30, "network.users_per_cell": 4}
    slots = np.array([0, 7, 25, 36, 37, 49, 50, 63, 100_003])
    channels, deployment = slots_of(changes, slots)
    bundles, propagation = bundles_of(changes)
    assert len(bundles) == 3, "indoors, in line of sight and out of it"
    stream, frequencies_hz = streams(), np.array([-20e6, 0, 20e6]) / 3
    facing_deg, heading_deg = (stream(name).uniform(0, 360, 12) for name in ("user bearing", "user heading"))
    band_rngs = [stream(f"phases of band {band}") for band in range(2)]
    for bs, (_, users, path_gain, rays) in enumerate(bundles):
        phases = np.array([rng.random(rays.power.shape, np.float32)[0] for rng in band_rngs])
        user, expected, gain = users[0], 0, 0
        velocity = (3 if propagation.loss.indoor[user] else 30) / 3.6 * unit_vector(heading_deg[user])
        for cluster, ray in np.argwhere(rays.power[0]):
            aod, aoa, zod, zoa = (float(angle[0, cluster, ray]) for angle in rays.angles)
            arrival = unit_vector(aoa, zoa)
            second_pair = np.exp(2j * np.pi * arrival @ (0.5 * unit_vector(facing_deg[user] - 90)))
            antennas = np.kron([[1], [second_pair]], np.eye(2))  # [rx, θ or φ]
            matrix = antennas @ rays.coupling[0, :, :, cluster, ray] @ ports_by_the_report(aod, zod, 60 + 120 * bs)
            matrix *= np.sqrt(path_gain[0] * rays.power[0, cluster, ray])
            tap = cluster + 4 if cluster > 1 else cluster + 2 * (ray >= 10) + 2 * (ray >= 16)
            doppler = arrival @ velocity * 4e9 / 299_792_458 * slots[:, None, None] / 1e3
            cycles = doppler - phases[:, cluster, ray, None] - frequencies_hz * rays.delay_s[0, tap]
            expected += np.exp(2j * np.pi * cycles).reshape(-1, 6, 1, 1) * matrix
            gain += np.mean(abs(matrix[:, 0]) ** 2)
        error = (abs(channels[:, :, bs, user] - expected.conj()) ** 2).mean(axis=(1, 2, 3))
        assert decibels(error[:-1] / gain).max() < -50
        assert decibels(error[-1] / gain) < -30  # single-precision angles drift by then, but smoothly
        assert deployment.gain[bs, user] == pytest.approx(gain, rel=1e-4, abs=0)


@pytest.mark.parametrize("room", [4, 17, 50])
def test_any_ray_at_any_speed_is_interpolated_to_within_50_db(room):
    for cycles_per_slot in [0, *np.geomspace(1e-4, 3, 40)]:
        sampling, shift = Sampling(cycles_per_slot, room), cycles_per_slot * np.linspace(-1, 1, 101)
        slots = np.linspace(0, sampling.block_slots - 1, 100).round()
        exact, samples = (np.exp(2j * np.pi * np.outer(times, shift)) for times in (slots, sampling.times))
        assert (abs(sampling.weights(slots) @ samples - exact) ** 2).max() < 1e-5


@pytest.mark.parametrize("changes", [{"network.sectors": 1, "network.user_antennas": 1}, {"panel.columns": 1}])
def test_the_gain_is_the_mean_power_of_port_0(changes):
    channels, deployment = slots_of(changes | {"channel.speed_kmh": 500, "radio.bands": 20}, range(32))
    assert (abs(channels[..., 0]) ** 2).mean(axis=(0, 1, 4)) / deployment.gain == pytest.approx(1, abs=0.2)


def test_fading_follows_each_users_speed_across_blocks():
    changes = {"network.sectors": 1, "network.users_per_cell": 600, "network.antennas": 2, "channel.speed_kmh": 6}
    channels, deployment = slots_of(changes | {"channel.outdoor_speed_kmh": 30}, range(60))
    channels = channels[:, 0, 0] / np.sqrt(deployment.gain[0, :, None, None])
    assert deployment.mixed_speeds
    for (_, users, _, rays), speed_kmh, lag in zip(bundles_of(changes)[0], (6, 30, 30), (8, 2, 2), strict=True):
        own = channels[:, users]
        correlation = (own[lag:] * own[:-lag].conj()).mean(axis=(1, 2, 3)).real / np.mean(abs(own) ** 2)
        # Over uniform headings a ray gives J0, slowed by the part of it that is vertical.
        turn = 2 * np.pi * speed_kmh / 3.6 / 0.075 * lag / 1e3 * np.sin(np.radians(rays.angles.zoa))
        assert correlation.mean() == pytest.approx(np.average(j0(turn), weights=rays.power), abs=0.06)
        assert np.ptp(correlation) < 0.25


def test_at_speed_0_the_channel_stands_still():
    channels, deployment = slots_of({"channel.speed_kmh": 0}, [0, 1, 10**6])
    assert (channels == channels[0]).all()
    assert not deployment.mixed_speeds


def test_subbands_are_correlated_and_bands_are_not():
    changes = {"network.users_per_cell": 100, "radio.bands": 2, "radio.subbands": 2, "radio.bandwidth_mhz": 0.02}
    (channels,), deployment = slots_of(changes | {"channel.speed_kmh": 0}, [0])
    correlation = abs(np.corrcoef((channels / np.sqrt(deployment.gain)[..., None, None]).reshape(4, -1)))
    assert min(correlation[0, 1], correlation[2, 3]) > 0.95
    assert correlation[:2, 2:].max() < 0.1


@pytest.mark.parametrize("antennas", [{}, {"network.antennas": 3, "network.user_antennas": 1, "radio.subbands": 3}])
def test_a_slots_channel_depends_on_no_other_slot_or_link(antennas):
    changes = {"network.sites": 7, "network.users_per_cell": 1, "channel.outdoor_speed_kmh": 30, "radio.subbands": 2}
    every, _ = slots_of(changes | antennas, range(60))
    kept, deployment = slots_of(changes | antennas | {"channel.strongest_links": 4, "slots": 1000}, [5, 59])
    assert deployment.faded.sum() == 4 * 21
    assert np.array_equal(kept, every[[5, 59]] * deployment.faded[..., None, None])


def test_the_least_view_of_a_slot_is_never_rewritten():
    channel, _ = opened({"channel.speed_kmh": 100})
    views = [channel.at(slot)[0, 1].T[2:].real for slot in range(3)]
    copies = [view.copy() for view in views]
    assert not any(channel.at(slot).flags.writeable for slot in range(3, 60))
    assert np.array_equal(views, copies)
    assert not np.array_equal(views[0], views[1])


def test_sectors_share_their_sites_clusters_and_sites_do_not(tmp_path):
    sites = written(tmp_path / "sites.csv", "x,y,azimuth,tx_power_dbm", "0,0,45,40", "0,0,47,43", "30,0,45,40")
    users = users_at(tmp_path, (100, 150, 1.5), (300, 200, 7.5))
    scenario = {"network": {"sites_file": sites, "users_file": users, "antennas": 1}, "channel": SMALL.channel}
    first, second, apart = mimo_channels(1, radio={"bands": 20}, **scenario)[0][0].swapaxes(0, 1)
    assert np.linalg.norm(second - first) < 0.1 * np.linalg.norm(first) < 0.2 * np.linalg.norm(apart - first)


def test_a_higher_sector_of_a_site_sees_the_same_rays_from_its_own_height(tmp_path):
    sites = written(tmp_path / "sites.csv", "x,y,azimuth,height_m", "0,0,0,21.5", "0,0,120,41.5")
    files = {"network.sites_file": sites, "network.users_file": users_at(tmp_path, (0, 40, 1.5))}
    (low, high), _ = bundles_of(files | {"network.sectors": 1})
    assert np.array_equal(low.rays.angles.aod, high.rays.angles.aod)
    assert np.median(high.rays.angles.zod - low.rays.angles.zod) == pytest.approx(45 - 26.565, abs=0.01)


def test_sectors_a_millimetre_apart_share_their_rays_phases(tmp_path):
    def channel(height_m):
        sites = written(tmp_path / f"{height_m}.csv", "x,y,azimuth,height_m", "0,0,0,25", f"0,0,120,{height_m}")
        files = {"network.sites_file": sites, "network.users_file": users_at(tmp_path, (50, 40, 1.5))}
        return slots_of(files | {"network.sectors": 1}, [0])[0][0, 0, 1]

    assert np.linalg.norm(channel(25.001) - channel(25)) < 0.01 * np.linalg.norm(channel(25))


def test_a_beam_steered_at_a_user_in_line_of_sight_has_the_array_gain(tmp_path):
    """Within 18 m UMi is always in line of sight. The BS faces east, and the users are 30° clockwise of that."""
    users = users_at(tmp_path, *[(0.866 * r, -0.5 * r, 10 + 3 * (r % 2)) for r in range(11, 18)])
    network = {"sites": 1, "users_file": users, "wraparound": False}
    channel = {"path_loss": "umi", "fading": "clustered", "indoor_fraction": 0}
    channels = mimo_channels(1, network=network, channel=channel)[0][0, 0, 0, :, 0]
    beam = np.exp(1j * np.pi * 0.5 * np.arange(8)) / np.sqrt(8)
    share = abs(channels.conj() @ beam) ** 2 / (abs(channels) ** 2).sum(axis=1)
    assert np.median(share) > 0.8  # a K of 9 dB alone gives 0.89


def test_the_strongest_two_clusters_split_and_the_weakest_vanish():
    (_, _, _, rays), _, _ = bundles_of({"network.users_per_cell": 100})[0]  # indoors: 12 clusters of 11 ns
    power = rays.power.sum(axis=2)
    assert power.shape[1] == 12
    assert (np.diff(power) <= 0).all()
    assert power.sum(axis=1) == pytest.approx(1, abs=0.01)
    assert (power == 0).any()
    assert (power / power[:, :1])[power > 0].min() > 10**-2.5
    assert rays.delay_s[:, [2, 4]] - rays.delay_s[:, :1] == pytest.approx(
        np.tile([14.08e-9, 28.16e-9], (len(power), 1))
    )
    assert rays.angles.aoa.std(axis=2) == pytest.approx(8, rel=0.01)
    for angle, width in ((rays.angles.aod, 5), (rays.angles.aoa, 8)):  # Table 7.5-5: rays 13 to 16 stay together
        offsets = (angle[:, 0, 16:] - angle[:, 0].mean(axis=1, keepdims=True)) / width
        assert abs(np.sort(offsets) - [-1.1481, -0.8844, 0.8844, 1.1481]).max() < 1e-3
    xpr_db = -decibels(abs(rays.coupling[:, 0, 1]) ** 2)
    assert (xpr_db.mean(), xpr_db.std()) == pytest.approx((9, 5), abs=0.15)


def test_large_scale_parameters_have_the_tables_laws():
    """UMa in line of sight at 6 GHz, which the report also takes for lower carriers."""
    fields = np.random.default_rng(0).standard_normal((7, 20_000))
    drawn = large_scale(fields, UrbanMacro(2.0).los, Normal(0.5, 0.4))
    assert np.median(drawn.ds_s) == pytest.approx(93.3e-9, rel=0.03)
    assert (drawn.k_db.mean(), drawn.k_db.std(), drawn.asa_deg.max()) == pytest.approx((9, 3.5, 104), abs=0.1)
    logs = [drawn.k_db, *np.log10([drawn.ds_s, drawn.asd_deg, drawn.zsd_deg, drawn.zsa_deg])]
    assert np.corrcoef(drawn.shadowing, logs)[0, 1:] == pytest.approx([0, -0.4, -0.5, 0, -0.8], abs=0.03)


def test_more_power_than_the_path_loss_predicts_goes_with_less_delay_spread():
    changes = {"network.sectors": 1, "network.users_per_cell": 1000, "network.isd_m": 5000}
    ((_, _, path_gain, rays),), propagation = bundles_of(changes | {"channel.indoor_fraction": 1})
    shadowing_db = decibels(path_gain) + propagation.loss.median_db[0]
    assert shadowing_db.std() == pytest.approx(7, abs=0.5)
    assert np.corrcoef(shadowing_db, np.log(rays.delay_s.mean(axis=1)))[0, 1] == pytest.approx(-0.45, abs=0.1)


@pytest.mark.parametrize("environment", [UrbanMacro, UrbanMicro, RuralMacro])
def test_every_table_is_a_correlation_matrix(environment):
    tables = environment(4.0)
    assert all(
        np.linalg.eigvalsh(each.correlation_matrix())[0] > 0 for each in (tables.los, tables.nlos, tables.indoor)
    )


@pytest.mark.parametrize("wrap", [{}, {"wraparound_isd_m": 200.0}, {"wraparound_side_m": 500.0}])
def test_nearby_users_on_one_floor_are_correlated_also_across_the_wraparound(wrap):
    unused = dict.fromkeys(["site_of_bs", "azimuth_deg", "height_m", "tilt_deg", "power_dbm"])
    layout = Layout(site_xy_m=np.zeros((7, 2)), **unused, **wrap)
    xy_m = np.array([[0, 0], [10, 0], [0, 30], [150, 0], [0, 0], [5000, 7000]], float)
    xy_m[-1] -= layout.offsets_m(xy_m)[0, -1] * bool(wrap)  # an image of the first user
    fields = random_fields(
        np.random.default_rng(0), (30.0,) * 3000, xy_m, np.array([0, 0, 0, 0, 1, 0]), layout.periods_m
    )
    expected = [1, np.exp(-1 / 3), np.exp(-1), np.exp(-5), 0, 1 if wrap else 0]
    assert np.mean(fields * fields[:, :1], axis=0) == pytest.approx(expected, abs=0.06)


def test_the_memory_estimate_is_near_the_peak():
    changes = {"network.users_per_cell": 60, "panel.rows": 8, "radio.subbands": 13, "channel.outdoor_speed_kmh": 30}
    scenario = SMALL.with_values(changes)
    inputs = checked_inputs(scenario)
    tracemalloc.start()
    channel, _ = opened(changes)
    for slot in (0, 20, 60):
        handed_out = channel.at(slot)
    peak = tracemalloc.get_traced_memory()[1] - handed_out.nbytes
    tracemalloc.stop()
    estimate = inputs.models.fading.memory_bytes(outline_of(scenario, inputs, at_cloud=False))
    assert estimate == pytest.approx(peak, rel=0.2)


def test_it_is_refused_with_the_power_law():
    with pytest.raises(InputError, match=r'"clustered" has no tables for channel\.path_loss = "power-law"'):
        checked_inputs(Scenario(channel={"fading": "clustered"}))


def test_the_calibrations_circular_spread_cuts_the_circle_where_no_ray_is():
    spread = CALIBRATION["circular_spread"](np.array([[350.0, 10], [170, -170], [0, 90]]), np.ones((3, 2)))
    assert spread == pytest.approx([10, 10, 45])


@pytest.mark.parametrize(("model", "variant"), [("uma", 2), ("umi", 1), ("rma", 4.0)])
def test_one_drop_of_the_calibration_is_within_tolerance_of_3gpp(model, variant):
    """Some value in each percentile's 95% interval is: a drop has only 570 users."""
    users = CALIBRATION["measure"](CALIBRATION["scenario_of"](model, variant), 0)
    for metric, by_percentile in CALIBRATION["REFERENCE"][model, variant].items():
        for percentile, reference in by_percentile.items():
            margin = 2 * np.sqrt(percentile * (100 - percentile) / len(users))
            nearest = np.clip(reference, *np.percentile(users[metric], [percentile - margin, percentile + margin]))
            difference, tolerance = CALIBRATION["judged"](model, metric, nearest, reference)
            assert abs(difference) <= tolerance, (metric, percentile)


def test_a_carrier_above_the_rural_tables_gets_a_warning():
    with pytest.warns(NetsimWarning, match="clustered fading holds up to 7 GHz"):
        inputs_of(SMALL.with_values({"channel.path_loss": "rma", "radio.carrier_ghz": 10}))
