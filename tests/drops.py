"""Small drops for the tests of the network, and an allocator that records what it is given."""

import warnings

import netsim

ALL_TABLES = ["user_slots", "bs_slots", "allocator_metrics", "convergence", "streams", "messages"]
SMALL = {"slots": 24, "network.users_per_cell": 3, "network.antennas": 2, "channel.speed_kmh": 30}
ONE_LINK = {"network.sites": 1, "network.users_per_cell": 1, "network.antennas": 1, "channel.fading": "none"}


def drop(values=None, allocator="fp-hungarian", number=0):
    """One drop of a small network, with every table unless told otherwise."""
    values = SMALL | {"log.tables": ALL_TABLES} | (values or {})
    if "panel.columns" in values:
        del values["network.antennas"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", netsim.NetsimWarning)
        return netsim.simulate(values, allocator, drop=number)


def by_slot(results, column):
    """A column of `user_slots` as an array [slot, user]."""
    return results.user_slots.pivot(index="slot", columns="user", values=column).to_numpy(float)


class Spy:
    def __init__(self, inner="fp-hungarian"):
        self.inner = netsim.get_allocator(inner)
        self.uses_streams = getattr(self.inner, "uses_streams", False)
        self._ignores_clusters = getattr(self.inner, "_ignores_clusters", False)
        self.problems, self.allocations, self.feedback = {}, {}, []

    def allocate(self, problem):
        self.problems[problem.slot] = problem
        self.allocations[problem.slot] = self.inner.allocate(problem)
        return self.allocations[problem.slot]

    def observe(self, feedback):
        self.feedback.append(feedback)


def spied(values=None, inner="fp-hungarian"):
    spy = Spy(inner)
    return spy, drop(values, spy)


def spied_at_base_stations(values=None, inner="fp-hungarian"):
    """The spies that were called, in the order of their BSs."""
    spies = []

    def make():
        spies.append(Spy(inner))
        return spies[-1]

    results = drop(values, {"name": make, "runs_at": "bs"})
    return [spy for spy in spies if spy.problems], results
