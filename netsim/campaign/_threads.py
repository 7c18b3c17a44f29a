"""One thread for linear algebra: more would fight other workers for cores, and change how sums are rounded."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""The environment that does the same for a new process."""

_lock = threading.RLock()  # the garbage collector may end a forgotten Simulation while it is held
_limits = ExitStack()
_holders = 0


@contextmanager
def one_thread(api: str | None = None) -> Iterator[None]:
    """The limit holds for the whole process, so it is lifted only when the last of several threads leaves."""
    global _holders
    with _lock:
        if not _holders:
            _limits.enter_context(_libraries(len(sys.modules)).limit(limits=1, user_api=api))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limits.close()


@lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> ThreadpoolController:
    """Finding them takes milliseconds, so it is done again only after an import."""
    import scipy.linalg  # noqa: F401 - SciPy brings its own BLAS, which must be loaded to be limited

    return ThreadpoolController()
