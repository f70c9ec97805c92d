"""Replace a file in one step, or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import FileError


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A scratch path beside `path` that takes its place once the block has ended well."""
    target = path.resolve()  # Write through a symbolic link instead of replacing it.
    if not target.parent.is_dir():
        raise FileError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    scratch = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield scratch
        with scratch.open("rb+") as stream:
            os.fsync(stream.fileno())
        if target.is_file():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise FileError(f"Cannot write {path}: {reason}.") from error
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, pieces: Iterable[str]) -> None:
    """Replace a file by these texts, in UTF-8 and with Unix line ends."""
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as stream:
        stream.writelines(pieces)


def make_folder(folder: Path) -> None:
    """Make a folder and its parents, unless it is there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"Cannot make the folder {folder}: {error.strerror}.") from error
