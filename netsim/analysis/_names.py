"""What metrics and swept keys are called in tables and on axes, what they range over, and how they are written."""

import math
import re

from netsim.analysis._own_metrics import is_own_metric, own_title

_TITLES = {
    "utility": "utility",
    "zero_rate_users": "users at rate 0",
    "nonzero_utility": "utility of the rest",
    "geomean_rate_mbps": "geometric-mean rate",
    "geomean_ratio": "geometric-mean ratio",
    "served_geomean_rate_mbps": "geometric-mean rate of the served",
    "served_geomean_ratio": "geometric-mean ratio of the served",
    "outage_share": "share in outage",
    "on_time_share": "share on time",
    "offered_mbps": "offered load",
    "retransmission_share": "share of retransmissions",
    "dropped_block_share": "share of blocks dropped",
    "shared_mbps": "shared data per BS",
    "sharing_limit_mbps": "limit",
    "joint_stream_share": "share of joint streams",
    "late_ms": "greatest lateness",
    "infinite_drops": "infinite drops",
    "spectral_efficiency": "spectral efficiency per BS",
    "p5_spectral_efficiency": "5th-pct user's spectral efficiency",
    "jain_index": "Jain's index",
    "allocator_time_ms": "time per decision",
    "geometry_sinr_db": "geometry SINR",
    "sinr_db": "SINR",
    "finished_file_delay_ms": "mean delay of finished files",
}
_UNITS = {"mbps": "Mbit/s", "ms": "ms", "db": "dB", "dbm": "dBm", "m": "m", "w": "W", "kmh": "km/h"}
_UNITS |= {"mhz": "MHz", "ghz": "GHz", "kb": "kB", "deg": "degrees"}


def title_and_unit(column: str) -> tuple[str, str]:
    """("10th-pct rate", "Mbit/s") for `p10_rate_mbps`."""
    if is_own_metric(column):
        return own_title(column), ""
    stem, _, suffix = column.rpartition("_")
    unit = _UNITS.get(suffix, "") if stem else ""
    words = (stem if unit else column).replace("_", " ")
    words = re.sub(r"^p(\d*[05]) ", r"\1th-pct ", re.sub(r"^p50 ", "median ", words))
    if column.endswith("spectral_efficiency"):
        unit = "bit/s/Hz"
    return _TITLES.get(column) or re.sub(r"^csi ", "CSI ", words), unit


def range_of(metric: str) -> tuple[float, float]:
    """The least and the most that a metric can be. A user's own is taken to be unbounded."""
    if metric.endswith("_share") or metric in ("jain_index", "block_error_rate"):
        return 0, 1
    positive = ("rate_mbps", "throughput_mbps", "offered_mbps", "shared_mbps", "spectral_efficiency", "users", "files")
    is_positive = metric.endswith((*positive, "delay_ms", "age_ms", "time_ms", "late_ms"))
    return 0 if is_positive else -math.inf, math.inf


def axis_label(column: str) -> str:
    title, unit = title_and_unit(column)
    if column in ("utility", "nonzero_utility"):
        unit = "Σ ln of rate in Mbit/s"
    return f"{title} ({unit})" if unit else title


def estimate_text(mean: float, half: float = math.nan, *, signed: bool = False) -> tuple[str, str]:
    """A mean to three digits, or up to two more if its interval needs them, and the half-width to match."""
    if math.isnan(mean):
        return "n/a", ""
    sign = "+" if signed and mean else ""
    if math.isinf(mean):
        return f"{mean:{sign}}", ""
    half = half if math.isfinite(half) else math.nan
    scale = max(abs(mean), half) if half > 0 else abs(mean)
    if scale == 0:
        return "0", "" if math.isnan(half) else "0"
    decimals = 2 - math.floor(math.log10(scale))
    if half > 1e-9 * scale:
        decimals = max(decimals, min(decimals + 2, -math.floor(math.log10(half))))
    form = ".2e" if scale < 1e-4 else f".{max(decimals, 0)}f"
    return f"{mean:{sign}{form}}", "" if math.isnan(half) else f"{half:{form}}"
