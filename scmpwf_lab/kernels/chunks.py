"""Work on a long batch in pieces of bounded size."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

CHUNK_BYTES = 32 * 2**20


def chunk_slices(count: int, bytes_per_item: int, budget: int = CHUNK_BYTES) -> list[slice]:
    """Slices that cover range(count), each within the budget; one slice even if it is empty."""
    step = max(1, budget // max(1, bytes_per_item))
    return [slice(start, min(start + step, count)) for start in range(0, max(count, 1), step)]


def serial_blas() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread: on many small matrices its threads only wait for each other."""
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
