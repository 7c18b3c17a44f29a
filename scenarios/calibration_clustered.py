"""Set netsim's clustered fading beside 3GPP's full calibration: python scenarios/calibration_clustered.py

The spreads are those of the rays, which no table holds, so this script reaches into private modules.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import netsim
from netsim._random import random_stream
from netsim.assembly._build_radio import build_channel, build_deployment
from netsim.assembly._refusals import checked_inputs
from netsim.radio._clustered._bundles import draw_bundles
from netsim.radio._clustered._rays import TAPS

# The companies' mean by percentile. UMa and UMi, by antenna configuration: R1-165975 at 6 GHz, as tabulated by
# QuaDRiGa. RMa, by carrier in GHz: channel model B of RP-180524, as tabulated in github.com/HelloSYQ/NR_DL_SLS.
REFERENCE = {
    ("uma", 1): {
        "coupling_gain_db": {10: -141.4, 25: -130.7, 50: -118.0, 75: -106.0, 90: -95.0},
        "sir_db": {10: -1.9, 25: 0.5, 50: 4.4, 75: 10.9, 90: 18.8},
        "ds_ns": {50: 230.9},
        "asd_deg": {50: 20.2},
        "zsd_deg": {50: 1.93},
        "asa_deg": {50: 62.8},
        "zsa_deg": {50: 12.89},
    },
    ("uma", 2): {
        "coupling_gain_db": {10: -145.7, 25: -135.4, 50: -122.9, 75: -111.0, 90: -99.9},
        "sir_db": {10: -2.6, 25: -0.4, 50: 2.9, 75: 8.1, 90: 14.2},
        "sv1_db": {10: 5.18, 25: 7.79, 50: 10.53, 75: 12.98, 90: 15.02},
        "sv2_db": {10: -15.34, 25: -10.19, 50: -5.45, 75: -1.5, 90: 1.47},
        "sv_ratio_db": {10: 7.9, 25: 11.3, 50: 15.8, 75: 20.9, 90: 26.2},
    },
    ("umi", 1): {
        "coupling_gain_db": {10: -127.5, 25: -117.9, 50: -106.2, 75: -93.6, 90: -83.1},
        "sir_db": {10: -2.3, 25: -0.1, 50: 3.5, 75: 9.2, 90: 16.3},
        "ds_ns": {50: 196.6},
        "asd_deg": {50: 19.7},
        "zsd_deg": {50: 0.87},
        "asa_deg": {50: 60.3},
        "zsa_deg": {50: 11.07},
    },
    ("umi", 2): {
        "coupling_gain_db": {10: -130.8, 25: -121.1, 50: -109.6, 75: -97.5, 90: -87.4},
        "sir_db": {10: -2.7, 25: -0.6, 50: 2.5, 75: 7.3, 90: 13.2},
        "sv1_db": {10: 5.27, 25: 7.9, 50: 10.61, 75: 13.05, 90: 15.04},
        "sv2_db": {10: -18.18, 25: -11.82, 50: -6.43, 75: -2.04, 90: 1.15},
        "sv_ratio_db": {10: 8.3, 25: 11.9, 50: 16.8, 75: 22.6, 90: 29.0},
    },
    ("rma", 0.7): {"coupling_gain_db": {50: -100.76}, "geometry_sinr_db": {50: 8.55}},
    ("rma", 4.0): {"coupling_gain_db": {50: -116.54}, "geometry_sinr_db": {50: 7.21}},
}
TOLERANCE_DB = {"coupling_gain_db": 1.5, "sir_db": 1.5, "sv1_db": 3, "sv2_db": 3, "sv_ratio_db": 3}
RURAL_TOLERANCE_DB, SPREAD_TOLERANCE_PERCENT = 2, 20

CONFIGURATION_1 = {"rows": 4, "columns": 4, "polarizations": 2, "port_rows": 1, "port_columns": 1}
RURAL = netsim.Scenario(
    drops=20,
    network={"sites": 19, "sectors": 3, "isd_m": 1732, "users_per_cell": 10, "user_antennas": 2, "tilt_deg": 10},
    panel={"rows": 8, "columns": 1, "port_rows": 1, "row_spacing": 0.8},
    radio={"bandwidth_mhz": 10, "tx_power_dbm": 46, "noise_figure_db": 7},
    channel={"path_loss": "rma", "fading": "clustered", "indoor_fraction": 0.5, "in_cars": True},
)
# The serving link's twelve subcarriers of one resource block, at one instant.
RESOURCE_BLOCK = {
    "radio.bandwidth_mhz": 0.18,
    "radio.subbands": 12,
    "channel.strongest_links": 1,
    "channel.speed_kmh": 0,
}


def scenario_of(model: str, variant: float) -> netsim.Scenario:
    if model == "rma":
        return RURAL.with_values({"radio.carrier_ghz": variant})
    scenario = netsim.Scenario.from_file(Path(__file__).with_name(f"calibration_clustered_{model}.toml"))
    panel = {f"panel.{key}": value for key, value in CONFIGURATION_1.items()}
    return scenario.with_values(panel if variant == 1 else RESOURCE_BLOCK)


def spread(values: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The weighted deviation of [user, path]."""
    mean = np.average(values, weights=power, axis=1, keepdims=True)
    return np.sqrt(np.average((values - mean) ** 2, weights=power, axis=1))


