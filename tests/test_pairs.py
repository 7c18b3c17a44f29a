"""What must hold wherever two features meet."""

import itertools

import numpy as np
import pandas as pd
import pytest
from drops import Spy, by_slot, drop
from pairs import (
    EVERY_DECISION_ARRIVES,
    FEATURES,
    MODELLED,
    STILL,
    allocator_of,
    name_of,
    over_pairs,
    rows,
    scheme_of,
    settings,
)

from netsim.allocators import Allocation
from netsim.analysis import per_drop

TOP_MCS = 27
UNLOGGED = {"log.tables": []}
RADIO = ("slots", "tti_ms", "network.", "radio.", "channel.")


class Watcher(Spy):
    """Sends nothing, for speed."""

    def allocate(self, problem):
        self.problems[problem.slot] = problem
        return Allocation(beams=np.zeros(problem.channels[:, 0].shape, complex))


def test_the_rows_hold_every_pair_of_choices():
    table = pd.DataFrame(rows())
    for one, other in itertools.combinations(FEATURES, 2):
        assert table.groupby([one, other]).ngroups == len(FEATURES[one]) * len(FEATURES[other])


@over_pairs(prediction=["wiener"])
def test_the_csi_error_that_a_scheduler_is_told_is_the_real_one(row, tmp_path):
    values, truth, watchers = settings(row, tmp_path, 300, UNLOGGED), Watcher(), []

    def watch():
        watchers.append(Watcher())
        return watchers[-1]

    users = drop({key: value for key, value in values.items() if key.startswith(RADIO)} | UNLOGGED, truth).users
    drop(values, allocator_of(row, watch))
    views = [(slice(None), slice(None))]
    if row["place"] == "bs":
        views = [(slice(bs, bs + 1), users.user[users.bs == bs].to_numpy()) for bs in sorted(set(users.bs))]
    real, told = np.zeros((2, len(users)))
    for watcher, (cells, mine) in zip([each for each in watchers if each.problems], views, strict=True):
        problems = [problem for slot, problem in watcher.problems.items() if slot >= 100]
        for problem in problems:
            miss = abs(problem.mimo_channels - truth.problems[problem.slot].mimo_channels[:, cells][:, :, mine]) ** 2
            own = problem.serving, np.arange(problem.serving.size)
            real[mine] += (miss.mean(axis=(0, 3, 4)) / problem.gain)[own] / len(problems)
            told[mine] += (problem.error_variance / problem.gain)[own] / len(problems)
    links = np.array([each.mimo_channels[0, users.bs, users.user, 0, 0] for each in truth.problems.values()])
    change = np.linalg.norm(np.diff(links, axis=0), axis=0) / np.linalg.norm(links, axis=0)
    fast = (change > 0.08 * values.get("tti_ms", 1)) & (row["speed"] == "mixed")  # 0.025 at 3 km/h, and 0.25 at 30
    for alike in (each for each in (fast, ~fast) if each.any()):
        assert 0.5 < (told[alike].mean() + 1e-4) / (real[alike].mean() + 1e-4) < 2  # under -40 dB, errors are all alike


@over_pairs(noise=["noise", "pilots"], **EVERY_DECISION_ARRIVES)
def test_noisy_csi_that_has_not_aged_promises_no_more_than_it_gives(row, tmp_path):
    values = settings(row, tmp_path, 60, STILL | {"log.tables": ["streams"]})
    streams = pd.concat(drop(values, allocator_of(row), number).streams for number in range(3)).query("slot >= 20")
    assert (streams.expected_sinr_db - streams.sinr_db).mean() < 1.5


