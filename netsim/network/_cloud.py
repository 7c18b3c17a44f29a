"""The cloud: at each TTI boundary it reads its inbox and decides one later slot for all BSs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from simpy.events import ProcessGenerator

from netsim._read_only import read_only
from netsim.allocators import Allocation, Problem
from netsim.allocators._transmission import NO_BS
from netsim.network._backhaul import Link
from netsim.network._clock import Clock, Phase, to_ns
from netsim.network._ledger import Ledger
from netsim.network._link_adaptation import LinkAdaptation
from netsim.network._messages import CsiReport, Decision, Plan, RateReport
from netsim.network._scheduler import Scheduler


@dataclass(frozen=True)
class CloudSettings:
    compute_ms: float
    measure_compute: bool
    workers: int | None
    holds: bool  # whether a BS with no decision repeats its last


class Cloud:
    def __init__(
        self,
        clock: Clock,
        settings: CloudSettings,
        noise_w: float,
        scheduler: Scheduler,
        ledger: Ledger,
        adaptation: LinkAdaptation,
        inbox: list[CsiReport | RateReport],
        downlinks: Sequence[Link],
    ) -> None:
        self._clock, self._settings, self._outline, self.scheduler = clock, settings, scheduler.outline, scheduler
        self._ledger, self._adaptation, self._inbox, self._downlinks = ledger, adaptation, inbox, downlinks
        size = self._outline.size
        self._noise_w = read_only(np.full((size.bands, size.users), noise_w))
        self._backoff_db, self._failures = np.zeros(size.users), np.zeros(size.users)  # as last reported
        self._fallback_mbps = np.zeros(size.users)  # granted in a slot that gets no decision
        self._busy_until_ns: list[int] = []
        self._helpers: set[int] = set()  # with no users. From its first part on, each is told of every slot
        self.problem: Problem | None = None
        """While there is one, whoever runs the clock holds it still, until `submit` has the answer."""

    def run(self) -> ProcessGenerator:
        ledger = self._ledger
        for slot in range(self._clock.slots + 1):
            yield self._clock.boundary(slot, Phase.DECIDE)
            target = slot + self._outline.lead_slots
            while ledger.slot < min(target, self._clock.slots):
                ledger.grant(self._fallback_mbps)
            self._read_reports()
            if target < self._clock.slots and self.scheduler.csi.newest and self._has_free_worker():
                self.problem = self.scheduler.pose(target, self._noise_w, ledger.state(), self._failures)

    def submit(self, allocation: Allocation) -> None:
        assert self.problem is not None
        sent, effort = self.scheduler.accept(self.problem, allocation)
        slot, weights, settings, self.problem = self.problem.slot, self.problem.weights, self._settings, None
        csi, cells = self.scheduler.csi, self._outline.size.cells
        if sent.bs.shape[1] > 1:
            self._helpers |= set(sent.bs[sent.bs != NO_BS].tolist()) - csi.newest.keys()
        plan = Plan(sent, cells, len(csi.newest) + len(self._helpers), effort)
        decisions = [
            Decision(bs, slot, plan, report.users, weights[csi.users_of(bs)], report.slot)
            for bs, report in csi.newest.items()  # a BS with users that was never heard from is left to its fallback
        ]
        for bs in sorted(self._helpers):
            nobody, oldest = np.zeros(0, np.int64), min(report.slot for report in csi.newest.values())
            decisions.append(Decision(bs, slot, plan, nobody, weights[nobody], oldest))
        compute_ns = to_ns(effort.time_ms if settings.measure_compute else settings.compute_ms)
        self._busy_until_ns.append(self._clock.now + compute_ns)
        self._clock.call_after(compute_ns, Phase.DECISION_LEAVES, self._send, decisions)

        efficiency = self._adaptation.granted_efficiency(sent, self._outline, self._backoff_db)
        granted_mbps = sent.per_user(efficiency, weights.size) * self._outline.data_mhz
        self._ledger.grant(granted_mbps)
        if settings.holds:
            self._fallback_mbps = granted_mbps

    def _read_reports(self) -> None:
        for report in self._inbox:
            if isinstance(report, CsiReport):
                self.scheduler.csi.take(report.bs, report)
                self._ledger.take_backlog(report)
            else:
                if self._ledger.take_rates(report) and (loop := report.loop):
                    self._backoff_db[report.rows], self._failures[report.rows] = loop.backoff_db, loop.failures
                self.scheduler.observe(report.slot, report.users, report.rate_mbps, report.source)
        self._inbox.clear()

    def _has_free_worker(self) -> bool:
        self._busy_until_ns = [until for until in self._busy_until_ns if until > self._clock.now]
        return self._settings.workers is None or len(self._busy_until_ns) < self._settings.workers

    def _send(self, decisions: list[Decision]) -> None:
        for decision in decisions:
            self._downlinks[decision.bs].send(decision)
