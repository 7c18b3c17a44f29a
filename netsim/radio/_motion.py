"""How fast the users move, for the fading models that have a Doppler shift."""

from dataclasses import dataclass

import numpy as np

_LIGHT_M_PER_S = 299_792_458.0


@dataclass(frozen=True)
class Moving:
    speed_kmh: float
    outdoor_speed_kmh: float | None
    carrier_ghz: float

    def speeds_kmh(self, indoor: np.ndarray) -> np.ndarray:
        outdoor_kmh = self.speed_kmh if self.outdoor_speed_kmh is None else self.outdoor_speed_kmh
        return np.where(indoor, self.speed_kmh, outdoor_kmh)

    def cycles_per_slot(self, indoor: np.ndarray, tti_ms: float) -> np.ndarray:
        """Each user's largest Doppler shift, times the length of a slot."""
        return self.speeds_kmh(indoor) / 3.6 * self.carrier_ghz * 1e9 / _LIGHT_M_PER_S * tti_ms / 1e3
