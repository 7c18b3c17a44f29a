"""Settings for every test."""

import gc
import signal

import scipy.linalg  # noqa: F401 - SciPy brings its own BLAS, which must be loaded to be limited
from threadpoolctl import threadpool_limits

gc.set_threshold(50_000)  # at Python's default, looking for cycles takes a tenth of the suite's time
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores Ctrl-C, which tests send

# Spare BLAS threads spin on the other test workers' cores. This is not set in the environment, where it would reach
# netsim's workers and hide whether they limit themselves.
threadpool_limits(1, "blas")
