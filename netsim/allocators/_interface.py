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
        streams: the general form, in which several BSs may send to one user.
        objective_history: the weighted sum rate, in bit/s/Hz, at the start and after each iteration.
        metrics: the allocator's own figures by name, logged in the table `allocator_metrics`.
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
    """One BS's rate report: in `slot`, user `users[i]` achieved `rate_mbps[i]`.

    `source` says whose decision the BS sent in that slot: `"cloud"`, `"held"`, `"local"`, or `"idle"` for none.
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
    - `observe(feedback)`, called as each rate report arrives;
    - `check_size(*, bands, cells, users, antennas)`, called before a run, to refuse it with an `InputError`;
    - `relaxes_stream_limit = True`, to serve more users than antennas from one BS on one band;
    - `uses_streams = True`, to be given the scenario's clusters. Without it, each user's is its own BS alone.
    """

    def allocate(self, problem: Problem) -> Allocation:
        """The beams for one slot."""
        ...
