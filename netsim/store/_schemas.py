"""The tables of a result folder. Every row also carries `allocator`, `drop` and the swept keys."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

_INT, _LONG, _FLOAT, _TEXT, _BOOL = pa.int32(), pa.int64(), pa.float64(), pa.string(), pa.bool_()


class Array(NamedTuple):
    """A column with an array in each row, flattened in C order."""

    dtype: str
    axes: tuple[str | int, ...]  # each one's length, or the column that has it

    @property
    def type(self) -> pa.DataType:
        """Parquet has no complex numbers, and it moves bytes many times as fast as a list."""
        return pa.binary() if np.dtype(self.dtype).kind == "c" else pa.list_(pa.from_numpy_dtype(self.dtype))


_CHANNELS = Array("<c8", ("bands", "cells", "users", "rx", "antennas"))
_PER_USER, _PER_LINK = Array("f8", ("users",)), Array("f8", ("cells", "users"))

ARRAYS: dict[str, dict[str, Array]] = {
    "samples": {
        "user": Array("i4", ("users",)),
        "channels": _CHANNELS,
        "noise_w": Array("f8", ("bands", "users")),
        "error_variance": _PER_LINK,
        "gain": _PER_LINK,
        "weights": _PER_USER,
        "csi_age_ms": _PER_USER,
        "average_rate_mbps": _PER_USER,
        "backlog_bits": _PER_USER,
        "serving": Array("i4", ("users",)),
        "clusters": Array("i4", ("users", "parts")),
        "site": Array("i4", ("cells",)),
        "power_w": Array("f8", ("cells",)),
        "sharing_mbps": Array("f8", ("cells",)),
        "rng_state": Array("u8", (6,)),
        "true_channels": _CHANNELS,
        "true_noise_w": Array("f8", ("bands", "users")),
        "true_error_variance": _PER_LINK,
        "beams": Array("<c8", ("bands", "users", "max_layers", "parts", "antennas")),
        "sent": Array("?", ("bands", "users", "max_layers")),
        "rate_mbps": _PER_USER,
    },
}
"""The tables that have such columns. These are large, so they are read only when they are named."""

COLUMNS: dict[str, dict[str, pa.DataType]] = {
    "users": {
        "user": _INT,
        "name": _TEXT,
        "bs": _INT,
        "site": _INT,
        "x_m": _FLOAT,
        "y_m": _FLOAT,
        "coupling_gain_db": _FLOAT,
        "geometry_sinr_db": _FLOAT,
        "mean_rate_mbps": _FLOAT,
        "full_buffer": _BOOL,
    },
    "base_stations": {
        "bs": _INT,
        "site": _INT,
        "name": _TEXT,
        "x_m": _FLOAT,
        "y_m": _FLOAT,
        "azimuth_deg": _FLOAT,
        "tx_power_dbm": _FLOAT,
        "latency_ms": _FLOAT,
        "bandwidth_mhz": _FLOAT,
        "height_m": _FLOAT,
        "tilt_deg": _FLOAT,
    },
    "slots": {
        "slot": _INT,
        "time_ms": _FLOAT,
        "warmup": _BOOL,
        "sum_rate_mbps": _FLOAT,
        "weighted_sum_rate": _FLOAT,
        "pf_utility": _FLOAT,
        "scheduled_users": _INT,
        "csi_age_ms": _FLOAT,
        "fallback_share": _FLOAT,
        "iterations": _INT,
        "allocator_time_ms": _FLOAT,
        "blocks": _INT,
        "block_errors": _INT,
        "busy_share": _FLOAT,
        "late_share": _FLOAT,
        "late_ms": _FLOAT,
        "retransmissions": _INT,
        "dropped_blocks": _INT,
        "undelivered_bits": _FLOAT,
    },
    "user_slots": {"slot": _INT, "user": _INT, "rate_mbps": _FLOAT, "pf_average_mbps": _FLOAT, "weight": _FLOAT},
    "bs_slots": {
        "slot": _INT,
        "bs": _INT,
        "source": _TEXT,
        "csi_age_ms": _FLOAT,
        "power_w": _FLOAT,
        "shared_mbps": _FLOAT,
    },
    "allocator_metrics": {"slot": _INT, "bs": _INT, "name": _TEXT, "value": _FLOAT},
    "convergence": {"slot": _INT, "bs": _INT, "iteration": _INT, "objective": _FLOAT},
    "streams": {
        "slot": _INT,
        "band": _INT,
        "bs": _INT,
        "user": _INT,
        "power_w": _FLOAT,
        "sinr_db": _FLOAT,
        "expected_sinr_db": _FLOAT,
        "mcs": _INT,
        "block_error": _BOOL,
        "parts": _INT,
        "layer": _INT,
    },
    "clusters": {"user": _INT, "bs": _INT, "streams": _INT, "x_m": _FLOAT, "y_m": _FLOAT},
    "messages": {
        "kind": _TEXT,
        "bs": _INT,
        "slot": _INT,
        "sent_ms": _FLOAT,
        "arrived_ms": _FLOAT,
        "bits": _LONG,
        "status": _TEXT,
    },
    "samples": {
        "slot": _INT,
        "bs": _INT,
        "warmup": _BOOL,
        "applied": _BOOL,
        **dict.fromkeys(("bands", "cells", "users", "rx", "antennas", "max_layers", "parts"), _INT),
        "joint_power": _BOOL,
        "bandwidth_hz": _FLOAT,
        "slot_ms": _FLOAT,  # a sweep of tti_ms has a column of that name
        "phase_error_deg": _FLOAT,
        **{name: array.type for name, array in ARRAYS["samples"].items()},
    },
    "files": {
        "user": _INT,
        "arrived_ms": _FLOAT,
        "warmup": _BOOL,
        "size_bits": _LONG,
        "delivered_bits": _LONG,
        "finished": _BOOL,
        "delay_ms": _FLOAT,
        "throughput_mbps": _FLOAT,
        "spent_ms": _FLOAT,
        "deadline_ms": _FLOAT,
        "on_time": _BOOL,
    },
}
