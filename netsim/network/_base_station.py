"""A base station: it passes CSI and rates up, and sends what the cloud, or failing that its fallback, has decided."""

import numpy as np
from simpy.events import ProcessGenerator

from netsim.network._air import Air, Sounding
from netsim.network._backhaul import Link
from netsim.network._clock import NS_PER_MS, Clock, Phase, to_ns
from netsim.network._local import LocalScheduler
from netsim.network._messages import CsiReport, Decision, LoopState, RateReport, rows_of
from netsim.network._objectives import UserState
from netsim.network._queues import Queue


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
        uses_waiting: bool,
    ) -> None:
        self._clock, self._air, self._inbox, self._uplink, self._local = clock, air, inbox, uplink, local
        self._bs, self._users, self._rows = bs, users, rows_of(users)
        self._feedback_ns, self._holds = to_ns(feedback_ms), holds
        self.heard: list[Sounding] = []  # from each user
        self._last: Decision | None = None
        self._tells_queues = uses_waiting and not air.queues.endless
        self._served_ns = np.zeros(users.size, np.int64) if uses_waiting and air.queues.endless and local else None

    def run(self) -> ProcessGenerator:
        clock = self._clock
        # Alone while it runs an allocator, so that a failure or an interrupt does not wait for the other BSs'.
        start = clock.own_boundary if self._local else clock.boundary
        for slot in range(clock.slots):
            yield start(slot, Phase.CHOOSE)
            due, late_slots = self._read_inbox(slot)
            source, decision = self._choose(slot, due)
            self._air.choose(self._bs, source, decision, late_slots)
            yield clock.boundary(slot + 1, Phase.SLOT_ENDS)
            self._report_rates(slot, source)

    def collect_csi(self) -> ProcessGenerator:
        """Start it after the users' processes, so that they have fed back. All their CSI goes on as one report."""
        while True:
            yield self._air.next_sounding
            self._clock.call_after(self._feedback_ns, Phase.FEEDBACK_ARRIVES, self._report_csi, self.heard[-1])
            self.heard.clear()

    def _read_inbox(self, slot: int) -> tuple[Decision | None, list[int]]:
        """This slot's decision, and by how many slots others are late. Those are not applied."""
        due, late_slots, early = None, [], []
        for decision in self._inbox:
            if decision.slot == slot:
                due = decision
            elif decision.slot < slot:
                late_slots.append(slot - decision.slot)
            else:
                early.append(decision)
        self._inbox[:] = early
        return due, late_slots

    def _choose(self, slot: int, due: Decision | None) -> tuple[str, Decision | None]:
        if due:
            self._last = due
            return "cloud", due
        if self._local:
            decision = self._local.decide(slot, self._state(), self._loop(local=True))
            return ("local", decision) if decision else ("idle", None)
        return ("held", self._last) if self._holds and self._last else ("idle", None)

    def _report_csi(self, sounding: Sounding) -> None:
        bs, rows, channels, variance = self._bs, self._rows, sounding.channels, sounding.error_variance
        if self._uplink:
            csi = channels[:, :, rows], variance[:, rows]
            whole = (channels, variance) if type(rows) is slice else None
            backlog = self._backlog_bits(), self._clock.next_slot
            self._uplink.send(CsiReport(sounding.slot, self._users, *csi, bs, *backlog, whole, self._queues()))
        if self._local:
            csi = channels[:, bs : bs + 1, rows], variance[bs : bs + 1, rows]
            self._local.take_csi(sounding.slot, *csi, sounding.interference_w[:, rows])

    def _report_rates(self, slot: int, source: str) -> None:
        blocks, rows = self._air.blocks, self._rows
        rate_mbps = blocks.rate_mbps[rows]
        if self._uplink:
            taken_bits = None if blocks.taken_bits is None else blocks.taken_bits[rows]
            state = self._air.average_mbps[rows], self._loop(local=False), taken_bits
            self._uplink.send(RateReport(self._bs, slot, self._users, rows, source, rate_mbps, *state))
        if self._local:
            self._local.take_rates(slot, rate_mbps, source)
        if self._served_ns is not None:
            self._served_ns[rate_mbps > 0] = slot * self._clock.tti_ns

    def _state(self) -> UserState:
        now_ns, since_ns = self._clock.now, self._served_ns
        if queues := self._queues():
            since_ns = np.array([queue.oldest_ns(0, now_ns) for queue in queues])
        waiting_ms = None if since_ns is None else (now_ns - since_ns) / NS_PER_MS
        return UserState(self._air.average_mbps[self._rows], self._backlog_bits(), waiting_ms)

    def _queues(self) -> list[Queue] | None:
        return list(map(self._air.queues.of, self._users.tolist())) if self._tells_queues else None

    def _loop(self, *, local: bool) -> LoopState | None:
        if not (loops := self._air.coder.loops):
            return None
        state = (loops.local if local else loops.cloud).state
        return LoopState(state.backoff_db[self._rows], state.failures[self._rows])

    def _backlog_bits(self) -> np.ndarray:
        return self._air.queues.backlog_bits[self._users]  # a copy
