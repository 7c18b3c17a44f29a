"""Fills in every row of the result tables. Their columns are declared in `store/_schemas.py`."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from netsim._model import Outline
from netsim.allocators import Allocation, Problem
from netsim.allocators._transmission import Transmission
from netsim.network._air import Outcome
from netsim.network._clock import NS_PER_MS, to_ns
from netsim.network._messages import Decision, Message, MessageBits, rows_of
from netsim.network._queues import File
from netsim.network._samples import Samples
from netsim.radio._deployment import Deployment, decibels

Emit = Callable[[str, dict[str, Any]], None]
"""Takes a table's name and some rows of it, as a scalar or an array for each column."""


class Recorder:
    def __init__(
        self, outline: Outline, deployment: Deployment, tables: Collection[str], has_cloud: bool, emit: Emit
    ) -> None:
        self._outline, self._deployment, self._tables, self._emit = outline, deployment, tables, emit
        self._led_from = dict.fromkeys(np.unique(deployment.serving).tolist() if has_cloud else (), 0)  # BS -> slot
        self._streams_sent = np.zeros(deployment.gain.shape if "clusters" in tables else 0, np.int64)  # [bs, user]
        self._rows = [rows_of(np.flatnonzero(deployment.serving == bs)) for bs in range(outline.size.cells)]
        self._users = np.arange(outline.size.users)
        self._total_mbps = np.zeros(outline.size.users)
        self.notes: dict[str, str] = {}  # for the drop's record: what belongs in no table
        self._samples = Samples(deployment, outline.warmup_slots, has_cloud) if "samples" in tables else None

    def record_slot(self, outcome: Outcome) -> None:
        slot, size = outcome.slot, self._outline.size
        weights, age_ms = np.full(size.users, np.nan), np.full(size.cells, np.nan)
        for _, decision in outcome.choices:
            if decision:
                weights[self._rows[decision.bs]] = decision.weights
                age_ms[decision.bs] = (slot - decision.csi_slot) * self._outline.tti_ms
        if slot >= self._outline.warmup_slots:
            self._total_mbps += outcome.rate_mbps
            if self._streams_sent.size:
                stream, part = outcome.sent.power_w.nonzero()
                np.add.at(self._streams_sent, (outcome.sent.bs[stream, part], outcome.sent.user[stream]), 1)

        self._emit("slots", self._slot_row(outcome, weights, age_ms))
        if "user_slots" in self._tables:
            rates = {"rate_mbps": outcome.rate_mbps, "pf_average_mbps": outcome.average_mbps, "weight": weights}
            self._emit("user_slots", {"slot": slot, "user": self._users, **rates})
        if "bs_slots" in self._tables:
            self._emit("bs_slots", self._bs_rows(outcome, age_ms))
        if "streams" in self._tables:
            self._emit("streams", self._stream_rows(outcome))
        if self._samples:
            for row in self._samples.rows(outcome):
                self._emit("samples", row)

    def record_problem(self, bs: int | None, problem: Problem) -> None:
        if self._samples:
            self._samples.take_problem(bs, problem)

    def record_allocation(self, slot: int, bs: int | None, allocation: Allocation, plan: Transmission) -> None:
        """`plan` is what is left of it to send."""
        if self._samples:
            self._samples.take_plan(slot, bs, plan)
        keys = {"slot": slot, "bs": bs}
        if "allocator_metrics" in self._tables and allocation.metrics:
            values = np.array([float(value) for value in allocation.metrics.values()])
            self._emit("allocator_metrics", keys | {"name": list(allocation.metrics), "value": values})
        elif allocation.metrics:
            self.notes.setdefault("unlogged_metric", str(next(iter(allocation.metrics))))
        if "convergence" in self._tables and allocation.objective_history is not None:
            history = np.array(allocation.objective_history, np.float64)
            self._emit("convergence", keys | {"iteration": np.arange(history.size), "objective": history})

    def record_message(
        self, bits: MessageBits, message: Message, sent_ns: int, status: str, arrived_ns: int | None = None
    ) -> None:
        if isinstance(message, Decision) and not message.users.size:
            self._led_from[message.bs] = min(message.slot, self._led_from.get(message.bs, message.slot))
        if "messages" in self._tables:
            row = {"kind": message.kind, "bs": message.bs, "slot": message.slot, "bits": bits.of(message)}
            arrived_ms = None if arrived_ns is None else arrived_ns / NS_PER_MS
            self._emit("messages", row | {"status": status, "sent_ms": sent_ns / NS_PER_MS, "arrived_ms": arrived_ms})

    def record_file(self, deadline_ms: float | None, file: File, until_ns: int) -> None:
        finished, spent_ms = file.delivered_bits == file.size_bits, (until_ns - file.arrived_ns) / NS_PER_MS
        row = {
            "user": file.user,
            "arrived_ms": file.arrived_ns / NS_PER_MS,
            "warmup": file.arrived_ns < self._outline.warmup_slots * to_ns(self._outline.tti_ms),
            "size_bits": file.size_bits,
            "delivered_bits": file.delivered_bits,
            "finished": finished,
            "delay_ms": spent_ms if finished else None,
            "throughput_mbps": file.delivered_bits / spent_ms / 1000 if file.delivered_bits else 0.0,
            "spent_ms": spent_ms,
            "deadline_ms": deadline_ms,
            "on_time": None,
        }
        if deadline_ms is not None:
            due_ns = file.arrived_ns + to_ns(deadline_ms)
            # Of the files due after the drop, only the quick ones would be known, so none is judged.
            if due_ns <= self._outline.slots * to_ns(self._outline.tti_ms):
                row["on_time"] = finished and until_ns <= due_ns
        self._emit("files", row)

    def record_drop(self, latency_ms: np.ndarray) -> None:
        """`latency_ms` is [site]."""
        outline, deployment, layout = self._outline, self._deployment, self._deployment.layout
        site = layout.site_of_bs
        stations = {
            "bs": np.arange(site.size),
            "site": site,
            "name": [layout.site_names[index] for index in site] if layout.site_names else None,
            "x_m": layout.site_xy_m[site, 0],
            "y_m": layout.site_xy_m[site, 1],
            "azimuth_deg": layout.azimuth_deg,
            "tx_power_dbm": decibels(deployment.power_w * outline.size.subbands) + 30,
            "latency_ms": latency_ms[site],
            "bandwidth_mhz": outline.size.bands * outline.bandwidth_mhz,
            "height_m": layout.height_m,
            "tilt_deg": np.where(np.isnan(layout.azimuth_deg), np.nan, layout.tilt_deg),
        }
        users = {
            "user": self._users,
            "name": deployment.user_names,
            "bs": deployment.serving,
            "site": site[deployment.serving],
            "x_m": deployment.user_xy_m[:, 0],
            "y_m": deployment.user_xy_m[:, 1],
            "coupling_gain_db": deployment.coupling_gain_db,
            "geometry_sinr_db": deployment.geometry_sinr_db,
            "mean_rate_mbps": self._total_mbps / (outline.slots - outline.warmup_slots),
            "full_buffer": "files" not in self._tables,
        }
        self._emit("base_stations", stations)
        self._emit("users", users)
        if self._streams_sent.size:
            bs, user = self._streams_sent.nonzero()
            seen_m = deployment.user_xy_m[user] - layout.offsets_m(deployment.user_xy_m)[site[bs], user]
            links = {
                "user": user,
                "bs": bs,
                "streams": self._streams_sent[bs, user],
                "x_m": seen_m[:, 0],
                "y_m": seen_m[:, 1],
            }
            self._emit("clusters", links)

    def _slot_row(self, outcome: Outcome, weights: np.ndarray, age_ms: np.ndarray) -> dict:
        radiated, size, tti_ms = outcome.radiated, self._outline.size, self._outline.tti_ms
        served = np.bincount(outcome.sent.user).nonzero()[0]
        busy = radiated.per_bs(radiated.power_w, size.bands, size.cells)
        # All BSs share the cloud's one effort, each local decision has its own, and holding takes none.
        plans = {decision.plan: None for source, decision in outcome.choices if decision and source != "held"}
        efforts = [plan.effort for plan in plans]
        iterations = [effort.iterations for effort in efforts if effort.iterations is not None]
        missed = [outcome.choices[bs][0] != "cloud" for bs, first in self._led_from.items() if first <= outcome.slot]
        average_mbps, lost = outcome.average_mbps, outcome.blocks.lost
        return {
            "slot": outcome.slot,
            "time_ms": outcome.slot * tti_ms,
            "warmup": outcome.slot < self._outline.warmup_slots,
            "sum_rate_mbps": outcome.rate_mbps.sum(),
            "weighted_sum_rate": weights[served] @ outcome.rate_mbps[served],
            "pf_utility": np.log(average_mbps).sum() if np.count_nonzero(average_mbps) == size.users else -np.inf,
            "scheduled_users": served.size,
            "csi_age_ms": age_ms[self._deployment.serving[served]].sum() / served.size if served.size else None,
            "fallback_share": sum(missed) / len(missed) if missed else None,
            "busy_share": np.count_nonzero(busy) / busy.size,
            "late_share": len(outcome.late_slots) / len(missed) if missed else None,
            "late_ms": max(outcome.late_slots, default=0) * tti_ms if missed else None,
            "iterations": max(iterations, default=None),
            "allocator_time_ms": sum(effort.time_ms for effort in efforts) if efforts else None,
            "blocks": None if lost is None else lost.size,
            "block_errors": None if lost is None else np.count_nonzero(lost),
            "retransmissions": outcome.blocks.retransmissions,
            "dropped_blocks": outcome.blocks.dropped,
            "undelivered_bits": outcome.undelivered_bits,
        }

    def _bs_rows(self, outcome: Outcome, age_ms: np.ndarray) -> dict:
        sent, power_w = outcome.radiated, np.zeros((self._users.size, age_ms.size))
        np.add.at(power_w, (sent.user[:, None], sent.bs), sent.power_w)
        return {
            "slot": outcome.slot,
            "bs": np.arange(age_ms.size),
            "source": [source for source, _ in outcome.choices],
            "csi_age_ms": age_ms,
            "power_w": power_w.cumsum(axis=0)[-1].copy(),  # user by user, whatever the shape
            "shared_mbps": self._shared_mbps(sent, outcome.backlog_bits),
        }

    def _shared_mbps(self, sent: Transmission, backlog_bits: np.ndarray | None) -> np.ndarray:
        """A helper is sent only the data that there is."""
        outline, filled = self._outline, np.ones(self._users.size)
        if backlog_bits is not None:
            expected = sent.per_user(np.log2(1 + sent.expected_sinr), filled.size)
            room_bits = expected * outline.data_mhz * outline.tti_ms * 1000
            np.divide(backlog_bits, room_bits, out=filled, where=backlog_bits < room_bits)
        return sent.shared(self._deployment.serving, outline.size.cells, filled[sent.user]) * outline.data_mhz

    def _stream_rows(self, outcome: Outcome) -> dict:
        sent = outcome.sent
        return {
            "slot": outcome.slot,
            "band": sent.band,
            "bs": self._deployment.serving[sent.user],
            "user": sent.user,
            "power_w": sent.power_w.sum(axis=1),
            "sinr_db": decibels(outcome.sinr),
            "expected_sinr_db": decibels(sent.expected_sinr),
            "mcs": outcome.blocks.stream_mcs,
            "block_error": outcome.blocks.stream_lost,
            "parts": np.count_nonzero(sent.power_w, axis=1),
            "layer": sent.layer,
        }
