"""Tables 7.5-2 to 7.5-9 of TR 38.901 V16.1.0. Later versions changed them, and no longer meet 3GPP's calibration."""

from dataclasses import dataclass
from math import log10
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

PARAMETERS = ("SF", "K", "DS", "ASD", "ASA", "ZSD", "ZSA")  # in the order of step 4


class Normal(NamedTuple):
    mean: float | np.ndarray
    deviation: float | np.ndarray


@dataclass(frozen=True, kw_only=True)
class Condition:
    """A column of Table 7.5-6. Spreads are log10 of seconds or degrees."""

    ds: Normal
    asd: Normal
    asa: Normal
    zsa: Normal
    k_db: Normal | None = None  # None without a direct path
    xpr_db: Normal
    clusters: int
    delay_scaling: float
    cluster_shadowing_db: float = 3.0
    cluster_ds_ns: float
    cluster_deg: tuple[float, float, float]  # ASD, ASA, ZSA
    distances_m: tuple[float, ...]  # over which each of PARAMETERS decorrelates; 1 for a K that is not used
    correlations: dict[str, float]  # those that are not 0

    def correlation_matrix(self) -> np.ndarray:
        matrix = np.eye(len(PARAMETERS))
        for pair, value in self.correlations.items():
            first, second = map(PARAMETERS.index, pair.split())
            matrix[first, second] = matrix[second, first] = value
        return matrix


class Environment(Protocol):
    los: Condition
    nlos: Condition
    indoor: Condition
    highest_ghz: ClassVar[float] = 100

    def __init__(self, carrier_ghz: float) -> None: ...

    def departure_zenith(
        self, los: np.ndarray, indoor: np.ndarray, distance_m: np.ndarray, mast_m: float, user_m: np.ndarray
    ) -> tuple[Normal, np.ndarray]:
        """Tables 7.5-7 to 7.5-9: log10 ZSD, and the ZOD offset in degrees. Indoors, `los` is that of the street."""


# By the number of clusters: Tables 7.5-2 and 7.5-4.
AZIMUTH_SCALING = {10: 1.090, 11: 1.123, 12: 1.146, 19: 1.273, 20: 1.289}
ZENITH_SCALING = {10: 0.957, 11: 1.031, 12: 1.104, 19: 1.184, 20: 1.178}

# Table 7.5-3, reordered so that each sub-cluster of Table 7.5-5 is a run of rays.
RAY_OFFSETS = np.outer(
    [0.0447, 0.1413, 0.2492, 0.3715, 2.1551, 0.5129, 0.6797, 1.5195, 0.8844, 1.1481], [1, -1]
).ravel()
SUB_CLUSTERS = (slice(0, 10), slice(10, 16), slice(16, 20))
SUB_CLUSTER_DELAYS = (0.0, 1.28, 2.56)  # in cluster delay spreads

# fmt: off
_URBAN_INDOOR = Condition(
    ds=Normal(-6.62, 0.32), asd=Normal(1.25, 0.42), asa=Normal(1.76, 0.16), zsa=Normal(1.01, 0.43),
    xpr_db=Normal(9, 5), clusters=12, delay_scaling=2.2, cluster_shadowing_db=4,
    cluster_ds_ns=11, cluster_deg=(5, 8, 3), distances_m=(7, 1, 10, 11, 17, 25, 25),
    correlations={"ASD DS": 0.4, "ASA DS": 0.4, "ASD SF": 0.2, "DS SF": -0.5, "ZSD DS": -0.6, "ZSA DS": -0.2,
                  "ZSD ASD": -0.2, "ZSA ASA": 0.5, "ZSD ZSA": 0.5},
)


