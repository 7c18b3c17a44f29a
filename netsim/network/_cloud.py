"""The cloud: at each TTI boundary it reads its inbox and decides one later slot for all BSs."""

from collections.abc import Sequence

import numpy as np
from simpy.events import ProcessGenerator

from netsim.allocators._arrays import read_only
from netsim.network._backhaul import Link
from netsim.network._cell import Cell
from netsim.network._clock import Clock, Phase, to_ns
from netsim.network._csi_memory import CsiMemory
from netsim.network._fairness import starting_average_mbps
from netsim.network._ledger import Ledger
from netsim.network._link_adaptation import LinkAdaptation
from netsim.network._messages import CsiReport, Decision, RateReport
from netsim.network._scheduler import Scheduler
from netsim.network._timing import Timing
from netsim.scenario._settings import Scenario


class Cloud:
    def __init__(
        self,
        clock: Clock,
        scenario: Scenario,
        timing: Timing,
        cells: list[Cell],
        noise_w: float,
        scheduler: Scheduler,
        adaptation: LinkAdaptation,
        inbox: list[CsiReport | RateReport],
        downlinks: Sequence[Link],
    ) -> None:
        self._clock, self._scenario, self._timing, self._cells = clock, scenario, timing, cells
        self._scheduler, self._inbox, self._downlinks = scheduler, inbox, downlinks
        self._granted_efficiency = adaptation.granted_efficiency
        users = scheduler.scope.serving.size
        self._noise_w = read_only(np.full((scenario.radio.bands, users), noise_w))
        self._csi = CsiMemory(scenario, cells, scheduler.scope.gain, timing.oldest_report_slots)
        self._ledger = Ledger(
            cells,
            timing.oldest_report_slots + 1,
            starting_mbps=starting_average_mbps(scenario),
            alpha=scenario.cloud.pf_alpha,
            decoded_share=adaptation.decoded_share,
            bits_per_mbps=None if scenario.traffic.model == "full-buffer" else scenario.tti_ms * 1000,
        )
        self._backoff_db, self._failures = np.zeros(users), np.zeros(users)  # as last reported
        self._fallback_mbps = np.zeros(users)  # granted in a slot that gets no decision
        self._busy_until_ns: list[int] = []

    def run(self) -> ProcessGenerator:
        for slot in range(self._clock.slots + 1):
            yield self._clock.boundary(slot, Phase.DECIDE)
            target = slot + self._timing.lead_slots
            while self._ledger.slot < min(target, self._clock.slots):
                self._ledger.grant(self._fallback_mbps)
            self._read_reports()
            if target < self._clock.slots and self._csi.newest and self._has_free_worker():
                self._decide(target)

    def _read_reports(self) -> None:
        for report in self._inbox:
            if isinstance(report, CsiReport):
                self._csi.take(report)
                self._ledger.take_backlog(report)
            else:
                cell = self._cells[report.bs]
                if self._ledger.take_rates(report) and (loop := report.loop):
                    self._backoff_db[cell.rows], self._failures[cell.rows] = loop.backoff_db, loop.failures
                self._scheduler.observe(report.slot, cell.users, report.rate_mbps)
        self._inbox.clear()

    def _has_free_worker(self) -> bool:
        self._busy_until_ns = [until for until in self._busy_until_ns if until > self._clock.now]
        workers = self._scenario.cloud.workers
        return workers is None or len(self._busy_until_ns) < workers

    def _decide(self, slot: int) -> None:
        ledger, settings = self._ledger, self._scenario.cloud
        plan = self._scheduler.decide(
            slot, self._csi, self._noise_w, ledger.average_mbps(), ledger.backlog_bits(), self._failures
        )
        decisions = []
        for bs, report in self._csi.newest.items():  # a BS never heard from is left to its fallback
            rows = self._cells[bs].rows
            beams, expected_sinr, weights = plan.beams[:, rows], plan.expected_sinr[:, rows], plan.weights[rows]
            decisions.append(Decision(bs, slot, beams, expected_sinr, weights, report.slot, plan.effort))
        compute_ns = to_ns(plan.effort.time_ms if settings.measure_compute else settings.compute_ms)
        self._busy_until_ns.append(self._clock.now + compute_ns)
        self._clock.call_after(compute_ns, Phase.DECISION_LEAVES, self._send, decisions)

        efficiency = self._granted_efficiency(plan.expected_sinr, self._backoff_db)
        granted_mbps = efficiency.sum(axis=0) * self._scenario.radio.bandwidth_mhz
        ledger.grant(granted_mbps)
        if self._scenario.backhaul.fallback == "hold":
            self._fallback_mbps = granted_mbps

    def _send(self, decisions: list[Decision]) -> None:
        for decision in decisions:
            self._downlinks[decision.bs].send(decision)
