import io
import os
import pickle
import re
import tracemalloc
import zipfile
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from mat_files import fork_readers
from radio_cases import channels, inputs_of, users_at, written
from scipy.io import savemat

import netsim
from netsim import InputError, NetsimWarning, Scenario
from netsim.assembly._build_radio import build_channel, build_deployment
from netsim.assembly._refusals import checked_inputs
from netsim.campaign._channels import SentChannels
from netsim.scenario._files import _trace

pytestmark = pytest.mark.filterwarnings("error::netsim.NetsimWarning")

AXES = ["drop", "slot", "band", "bs", "user", "antenna"]
H = np.random.default_rng(0).normal(0, 1e-6, (2, 6, 2, 3, 5, 4, 2)) @ [1, 1j]
SETTINGS = {"drops": 2, "slots": 6, "network.antennas": 4, "radio.bands": 2, "channel.file_axes": AXES}


@pytest.fixture(autouse=True)
def quick_readers(monkeypatch):
    fork_readers(monkeypatch)


def saved(path, array):
    if path.suffix == ".mat":
        savemat(path, {"h": array})
    elif path.suffix == ".npz":
        np.savez_compressed(path, h=array)
    else:
        np.save(path, array)
    return path


def scenario_of(path, values=None):
    return Scenario().with_values(SETTINGS | {"channel.file": path} | (values or {}))


def replayed(scenario, drop=0, inputs=None):
    inputs = inputs or checked_inputs(scenario)
    deployment = build_deployment(scenario, inputs, drop)
    channel = build_channel(scenario, inputs, deployment, drop)
    return np.array([channel.at(slot)[..., 0, :] for slot in range(scenario.slots)]), deployment


@pytest.mark.parametrize("name", ["h.npy", "h.npz", "h.mat"])
@pytest.mark.parametrize("first", range(6))
def test_any_order_of_axes_replays_the_same_channel(tmp_path, monkeypatch, name, first):
    monkeypatch.setattr(_trace, "_PIECE_BYTES", 5000)  # so that the gain is summed in several pieces
    order = np.roll(range(6), -first)
    path = saved(tmp_path / name, H.transpose(order).copy())
    h, drop = replayed(scenario_of(path, {"channel.file_axes": [AXES[axis] for axis in order], "slots": 4}), 1)
    np.testing.assert_array_equal(h, H[1, :4])
    gain = (abs(H[1]) ** 2).mean(axis=(0, 1, 4))
    np.testing.assert_allclose(drop.gain, gain)
    assert drop.serving.tolist() == gain.argmax(axis=0).tolist()
    assert np.isnan(drop.user_xy_m).all()
    assert np.isnan(drop.layout.site_xy_m).all()


@pytest.mark.parametrize("dtype", ["complex64", ">c16", "float32"])
def test_other_number_types_are_widened(tmp_path, dtype):
    array = H.real.astype(dtype)
    h, _ = replayed(scenario_of(saved(tmp_path / "h.npy", array)))
    assert h.dtype == np.complex128
    np.testing.assert_array_equal(h, array[0])


def test_without_a_slot_or_drop_axis_the_channel_is_static_and_the_same_in_every_drop(tmp_path):
    path = saved(tmp_path / "h.npy", H[0, 0, 0])
    h, _ = replayed(scenario_of(path, {"channel.file_axes": ["bs", "user", "antenna"], "radio.bands": 1}), 7)
    np.testing.assert_array_equal(h, np.broadcast_to(H[0, 0, 0], (6, 1, 3, 5, 4)))


def test_axes_that_matlab_drops_or_adds_are_restored(tmp_path):
    h, _ = replayed(scenario_of(saved(tmp_path / "h.mat", H[..., 0]), {"network.antennas": 1}))
    np.testing.assert_array_equal(h, H[0, ..., :1])
    values = {"network.antennas": 1, "radio.bands": 1, "channel.file_axes": ["user"]}
    h, _ = replayed(scenario_of(saved(tmp_path / "row.mat", H[0, 0, 0, :1, :, 0]), values))
    np.testing.assert_array_equal(h[0].ravel(), H[0, 0, 0, 0, :, 0])


