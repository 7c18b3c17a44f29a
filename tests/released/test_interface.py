"""Each list was written by its release. Never change one: a program written against it must keep working."""

from pathlib import Path

import pytest
from released.interface import interface

HERE = Path(__file__).parent


@pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")
@pytest.mark.parametrize("release", ["1.0.0", "1.1.0"])
def test_all_names_arguments_keys_flags_and_columns_of_a_release_remain(release):
    promised = set((HERE / f"{release}.txt").read_text("utf-8").splitlines())
    assert len(promised) > 400
    assert promised - interface() == set()