def circular_spread(angle_deg: np.ndarray, power: np.ndarray) -> np.ndarray:
    """TR 25.996 annex A: the least deviation over all the places at which the circle can be cut."""
    angle_deg = angle_deg.astype(float) % 360
    order = np.arange(len(power))[:, None], angle_deg.argsort()
    angle_deg, power = angle_deg[order], power[order] / power.sum(axis=1, keepdims=True, dtype=float)
    # Each cut moves one more ray up by 360°.
    mean = (power * angle_deg).sum(axis=1, keepdims=True) + 360 * power.cumsum(axis=1)
    square = (power * angle_deg**2).sum(axis=1, keepdims=True) + (power * (720 * angle_deg + 360**2)).cumsum(axis=1)
    return np.sqrt((square - mean**2).min(axis=1))


def measure(scenario: netsim.Scenario, drop: int) -> pd.DataFrame:
    """A row for each user, of its serving link."""
    inputs = checked_inputs(scenario)
    deployment = build_deployment(scenario, inputs, drop)
    serving, parts = deployment.serving, []
    stream = partial(random_stream, scenario.seed, drop)
    for bss, users, path_gain, rays in draw_bundles(deployment.propagation, scenario.radio.carrier_ghz, stream):
        if (own := np.isin(serving[users], bss)).any():
            power = rays.power[own]
            tap_power = np.hstack([power[:, clusters, members].sum(axis=2) for clusters, members in TAPS])
            part = {"path_gain": path_gain[own], "ds_ns": 1e9 * spread(rays.delay_s[own], tap_power)}
            for name, angle_deg in zip(("asd_deg", "asa_deg", "zsd_deg", "zsa_deg"), rays.angles, strict=True):
                part[name] = circular_spread(angle_deg[own].reshape(len(power), -1), power.reshape(len(power), -1))
            parts.append(pd.DataFrame(part, index=users[own]))
    table = pd.concat(parts).sort_index()
    table["coupling_gain_db"], table["geometry_sinr_db"] = deployment.coupling_gain_db, deployment.geometry_sinr_db
    wanted = deployment.gain[serving, table.index]
    table["sir_db"] = 10 * np.log10(wanted / (deployment.gain.sum(axis=0) - wanted))
    if scenario.radio.subbands > 1:
        channels = build_channel(scenario, inputs, deployment, drop).at(0)[:, serving, table.index]
        eigenvalues = np.linalg.eigvalsh((channels @ channels.conj().swapaxes(2, 3)).mean(axis=0))
        table["sv2_db"], table["sv1_db"] = 10 * np.log10(eigenvalues.T / table.path_gain.to_numpy())
        table["sv_ratio_db"] = table.sv1_db - table.sv2_db
    return table


def judged(model: str, metric: str, value: float, reference: float) -> tuple[float, float]:
    """The difference and its tolerance: in dB, or for a spread in percent."""
    if metric.endswith("_db"):
        return value - reference, RURAL_TOLERANCE_DB if model == "rma" else TOLERANCE_DB[metric]
    return 100 * (value / reference - 1), SPREAD_TOLERANCE_PERCENT


def compare(model: str, variant: float, drops: int | None = None) -> pd.DataFrame:
    """A row for each metric and percentile."""
    scenario = scenario_of(model, variant)
    users = pd.concat(measure(scenario, drop) for drop in range(drops or scenario.drops))
    rows = {}
    for metric, by_percentile in REFERENCE[model, variant].items():
        for percentile, reference in by_percentile.items():
            value = np.percentile(users[metric], percentile)
            rows[metric, percentile] = value, reference, *judged(model, metric, value, reference)
    return pd.DataFrame(rows.values(), pd.Index(rows), ["netsim", "3GPP", "difference", "tolerance"])


if __name__ == "__main__":
    table = pd.concat({f"{model} {variant}": compare(model, variant) for model, variant in REFERENCE})
    print(table.round(2).to_string())
    print(f"{(table.difference.abs() > table.tolerance).sum()} of {len(table)} figures are outside their tolerance")