@pytest.mark.parametrize("name", ["h.npz", "h.mat"])
def test_one_of_several_arrays_is_chosen_by_name(tmp_path, name):
    path, arrays = tmp_path / name, {"other": 2 * H, "channel": H}
    np.savez(path, **arrays) if name == "h.npz" else savemat(path, arrays)
    np.testing.assert_array_equal(replayed(scenario_of(path, {"channel.file_variable": "channel"}))[0], H[0])
    with pytest.raises(InputError, match=r"set channel\.file_variable.*other, channel"):
        checked_inputs(scenario_of(path))
    with pytest.raises(InputError, match="Did you mean 'channel'"):
        checked_inputs(scenario_of(path, {"channel.file_variable": "chanel"}))


@pytest.mark.parametrize("name", ["h.npy", "h.mat"])
def test_a_generated_channel_replays_to_the_same_rates(tmp_path, name):
    network = {"users_per_cell": 3, "antennas": 2, "association": "nearest"}
    settings = {"drops": 1, "slots": 200, "network": network, "radio": {"bands": 2}, "backhaul": {"latency_ms": 1}}
    model = {"speed_kmh": 30, "shadowing_db": 8}
    path = saved(tmp_path / name, channels(200, channel=model, **settings)[0])
    first, second = (netsim.simulate(Scenario(channel=each, **settings)) for each in (model, {"file": path}))
    assert first.user_slots.rate_mbps.max() > 0
    assert first.user_slots.rate_mbps.tolist() == second.user_slots.rate_mbps.tolist()
    assert first.users.x_m.tolist() == second.users.x_m.tolist()


def test_files_give_a_trace_its_positions_and_powers(tmp_path):
    sites = written(tmp_path / "sites.csv", "x,y,tx_power_dbm", "0,0,0", "90,0,60", "0,90,0")
    values = {"network.sites_file": sites, "network.users_file": users_at(tmp_path, *[(1, 2)] * 5)}
    _, drop = replayed(scenario_of(saved(tmp_path / "h.npy", H), values))
    assert drop.serving.tolist() == [1] * 5
    assert drop.user_xy_m.tolist() == [[1, 2]] * 5


def test_a_user_with_no_path_has_no_gain_and_no_nan(tmp_path):
    _, drop = replayed(scenario_of(saved(tmp_path / "h.npy", H * (np.arange(5) != 2)[:, None])))
    assert drop.coupling_gain_db[2] == drop.geometry_sinr_db[2] == -np.inf
    assert np.isfinite(np.delete(drop.geometry_sinr_db, 2)).all()


@pytest.mark.parametrize("name", ["h.npy", "h.npz"])
def test_inputs_pickle_as_a_path_until_made_portable(tmp_path, name):
    scenario = scenario_of(saved(tmp_path / name, np.tile(H, (1, 50, 1, 1, 1, 1))))
    inputs = checked_inputs(scenario)
    light, portable = (
        pickle.dumps(inputs),
        pickle.dumps(replace(inputs, trace=inputs.trace.portable(1, scenario.slots))),
    )
    assert len(light) < 3000
    assert len(portable) < 3000 + H[1].nbytes
    expected, deployment = replayed(scenario, 1, pickle.loads(light))
    (tmp_path / name).unlink()
    h, drop = replayed(scenario, 1, pickle.loads(portable))
    np.testing.assert_array_equal(h, expected)
    np.testing.assert_array_equal(drop.gain, deployment.gain)


def test_a_file_that_changes_during_a_run_is_not_mixed_in(tmp_path):
    scenario = scenario_of(saved(tmp_path / "h.npy", H))
    inputs = checked_inputs(scenario)
    saved(tmp_path / "h.npy", H.astype(np.complex64))
    with pytest.raises(InputError, match="has changed"):
        replayed(scenario, 0, inputs)


def with_value(value):
    array = H.copy()
    array[1, 4, 0, 2, 3, 1] = value
    return array


@pytest.mark.parametrize(
    ("array", "values", "cause"),
    [
        (H[0], {}, r"shape \(6, 2, 3, 5, 4\), with 5 axes, but channel.file_axes names 6"),
        (H, {"network.antennas": 8}, "4 along 'antenna', but network.antennas = 8"),
        (H, {"radio.bands": 1}, "2 along 'band', but radio.bands = 1"),
        (H, {"slots": 7}, "shorter than the run: it has 6 slots, but slots = 7"),
        (H, {"drops": 3}, "2 along 'drop', but drops = 3"),
        (H, {"network.association": "nearest"}, "3 along 'bs'.*generated layout.*7 BSs"),
        (H[:, :, :, :2], {"network.sectors": 3}, "whole sites"),
        (H[:, :0], {}, "is empty"),
        (with_value(np.nan), {}, r"a NaN at \[drop 1, slot 4, band 0, bs 2, user 3, antenna 1\]"),
        (with_value(np.inf), {}, "an infinite value at"),
        (with_value(1e200), {}, r"the value 1e\+200"),
        (H.astype(str), {}, "should hold complex numbers"),
        (H, {"channel.file_variable": "h"}, "no name"),
        (np.zeros((1, 1, 2, 4001, 1, 4)), {}, "limit of 4,000 on 'bs'"),
    ],
)
def test_a_trace_that_does_not_fit_is_refused_with_the_cause(tmp_path, array, values, cause):
    with pytest.raises(InputError, match=rf"h\.npy.*{cause}"):
        checked_inputs(scenario_of(saved(tmp_path / "h.npy", array), values))


