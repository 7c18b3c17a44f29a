"""Every feature of a scenario, and seeded rows of them in which each pair of choices meets. New features go here."""

import itertools
import math
import random

import numpy as np
import pytest
from drops import ALL_TABLES

BASE = {"network.users_per_cell": 2, "network.antennas": 2, "network.isd_m": 1000, "log.tables": ALL_TABLES}
FEATURES = {
    "layout": {
        "cell": {"network.sites": 1},
        "hexagons": {"network.sites": 7, "channel.shadowing_db": 4},
        "uma": {"network.sites": 1, "network.sectors": 3, "network.isd_m": 300, "channel.path_loss": "uma"},
    },
    "fading": {
        "rayleigh": {},
        "rician": {"channel.rician_k_db": 3, "channel.antenna_correlation": 0.5},
        "file": {},
        "clustered": {"channel.fading": "clustered"},
    },
    "speed": {
        "slow": {"channel.speed_kmh": 5},
        "fast": {"channel.speed_kmh": 25},
        "mixed": {"channel.speed_kmh": 3, "channel.outdoor_speed_kmh": 30, "channel.indoor_fraction": 0.5},
    },
    "antennas": {"": {}, "layers": {"network.user_antennas": 2, "link.max_layers": 2}},
    "bands": {
        "": {},
        "joint": {"radio.bands": 2},
        "per-band": {"radio.bands": 2, "radio.power_constraint": "per-band"},
        "subbands": {"radio.subbands": 2},
    },
    "tti": {"": {}, "half": {"tti_ms": 0.5}},
    "period": {"": {}, "period": {"csi.period_slots": 2}},
    "feedback": {"": {}, "feedback": {"csi.feedback_ms": 1.5}},
    "noise": {"": {}, "noise": {"csi.estimation_snr_db": 5}, "pilots": {"csi.pilot_power_dbm": 40}},
    "rounding": {"": {}, "rounding": {"csi.quantization_bits": 4}},
    "strongest": {"": {}, "strongest": {"csi.strongest_cells": 2}, "links": {"channel.strongest_links": 2}},
    "prediction": {"": {}, "wiener": {"csi.prediction": "wiener"}},
    "latency": {"": {}, "latency": {"backhaul.latency_ms": 1.25}},
    "jitter": {"": {}, "jitter": {"backhaul.jitter_ms": 2, "cloud.margin_ms": 2.5}},
    "link": {"": {}, "loss": {"backhaul.loss": 0.2}, "full": {"backhaul.queue_ms": 0.8}},
    "fallback": {"hold": {}, "silent": {"backhaul.fallback": "silent"}, "own": {"backhaul.fallback": "zero-forcing"}},
    "compute": {"": {}, "compute": {"cloud.compute_ms": 1.5}, "busy": {"cloud.compute_ms": 1.5, "cloud.workers": 1}},
    "objective": {"": {}, "sum-rate": {"cloud.objective": "sum-rate"}},
    "adaptation": {
        "": {},
        "olla": {"link.adaptation": "olla", "link.gap_db": 2},
        "nr": {"link.adaptation": "nr", "link.harq_delay_slots": 3},
    },
    "overhead": {"": {}, "overhead": {"link.overhead": 0.25}},
    "traffic": {"": {}, "files": {"traffic.model": "ftp3", "traffic.file_kb": 3, "traffic.arrivals_per_s": 400}},
    "allocator": {"fp-hungarian": {}, "fp-plus": {}, "zero-forcing": {}, "greedy-rzf": {}},
    "place": {
        "cloud": {},
        "bs": {},
        "joint": {"cooperation.cluster_size": 3},
        "joint-limited": {
            "cooperation.cluster_size": 2,
            "cooperation.sharing_mbps": 150,
            "cooperation.phase_error_deg": 10,
        },
    },
}
COST = {  # roughly, the factor on a run's time. Rows hold these choices no more often than the pairs need
    ("layout", "hexagons"): 1.8,
    ("antennas", "layers"): 1.8,
    ("allocator", "fp-plus"): 1.8,
    ("place", "bs"): 1.3,
    ("place", "joint"): 1.5,
    ("place", "joint-limited"): 1.8,
    ("fallback", "own"): 1.3,
    ("prediction", "wiener"): 1.2,
    ("adaptation", "nr"): 1.3,
    ("traffic", "files"): 1.2,
}
STILL = {"channel.speed_kmh": 0, "channel.outdoor_speed_kmh": 0}
MODELLED = ["rayleigh", "rician", "clustered"]
EVERY_DECISION_ARRIVES = {"link": [""], "compute": ["", "compute"], "place": ["cloud", "joint", "joint-limited"]}


