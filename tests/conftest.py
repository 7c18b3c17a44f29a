"""Settings for every test."""

import gc

gc.set_threshold(50_000)  # at Python's default, looking for cycles takes a tenth of the suite's time
