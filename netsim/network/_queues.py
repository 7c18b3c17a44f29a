"""The files that wait at the BSs: one first-in, first-out queue for each user, counted in whole bits."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from netsim.network._clock import NS_PER_MS, Clock
from netsim.network._messages import Emit
from netsim.scenario._settings import Scenario


@dataclass(slots=True)
class _File:
    arrived_ns: int
    delivered_bits: int = 0


class FileQueues:
    def __init__(self, clock: Clock, scenario: Scenario, users: int, emit: Emit) -> None:
        self._clock, self._emit = clock, emit
        self._size_bits = round(scenario.traffic.file_kb * 8000)
        self._warmup_ns = scenario.warmup_slots * clock.tti_ns
        self._files: list[deque[_File]] = [deque() for _ in range(users)]
        self.backlog_bits = np.zeros(users)

    def add_file(self, user: int) -> None:
        self._files[user].append(_File(self._clock.now))
        self.backlog_bits[user] += self._size_bits

    def serve(self, offered_mbps: np.ndarray) -> np.ndarray:
        """Fill the slot that starts now, and return the rates that the waiting data allowed."""
        bits_per_mbps = self._clock.tti_ms * 1000
        sent_bits = np.minimum(np.floor(offered_mbps * bits_per_mbps), self.backlog_bits)
        self.backlog_bits -= sent_bits
        for user in np.flatnonzero(sent_bits).tolist():
            files, bits = self._files[user], int(sent_bits[user])
            while bits:
                part = min(bits, self._size_bits - files[0].delivered_bits)
                files[0].delivered_bits += part
                bits -= part
                if files[0].delivered_bits == self._size_bits:
                    self._log(user, files.popleft(), self._clock.now + self._clock.tti_ns)
        return sent_bits / bits_per_mbps

    def log_unfinished(self) -> None:
        for user, files in enumerate(self._files):
            for file in files:
                self._log(user, file, self._clock.now)

    def _log(self, user: int, file: _File, until_ns: int) -> None:
        finished = file.delivered_bits == self._size_bits
        spent_ms = (until_ns - file.arrived_ns) / NS_PER_MS
        self._emit(
            "files",
            {
                "user": user,
                "arrived_ms": file.arrived_ns / NS_PER_MS,
                "warmup": file.arrived_ns < self._warmup_ns,
                "size_bits": self._size_bits,
                "delivered_bits": file.delivered_bits,
                "finished": finished,
                "delay_ms": spent_ms if finished else None,
                "throughput_mbps": file.delivered_bits / spent_ms / 1000 if file.delivered_bits else 0.0,
                "spent_ms": spent_ms,
            },
        )
