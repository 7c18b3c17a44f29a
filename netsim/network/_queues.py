"""The data that waits at the BSs: one first-in, first-out queue of files for each user, counted in whole bits."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netsim.network._clock import Clock


@dataclass(slots=True)
class File:
    user: int
    arrived_ns: int
    size_bits: int
    delivered_bits: int = 0


class Queues:
    def __init__(self, clock: Clock, users: int, endless: bool, record: Callable[[File, int], None]) -> None:
        """`record` takes each file once, with the time at which it was finished or the drop ended."""
        self._clock, self._endless, self._record = clock, endless, record
        self._files: list[deque[File]] = [] if endless else [deque() for _ in range(users)]
        self.backlog_bits = np.full(users, np.inf if endless else 0.0)

    def add_file(self, user: int, bits: int) -> None:
        self._files[user].append(File(user, self._clock.now, bits))
        self.backlog_bits[user] += bits

    def serve(self, offered_mbps: np.ndarray) -> np.ndarray:
        """Fill the slot that starts now, and return the rates that the waiting data allowed."""
        if self._endless:
            return offered_mbps
        bits_per_mbps = self._clock.tti_ms * 1000
        sent_bits = np.minimum(np.floor(offered_mbps * bits_per_mbps), self.backlog_bits)
        self.backlog_bits -= sent_bits
        for user in np.flatnonzero(sent_bits).tolist():
            files, bits = self._files[user], int(sent_bits[user])
            while bits:
                part = min(bits, files[0].size_bits - files[0].delivered_bits)
                files[0].delivered_bits += part
                bits -= part
                if files[0].delivered_bits == files[0].size_bits:
                    self._record(files.popleft(), self._clock.now + self._clock.tti_ns)
        return sent_bits / bits_per_mbps

    def record_unfinished(self) -> None:
        for files in self._files:
            for file in files:
                self._record(file, self._clock.now)
