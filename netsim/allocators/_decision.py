"""What is done to an allocator's answer before it is sent: it is checked, and loses what should not or cannot go."""

from collections.abc import Mapping
from numbers import Real

import numpy as np

from netsim._errors import InputError, NetsimError
from netsim.allocators._arrays import all_finite, borrowed
from netsim.allocators._interface import Allocation
from netsim.allocators._problem import Problem, expecting
from netsim.allocators._sharing import within_sharing
from netsim.allocators._streams import transmission_of
from netsim.allocators._transmission import Transmission

DYING_POWER = 1e-6  # of power_w
DYING_SINR = 1e-3  # -30 dB
POWER_SLACK = 1e-6  # lets a single-precision allocator's rounding through


class InvalidDecision(NetsimError):
    """An allocator's answer breaks a rule."""


def vet(problem: Problem, allocation: Allocation, relaxes_stream_limit: bool) -> Transmission:
    """A copy without dying streams, and within `sharing_mbps`. Raises `InvalidDecision`, naming the broken rule."""
    if not isinstance(allocation, Allocation):
        raise InvalidDecision(f"allocate must return a netsim.Allocation, found {type(allocation).__name__}.")
    _check_history(allocation.objective_history)
    _check_metrics(allocation.metrics)
    sent = expecting(problem, transmission(problem, allocation))
    power_w = sent.power_w
    if np.count_nonzero(dying := sent.expected_sinr < DYING_SINR):
        dying &= (power_w <= DYING_POWER * problem.power_w[sent.bs]).all(axis=1)
    if np.count_nonzero(dying):
        sent, power_w = expecting(problem, sent.only(~dying)), power_w[~dying]

    bands, cells, _, _, antennas = problem.mimo_channels.shape
    _check_power(problem, sent.per_bs(power_w, bands, cells))
    if np.count_nonzero(weights := problem.weights[sent.user]) < weights.size:
        unwanted = sent.user[weights == 0]
        raise InvalidDecision(f"A user of weight 0 must not be served, but user {unwanted[0]} has a beam.")
    if allocation.streams is not None:
        _check_layers(problem, sent)
        return within_sharing(problem, sent).numbered()
    limited = not relaxes_stream_limit and sent.user.size > antennas
    if limited and (streams := sent.per_bs(power_w > 0, bands, cells)).max() > antennas:
        band, bs = divmod(streams.argmax(), cells)
        raise InvalidDecision(
            f"The stream limit is broken: BS {bs} serves {streams.max():.0f} users on band {band} with {antennas} "
            "antennas. Serve fewer, or set relaxes_stream_limit = True."
        )
    return sent


def transmission(problem: Problem, allocation: Allocation) -> Transmission:
    if allocation.streams is None:
        return Transmission.of_beams(_well_formed(problem, allocation.beams), problem.serving)
    bands, *_, antennas = problem.mimo_channels.shape
    try:
        return transmission_of(allocation.streams, problem.clusters, bands, antennas)[0]
    except InputError as error:
        raise InvalidDecision(str(error)) from None


def _check_layers(problem: Problem, sent: Transmission) -> None:
    layers = np.bincount(sent.band * problem.serving.size + sent.user)
    if layers.max(initial=0) > problem.max_layers:
        band, user = divmod(layers.argmax(), problem.serving.size)
        raise InvalidDecision(
            f"User {user} has {layers.max()} streams on band {band}, but max_layers is {problem.max_layers}."
        )


def _borrowed(name: str, value: object, dtype: type) -> np.ndarray:
    try:
        return borrowed(name, value, dtype)
    except InputError as error:
        raise InvalidDecision(str(error)) from None


def _well_formed(problem: Problem, value: object) -> np.ndarray:
    beams = _borrowed("beams", value, np.complex128)
    bands, _, users, _, antennas = problem.mimo_channels.shape
    if beams.shape != (shape := (bands, users, antennas)):
        raise InvalidDecision(f"beams must have shape [band, user, antenna] = {shape}, found {beams.shape}.")
    if not all_finite(beams):
        band, user, antenna = np.argwhere(~np.isfinite(beams))[0]
        found = beams[band, user, antenna]
        raise InvalidDecision(f"beams must be finite, found {found} for user {user} on band {band}.")
    return beams


def _check_power(problem: Problem, sent_w: np.ndarray) -> None:
    """`sent_w` is [band, bs]."""
    limit_w = problem.power_w
    if problem.joint_power and len(sent_w) > 1:
        sent_w, limit_w = sent_w.sum(axis=0, keepdims=True), len(sent_w) * limit_w
    over = sent_w > limit_w * (1 + POWER_SLACK)
    if np.count_nonzero(over):
        band, bs = np.argwhere(over)[0]
        where = "over all bands" if problem.joint_power else f"on band {band}"
        raise InvalidDecision(
            f"The power limit is broken: BS {bs} sends {sent_w[band, bs]:.8g} W {where}, "
            f"and may send {limit_w[bs]:.8g} W."
        )


def _check_history(history: object) -> None:
    if history is None:
        return
    values = _borrowed("objective_history", history, np.float64)
    if values.ndim != 1 or not values.size or not all_finite(values):
        raise InvalidDecision(
            f"objective_history must be None or a list of one or more finite numbers, found {values}."
        )


def _check_metrics(metrics: object) -> None:
    if not isinstance(metrics, Mapping):
        raise InvalidDecision(f"metrics must map names to numbers, found {type(metrics).__name__}.")
    for name, value in metrics.items():
        if not isinstance(name, str) or not isinstance(value, Real | np.bool_):
            raise InvalidDecision(f"metrics must map names to real numbers, found {name!r}: {value!r}.")
