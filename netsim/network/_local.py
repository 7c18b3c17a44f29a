"""Scheduling at a BS: one cell, its users' own CSI, and the interference that they measure counted as noise."""

import numpy as np

from netsim.allocators._arrays import read_only
from netsim.network._cell import Cell
from netsim.network._csi_memory import CsiMemory
from netsim.network._messages import CsiReport, Decision, LoopState
from netsim.network._scheduler import Scheduler
from netsim.network._timing import local_age_slots
from netsim.scenario._settings import Scenario


class LocalScheduler:
    """Its allocator sees a network of one BS, numbered 0, whose users are numbered from 0."""

    def __init__(self, scenario: Scenario, bs: int, noise_w: float, scheduler: Scheduler) -> None:
        self._bs, self._thermal_w, self._scheduler = bs, noise_w, scheduler
        self._users = read_only(np.arange(scheduler.scope.serving.size))
        age_slots = local_age_slots(scenario)
        self._csi = CsiMemory(scenario, [Cell(0, self._users, slice(None))], scheduler.scope.gain, age_slots)
        self._noise_w = np.full((scenario.radio.bands, self._users.size), noise_w)

    def take_csi(self, report: CsiReport, interference_w: np.ndarray) -> None:
        own = slice(self._bs, self._bs + 1)
        self._csi.take(CsiReport(0, report.slot, report.channels[:, own], report.error_variance[own], None, 0))
        self._noise_w = read_only(self._thermal_w + interference_w)

    def take_rates(self, slot: int, rate_mbps: np.ndarray) -> None:
        self._scheduler.observe(slot, self._users, rate_mbps)

    def decide(
        self, slot: int, average_mbps: np.ndarray, backlog_bits: np.ndarray | None, loop: LoopState | None
    ) -> Decision | None:
        if not self._csi.newest:
            return None
        if backlog_bits is None:
            backlog_bits = np.full(self._users.size, np.inf)
        failures = loop.failures if loop else np.zeros(self._users.size)
        plan = self._scheduler.decide(slot, self._csi, self._noise_w, average_mbps, backlog_bits, failures)
        csi_slot = self._csi.newest[0].slot
        return Decision(self._bs, slot, plan.beams, plan.expected_sinr, plan.weights, csi_slot, plan.effort)
