"""What a scenario's allocators can use, beyond one beam for each user from its own BS, and what cannot reach them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from netsim.allocators import Allocator, get_allocator
from netsim.scenario._allocator_spec import AllocatorSpec, allocator_option, reaches
from netsim.scenario._settings import Scenario

# Listed one by one, so that a new key counts as reaching a BS until a test shows that it does not.
CLOUD_ONLY = frozenset(
    [f"backhaul.{name}" for name in ("latency_ms", "jitter_ms", "loss", "capacity_mbps", "queue_ms", "fallback")]
    + [f"cloud.{name}" for name in ("compute_ms", "margin_ms", "workers", "measure_compute")]
)


class Uses(NamedTuple):
    """Whether any of them does."""

    clusters: bool = False
    layers: bool = False
    left_alone: tuple[tuple[str, str], ...] = ()
    """The label of each that may be meant to use clusters but gets none, with the reason."""


def uses_of(scenario: Scenario, allocators: Sequence[Allocator]) -> Uses:
    """`allocators` are instances of the scenario's own, in order."""
    fallback = [get_allocator(name)] if (name := scenario.backhaul.fallback_allocator) else []
    clusters = any(map(is_given_clusters, allocators, scenario.allocators))
    reasons = zip(scenario.allocators, map(_why_alone, allocators, scenario.allocators), strict=True)
    left_alone = tuple((spec.label, reason) for spec, reason in reasons if reason)
    return Uses(clusters, any(map(uses_streams, [*allocators, *fallback])), left_alone)


def _why_alone(allocator: Allocator, spec: AllocatorSpec) -> str | None:
    if spec.runs_at == "bs":
        return 'it has runs_at = "bs", and only the cloud forms clusters' if _takes_clusters(allocator) else None
    if hasattr(allocator, "uses_streams") or type(allocator).__module__.startswith("netsim."):
        return None
    return "its class has no uses_streams. Set that to True to get clusters, or to False if you want none"


def uses_cloud(scenario: Scenario) -> bool:
    return any(spec.runs_at == "cloud" for spec in scenario.allocators)


def idle_keys(spec: AllocatorSpec, swept: Iterable[str]) -> frozenset[str]:
    """The keys that change no row of this allocator's runs, apart from the latency that `base_stations` lists."""
    of_others = frozenset(key for key in swept if allocator_option(key) and not reaches(key, spec.label))
    return of_others | CLOUD_ONLY if spec.runs_at == "bs" else of_others


def is_given_clusters(allocator: Allocator, spec: AllocatorSpec) -> bool:
    return spec.runs_at == "cloud" and _takes_clusters(allocator)


def _takes_clusters(allocator: Allocator) -> bool:
    return uses_streams(allocator) and not getattr(allocator, "_ignores_clusters", False)


def uses_streams(allocator: Allocator) -> bool:
    return bool(getattr(allocator, "uses_streams", False))


def is_built_in(factory: object) -> bool:
    """A user's subclass is not."""
    return str(getattr(factory, "__module__", "")).startswith("netsim.allocators.")
