"""Build one drop's radio side: its users, their gains and the true channel."""

from dataclasses import replace
from functools import partial

import numpy as np

from netsim._random import random_stream
from netsim.assembly._choose_models import filled
from netsim.assembly._inputs import Inputs
from netsim.assembly._outline import outline_of
from netsim.radio._antenna import Panel
from netsim.radio._channel import Channel, Replayed, completed
from netsim.radio._deployment import Deployment, deploy
from netsim.radio._gain import draw_propagation
from netsim.radio._placement import PLACEMENTS, drop_in_square, in_square
from netsim.scenario._settings import Scenario


def build_deployment(scenario: Scenario, inputs: Inputs, drop: int) -> Deployment:
    stream, network, layout = partial(random_stream, scenario.seed, drop), scenario.network, inputs.layout
    user_xy_m = np.full((inputs.size.users, 2), np.nan) if inputs.user_xy_m is None else inputs.user_xy_m
    if inputs.square_m:
        layout = replace(layout, site_xy_m=in_square(stream("sites"), inputs.square_m, inputs.size.sites))
    if inputs.areas:
        place = PLACEMENTS[network.placement]
        user_xy_m = place(stream("users"), layout, inputs.areas, inputs.size.users, network.min_distance_m)
    elif inputs.square_m and not inputs.users:
        user_xy_m = drop_in_square(stream("users"), layout, inputs.square_m, inputs.size.users, network.min_distance_m)
    geometry = layout.geometry(user_xy_m)
    if inputs.trace:
        gain, propagation, mixed_speeds = inputs.trace.mean_gain(drop), None, False
    else:
        propagation = draw_propagation(
            inputs.models.path_loss,
            layout,
            geometry,
            user_xy_m,
            inputs.users.column("height_m") if inputs.users else np.full(inputs.size.users, np.nan),
            stream,
            min_distance_m=network.min_distance_m,
            panel=panel_of(scenario),
            user_antennas=inputs.size.rx,
        )
        gain = inputs.models.fading.gain(propagation, stream)
        mixed_speeds = bool(np.ptp(inputs.models.fading.speeds_kmh(propagation.loss.indoor)))
    deployment = deploy(
        layout,
        geometry,
        gain,
        user_xy_m,
        inputs.users.names if inputs.users else None,
        join_strongest=network.association == "strongest",
        cluster_size=scenario.cooperation.cluster_size,
        noise_figure_db=scenario.radio.noise_figure_db,
        bandwidth_mhz=scenario.radio.bandwidth_mhz,
        subbands=inputs.size.subbands,
        strongest_links=scenario.channel.strongest_links,
    )
    return replace(deployment, drawn=propagation, mixed_speeds=mixed_speeds)


def panel_of(scenario: Scenario) -> Panel:
    """Without a `[panel]`, a line of ports that each feed a column."""
    if scenario.panel.rows:
        return filled(Panel, scenario)
    return Panel(
        rows=scenario.network.column_elements, columns=scenario.network.antennas, port_columns=scenario.network.antennas
    )


def build_channel(scenario: Scenario, inputs: Inputs, deployment: Deployment, drop: int) -> Channel:
    if inputs.trace:
        replayed = Replayed(partial(inputs.trace.slots_of, drop), inputs.trace.amplitude)
        return completed(replayed, inputs.size.bands // inputs.trace.lengths["band"], deployment.faded)
    outline = outline_of(scenario, inputs, at_cloud=False)
    return inputs.models.fading.start(outline, deployment, partial(random_stream, scenario.seed, drop))