def rows(**allowed):
    """Choices of all features, in which every two allowed choices meet."""
    choices = {feature: allowed.get(feature, list(known)) for feature, known in FEATURES.items()}
    every = [(feature, choice) for feature in choices for choice in choices[feature]]
    unmet = {(one, other) for one, other in itertools.combinations(every, 2) if one[0] != other[0]}
    rng = random.Random(0)
    odds = {feature: [1 / COST.get((feature, choice), 1) for choice in known] for feature, known in choices.items()}

    def worth(row):
        cost = math.prod(COST.get(choice, 1) for choice in row.items())
        return len(unmet.intersection(itertools.combinations(row.items(), 2))) / (1 + cost)

    while unmet:
        columns = [rng.choices(known, odds[feature], k=100) for feature, known in choices.items()]
        wanted = dict(min(unmet))
        best = max((dict(zip(choices, row, strict=True)) | wanted for row in zip(*columns, strict=True)), key=worth)
        unmet.difference_update(itertools.combinations(best.items(), 2))
        yield best


def name_of(row):
    return ",".join(filter(None, row.values()))


def over_pairs(**allowed):
    return pytest.mark.parametrize("row", list(rows(**allowed)), ids=name_of)


def settings(row, folder, slots, changes=None):
    """The scenario values of a row."""
    values = BASE | {"slots": slots}
    for feature, choice in row.items():
        values |= FEATURES[feature][choice]
    if "joint" in row["place"] and row["layout"] == "cell":  # which would leave nobody to cooperate with
        values |= {"network.layout": "random", "network.sites": 3}
    if (row["fading"] == "clustered" or row["speed"] == "mixed") and row["layout"] != "uma":  # they need TR 38.901
        values |= {"channel.path_loss": "umi", "network.isd_m": 200}
    values |= changes or {}
    sectors, bands = values.get("network.sectors", 1), values.get("radio.bands", 1) * values.get("radio.subbands", 1)
    rx = values.get("network.user_antennas", 1)
    cells, tti_ms = values["network.sites"] * sectors, values.get("tti_ms", 1)
    values["csi.strongest_cells"] = min(2 if row["strongest"] else cells, cells)
    values["cooperation.cluster_size"] = min(values.get("cooperation.cluster_size", 1), values["csi.strongest_cells"])
    if row["link"] == "full":  # about two thirds of what whole reports take
        site_bits = sectors * (400 + 256 * bands * cells * rx)
        values |= {"backhaul.capacity_mbps": site_bits / tti_ms / 1500, "cloud.margin_ms": 4}
    if row["fading"] == "file":
        speed_kmh = values.pop("channel.speed_kmh")
        speeds_kmh = np.tile([speed_kmh, values.pop("channel.outdoor_speed_kmh", speed_kmh)], cells)[:, None, None]
        cycles = speeds_kmh / 3.6 * 2e9 / 299_792_458 * tti_ms / 1000
        values["channel.file"] = channel_file(folder, cycles, (slots, bands, cells, 2 * cells, rx, 2))
        values["channel.file_axes"] = ["slot", "band", "bs", "user", "rx", "antenna"]
    return values


def channel_file(folder, cycles, shape):
    """Sixteen paths with Doppler shifts of up to `cycles` a slot. Each BS is 10 dB the strongest for two users."""
    slots, _, cells, users, *_ = shape
    rng = np.random.default_rng(0)
    angles, phases = rng.uniform(0, 2 * np.pi, (2, 16, 1, *shape[1:]))
    turned = 2 * np.pi * cycles * np.arange(slots).reshape(-1, 1, 1, 1, 1, 1)
    fading = sum(np.exp(1j * (turned * np.cos(angle) + phase)) for angle, phase in zip(angles, phases, strict=True)) / 4
    gain = 1e-13 * np.where(np.arange(cells)[:, None] == np.arange(users) // 2, 10, 1 / cells)
    np.save(path := folder / "channels.npy", fading * np.sqrt(gain)[..., None, None])
    return path


def allocator_of(row, name=None):
    options = {"iterations": 2} if name is None and scheme_of(row).startswith("fp") else {}
    return {"name": name or scheme_of(row), "runs_at": "bs" if row["place"] == "bs" else "cloud", **options}


def scheme_of(row):
    if "joint" in row["place"]:
        return "fp-joint" if row["allocator"] == "fp-plus" else "joint-rzf"
    return row["allocator"]
