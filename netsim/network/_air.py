"""The radio channel between all BSs and users. It alone knows the true channel; its maths is batched over users."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from simpy.events import ProcessGenerator

from netsim._model import Outline
from netsim._read_only import read_only
from netsim.allocators._kernels._sinr import stream_sinr
from netsim.allocators._reception import mmse_sinr, sinr_and_other_cells_w
from netsim.allocators._transmission import Transmission, joined
from netsim.network._clock import Clock, Phase
from netsim.network._coder import Blocks, Coder
from netsim.network._link_adaptation import LinkAdaptation
from netsim.network._messages import Decision
from netsim.network._objectives import starting_mbps
from netsim.network._queues import Queues
from netsim.radio._channel import Channel
from netsim.radio._csi_error import CsiEstimator
from netsim.radio._deployment import Deployment
from netsim.radio._phase_error import PhaseError

_LOCAL = -1  # the origin of the BSs' own decisions; the cloud's go by their slots


@dataclass(slots=True)
class Sounding:
    """What all users measured at the start of one slot."""

    slot: int
    channels: np.ndarray  # [band, bs, user, rx, antenna]
    error_variance: np.ndarray  # [bs, user]
    interference_w: np.ndarray  # [band, user, rx, rx], the covariance of that from other cells


@dataclass(slots=True)
class Truth:
    """What one slot's beams met. It is for the logs alone, and is not to be kept."""

    channels: np.ndarray  # [band, bs, user, rx, antenna]
    phase: np.ndarray | None  # [bs]: how far its beams were turned, in radians
    omitted_gain: np.ndarray | None  # [bs, user], of the links that have no channel
    interference_w: np.ndarray | None  # [band, user, rx, rx], from other cells, if users measure it


@dataclass(slots=True)
class Outcome:
    """What happened in one slot."""

    slot: int
    choices: list[tuple[str, Decision | None]]  # for each BS, the decision that it applied and where that came from
    late_slots: list[int]  # for each decision that has just come too late, by how many slots
    radiated: Transmission
    sent: Transmission  # without the helpers' parts that only interfere
    sinr: np.ndarray  # [stream]
    blocks: Blocks
    rate_mbps: np.ndarray  # [user]
    average_mbps: np.ndarray  # [user]
    truth: Truth
    backlog_bits: np.ndarray | None  # [user], before it was sent. Both are None under full buffers
    undelivered_bits: int | None


