"""Warnings, which go to Python's machinery unless the running thread collects them."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import ScmpwfWarning

# Not warnings.catch_warnings, whose state all threads share.
_COLLECTED: ContextVar[list[ScmpwfWarning] | None] = ContextVar("collected", default=None)


def warn(message: str, category: type[ScmpwfWarning] = ScmpwfWarning) -> None:
    """Warn, in the name of the first caller outside the package."""
    if (collected := _COLLECTED.get()) is not None:
        collected.append(category(message))
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("scmpwf_lab."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[ScmpwfWarning]]:
    """A list that receives this thread's warnings in place of the user."""
    collected: list[ScmpwfWarning] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def warn_again(collected: Iterable[ScmpwfWarning]) -> None:
    """Pass on warnings that were collected."""
    for warning in collected:
        warn(str(warning), type(warning))
