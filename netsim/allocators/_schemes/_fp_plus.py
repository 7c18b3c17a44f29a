"""netsim's own maximiser of the weighted sum rate, under the same limits as the paper's."""

from netsim.allocators._interface import Allocation
from netsim.allocators._kernels._beam_step import update_beams
from netsim.allocators._kernels._cells import arrange
from netsim.allocators._kernels._on_off import best_subset
from netsim.allocators._kernels._scratch import scratch_of
from netsim.allocators._kernels._streams import objective, user_beams
from netsim.allocators._kernels._user_search import UserSearch
from netsim.allocators._modes import in_layers
from netsim.allocators._problem import Problem
from netsim.allocators._schemes._iterative import Iterative


class FpPlus(Iterative):
    """Picks and swaps users by their exact effect on the whole network, and counts channel error as interference."""

    uses_streams = True
    _ignores_clusters = True

    def __init__(self, *, iterations: int = 6, tolerance: float = 0.0) -> None:
        super().__init__(iterations=iterations, tolerance=tolerance)

    def allocate(self, problem: Problem) -> Allocation:
        return in_layers(problem, self._solve)

    def _solve(self, problem: Problem) -> Allocation:
        cells = arrange(problem, with_error=True)
        best, search = best_subset(cells), UserSearch(cells)
        history, scratch = [objective(cells, best)], scratch_of(self)
        while not self.finished(history):
            found = search.step()
            if objective(cells, found) > history[-1]:
                best = found
            update_beams(cells, best, scratch)  # Γ, Y and V
            history.append(objective(cells, best))
        return Allocation(beams=user_beams(problem, cells, best), objective_history=history)
