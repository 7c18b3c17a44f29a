"""Build one drop: give each part of the network the few settings and the models that it needs."""

from collections.abc import Callable, Generator
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from netsim._random import RandomStreams, random_stream
from netsim._read_only import read_only
from netsim.allocators import Allocator, get_allocator
from netsim.assembly._build_radio import build_channel, build_deployment
from netsim.assembly._choose_models import filled
from netsim.assembly._inputs import Inputs
from netsim.assembly._outline import latencies_ms, message_bits, outline_of, tables_of
from netsim.assembly._uses import is_built_in, is_given_clusters, uses_streams
from netsim.network._air import Air
from netsim.network._backhaul import Line, Link
from netsim.network._base_station import BaseStation
from netsim.network._clock import Clock, Phase
from netsim.network._cloud import Cloud, CloudSettings
from netsim.network._cooperation import Cooperation
from netsim.network._coverage import Coverage
from netsim.network._csi_memory import CsiMemory
from netsim.network._drop import Drop
from netsim.network._ledger import Ledger
from netsim.network._link_adaptation import Cells
from netsim.network._local import LocalScheduler
from netsim.network._queues import Queues
from netsim.network._recorder import Emit, Recorder
from netsim.network._scheduler import Scheduler, Scope
from netsim.network._user import User
from netsim.radio._csi_error import CsiErrors, CsiEstimator
from netsim.radio._phase_error import PhaseError
from netsim.radio._prediction import shows_mixed_speeds
from netsim.scenario._settings import Scenario


def build_drop(scenario: Scenario, inputs: Inputs, drop: int, make_allocator: Callable[[], Any], emit: Emit) -> Drop:
    """For a scenario of one allocator. `make_allocator` is called once for the cloud, or once for each BS."""
    (spec,), fallback = scenario.allocators, scenario.backhaul.fallback_allocator
    builder = _Builder(scenario, inputs, drop, spec.runs_at == "cloud", emit)
    if spec.runs_at == "bs":
        builder.add_local_schedulers(spec.label, make_allocator)
    else:
        builder.add_cloud(spec.label, make_allocator())
        if fallback:
            builder.add_local_schedulers(f"{fallback} (fallback)", partial(get_allocator, fallback))
    return builder.finish()


