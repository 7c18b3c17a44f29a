"""Algorithm 1 of Khan, Adve and Yu, "Optimizing Downlink Resource Allocation in Multiuser MIMO Networks via
Fractional Programming and the Hungarian Algorithm"."""

import numpy as np

from netsim.allocators._interface import Allocation
from netsim.allocators._kernels._assignment import assign_optimally
from netsim.allocators._kernels._beam_step import update_beams
from netsim.allocators._kernels._layers import Layers, OneLayer
from netsim.allocators._kernels._scratch import scratch_of
from netsim.allocators._kernels._streams import objective, start_streams
from netsim.allocators._options import choice
from netsim.allocators._problem import Problem
from netsim.allocators._schemes._iterative import Iterative


class FpHungarian(Iterative):
    """Fractional programming for the beams, alternating with the Hungarian algorithm for the users.

    Each cell starts with the M users of highest (`start="best"`) or lowest (`"worst"`) weighted rate without
    interference, at equal power, on `initial_beams` that are `"matched"` or `"random"`.

    It returns `streams` if the problem allows several layers, and otherwise `beams`. It uses no clusters.
    """

    uses_streams = True
    _ignores_clusters = True

    def __init__(
        self, *, iterations: int = 15, tolerance: float = 0.0, start: str = "best", initial_beams: str = "matched"
    ) -> None:
        super().__init__(iterations=iterations, tolerance=tolerance)
        self.start = choice("start", start, "best", "worst")
        self.initial_beams = choice("initial_beams", initial_beams, "matched", "random")

    def allocate(self, problem: Problem) -> Allocation:
        receivers = OneLayer(problem) if problem.max_layers == 1 else Layers(problem)
        cells, antennas = receivers.cells, problem.mimo_channels.shape[4]
        alone = cells.weights * np.log1p(cells.strength / antennas)
        rng = problem.rng if self.initial_beams == "random" else None
        steady = self.start == "best" and problem.max_layers == 1  # then few beams change hands
        streams = start_streams(cells, alone if self.start == "best" else -alone, antennas, rng, prunes=steady)
        history, scratch = [objective(cells, streams)], scratch_of(self)
        while not self.finished(history):
            update_beams(cells, streams, scratch)  # Γ, Y and V
            assign_optimally(cells, streams, scratch)  # U
            cells = receivers.adapt(streams)
            history.append(objective(cells, streams))
        return receivers.allocation(streams, history)
