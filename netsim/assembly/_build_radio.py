"""Build one drop's radio side: its users, their gains and the true channel."""

from functools import partial

import numpy as np

from netsim._random import random_stream
from netsim.assembly._inputs import Inputs
from netsim.assembly._outline import outline_of
from netsim.radio._channel import Channel, Replayed
from netsim.radio._deployment import Deployment, deploy
from netsim.radio._gain import draw_gain
from netsim.radio._placement import PLACEMENTS
from netsim.scenario._settings import Scenario


def build_deployment(scenario: Scenario, inputs: Inputs, drop: int) -> Deployment:
    stream, network, layout = partial(random_stream, scenario.seed, drop), scenario.network, inputs.layout
    user_xy_m = np.full((inputs.size.users, 2), np.nan) if inputs.user_xy_m is None else inputs.user_xy_m
    if inputs.areas:
        place = PLACEMENTS[network.placement]
        user_xy_m = place(stream("users"), layout, inputs.areas, network.users_per_cell, network.min_distance_m)
    geometry = layout.geometry(user_xy_m)
    if inputs.trace:
        gain = inputs.trace.mean_gain(drop)
    else:
        gain = draw_gain(
            inputs.models.path_loss,
            layout,
            geometry,
            inputs.users.column("height_m") if inputs.users else np.full(inputs.size.users, np.nan),
            stream,
            min_distance_m=network.min_distance_m,
            column_elements=network.column_elements,
        )
    return deploy(
        layout,
        geometry,
        gain,
        user_xy_m,
        inputs.users.names if inputs.users else None,
        join_strongest=network.association == "strongest",
        noise_figure_db=scenario.radio.noise_figure_db,
        bandwidth_mhz=scenario.radio.bandwidth_mhz,
    )


def build_channel(scenario: Scenario, inputs: Inputs, deployment: Deployment, drop: int) -> Channel:
    if inputs.trace:
        return Replayed(partial(inputs.trace.slots_of, drop), inputs.trace.amplitude)
    outline = outline_of(scenario, inputs, at_cloud=False)
    return inputs.models.fading.start(outline, deployment, partial(random_stream, scenario.seed, drop))