class Air:
    INTERFERENCE_MEMORY = 0.5
    """Users smooth the interference that they measure, since other cells' beams jump from slot to slot."""

    def __init__(
        self,
        clock: Clock,
        outline: Outline,
        deployment: Deployment,
        channel: Channel,
        estimator: CsiEstimator,
        phases: PhaseError,
        adaptation: LinkAdaptation,
        coder: Coder,
        queues: Queues,
        measures_interference: bool,
    ) -> None:
        size, serving = outline.size, deployment.serving
        self._clock, self._outline, self._serving, self._adaptation = clock, outline, serving, adaptation
        self._channel, self._estimator, self._measures_interference = channel, estimator, measures_interference
        self._phases = phases
        self.coder, self.queues = coder, queues
        self._noise_w = np.full((size.bands, size.users), deployment.noise_w)
        self._interference_w = np.zeros((size.bands, size.users, size.rx, size.rx))
        self._omitted_gain = None if deployment.faded is None else deployment.gain * ~deployment.faded
        self._silence = Transmission.of_beams(np.zeros((0, 0, size.antennas), np.complex128), serving)
        self._choices: list[tuple[str, Decision | None]] = [("idle", None)] * size.cells
        self._late_slots: list[int] = []
        self.next_sounding = clock.event()  # one event that all users wait on
        self.blocks = Blocks(np.zeros(size.users))  # of the last slot
        self.average_mbps = read_only(np.full(size.users, starting_mbps(outline)))

    def choose(self, bs: int, source: str, decision: Decision | None, late_slots: list[int]) -> None:
        """What a BS will send in the slot that is starting, and how late the decisions were that it threw away."""
        self._late_slots += late_slots
        self._choices[bs] = source, decision

    def run(self, record: Callable[[Outcome], None]) -> ProcessGenerator:
        for slot in range(self._clock.slots):
            yield self._clock.boundary(slot, Phase.MEASURE)
            channels = self._channel.at(slot)
            if slot % self._outline.period_slots == 0:
                self._sound(slot, channels)
            yield self._clock.boundary(slot, Phase.TRANSMIT)
            record(self._transmit(slot, channels))
            del channels  # or it would stay while the next slot's is built

    def _sound(self, slot: int, channels: np.ndarray) -> None:
        sounding, self.next_sounding = self.next_sounding, self._clock.event()
        sounding.succeed(Sounding(slot, *self._estimator.estimate(channels), self._interference_w))

    def _transmit(self, slot: int, channels: np.ndarray) -> Outcome:
        (radiated, reaches), alpha = self._gather(), self._outline.pf_alpha
        beams = self._phases.turn(radiated.beams, radiated.bs)
        turned = radiated if beams is radiated.beams else radiated._replace(beams=beams)
        sent, (sinr, heard_w) = radiated, self._receive(slot, turned, channels)
        if np.count_nonzero(reaches) < reaches.size:
            sent, sinr = sent.only(reaches), sinr[reaches]
        if loops := self.coder.loops:
            loops.is_local = np.array([source == "local" for source, _ in self._choices])[self._serving]
        backlog_bits = None if self.queues.endless else self.queues.backlog_bits.copy()
        blocks = self.blocks = self.coder.send(sent, sinr)
        rate_mbps = read_only(blocks.rate_mbps)
        self.average_mbps = read_only((1 - alpha) * self.average_mbps + alpha * rate_mbps)
        choices, late, self._late_slots = self._choices[:], self._late_slots, []
        truth = Truth(channels, self._phases.last, self._omitted_gain, heard_w)
        queued = backlog_bits, None if self.queues.endless else self.queues.undelivered_bits
        return Outcome(slot, choices, late, radiated, sent, sinr, blocks, rate_mbps, self.average_mbps, truth, *queued)

    def _receive(self, slot: int, sent: Transmission, channels: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The true SINR [stream], and the interference that users measure if any scheduler asks for it."""
        rx = channels.shape[3]
        white_w = self._noise_w if self._omitted_gain is None else sent.white_w(self._noise_w, self._omitted_gain)
        if not self._measures_interference:
            sinr = stream_sinr(sent, channels[:, :, :, 0], white_w) if rx == 1 else mmse_sinr(sent, channels, white_w)
            return sinr, None
        sinr, heard_w = sinr_and_other_cells_w(sent, channels, white_w, self._serving)
        if self._omitted_gain is not None:
            heard_w += (white_w - self._noise_w)[..., None, None] * np.eye(rx)
        memory = self.INTERFERENCE_MEMORY if slot else 0.0
        self._interference_w = memory * self._interference_w + (1 - memory) * heard_w
        return sinr, heard_w

    def _gather(self) -> tuple[Transmission, np.ndarray]:
        """What the BSs send, and [stream] whether it reaches its user: only if its user's own BS has that decision.

        Streams that have nothing to carry, or are too weak, are not sent.
        """
        sent = self._joined()
        reaches = sent.bs == self._serving[sent.user][:, None]
        reaches = reaches[:, 0] if reaches.shape[1] == 1 else np.asarray(reaches.any(axis=1))
        useful = self._adaptation.is_sent(sent, self._outline)
        if np.count_nonzero(reaches) < reaches.size:  # what does not reach a user is no part of its blocks
            useful[reaches] = self._adaptation.is_sent(sent.only(reaches), self._outline)
        useful &= self.queues.backlog_bits[sent.user] > 0
        return (sent, reaches) if np.count_nonzero(useful) == useful.size else (sent.only(useful), reaches[useful])

    def _joined(self) -> Transmission:
        decisions = [decision for _, decision in self._choices if decision]
        if not decisions:
            return self._silence
        plan = decisions[0].plan
        if plan.sent.bs.shape[1] == 1 and [decision.plan for decision in decisions] == [plan] * plan.recipients:
            return plan.sent  # all of its shares, and no others
        origins = [_LOCAL if source == "local" else decision.slot for source, decision in self._choices if decision]
        return joined([decision.share for decision in decisions], origins)
