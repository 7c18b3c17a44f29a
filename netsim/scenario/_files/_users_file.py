"""`network.users_file`: a row for each user."""

from netsim.scenario._files._csv_table import Column, Table, read_table

MAX_ROWS = 200_000
_OPTIONAL = (Column(("height_m", "height", "user_height_m"), 0, 1000, ("m",)),)


def read_users(path: str) -> Table:
    return read_table(path, _OPTIONAL, MAX_ROWS)