@over_pairs(traffic=["files"], noise=[""], rounding=[""], strongest=[""], **EVERY_DECISION_ARRIVES)
def test_the_cloud_believes_in_no_more_backlog_than_there_is(row, tmp_path):
    # Rates are as expected if the channel and the back-off stand still, and no BS schedules by itself.
    values = settings(row, tmp_path, 120, STILL | {"link.step_db": 1e-12, "cooperation.phase_error_deg": 0})
    spy = Spy(scheme_of(row))
    results = drop(values, spy)
    tti_ms, files = values.get("tti_ms", 1), results.files
    sent = np.round(by_slot(results, "rate_mbps") * tti_ms * 1000)
    arrived = np.zeros((121, sent.shape[1]))
    np.add.at(arrived, (np.ceil(files.arrived_ms / tti_ms).astype(int), files.user), files.size_bits)
    waiting = (arrived[:-1] - sent).cumsum(axis=0) + sent
    led = (results.bs_slots.source == "cloud").groupby(results.bs_slots.slot).all()
    slots = range(led.idxmax() + 20, 120)  # the cloud has heard of what the fallback sent at the start
    believed = np.array([spy.problems[slot].backlog_bits for slot in slots])
    assert believed.any()
    assert (believed <= waiting[slots]).all()


@over_pairs(adaptation=["olla", "nr"])
def test_the_error_rate_settles_at_its_target_except_at_the_ends_of_the_table(row, tmp_path):
    slots, parts = 100, 2 if (row["adaptation"], row["bands"]) == ("olla", "subbands") else 1
    loops = 2 if row["fallback"] == "own" and row["place"] != "bs" else 1  # each learns from its own blocks
    while True:  # until it has had enough blocks of a whole band. Files take fewer as the MCS rises
        values = settings(row, tmp_path, slots, {"log.tables": ["streams"]})
        results = drop(values, allocator_of(row))
        if (share := results.slots.blocks.sum() / parts / loops / max(300 * len(results.users), 2000)) > 0.7:
            break
        slots = int(slots / share)
    streams = results.streams.query(f"slot >= {slots // 2}").dropna(subset="block_error")
    if row["adaptation"] == "nr":  # a block spans several streams
        streams = streams.assign(band=streams.band // values.get("radio.subbands", 1))
        streams = streams.drop_duplicates(["slot", "band", "user"])
    mcs = streams.groupby("user").mcs
    could_rise, could_fall = mcs.transform("median") < TOP_MCS, mcs.transform("median") > 0
    assert len(streams) > 200
    assert streams.block_error[could_rise].sum() >= 0.07 * could_rise.sum()
    assert streams.block_error[could_fall].sum() <= 0.13 * could_fall.sum()


@pytest.fixture(scope="module", params=list(rows()), ids=name_of)
def ran(request, tmp_path_factory):
    """A row, its scenario values and its results."""
    values = settings(request.param, tmp_path_factory.mktemp("pairs"), 60)
    return request.param, values, drop(values, allocator_of(request.param))


def test_no_bit_is_made_or_lost_and_no_bs_sends_what_it_may_not(ran):
    row, values, results = ran
    streams, sent_bits = results.streams, by_slot(results, "rate_mbps") * values.get("tti_ms", 1) * 1000
    subbands, rates = values.get("radio.subbands", 1), by_slot(results, "rate_mbps")
    capacity, width_mhz = np.zeros(rates.shape), 20 / subbands * (1 - values.get("link.overhead", 0))
    np.add.at(capacity, (streams.slot, streams.user), width_mhz * np.log2(1 + 10 ** (streams.sinr_db / 10)))
    if row["adaptation"] == "nr":  # a block may be decoded from several slots
        rates, capacity = rates.cumsum(axis=0), capacity.cumsum(axis=0)
    assert rates.any()
    assert (rates <= capacity * (1 + 1e-6) + 1e-6).all()
    if row["traffic"]:
        delivered = np.bincount(results.files.user, results.files.delivered_bits, sent_bits.shape[1])
        assert delivered.tolist() == np.round(sent_bits).sum(axis=0).tolist()
    pooled = row["bands"] in ("joint", "subbands")
    if "joint" not in row["place"]:  # or a stream's power would be that of several BSs
        power_w = streams.groupby(["slot", "bs"] if pooled else ["slot", "bs", "band"]).power_w.sum()
        assert power_w.max() <= (1 + pooled) / subbands * 10**1.3 * (1 + 1e-6)
    assert results.bs_slots.power_w.max() <= values.get("radio.bands", 1) * 10**1.3 * (1 + 1e-6)
    assert results.bs_slots.shared_mbps.max() <= values.get("cooperation.sharing_mbps", np.inf) * (1 + 1e-9)
    assert not results.bs_slots.query("source == 'local'").shared_mbps.any()
    assert not results.bs_slots.query("source == 'idle'").power_w.any()


def test_the_logged_queue_is_what_came_less_what_was_decoded_and_bounds_what_is_shared(ran):
    row, values, results = ran
    slots, bits_per_mbps = results.slots, values.get("tti_ms", 1) * 1000
    if not row["traffic"]:
        assert slots.undelivered_bits.isna().all()
        return
    files, decoded = results.files, slots.sum_rate_mbps.to_numpy() * bits_per_mbps
    arrived = np.array([files.size_bits[files.arrived_ms <= time_ms].sum() for time_ms in slots.time_ms])
    queue = arrived - decoded.cumsum()
    assert list(slots.undelivered_bits) == pytest.approx(queue, abs=1e-3)
    assert (results.bs_slots.groupby("slot").shared_mbps.max() * bits_per_mbps <= queue + decoded + 1e-3).all()


def test_a_longer_run_starts_as_a_shorter_one_does(ran):
    row, values, long = ran
    short = drop(values | {"slots": 40}, allocator_of(row))
    assert by_slot(short, "rate_mbps") == pytest.approx(by_slot(long, "rate_mbps")[:40], rel=1e-6, abs=1e-6)


def test_a_feature_at_its_neutral_value_changes_nothing(ran):
    row, values, results = ran
    sites = values["network.sites"]
    same = {"cloud.workers": 1000} | values
    same |= {key: [values.get(key, 0)] * sites for key in ("backhaul.latency_ms", "backhaul.loss")}
    same["cloud.objective"] = {"name": "alpha-fair", "alpha": 0 if row["objective"] else 1}
    same["log.tables"] = ["user_slots", "samples"]
    if not row["bands"]:
        same["radio.power_constraint"] = "per-band"
    if "joint" not in row["place"]:
        same |= {"cooperation.phase_error_deg": 30, "cooperation.sharing_mbps": 0}
    if not row["strongest"]:
        same |= {"csi.strongest_cells": None, "channel.strongest_links": 7}
    if not row["antennas"]:
        same |= {"network.user_antennas": 1, "link.max_layers": 1}
    plain, neutral = (by_slot(each, "rate_mbps") for each in (results, drop(same, allocator_of(row))))
    assert plain.any()
    assert (plain == neutral).all()


@over_pairs(traffic=["files"], fading=MODELLED, **EVERY_DECISION_ARRIVES)
def test_cutting_a_run_short_does_not_bias_its_files(row, tmp_path):
    for file_kb in (3, 1):  # an overloaded network has no steady figure
        changes = UNLOGGED | {"warmup_slots": 30, "traffic.file_kb": file_kb}
        long = drop(settings(row, tmp_path, 260, changes), allocator_of(row))
        if long.files.delivered_bits.sum() > 0.8 * long.files.size_bits.sum():  # the share that the summary asks for
            break
    short = drop(settings(row, tmp_path, 130, changes), allocator_of(row))
    same = long.files[long.files.arrived_ms <= short.files.arrived_ms.max()]  # followed to their ends
    whole, cut = (per_drop(long.users, files=files).iloc[0] for files in (same, short.files))
    assert cut.mean_file_throughput_mbps == pytest.approx(whole.mean_file_throughput_mbps, rel=0.05)
