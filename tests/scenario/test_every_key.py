"""No setting is silently ignored."""

from functools import cache

import pytest
from drops import drop

from netsim import Scenario
from netsim.scenario._explain import fields

SECTORS, UMA = {"network.sectors": 3}, {"channel.path_loss": "uma"}
OLLA, FTP = {"link.adaptation": "olla"}, {"traffic.model": "ftp3", "traffic.arrivals_per_s": 300}
NR = {"link.adaptation": "nr", "csi.feedback_ms": 1}
PANEL = SECTORS | {"panel.rows": 4, "panel.columns": 1, "panel.port_rows": 1, "panel.port_columns": 1}
JOINT = {"allocators": "joint-rzf", "cooperation.cluster_size": 3}
CHANGES = {  # key: a value, and the settings under which it matters
    "seed": (1, {}),
    "slots": (9, {}),
    "warmup_slots": (1, {}),
    "tti_ms": (0.5, {}),
    "network.layout": ("random", {}),
    "network.area_m": (500, {"network.layout": "random"}),
    "network.users": (5, {}),
    "network.sites": (1, {}),
    "network.sectors": (3, {}),
    "network.isd_m": (500, {}),
    "network.wraparound": (False, {}),
    "network.users_per_cell": (2, {}),
    "network.placement": ("uniform", {}),
    "network.association": ("strongest", {"channel.shadowing_db": 10}),
    "network.min_distance_m": (700, {}),
    "network.antennas": (3, {}),
    "network.bs_height_m": (40, UMA),
    "network.tilt_deg": (2, SECTORS),
    "network.column_elements": (2, SECTORS),
    "network.user_antennas": (2, {}),
    "radio.subbands": (2, {}),
    "panel.rows": (2, PANEL),
    "panel.columns": (2, PANEL),
    "panel.polarizations": (1, PANEL),
    "panel.port_rows": (2, PANEL),
    "panel.port_columns": (2, PANEL | {"panel.columns": 2}),
    "panel.row_spacing": (0.8, PANEL),
    "panel.column_spacing": (0.8, PANEL | {"panel.columns": 2}),
    "radio.bands": (2, {}),
    "radio.bandwidth_mhz": (10, {}),
    "radio.tx_power_dbm": (30, {}),
    "radio.power_constraint": ("per-band", {"radio.bands": 2}),
    "radio.noise_figure_db": (5, {}),
    "radio.carrier_ghz": (6, {}),
    "channel.path_loss": ("umi", {}),
    "channel.exponent": (3, {}),
    "channel.reference_m": (1, {}),
    "channel.shadowing_db": (8, {}),
    "channel.indoor_fraction": (0.1, UMA),
    "channel.high_loss_fraction": (0, UMA),
    "channel.penetration": ("legacy", UMA),
    "channel.in_cars": (True, UMA),
    "channel.outdoor_speed_kmh": (100, UMA),
    "channel.fading": ("iid", {}),
    "channel.speed_kmh": (100, {}),
    "channel.rician_k_db": (5, {}),
    "channel.antenna_correlation": (0.7, {}),
    "channel.strongest_links": (2, {}),
    "csi.period_slots": (2, {}),
    "csi.feedback_ms": (1, {}),
    "csi.estimation_snr_db": (10, {}),
    "csi.pilot_power_dbm": (20, {}),
    "csi.quantization_bits": (2, {}),
    "csi.strongest_cells": (1, {}),
    "csi.prediction": ("wiener", {"backhaul.latency_ms": 1}),
    "backhaul.latency_ms": (1, {}),
    "backhaul.jitter_ms": (1, {}),
    "backhaul.loss": (0.5, {}),
    "backhaul.capacity_mbps": (10, {}),
    "backhaul.queue_ms": (0, {"backhaul.capacity_mbps": 2, "cloud.margin_ms": 1}),
    "backhaul.fallback": ("silent", {"backhaul.loss": 0.5}),
    "cloud.compute_ms": (1, {}),
    "cloud.margin_ms": (1, {}),
    "cloud.workers": (1, {"cloud.compute_ms": 2}),
    "cloud.measure_compute": (True, {}),
    "cloud.objective": ("sum-rate", {}),
    "cloud.pf_alpha": (0.5, {}),
    "cooperation.cluster_size": (2, JOINT),
    "cooperation.sharing_mbps": (20, JOINT),
    "cooperation.phase_error_deg": (20, JOINT),
    "link.adaptation": ("olla", {}),
    "link.max_layers": (2, {"network.user_antennas": 2, "network.antennas": 8}),
    "link.harq_transmissions": (1, NR),
    "link.harq_delay_slots": (2, NR),
    "link.overhead": (0.2, {}),
    "link.target_bler": (0.5, OLLA),
    "link.step_db": (3, OLLA),
    "link.gap_db": (3, OLLA),
    "traffic.model": ("ftp3", {}),
    "traffic.file_kb": (1, FTP),
    "traffic.arrivals_per_s": (50, FTP),
}
# These choose what is run, read or written, and have tests of their own.
ELSEWHERE = {"drops", "allocators", "sweep", "log.tables", "network.sites_file", "network.users_file"}
ELSEWHERE |= {
    f"network.{key}" for key in ("sites_columns", "users_columns", "sites_where", "users_where", "crs", "crop")
}
ELSEWHERE |= {"channel.file", "channel.file_axes", "channel.file_variable", "channel.file_gain_db"}


def test_every_key_is_listed():
    assert {key for key, _ in fields(Scenario)} == CHANGES.keys() | ELSEWHERE


@cache
def rates(*settings):
    """Many keys share a context, which is then run once."""
    return drop({"slots": 12} | dict(settings), None).users.mean_rate_mbps.tolist()


@pytest.mark.parametrize("key", CHANGES)
def test_each_key_changes_the_rates(key):
    value, context = CHANGES[key]
    assert rates(*context.items()) != rates(*context.items(), (key, value))