def test_listed_sites_and_users_must_match_the_trace(tmp_path):
    path, listed = saved(tmp_path / "h.npy", H), users_at(tmp_path, (0, 0), (90, 0))
    with pytest.raises(InputError, match=r"5 along 'user', but .*users\.csv has 2 users"):
        checked_inputs(scenario_of(path, {"network.users_file": listed}))
    with pytest.raises(InputError, match=r"3 along 'bs', but .* has 2 BSs"):
        checked_inputs(scenario_of(path, {"network.sites_file": listed}))


def test_a_drop_beyond_the_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="no drop 2"):
        replayed(scenario_of(saved(tmp_path / "h.npy", H)), 2)


def test_a_normalised_channel_gets_a_warning_on_every_run(tmp_path):
    scenario = scenario_of(saved(tmp_path / "h.npy", H * 1e6))
    os.utime(tmp_path / "h.npy", (0, 0))  # so that it is cached
    for _ in range(2):
        with pytest.warns(NetsimWarning) as caught:
            inputs_of(scenario)
        assert any(re.search("should include path loss.*file_gain_db", str(each.message)) for each in caught)


@pytest.mark.parametrize(
    ("amplitude", "gain_db", "text"),
    [
        (1, -125, None),
        (1e-5, -10, None),
        (1, -5, "-5 dB with channel.file_gain_db = -5. Channels should include path loss"),
        (1e-5, 100, "should include path loss"),
        (1e-5, -125, "-225 dB with channel.file_gain_db = -125. The file alone has -100 dB"),
    ],
)
def test_the_level_is_judged_with_the_added_gain(tmp_path, amplitude, gain_db, text):
    path = saved(tmp_path / "h.npy", np.full(H.shape, amplitude))
    given = checked_inputs(scenario_of(path, {"channel.file_gain_db": gain_db})).trace.warnings
    assert [text in each for each in given] == ([True] if text else [])


def test_users_with_no_path_are_counted_over_the_drops(tmp_path):
    array = H.copy()
    array[0, ..., 1, :] = array[1, ..., 2:4, :] = 0
    array[0, :, :, :2, 0] = array[0, :5, :, :, 4] = 0  # one BS is left, and one slot
    (text,) = checked_inputs(scenario_of(saved(tmp_path / "h.npy", array))).trace.warnings
    assert "no path to any BS, for 3 of 10 users, counted over its 2 drops" in text
    (text,) = checked_inputs(scenario_of(saved(tmp_path / "h.npy", 0 * H))).trace.warnings
    assert "10 of 10 users" in text


def test_a_unit_channel_with_an_added_gain_gets_shannons_rate(tmp_path):
    values = {"channel.file": saved(tmp_path / "h.mat", np.ones((1, 4))), "channel.file_axes": ["user", "antenna"]}
    values |= {
        "channel.file_gain_db": -125,
        "network.antennas": 4,
        "drops": 1,
        "slots": 4,
        "cloud.objective": "sum-rate",
    }
    snr = 4 * 10 ** ((43 - 125 + 174 - 9) / 10) / 20e6
    assert netsim.simulate(values, "matched-filter").users.mean_rate_mbps[0] == pytest.approx(20 * np.log2(1 + snr))


