"""What an allocator is, what it returns and what it is told afterwards."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np

from netsim._errors import InputError
from netsim.allocators._arrays import detached
from netsim.allocators._problem import Problem
from netsim.allocators._streams import Streams


@dataclass(frozen=True, kw_only=True, eq=False)
class Allocation:
    """One slot's decision, as either `beams` or `streams`. The other is None.

    Attributes:
        beams: complex [band, user, antenna], in √W, each sent by its user's BS. A zero row is not scheduled.
        streams: a `Streams`, in which a user may get several layers, and from several BSs.
        objective_history: optional: the weighted sum rate, in bit/s/Hz, at the start and after each iteration. It is
            logged in the table `convergence`.
        metrics: optional: the allocator's own real numbers by name, logged in the table `allocator_metrics`.
    """

    beams: Any = None  # so that a caller who knows which form it has need not rule out None
    streams: Any = None
    objective_history: Sequence[float] | np.ndarray | None = None
    metrics: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.streams is not None and self.beams is not None:
            raise InputError("An Allocation takes either beams or streams, found both.")
        if isinstance(self.beams, Streams):
            raise InputError("A netsim.Streams goes in Allocation(streams=...), not in beams.")
        if not (self.streams is None or isinstance(self.streams, Streams)):
            raise InputError(f"streams must be a netsim.Streams, found {type(self.streams).__name__}.")
        vars(self).update(beams=detached(self.beams), objective_history=detached(self.objective_history))
        if self.metrics is None:
            object.__setattr__(self, "metrics", {})


@dataclass(frozen=True, kw_only=True, eq=False)
class Feedback:
    """One BS's report of the rates in one slot. Reports come late, and may be lost or out of order.

    Attributes:
        slot: the slot in which the data was sent.
        users: int [user of the BS], all of them, numbered as in the allocator's problems.
        rate_mbps: [user of the BS], what each of those decoded.
        source: whose decision the BS sent: `"cloud"`, `"held"` for a repeat of the last that it applied, `"local"`
            for its own, or `"idle"` for none.
    """

    slot: int
    users: np.ndarray
    rate_mbps: np.ndarray
    source: str = "cloud"

    def __post_init__(self) -> None:
        vars(self).update(users=detached(self.users), rate_mbps=detached(self.rate_mbps))


@runtime_checkable
class Allocator(Protocol):
    """Any class with `allocate`. Its options are constructor keywords.

    It may also have:

    - `observe(feedback)`, called with a `Feedback` as each rate report arrives;
    - `check_size(*, bands, cells, users, antennas)`, called before a run, to refuse it with an `InputError`;
    - `relaxes_stream_limit = True`, to serve more users than antennas from one BS on one band;
    - `uses_streams = True`, to be given the scenario's clusters and layers. Without it, its problems have clusters of
      one BS and `max_layers = 1`.
    """

    def allocate(self, problem: Problem) -> Allocation:
        """The decision for `problem.slot`, within the problem's limits."""
        ...
