"""Reading the table `samples` from a folder, and its estimated size."""

import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from campaign_kit import run, stamps, tiny

import netsim
from netsim import InputError, NetsimError
from netsim.assembly import _samples_size
from netsim.assembly._footprint import disk_bytes
from netsim.assembly._refusals import checked_inputs
from netsim.assembly._samples_size import samples_memory_bytes
from netsim.campaign import _one_drop
from netsim.store import _writer

pytestmark = pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")

LOGGED = {"log.tables": ["samples"], "slots": 6, "drops": 1}
AT_BS = {"name": "greedy-rzf", "runs_at": "bs", "label": "local"}
STUDY = LOGGED | {"network": {"sites": 7, "users": 9}, "allocators": ["zero-forcing", AT_BS]}
SWEEP = {"sweep": {"network.antennas": [2, 3], "backhaul.latency_ms": [0, 1]}}
LARGE = LOGGED | {"slots": 10, "network": {"sites": 7, "users_per_cell": 12, "antennas": 8}}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Shapes differ between points and between cells, the BSs' drops have twins, and files have many row groups."""
    folder = tmp_path_factory.mktemp("samples")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_writer, "GROUP_ARRAY_BYTES", 8000)
        run(folder, STUDY | SWEEP)
        first = stamps(folder)
        results = run(folder, STUDY | SWEEP | {"drops": 2})
    assert first.items() < stamps(folder).items()
    return results


def whole(results, **choice):
    (batch,) = results.sample_batches(10_000, **choice)
    return batch


@pytest.mark.parametrize(
    ("antennas", "latency_ms", "number", "drop"), [(2, 1, 0, 0), (3, 0, 0, 1), (2, 1, 1, 1), (3, 0, 1, 0)]
)
def test_a_studys_samples_are_those_of_each_drop_simulated_alone(study, antennas, latency_ms, number, drop):
    point = {"network.antennas": antennas, "backhaul.latency_ms": latency_ms}
    scenario = tiny(STUDY | point)
    spec = scenario.allocators[number]
    alone, padded = whole(netsim.simulate(scenario, spec, drop)), whole(study)
    chosen = whole(study, allocators=spec.label, drops=drop, where=point)
    rows = (padded["allocator"] == spec.label) & (padded["drop"] == drop)
    rows &= (padded["network_antennas"] == antennas) & (padded["backhaul_latency_ms"] == latency_ms)
    for name, expected in alone.items():
        np.testing.assert_array_equal(chosen[name], expected, err_msg=name, strict=True)
        found, inner = padded[name][rows], tuple(map(slice, expected.shape))
        np.testing.assert_array_equal(found[inner], expected, err_msg=name)
        padding = np.ones(found.shape, bool)
        padding[inner] = False
        assert set(found[padding]) <= {{"user": -1, "clusters": -1, "noise_w": 1, "true_noise_w": 1}.get(name, 0)}
    last = np.flatnonzero(rows)[-1]
    rates = [b.true_problem(row).rates(b.streams(row)) for b, row in ((padded, last), (alone, -1))]
    np.testing.assert_array_equal(*rates)


@pytest.mark.parametrize("size", [1, 7])
def test_batches_have_one_shape_and_together_every_row_once(study, size):
    choice = {"drops": 0, "where": {"warmup": False, "backhaul.latency_ms": 1}}
    batches, expected = list(study.sample_batches(size, "beams", **choice)), whole(study, **choice)
    rows = study.samples.query("drop == 0 and not warmup and backhaul_latency_ms == 1")
    assert expected["slot"].tolist() == rows.slot.tolist()
    assert {len(batch) for batch in batches[:-1]} == {size}
    assert "channels" not in batches[0]
    for name in batches[0]:
        np.testing.assert_array_equal(np.concatenate([batch[name] for batch in batches]), expected[name], err_msg=name)


def test_plain_pandas_reads_the_arrays_as_the_format_says(study):
    row, batch = pd.read_parquet(study.path / "samples").iloc[-1], whole(study)
    channels = np.frombuffer(row.channels, "<c8").reshape(row.bands, row.cells, row.users, row.rx, row.antennas)
    np.testing.assert_array_equal(channels, batch.problem(-1).mimo_channels)
    np.testing.assert_array_equal(row.gain.reshape(row.cells, row.users), batch.problem(-1).gain)
    assert "channels" not in study.samples


