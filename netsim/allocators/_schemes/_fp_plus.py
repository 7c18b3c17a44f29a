"""netsim's own maximiser of the weighted sum rate, under the same limits as the paper's."""

from functools import partial

from netsim.allocators._interface import Allocation
from netsim.allocators._kernels._beam_step import update_beams
from netsim.allocators._kernels._cells import arrange
from netsim.allocators._kernels._on_off import best_subset
from netsim.allocators._kernels._scratch import scratch_of
from netsim.allocators._kernels._streams import objective, user_beams
from netsim.allocators._kernels._user_search import UserSearch
from netsim.allocators._modes import Modes
from netsim.allocators._problem import Problem, expecting, weighted_rate
from netsim.allocators._schemes._iterative import Iterative
from netsim.allocators._schemes._water_filling import WaterFilling
from netsim.allocators._streams import streams_of
from netsim.allocators._transmission import Transmission

_FIRST_ITERATIONS = 2  # with layers: of the search among fixed eigenmodes, which water-filling starts from


class FpPlus(Iterative):
    """Picks and swaps users by their exact effect on the whole network, and counts channel error as interference.

    It returns `streams` if the problem allows several layers, and otherwise `beams`. It uses no clusters.
    """

    uses_streams = True
    _ignores_clusters = True

    def __init__(self, *, iterations: int = 6, tolerance: float = 0.0) -> None:
        super().__init__(iterations=iterations, tolerance=tolerance)

    def allocate(self, problem: Problem) -> Allocation:
        return self._search(problem) if problem.max_layers == 1 else self._with_layers(problem)

    def _search(self, problem: Problem) -> Allocation:
        cells = arrange(problem, with_error=True)
        best, search = best_subset(cells), UserSearch(problem, cells)
        history, scratch = [objective(cells, best)], scratch_of(self)
        while not self.finished(history):
            found = search.step()
            if objective(cells, found) > history[-1]:
                best = found
            update_beams(cells, best, scratch)  # Γ, Y and V
            history.append(objective(cells, best))
        return Allocation(beams=user_beams(problem, cells, best), objective_history=history)

    def _with_layers(self, problem: Problem) -> Allocation:
        modes = Modes(problem, jointly=False)
        beams = FpPlus(iterations=min(self.iterations, _FIRST_ITERATIONS))._search(modes.posed).beams
        best = expecting(problem, modes.as_layers(Transmission.of_beams(beams, modes.posed.serving)))
        history = [weighted_rate(problem, best)]
        if best.user.size:
            search = WaterFilling(problem, best, jointly=False)
            while not self.finished(history):
                best = max(best, search.step(), key=partial(weighted_rate, problem))
                history.append(weighted_rate(problem, best))
        return Allocation(streams=streams_of(best, problem.clusters), objective_history=history)
