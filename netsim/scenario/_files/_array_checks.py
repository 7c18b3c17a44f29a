"""What every format of channel file asks before it unpacks anything: which array, and whether it fits."""

from netsim._errors import InputError, hint

MAX_LOADED_BYTES = 2_000_000_000  # .npz and .mat cannot be memory-mapped


def choose(path: str, names: list[str], variable: str | None) -> str:
    if variable is None and len(names) == 1:
        return names[0]
    if not names:
        raise InputError(f"{path} holds no array, or is cut short")
    if variable is None:
        raise InputError(f"{path} holds {len(names)} arrays; set channel.file_variable. Found: {', '.join(names)}.")
    if variable not in names:
        raise InputError(f"channel.file_variable = {variable!r} is not in {path}. {hint(variable, names)}")
    return variable


def check_fits(path: str, size_bytes: int) -> None:
    if size_bytes > MAX_LOADED_BYTES:
        raise InputError(
            f"{path} unpacks to {size_bytes / 1e9:,.1f} GB, and the limit is {MAX_LOADED_BYTES / 1e9:g} GB;"
            " save it as .npy, which is read as it is needed"
        )
