"""An outer loop for each scheduler, since the cloud and a BS's own misjudge the SINR by different amounts."""

from collections.abc import Callable

import numpy as np

from netsim.network._messages import LoopState
from netsim.network._outer_loop import OuterLoop


class Loops:
    """It acts as one loop: for each user, that of the scheduler whose decision its BS sends in this slot."""

    def __init__(self, make: Callable[[], OuterLoop]) -> None:
        self.cloud, self.local = make(), make()
        self.delay_ns = self.cloud.delay_ns
        self.is_local = np.zeros(self.cloud.state.backoff_db.size, bool)  # [user], set before each slot is sent

    @property
    def state(self) -> LoopState:
        local, cloud = self.local.state, self.cloud.state
        backoff_db = np.where(self.is_local, local.backoff_db, cloud.backoff_db)
        return LoopState(backoff_db, np.where(self.is_local, local.failures, cloud.failures))

    def learn(
        self, user: np.ndarray, expected_sinr: np.ndarray, lost: np.ndarray, failed: np.ndarray, decoded: np.ndarray
    ) -> None:
        for loop, is_its in ((self.cloud, ~self.is_local), (self.local, self.is_local)):
            if is_its.any():
                its = is_its[user]
                loop.learn(user[its], expected_sinr[its], lost[its], failed[is_its[failed]], decoded[is_its[decoded]])
