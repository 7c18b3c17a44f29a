"""Runs one allocator, in the cloud or at a BS: poses the problem, times the answer, checks it and logs it."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from netsim.allocators import Allocation, Allocator, Feedback, Problem
from netsim.allocators._arrays import read_only
from netsim.allocators._decision import InvalidDecision, vet
from netsim.network._coverage import Coverage
from netsim.network._csi_memory import CsiMemory
from netsim.network._fairness import weights_for
from netsim.network._messages import Effort, Emit
from netsim.scenario._settings import Scenario


@dataclass(frozen=True, slots=True)
class Scope:
    """The part of the network that a scheduler decides for."""

    bs: int | None  # None for the whole network
    serving: np.ndarray
    gain: np.ndarray
    power_w: np.ndarray


@dataclass(slots=True)
class Schedule:
    beams: np.ndarray
    expected_sinr: np.ndarray
    weights: np.ndarray
    effort: Effort


class Scheduler:
    def __init__(
        self,
        scenario: Scenario,
        scope: Scope,
        allocator: Allocator,
        label: str,
        stream: Callable[[str], np.random.Generator],
        emit: Emit,
    ) -> None:
        """`stream` gives the random stream of a purpose."""
        self._scenario, self.scope, self._allocator, self._emit = scenario, scope, allocator, emit
        self._rng, self._coverage = stream("allocator"), None
        if scenario.link.adaptation == "olla":
            pooled = scenario.radio.bands if scenario.radio.power_constraint == "joint" else 1
            self._coverage = Coverage(scenario.link.gap_db, scope.serving, pooled * scope.power_w, stream("coverage"))
        self._who = f"allocator {label!r}" + ("" if scope.bs is None else f" at BS {scope.bs}")
        self._relaxes_stream_limit = bool(getattr(allocator, "relaxes_stream_limit", False))
        self._observe = getattr(allocator, "observe", None)

    def decide(
        self,
        slot: int,
        csi: CsiMemory,
        noise_w: np.ndarray,
        average_mbps: np.ndarray,
        backlog_bits: np.ndarray,
        failures: np.ndarray,
    ) -> Schedule:
        scenario = self._scenario
        channels, error_variance, age_slots = csi.view(slot)
        wanted = (age_slots >= 0) & (backlog_bits > 0)
        if self._coverage:
            wanted &= self._coverage.offered(channels, error_variance, noise_w, failures)
        problem = Problem(
            channels=channels,
            serving=self.scope.serving,
            weights=read_only(weights_for(scenario, average_mbps) * wanted),
            noise_w=noise_w,
            power_w=self.scope.power_w,
            joint_power=scenario.radio.power_constraint == "joint",
            error_variance=error_variance,
            slot=slot,
            rng=self._rng,
            gain=self.scope.gain,
            csi_age_ms=read_only(np.where(age_slots < 0, slot, age_slots) * scenario.tti_ms),
            average_rate_mbps=read_only(average_mbps),
            backlog_bits=read_only(backlog_bits),
            bandwidth_hz=scenario.radio.bandwidth_mhz * 1e6,
            tti_ms=scenario.tti_ms,
        )
        allocation, time_ms = self._allocate(problem)
        try:
            beams, expected_sinr = vet(problem, allocation, self._relaxes_stream_limit)
        except InvalidDecision as error:
            raise InvalidDecision(f"The {self._who} made an invalid decision for slot {slot}. {error}") from None
        if self._coverage:
            beams, expected_sinr = self._coverage.settle(problem, beams, expected_sinr)
        self._log(slot, allocation)
        history = allocation.objective_history
        iterations = None if history is None else len(history) - 1
        return Schedule(beams, expected_sinr, problem.weights, Effort(iterations, time_ms))

    def observe(self, slot: int, users: np.ndarray, rate_mbps: np.ndarray) -> None:
        if self._observe:
            self._observe(Feedback(slot=slot, users=users, rate_mbps=read_only(rate_mbps)))

    def _allocate(self, problem: Problem) -> tuple[Allocation, float]:
        started = perf_counter()
        try:
            allocation = self._allocator.allocate(problem)
        except Exception as error:
            error.add_note(f"Raised by the {self._who}, deciding slot {problem.slot}.")
            raise
        return allocation, (perf_counter() - started) * 1000

    def _log(self, slot: int, allocation: Allocation) -> None:
        tables, keys = self._scenario.log.tables, {"slot": slot, "bs": self.scope.bs}
        if "allocator_metrics" in tables and allocation.metrics:
            values = np.array([float(value) for value in allocation.metrics.values()])
            self._emit("allocator_metrics", keys | {"name": list(allocation.metrics), "value": values})
        if "convergence" in tables and allocation.objective_history is not None:
            history = np.array(allocation.objective_history, np.float64)
            self._emit("convergence", keys | {"iteration": np.arange(history.size), "objective": history})