@pytest.mark.parametrize(("dtype", "size"), [("complex128", 1), ("int8", 1), ("float16", 1), ("complex64", 1e-35)])
@pytest.mark.parametrize("portable", [False, True])
def test_the_added_gain_scales_channels_and_gains_alike_in_any_type(tmp_path, dtype, size, portable):
    array = (H.real * 1e7 * size).astype(dtype)
    scenario = scenario_of(saved(tmp_path / "h.npy", array), {"channel.file_gain_db": -240})
    inputs = checked_inputs(scenario)
    for drop in range(2):
        trace = inputs.trace.portable(drop, 6) if portable else inputs.trace
        h, deployment = replayed(scenario, drop, replace(inputs, trace=trace))
        expected = array[drop].astype(complex) * 1e-12
        np.testing.assert_allclose(h, expected)
        np.testing.assert_allclose(deployment.gain, (abs(expected) ** 2).mean(axis=(0, 1, 4)))


def test_the_added_gain_leaves_a_mapped_file_on_disk(tmp_path):
    path = saved(tmp_path / "h.npy", np.tile(H, (1, 500, 1, 1, 1, 1)))
    scenario = scenario_of(path, {"channel.file_gain_db": -10})
    inputs = checked_inputs(scenario)
    tracemalloc.start()
    replayed(scenario, 1, inputs)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < path.stat().st_size / 10


def test_a_cluster_is_sent_each_added_gain(tmp_path):
    sent = SentChannels(SimpleNamespace(submit=lambda _, data, key: SimpleNamespace(data=data, status="finished")))
    path = saved(tmp_path / "h.npy", H)
    for gain_db, amplitude in ((None, 1), (-20, 0.1)):
        scenario = scenario_of(path, {"channel.file_gain_db": gain_db})
        inputs = checked_inputs(scenario)
        there = replace(inputs, trace=pickle.loads(sent.future_for(inputs.trace, 6, 0).data))
        np.testing.assert_allclose(replayed(scenario, 0, there)[0], amplitude * H[0])


@pytest.mark.parametrize("name", ["h.npy", "h.npz", "h.mat"])
@pytest.mark.parametrize(
    ("stored", "meant"),
    [((1, 2, 1, 3, 4, 1), (2, 3, 4)), ((1, 1, 3, 4), (1, 3, 4)), ((2, 1, 1, 1, 4), (2, 1, 4))],
)
def test_spare_axes_are_dropped(tmp_path, name, stored, meant):
    values = H.ravel()[: np.prod(meant)]
    trace = _trace.read_trace(str(saved(tmp_path / name, values.reshape(stored))), None, tuple(AXES[3:]), None)
    np.testing.assert_array_equal(trace.slots_of(0)[0, 0, ..., 0, :], values.reshape(meant))


def test_spare_axes_are_not_guessed(tmp_path):
    path = str(saved(tmp_path / "h.npy", np.zeros((1, 3, 1, 4))))
    with pytest.raises(InputError, match=r"\[bs: 3, user: 1, antenna: 4\] or \[bs: 1, user: 3, antenna: 4\]"):
        _trace.read_trace(path, None, ("bs", "user", "antenna"), None)
    assert _trace.read_trace(path, None, ("user", "antenna"), None).lengths["user"] == 3
    assert _trace.read_trace(path, None, ("band", "bs", "user", "antenna"), None).lengths["bs"] == 3


@pytest.mark.parametrize("name", ["h.npy", "h.npz"])
def test_objects_are_never_unpickled(tmp_path, name):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "unpickled"), "w")

    with pytest.raises(InputError, match="never loads"):
        checked_inputs(scenario_of(saved(tmp_path / name, np.array([Marker()]))))
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("name", ["h.npy", "h.npz", "h.mat"])
def test_a_file_cut_short_is_named(tmp_path, name):
    path = saved(tmp_path / name, H)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match=f"{name} is damaged or cut short"):
        checked_inputs(scenario_of(path))


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "v7.3.*'-v7'"), (b"", "not a NumPy"), (b"1,2\n", "not a NumPy")],
)
def test_other_formats_are_refused(tmp_path, content, cause):
    (tmp_path / "h.mat").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        checked_inputs(scenario_of(tmp_path / "h.mat"))


def test_a_matlab_struct_is_refused(tmp_path):
    with pytest.raises(InputError, match="class struct"):
        checked_inputs(scenario_of(saved(tmp_path / "h.mat", {"inner": H})))


def test_an_archive_too_large_to_unpack_is_refused_from_its_header(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<c16", "fortran_order": False, "shape": (10**10,)})
    with zipfile.ZipFile(tmp_path / "h.npz", "w") as archive:
        archive.writestr("h.npy", header.getvalue())
    with pytest.raises(InputError, match=r"160\.0 GB.*save it as \.npy"):
        checked_inputs(scenario_of(tmp_path / "h.npz"))
