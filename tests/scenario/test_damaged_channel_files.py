"""Any bytes give a result or an InputError."""

import os
from contextlib import suppress

import numpy as np
import pytest
from mat_files import cells, fork_readers, save

from netsim import InputError
from netsim.scenario._files._trace import read_trace

H = np.random.default_rng(0).normal(0, 1e-6, (2, 3, 4, 2)) @ [1, 1j]
WRITERS = {
    "h.npy": lambda path: np.save(path, H),
    "h.npz": lambda path: np.savez(path, H=H),
    "packed.npz": lambda path: np.savez_compressed(path, H=H),
    **{
        f"{layout} {version}.mat": lambda path, version=version, value=value: save(path, version, H=value)
        for version in ("v6", "v7", "v7.3")
        for layout, value in (("plain", H), ("cells", cells(H, 2)))
    },
}


def damaged(content, rng):
    """Cut short, random from some point on, or with a few bytes changed."""
    way, at = rng.integers(5), rng.integers(len(content))
    if way < 2:
        return content[:at] + rng.bytes(way * (len(content) - at))
    changed = np.frombuffer(content, np.uint8).copy()
    places = rng.choice(np.flatnonzero(changed) if way == 2 else len(changed), rng.integers(1, 6))
    changed[places] = rng.choice([0, 1, 127, 255, *rng.bytes(4)], len(places))
    return changed.tobytes()


@pytest.mark.parametrize("name", WRITERS)
def test_damage_gives_finite_gains_or_a_refusal(tmp_path, monkeypatch, name):
    fork_readers(monkeypatch)
    WRITERS[name](tmp_path / name)
    content, rng = (tmp_path / name).read_bytes(), np.random.default_rng(0)
    for case in range(40 if name.endswith(".mat") else 150):  # each .mat file starts a process
        path = tmp_path / str(case)
        path.write_bytes(damaged(content, rng) if case else rng.bytes(1000))
        os.utime(path, (0, 0))  # a file only just written is not cached
        with suppress(InputError):
            assert np.isfinite(read_trace(str(path), None, ("bs", "user", "antenna"), None).mean_gain(0)).all()
