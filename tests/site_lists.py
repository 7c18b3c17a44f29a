"""Read a site list as a run would, and do what its messages say."""

import re
import tomllib
from typing import NamedTuple

import numpy as np
import pytest
from radio_cases import written

from netsim import InputError, Scenario
from netsim.assembly._advice import advice
from netsim.assembly._refusals import checked_inputs
from netsim.assembly._uses import Uses

TOWN = [("Alder", 52.5, -1.9), ("Birch", 52.5, -1.88527), ("Cedar", 52.5078, -1.8926)]
# At 52.5° on WGS 84, a degree is 67,911 m east and 111,277 m north.
TOWN_M = np.array([[0, 0], [0.01473, 0], [0.0074, 0.0078]]) * [67_911, 111_277]
AROUND_TOWN = {"latitude": 52.5, "longitude": -1.9, "radius_km": 3}


class Read(NamedTuple):
    inputs: object
    warnings: list[str]

    @property
    def layout(self):
        return self.inputs.layout


def read(path, values=None, **network):
    scenario = Scenario(network={"sites_file": path, "association": "strongest"} | network).with_values(values or {})
    inputs = checked_inputs(scenario)
    return Read(inputs, list(advice(scenario, inputs, Uses())))


def refusal(path, **network):
    with pytest.raises(InputError) as caught:
        read(path, **network)
    return str(caught.value)


def told(message):
    """The keys of the lines that a message says to write."""
    lines = re.findall(r"write under \[network\]: (.*)", message)
    assert lines, message
    return tomllib.loads("\n".join(lines))


def town(folder, header, row, *more):
    """`row` is a format of name, lat and lon, or a function of them."""
    rows = [row(*site) if callable(row) else row.format(name=site[0], lat=site[1], lon=site[2]) for site in TOWN]
    return written(folder / "sites.csv", header, *rows, *more)


def mercator(lat, lon):
    """EPSG:3857, in closed form."""
    return float(6_378_137 * np.radians(lon)), float(6_378_137 * np.arcsinh(np.tan(np.radians(lat))))


def assert_is_town(found, warnings=0):
    np.testing.assert_allclose(found.layout.site_xy_m - found.layout.site_xy_m[0], TOWN_M, atol=0.3)
    assert len(found.warnings) == warnings, found.warnings
