"""Python imports this at the start of each process that `campaign_kit` starts, and of its workers."""

import gc

gc.set_threshold(50_000)  # as in conftest.py; most of these processes do little but import
