"""The rows of the table `samples`. Each is begun when its problem is posed, and ends with the slot decided for."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim._read_only import read_only
from netsim.allocators import Problem
from netsim.allocators._streams import streams_of
from netsim.allocators._transmission import NO_BS, Transmission
from netsim.network._air import Outcome, Truth
from netsim.network._whitening import whitened
from netsim.radio._deployment import Deployment

Row = dict[str, Any]
"""A complex array is the bytes of its complex64 values. Any other is flat, in a list of one."""


@dataclass(slots=True)
class _Waiting:
    row: Row
    clusters: np.ndarray
    plan: Transmission | None = None


class Samples:
    def __init__(self, deployment: Deployment, warmup_slots: int, has_cloud: bool) -> None:
        self._deployment, self._warmup_slots, self._has_cloud = deployment, warmup_slots, has_cloud
        self._waiting: dict[int, dict[int | None, _Waiting]] = {}  # by slot, then by the BS that decides

    def take_problem(self, bs: int | None, problem: Problem) -> None:
        """It is copied before the allocator has it, since some libraries write to read-only arrays."""
        if self._is_logged(bs):
            keys = {"slot": problem.slot, "bs": bs, "warmup": problem.slot < self._warmup_slots}
            self._waiting.setdefault(problem.slot, {})[bs] = _Waiting(keys | _posed(problem), problem.clusters)

    def take_plan(self, slot: int, bs: int | None, plan: Transmission) -> None:
        if self._is_logged(bs):
            self._waiting[slot][bs].plan = plan

    def rows(self, outcome: Outcome) -> Iterator[Row]:
        """Of the decisions that were made for this slot."""
        serving = self._deployment.serving
        for bs, waiting in self._waiting.pop(outcome.slot, {}).items():
            row, plan = waiting.row, waiting.plan
            assert plan is not None
            users = np.arange(serving.size) if bs is None else np.flatnonzero(serving == bs)
            whole, applied = _fate(plan, outcome) if bs is None else (np.ones(plan.user.size, bool), True)
            yield {
                **row,
                **_decided(row, plan, waiting.clusters, whole & _is_among(plan, users, outcome)),
                **(self._true_network(outcome.truth) if bs is None else self._true_cell(outcome.truth, bs, users)),
                "applied": applied,
                "user": _flat(users, np.int32),
                "rate_mbps": _flat(outcome.rate_mbps[users] if applied else None),
            }

    def _is_logged(self, bs: int | None) -> bool:
        """A fallback's decisions are not those of the allocator that the rows name."""
        return bs is None or not self._has_cloud

    def _true_network(self, truth: Truth) -> Row:
        channels, (bands, cells, users) = truth.channels, truth.channels.shape[:3]
        if truth.phase is not None:  # a user receives hᴴv, so turning v is turning h the other way
            channels = channels * np.exp(-1j * truth.phase)[:, None, None, None]
        return {
            "true_channels": _packed(channels),
            "true_noise_w": _flat(np.full(bands * users, self._deployment.noise_w)),
            "true_error_variance": _flat(np.zeros(cells * users) if truth.omitted_gain is None else truth.omitted_gain),
        }

    def _true_cell(self, truth: Truth, bs: int, users: np.ndarray) -> Row:
        assert truth.interference_w is not None
        noise_w, whitening = whitened(self._deployment.noise_w, truth.interference_w[:, users])
        channels = truth.channels[:, bs, users]
        return {
            "true_channels": _packed(channels if whitening is None else whitening @ channels),
            "true_noise_w": _flat(noise_w),
            "true_error_variance": _flat(np.zeros(users.size)),
        }


def _posed(problem: Problem) -> Row:
    rng = problem.rng.bit_generator.state
    reals = ["weights", "noise_w", "power_w", "error_variance", "gain", "sharing_mbps"]
    reals += ["csi_age_ms", "average_rate_mbps", "backlog_bits"]
    return {
        **dict(zip(("bands", "cells", "users", "rx", "antennas"), problem.mimo_channels.shape, strict=True)),
        "parts": problem.clusters.shape[1],
        "slot_ms": problem.tti_ms,
        **{name: getattr(problem, name) for name in ("max_layers", "joint_power", "bandwidth_hz", "phase_error_deg")},
        "channels": _packed(problem.mimo_channels),
        **{name: _flat(getattr(problem, name)) for name in reals},
        **{name: _flat(getattr(problem, name), np.int32) for name in ("serving", "clusters", "site")},
        "rng_state": _flat([*rng["state"]["state"].tolist(), rng["has_uint32"], rng["uinteger"]], np.uint64),
    }


def _decided(row: Row, plan: Transmission, clusters: np.ndarray, is_sent: np.ndarray) -> Row:
    """Each stream in its place, so that the shapes do not depend on the decision."""
    sent = np.zeros((row["bands"], row["users"], row["max_layers"]), bool)
    beams, place = np.zeros((*sent.shape, row["parts"], row["antennas"]), "<c8"), (plan.band, plan.user, plan.layer)
    beams[place], sent[place] = streams_of(plan, clusters).beams, is_sent
    return {"beams": _packed(beams), "sent": _flat(sent, bool)}


def _fate(plan: Transmission, outcome: Outcome) -> tuple[np.ndarray, bool]:
    """Of the cloud's plan: whether all of a stream's BSs had it [stream], and whether it alone made the slot."""
    has_it, radiated = np.array([source == "cloud" for source, _ in outcome.choices]), outcome.radiated
    whole = np.asarray((has_it[plan.bs] | (plan.bs == NO_BS)).all(axis=1))
    return whole, bool(whole.all() and has_it[radiated.bs[radiated.power_w > 0]].all())


def _is_among(plan: Transmission, users: np.ndarray, outcome: Outcome) -> np.ndarray:
    """[stream]: whether its user was sent that layer on that band. `users` has their numbers in the network."""
    sent, (bands, _, everyone, rx, _) = outcome.sent, outcome.truth.channels.shape
    on_air = np.zeros((bands, everyone, rx), bool)
    on_air[sent.band, sent.user, sent.layer] = True
    return on_air[plan.band, users[plan.user], plan.layer]


def _packed(array: np.ndarray) -> bytes:
    return array.astype("<c8", copy=False).tobytes()


def _flat(values: Any, dtype: type = np.float64) -> list[np.ndarray | None]:
    return [None if values is None else read_only(np.asarray(values, dtype).flatten())]