class UrbanMacro(Environment):
    def __init__(self, carrier_ghz: float) -> None:
        self._f = f = log10(max(carrier_ghz, 6))
        cluster_ds_ns = max(0.25, 6.5622 - 3.4084 * f)
        self.los = Condition(
            ds=Normal(-6.955 - 0.0963 * f, 0.66), asd=Normal(1.06 + 0.1114 * f, 0.28),
            asa=Normal(1.81, 0.2), zsa=Normal(0.95, 0.16),
            k_db=Normal(9, 3.5), xpr_db=Normal(8, 4), clusters=12, delay_scaling=2.5,
            cluster_ds_ns=cluster_ds_ns, cluster_deg=(5, 11, 7), distances_m=(37, 12, 30, 18, 15, 15, 15),
            correlations={"ASD DS": 0.4, "ASA DS": 0.8, "ASA SF": -0.5, "ASD SF": -0.5, "DS SF": -0.4, "ASA K": -0.2,
                          "DS K": -0.4, "ZSA SF": -0.8, "ZSD DS": -0.2, "ZSD ASD": 0.5, "ZSD ASA": -0.3,
                          "ZSA ASA": 0.4},
        )
        self.nlos = Condition(
            ds=Normal(-6.28 - 0.204 * f, 0.39), asd=Normal(1.5 - 0.1144 * f, 0.28),
            asa=Normal(2.08 - 0.27 * f, 0.11), zsa=Normal(1.512 - 0.3236 * f, 0.16),
            xpr_db=Normal(7, 3), clusters=20, delay_scaling=2.3,
            cluster_ds_ns=cluster_ds_ns, cluster_deg=(2, 15, 7), distances_m=(50, 1, 40, 50, 50, 50, 50),
            correlations={"ASD DS": 0.4, "ASA DS": 0.6, "ASD SF": -0.6, "DS SF": -0.4, "ASD ASA": 0.4, "ZSA SF": -0.4,
                          "ZSD DS": -0.5, "ZSD ASD": 0.5, "ZSA ASD": -0.1},
        )
        self.indoor = _URBAN_INDOOR

    def departure_zenith(
        self, los: np.ndarray, indoor: np.ndarray, distance_m: np.ndarray, mast_m: float, user_m: np.ndarray
    ) -> tuple[Normal, np.ndarray]:
        f, above_m = self._f, user_m - 1.5
        mean = np.maximum(-0.5, -2.1e-3 * distance_m - 0.01 * above_m + np.where(los, 0.75, 0.9))
        exponent = (0.208 * f - 0.782) * np.log10(np.maximum(25, distance_m)) - 0.13 * f + 2.03 - 0.07 * above_m
        return Normal(mean, np.where(los, 0.4, 0.49)), np.where(los, 0, 7.66 * f - 5.96 - 10**exponent)


class UrbanMicro(Environment):
    def __init__(self, carrier_ghz: float) -> None:
        f = log10(1 + max(carrier_ghz, 2))
        self.los = Condition(
            ds=Normal(-7.14 - 0.24 * f, 0.38), asd=Normal(1.21 - 0.05 * f, 0.41),
            asa=Normal(1.73 - 0.08 * f, 0.28 + 0.014 * f), zsa=Normal(0.73 - 0.1 * f, 0.34 - 0.04 * f),
            k_db=Normal(9, 5), xpr_db=Normal(9, 3), clusters=12, delay_scaling=3,
            cluster_ds_ns=5, cluster_deg=(3, 17, 7), distances_m=(10, 15, 7, 8, 8, 12, 12),
            correlations={"ASD DS": 0.5, "ASA DS": 0.8, "ASA SF": -0.4, "ASD SF": -0.5, "DS SF": -0.4, "ASD ASA": 0.4,
                          "ASD K": -0.2, "ASA K": -0.3, "DS K": -0.7, "SF K": 0.5, "ZSA DS": 0.2, "ZSD ASD": 0.5,
                          "ZSA ASD": 0.3},
        )
        self.nlos = Condition(
            ds=Normal(-6.83 - 0.24 * f, 0.28 + 0.16 * f), asd=Normal(1.53 - 0.23 * f, 0.33 + 0.11 * f),
            asa=Normal(1.81 - 0.08 * f, 0.3 + 0.05 * f), zsa=Normal(0.92 - 0.04 * f, 0.41 - 0.07 * f),
            xpr_db=Normal(8, 3), clusters=19, delay_scaling=2.1,
            cluster_ds_ns=11, cluster_deg=(10, 22, 7), distances_m=(13, 1, 10, 10, 9, 10, 10),
            correlations={"ASA DS": 0.4, "ASA SF": -0.4, "DS SF": -0.7, "ZSD DS": -0.5, "ZSD ASD": 0.5, "ZSA ASD": 0.5,
                          "ZSA ASA": 0.2},
        )
        self.indoor = _URBAN_INDOOR

    def departure_zenith(
        self, los: np.ndarray, indoor: np.ndarray, distance_m: np.ndarray, mast_m: float, user_m: np.ndarray
    ) -> tuple[Normal, np.ndarray]:
        clear = np.maximum(-0.21, -14.8e-3 * distance_m + 0.01 * abs(user_m - mast_m) + 0.83)
        blocked = np.maximum(-0.5, -3.1e-3 * distance_m + 0.01 * np.maximum(user_m - mast_m, 0) + 0.2)
        offset_deg = -(10 ** (3.3 - 1.5 * np.log10(np.maximum(10, distance_m))))
        return Normal(np.where(los, clear, blocked), 0.35), np.where(los, 0, offset_deg)


