"""The paper's baseline of WMMSE over all users."""

from netsim.allocators._interface import Allocation
from netsim.allocators._kernels._beam_step import update_beams
from netsim.allocators._kernels._cells import arrange
from netsim.allocators._kernels._scratch import scratch_of
from netsim.allocators._kernels._streams import objective, start_streams, user_beams
from netsim.allocators._options import choice
from netsim.allocators._problem import Problem
from netsim.allocators._schemes._iterative import Iterative


class MulticellWmmse(Iterative):
    """WMMSE with every user scheduled: those whose beams die away are not served.

    All start at equal power, on `initial_beams` that are `"matched"` or `"random"`.
    """

    relaxes_stream_limit = True

    def __init__(self, *, iterations: int = 15, tolerance: float = 0.0, initial_beams: str = "matched") -> None:
        super().__init__(iterations=iterations, tolerance=tolerance)
        self.initial_beams = choice("initial_beams", initial_beams, "matched", "random")

    def allocate(self, problem: Problem) -> Allocation:
        cells = arrange(problem, serve_all=True)
        rng = problem.rng if self.initial_beams == "random" else None
        streams = start_streams(cells, cells.strength, cells.room, rng, prunes=True)
        history, scratch = [objective(cells, streams)], scratch_of(self)
        while not self.finished(history):
            update_beams(cells, streams, scratch)
            history.append(objective(cells, streams))
        return Allocation(beams=user_beams(problem, cells, streams), objective_history=history)
