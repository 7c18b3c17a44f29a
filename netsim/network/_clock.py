"""Simulated time: integer nanoseconds, and a fixed order for the things that happen at one instant."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Any

import simpy
from simpy.events import EventPriority, ProcessGenerator

NS_PER_MS = 1_000_000


def to_ns(ms: float) -> int:
    return round(ms * NS_PER_MS)


class Phase(IntEnum):
    """The order of events at one instant. These are SimPy priorities, all after its own 0 and 1."""

    FILE_ARRIVES = 2
    SLOT_ENDS = 3
    MEASURE = 4
    FEEDBACK_ARRIVES = 5
    REPORT_ARRIVES = 6
    DECIDE = 7
    DECISION_LEAVES = 8
    DECISION_ARRIVES = 9
    CHOOSE = 10
    TRANSMIT = 11


class Moment(simpy.Event):
    """A timeout that fires in a given phase of its instant."""

    def __init__(self, env: simpy.Environment, delay_ns: int, phase: Phase) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, EventPriority(phase), delay_ns)


class Clock(simpy.Environment):
    now: int
    _now: int

    def __init__(self, tti_ms: float, slots: int) -> None:
        super().__init__(0)
        self.tti_ns = to_ns(tti_ms)
        self.tti_ms = self.tti_ns / NS_PER_MS
        self.slots = slots
        self._moments: dict[tuple[int, Phase], Moment] = {}  # yet to come

    @property
    def next_slot(self) -> int:
        """The first slot that starts now or later."""
        return -(-self._now // self.tti_ns)

    def boundary(self, slot: int, phase: Phase) -> Moment:
        """The start of a slot, as an event that all who wait for it share."""
        return self._shared(slot * self.tti_ns, phase)

    def own_boundary(self, slot: int, phase: Phase) -> Moment:
        """The same as an event of its own, after which the clock can stop before any other waiter's turn."""
        return Moment(self, slot * self.tti_ns - self._now, phase)

    def call_after(self, delay_ns: int, phase: Phase, function: Callable[..., None], *arguments: Any) -> None:
        self._shared(self._now + delay_ns, phase).callbacks.append(lambda _: function(*arguments))

    def _shared(self, time_ns: int, phase: Phase) -> Moment:
        if (moment := self._moments.get(key := (time_ns, phase))) is None:
            moment = self._moments[key] = Moment(self, time_ns - self._now, phase)
            moment.callbacks.append(lambda _: self._moments.__delitem__(key))
        return moment

    @contextmanager
    def running(self, processes: list[ProcessGenerator]) -> Iterator[None]:
        for generator in processes:
            process: Any = self.process(generator)
            process.callbacks.append(_raise_failure)
            process._resume = process._resume  # bound once: a new method for each wait would keep the collector busy
        try:
            yield
        finally:
            # Waiting processes form reference cycles, which would keep each drop's arrays long after it.
            for generator in processes:
                generator.close()
            self._queue.clear()
            self._moments.clear()


def _raise_failure(process: simpy.Event) -> None:
    """SimPy would raise a copy, which an exception with its own constructor does not survive."""
    if isinstance(process.value, BaseException):
        raise process.value
