"""`network.users_file`: a row for each user."""

from netsim.scenario._files._lists._columns import HEIGHT_ALIKE, Column
from netsim.scenario._files._lists._request import Request
from netsim.scenario._files._lists._rows import read_rows
from netsim.scenario._files._lists._table import Table, parse

MAX_ROWS = 200_000
_OPTIONAL = [Column("height_m", ("height_m", "height", "user_height_m"), 0, 1000, ("m",), HEIGHT_ALIKE)]


def read_users(path: str, request: Request) -> Table:
    return parse(read_rows(path, request, _OPTIONAL, MAX_ROWS))