class RuralMacro(Environment):
    highest_ghz = 7

    def __init__(self, carrier_ghz: float) -> None:
        self.los = Condition(
            ds=Normal(-7.49, 0.55), asd=Normal(0.9, 0.38), asa=Normal(1.52, 0.24), zsa=Normal(0.47, 0.4),
            k_db=Normal(7, 4), xpr_db=Normal(12, 4), clusters=11, delay_scaling=3.8,
            cluster_ds_ns=3.91, cluster_deg=(2, 3, 3), distances_m=(37, 40, 50, 25, 35, 15, 15),
            correlations={"DS SF": -0.5, "ZSD SF": 0.01, "ZSA SF": -0.17, "ZSA K": -0.02, "ZSD DS": -0.05,
                          "ZSA DS": 0.27, "ZSD ASD": 0.73, "ZSA ASD": -0.14, "ZSD ASA": -0.2, "ZSA ASA": 0.24,
                          "ZSD ZSA": -0.07},
        )
        self.nlos = Condition(
            ds=Normal(-7.43, 0.48), asd=Normal(0.95, 0.45), asa=Normal(1.52, 0.13), zsa=Normal(0.58, 0.37),
            xpr_db=Normal(7, 3), clusters=10, delay_scaling=1.7,
            cluster_ds_ns=3.91, cluster_deg=(2, 3, 3), distances_m=(120, 1, 36, 30, 40, 50, 50),
            correlations={"ASD DS": -0.4, "ASD SF": 0.6, "DS SF": -0.5, "ZSD SF": -0.04, "ZSA SF": -0.25,
                          "ZSD DS": -0.1, "ZSA DS": -0.4, "ZSD ASD": 0.42, "ZSA ASD": -0.27, "ZSD ASA": -0.18,
                          "ZSA ASA": 0.26, "ZSD ZSA": -0.27},
        )
        self.indoor = Condition(
            ds=Normal(-7.47, 0.24), asd=Normal(0.67, 0.18), asa=Normal(1.66, 0.21), zsa=Normal(0.93, 0.22),
            xpr_db=Normal(7, 3), clusters=10, delay_scaling=1.7,
            cluster_ds_ns=3.91, cluster_deg=(2, 3, 3), distances_m=(120, 1, 36, 30, 40, 50, 50),
            correlations={"ASD ASA": -0.7, "ZSD ASD": 0.66, "ZSA ASD": 0.47, "ZSD ASA": -0.55, "ZSA ASA": -0.22},
        )

    def departure_zenith(
        self, los: np.ndarray, indoor: np.ndarray, distance_m: np.ndarray, mast_m: float, user_m: np.ndarray
    ) -> tuple[Normal, np.ndarray]:
        clear = los & ~indoor
        mean = np.where(clear, 0.22 - 0.17e-3 * distance_m, 0.28 - 0.19e-3 * distance_m) - 0.01 * (user_m - 1.5)
        offset_deg = np.degrees(np.arctan(31.5 / distance_m) - np.arctan(33.5 / distance_m))
        return Normal(np.maximum(-1, mean), np.where(clear, 0.34, 0.3)), np.where(clear, 0, offset_deg)
# fmt: on
