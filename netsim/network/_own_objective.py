"""An objective that has only `weights(state)`, with its answers checked."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from netsim._plug_in import PlugIn, numbers, require
from netsim.network._objectives import LEAST_AVERAGE_MBPS, Objective, UserState


@dataclass(frozen=True, eq=False)
class OwnObjective(Objective):
    """Each copy makes its own instance, when it is first asked."""

    plug_in: PlugIn

    @cached_property
    def _model(self) -> Any:
        return self.plug_in.new()

    def weights(self, state: UserState) -> np.ndarray:
        average_mbps = np.maximum(state.average_rate_mbps, LEAST_AVERAGE_MBPS)
        shown = UserState(average_mbps, np.array(state.backlog_bits), np.array(state.waiting_ms))
        with self.plug_in.answering():
            weights = numbers("weights", self._model.weights(shown), "user", state.average_rate_mbps.shape)
            require(np.isfinite(weights) & (weights >= 0), "weights", weights, "finite and at least 0")
        return weights
