"""Panels under the fading models that have no rays. `test_clustered.py` has them under rays."""

import numpy as np
import pytest
from radio_cases import channels, decibels, users_at

from netsim.radio._antenna import element_gain_db


@pytest.mark.parametrize(
    "channel", [{"rician_k_db": 3, "antenna_correlation": 0.5}, {"fading": "clustered", "path_loss": "umi"}]
)
def test_a_panel_of_one_row_of_vertical_columns_is_the_line_without_one(channel):
    network = {"sites": 1, "sectors": 3, "users_per_cell": 2}
    panel = {"rows": 10, "columns": 8, "polarizations": 1, "port_rows": 1}
    usual, _ = channels(2, network=network, channel=channel)
    assert np.array_equal(channels(2, network=network, panel=panel, channel=channel)[0], usual)


def test_a_port_has_its_sub_arrays_gain_on_the_tilted_boresight_and_its_null_beside_it(tmp_path):
    distance_m, bearings = 23.5 / np.tan(np.radians(12)), np.radians([60, 60 + 30.74])  # sin 30.74° cos 12° = 1/2
    users = users_at(tmp_path, *(distance_m * np.column_stack([np.sin(bearings), np.cos(bearings)])))
    network = {"sites": 1, "sectors": 3, "users_file": users}
    panel = {"rows": 8, "columns": 8, "port_rows": 2, "port_columns": 2, "row_spacing": 0.8}
    _, drop = channels(1, network=network, panel=panel, channel={"exponent": 0})
    assert decibels(drop.gain[0, 0]) == pytest.approx(element_gain_db(0, 12) + decibels(16))
    assert decibels(drop.gain[0, 1]) < -40


def test_ports_count_by_polarisation_then_row_then_column(tmp_path):
    """The user is 30° clockwise of the boresight and 30° below it, so a wavelength between ports is half a turn."""
    distance_m = 23.5 * 3**0.5
    network = {"sites": 1, "users_file": users_at(tmp_path, (distance_m * 3**0.5 / 2, -distance_m / 2))}
    panel = {"rows": 4, "columns": 3, "port_rows": 2}
    direct, _ = channels(1, network=network, panel=panel, channel={"fading": "none", "exponent": 0})
    assert direct.ravel() == pytest.approx([1, 1j, -1, -1, -1j, 1] * 2)


def test_correlation_falls_along_rows_and_columns_and_does_not_cross_polarisations():
    channel = {"fading": "iid", "antenna_correlation": 0.6, "exponent": 0}
    network, panel = {"sites": 1, "users": 1}, {"rows": 2, "columns": 2}
    slot, _ = channels(1, network=network, panel=panel, radio={"bands": 4000}, channel=channel)
    expected = [1, 0.6, 0.6, 0.36, 0, 0, 0, 0]
    assert abs(np.corrcoef(slot.reshape(-1, 8).T)[0]) == pytest.approx(expected, abs=0.04)
