"""netsim's own maximiser of the weighted sum rate when several BSs send to a user together."""

from collections.abc import Iterator

from netsim.allocators._decision import transmission
from netsim.allocators._interface import Allocation
from netsim.allocators._kernels._joint_search import JointSearch
from netsim.allocators._problem import Problem, expecting, weighted_rate
from netsim.allocators._schemes._fp_plus import FpPlus
from netsim.allocators._schemes._iterative import Iterative
from netsim.allocators._schemes._joint_beams import update_beams, within_power
from netsim.allocators._schemes._water_filling import WaterFilling
from netsim.allocators._sharing import throttled, within_sharing
from netsim.allocators._streams import streams_of
from netsim.allocators._transmission import Transmission


class FpJoint(Iterative):
    """Joint transmission: picks users for their clusters, and plans for channel error, phase error and sharing.

    It starts from the answer of `fp-plus`, and keeps the best that it finds. It always returns `streams`.
    """

    uses_streams = True

    def __init__(self, *, iterations: int = 4, tolerance: float = 0.0) -> None:
        super().__init__(iterations=iterations, tolerance=tolerance)
        self._alone = FpPlus()

    def allocate(self, problem: Problem) -> Allocation:
        alone = expecting(problem, transmission(problem, self._alone.allocate(problem)))
        best, history = alone, [weighted_rate(problem, alone)]
        if _may_cooperate(problem) and self.iterations:
            best = _better(problem, alone, self._search(problem, alone, history))
            history[-1] = weighted_rate(problem, best)
        return Allocation(streams=streams_of(best, problem.clusters), objective_history=history)

    def _search(self, problem: Problem, alone: Transmission, history: list[float]) -> Transmission:
        """The best that it finds, which may be worse than `alone`. Each iteration adds to `history`."""
        one_antenna, best = problem.mimo_channels.shape[3] == 1, alone.only(alone.user < 0)
        steps = (_swapping if one_antenna else _water_filling)(problem, alone)
        while not self.finished(history):
            best = _better(problem, best, _fitted(problem, next(steps)))
            history.append(max(history[-1], weighted_rate(problem, best)))
        if one_antenna:
            best = _better(problem, best, _fitted(problem, update_beams(problem, best)))  # Γ, Y and V
        return best


def _swapping(problem: Problem, start: Transmission) -> Iterator[Transmission]:
    search = JointSearch(problem, start)
    while True:
        yield within_power(problem, search.step())


def _water_filling(problem: Problem, start: Transmission) -> Iterator[Transmission]:
    search = WaterFilling(problem, start, jointly=True)
    while True:
        yield search.step()


def _may_cooperate(problem: Problem) -> bool:
    helpers = problem.clusters[problem.weights > 0, 1:]
    helpers = helpers[helpers >= 0]
    return bool(helpers.size and (problem.sharing_mbps is None or problem.sharing_mbps[helpers].any()))


def _fitted(problem: Problem, sent: Transmission) -> Transmission:
    if problem.sharing_mbps is None:
        return sent
    return _better(problem, within_sharing(problem, sent), throttled(problem, sent))


def _better(problem: Problem, one: Transmission, other: Transmission) -> Transmission:
    return other if weighted_rate(problem, other) > weighted_rate(problem, one) else one
