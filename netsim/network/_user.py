"""A user: it feeds back CSI and, with bursty traffic, asks for files."""

from collections.abc import Iterable

from simpy.events import ProcessGenerator

from netsim.network._air import Air
from netsim.network._base_station import BaseStation
from netsim.network._clock import Clock, Moment, Phase, to_ns


class User:
    def __init__(self, clock: Clock, index: int, air: Air, station: BaseStation) -> None:
        self.clock, self.index, self.air, self.station = clock, index, air, station

    def report_csi(self) -> ProcessGenerator:
        air, feed_back = self.air, self.station.heard.append
        while True:
            feed_back((yield air.next_sounding))

    def request_files(self, arrivals: Iterable[tuple[float, int]]) -> ProcessGenerator:
        for time_ms, bits in arrivals:
            yield Moment(self.clock, to_ns(time_ms) - self.clock.now, Phase.FILE_ARRIVES)
            self.air.queues.add_file(self.index, bits)
