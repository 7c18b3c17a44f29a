"""Spectral efficiency in 3GPP's dense-urban set-up, and what lies between netsim's figure and the companies'."""

from dataclasses import replace

import numpy as np
import pandas as pd
from study import DENSE_URBAN, ONE_SUBBAND, Study

import netsim


class SharedBeams:
    """`greedy-rzf` on the middle one of three subbands, with its beams sent on all three."""

    uses_streams = True

    def __init__(self) -> None:
        self.inner = netsim.get_allocator("greedy-rzf")

    def allocate(self, problem: netsim.Problem) -> netsim.Allocation:
        middle = replace(problem, mimo_channels=problem.mimo_channels[1:2], noise_w=problem.noise_w[1:2])
        streams = self.inner.allocate(middle).streams
        band, user = np.arange(3).repeat(streams.user.size), np.tile(streams.user, 3)
        return netsim.Allocation(streams=netsim.Streams(band=band, user=user, beams=np.tile(streams.beams, (3, 1, 1))))


study = Study("dense_urban", __doc__, quick_slots=6)
wide = ONE_SUBBAND | {"network.sites": 19, "drops": 2, "slots": 220, "warmup_slots": 120}
selective = wide | {"radio.subbands": 3}
cases = {
    "as shipped": ("greedy-rzf", {}),
    "one subband": ("greedy-rzf", ONE_SUBBAND),
    "19 sites": ("greedy-rzf", wide),
    "19 sites, 12 links": ("greedy-rzf", wide | {"channel.strongest_links": 12}),
    "19 sites, selective": (SharedBeams, selective),
    "19 sites, selective, CSI at 10 dB": (SharedBeams, selective | {"csi.estimation_snr_db": 10}),
}
rows = []
for number, (label, (name, values)) in enumerate(cases.items()):
    allocators = {"allocators": [{"name": name, "label": label, "runs_at": "bs"}]}
    rows.append(study.run(f"case{number}", DENSE_URBAN, values | allocators).summary())
study.save_table(pd.concat(rows), ["spectral_efficiency", "p5_spectral_efficiency", "block_error_rate"])
