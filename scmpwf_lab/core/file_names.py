"""File names as users give them."""

from os import PathLike
from pathlib import Path

from .checks import check_type
from .errors import InputError


def as_path(path: str | Path) -> Path:
    """A Path, with "~" expanded."""
    check_type(path, str | PathLike, "path", "a string or a Path")
    try:
        return Path(path).expanduser()
    except RuntimeError as error:
        raise InputError(f"Cannot find the home folder that {str(path)!r} starts with.") from error
