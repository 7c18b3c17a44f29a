"""What fp-hungarian's steps work on: users, or with layers their eigenmodes behind receivers that follow the beams."""

from dataclasses import replace

from netsim.allocators._interface import Allocation
from netsim.allocators._kernels._cells import Cells, arrange
from netsim.allocators._kernels._streams import CellStreams, measure, user_beams
from netsim.allocators._modes import Modes
from netsim.allocators._problem import Problem
from netsim.allocators._streams import streams_of
from netsim.allocators._transmission import Transmission


class OneLayer:
    def __init__(self, problem: Problem) -> None:
        self._problem, self.cells = problem, arrange(problem)

    def adapt(self, streams: CellStreams) -> Cells:
        return self.cells

    def allocation(self, streams: CellStreams, history: list[float]) -> Allocation:
        return Allocation(beams=user_beams(self._problem, self.cells, streams), objective_history=history)


class Layers:
    def __init__(self, problem: Problem) -> None:
        exact = replace(problem, error_variance=0 * problem.error_variance) if problem.error_variance.any() else problem
        self._problem, self._modes = problem, Modes(exact, jointly=False)
        self.cells = arrange(self._modes.posed)

    def adapt(self, streams: CellStreams) -> Cells:
        """Give each stream its MMSE receiver. The objective cannot fall."""
        self._modes.adapt(self._sent(streams))
        self.cells = arrange(self._modes.posed)
        measure(self.cells, streams)
        return self.cells

    def allocation(self, streams: CellStreams, history: list[float]) -> Allocation:
        sent = self._modes.as_layers(self._sent(streams))
        return Allocation(streams=streams_of(sent, self._problem.clusters), objective_history=history)

    def _sent(self, streams: CellStreams) -> Transmission:
        posed = self._modes.posed
        return Transmission.of_beams(user_beams(posed, self.cells, streams), posed.serving)
