"""`netsim.simulate`: one drop in this process, with its tables kept in memory."""

from functools import partial
from typing import TYPE_CHECKING, Any

from netsim._errors import InputError
from netsim.campaign._one_drop import Setup, check_one_drop
from netsim.campaign._study import make_allocator
from netsim.campaign._threads import one_thread
from netsim.scenario._settings import ScenarioLike, as_scenario

if TYPE_CHECKING:
    from netsim.analysis._results import Results


def simulate(scenario: ScenarioLike, allocator: Any = None, drop: int = 0) -> "Results":
    """Run one drop in this process, without touching the disk. Exceptions reach the caller as they are.

    Args:
        scenario: as for `run`, but with no sweep.
        allocator: a live instance, which runs in the cloud and keeps its state; or a name, a class or a table as
            in the scenario's `allocators`. None takes the scenario's own, if it lists only one.
        drop: which drop. It has the same users and fading as that drop of `run`.

    Returns:
        The `Results` of that drop, held in memory.

    Raises:
        InputError: before any work, if something cannot be used.
        NetsimError: if the allocator or a model gives an answer that breaks a rule.
    """
    settings, live = as_scenario(scenario), hasattr(allocator, "allocate") and not isinstance(allocator, type)
    check_one_drop("simulate", settings, drop)
    if allocator is not None:
        settings = settings.with_values({"allocators": type(allocator) if live else allocator})
    if len(settings.allocators) > 1:
        labels = ", ".join(spec.label for spec in settings.allocators)
        raise InputError(f"simulate runs one allocator, but found {labels}; pass one of them")
    make = (lambda: allocator) if live else partial(make_allocator, settings.allocators[0])
    built, tables = Setup(settings, make()).build(drop, make)
    with one_thread("blas"):  # a learner's own OpenMP threads are left to it
        built.run()
    return tables.results
