"""Settings for every test."""

import gc
import signal

gc.set_threshold(50_000)  # at Python's default, looking for cycles takes a tenth of the suite's time
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores Ctrl-C, which tests send
