"""netsim's own maximiser of the weighted sum rate when several BSs send to a user together."""

from collections.abc import Iterator
from functools import partial

from netsim.allocators._decision import transmission
from netsim.allocators._interface import Allocation
from netsim.allocators._kernels._joint_search import JointSearch
from netsim.allocators._problem import Problem, expecting
from netsim.allocators._schemes._fp_plus import FpPlus
from netsim.allocators._schemes._iterative import Iterative
from netsim.allocators._schemes._joint_beams import objective, update_beams, within_power
from netsim.allocators._schemes._water_filling import WaterFilling
from netsim.allocators._sharing import throttled, within_sharing
from netsim.allocators._streams import streams_of
from netsim.allocators._transmission import Transmission


class FpJoint(Iterative):
    """Joint transmission: picks users for their clusters, and plans for channel error, phase error and sharing."""

    uses_streams = True

    def __init__(self, *, iterations: int = 4, tolerance: float = 0.0) -> None:
        super().__init__(iterations=iterations, tolerance=tolerance)
        self._alone = FpPlus()

    def allocate(self, problem: Problem) -> Allocation:
        value = partial(objective, problem)
        best = expecting(problem, transmission(problem, self._alone.allocate(problem)))
        history = [value(best)]
        if _may_cooperate(problem):
            steps = (_swapping if problem.mimo_channels.shape[3] == 1 else _water_filling)(problem, best)
            while not self.finished(history):
                best = max(best, next(steps), key=value)
                history.append(value(best))
        return Allocation(streams=streams_of(best, problem.clusters), objective_history=history)


def _swapping(problem: Problem, start: Transmission) -> Iterator[Transmission]:
    search = JointSearch(problem, start)
    while True:
        found = _fitted(problem, within_power(problem, search.step()))
        refined = _fitted(problem, update_beams(problem, found))  # Γ, Y and V
        yield max(found, refined, key=partial(objective, problem))


def _water_filling(problem: Problem, start: Transmission) -> Iterator[Transmission]:
    search = WaterFilling(problem, start, jointly=True)
    while True:
        yield _fitted(problem, search.step())


def _may_cooperate(problem: Problem) -> bool:
    helpers = problem.clusters[problem.weights > 0, 1:]
    helpers = helpers[helpers >= 0]
    return bool(helpers.size and (problem.sharing_mbps is None or problem.sharing_mbps[helpers].any()))


def _fitted(problem: Problem, sent: Transmission) -> Transmission:
    return max(within_sharing(problem, sent), throttled(problem, sent), key=partial(objective, problem))
