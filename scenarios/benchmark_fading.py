"""Clustered fading beside Sionna's, for benchmark.py: microseconds a link and slot on one thread, set-up included.

The case is UMa at 4 GHz: 21 cells, 210 users at 30 km/h of whom 80% are indoors, 32 × 2 antennas, 4 subbands, and 100
slots of 1 ms. Each simulator first runs a small case, so that neither pays for imports.
"""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from time import perf_counter

from threadpoolctl import threadpool_limits

import netsim

# The channel alone takes netsim's private pieces, which users' own scripts should not import.
from netsim.assembly._build_radio import build_channel, build_deployment
from netsim.assembly._refusals import checked_inputs

CELLS, USERS_PER_CELL, SUBBANDS, SPEED_KMH, SLOTS = 21, 10, 4, 30.0, 100
SIONNA_USERS = 5


def _us(generate: Callable[[int, int], None], users: int, slots: int) -> float:
    started = perf_counter()
    generate(users, slots)
    return 1e6 * (perf_counter() - started) / (CELLS * users * slots)


def netsim_us(quick: bool) -> float:
    """The best of three drops."""
    scenario = netsim.Scenario.from_file(Path(__file__).with_name("dense_urban.toml")).with_values(
        {"network.user_antennas": 2, "radio.subbands": SUBBANDS}
        | {"channel.speed_kmh": SPEED_KMH, "channel.outdoor_speed_kmh": SPEED_KMH}
    )

    def generate(users: int, slots: int) -> None:
        sized = scenario.with_values({"network.users_per_cell": users // CELLS})
        inputs = checked_inputs(sized)
        channel = build_channel(sized, inputs, build_deployment(sized, inputs, 0), 0)
        for slot in range(slots):
            channel.at(slot)

    with threadpool_limits(1):
        small = _us(generate, CELLS, 2)
        return small if quick else min(_us(generate, CELLS * USERS_PER_CELL, SLOTS) for _ in range(3))


def sionna_us(quick: bool, bss_at_once: int) -> float | None:
    """The best of two rounds. None if Sionna is not installed.

    Sionna holds every ray at every antenna pair and slot: 20 MB a link, several times over. So it takes the users one
    at a time, and only `SIONNA_USERS` of them are timed. With all BSs at once, most of its time goes on fresh memory.
    One at a time can be twice as fast, though sectors then no longer share their site's clusters.
    It has no sub-arrays, so each of its 32 ports is one element, where netsim's are four. Its result stays in single
    precision, where netsim's is widened.
    """
    if find_spec("sionna") is None:
        return None
    import torch
    from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies
    from sionna.phy.channel.tr38901 import PanelArray, UMa
    from sionna.sys import gen_hexgrid_topology

    def generate(step: int, users: int, slots: int) -> None:
        single, speed = {"precision": "single", "device": "cpu"}, SPEED_KMH / 3.6
        panel = PanelArray(2, 8, "dual", "cross", "38.901", 4e9, element_vertical_spacing=3.2, **single)
        handset = PanelArray(1, 1, "dual", "VH", "omni", 4e9, **single)
        model = UMa(4e9, "low", handset, panel, "downlink", spec_version="16.1", **single)
        frequencies_hz = subcarrier_frequencies(SUBBANDS, 10e6 / SUBBANDS, **single)
        place, bs_place, facing, bs_facing, velocity, indoor, los, images = gen_hexgrid_topology(
            1, 1, 1, "uma", isd=200.0, indoor_probability=0.8, min_ut_velocity=speed, max_ut_velocity=speed, **single
        )
        for user, first in product(range(users), range(0, CELLS, step)):
            one, bss = slice(user, user + 1), slice(first, first + step)
            ends = place[:, one], bs_place[:, bss], facing[:, one], bs_facing[:, bss]
            model.set_topology(*ends, velocity[:, one], indoor[:, one], los, images[:, bss, one])
            channels = cir_to_ofdm_channel(frequencies_hz, *model(slots, 1e3))
            assert channels.shape == (1, 1, 2, step, 32, slots, SUBBANDS)

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1), torch.no_grad():
            small = _us(partial(generate, CELLS), 1, 2)
            if quick:
                return small
            return min(_us(partial(generate, bss_at_once), SIONNA_USERS, SLOTS) for _ in range(2))
    finally:
        torch.set_num_threads(threads)
