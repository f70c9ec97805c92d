"""Work on a long batch in pieces of bounded size."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

from threadpoolctl import ThreadpoolController

CHUNK_BYTES = 32 * 2**20
_COUNTING = threading.Lock()
_HOLDERS: list[Any] = []


def chunk_slices(count: int, bytes_per_item: int, budget: int = CHUNK_BYTES) -> list[slice]:
    """Slices that cover range(count), each within the budget; one slice even if it is empty."""
    step = max(1, budget // max(1, bytes_per_item))
    return [slice(start, min(start + step, count)) for start in range(0, max(count, 1), step)]


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread: on many small matrices its threads only wait for each other.

    The limit is the whole process's, so the last thread to leave lifts it.
    """
    with _COUNTING:
        # Every thread asks, since some libraries keep a limit for each.
        own = _controller().limit(limits=1, user_api="blas")
        _HOLDERS.append(_HOLDERS[0] if _HOLDERS else own)
        _give_up_control()
    try:
        yield
    finally:
        with _COUNTING:
            limit = _HOLDERS.pop()
            if not _HOLDERS:
                limit.restore_original_limits()
                _give_up_control()


def _give_up_control() -> None:
    """threadpoolctl 3.8 ignores all other threads until the one that set a limit ends a block."""
    with _controller().limit(limits=None):
        pass


@cache
def _controller() -> ThreadpoolController:
    import_module("scipy.linalg")  # A controller knows only the libraries loaded before it.
    return ThreadpoolController()
