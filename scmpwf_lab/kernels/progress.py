"""Progress of long loops: a tqdm bar, or a listener that may also stop the work."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from math import inf
from time import monotonic
from typing import TypeAlias, TypeVar

Item = TypeVar("Item")


@dataclass(eq=False)
class Loop:
    """How far a loop has come."""

    description: str
    total: int
    done: int = 0


#: Gets the outermost loop at each step of any loop. It stops the work by raising.
Listener: TypeAlias = Callable[[Loop], None]

_SECONDS_BEFORE_BAR = 3.0
_LISTENING: ContextVar[tuple[Listener, list[Loop]] | None] = ContextVar("listening", default=None)


@contextmanager
def reporting_to(listener: Listener) -> Iterator[None]:
    """Send this thread's progress to a listener instead of a bar."""
    token = _LISTENING.set((listener, []))
    try:
        yield
    finally:
        _LISTENING.reset(token)


def with_progress(items: Sequence[Item], description: str) -> Iterator[Item]:
    """Iterate, showing a progress bar once the work has proved long.

    There is none in a log file, or where the environment sets TQDM_DISABLE.
    """
    if (listening := _LISTENING.get()) is None:
        yield from _with_bar(items, description)
        return
    listener, loops = listening
    loops.append(loop := Loop(description, len(items)))
    try:
        for item in items:
            listener(loops[0])
            yield item
            loop.done += 1
    finally:
        loops.remove(loop)


def _with_bar(items: Sequence[Item], description: str) -> Iterator[Item]:
    start = inf if os.environ.get("TQDM_DISABLE") else monotonic()
    for done, item in enumerate(items):
        if monotonic() - start > _SECONDS_BEFORE_BAR:
            from tqdm.auto import tqdm

            yield from tqdm(
                items[done:], description, len(items), leave=False, initial=done, disable=None
            )
            return
        yield item
