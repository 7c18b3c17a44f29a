"""The inside of a worker process. It imports little, so that the worker is tied to its parent from the start."""

import gc
import os
import signal
import threading
from contextlib import suppress
from typing import Any

_parent: Any = None


def start_worker(pipe: Any) -> None:
    global _parent
    _parent = pipe
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process; the parent decides what follows
    threading.Thread(target=_die_with_parent, daemon=True).start()
    gc.disable()  # libraries never become garbage, so they are not searched for it, now or later
    try:
        import scipy.linalg  # noqa: F401 - while the parent compiles

        import netsim.allocators._kernels._sinr
        import netsim.campaign._task  # noqa: F401
    finally:
        gc.freeze()
        gc.enable()


def report_to_parent(slots_done: int) -> None:
    with suppress(OSError):
        _parent.send(slots_done)


def _die_with_parent() -> None:
    """The parent never writes to the pipe, so this read ends only when it is gone, even by SIGKILL."""
    with suppress(EOFError, OSError):
        _parent.recv()
    os._exit(1)
