"""Scheduling at a BS: one cell, its users' own CSI, and the interference that they measure counted as noise."""

import numpy as np

from netsim._read_only import read_only
from netsim.network._messages import Decision, LoopState, Plan
from netsim.network._objectives import UserState
from netsim.network._scheduler import Scheduler
from netsim.network._whitening import whitened
from netsim.radio._csi_error import Report


class LocalScheduler:
    """Its allocator sees a network of one BS, numbered 0, whose users are numbered from 0."""

    def __init__(self, bs: int, users: np.ndarray, noise_w: float, scheduler: Scheduler) -> None:
        self._bs, self._users, self._thermal_w, self._scheduler = bs, users, noise_w, scheduler
        self._renumbered = read_only(np.arange(users.size))

    def take_csi(self, slot: int, channels: np.ndarray, variance: np.ndarray, interference_w: np.ndarray) -> None:
        """Of the links of this BS alone."""
        noise_w, whitening = whitened(self._thermal_w, interference_w)
        self._noise_w = read_only(noise_w)
        self._scheduler.csi.take(self._bs, Report(slot, self._renumbered, channels, variance), whitening)

    def take_rates(self, slot: int, rate_mbps: np.ndarray, source: str) -> None:
        self._scheduler.observe(slot, self._renumbered, rate_mbps, source)

    def decide(self, slot: int, state: UserState, loop: LoopState | None) -> Decision | None:
        scheduler, users = self._scheduler, self._users
        if not (report := scheduler.csi.newest.get(self._bs)):
            return None
        failures = loop.failures if loop else np.zeros(users.size)
        problem = scheduler.pose(slot, self._noise_w, state, failures)
        plan, effort = scheduler.accept(problem, scheduler.allocate(problem))
        share = plan._replace(user=users[plan.user], bs=plan.bs + self._bs)
        return Decision(self._bs, slot, Plan(share, self._bs + 1, 1, effort), users, problem.weights, report.slot)
