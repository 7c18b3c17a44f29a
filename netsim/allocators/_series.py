"""A scheduler's problems, slot after slot, without checking again what they have in common."""

from typing import Any

import numpy as np

from netsim.allocators._arrays import non_negative
from netsim.allocators._problem import Problem
from netsim.allocators._problem_arrays import checked_channels


class Series:
    def __init__(self, first: Problem) -> None:
        self._fields = {name: value for name, value in vars(first).items() if not name.endswith("channels")}

    def next(self, mimo_channels: np.ndarray, changes: dict[str, Any]) -> Problem:
        """The first problem with these changes, whose arrays must be read-only and have the same shapes and types.

        Those that a scheme computes with are checked, so that an overflow cannot pass unseen.
        """
        problem, channels = object.__new__(Problem), checked_channels(None, mimo_channels)
        (fields := vars(problem)).update(self._fields, **changes)
        for name, axes in (("weights", "[user]"), ("noise_w", "[band, user]"), ("error_variance", "[bs, user]")):
            fields[name] = non_negative(name, fields[name], axes, self._fields[name].shape, zero=name != "noise_w")
        fields.update({"mimo_channels": channels} if channels.shape[3] > 1 else {"channels": channels[:, :, :, 0]})
        return problem
