"""One run at a time, also where the file system has no `flock`."""

import errno
import os

import pytest
from campaign_kit import Cued, contents, python, run

import netsim
from netsim import InputError, NetsimError
from netsim.store import _lock
from netsim.store._lock import locked

fcntl = pytest.importorskip("fcntl")

LEASE_S = 0.5
KILLED = f"""
import os, pathlib, socket
from netsim.store import _lock
socket.gethostname = lambda: "elsewhere"
_lock.LEASE_S, _lock.RENEW_S = {LEASE_S}, 0.1
with _lock.locked(pathlib.Path()):
    os.kill(os.getpid(), 9)
"""
without_flock = pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])


def break_flock(monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture(scope="module")
def left_lease(tmp_path_factory):
    folder = tmp_path_factory.mktemp("killed")
    assert python("-c", KILLED, cwd=folder).returncode == -9
    return (folder / ".lease").read_bytes()


@without_flock
def test_a_run_killed_on_another_host_is_waited_out(tmp_path, monkeypatch, capsys, left_lease, code):
    break_flock(monkeypatch, code)
    monkeypatch.setattr(_lock, "LEASE_S", LEASE_S)
    monkeypatch.setattr(_lock, "RENEW_S", 0.1)
    (tmp_path / ".lease").write_bytes(left_lease)
    (tmp_path / ".lock").write_text("4242\nelsewhere\n")  # as netsim 1.0 left it
    assert len(run(tmp_path, progress=True).users) == 8
    assert "or was killed. Waiting" in capsys.readouterr().err
    assert not (tmp_path / ".lease").exists()


@pytest.mark.parametrize("kept", [0, 20])
def test_a_lease_that_a_power_cut_truncated_expires_too(tmp_path, monkeypatch, left_lease, kept):
    monkeypatch.setattr(_lock, "LEASE_S", 2.0 if kept else LEASE_S)  # filelock gives a partial one 2 s
    monkeypatch.setattr(_lock, "RENEW_S", 0.1)
    (tmp_path / ".lease").write_bytes(left_lease[:kept])
    assert len(run(tmp_path).users) == 8


@without_flock
@pytest.mark.parametrize("holder_has_flock", [False, True])
def test_a_live_run_keeps_others_out(tmp_path, monkeypatch, code, holder_has_flock):
    monkeypatch.setattr(_lock, "RENEW_S", 0.1)
    if not holder_has_flock:
        break_flock(monkeypatch, code)
    with locked(tmp_path) as check_held, monkeypatch.context() as patch:
        break_flock(patch, code)
        with pytest.raises(InputError, match=r"another run is writing.*wait for it.*delete .*\.lease"):
            run(tmp_path)
        check_held()
    assert len(run(tmp_path).users) == 8


def test_another_failure_to_lock_is_not_passed_over(tmp_path, monkeypatch):
    break_flock(monkeypatch, errno.EIO)
    with pytest.raises(NetsimError, match="Input/output error"):
        run(tmp_path)


def test_a_run_that_lost_its_lease_changes_nothing_more(tmp_path, monkeypatch, left_lease):
    out, allocate, taken = tmp_path / "out", Cued.allocate, {}

    def stalled(self, problem):
        if not taken and list(out.glob("users/*.parquet")):
            (out / ".lease").unlink()
            (out / ".lease").write_bytes(left_lease)
            (out / "slots" / ".tmp-of-the-new-holder").touch()
            taken.update(contents(out))
        return allocate(self, problem)

    monkeypatch.setattr(Cued, "allocate", stalled)
    with pytest.raises(NetsimError, match="no longer holds"):
        run(out, {"drops": 3, "allocators": [{"name": Cued, "cues": str(tmp_path)}]})
    assert taken.items() <= contents(out).items()
    assert set(netsim.load(out).users["drop"]) == {0}
