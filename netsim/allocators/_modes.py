"""Users' strongest eigenmodes, and the step that poses them as users with one antenna each.

A combiner c turns the receive antennas' signals y into cᴴy, and so their channels into Σ c[r] · h[r].
"""

from collections.abc import Callable

import numpy as np

from netsim.allocators._arrays import read_only
from netsim.allocators._interface import Allocation
from netsim.allocators._problem import Problem, expecting
from netsim.allocators._streams import streams_of
from netsim.allocators._transmission import Transmission

_ROUNDING = 1e-12  # of a covariance's trace or largest eigenvalue: what is weaker is not resolved


def senders(problem: Problem, *, jointly: bool) -> np.ndarray:
    """[user, bs]: whether it is the user's own BS or, `jointly`, one of its cluster that may share."""
    bs = np.arange(problem.power_w.size)
    own = problem.serving[:, None] == bs
    if not jointly:
        return own
    member = (problem.clusters[..., None] == bs).any(axis=1)
    return member if problem.sharing_mbps is None else own | member & (problem.sharing_mbps > 0)


def eigenmodes(problem: Problem, sends: np.ndarray) -> np.ndarray:
    """Combiners [band, user, layer, rx] for the channel from the BSs of `sends` [user, bs], the strongest first.

    They are taken after whitening by what those BSs cannot null: noise, channel error, and each other BS that has
    someone to serve, at full power and alike in all directions. That has a power of 1 behind each combiner. A mode that
    the channel's rank does not allow has a combiner of 0.
    """
    channels, (rx, antennas) = problem.mimo_channels, problem.mimo_channels.shape[3:]
    power_w = problem.power_w * sends[problem.weights > 0].any(axis=0)
    links = np.vecdot(channels[..., :, None, :], channels[..., None, :, :])  # [band, bs, user, rx, rx]
    wanted, outside = (np.einsum("ub,fburt->furt", power_w * part, links) for part in (sends, ~sends / antennas))
    white_w = problem.noise_w + power_w @ problem.error_variance + _ROUNDING * np.linalg.trace(outside).real
    whiten = np.linalg.inv(np.linalg.cholesky(outside + white_w[..., None, None] * np.eye(rx)))
    gains, modes = np.linalg.eigh(whiten @ wanted @ whiten.conj().mT)
    modes = modes * (gains > _ROUNDING * gains[..., -1:])[..., None, :]
    return modes[..., ::-1][..., : problem.max_layers].mT @ whiten.conj()


class Modes:
    """`posed` is the problem whose user `user * max_layers + layer` is that eigenmode of `user`.

    Its SINRs are those behind fixed combiners, so the users' MMSE receivers get at least as much.
    With one receive antenna it is the problem itself.
    """

    def __init__(self, problem: Problem, *, jointly: bool) -> None:
        self._problem = self.posed = problem
        bands, cells, users, rx, antennas = problem.mimo_channels.shape
        if rx == 1:
            return
        combiners = eigenmodes(problem, senders(problem, jointly=jointly))
        combiners /= np.maximum(np.linalg.norm(combiners, axis=3, keepdims=True), 1e-300)
        user = np.arange(users).repeat(problem.max_layers)
        channels = read_only(np.matmul(combiners[:, None], problem.mimo_channels, order="C"))
        self.posed = Problem(
            channels=channels.reshape(bands, cells, user.size, antennas),
            serving=problem.serving[user],
            weights=problem.weights[user],
            noise_w=problem.noise_w[:, user],
            power_w=problem.power_w,
            joint_power=problem.joint_power,
            error_variance=problem.error_variance[:, user],
            rng=problem.rng,
            bandwidth_hz=problem.bandwidth_hz,
            clusters=problem.clusters[user],
            site=problem.site,
            sharing_mbps=problem.sharing_mbps,
            phase_error_deg=problem.phase_error_deg,
        )

    def as_layers(self, sent: Transmission) -> Transmission:
        """Streams for the posed users, given to the real ones."""
        return sent._replace(user=sent.user // self._problem.max_layers)


def in_layers(problem: Problem, solve: Callable[[Problem], Allocation]) -> Allocation:
    """Let a scheme that gives each user one beam from its own BS use up to `max_layers`."""
    if problem.max_layers == 1:
        return solve(problem)
    modes = Modes(problem, jointly=False)
    found = solve(modes.posed)
    sent = expecting(problem, modes.as_layers(Transmission.of_beams(found.beams, modes.posed.serving)))
    history = [*np.asarray(found.objective_history)[:-1], problem.weights[sent.user] @ np.log2(1 + sent.expected_sinr)]
    return Allocation(streams=streams_of(sent, problem.clusters), objective_history=history)
