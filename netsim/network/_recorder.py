"""Turns a drop's layout and each slot's outcome into the rows of the result tables."""

from collections.abc import Callable

import numpy as np

from netsim.network._air import Outcome
from netsim.network._cell import Cell
from netsim.network._messages import Emit
from netsim.radio._deployment import Deployment
from netsim.radio._mcs import NO_MCS
from netsim.scenario._settings import Scenario


class Recorder:
    def __init__(
        self,
        scenario: Scenario,
        deployment: Deployment,
        cells: list[Cell],
        has_cloud: bool,
        emit: Emit,
        on_slot: Callable[[], None],
    ) -> None:
        self._scenario, self._deployment, self._cells = scenario, deployment, cells
        self._emit, self._on_slot = emit, on_slot
        self._led_by_cloud = [cell.bs for cell in cells if has_cloud and cell.users.size]
        self._users = np.arange(deployment.serving.size)
        self._total_mbps = np.zeros(self._users.size)

    def record_slot(self, outcome: Outcome) -> None:
        slot, tables = outcome.slot, self._scenario.log.tables
        weights, age_ms = np.full(self._users.size, np.nan), np.full(len(self._cells), np.nan)
        for cell, (_, decision) in zip(self._cells, outcome.choices, strict=True):
            if decision:
                weights[cell.rows] = decision.weights
                age_ms[cell.bs] = (slot - decision.csi_slot) * self._scenario.tti_ms
        parts = outcome.beams.view(np.float64)
        power_w = np.einsum("fum,fum->fu", parts, parts)
        if slot >= self._scenario.warmup_slots:
            self._total_mbps += outcome.rate_mbps

        self._emit("slots", self._slot_row(outcome, weights, age_ms, power_w))
        if "user_slots" in tables:
            rates = {"rate_mbps": outcome.rate_mbps, "pf_average_mbps": outcome.average_mbps, "weight": weights}
            self._emit("user_slots", {"slot": slot, "user": self._users, **rates})
        if "bs_slots" in tables:
            self._record_base_stations(outcome, age_ms, power_w)
        if "streams" in tables:
            self._record_streams(outcome, power_w)
        self._on_slot()

    def record_drop(self, latency_ms: np.ndarray) -> None:
        """`latency_ms` is [site]."""
        layout, site = self._deployment, self._deployment.site_of_bs
        self._emit(
            "base_stations",
            {
                "bs": np.arange(site.size),
                "site": site,
                "name": [layout.site_names[index] for index in site] if layout.site_names else None,
                "x_m": layout.site_xy_m[site, 0],
                "y_m": layout.site_xy_m[site, 1],
                "azimuth_deg": layout.azimuth_deg,
                "tx_power_dbm": _db(layout.power_w) + 30,
                "latency_ms": latency_ms[site],
                "bandwidth_mhz": self._scenario.radio.bands * self._scenario.radio.bandwidth_mhz,
            },
        )
        self._emit(
            "users",
            {
                "user": self._users,
                "name": layout.user_names,
                "bs": layout.serving,
                "site": site[layout.serving],
                "x_m": layout.user_xy_m[:, 0],
                "y_m": layout.user_xy_m[:, 1],
                "coupling_gain_db": layout.coupling_gain_db,
                "geometry_sinr_db": layout.geometry_sinr_db,
                "mean_rate_mbps": self._total_mbps / (self._scenario.slots - self._scenario.warmup_slots),
                "full_buffer": self._scenario.traffic.model == "full-buffer",
            },
        )

    def _slot_row(self, outcome: Outcome, weights: np.ndarray, age_ms: np.ndarray, power_w: np.ndarray) -> dict:
        served, (band, user) = np.flatnonzero(power_w.sum(axis=0)), power_w.nonzero()
        busy = np.zeros((len(power_w), len(self._cells)), bool)
        busy[band, self._deployment.serving[user]] = True
        # All BSs share the cloud's one effort, each local decision has its own, and holding takes none.
        fresh = [decision.effort for source, decision in outcome.choices if decision and source != "held"]
        efforts = {id(effort): effort for effort in fresh}.values()
        iterations = [effort.iterations for effort in efforts if effort.iterations is not None]
        missed = [outcome.choices[bs][0] != "cloud" for bs in self._led_by_cloud]
        average_mbps, blocks = outcome.average_mbps, outcome.blocks
        return {
            "slot": outcome.slot,
            "time_ms": outcome.slot * self._scenario.tti_ms,
            "warmup": outcome.slot < self._scenario.warmup_slots,
            "sum_rate_mbps": outcome.rate_mbps.sum(),
            "weighted_sum_rate": weights[served] @ outcome.rate_mbps[served],
            "pf_utility": np.log(average_mbps).sum() if average_mbps.all() else -np.inf,
            "scheduled_users": served.size,
            "csi_age_ms": age_ms[self._deployment.serving[served]].sum() / served.size if served.size else None,
            "fallback_share": sum(missed) / len(missed) if missed else None,
            "busy_share": np.count_nonzero(busy) / busy.size,
            "late_share": len(outcome.late_slots) / len(missed) if missed else None,
            "late_ms": max(outcome.late_slots, default=0) * self._scenario.tti_ms if missed else None,
            "iterations": max(iterations, default=None),
            "allocator_time_ms": sum(effort.time_ms for effort in efforts) if efforts else None,
            "blocks": None if blocks.mcs is None else np.count_nonzero(blocks.mcs != NO_MCS),
            "block_errors": None if blocks.lost is None else np.count_nonzero(blocks.lost),
        }

    def _record_base_stations(self, outcome: Outcome, age_ms: np.ndarray, power_w: np.ndarray) -> None:
        self._emit(
            "bs_slots",
            {
                "slot": outcome.slot,
                "bs": np.arange(age_ms.size),
                "source": [source for source, _ in outcome.choices],
                "csi_age_ms": age_ms,
                "power_w": np.bincount(self._deployment.serving, power_w.sum(axis=0), age_ms.size),
            },
        )

    def _record_streams(self, outcome: Outcome, power_w: np.ndarray) -> None:
        band, user = sent = power_w.nonzero()
        mcs, lost = outcome.blocks.mcs, outcome.blocks.lost
        self._emit(
            "streams",
            {
                "slot": outcome.slot,
                "band": band,
                "bs": self._deployment.serving[user],
                "user": user,
                "power_w": power_w[sent],
                "sinr_db": _db(outcome.sinr[sent]),
                "expected_sinr_db": _db(outcome.expected_sinr[sent]),
                "mcs": None if mcs is None else mcs[sent],
                "block_error": None if lost is None else lost[sent],
            },
        )


def _db(linear: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(linear)
