"""The call that loaded a source, so that a script can load it again."""

from typing import TypeVar

Loaded = TypeVar("Loaded")


def with_origin(source: Loaded, function: str, argument: str, **options: object) -> Loaded:
    """Note on the object, and not on its changed copies, that `sl.<function>` returned it."""
    given = {name: value for name, value in options.items() if value is not None}
    if all(type(value) in (int, float, str) for value in given.values()):
        arguments = [repr(argument), *(f"{name}={value!r}" for name, value in given.items())]
        vars(source)["_origin"] = f"sl.{function}({', '.join(arguments)})"
    return source


def origin_of(source: object) -> str | None:
    """The call as Python text; None for a source that was made or changed in memory."""
    return vars(source).get("_origin")
