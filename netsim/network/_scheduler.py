"""One scheduler, in the cloud or at a BS: it poses a slot's problem, then times, checks and logs the answer."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from netsim._model import Outline
from netsim._read_only import read_only
from netsim.allocators import Allocation, Allocator, Feedback, Problem
from netsim.allocators._decision import InvalidDecision, vet
from netsim.allocators._series import Series
from netsim.allocators._transmission import Transmission
from netsim.network._cooperation import Cooperation
from netsim.network._coverage import Coverage
from netsim.network._csi_memory import CsiMemory
from netsim.network._messages import Effort
from netsim.network._objectives import Objective, UserState
from netsim.network._recorder import Recorder


@dataclass(frozen=True, slots=True)
class Scope:
    """The part of the network that a scheduler decides for."""

    bs: int | None  # None for the whole network
    serving: np.ndarray
    gain: np.ndarray
    power_w: np.ndarray
    joint_power: bool
    max_layers: int
    cooperation: Cooperation | None = None  # for an allocator in the cloud that uses streams


@dataclass(kw_only=True, eq=False)
class Scheduler:
    outline: Outline
    scope: Scope
    csi: CsiMemory
    objective: Objective
    coverage: Coverage | None
    allocator: Allocator
    label: str
    rng: np.random.Generator
    recorder: Recorder

    def __post_init__(self) -> None:
        self._heard_from = 0  # BSs. The next two stay as they are until there are more
        self._joint: Cooperation | None = None
        self._series: Series | None = None

    def pose(self, slot: int, noise_w: np.ndarray, state: UserState, failures: np.ndarray) -> Problem:
        """The answer is timed from here."""
        channels, error_variance, age_slots = self.csi.view(slot)
        wanted = (age_slots >= 0) & (state.backlog_bits > 0)
        if self._heard_from < len(self.csi.newest):
            self._joint = self.scope.cooperation and self.scope.cooperation.among(self.csi.newest)
            self._heard_from, self._series = len(self.csi.newest), None
        if self.coverage:
            wanted &= self.coverage.offered(channels, error_variance, noise_w, failures, self._joint)
        changing: dict[str, Any] = {
            "weights": read_only(self.objective.weights(state) * wanted),
            "noise_w": noise_w,
            "error_variance": error_variance,
            "slot": slot,
            "csi_age_ms": read_only(np.where(age_slots < 0, slot, age_slots) * self.outline.tti_ms),
            "average_rate_mbps": read_only(state.average_rate_mbps),
            "backlog_bits": read_only(state.backlog_bits),
        }
        if self._series:
            problem = self._series.next(channels, changing)
        else:
            problem = Problem(mimo_channels=channels, **changing, **self._lasting())
            self._series = Series(problem, csi_repeats=self.outline.period_slots > 1)
        self.recorder.record_problem(self.scope.bs, problem)
        self._posed_s = perf_counter()
        return problem

    def allocate(self, problem: Problem) -> Allocation:
        try:
            return self.allocator.allocate(problem)
        except Exception as error:
            error.add_note(f"Raised by the {self._who}, deciding slot {problem.slot}.")
            raise

    def accept(self, problem: Problem, allocation: Allocation) -> tuple[Transmission, Effort]:
        """An invalid answer is refused before it changes anything."""
        time_ms = (perf_counter() - self._posed_s) * 1000
        try:
            plan = vet(problem, allocation, bool(getattr(self.allocator, "relaxes_stream_limit", False)))
        except InvalidDecision as error:
            message = f"The {self._who} made an invalid decision for slot {problem.slot}. {error}"
            raise InvalidDecision(message) from None
        if self.coverage:
            plan = self.coverage.settle(problem, plan)
        self.recorder.record_allocation(problem.slot, self.scope.bs, allocation, plan)
        history = allocation.objective_history
        return plan, Effort(None if history is None else len(history) - 1, time_ms)

    def observe(self, slot: int, users: np.ndarray, rate_mbps: np.ndarray, source: str) -> None:
        if observe := getattr(self.allocator, "observe", None):
            observe(Feedback(slot=slot, users=users, rate_mbps=read_only(rate_mbps), source=source))

    def _lasting(self) -> dict[str, Any]:
        """The fields of a problem that are the same from slot to slot."""
        scope, outline = self.scope, self.outline
        return {
            "max_layers": scope.max_layers,
            "serving": scope.serving,
            "power_w": scope.power_w,
            "joint_power": scope.joint_power,
            "rng": self.rng,
            "gain": scope.gain,
            "bandwidth_hz": outline.data_mhz * 1e6,
            "tti_ms": outline.tti_ms,
            **(vars(self._joint) if self._joint else {}),
        }

    @property
    def _who(self) -> str:
        return f"allocator {self.label!r}" + ("" if self.scope.bs is None else f" at BS {self.scope.bs}")
