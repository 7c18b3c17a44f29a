"""Build a drop's radio side without the network around it."""

import warnings

import numpy as np

from netsim import NetsimWarning, Scenario
from netsim.assembly._advice import advice
from netsim.assembly._build_radio import build_channel, build_deployment
from netsim.assembly._refusals import checked_inputs
from netsim.assembly._uses import Uses


def inputs_of(scenario):
    """Checked as before a run, with its warnings."""
    inputs = checked_inputs(scenario)
    for text in advice(scenario, inputs, Uses()):
        warnings.warn(text, NetsimWarning, stacklevel=2)
    return inputs


def deployed(drop=0, **settings):
    scenario = Scenario(**settings)
    return build_deployment(scenario, inputs_of(scenario), drop)


def channels(count, drop=0, **settings):
    """The first slots as [slot, band, bs, user, antenna], at the users' first antenna, and the deployment."""
    slots, deployment = mimo_channels(count, drop, **settings)
    return slots[..., 0, :], deployment


def mimo_channels(count, drop=0, **settings):
    scenario = Scenario(**settings)
    inputs = checked_inputs(scenario)
    deployment = build_deployment(scenario, inputs, drop)
    channel = build_channel(scenario, inputs, deployment, drop)
    return np.array([channel.at(slot) for slot in range(count)]), deployment


def written(path, *lines):
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def users_at(folder, *positions):
    """A users file of (x_m, y_m) or (x_m, y_m, height_m)."""
    rows = [",".join(repr(float(value)) for value in position) for position in positions]
    return written(folder / "users.csv", "x_m,y_m,height_m", *rows)


def decibels(ratio):
    return 10 * np.log10(ratio)
