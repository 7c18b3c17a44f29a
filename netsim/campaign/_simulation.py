"""`netsim.Simulation`: one drop whose cloud decisions the caller makes, one at a time."""

import weakref
from collections.abc import Generator
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Self

from netsim._errors import InputError, NetsimError
from netsim.allocators import Allocation, Feedback, Problem
from netsim.assembly._build_drop import Drop
from netsim.campaign._one_drop import Setup, Tables, check_one_drop
from netsim.campaign._study import make_allocator
from netsim.campaign._threads import one_thread
from netsim.campaign._warm_up import warm_up
from netsim.scenario._settings import ScenarioLike, as_scenario

if TYPE_CHECKING:
    from netsim.analysis._results import Results


class Simulation:
    """One drop, step by step. Iterating gives each `Problem` that the cloud has to decide, and `submit` answers it.

    Simulated time stands still between the two. Leaving the `with` block, at any point, frees the drop.

    Args:
        scenario: as for `simulate`. Its allocators are not run.
        drop: which drop. It has the same users and fading as that drop of `run`.
        label: the `allocator` of the results. None takes the label of the scenario's allocator if it names exactly
            one, and is "stepped" otherwise.
        relaxes_stream_limit: whether a BS may serve more users on a band than it has antennas. None allows it if
            the scenario's only allocator does.

    Attributes:
        feedback: a list of the `Feedback` that reached the cloud since the problem before. Once the loop has ended,
            of that which came after the last problem.

    Raises:
        InputError: if something cannot be used, such as a sweep, or allocators that all run at the BSs.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        drop: int = 0,
        *,
        label: str | None = None,
        relaxes_stream_limit: bool | None = None,
    ) -> None:
        settings = as_scenario(scenario)
        check_one_drop("Simulation", settings, drop)
        spec, *others = settings.allocators
        if all(listed.runs_at == "bs" for listed in settings.allocators):
            raise InputError(
                f'Simulation steps through the decisions of the cloud, but {spec.label!r} has runs_at = "bs", so the'
                " cloud makes none. Remove runs_at, or use netsim.simulate"
            )
        if relaxes_stream_limit is None:
            relaxes_stream_limit = not others and getattr(make_allocator(spec), "relaxes_stream_limit", False)
        if label is not None and not (isinstance(label, str) and label.strip()):
            raise InputError(f"label = {label!r} should be some text")
        for listed in settings.allocators:  # the caller's answers are likely to come from them
            warm_up(settings, listed)
        if others or label is not None or "allocators" not in settings.model_fields_set:
            stand_in = {"name": Simulation, "label": "stepped" if label is None else label}
            settings = settings.with_values({"allocators": stand_in})
        arrived: list[Feedback] = []
        caller = SimpleNamespace(observe=arrived.append, uses_streams=True, relaxes_stream_limit=relaxes_stream_limit)
        self._start(Setup(settings, caller), drop, caller, arrived)

    def _start(self, setup: Setup, drop: int, allocator: Any, arrived: list[Feedback]) -> None:
        self.feedback: list[Feedback] = []
        self._arrived = arrived
        self._tables: Tables | None
        built, self._tables = setup.build(drop, lambda: allocator)
        self._cloud, self._steps = built.cloud, _steps(built)
        self._stop = weakref.finalize(self, self._steps.close)  # at the latest on exit, while modules still exist
        self._slot: int | None = None  # of the last problem
        self._has_ended = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Problem:
        if self._has_ended:
            raise StopIteration
        if self._cloud is None:
            raise NetsimError(f"this Simulation was closed {self._place}; make a new one")
        if self._cloud.problem:
            raise NetsimError(
                f"the problem of slot {self._slot} has no answer: call submit(allocation) before taking the next."
                " To send nothing, submit beams of zeros"
            )
        try:
            problem = next(self._steps, None)
        except BaseException:
            self.close()
            raise
        self.feedback = self._arrived[:]
        self._arrived.clear()
        if problem is None:
            self._has_ended = True
            self.close()
            raise StopIteration
        self._slot = problem.slot
        return problem

    def submit(self, allocation: Allocation) -> None:
        """Answer the last problem. Each problem needs one answer before the next is taken.

        Args:
            allocation: the decision, as beams or as streams.

        Raises:
            NetsimError: if no problem is waiting, or if the answer breaks a rule. Another may then be submitted.
        """
        if self._cloud is None:
            raise NetsimError("this Simulation has ended, so there is no problem to answer")
        if self._slot is None:
            raise NetsimError("there is no problem to answer yet: call submit inside `for problem in simulation`")
        if not self._cloud.problem:
            raise NetsimError(f"the problem of slot {self._slot} has its answer: call submit once for each problem")
        if not isinstance(allocation, Allocation):
            raise NetsimError(f"submit takes a netsim.Allocation(beams=...), found {type(allocation).__name__}")
        self._cloud.submit(allocation)

    def results(self) -> "Results":
        """Return the `Results` of the whole drop, as `simulate` gives them.

        Raises:
            NetsimError: if the loop has not run to its end.
        """
        if not (self._has_ended and self._tables):
            raise NetsimError(
                f"the drop has no results, since its loop stopped {self._place}; let the loop run to its end, or give"
                " the scenario fewer slots"
            )
        return self._tables.results

    def close(self) -> None:
        """Free the drop, as leaving the `with` block does. The results of one that has ended are kept."""
        self._stop()
        self._cloud, self._tables = None, self._tables if self._has_ended else None

    @property
    def _place(self) -> str:
        return "before the first problem" if self._slot is None else f"at slot {self._slot}"


class Episode(Simulation):
    """One of many drops of a scenario that was checked once. Its problems and feedback are those of `allocator`."""

    def __init__(self, setup: Setup, drop: int, allocator: Any) -> None:
        self._start(setup, drop, allocator, [])
        assert self._tables
        self._slots, users = self._tables.rows["slots"].records, self._tables.rows.get("user_slots")
        self._users, self._taken = users.records if users else None, 0

    def take_slots(self) -> tuple[dict[str, Any], ...]:
        """The rows of `slots` since the last call, with the users' rates if they are logged. They repeat exactly."""
        rows = []
        for slot in range(self._taken, len(self._slots)):
            rows.append(row := dict(self._slots[slot]))
            del row["allocator_time_ms"]
            if self._users:
                row["rate_mbps"] = self._users[slot]["rate_mbps"].copy()
        self._taken = len(self._slots)
        return tuple(rows)


def _steps(drop: Drop) -> Generator[Problem, None, None]:
    """It does not refer to its `Simulation`, so one that is just forgotten is freed at once too."""
    with one_thread("blas"):
        yield from drop.problems()
