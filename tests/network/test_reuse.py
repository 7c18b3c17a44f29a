"""What a scheduler keeps from slot to slot, or shares with the air, must not show in the results."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from drops import drop

import netsim

BURSTY = {"traffic.model": "ftp3", "traffic.file_kb": 20, "traffic.arrivals_per_s": 300}
LOSSY = {"backhaul.latency_ms": 1, "backhaul.loss": 0.3}
LAYERS = {"network.user_antennas": 2, "link.max_layers": 2, "csi.period_slots": 4, "slots": 14}


class Afresh:
    """A copy of a problem goes through all of the constructor's checks, and nothing is remembered for it."""

    uses_streams = _ignores_clusters = True

    def allocate(self, problem):
        return netsim.get_allocator("greedy-rzf").allocate(replace(problem))


@pytest.mark.parametrize("runs_at", ["bs", "cloud"])
@pytest.mark.parametrize("values", [{}, BURSTY, {"csi.prediction": "wiener"}, LOSSY])
def test_greedy_rzf_decides_between_reports_as_it_would_afresh(values, runs_at):
    kept, afresh = (
        drop(LAYERS | values, {"name": name, "label": "one", "runs_at": runs_at}).streams
        for name in ("greedy-rzf", Afresh)
    )
    assert len(kept) > 20
    pd.testing.assert_frame_equal(kept, afresh, check_exact=True)


@pytest.mark.parametrize(
    "values", [{}, {"cloud.compute_ms": 1}, {"backhaul.latency_ms": 1}, {"csi.period_slots": 4}, LOSSY]
)
def test_an_allocator_that_writes_to_its_channels_changes_neither_the_true_ones_nor_later_csi(values):
    class Scribbler:
        def allocate(self, problem):
            allocation = netsim.get_allocator("fp-hungarian").allocate(problem)
            problem.channels.base.flags.writeable = True  # as PyTorch does in effect
            problem.channels.base[:] *= 2
            return allocation

    values = values | {"slots": 8, "cloud.objective": "sum-rate"}
    np.testing.assert_array_equal(drop(values, Scribbler()).streams.sinr_db, drop(values).streams.sinr_db)


def test_a_cloud_that_hears_one_bs_still_splits_its_plan_into_shares(tmp_path):
    # BS 1 has no users and BS 2 is on its fallback. The only joint stream is dropped, as too faint.
    gains = np.array([[1, 1, 0.01], [0.1, 0.1, 0.02], [0.01, 0.01, 1]])
    np.save(tmp_path / "h.npy", 1e-6 * gains[None, None, :, :, None] * np.ones(2, complex))

    class Joint:
        uses_streams = True

        def allocate(self, problem):
            beams = np.array([[[1, 1], [0, 0]], np.full((2, 2), 1e-20)])
            return netsim.Allocation(streams=netsim.Streams(band=[0, 0], user=[0, 1], beams=beams))

    values = {"slots": 4, "channel.file": str(tmp_path / "h.npy"), "network.antennas": 2, "cooperation.cluster_size": 2}
    values |= {"backhaul.loss": [0, 0, 1], "backhaul.fallback": "zero-forcing", "log.tables": ["streams"]}
    with warnings.catch_warnings(action="ignore", category=netsim.NetsimWarning):
        streams = netsim.simulate(values, Joint()).streams
    assert streams.user.tolist() == [0, 2] * 4
