"""The paper's baseline of WMMSE with greedy scheduling."""

from netsim.allocators._interface import Allocation
from netsim.allocators._kernels._assignment import assign_greedily
from netsim.allocators._kernels._beam_step import update_beams
from netsim.allocators._kernels._cells import arrange
from netsim.allocators._kernels._scratch import scratch_of
from netsim.allocators._kernels._streams import draw_by_seat, objective, start_streams, user_beams
from netsim.allocators._problem import Problem
from netsim.allocators._schemes._iterative import Iterative


class GreedyWmmse(Iterative):
    """WMMSE steps from M random users a cell, alternating with a greedy choice of each beam's user."""

    def allocate(self, problem: Problem) -> Allocation:
        cells = arrange(problem)
        streams = start_streams(cells, draw_by_seat(cells, problem.rng.random), problem.channels.shape[3])
        history, scratch = [objective(cells, streams)], scratch_of(self)
        while not self.finished(history):
            update_beams(cells, streams, scratch)
            assign_greedily(cells, streams, scratch)
            history.append(objective(cells, streams))
        return Allocation(beams=user_beams(problem, cells, streams), objective_history=history)
