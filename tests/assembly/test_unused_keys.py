import numpy as np
import pytest
from radio_cases import channels, users_at, written

from netsim import Scenario
from netsim.assembly._advice_unused import unused_keys
from netsim.assembly._inputs import load_inputs
from netsim.assembly._uses import Uses

CHANGES = {
    "network.sites": 19,
    "network.isd_m": 900.0,
    "network.users_per_cell": 3,
    "network.placement": "uniform",
    "network.min_distance_m": 400.0,
    "network.bs_height_m": 40.0,
    "network.tilt_deg": 3.0,
    "network.column_elements": 4,
    "radio.carrier_ghz": 4.0,
    "channel.exponent": 3.0,
    "channel.reference_m": 1.0,
    "channel.shadowing_db": 6.0,
    "channel.indoor_fraction": 0.3,
    "channel.high_loss_fraction": 0.1,
    "channel.speed_kmh": 50.0,
    "channel.rician_k_db": 3.0,
    "channel.antenna_correlation": 0.5,
    "channel.file_variable": "h",
}


@pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")
@pytest.mark.parametrize(
    "case",
    [
        {},
        {"channel.fading": "iid", "network.antennas": 1},
        {"channel.fading": "none", "network.sectors": 3},
        {"channel.speed_kmh": 0},
        {"channel.path_loss": "uma"},
        {"channel.path_loss": "umi", "channel.indoor_fraction": 0},
        {"network.users_file": "users.csv"},
        {"network.sites_file": "sites.csv"},
        {"network.sites_file": "sites.csv", "network.users_file": "users.csv"},
        {"channel.file": "h.npy"},
    ],
)
def test_a_key_is_reported_exactly_when_changing_it_changes_nothing(tmp_path, monkeypatch, case):
    monkeypatch.chdir(tmp_path)
    users_at(tmp_path, (100, 50), (-700, 900))
    written(tmp_path / "sites.csv", "x,y,azimuth", "0,0,45", "0,0,200")
    np.save("h.npy", np.full((1, 1, 2, 3, 8), 1e-6))
    base = Scenario(network={"users_per_cell": 10}).with_values(case)

    def outcome(scenario):
        return channels(2, network=scenario.network, radio=scenario.radio, channel=scenario.channel)[0]

    keys = [key for key in CHANGES if not (base.channel.file and key == "channel.file_variable")]
    idle = {key for key in keys if np.array_equal(outcome(base), outcome(base.with_values({key: CHANGES[key]})))}
    assert idle == unused_keys(base, load_inputs(base), True, Uses()).keys() & keys


CLUSTERED = {"channel.fading": "clustered", "channel.path_loss": "uma", "network.sectors": 3}
RADIO_CHANGES = {
    "network.bs_height_m": 40.0,
    "network.tilt_deg": 3.0,
    "network.column_elements": 4,
    "channel.high_loss_fraction": 0.1,
    "channel.penetration": "legacy",
    "channel.in_cars": True,
    "channel.speed_kmh": 50.0,
    "channel.outdoor_speed_kmh": 70.0,
    "channel.strongest_links": 2,
    "channel.rician_k_db": 3.0,
    "channel.antenna_correlation": 0.5,
}
PANEL_CHANGES = {"panel.row_spacing": 0.8, "panel.column_spacing": 0.7}


@pytest.mark.parametrize(
    "case",
    [
        {"channel.outdoor_speed_kmh": 30},
        {"panel.rows": 4},
        {"panel.rows": 4, "channel.fading": "none"},
        {"panel.rows": 1, "channel.fading": "iid", "channel.path_loss": "rma", "network.sectors": 3},
        CLUSTERED,
        CLUSTERED | {"channel.indoor_fraction": 1, "panel.rows": 2, "panel.columns": 1},
        CLUSTERED | {"channel.indoor_fraction": 0, "panel.rows": 3, "network.sectors": 1},
    ],
)
def test_so_is_a_key_of_the_panel_or_of_tr_38_901(case):
    base = Scenario(network={"sites": 1, "users": 12}).with_values(case)

    def outcome(scenario):
        return channels(2, **{name: getattr(scenario, name) for name in ("network", "panel", "radio", "channel")})[0]

    usual = outcome(base)
    for key, value in (RADIO_CHANGES | (PANEL_CHANGES if base.panel.rows else {})).items():
        changed = base.with_values({key: value})
        reported = key in unused_keys(changed, load_inputs(changed), True, Uses())
        assert reported == np.array_equal(outcome(changed), usual), key
