"""One run at a time holds a result folder.

The system's lock ends with its process, but some file systems lack it, or offer it to only some of their hosts. So
every run also holds a lease: a file that it keeps touching, and that another run takes over once that has stopped.
"""

import errno
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, SoftFileLease, Timeout

from netsim._errors import InputError, NetsimError
from netsim.store._faults import WriteError, writing

LOCK = ".lock"
LEASE = ".lease"
LEASE_S = 30.0
"""Never change it: filelock refuses a lease of another length, such as one that an earlier release left."""
RENEW_S = 2.0

_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP}


@contextmanager
def locked(folder: Path, say: Callable[[str], None] = lambda _: None) -> Iterator[Callable[[], None]]:
    """Make the folder and hold it.

    A run that was suspended can lose its lease. Before each change, the block calls the function that it is given,
    which then raises a WriteError.
    """
    lock = FileLock(folder / LOCK, fallback_to_soft=False)  # that fallback never expires
    lease = SoftFileLease(folder / LEASE, lease_duration=LEASE_S, heartbeat_interval=RENEW_S)
    with ExitStack() as stack:
        stack.callback(lock.release)
        stack.callback(_give_up, lease)
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(blocking=False)
            except Timeout:
                raise InputError(_busy(folder)) from None
            except OSError as error:
                if error.errno not in _NO_LOCKS:
                    raise
            _take(lease, folder, say)
        token = str(lease.token).encode()

        def check_held() -> None:
            # Not `lease.owner`, which is also None while a backup has a hard link to the file.
            with writing(folder), suppress(FileNotFoundError):
                if token in (folder / LEASE).read_bytes():
                    return
            raise WriteError(
                f"this run no longer holds {folder}: its {LEASE} file was removed, or another run took over while this"
                " one was stalled. Finished drops are kept: once no other run is writing, run again to go on"
            ) from None

        try:
            yield check_held
        except NetsimError:
            check_held()  # the likelier cause, since the new holder clears this run's unfinished files
            raise


def _take(lease: SoftFileLease, folder: Path, say: Callable[[str], None]) -> None:
    with suppress(Timeout):
        lease.acquire(timeout=RENEW_S / 10)  # enough if it is free, or its process on this host has ended
        return
    say(f"Another run holds {folder}, or was killed. Waiting up to {LEASE_S:.0f} s for a sign of life.")
    first = _renewed_at(folder)
    for _ in range(2):
        with suppress(Timeout):
            lease.acquire(timeout=1.2 * LEASE_S, cancel_check=lambda: _renewed_at(folder) not in (first, None))
            return
        if _renewed_at(folder) != first:
            break
        with suppress(FileNotFoundError):
            if not (folder / LEASE).stat().st_size:  # a power cut leaves it so, and filelock never takes that over
                (folder / LEASE).unlink()
    raise InputError(
        f"{_busy(folder)}. A killed run frees it within {LEASE_S:.0f} s; if no run is alive on any host and this"
        f" message stays, delete {folder / LEASE}"
    )


def _renewed_at(folder: Path) -> int | None:
    try:
        return (folder / LEASE).stat().st_mtime_ns
    except FileNotFoundError:
        return None


def _give_up(lease: SoftFileLease) -> None:
    with suppress(OSError):  # one that is left behind expires
        lease.release()


def _busy(folder: Path) -> str:
    return f"another run is writing to {folder}; wait for it, or choose another folder"
