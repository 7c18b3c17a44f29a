"""`pickles-1.0.json` holds each built-in as release 1.0.0 pickled it, after one call on `problem()`."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from netsim import Problem, get_allocator

PICKLES = {
    name: text.encode("latin1")
    for name, text in json.loads(Path(__file__).with_name("pickles-1.0.json").read_text()).items()
}
CHANNELS = np.random.default_rng(0).normal(size=(1, 2, 6, 2, 2)) @ [1, 1j]


def problem():
    return Problem(channels=CHANNELS, serving=np.arange(6) % 2, weights=1, noise_w=1, power_w=1)


@pytest.mark.parametrize("name", PICKLES)
def test_an_allocator_pickled_by_release_1_0_goes_on_with_its_options_and_its_state(name):
    options = {"streams": 1} if name in ("matched-filter", "zero-forcing") else {"iterations": 3}
    loaded, fresh = pickle.loads(PICKLES[name]), get_allocator(name, **options)
    fresh.allocate(problem())
    assert type(loaded) is type(fresh)
    np.testing.assert_array_equal(loaded.allocate(problem()).beams, fresh.allocate(problem()).beams)


def test_such_a_pickle_loads_before_netsim_is_imported():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).iterations)"
    assert subprocess.check_output([sys.executable, "-c", code], input=PICKLES["sqp"]).split() == [b"3"]
