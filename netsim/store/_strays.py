"""Files in a result folder that netsim did not write. It never removes one."""

import os
import re
from pathlib import Path

from netsim._errors import InputError
from netsim.store._layout import drop_of
from netsim.store._manifest import MANIFEST, read_manifest
from netsim.store._schemas import COLUMNS

_LITTER = re.compile(
    r"""
    \..*                                                                    # hidden: .DS_Store, ._*, .directory, .nfs*
    | desktop\.ini | (eh)?thumbs(_vista)?\.db([:\uf03a]encryptable)?        # Windows; U+F0xx stands for : or CR on SMB
    | \$recycle\.bin | recycler | system\ volume\ information | .*[:\uf03a]zone\.identifier
    | icon[\r\uf00d] | __macosx | network\ trash\ folder | temporary\ items # macOS
    | lost\+found | @eadir | [@#]recycle | [#~]snapshot | @recently-snapshot  # Linux and file servers
    """,
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)


def check_usable(folder: Path) -> None:
    """Refuse a place that holds anything but results, and what systems and file managers leave unasked."""
    try:
        names = [name for name in os.listdir(folder) if not _LITTER.fullmatch(name)]
    except FileNotFoundError:
        return
    except OSError as error:
        raise InputError(f"cannot use {folder} as the result folder: {error.strerror}") from None
    if MANIFEST in names:
        read_manifest(folder)
    elif names:
        raise InputError(
            f"{folder} is not empty (it holds {min(names)}) and has no {MANIFEST}, so it is not a result folder;"
            " choose a new or empty one"
        )


def strays_in_tables(folder: Path) -> list[Path]:
    """What plain pandas would take for part of a table: all but the names that start with `.` or `_`."""
    seen = (path for table in COLUMNS for path in (folder / table).glob("[!._]*"))
    return sorted(path for path in seen if drop_of(path.name) is None)
