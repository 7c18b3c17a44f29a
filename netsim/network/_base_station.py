"""A base station: it passes CSI and rates up, and sends what the cloud, or failing that its fallback, has decided."""

import numpy as np
from simpy.events import ProcessGenerator

from netsim.network._air import Air, Sounding
from netsim.network._backhaul import Link
from netsim.network._cell import Cell
from netsim.network._clock import Clock, Phase, to_ns
from netsim.network._local import LocalScheduler
from netsim.network._messages import CsiReport, Decision, LoopState, RateReport
from netsim.scenario._settings import Scenario


class BaseStation:
    def __init__(
        self,
        clock: Clock,
        scenario: Scenario,
        cell: Cell,
        air: Air,
        inbox: list[Decision],
        uplink: Link | None,
        local: LocalScheduler | None,
    ) -> None:
        self._clock, self._air, self._inbox, self._uplink, self._local = clock, air, inbox, uplink, local
        self._bs, self._rows, self._users = cell.bs, cell.rows, cell.users.size
        self._feedback_ns = to_ns(scenario.csi.feedback_ms)
        self._holds = scenario.backhaul.fallback == "hold"
        self._unheard = self._users
        self._last: Decision | None = None

    def run(self) -> ProcessGenerator:
        for slot in range(self._clock.slots):
            yield self._clock.boundary(slot, Phase.CHOOSE)
            late_slots = [slot - decision.slot for decision in self._inbox if decision.slot < slot]
            self._air.choose(self._bs, *self._choose(slot), late_slots)
            yield self._clock.boundary(slot + 1, Phase.SLOT_ENDS)
            self._report_rates(slot)

    def hear_feedback(self, sounding: Sounding) -> None:
        """One user's CSI. That of all the users goes on as one report."""
        self._unheard -= 1
        if not self._unheard:
            self._unheard = self._users
            self._clock.call_after(self._feedback_ns, Phase.FEEDBACK_ARRIVES, self._report_csi, sounding)

    def _choose(self, slot: int) -> tuple[str, Decision | None]:
        due = [decision for decision in self._inbox if decision.slot == slot]
        self._inbox[:] = [decision for decision in self._inbox if decision.slot > slot]  # late ones are not applied
        if due:
            self._last = due[0]
            return "cloud", self._last
        if self._local:
            decision = self._local.decide(slot, self._air.average_mbps[self._rows], self._backlog_bits(), self._loop())
            return ("local", decision) if decision else ("idle", None)
        return ("held", self._last) if self._holds and self._last else ("idle", None)

    def _report_csi(self, sounding: Sounding) -> None:
        channels, variance = sounding.channels[:, :, self._rows], sounding.error_variance[:, self._rows]
        report = CsiReport(self._bs, sounding.slot, channels, variance, self._backlog_bits(), self._clock.next_slot)
        if self._uplink:
            self._uplink.send(report)
        if self._local:
            self._local.take_csi(report, sounding.interference_w[:, self._rows])

    def _report_rates(self, slot: int) -> None:
        air, rows = self._air, self._rows
        if self._uplink:
            self._uplink.send(RateReport(self._bs, slot, air.rate_mbps[rows], air.average_mbps[rows], self._loop()))
        if self._local:
            self._local.take_rates(slot, air.rate_mbps[rows])

    def _loop(self) -> LoopState | None:
        state = self._air.adaptation.state
        return state and LoopState(state.backoff_db[self._rows], state.failures[self._rows])

    def _backlog_bits(self) -> np.ndarray | None:
        return self._air.queues.backlog_bits[self._rows].copy() if self._air.queues else None