class _Builder:
    def __init__(self, scenario: Scenario, inputs: Inputs, drop: int, has_cloud: bool, emit: Emit) -> None:
        self.scenario, self.inputs, self.models, self.drop = scenario, inputs, inputs.models, drop
        self.traffic = copy(self.models.traffic)  # a user's own model keeps its state in the copy
        self.stream = partial(random_stream, scenario.seed, drop)
        self.clock = Clock(scenario.tti_ms, scenario.slots)
        self.outline = outline_of(scenario, inputs, at_cloud=has_cloud)
        self.deployment = build_deployment(scenario, inputs, drop)
        self.mixed_speeds = self.deployment.mixed_speeds
        if inputs.trace and self.models.prediction.reads_mixed_speeds:
            self.mixed_speeds = shows_mixed_speeds(inputs.trace.slots_of(drop)[: scenario.slots], self.deployment.gain)
        self.recorder = Recorder(self.outline, self.deployment, tables_of(scenario, inputs), has_cloud, emit)
        self.users_of = [read_only(np.flatnonzero(self.deployment.serving == bs)) for bs in range(inputs.size.cells)]
        self.inboxes: dict[int, list[Any]] = {bs: [] for bs in range(inputs.size.cells)}
        self.holds, self.joint_power = scenario.backhaul.fallback == "hold", scenario.radio.power_constraint == "joint"
        self.cloud: Cloud | None = None
        self.clusters = self.deployment.serving[:, None]  # those that the allocator is given
        self.uplinks: list[Link] = []  # by site
        self.downlinks: list[Link] = []
        self.local: dict[int, LocalScheduler] = {}

    def add_cloud(self, label: str, allocator: Allocator) -> None:
        deployment, adaptation = self.deployment, self.models.adaptation
        inbox: list[Any] = []
        self.uplinks = self._links("uplink", Phase.REPORT_ARRIVES, dict.fromkeys(self.inboxes, inbox))
        self.downlinks = self._links("downlink", Phase.DECISION_ARRIVES, self.inboxes)
        cooperation = None
        if is_given_clusters(allocator, self.scenario.allocators[0]):
            self.clusters, site = deployment.clusters, deployment.layout.site_of_bs
            cooperation = filled(Cooperation, self.scenario, clusters=self.clusters, site=site)
        limits = deployment.power_w, self.joint_power, self._layers(allocator)
        scope = Scope(None, deployment.serving, deployment.gain, *limits, cooperation)
        self.cloud = Cloud(
            self.clock,
            filled(CloudSettings, self.scenario, holds=self.holds),
            deployment.noise_w,
            self._scheduler(scope, label, allocator, self.stream),
            Ledger(
                self.outline, adaptation.decoded_share, self.models.traffic.endless, self.models.objective.uses_waiting
            ),
            adaptation,
            inbox,
            [self.downlinks[site] for site in deployment.layout.site_of_bs],
        )

    def add_local_schedulers(self, label: str, make_allocator: Callable[[], Allocator]) -> None:
        for bs, users in enumerate(self.users_of):
            if users.size:
                serving, gain = np.zeros(users.size, np.int64), self.deployment.gain[bs, users][None]
                power_w, allocator = self.deployment.power_w[bs : bs + 1], make_allocator()
                scope = Scope(
                    bs, read_only(serving), read_only(gain), power_w, self.joint_power, self._layers(allocator)
                )
                scheduler = self._scheduler(scope, label, allocator, self._streams_of("local", bs))
                self.local[bs] = LocalScheduler(bs, users, self.deployment.noise_w, scheduler)

    def finish(self) -> Drop:
        clock, scenario, deployment, recorder = self.clock, self.scenario, self.deployment, self.recorder
        channel, errors = build_channel(scenario, self.inputs, deployment, self.drop), filled(CsiErrors, scenario)
        noise = deployment.noise_w * self.inputs.size.subbands, self.stream("estimation noise")
        estimator = CsiEstimator(errors, deployment.gain, self.clusters, *noise, deployment.faded)
        phases = PhaseError(scenario.cooperation.phase_error_deg, deployment.layout.site_of_bs, self.stream("phase"))
        record_file = partial(recorder.record_file, self.models.traffic.deadline_ms)
        queues = Queues(clock, self.inputs.size.users, self.models.traffic.endless, record_file)
        radio = deployment, channel, estimator, phases
        coder = self.models.adaptation.start(
            Cells(clock, self.outline, deployment.serving, queues, self.stream("decoding"))
        )
        air = Air(clock, self.outline, *radio, self.models.adaptation, coder, queues, bool(self.local))
        processes = [self.cloud.run()] if self.cloud else []
        processes.append(air.run(recorder.record_slot))
        for bs in self.inboxes:
            processes += self._cell(bs, air)
        endings = [link.record_unfinished for link in self.uplinks + self.downlinks]
        endings += [queues.record_unfinished, partial(recorder.record_drop, latencies_ms(scenario, self.inputs))]
        return Drop(clock, self.cloud, processes, endings, recorder.notes)

    def _layers(self, allocator: Allocator) -> int:
        return self.scenario.link.max_layers if uses_streams(allocator) else 1

    def _links(self, direction: str, phase: Phase, inboxes: dict[int, list[Any]]) -> list[Link]:
        latency_ms, bits = latencies_ms(self.scenario, self.inputs), message_bits(self.scenario, self.inputs)
        links = []
        for site, loss in enumerate(np.broadcast_to(self.scenario.backhaul.loss, latency_ms.shape)):
            line = filled(Line, self.scenario, latency_ms=latency_ms[site], loss=loss)
            links.append(Link(self.clock, phase, line, bits, self._streams_of(direction, site), inboxes, self.recorder))
        return links

    def _scheduler(self, scope: Scope, label: str, allocator: Allocator, stream: RandomStreams) -> Scheduler:
        outline, coverage = outline_of(self.scenario, self.inputs, at_cloud=scope.bs is None), None
        predictor = self.models.prediction.start(
            outline, scope.gain, filled(CsiErrors, self.scenario), self.mixed_speeds
        )
        if least_sinr := self.models.adaptation.least_sinr:
            most_w = (outline.size.bands if scope.joint_power else 1) * scope.power_w
            coverage = Coverage(least_sinr, scope.serving, most_w, outline.data_mhz, stream("coverage"))
        return Scheduler(
            outline=outline,
            scope=scope,
            csi=CsiMemory(outline, scope.gain, predictor, shares=is_built_in(type(allocator))),
            objective=copy(self.models.objective),
            coverage=coverage,
            allocator=allocator,
            label=label,
            rng=stream("allocator"),
            recorder=self.recorder,
        )

    def _cell(self, bs: int, air: Air) -> list[Generator]:
        users, site, traffic = self.users_of[bs], self.inputs.layout.site_of_bs[bs], self.traffic
        uplink = self.uplinks[site] if self.uplinks and users.size else None  # an empty cell has nothing to report
        parts = air, self.inboxes[bs], uplink, self.local.get(bs)
        station = BaseStation(
            self.clock,
            bs,
            users,
            *parts,
            feedback_ms=self.outline.feedback_ms,
            holds=self.holds,
            uses_waiting=self.models.objective.uses_waiting,
        )
        processes = [station.run()]
        for index in users.tolist():
            user = User(self.clock, index, air, station)
            processes.append(user.report_csi())
            if not traffic.endless:
                processes.append(user.request_files(traffic.arrivals(index, self.stream("files", index))))
        return [*processes, station.collect_csi()] if users.size else processes

    def _streams_of(self, kind: str, index: int) -> RandomStreams:
        """The streams of one link, or of one BS's scheduler."""
        return lambda purpose: self.stream(f"{kind} {purpose}", index)
