"""The data that waits at the BSs: one first-in, first-out queue of files for each user, counted in whole bits."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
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


class Queue(NamedTuple):
    """What one user had waiting at some instant, in the order in which it would be sent."""

    pieces: tuple[Piece, ...] = ()
    mixed_until_ns: int = -1  # HARQ has brought back nothing younger, so the pieces that are younger stand in order

    def oldest_ns(self, gone_bits: float, now_ns: int) -> int:
        """When the oldest data came, once so many bits have gone. `now_ns` if there is none."""
        oldest_ns = now_ns
        for file, bits in self.pieces:
            gone_bits -= bits
            if file and gone_bits < 0:
                oldest_ns = min(oldest_ns, file.arrived_ns)
                if file.arrived_ns > self.mixed_until_ns:
                    break
        return oldest_ns


class Queues:
    def __init__(self, clock: Clock, users: int, endless: bool, record: Callable[[File, int], None]) -> None:
        """`record` takes each file once, with the time at which it was finished or the drop ended."""
        self._clock, self.endless, self._record = clock, endless, record
        self._waiting: list[deque[Piece]] = [] if endless else [deque() for _ in range(users)]
        self._repeats: list[deque[list[Piece]]] = [deque() for _ in self._waiting]  # of each block that is due again
        self._mixed_until_ns = [-1] * users
        self._unfinished: dict[File, None] = {}  # in order of arrival
        self.backlog_bits = np.full(users, np.inf if endless else 0.0)
        """What could be sent now, with the retransmissions that are due."""
        self.undelivered_bits = 0
        """Of all users: what has arrived and is not decoded yet, also if it is in flight."""

    def add_file(self, user: int, bits: int) -> None:
        self._unfinished[file := File(user, self._clock.now, bits)] = None
        self._waiting[user].append(Piece(file, bits))
        self.backlog_bits[user] += bits
        self.undelivered_bits += bits

    def serve(self, offered_mbps: np.ndarray) -> np.ndarray:
        """Fill the slot that starts now, and return the rates that the waiting data allowed."""
        if self.endless:
            return offered_mbps
        bits_per_mbps = self._clock.tti_ms * 1000
        sent_bits = np.minimum(np.floor(offered_mbps * bits_per_mbps), self.backlog_bits)
        for user in np.flatnonzero(sent_bits).tolist():
            self.deliver(self.take(user, int(sent_bits[user])))
        return sent_bits / bits_per_mbps

    def take(self, user: int, most_bits: int) -> list[Piece]:
        """From the head of the queue. They are in flight until they are delivered or put back."""
        if self.endless:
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
                self.undelivered_bits -= bits
                if file.delivered_bits == file.size_bits:
                    del self._unfinished[file]
                    self._record(file, self._clock.now + self._clock.tti_ns)

    def put_back(self, pieces: list[Piece]) -> None:
        for piece in reversed(pieces):
            if piece.file:
                self._waiting[piece.file.user].appendleft(piece)
                self._count_again(piece.file, piece.bits)

    def add_repeat(self, user: int, pieces: list[Piece]) -> None:
        """Those of a lost block, which HARQ is now to send again."""
        if not self.endless:
            self._repeats[user].append(pieces)
            for file, bits in pieces:
                assert file is not None
                self._count_again(file, bits)

    def take_repeat(self, user: int) -> None:
        """The one that has been due longest."""
        if not self.endless:
            self.backlog_bits[user] -= sum(piece.bits for piece in self._repeats[user].popleft())

    def of(self, user: int) -> Queue:
        """As it stands now. Later changes do not reach it."""
        repeats, waiting = self._repeats[user], self._waiting[user]
        return Queue((*chain(*repeats), *waiting) if repeats else tuple(waiting), self._mixed_until_ns[user])

    def record_unfinished(self) -> None:
        for file in sorted(self._unfinished, key=lambda file: file.user):
            self._record(file, self._clock.now)

    def _count_again(self, file: File, bits: int) -> None:
        self.backlog_bits[file.user] += bits
        self._mixed_until_ns[file.user] = max(self._mixed_until_ns[file.user], file.arrived_ns)
