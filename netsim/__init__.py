"""A discrete-event simulator of a multi-cell, multi-user MIMO downlink under a cloud scheduler.

The public interface is the `__all__` of this package and of its subpackages. Modules whose names start with an
underscore are private. Names load on first use, so that importing netsim costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from netsim._errors import InputError, NetsimError, NetsimWarning
from netsim._imports import watch_imports as _watch_imports

if TYPE_CHECKING:
    from netsim.allocators import Allocation, Feedback, Problem, Streams, get_allocator
    from netsim.analysis._results import Results, load
    from netsim.campaign._run import run
    from netsim.campaign._simulate import simulate
    from netsim.campaign._simulation import Simulation
    from netsim.scenario._settings import Scenario

__version__ = "1.1.0"

_watch_imports()

__all__ = [
    "Allocation",
    "Feedback",
    "InputError",
    "NetsimError",
    "NetsimWarning",
    "Problem",
    "Results",
    "Scenario",
    "Simulation",
    "Streams",
    "get_allocator",
    "load",
    "run",
    "simulate",
]

_HOMES = {
    **dict.fromkeys(("Allocation", "Feedback", "Problem", "Streams", "get_allocator"), "allocators"),
    **dict.fromkeys(("Results", "load"), "analysis._results"),
    "run": "campaign._run",
    "simulate": "campaign._simulate",
    "Simulation": "campaign._simulation",
    "Scenario": "scenario._settings",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"netsim.{_HOMES[name]}"), name)
    if name in ("allocators", "analysis", "radio"):
        return import_module(f"netsim.{name}")
    raise AttributeError(f"module 'netsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
