"""A base station: it passes CSI and rates up, and sends what the cloud, or failing that its fallback, has decided."""

import numpy as np
from simpy.events import ProcessGenerator

from netsim.network._air import Air, Sounding
from netsim.network._backhaul import Link
from netsim.network._clock import Clock, Phase, to_ns
from netsim.network._local import LocalScheduler
from netsim.network._messages import CsiReport, Decision, LoopState, RateReport, rows_of
from netsim.network._objectives import UserState


class BaseStation:
    def __init__(
        self,
        clock: Clock,
        bs: int,
        users: np.ndarray,
        air: Air,
        inbox: list[Decision],
        uplink: Link | None,
        local: LocalScheduler | None,
        *,
        feedback_ms: float,
        holds: bool,
    ) -> None:
        self._clock, self._air, self._inbox, self._uplink, self._local = clock, air, inbox, uplink, local
        self._bs, self._users, self._rows = bs, users, rows_of(users)
        self._feedback_ns, self._holds = to_ns(feedback_ms), holds
        self.heard: list[Sounding] = []  # from each user
        self._last: Decision | None = None

    def run(self) -> ProcessGenerator:
        for slot in range(self._clock.slots):
            yield self._clock.boundary(slot, Phase.CHOOSE)
            late_slots = [slot - decision.slot for decision in self._inbox if decision.slot < slot]
            source, decision = self._choose(slot)
            self._air.choose(self._bs, source, decision, late_slots)
            yield self._clock.boundary(slot + 1, Phase.SLOT_ENDS)
            self._report_rates(slot, source)

    def collect_csi(self) -> ProcessGenerator:
        """Start it after the users' processes, so that they have fed back. All their CSI goes on as one report."""
        while True:
            yield self._air.next_sounding
            self._clock.call_after(self._feedback_ns, Phase.FEEDBACK_ARRIVES, self._report_csi, self.heard[-1])
            self.heard.clear()

    def _choose(self, slot: int) -> tuple[str, Decision | None]:
        due = [decision for decision in self._inbox if decision.slot == slot]
        self._inbox[:] = [decision for decision in self._inbox if decision.slot > slot]  # late ones are not applied
        if due:
            self._last = due[0]
            return "cloud", self._last
        if self._local:
            state = UserState(self._air.average_mbps[self._rows], self._backlog_bits())
            decision = self._local.decide(slot, state, self._loop())
            return ("local", decision) if decision else ("idle", None)
        return ("held", self._last) if self._holds and self._last else ("idle", None)

    def _report_csi(self, sounding: Sounding) -> None:
        def report(cells: slice) -> CsiReport:
            csi = sounding.channels[:, cells, self._rows], sounding.error_variance[cells, self._rows]
            return CsiReport(sounding.slot, self._users, *csi, self._bs, self._backlog_bits(), self._clock.next_slot)

        if self._uplink:
            self._uplink.send(report(slice(None)))
        if self._local:
            self._local.take_csi(report(slice(self._bs, self._bs + 1)), sounding.interference_w[:, self._rows])

    def _report_rates(self, slot: int, source: str) -> None:
        blocks, rows = self._air.blocks, self._rows
        rates, taken = (blocks.rate_mbps[rows], self._air.average_mbps[rows]), blocks.taken_bits
        report = RateReport(
            self._bs, slot, self._users, source, *rates, self._loop(), None if taken is None else taken[rows]
        )
        if self._uplink:
            self._uplink.send(report)
        if self._local:
            self._local.take_rates(report)

    def _loop(self) -> LoopState | None:
        state = self._air.coder.state
        return state and LoopState(state.backoff_db[self._rows], state.failures[self._rows])

    def _backlog_bits(self) -> np.ndarray:
        return self._air.queues.backlog_bits[self._users]  # a copy
