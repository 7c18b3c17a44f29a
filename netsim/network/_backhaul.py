"""One direction of one site's backhaul: a bounded queue, a transmitter, then a line with latency, jitter and loss."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

from netsim._random import RandomStreams
from netsim.network._clock import Clock, Phase, to_ns
from netsim.network._messages import Decision, Message, MessageBits
from netsim.network._recorder import Recorder


@dataclass(frozen=True)
class Line:
    latency_ms: float
    jitter_ms: float
    loss: float
    capacity_mbps: float | None
    queue_ms: float


class Link:
    """Holds any number of messages in flight, and puts each in the inbox kept for its BS when it arrives."""

    def __init__(
        self,
        clock: Clock,
        phase: Phase,
        line: Line,
        bits: MessageBits,
        stream: RandomStreams,
        inboxes: Mapping[int, list[Any]],
        recorder: Recorder,
    ) -> None:
        self._clock, self._phase, self._bits, self._inboxes = clock, phase, bits, inboxes
        self._record = partial(recorder.record_message, bits)
        self._latency_ns, self._jitter_ns, self._loss = to_ns(line.latency_ms), to_ns(line.jitter_ms), line.loss
        self._capacity_mbps, self._queue_ns = line.capacity_mbps, to_ns(line.queue_ms)
        self._loss_rng, self._jitter_rng, self._order_rng = map(stream, ("loss", "jitter", "order"))
        self._offered: list[tuple[Message, bool, int]] = []  # at this instant, each with its loss and its delay
        self._free_ns = 0  # when the transmitter has sent all that is queued
        self._in_flight: dict[int, tuple[Message, int]] = {}  # each with its time of sending

    def send(self, message: Message) -> None:
        lost = self._loss > 0 and self._loss_rng.random() < self._loss
        delay_ns = self._latency_ns + (round(self._jitter_ns * self._jitter_rng.random()) if self._jitter_ns else 0)
        if not self._capacity_mbps:
            return self._launch(message, lost, delay_ns)
        if not self._offered:
            self._clock.call_after(0, self._phase, self._enqueue, self._capacity_mbps)
        self._offered.append((message, lost, delay_ns))

    def record_unfinished(self) -> None:
        for message, sent_ns in self._in_flight.values():
            self._record(message, sent_ns, "in-flight")

    def _enqueue(self, capacity_mbps: float) -> None:
        """A site's BSs send at the same instant. They queue in random order, or the same one would always lose."""
        now, offered, self._offered = self._clock.now, self._offered, []
        for _, group in groupby(offered, key=lambda offer: offer[0].kind):
            for message, lost, delay_ns in sorted(group, key=lambda _: self._order_rng.random()):
                if self._free_ns - now > self._queue_ns:
                    self._record(message, now, "overflow")
                else:
                    sending_ns = round(self._bits.of(message) * 1000 / capacity_mbps)
                    self._free_ns = max(self._free_ns, now) + sending_ns
                    self._launch(message, lost, delay_ns + self._free_ns - now)

    def _launch(self, message: Message, lost: bool, delay_ns: int) -> None:
        if lost:
            return self._record(message, self._clock.now, "lost")
        self._in_flight[id(message)] = message, self._clock.now
        self._clock.call_after(delay_ns, self._phase, self._arrive, message)

    def _arrive(self, message: Message) -> None:
        _, sent_ns = self._in_flight.pop(id(message))
        self._inboxes[message.bs].append(message)
        late = isinstance(message, Decision) and message.slot < self._clock.next_slot
        self._record(message, sent_ns, "late" if late else "delivered", self._clock.now)
