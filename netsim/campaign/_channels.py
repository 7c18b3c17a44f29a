"""Send the channels of `channel.file` to a Dask cluster once, for all the drops that replay them."""

import pickle
import uuid
import warnings
from collections.abc import Hashable
from typing import Any

from netsim.scenario._files._trace import Trace


class SentChannels:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._sent: dict[Hashable, tuple[int, Any]] = {}

    def future_for(self, trace: Trace, slots: int, drop: int) -> Any:
        """A Dask future of the drop's pickled `Trace`."""
        name = (trace.path, trace.variable, trace.axes, trace.gain_db, min(slots, trace.lengths["slot"]))
        part = drop if "drop" in trace.axes else 0
        sent_part, future = self._sent.get(name, (None, None))
        if future is None or sent_part != part or future.status == "error":  # Dask also blames it for workers that died
            # Drops go out in order. Dask frees the part before this one once its last drop has ended.
            future = self._send(pickle.dumps(trace.portable(drop, slots)))
            self._sent[name] = part, future
        return future

    def close(self) -> None:
        self._client.cancel([future for _, future in self._sent.values()])

    def _send(self, data: bytes) -> Any:
        # As a task's result, which the scheduler can make again. Scattered data would be lost with its workers.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(bytes, data, key=f"channels-{uuid.uuid4().hex}")
