"""What a scheduler keeps from slot to slot, or shares with the air, must not show in the results."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from drops import drop

import netsim

BURSTY = {"traffic.model": "ftp3", "traffic.file_kb": 20, "traffic.arrivals_per_s": 300}
LAYERS = {"network.user_antennas": 2, "link.max_layers": 2, "csi.period_slots": 4, "slots": 14}


class Afresh:
    """A copy of a problem goes through all of the constructor's checks, and nothing is remembered for it."""

    uses_streams = _ignores_clusters = True

    def allocate(self, problem):
        return netsim.get_allocator("greedy-rzf").allocate(replace(problem))


@pytest.mark.parametrize("runs_at", ["bs", "cloud"])
@pytest.mark.parametrize(
    "values", [{}, BURSTY, {"csi.prediction": "wiener"}, {"backhaul.latency_ms": 1, "backhaul.loss": 0.3}]
)
def test_greedy_rzf_decides_between_reports_as_it_would_afresh(values, runs_at):
    kept, afresh = (
        drop(LAYERS | values, {"name": name, "label": "one", "runs_at": runs_at}).streams
        for name in ("greedy-rzf", Afresh)
    )
    assert len(kept) > 20
    pd.testing.assert_frame_equal(kept, afresh, check_exact=True)


@pytest.mark.parametrize("values", [{}, {"cloud.compute_ms": 1}, {"backhaul.latency_ms": 1}])
def test_an_allocator_that_writes_to_its_channels_cannot_change_the_true_ones(values):
    class Scribbler:
        def allocate(self, problem):
            allocation = netsim.get_allocator("fp-hungarian").allocate(problem)
            problem.channels.base.flags.writeable = True  # as PyTorch does in effect
            problem.channels.base[:] *= 2
            return allocation

    values = values | {"slots": 8, "cloud.objective": "sum-rate"}
    np.testing.assert_array_equal(drop(values, Scribbler()).streams.sinr_db, drop(values).streams.sinr_db)
