"""What an allocator is, what it returns and what it is told afterwards."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np

from netsim.allocators._arrays import detached
from netsim.allocators._problem import Problem


@dataclass(frozen=True, kw_only=True, eq=False)
class Allocation:
    """One slot's decision.

    Attributes:
        beams: complex [band, user, antenna], in √W, each sent by its user's BS. A zero row is not scheduled.
        objective_history: the weighted sum rate, in bit/s/Hz, at the start and after each iteration.
        metrics: the allocator's own figures by name, logged in the table `allocator_metrics`.
    """

    beams: np.ndarray
    objective_history: Sequence[float] | np.ndarray | None = None
    metrics: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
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
    - `relaxes_stream_limit = True`, to serve more users than antennas from one BS on one band.
    """

    def allocate(self, problem: Problem) -> Allocation:
        """The beams for one slot."""
        ...
