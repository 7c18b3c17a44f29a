"""The radio channel between all BSs and users. It alone knows the true channel; its maths is batched over users."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from simpy.events import ProcessGenerator

from netsim.allocators._arrays import read_only
from netsim.allocators._sinr import stream_sinr
from netsim.network._cell import Cell
from netsim.network._clock import Clock, Phase
from netsim.network._fairness import starting_average_mbps
from netsim.network._link_adaptation import Blocks, LinkAdaptation
from netsim.network._messages import Decision
from netsim.network._queues import FileQueues
from netsim.radio._channel import Channel
from netsim.radio._csi_error import CsiEstimator
from netsim.radio._deployment import Deployment
from netsim.scenario._settings import Scenario


@dataclass(slots=True)
class Sounding:
    """What all users measured at the start of one slot."""

    slot: int
    channels: np.ndarray  # [band, bs, user, antenna]
    error_variance: np.ndarray  # [bs, user]
    interference_w: np.ndarray  # [band, user], from other cells


@dataclass(slots=True)
class Outcome:
    """What happened in one slot."""

    slot: int
    choices: list[tuple[str, Decision | None]]  # for each BS, the decision that it applied and where that came from
    late_slots: list[int]  # for each decision that has just come too late, by how many slots
    beams: np.ndarray  # [band, user, antenna]
    expected_sinr: np.ndarray  # [band, user]
    sinr: np.ndarray  # [band, user]
    blocks: Blocks
    rate_mbps: np.ndarray  # [user]
    average_mbps: np.ndarray  # [user]


class Air:
    INTERFERENCE_MEMORY = 0.5
    """Users smooth the interference that they measure, since other cells' beams jump from slot to slot."""

    def __init__(
        self,
        clock: Clock,
        scenario: Scenario,
        deployment: Deployment,
        cells: list[Cell],
        channel: Channel,
        estimator: CsiEstimator,
        adaptation: LinkAdaptation,
        queues: FileQueues | None,
        measures_interference: bool,
    ) -> None:
        self._clock, self._scenario, self._serving, self._cells = clock, scenario, deployment.serving, cells
        self._channel, self._estimator, self._measures_interference = channel, estimator, measures_interference
        self.adaptation, self.queues = adaptation, queues
        self._shape = (scenario.radio.bands, deployment.serving.size)
        self._noise_w = read_only(np.full(self._shape, deployment.noise_w))
        self._interference_w = np.zeros(self._shape)
        self._choices: list[tuple[str, Decision | None]] = [("idle", None)] * len(cells)
        self._late_slots: list[int] = []
        self.next_sounding = clock.event()  # one event that all users wait on
        self.rate_mbps = np.zeros(deployment.serving.size)
        self.average_mbps = read_only(np.full(deployment.serving.size, starting_average_mbps(scenario)))

    def choose(self, bs: int, source: str, decision: Decision | None, late_slots: list[int]) -> None:
        """What a BS will send in the slot that is starting, and how late the decisions were that it threw away."""
        self._late_slots += late_slots
        self._choices[bs] = source, decision

    def run(self, record: Callable[[Outcome], None]) -> ProcessGenerator:
        for slot in range(self._clock.slots):
            yield self._clock.boundary(slot, Phase.MEASURE)
            channels = self._channel.at(slot)
            if slot % self._scenario.csi.period_slots == 0:
                sounding, self.next_sounding = self.next_sounding, self._clock.event()
                sounding.succeed(Sounding(slot, *self._estimator.estimate(channels), self._interference_w))
            yield self._clock.boundary(slot, Phase.TRANSMIT)
            record(self._transmit(slot, channels))

    def _transmit(self, slot: int, channels: np.ndarray) -> Outcome:
        beams, expected_sinr = self._gather_beams(channels.shape[3])
        sinr = stream_sinr(channels, self._serving, beams, self._noise_w)
        blocks = self.adaptation.send(expected_sinr, sinr)
        rate_mbps = blocks.efficiency.sum(axis=0) * self._scenario.radio.bandwidth_mhz
        self.rate_mbps = read_only(self.queues.serve(rate_mbps) if self.queues else rate_mbps)
        alpha = self._scenario.cloud.pf_alpha
        self.average_mbps = read_only((1 - alpha) * self.average_mbps + alpha * self.rate_mbps)
        if self._measures_interference:
            self._measure_interference(slot, channels, beams)
        choices, late, self._late_slots = self._choices[:], self._late_slots, []
        return Outcome(slot, choices, late, beams, expected_sinr, sinr, blocks, self.rate_mbps, self.average_mbps)

    def _gather_beams(self, antennas: int) -> tuple[np.ndarray, np.ndarray]:
        beams, expected_sinr = np.zeros((*self._shape, antennas), np.complex128), np.zeros(self._shape)
        for cell, (_, decision) in zip(self._cells, self._choices, strict=True):
            if decision:
                beams[:, cell.rows], expected_sinr[:, cell.rows] = decision.beams, decision.expected_sinr
        if self.queues:  # a beam with nothing to carry is not sent
            empty = self.queues.backlog_bits == 0
            beams[:, empty] = expected_sinr[:, empty] = 0
        self.adaptation.mute(beams, expected_sinr)
        return read_only(beams), expected_sinr

    def _measure_interference(self, slot: int, channels: np.ndarray, beams: np.ndarray) -> None:
        total_w = np.zeros(self._shape)
        sending = np.count_nonzero(beams, axis=(0, 2)) > 0
        for cell in self._cells:
            own_beams = beams[:, cell.users[sending[cell.users]]]
            heard = (channels[:, cell.bs] @ own_beams.conj().transpose(0, 2, 1)).view(np.float64)
            heard[:, cell.rows] = 0
            total_w += np.einsum("fus,fus->fu", heard, heard)
        memory = self.INTERFERENCE_MEMORY if slot else 0.0
        self._interference_w = memory * self._interference_w + (1 - memory) * total_w
