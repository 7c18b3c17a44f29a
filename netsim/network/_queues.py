"""The data that waits at the BSs: one first-in, first-out queue of files for each user, counted in whole bits."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netsim.network._clock import Clock


@dataclass(slots=True, eq=False)
class File:
    user: int
    arrived_ns: int
    size_bits: int
    delivered_bits: int = 0


class Piece(NamedTuple):
    file: File | None  # None if the data is endless
    bits: int


class Queues:
    def __init__(self, clock: Clock, users: int, endless: bool, record: Callable[[File, int], None]) -> None:
        """`record` takes each file once, with the time at which it was finished or the drop ended."""
        self._clock, self._endless, self._record = clock, endless, record
        self._waiting: list[deque[Piece]] = [] if endless else [deque() for _ in range(users)]
        self._unfinished: dict[File, None] = {}  # in order of arrival
        self.backlog_bits = np.full(users, np.inf if endless else 0.0)
        """What could be sent now. HARQ adds the retransmissions that are due."""

    def add_file(self, user: int, bits: int) -> None:
        self._unfinished[file := File(user, self._clock.now, bits)] = None
        self._waiting[user].append(Piece(file, bits))
        self.backlog_bits[user] += bits

    def serve(self, offered_mbps: np.ndarray) -> np.ndarray:
        """Fill the slot that starts now, and return the rates that the waiting data allowed."""
        if self._endless:
            return offered_mbps
        bits_per_mbps = self._clock.tti_ms * 1000
        sent_bits = np.minimum(np.floor(offered_mbps * bits_per_mbps), self.backlog_bits)
        for user in np.flatnonzero(sent_bits).tolist():
            self.deliver(self.take(user, int(sent_bits[user])))
        return sent_bits / bits_per_mbps

    def take(self, user: int, most_bits: int) -> list[Piece]:
        """From the head of the queue. They are in flight until they are delivered or put back."""
        if self._endless:
            return [Piece(None, most_bits)] if most_bits else []
        waiting, pieces, room = self._waiting[user], [], most_bits
        while waiting and room:
            file, bits = waiting.popleft()
            if bits > room:
                waiting.appendleft(Piece(file, bits - room))
            pieces.append(Piece(file, min(bits, room)))
            room -= min(bits, room)
        self.backlog_bits[user] -= most_bits - room
        return pieces

    def deliver(self, pieces: list[Piece]) -> None:
        """In the slot that starts now."""
        for file, bits in pieces:
            if file:
                file.delivered_bits += bits
                if file.delivered_bits == file.size_bits:
                    del self._unfinished[file]
                    self._record(file, self._clock.now + self._clock.tti_ns)

    def put_back(self, pieces: list[Piece]) -> None:
        for piece in reversed(pieces):
            if piece.file:
                self._waiting[piece.file.user].appendleft(piece)
                self.backlog_bits[piece.file.user] += piece.bits

    def record_unfinished(self) -> None:
        for file in sorted(self._unfinished, key=lambda file: file.user):
            self._record(file, self._clock.now)