def test_a_drop_with_no_decision_has_no_batches(tmp_path):
    values = LOGGED | {"backhaul.loss": 1}
    for results in (run(tmp_path, values), netsim.simulate(tiny(values))):
        assert list(results.sample_batches(4)) == []
        assert results.samples.empty


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"size": 0}, "size = 0 should be a whole number"),
        ({"size": 2.5}, "size = 2.5 should be a whole number"),
        ({"columns": "beam"}, "no column 'beam'. Did you mean 'beams'"),
        ({"drops": [0, 8]}, "no finished drop 8"),
        ({"allocators": "locl"}, "no allocator 'locl'"),
        ({"where": {"slot": 3}}, "where takes applied, warmup and swept keys, found 'slot'"),
        ({"where": {"applied": "yes"}}, "applied should be True or False"),
        ({"where": {"network.antennas": 5}}, "no sweep point has network_antennas = 5"),
    ],
)
def test_a_wrong_argument_is_refused_at_the_call(study, arguments, words):
    with pytest.raises(InputError, match=words):
        study.sample_batches(**{"size": 4} | arguments)


def test_what_a_batch_lacks_is_named(study):
    batch = next(study.sample_batches(4, "beams"))
    with pytest.raises(InputError, match="Add it to the columns of sample_batches"):
        batch.problem(0)
    with pytest.raises(InputError, match="row = 4 should be a whole number from 0 to 3"):
        batch.streams(4)
    with pytest.raises(InputError, match=r'run with log.tables = \["samples"\]'):
        netsim.simulate(tiny({"slots": 3})).sample_batches(4)


def test_a_damaged_array_is_reported(tmp_path):
    results = run(tmp_path, LARGE | {"slots": 3})
    (path,) = tmp_path.glob("samples/*.parquet")
    data = bytearray(path.read_bytes())
    data[len(data) // 4] ^= 1
    path.write_bytes(data)
    with pytest.raises(NetsimError, match="damaged"):
        list(results.sample_batches(4))


def test_reading_holds_a_small_part_of_a_drop(tmp_path, monkeypatch):
    monkeypatch.setattr(_writer, "GROUP_ARRAY_BYTES", 1)
    results, most_bytes = run(tmp_path, LARGE | {"slots": 24, "network.antennas": 32}), 0
    before = pa.total_allocated_bytes()
    tracemalloc.start()
    try:
        for _ in results.sample_batches(1):
            most_bytes = max(most_bytes, tracemalloc.get_traced_memory()[1] + pa.total_allocated_bytes() - before)
    finally:
        tracemalloc.stop()
    assert most_bytes < next(tmp_path.glob("samples/*.parquet")).stat().st_size / 3


@pytest.mark.parametrize(
    "values",
    [
        {"backhaul.latency_ms": 2, "csi.estimation_snr_db": 10},
        {"cloud.workers": 1, "cloud.compute_ms": 2, "channel.strongest_links": 4, "csi.strongest_cells": 2},
        {"allocators": "joint-rzf", "cooperation.cluster_size": 3, "network.user_antennas": 2, "link.max_layers": 2},
        {"allocators": [AT_BS], "radio.bands": 2},
    ],
)
def test_the_estimated_disk_is_near_the_files_size(tmp_path, values):
    scenario = tiny(LARGE | values)
    run(tmp_path, LARGE | values)
    real = next(tmp_path.glob("samples/*.parquet")).stat().st_size
    assert disk_bytes(scenario, checked_inputs(scenario))["samples"] == pytest.approx(real, rel=0.2)


def test_the_estimated_memory_of_a_simulation_is_near_what_it_keeps():
    scenario = tiny(LARGE | {"slots": 24})
    netsim.simulate(tiny(LOGGED))
    tracemalloc.start()
    try:
        results = netsim.simulate(scenario)
        kept = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert len(results.samples) == 24
    assert kept < samples_memory_bytes(scenario, checked_inputs(scenario), kept=True) < 1.3 * kept


def test_the_estimate_assumes_the_row_groups_of_the_writer():
    """They stand twice, since `assembly` may not import `store`."""
    assert (_samples_size._GROUP_BYTES, _samples_size._GROUP_ROWS) == (_writer.GROUP_ARRAY_BYTES, _writer.GROUP_RECORDS)


def test_a_drop_in_memory_is_chosen_by_its_number():
    results = netsim.simulate(tiny({"slots": 3, "log.tables": ["samples"]}), drop=5)
    assert next(results.sample_batches(4, drops=5))["drop"].tolist() == [5] * 3
    with pytest.raises(InputError, match="no finished drop 0; the drops are 5 to 5"):
        results.sample_batches(4, drops=0)


def test_samples_that_would_not_fit_are_refused_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(_one_drop, "memory_limit", lambda: (1e9, "this machine"))
    with pytest.raises(InputError, match=r"The table samples takes .* GB: .* use netsim.run"):
        netsim.simulate(tiny(LARGE | {"slots": 20_000}))
    with pytest.raises(InputError, match=r"The table samples takes .* GB: .* take it out of log.tables"):
        run(tmp_path, LARGE | {"slots": 1_000_000, "drops": 10_000})
    with pytest.raises(InputError, match="a row of the table samples would hold channels of"):
        checked_inputs(tiny(LARGE | {"network.users_per_cell": 2000, "network.antennas": 64, "radio.bands": 32}))
